"""Interaural delay as a smooth function of direction, fitted so that wrong labels stand out.

With it rotated out of the cues, what is left changes slowly enough to interpolate.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import squared_distances, unit_vectors
from sbm_ros.core.errors import SbmError
from sbm_ros.gllim.smooth import gaussian_kernel
from sbm_ros.localization.templates import MAX_DELAY

# A head's delay departs from a sphere's over angles like this. Narrower bumps would learn the room.
BUMP_WIDTH = np.radians(14.0)
# Cross-validation chooses among these. The last leaves nothing.
BUMP_RIDGES = 10.0 ** np.arange(-1, 5, 0.5)

# Lags tried per sample.
OVERSAMPLING = 16
# Holds back the terms that only a wide range of directions can tell from a plane wave's.
_RIDGE = np.array([1e-9, 1e-9, 1e-3, 0.3, 0.3])
# A wrong label's delay is at least this many robust deviations from its neighbours'.
WRONG_DEVIATIONS = 5.0
# A wrong label's delay is off by at least this many samples, about 3 degrees on a human head.
WRONG_SAMPLES = 0.4
# The recordings that a label is compared with: the ring round it in an even spread.
NEIGHBOURS = 6
# A pinna's echo can outdo the direct sound, so a peak of this relative height may be the delay too.
SECOND_PEAK = 0.4
# A room and the loudspeaker's placing bend the delays by up to this many samples RMS (0.7 degrees).
ROOM_BEND = 0.1


@dataclass(frozen=True)
class Bumps:
    """Callable on directions (M, 2)."""

    centres: Array
    """(K, 2)"""
    heights: Array
    """(K,)"""

    def __call__(self, directions: Array) -> Array:
        return _bumps(directions, self.centres) @ self.heights


def fit_bumps(directions: Array, values: Array, weights: Array) -> Bumps:
    """The ridge regression of `values` (N,) that best predicts each of them from the others."""
    centres = _spread_out(directions)
    root = np.sqrt(weights / weights.mean())
    design = _bumps(directions, centres) * root[:, None]
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    rotated = left.T @ (values * root)

    def error(ridge: float) -> float:
        kept = singular**2 / (singular**2 + ridge)
        return float(np.abs((values * root - left @ (kept * rotated)) / (1 - left**2 @ kept)).sum())

    return Bumps(
        centres, right.T @ (singular / (singular**2 + min(BUMP_RIDGES, key=error)) * rotated)
    )


def _bumps(directions: Array, centres: Array) -> Array:
    """(N, K) the height of each bump of height 1 at each direction."""
    return gaussian_kernel(unit_vectors(directions), unit_vectors(centres), BUMP_WIDTH)


def _spread_out(directions: Array) -> Array:
    """Some of `directions`, so that each of the others is within most of a bump's width of one."""
    chosen, distances = [], np.full(len(directions), np.inf)
    while distances.max() > (0.7 * BUMP_WIDTH) ** 2:
        chosen.append(directions[distances.argmax()])
        distances = np.minimum(distances, squared_distances(directions, chosen[-1][None])[:, 0])
    return np.array(chosen)


@dataclass(frozen=True)
class DelayMap:
    """Samples by which the right ear hears first, given the direction."""

    coefficients: Array
    """(5,) of the terms in `_terms`."""
    detail: Bumps | None = None
    """How this head departs from a sphere."""

    def __call__(self, directions: Array) -> Array:
        delays = _terms(directions) @ self.coefficients
        return delays if self.detail is None else delays + self.detail(directions)

    @property
    def slope(self) -> float:
        """Per unit of the direction's leftward component, straight ahead."""
        return float(self.coefficients[1])


def _terms(directions: Array) -> Array:
    """A plane wave at two points, and the longer way round a sphere (Woodworth)."""
    x, y, z = unit_vectors(directions).T
    return np.stack([np.ones_like(y), y, z, x - 1, np.arcsin(np.clip(y, -1, 1)) - y], axis=1)


def _solve(terms: Array, targets: Array, weights: Array) -> Array:
    weighted = terms.T * (weights / weights.mean())
    return np.linalg.solve(weighted @ terms + np.diag(_RIDGE) * 0.01, weighted @ targets)


