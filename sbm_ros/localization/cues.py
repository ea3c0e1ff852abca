"""The cues of a frame, and how far to trust each bin. T counts windows, and F frequencies.

With two ears, ILD and IPD are one point on a sphere: a bin's cue is
(|R|^2 - |L|^2, 2 Re R L*, 2 Im R L*) / (|R|^2 + |L|^2). It is bounded, so a notch in one ear makes
no outlier. Averaging shortens it where the sound is diffuse, and two sounds that share a bin give
the power-weighted mean of their cues.

With an array, a cue is one unit vector for each of B bands: the cosines of the phase differences
of the P pairs of microphones and then their sines, over the root of P.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import (
    SOUNDING,
    TINY_POWER,
    FeatureSettings,
    Frame,
    bin_power,
    to_bins,
)
from sbm_ros.core.arrays import Array

# Frames 16 ms apart carry all that frames 8 ms apart do. Noise passes the gate in 1 bin in 300.
SETTINGS = FeatureSettings(window=1024, hop=256, gate_db=6.0)
# Share of the recent power kept from one frame to the next: what the room still holds of it.
ECHO_DECAY = 0.4
# The weight of a bin that rises out of silence. One 5 dB over the recent power has a fifth of it.
CLEAREST = 2.5
# A bin counts for nothing up to this many times the floor, and fully far above it.
NOISE_MARGIN = 3.0
# Variance that one frame of weight 1 adds to a mean cue, allowing for the frames' overlap.
FRAME_VARIANCE = 0.6
# The residual of a quiet room, which weights mean cues before the real one is known.
TYPICAL_RESIDUAL = np.float32(0.03)

# Across a band, the phase of microphones 30 cm apart turns by under a radian.
BANDS = 64
_BINS = SETTINGS.window // 2 // BANDS
FREQUENCIES = SETTINGS.frequencies.reshape(BANDS, _BINS).mean(1)
OMEGA = (FREQUENCIES * np.pi / SETTINGS.frequencies[-1]).astype(np.float32)
"""(B,) in radians a sample."""


@dataclass(frozen=True)
class Cues:
    """The cue and the weight of every bin."""

    values: Array
    """(T, D, F) float32. D is 3 for two ears. More microphones have more, in F wider bands."""
    weights: Array
    """(T, F) float32, about 1 for a bin of clear, direct sound."""


@dataclass(frozen=True)
class Pooled:
    """All that the posterior needs of one source's frames."""

    mean: Array
    """(D, F) float32"""
    frames: Array
    """(F,) float32: the weight behind each mean."""


CueMaker = Callable[[Frame, Array], Cues]
"""Gives the cues of a frame, from a weight (T, F) for each bin."""


def bin_cues(frame: Frame) -> Array:
    """(T, 3, F) every bin's cue."""
    left, right = bin_power(frame.ears)
    scale = frame.mask / (left + right)
    cross = frame.ears[0].conj()
    cross *= frame.ears[1]
    values = np.empty((len(frame), 3, scale.shape[1]), np.float32)
    np.multiply(right - left, scale, out=values[:, 0])
    scale *= 2
    np.multiply(cross.real, scale, out=values[:, 1])
    np.multiply(cross.imag, scale, out=values[:, 2])
    return values


def ear_cues(frame: Frame, weights: Array) -> Cues:
    """The cues of two ears, bin by bin."""
    return Cues(bin_cues(frame), weights)


def onset_weights(frame: Frame, ratios: Array) -> Array:
    """(T, F) the `rise` of each bin, as far as it stands above the noise floor.

    `ratios` are the frame's `band_ratios`.
    """
    weights = rise(frame.power)
    weights *= np.maximum(1 - NOISE_MARGIN * frame.noise_floor / frame.power, 0)
    weights *= to_bins(ratios > SOUNDING)
    return weights


