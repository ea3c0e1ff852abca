"""The phase differences of all pairs of microphones, as one unit vector for each band.

A cue holds the cosines of the P pairs and then their sines, over the root of P.
"""

from functools import cache

import numpy as np

from sbm_ros.audio.frame import TINY_POWER, Frame
from sbm_ros.core.arrays import Array
from sbm_ros.localization.cues import SETTINGS, Cues

# Across a band, the phase of microphones 30 cm apart turns by under a radian.
BANDS = 64
_BINS = SETTINGS.window // 2 // BANDS
FREQUENCIES = SETTINGS.frequencies.reshape(BANDS, _BINS).mean(1)
OMEGA = (FREQUENCIES * np.pi / SETTINGS.frequencies[-1]).astype(np.float32)
"""(B,) in radians a sample."""


@cache
def pairs(microphones: int) -> tuple[Array, Array]:
    """The first (P,) and the second (P,) microphone of each pair."""
    first, second = np.triu_indices(microphones, 1)
    return first, second


def pair_cues(features: Frame, weights: Array) -> Cues:
    """Each band's mean cue, with `weights` (T, F) for its bins. A dead microphone gives 0."""
    scales = np.sqrt(weights * features.mask) / (np.abs(features.spectra) + np.float32(TINY_POWER))
    units = features.spectra * scales
    others = units[:-1].conj()
    products = [units[j] * others[i] for i, j in zip(*pairs(len(units)), strict=True)]
    totals = weights.reshape(-1, _BINS) @ np.ones(_BINS, np.float32)
    sums = np.array([one.reshape(-1, _BINS) @ np.ones(_BINS, np.complex64) for one in products])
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


def advance(leads: Array) -> Array:
    """(..., B) complex64: the spectrum of a sound that comes `leads` (...) samples earlier."""
    phases = leads.astype(np.float32)[..., None] * OMEGA
    spectrum = np.empty(phases.shape, np.complex64)
    spectrum.real, spectrum.imag = np.cos(phases), np.sin(phases)
    return spectrum