def measure_delay(mean: Array, weights: Array, near: float | None = None) -> float:
    """The peak of the cross-correlation of one recording's mean cues (3, F), weighted by (F,).

    It is the highest one or, of those that are high enough, the closest to the delay `near`.
    """
    spectrum = np.r_[0, (mean[1] - 1j * mean[2]) * weights]
    correlation = fft.irfft(spectrum, 2 * len(weights) * OVERSAMPLING)
    lags = np.arange(-MAX_DELAY * OVERSAMPLING // 2, MAX_DELAY * OVERSAMPLING // 2 + 1)
    heights, delays = correlation[lags], lags / OVERSAMPLING
    if near is None:
        return float(delays[heights.argmax()])
    peaks = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    peaks &= heights >= min(SECOND_PEAK * heights.max(), heights.max())
    return float(delays[peaks][np.abs(delays[peaks] - near).argmin()])


def fit_robustly(directions: Array, delays: Array) -> DelayMap:
    """The map through `delays` (N,), deaf to a minority that lies far off."""
    terms, weights = _terms(directions), np.ones(len(delays))
    for iteration in range(30):
        coefficients = _solve(terms, delays, weights)
        misfit = np.abs(delays - terms @ coefficients)
        # Least absolute error finds the basin; Cauchy's weights then let go of the outliers.
        scale = max(3 * float(np.median(misfit)), WRONG_SAMPLES)
        weights = 1 / (misfit + 0.05) if iteration < 20 else 1 / (1 + (misfit / scale) ** 2)
    return DelayMap(coefficients)


def contradicted(directions: Array, delays: Array, delay_map: DelayMap) -> Array:
    """(N,) bool: the delay fits neither the map nor the recordings made near that direction."""
    misfit = delays - delay_map(directions)
    count = min(NEIGHBOURS, len(delays) - 1)
    local = np.empty(len(delays))
    for start in range(0, len(delays), 512):
        distances = squared_distances(directions[start : start + 512], directions)
        nearest = np.argpartition(distances, count, axis=1)[:, : count + 1]
        local[start : start + 512] = np.median(misfit[nearest], axis=1)
    off = np.minimum(np.abs(misfit), np.abs(misfit - local))
    limit = max(WRONG_DEVIATIONS * 1.48 * float(np.median(np.abs(misfit))), WRONG_SAMPLES)
    # Towards the ear's axis, sound comes round the head both ways and the peak wanders.
    return off > limit * (1 + 4 * unit_vectors(directions)[:, 1] ** 4)


def check_agreement(measured: Array, predicted: Array) -> None:
    """Refuse labels that say nothing about the delays (N, ...): any model of them would mislead."""
    blind = np.median(np.abs(measured - np.median(measured, axis=0)), axis=0)
    if np.median(np.abs(measured - predicted), axis=0).sum() >= 0.7 * blind.sum():
        raise SbmError(
            "The delay between the ears does not follow the labels",
            "Check that each label belongs to its file, that the source was sounding,"
            " and that the channels are those of the microphones",
        )


def refine(delay_map: DelayMap, directions: Array, means: Array, weights: Array) -> DelayMap:
    """Gauss-Newton steps that line up the phases of `means` (N, 3, F), weighted by (N, F)."""
    terms, cross = _terms(directions), (means[:, 1] + 1j * means[:, 2]) * weights
    omega = np.arange(1, means.shape[2] + 1) * np.pi / means.shape[2]
    for _ in range(3):
        delays, curvature = line_up(cross, omega, delay_map(directions))
        coefficients = _solve(terms, delays, curvature)
        detail = fit_bumps(directions, delays - terms @ coefficients, curvature)
        delay_map = DelayMap(coefficients, detail)
    bend = float(np.sqrt(np.mean(detail(directions) ** 2)))
    heads_share = 1 - (ROOM_BEND / max(bend, ROOM_BEND)) ** 4
    return DelayMap(coefficients, Bumps(detail.centres, heads_share * detail.heights))


def line_up(cross: Array, omega: Array, delays: Array) -> tuple[Array, Array]:
    """`delays` (N,) moved so that the phases of `cross` (N, F) agree, and the weight of each.

    `omega` (F,) is in radians a sample.
    """
    aligned = cross * np.exp(-1j * delays[:, None] * omega).astype(np.complex64)
    relative = aligned * aligned.mean(0).conj()
    curvature = np.abs(relative) @ omega**2 + 1e-12
    return delays + relative.imag @ omega / curvature, curvature
