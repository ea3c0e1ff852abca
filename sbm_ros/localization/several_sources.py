"""Voices that speak at once: they take turns bin by bin, so soft masks can part them.

Masks and directions are estimated in turn, starting from the templates that between them best
explain the patches of the spectrogram. M counts the voices.

Two ears judge a count by how much the parted voices differ. An array can do better for a crowd:
a single patch already has a direction, so the patches vote, and each voice needs its share.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import cast

import numpy as np

from sbm_ros.audio.frame import BAND_BINS
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import wrap
from sbm_ros.localization.array import ArraySearch, DirectionMatch
from sbm_ros.localization.cues import SETTINGS, Cues, Pooled, pool, precision
from sbm_ros.localization.templates import PATCH_RESIDUAL, Match, Templates

# A mask has one value for each of this many bands.
BANDS = SETTINGS.window // 2 // BAND_BINS
# Rounds of masks and delays, for voices that may be close together.
ROUNDS = 3
# Voices that are far apart settle a round sooner.
ROUNDS_APART = 2
# The first search scores patches of this many frames by half the spectrum.
SEED_FRAMES = 2
# Its templates are this much longer than in calibration: onsets are the clearer part.
SEED_GAIN = 1.4
# Three voices or more seldom leave one of them two frames in a row.
CROWD_FRAMES = 1
# Three voices or more take longer to settle at two ears.
CROWD_ROUNDS = 5
# A frame's share leans to even by this much evidence: squared cue differences over weighted bins.
FRAME_PRIOR = 3.2
# The share in three bands of three frames leans to its frame's by this much evidence.
PATCH_PRIOR = 2.4
# Half of a voice's own ripple is trusted in telling its bins: the rest was selected by its mask.
OWN_RIPPLE = 0.5

# Two masks hold two voices above this `_contrast`, midway between one talker's and two talkers'.
TWO_VOICES = 0.14
# Two halves of one voice stay within this many samples (3 degrees) of each other.
RESOLVED_SAMPLES = 0.4
# Two halves of a faint voice stay within this many deviations of each other.
RESOLVED_DEVIATIONS = 4.0
# A voice and its own echo mostly stay under this contrast, which will do if other evidence agrees.
LEAST_CONTRAST = TWO_VOICES / 2
# For an array's close voices, such evidence is this strength, which no wall's echo has.
CLOSE_STRENGTH = 10.0
# Close voices are more samples apart than this, which pieces of one voice are not.
MIN_CLOSE_SAMPLES = 1.5
# Voices that are this many samples apart reach the full contrast.
MAX_CLOSE_SAMPLES = 2.6
# Beyond this much weight, a bin's mean is limited by the room and not by the number of frames.
AMPLE_FRAMES = 5.0

# A patch votes for the templates with this share of its best score: the main lobe's half power.
MAIN_LOBE = 0.5
# Echoes and stray patches gather under this share of the votes in 19 simulated rooms of 20.
MIN_VOTES = 0.015
# In noise, the luckiest stray direction gathers about twice the votes of those after it.
OVER_STRAY_VOTES = 2.0
# People 3 m away are at least this far apart. What is closer is an echo from the floor or ceiling.
SHOULDER_TO_SHOULDER = np.radians(9.0)
# Only this many windows vote, those with most weight, which bounds time and memory (16 s).
MAX_VOTING_WINDOWS = 1000


@dataclass(frozen=True)
class Voice:
    """One source's part of a spectrogram."""

    weights: Array
    """(T, F) the cues' weights, masked."""
    pooled: Pooled
    coarse_match: Match
    mask: Array | None = None
    """(T, bands) None if it has the spectrogram to itself."""


def alone(bank: Templates, cues: Cues) -> Voice:
    """All of `cues`, as one voice."""
    pooled = pool(cues)
    return Voice(cues.weights, pooled, bank.search(pooled))


