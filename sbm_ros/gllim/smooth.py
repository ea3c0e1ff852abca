"""The smoothed fit: a kernel ridge regression, whose tangents on a grid are the components.

EM fits each component to its own few examples, noise and all. Here every component draws on all
examples near it, so there can be far more components than examples.

N counts examples, and P the dimensions of the points that the kernel compares. An example's target
is R rows of B columns. K, L, C and F are as in `model`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from sbm_ros.core.arrays import Array
from sbm_ros.gllim.model import Gllim, from_tangents

# The kernel stops falling at this exponent: subnormal numbers would slow every product.
MAX_EXPONENT = 50
# Slopes are differences over this share of the grid's spacing, well above float32's rounding.
SLOPE_STEP = 0.05
# Centres that are evaluated at once, which bounds the memory. As many choose the basis.
BATCH = 512


@dataclass(frozen=True)
class Smoothing:
    """The prior of a regression: detail of variance 1, on top of a wider trend."""

    width: float
    """Of the detail's Gaussian kernel."""
    ridge: float
    """The noise variance of an example of average weight."""
    trend_width: float = np.inf
    trend_variance: float = 0.0

    def kernel(self, first: Array, second: Array) -> Array:
        """(N, M) the prior covariance between points (N, P) and (M, P)."""
        trend = gaussian_kernel(first, second, self.trend_width)
        return gaussian_kernel(first, second, self.width) + self.trend_variance * trend


@dataclass(frozen=True)
class Regression:
    """Callable on points (M, P), for which it predicts (M, R, B)."""

    points: Array
    """(N, P)"""
    smoothing: Smoothing
    mean: Array
    """(R, B)"""
    dual: Array
    """(N, R, B) the kernel's coefficients."""
    left_out: Array
    """(N, R, B) the prediction at each point from the others."""

    def __call__(self, points: Array) -> Array:
        return self.mean + np.tensordot(self.smoothing.kernel(points, self.points), self.dual, 1)


def gaussian_kernel(first: Array, second: Array, width: float) -> Array:
    """(N, M) exp(-|a - b|^2 / (2 width^2)) between points (N, P) and (M, P)."""
    squares = (first**2).sum(1)[:, None] + (second**2).sum(1) - 2 * first @ second.T
    return np.exp(-np.clip(squares / (2 * width**2), 0, MAX_EXPONENT))


def solve_ridge(kernel: Array, noise: Array, targets: Array) -> tuple[Array, Array]:
    """The dual coefficients H^-1 y of `targets` (N, R), and the leave-one-out residuals.

    H is `kernel` (N, N) plus the variances `noise` (N,), and residual n is (H^-1 y)_n / (H^-1)_nn.
    """
    factor = linalg.cholesky(kernel + np.diag(noise), lower=True, check_finite=False)
    inverse_factor = linalg.lapack.dtrtri(factor, lower=1)[0]
    dual = inverse_factor.T @ (inverse_factor @ targets)
    return dual, dual / (inverse_factor**2).sum(0)[:, None]


def weighted_mean(targets: Array, weights: Array) -> Array:
    """(R, B) the mean of `targets` (N, R, B) under `weights` (N, B)."""
    mean: Array = (targets * weights[:, None]).sum(0) / weights.sum(0)
    return mean


def regress(points: Array, targets: Array, weights: Array, smoothing: Smoothing) -> Regression:
    """Fit `targets` (N, R, B) about their mean, each column with its positive `weights` (N, B)."""
    mean, kernel = weighted_mean(targets, weights), smoothing.kernel(points, points)
    departures, noise = targets - mean, smoothing.ridge * weights.mean() / weights
    dual, residuals = np.empty_like(departures), np.empty_like(departures)
    for column in range(targets.shape[2]):
        solved = solve_ridge(kernel, noise[:, column], departures[..., column])
        dual[..., column], residuals[..., column] = solved
    return Regression(points, smoothing, mean, dual, targets - residuals)


def linearise(
    function: Callable[[Array], Array],
    centres: Array,
    spacing: Array,
    *,
    priors: Array,
    variances: Array,
    basis_size: int,
) -> Gllim:
    """The tangents of `function` at `centres` (K, L), which lie on a grid with the `spacing` (L,).

    `function` takes x (M, L) to y (M, R, F). The basis is the first `basis_size` principal axes
    of its rows. `priors` (K,) need not add up to 1.
    """
    rows = function(centres[:: max(1, len(centres) // BATCH)]).reshape(-1, len(variances))
    rows = rows.astype(float)
    basis = np.linalg.eigh(rows.T @ rows)[1][:, -basis_size:].T.astype(np.float32)

    def outputs(x: Array) -> Array:
        batches = (function(x[at : at + BATCH]) @ basis.T for at in range(0, len(x), BATCH))
        return np.concatenate(list(batches)).reshape(len(x), -1)

    values, steps = outputs(centres), SLOPE_STEP * spacing
    moved = np.stack([outputs(centres + step) for step in np.diag(steps)], axis=1)
    slopes = (moved - values[:, None]) / steps[:, None]
    return from_tangents(priors, centres, spacing, values, slopes, variances, basis)