def rise(power: Array, echo: Array | None = None) -> Array:
    """(T, F) weights that favour onsets, where the direct sound leads its echoes.

    They go with the sixth power of the share that is new. `echo` (F,) is the recent power before
    the first frame, and is updated in place.
    """
    recent = np.empty((len(power) + 1, power.shape[1]), np.float32)
    recent[0] = power[0] if echo is None else echo
    np.multiply(power, np.float32(1 - ECHO_DECAY), out=recent[1:])
    # A first-order filter, unrolled by doubling: what lies 8 frames back has faded by 30 dB.
    for lag in (1, 2, 4):
        recent[lag:] += recent[:-lag] * np.float32(ECHO_DECAY**lag)
    if echo is not None:
        echo[:] = recent[-1]
    risen = power / (power + recent[:-1])
    risen *= risen
    weights: Array = risen * risen
    weights *= risen
    weights *= np.float32(CLEAREST)
    return weights


def pool(cues: Cues) -> Pooled:
    """The weighted mean over time."""
    return from_sums(np.einsum("tcf,tf->cf", cues.values, cues.weights), cues.weights.sum(0))


def from_sums(total: Array, frames: Array) -> Pooled:
    """From the weighted sum of cues (3, F) and the sum of the weights (F,)."""
    return Pooled(total / np.maximum(frames, np.float32(1e-6)), frames)


def precision(frames: Array, residual: Array | np.float32) -> Array:
    """One over the variance of a mean cue: the map's `residual`, and what few frames add."""
    return frames / (frames * residual + np.float32(FRAME_VARIANCE))


def delayed(cues: Array, delay: Array | float) -> Array:
    """`cues` (..., 3, F) with the right ear `delay` (...) samples earlier."""
    bins = cues.shape[-1]
    phase = (np.asarray(delay)[..., None] * (np.arange(1, bins + 1) * np.pi / bins)).astype("f4")
    cos, sin = np.cos(phase), np.sin(phase)
    real = cues[..., 1, :] * cos - cues[..., 2, :] * sin
    imaginary = cues[..., 1, :] * sin + cues[..., 2, :] * cos
    return np.stack([np.broadcast_to(cues[..., 0, :], real.shape), real, imaginary], axis=-2)


@cache
def pairs(microphones: int) -> tuple[Array, Array]:
    """The first (P,) and the second (P,) microphone of each pair."""
    first, second = np.triu_indices(microphones, 1)
    return first, second


def pair_cues(frame: Frame, weights: Array) -> Cues:
    """Each band's mean cue, with `weights` (T, F) for its bins. A dead microphone gives 0."""
    scales = np.sqrt(weights * frame.mask) / (np.abs(frame.spectra) + np.float32(TINY_POWER))
    units = frame.spectra * scales
    others = units[:-1].conj()
    products = [units[j] * others[i] for i, j in zip(*pairs(len(units)), strict=True)]
    totals = weights.reshape(-1, _BINS) @ np.ones(_BINS, np.float32)
    sums = np.array([pair.reshape(-1, _BINS) @ np.ones(_BINS, np.complex64) for pair in products])
    sums *= 1 / np.maximum(totals, np.float32(1e-12))
    means = sums.reshape(len(sums), -1, BANDS).swapaxes(0, 1)
    return Cues(to_cue(means), totals.reshape(-1, BANDS))


def to_cue(phasors: Array) -> Array:
    """(..., 2 P, B) float32 from each pair's `phasors` (..., P, B)."""
    cue = np.concatenate([phasors.real, phasors.imag], axis=-2, dtype=np.float32)
    cue *= np.float32(phasors.shape[-2] ** -0.5)
    return cue


def to_phasors(cue: Array) -> Array:
    """The inverse of `to_cue`."""
    count = cue.shape[-2] // 2
    return (cue[..., :count, :] + 1j * cue[..., count:, :]) * np.float32(count**0.5)


def across_pairs(responses: Array) -> Array:
    """(..., P, B) each pair's second microphone against its first, from `responses` (..., C, B)."""
    first, second = pairs(responses.shape[-2])
    return responses[..., second, :] * responses[..., first, :].conj()


def advance(tdoa_samples: Array, frequencies: Array = FREQUENCIES) -> Array:
    """(..., F) complex64: the spectrum of a sound that comes `tdoa_samples` (...) earlier."""
    omega = (2 * np.pi / RATE * frequencies).astype(np.float32)
    phases = tdoa_samples.astype(np.float32)[..., None] * omega
    spectrum = np.empty(phases.shape, np.complex64)
    spectrum.real, spectrum.imag = np.cos(phases), np.sin(phases)
    return spectrum