def separate(bank: Templates, cues: Cues, seeds: list[int], rounds: int = ROUNDS) -> list[Voice]:
    """`cues` parted among voices that start at the templates `seeds`."""
    seeds = list(seeds)
    expected = bank.templates[seeds]
    voices: list[Voice] = []
    for _ in range(rounds):
        voices = []
        for index, mask in enumerate(_masks(cues, expected)):
            weights = cues.weights * mask.repeat(cues.weights.shape[1] // BANDS, axis=1)
            pooled = pool(Cues(cues.values, weights))
            coarse_match = bank.search(pooled, near=seeds[index])
            trust = OWN_RIPPLE * precision(pooled.frames, bank.residual) * bank.residual
            seeds[index] = coarse_match.index
            expected[index] = coarse_match.cues + trust * (pooled.mean - coarse_match.cues)
            voices.append(Voice(weights, pooled, coarse_match, mask))
    return voices


def among(bank: Templates, cues: Cues, count: int) -> list[Voice]:
    """`cues` parted among `count` voices that are known to be there."""
    if count > 2 and isinstance(bank, ArraySearch):
        return separate(bank, cues, vote(bank, cues, count)[0], ROUNDS_APART)
    patch, rounds = (CROWD_FRAMES, CROWD_ROUNDS) if count > 2 else (SEED_FRAMES, ROUNDS)
    return separate(bank, cues, seed(bank, cues, count, patch), rounds)


def counted(bank: Templates, cues: Cues, whole: Voice, most: int) -> list[Voice]:
    """`whole` as two to `most` voices, or [] if it holds fewer.

    The delays of three or more must differ, since their masks leak into each other. So must those
    of an array's voices, whose bands hold no reflections to tell them apart.
    """
    if isinstance(bank, ArraySearch) and most > 1:
        found = crowd(bank, cues, whole, most) if most > 2 else []
        return found or split(bank, cues, whole, 2, apart=True)
    found = []
    for count in range(2, most + 1):
        if not (parts := split(bank, cues, whole, count, apart=count > 2)):
            break
        found = parts
    return found


def split(bank: Templates, cues: Cues, whole: Voice, count: int, apart: bool) -> list[Voice]:
    """`whole` as `count` voices, or [] if it holds fewer. If `apart`, their delays must differ."""
    seeds = seed(bank, cues, count)
    delays = combinations(bank.pair_delays[seeds], 2)
    if apart and min(np.abs(a - b).max() for a, b in delays) < RESOLVED_SAMPLES:
        return []
    parts = separate(bank, cues, seeds, ROUNDS_APART if apart else ROUNDS)
    return (
        parts if _distinct(parts, whole, _needed(parts)) and (not apart or resolved(parts)) else []
    )


def crowd(bank: ArraySearch, cues: Cues, whole: Voice, most: int) -> list[Voice]:
    """`whole` as three to `most` voices, or [] if it holds fewer."""
    seeds, votes = vote(bank, cues, most + 1)
    # The one candidate too many shows what stray patches gather in this noise.
    needed = max(MIN_VOTES, OVER_STRAY_VOTES * votes[-1])
    for count in range(np.count_nonzero(votes >= needed), 2, -1):
        parts = separate(bank, cues, seeds[:count], ROUNDS_APART)
        if _distinct(parts, whole, LEAST_CONTRAST) and _side_by_side(parts):
            return parts
    return []


def vote(bank: ArraySearch, cues: Cues, count: int) -> tuple[list[int], Array]:
    """The `count` templates that most patches point at, and their shares (count,) of all votes.

    A patch has as many votes as its best template has nats, and no more once a template within its
    main lobe is chosen. So a loud voice is chosen once, however its patches scatter.
    """
    windows = np.argsort(cues.weights.sum(1))[-MAX_VOTING_WINDOWS:]
    scores = bank.patch_scores(Cues(cues.values[windows], cues.weights[windows]))
    best = scores.max(1) + np.float32(1e-9)
    support = np.maximum(scores / best[:, None] - MAIN_LOBE, 0) / np.float32(1 - MAIN_LOBE)
    left, votes = best / best.sum(), []
    chosen: list[int] = []
    for _ in range(count):
        tally = left @ support
        tally[chosen] = -1
        chosen.append(int(tally.argmax()))
        votes.append(tally.max())
        left = left * (support[:, chosen[-1]] == 0)
    return chosen, np.array(votes)


def difference(first: Pooled, second: Pooled, across: Array) -> float:
    """The mean square by which two mean cues point different ways, where both are known.

    Their lengths along `across` (D, F) are left out: that is how one voice's onsets and echoes
    differ. Two places differ in their reflections even where they share a delay.
    """
    apart = first.mean - second.mean
    squares = (apart**2).sum(0) - (apart * across).sum(0) ** 2 / ((across**2).sum(0) + 1e-9)
    both = first.frames * second.frames / (first.frames + second.frames + 1e-6)
    both /= 1 + both / AMPLE_FRAMES
    return float(both @ squares / (both.sum() + 1))


def _distinct(parts: list[Voice], whole: Voice, contrast: float) -> bool:
    """Whether all `parts` are sources, and differ by `contrast`."""
    sources = all(part.coarse_match.is_source for part in parts)
    return sources and _contrast(parts, whole) >= contrast


def _contrast(voices: list[Voice], whole: Voice) -> float:
    """How surely `voices` are all different ones, and not `whole` cut in pieces."""
    least = min(
        difference(a.pooled, b.pooled, whole.coarse_match.cues) for a, b in combinations(voices, 2)
    )
    # A sliver of the sound differs from the rest by chance.
    share = min(voice.pooled.frames.sum() for voice in voices) / (whole.pooled.frames.sum() + 1e-6)
    # The pairs of a dead microphone are zero in every cue, and cannot differ.
    live = max(float(whole.pooled.mean.any(1).mean()), 1e-6)
    return least / live * float(share * len(voices) / 2) ** 0.25


def _needed(voices: list[Voice]) -> float:
    """The contrast from which `voices` are different ones."""
    gaps = (
        np.abs(a.coarse_match.delays - b.coarse_match.delays).max()
        for a, b in combinations(voices, 2)
    )
    strong = all(voice.coarse_match.strength > CLOSE_STRENGTH for voice in voices)
    array = len(voices[0].coarse_match.delays) > 1
    close = MIN_CLOSE_SAMPLES < min(gaps) < MAX_CLOSE_SAMPLES
    return LEAST_CONTRAST if array and strong and close else TWO_VOICES


def _side_by_side(voices: list[Voice]) -> bool:
    """Whether each of an array's `voices` has an azimuth of its own."""
    azimuths = [cast(DirectionMatch, voice.coarse_match).direction[0] for voice in voices]
    gaps = wrap(np.array([a - b for a, b in combinations(azimuths, 2)]))
    return bool(np.abs(gaps).min() >= SHOULDER_TO_SHOULDER)


def resolved(voices: list[Voice]) -> bool:
    """Whether each of `voices` has a delay of its own."""
    return all(
        np.abs(a.delays - b.delays).max()
        >= max(RESOLVED_SAMPLES, RESOLVED_DEVIATIONS * np.hypot(a.delay_spread, b.delay_spread))
        for a, b in combinations([voice.coarse_match for voice in voices], 2)
    )


def seed(bank: Templates, cues: Cues, count: int, patch: int = SEED_FRAMES) -> list[int]:
    """The `count` templates that best explain the patches, each patch taking its best or none."""
    weighted = _add_frames(cues.values * cues.weights[:, None], patch)
    frames = _add_frames(cues.weights, patch)
    scale = precision(frames + np.float32(1e-6), PATCH_RESIDUAL) / (frames + np.float32(1e-6))
    weighted *= scale[:, None]
    frames *= scale * np.float32(SEED_GAIN / 2)
    half = frames.shape[1] // 2
    scores = np.concatenate(
        [
            weighted[..., bins].reshape(len(frames), -1) @ templates
            - frames[:, bins] @ bank.energy[:, bins].T
            for bins, templates in zip((slice(half), slice(half, None)), bank.halves, strict=True)
        ]
    )

    def best_beside(others: list[int]) -> int:
        covered = scores[:, others].max(1, initial=0, keepdims=True)
        gains = np.maximum(scores, covered).sum(0)
        # Where no patch wants another one, the sources are too close to tell yet: start adjacent.
        if others:
            gains -= 1e-2 * np.abs(bank.pair_delays - bank.pair_delays[others[0]]).max(1)
            gains[others] = -np.inf
        return int(gains.argmax())

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(best_beside(chosen))
    for _ in range(2 * count - 1):
        chosen = [*chosen[1:], best_beside(chosen[1:])]
    return chosen


def _add_frames(values: Array, patch: int) -> Array:
    total = values[::patch].copy()
    for offset in range(1, patch):
        later = values[offset::patch]
        total[: len(later)] += later
    return total


def _masks(cues: Cues, expected: Array) -> Array:
    """(M, T, bands) each voice's squared share, against its main rival in `expected` (M, D, F)."""
    masks = np.ones((len(expected), len(cues.weights), BANDS), np.float32)
    for first, second in combinations(range(len(expected)), 2):
        # Least squares for the share in  cue = middle + (share - 1/2) * apart.
        apart = expected[first] - expected[second]
        middle = ((expected[first] + expected[second]) * apart).sum(0) / 2
        lean = np.einsum("tcf,cf->tf", cues.values, apart)
        lean -= middle
        lean *= cues.weights
        lean = _band_sums(lean)
        evidence = _band_sums(cues.weights * (apart**2).sum(0))
        share = (lean.sum(1) / (evidence.sum(1) + FRAME_PRIOR)).clip(-0.5, 0.5)[:, None]
        local = _neighbourhood(lean - share * evidence) / (_neighbourhood(evidence) + PATCH_PRIOR)
        share = (share + local).clip(-0.5, 0.5)
        np.minimum(masks[first], 0.5 + share, out=masks[first])
        np.minimum(masks[second], 0.5 - share, out=masks[second])
    return masks**2


def _band_sums(values: Array) -> Array:
    """(T, bands) from (T, F). A product is several times faster than a sum over a short axis."""
    ones = np.ones(values.shape[1] // BANDS, np.float32)
    sums: Array = values.reshape(-1, len(ones)) @ ones
    return sums.reshape(-1, BANDS)


def _neighbourhood(values: Array) -> Array:
    """Sums over three frames and three bands."""
    across = values.copy()
    across[:, 1:] += values[:, :-1]
    across[:, :-1] += values[:, 1:]
    total = across.copy()
    total[1:] += across[:-1]
    total[:-1] += across[1:]
    return total
