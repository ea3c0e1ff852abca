"""The head's part of the cues: smooth across directions, and over within two milliseconds.

It is the smoothed fit's regression in each band, on cues from which the delay was rotated out.
N counts recordings, D a cue's dimensions and F its frequencies.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import spans_elevation, squared_distances, unit_vectors
from sbm_ros.gllim.smooth import Regression, Smoothing, regress, solve_ridge, weighted_mean
from sbm_ros.localization.cues import TYPICAL_RESIDUAL, precision

# Ripple is kept up to this lag in samples: head, pinna and shoulders ring for about 2 ms.
HEAD_LAGS = 30
# Enough bands to sample that ripple.
BANDS = 64
# A kernel narrower than this would learn the room.
MIN_WIDTH = np.radians(8.0)
# The head's shadow changes over this angle.
TREND_WIDTH = np.radians(50.0)
# The shadow's variance over that of the finer detail.
TREND_VARIANCE = 20.0
# Noise over signal. Cross-validation in one room would go lower still, and learn that room.
RIDGES = (1.0, 2.0, 4.0, 8.0)
# With labels at one elevation, a room cannot be taken for a height, so less is smoothed away.
LEVEL_RIDGE = 0.5
# Recordings are averaged in cells until there are at most this many, which keeps training linear.
MAX_POSITIONS = 600


@dataclass(frozen=True)
class Samples:
    """N labelled mean cues."""

    directions: Array
    """(N, 2)"""
    cues: Array
    """(N, D, F)"""
    frames: Array
    """(N, F)"""
    groups: Array
    """(N,) the data set of each."""

    def __getitem__(self, chosen: Array) -> "Samples":
        return Samples(
            self.directions[chosen], self.cues[chosen], self.frames[chosen], self.groups[chosen]
        )

    def merged(self) -> tuple[Array, Array, Array]:
        """Positions (P, 2), their cues (P, D, F) and weights (P, F), averaged where they crowd."""
        cell = np.radians(0.25)
        while True:
            cells = np.round(self.directions / cell).astype(int)
            ids = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
            if ids.max() < MAX_POSITIONS:
                break
            cell *= 1.15
        order = np.argsort(ids, kind="stable")
        starts = np.flatnonzero(np.diff(ids[order], prepend=-1))
        weights = precision(self.frames[order], TYPICAL_RESIDUAL) * TYPICAL_RESIDUAL + 1e-6
        total = np.add.reduceat(weights, starts)
        cues = np.add.reduceat(self.cues[order] * weights[:, None], starts) / total[:, None]
        share = weights.sum(1, keepdims=True)
        centres = np.add.reduceat(self.directions[order] * share, starts)
        return centres / np.add.reduceat(share, starts), cues, total


def choose_smoothing(positions: Array, cues: Array, weights: Array) -> Smoothing:
    """The smoothing whose ridge best predicts each position's `cues` (N, D, F) from the others."""
    # Leaving one out doubles a gap, so cross-validation would choose too wide a kernel.
    gaps = np.sqrt(np.partition(squared_distances(positions, positions), 1)[:, 1])
    width = max(MIN_WIDTH, float(np.percentile(gaps, 75)))
    if not spans_elevation(positions):
        # The delay is nearly all there is to learn: a trend would only follow the room's level.
        return Smoothing(width, LEVEL_RIDGE)

    bands, band_weights = _to_bands(cues, weights)
    relative = np.minimum(band_weights / band_weights.mean(1, keepdims=True), 1)
    departures = (bands - weighted_mean(bands, band_weights)) * relative[:, None]
    targets = fft.dct(departures, norm="ortho")[..., :HEAD_LAGS].reshape(len(cues), -1)
    points, weight = unit_vectors(positions), band_weights.mean(1) / band_weights.mean()

    def error(smoothing: Smoothing) -> float:
        kernel = smoothing.kernel(points, points)
        residuals = solve_ridge(kernel, smoothing.ridge / weight, targets)[1]
        return float(weight @ (residuals**2).sum(1))

    tried = (Smoothing(width, ridge, TREND_WIDTH, TREND_VARIANCE) for ridge in RIDGES)
    return min(tried, key=error)


def fit_head(positions: Array, cues: Array, weights: Array, smoothing: Smoothing) -> Regression:
    """Fit `cues` (N, D, F), each bin counting by its weight (N, F); a missing one has none."""
    return regress(unit_vectors(positions), *_to_bands(cues, weights), smoothing)


def head_cues(head: Regression, directions: Array, bins: int) -> Array:
    """(M, D, F) what `fit_head` predicts at `directions` (M, 2)."""
    return to_bins(head(unit_vectors(directions)), bins)


def to_bins(bands: Array, bins: int) -> Array:
    """(..., F) from (..., BANDS), without the ripple beyond `HEAD_LAGS`."""
    lags = fft.dct(bands.astype(np.float32), norm="ortho")
    # A sharp cut would ring, and spread the wild top of the spectrum over all of it.
    lags *= (np.sqrt(bins / BANDS) / (1 + (np.arange(BANDS) / HEAD_LAGS) ** 6)).astype("f4")
    return fft.idct(lags, n=bins, norm="ortho")


def _to_bands(cues: Array, weights: Array) -> tuple[Array, Array]:
    """Each band's mean cue (N, D, BANDS), and its weight (N, BANDS)."""
    total = weights.reshape(len(cues), BANDS, -1).sum(2) + 1e-6
    sums = (cues * weights[:, None]).reshape(*cues.shape[:2], BANDS, -1).sum(3)
    return sums / total[:, None], total
