"""The head's part of the cues: smooth across directions, and over within two milliseconds.

It is a kernel ridge regression in each band, on cues from which the delay was rotated out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import spans_elevation, squared_distances

# Ripple across frequency is kept up to this lag in samples. Head, pinna and shoulders ring for
# about 2 ms; the first reflection of a room comes later.
HEAD_LAGS = 30
# Enough to sample that ripple.
BANDS = 64
# The kernel is as wide as the gaps between positions, and at least this: a narrower one would
# learn the room. Leaving one out doubles a gap, so cross-validation would choose too wide a one.
MIN_WIDTH = np.radians(8.0)
# The head's shadow changes over this angle, and with this many times the finer detail's variance.
TREND_WIDTH, TREND_VARIANCE = np.radians(50.0), 20.0
# Noise over signal, for a recording of average weight. Cross-validation within one room would go
# lower still, and learn that room and its labels' errors.
RIDGES = (1.0, 2.0, 4.0, 8.0)
# With labels at one elevation, a room cannot be taken for a height, and less is smoothed away.
# The delay is then nearly all there is to learn, and a trend would only follow the room's level.
LEVEL_RIDGE = 0.5


@dataclass(frozen=True)
class Smoothing:
    """The kernel's width in radians, the ridge, and the trend's variance."""

    width: float
    ridge: float
    trend: float = TREND_VARIANCE


@dataclass(frozen=True)
class HeadMap:
    """The fitted regression, over N positions."""

    positions: Array
    """(N, 2)"""
    smoothing: Smoothing
    mean: Array
    """(3, BANDS)"""
    dual: Array
    """(N, 3, BANDS) the kernel's coefficients."""
    left_out: Array
    """(N, 3, BANDS) the prediction at each position from the others."""

    def bands(self, directions: Array) -> Array:
        """(M, 3, BANDS) the cues at `directions` (M, 2)."""
        kernel = _head_kernel(directions, self.positions, self.smoothing)
        return self.mean + np.tensordot(kernel, self.dual, 1)


def gaussian_kernel(first: Array, second: Array, width: float) -> Array:
    """(N, M) between directions (N, 2) and (M, 2)."""
    exponent = squared_distances(first, second) / (2 * width**2)
    return np.exp(-np.minimum(exponent, 50))  # subnormal numbers would slow every product


def _head_kernel(first: Array, second: Array, smoothing: Smoothing) -> Array:
    trend = gaussian_kernel(first, second, TREND_WIDTH)
    return gaussian_kernel(first, second, smoothing.width) + smoothing.trend * trend


def to_bins(bands: Array, bins: int) -> Array:
    """(..., F) from (..., BANDS), without the ripple beyond `HEAD_LAGS`."""
    lags = fft.dct(bands.astype(np.float32), norm="ortho")
    # A sharp cut would ring, and spread the wild top of the spectrum over all of it.
    lags *= (np.sqrt(bins / BANDS) / (1 + (np.arange(BANDS) / HEAD_LAGS) ** 6)).astype("f4")
    return fft.idct(lags, n=bins, norm="ortho")


def _to_bands(cues: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Each band's mean over positions (3, B), the departures from it (N, 3, B), weights (N, B)."""
    total = weights.reshape(len(cues), BANDS, -1).sum(2) + 1e-6
    sums = (cues * weights[:, None]).reshape(*cues.shape[:2], BANDS, -1).sum(3)
    mean = sums.sum(0) / total.sum(0)
    return mean, sums / total[:, None] - mean, total / total.mean()


def _solve(kernel: Array, noise: Array, targets: Array) -> tuple[Array, Array]:
    """The dual coefficients for `targets` (N, D), and the leave-one-out residuals."""
    factor = linalg.cholesky(kernel + np.diag(noise), lower=True, check_finite=False)
    inverse_factor = linalg.lapack.dtrtri(factor, lower=1)[0]
    dual = inverse_factor.T @ (inverse_factor @ targets)
    return dual, dual / (inverse_factor**2).sum(0)[:, None]


def choose_smoothing(positions: Array, cues: Array, weights: Array) -> Smoothing:
    """The smoothing whose ridge best predicts each position's `cues` (N, 3, F) from the others."""
    _, departures, band_weights = _to_bands(cues, weights)
    relative = np.minimum(band_weights / band_weights.mean(1, keepdims=True), 1)
    targets = fft.dct(departures * relative[:, None], norm="ortho")[..., :HEAD_LAGS]
    weight = band_weights.mean(1)

    gaps = np.sqrt(np.partition(squared_distances(positions, positions), 1)[:, 1])
    width = max(MIN_WIDTH, float(np.percentile(gaps, 75)))

    def error(smoothing: Smoothing) -> float:
        kernel = _head_kernel(positions, positions, smoothing)
        residuals = _solve(kernel, smoothing.ridge / weight, targets.reshape(len(cues), -1))[1]
        return float(weight @ (residuals**2).sum(1))

    if not spans_elevation(positions):
        return Smoothing(width, LEVEL_RIDGE, trend=0.0)
    return min((Smoothing(width, ridge) for ridge in RIDGES), key=error)


def fit_head(positions: Array, cues: Array, weights: Array, smoothing: Smoothing) -> HeadMap:
    """Fit `cues` (N, 3, F), each bin counting by its weight (N, F); a missing one has none."""
    mean, departures, band_weights = _to_bands(cues, weights)
    kernel = _head_kernel(positions, positions, smoothing)
    dual, residuals = np.empty_like(departures), np.empty_like(departures)
    for band in range(BANDS):
        noise = smoothing.ridge / band_weights[:, band]
        dual[..., band], residuals[..., band] = _solve(kernel, noise, departures[..., band])
    return HeadMap(positions, smoothing, mean, dual, mean + departures - residuals)
