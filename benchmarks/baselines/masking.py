"""Time-frequency masks. M counts sources, T frames and F bins."""

from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.frame import FeatureSettings, bin_power, stft
from sbm_ros.core.arrays import Array
from sbm_ros.localization.sources import Source


@dataclass(frozen=True)
class Masked:
    """What a method makes of one mixture."""

    directions: Array
    """(M, 2) in radians, with an elevation of NaN where the method gives none."""
    masks: Array
    """(M, T, F) the probability that a bin of `padded_stft` belongs to each source."""
    objectives: Array
    """What the method maximises, at each iteration. The last axis is one run of EM."""

    @property
    def sources(self) -> list[Source]:
        """`directions` as the package reports them, to be scored alike."""
        return [
            Source(azimuth, None if np.isnan(elevation) else elevation, np.zeros((2, 2)), 1.0)
            for azimuth, elevation in self.directions.tolist()
        ]


def padded_stft(audio: Array, settings: FeatureSettings) -> Array:
    """(C, T, F) spectra whose first and last frames are centred on the ends of `audio` (C, n)."""
    half = settings.window // 2
    return stft(np.pad(audio, ((0, 0), (half, half + -audio.shape[1] % settings.hop))), settings)


def apply_masks(masks: Array, audio: Array, settings: FeatureSettings) -> Array:
    """(M, n) the first row of `audio` (C, n) through `masks`, by weighted overlap-add."""
    window = np.hanning(settings.window + 1)[:-1]
    spectra = np.pad(masks * padded_stft(audio[:1], settings), ((0, 0), (0, 0), (1, 0)))
    frames = np.fft.irfft(spectra) * window
    places = (settings.hop * np.arange(masks.shape[1])[:, None] + np.arange(len(window))).ravel()
    sums = np.array([np.bincount(places, one.ravel()) for one in frames])
    weights = np.bincount(places, np.tile(window**2, masks.shape[1]))
    kept = slice(len(window) // 2, len(window) // 2 + audio.shape[1])
    return sums[:, kept] / weights[kept]


def ideal_masks(alone: Array, settings: FeatureSettings) -> Array:
    """(M, T, F) each source's share of the power, from the sources `alone` (M, n)."""
    power = bin_power(padded_stft(alone, settings))
    return power / power.sum(axis=0)


def pool(values: Array, bands: int) -> Array:
    """(..., bands) the sums of `values` (..., F) over bands of equal width."""
    return values.reshape(*values.shape[:-1], bands, -1).sum(axis=-1)


def normalise(log_weights: Array) -> tuple[Array, Array]:
    """Probabilities along the first axis, and the logarithm of what the weights added up to."""
    peak = log_weights.max(axis=0)
    # The limit keeps float32 products clear of denormal numbers, which are many times slower.
    weights = np.exp(np.maximum(log_weights - peak, -40))
    total = weights.sum(axis=0)
    weights /= total
    return weights, peak + np.log(total)
