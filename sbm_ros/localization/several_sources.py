"""Voices that speak at once: they take turns bin by bin, so soft masks can part them.

Masks and directions are estimated in turn, starting from the templates that between them best
explain the patches of the spectrogram. M counts the voices.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from sbm_ros.audio.frame import BAND_BINS
from sbm_ros.core.arrays import Array
from sbm_ros.localization.cues import SETTINGS, TYPICAL_RESIDUAL, Cues, Pooled, pool, precision
from sbm_ros.localization.templates import Match, Templates

# A mask has one value for each of this many bands.
BANDS = SETTINGS.window // 2 // BAND_BINS
# Rounds of masks and delays. Voices that are far apart need one fewer than close ones.
ROUNDS, ROUNDS_APART = 3, 2
# The first search scores patches of this many frames by half the spectrum...
SEED_FRAMES = 2
# ...against templates this much longer than in calibration: onsets are the clearer part.
SEED_GAIN = 1.4
# Three voices or more seldom leave one of them two frames in a row, and take longer to settle.
CROWD_FRAMES, CROWD_ROUNDS = 1, 5
# A share leans to even by this much evidence over a whole frame, then to its frame's by this much
# over three bands and three frames. Both are squared cue differences, added up over weighted bins.
FRAME_PRIOR, PATCH_PRIOR = 3.2, 2.4
# Half of a voice's own ripple is trusted in telling its bins: the rest was selected by its mask.
OWN_RIPPLE = 0.5
# Above this `_contrast`, two masks hold two voices. It lies midway between one talker and two
# in three simulated rooms with three measured heads, and above one talker in four real rooms.
TWO_VOICES = 0.14
# Two halves of one voice stay within this many samples (3 degrees), or deviations, of each other.
RESOLVED_SAMPLES, RESOLVED_DEVIATIONS = 0.4, 4.0
# A small array gives only half that contrast at 20 degrees. It is enough where all are this strong,
# which no wall's echo is, and so many samples apart: more than pieces of one voice are, and too
# few for the full contrast.
CLOSE_STRENGTH, CLOSE_SAMPLES = 10.0, (1.5, 2.6)
# Beyond this much weight, a bin's mean is limited by the room and not by the number of frames.
_AMPLE_FRAMES = 5.0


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
            seeds[index], expected[index] = (
                coarse_match.index,
                coarse_match.cues + trust * (pooled.mean - coarse_match.cues),
            )
            voices.append(Voice(weights, pooled, coarse_match, mask))
    return voices


def among(bank: Templates, cues: Cues, count: int) -> list[Voice]:
    """`cues` parted among `count` voices that are known to be there."""
    patch, rounds = (CROWD_FRAMES, CROWD_ROUNDS) if count > 2 else (SEED_FRAMES, ROUNDS)
    return separate(bank, cues, seed(bank, cues, count, patch), rounds)


def split(bank: Templates, cues: Cues, whole: Voice, count: int, apart: bool) -> list[Voice]:
    """`whole` as `count` voices, or [] if it holds fewer. If `apart`, their delays must differ."""
    seeds = seed(bank, cues, count)
    delays = combinations(bank.pair_delays[seeds], 2)
    if apart and min(np.abs(a - b).max() for a, b in delays) < RESOLVED_SAMPLES:
        return []
    parts = separate(bank, cues, seeds, ROUNDS_APART if apart else ROUNDS)
    real = all(part.coarse_match.is_source for part in parts) and _contrast(
        parts, whole
    ) >= _needed(parts)
    return parts if real and (not apart or _resolved(parts)) else []


def difference(first: Pooled, second: Pooled, across: Array) -> float:
    """The mean square by which two mean cues point different ways, where both are known.

    Their lengths along `across` (D, F) are left out: that is how one voice's onsets and echoes
    differ. Two places differ in their reflections even where they share a delay.
    """
    apart = first.mean - second.mean
    squares = (apart**2).sum(0) - (apart * across).sum(0) ** 2 / ((across**2).sum(0) + 1e-9)
    both = first.frames * second.frames / (first.frames + second.frames + 1e-6)
    both /= 1 + both / _AMPLE_FRAMES
    return float(both @ squares / (both.sum() + 1))


def _contrast(voices: list[Voice], whole: Voice) -> float:
    """How surely `voices` are all different ones, and not `whole` cut in pieces."""
    least = min(
        difference(a.pooled, b.pooled, whole.coarse_match.cues) for a, b in combinations(voices, 2)
    )
    # A sliver of the sound differs from the rest by chance.
    share = min(voice.pooled.frames.sum() for voice in voices) / (whole.pooled.frames.sum() + 1e-6)
    return least * float(share * len(voices) / 2) ** 0.25


def _needed(voices: list[Voice]) -> float:
    """The contrast from which `voices` are different ones."""
    gaps = (
        np.abs(a.coarse_match.delays - b.coarse_match.delays).max()
        for a, b in combinations(voices, 2)
    )
    strong = all(voice.coarse_match.strength > CLOSE_STRENGTH for voice in voices)
    array = len(voices[0].coarse_match.delays) > 1
    close = CLOSE_SAMPLES[0] < min(gaps) < CLOSE_SAMPLES[1]
    return TWO_VOICES / 2 if array and strong and close else TWO_VOICES


def _resolved(voices: list[Voice]) -> bool:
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
    scale = precision(frames + np.float32(1e-6), 3 * TYPICAL_RESIDUAL) / (frames + np.float32(1e-6))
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
    frames, bins = cues.weights.shape
    bands = _band_sums(bins)
    masks = np.ones((len(expected), frames, bands.shape[1]), np.float32)
    for first, second in combinations(range(len(expected)), 2):
        # Least squares for the share in  cue = middle + (share - 1/2) * apart.
        apart = expected[first] - expected[second]
        middle = ((expected[first] + expected[second]) * apart).sum(0) / 2
        lean = np.einsum("tcf,cf->tf", cues.values, apart)
        lean -= middle
        lean *= cues.weights
        lean = lean @ bands
        evidence = cues.weights @ (bands * (apart**2).sum(0)[:, None])
        share = np.clip(lean.sum(1) / (evidence.sum(1) + FRAME_PRIOR), -0.5, 0.5)[:, None]
        local = _neighbourhood(lean - share * evidence) / (_neighbourhood(evidence) + PATCH_PRIOR)
        share = np.clip(share + local, -0.5, 0.5)
        np.minimum(masks[first], 0.5 + share, out=masks[first])
        np.minimum(masks[second], 0.5 - share, out=masks[second])
    return masks**2


@lru_cache(maxsize=2)
def _band_sums(bins: int) -> Array:
    """(F, bands) adds up the bins of each band."""
    band = np.arange(bins) * BANDS // bins
    return (band[:, None] == np.arange(band[-1] + 1)).astype(np.float32)


def _neighbourhood(values: Array) -> Array:
    """Sums over three frames and three bands."""
    across = values.copy()
    across[:, 1:] += values[:, :-1]
    across[:, :-1] += values[:, 1:]
    total = across.copy()
    total[1:] += across[:-1]
    total[:-1] += across[1:]
    return total
