"""Which voice belongs to which face, all voices at once. S counts voices and F faces.

Each face takes a set of voices: none, its own, or its own and doubles of it. The sum over all such
assignments runs face by face over the sets of voices that are used up, in F * 3 ** S products. A
set is a number, with one bit for each voice.
"""

from functools import cache

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.localization.sources import MAX_SOURCES

# The localizer hears one talker as two about this often, against two real talkers.
SPLIT_ODDS = 0.1
# A face whose odds are all below this changes no result, and is left out of the sum.
NEGLIGIBLE_ODDS = 1e-6


def assign(odds: Array) -> tuple[tuple[int | None, ...], Array]:
    """A face or None for each voice, and (S, F) the probability of every pair.

    `odds` (S, F) are each pair's against the voice's having no face. No face has two voices, but
    a voice left without one may be another's double. Voices past `MAX_SOURCES` get no face.
    """
    marginals = np.zeros(odds.shape)
    chosen: list[int | None] = [None] * len(odds)
    if not odds.size:
        return tuple(chosen), marginals
    if len(odds) == 1:  # the usual case, in which the sum has one term for each face
        row = [pair if pair > NEGLIGIBLE_ODDS else 0.0 for pair in odds[0].tolist()]
        best = max(row)
        return (row.index(best) if best > 1 else None,), np.array([row]) / (1 + sum(row))
    near = np.flatnonzero((odds[:MAX_SOURCES] > NEGLIGIBLE_ODDS).any(axis=0))
    if len(near):
        marginals[:MAX_SOURCES, near] = _marginals(odds[:MAX_SOURCES, near])
    voices, faces = np.nonzero(odds[:MAX_SOURCES] > 1)
    taken: list[int] = []
    for pair in np.argsort(-marginals[voices, faces], kind="stable"):
        voice, face = int(voices[pair]), int(faces[pair])
        free = chosen[voice] is None and face not in taken
        if free and odds[voice, face] > 1 + SPLIT_ODDS * sum(odds[voice, other] for other in taken):
            chosen[voice] = face
            taken.append(face)
    return tuple(chosen), marginals


def _marginals(odds: Array) -> Array:
    members, used, added, both = _sets(len(odds))
    sets, sizes = len(members), members.sum(axis=1)
    # (F, sets) a face's weight for a set, given which of its voices is the face's own.
    owned = np.where(members, odds.T[:, None], 1.0).prod(axis=2) * SPLIT_ODDS ** (sizes - 1.0)
    weights = owned * sizes
    weights[:, 0] = 1
    weights = weights[:, added]
    # The weight of the faces before each one, by the set that they use up.
    before = [np.eye(1, sets)[0]]
    for weight in weights[:-1]:
        before.append(np.bincount(both, before[-1][used] * weight, sets))
    # That of the faces after it, by the set that is already used up. Any voice may be left over.
    after: Array = np.ones(sets)
    others = np.empty_like(owned)
    for face in reversed(range(len(weights))):
        rest = after[both]
        others[face] = np.bincount(added, before[face][used] * rest, sets)
        after = np.bincount(used, weights[face] * rest, sets)
    marginals: Array = ((owned * others) @ members).T / after[0]
    return marginals


@cache
def _sets(voices: int) -> tuple[Array, Array, Array, Array]:
    """(2 ** S, S) bool each set's voices, and (3 ** S,) all disjoint pairs and their unions."""
    sets = np.arange(2**voices)
    first, second = np.nonzero((sets[:, None] & sets) == 0)
    return (sets[:, None] >> np.arange(voices) & 1).astype(bool), first, second, first | second
