"""Fit a Gaussian locally-linear mapping by expectation-maximisation.

N counts examples; K, L and D are as in `model`. Each step is one product of the (N, D) data
with a matrix of K (L + 1) columns, so that no N x K x D array is ever made.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sbm_ros.core.arrays import Array
from sbm_ros.gllim.model import Gllim

# As a share of the mean variance of y. Some features never vary, such as the Nyquist bin's phase.
VARIANCE_FLOOR = 1e-6
# A component whose x varies less than this share of the data's, along some axis, is degenerate.
FLAT_SPREAD = 1e-4
# As a share of the variance of x: keeps the last component invertible when all x lie on a line.
SPREAD_RIDGE = 1e-10
# An affine map passes through any L + 1 examples, so a component needs clearly more than that.
SPARE_EXAMPLES = 0.5
# Smaller responsibilities change no sum that matters, and are taken as zero.
NEGLIGIBLE = 1e-12
# With many features EM hardly moves the borders, so the first partition is worth converging.
KMEANS_STEPS = 60


@dataclass(frozen=True)
class EmResult:
    """A fitted mapping and the way there."""

    gllim: Gllim
    log_likelihoods: tuple[float, ...]
    """Mean log p(x, y) after each iteration. It can fall only where a component is dropped."""
    components: tuple[int, ...]
    """How many components each iteration kept."""


def fit_gllim(
    x: Array,
    y: Array,
    components: int,
    *,
    iterations: int = 20,
    tolerance: float = 1e-2,
    seed: int = 0,
    on_iteration: Callable[[int], None] | None = None,
) -> EmResult:
    """Learn the map from `x` (N, L) to `y` (N, D), with at most `components` affine pieces.

    EM stops early once an iteration adds less than `tolerance` to the mean log-likelihood. The
    large products run in float32 if `y` is float32, which is twice as fast, else in float64.
    """
    if x.ndim != 2 or y.ndim != 2 or len(x) != len(y) or len(x) <= x.shape[1]:
        raise ValueError(f"x {x.shape} and y {y.shape} must be (N, L) and (N, D), with N > L")
    if components < 1 or iterations < 1:
        raise ValueError("components and iterations must be at least 1")
    x = x.astype(np.float64)
    mean = y.mean(axis=0, dtype=np.float64)
    if not (np.isfinite(x).all() and np.isfinite(mean).all() and np.ptp(x, axis=0).all()):
        raise ValueError("x and y must be finite, and x must vary along every axis")
    precision = np.float32 if y.dtype == np.float32 else np.float64
    mean = mean.astype(precision)
    y = y - mean  # the sums of squares below would otherwise cancel badly
    squares = np.einsum("nd,nd->d", y, y, dtype=np.float64)

    responsibilities = _partition(x, min(components, len(x)), np.random.default_rng(seed))
    likelihoods: list[float] = []
    kept: list[int] = []
    for iteration in range(iterations):
        gllim = _maximise(x, y, squares, responsibilities)
        log_joint = _log_joint(x, y, squares, gllim)
        responsibilities, likelihood = _expect(x, log_joint)
        likelihoods.append(likelihood)
        kept.append(len(gllim.priors))
        if on_iteration:
            on_iteration(iteration + 1)
        settled = iteration > 0 and kept[-2] == kept[-1] == responsibilities.shape[1]
        if settled and likelihood - likelihoods[-2] < tolerance:
            break
    return EmResult(replace(gllim, offsets=gllim.offsets + mean), tuple(likelihoods), tuple(kept))


def _partition(x: Array, components: int, rng: np.random.Generator) -> Array:
    """(N, K) first responsibilities: k-means++ on x, less the degenerate clusters."""
    centres = np.empty((components, x.shape[1]))
    centres[0] = x[rng.integers(len(x))]
    nearest = np.full(len(x), np.inf)
    for k in range(1, components):
        nearest = np.minimum(nearest, ((x - centres[k - 1]) ** 2).sum(axis=1))
        drawn = np.searchsorted(np.cumsum(nearest), rng.random() * nearest.sum())
        centres[k] = x[min(drawn, len(x) - 1)]
    labels = np.full(len(x), -1)
    for _ in range(KMEANS_STEPS):
        distances = x @ (-2 * centres.T)
        distances += (centres**2).sum(axis=1)
        labels, before = distances.argmin(axis=1), labels
        if np.array_equal(labels, before):
            break
        sizes = np.bincount(labels, minlength=components)
        sums = np.stack([np.bincount(labels, axis, components) for axis in x.T], axis=1)
        centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    while True:
        members = np.eye(distances.shape[1])[distances.argmin(axis=1)]
        keep = _survivors(x, members)
        if keep.all():
            return members
        distances = distances[:, keep]


def _moments(x: Array, responsibilities: Array) -> tuple[Array, Array, Array]:
    """Each component's weight (K,), and the mean (K, L) and covariance (K, L, L) of its x."""
    weights = np.maximum(responsibilities.sum(axis=0), NEGLIGIBLE)
    origin = x.mean(axis=0)
    x = x - origin
    centres = responsibilities.T @ x / weights[:, None]
    second = responsibilities.T @ _outer(x).reshape(len(x), -1) / weights[:, None]
    spreads = second.reshape(-1, x.shape[1], x.shape[1]) - _outer(centres)
    return weights, centres + origin, spreads + np.diag(SPREAD_RIDGE * x.var(axis=0))


def _survivors(x: Array, responsibilities: Array) -> Array:
    """(K,) bool: the components to keep.

    At most the lighter half of the degenerate ones go at once: their examples may heal the rest.
    """
    weights, _, spreads = _moments(x, responsibilities)
    scale = x.std(axis=0)
    thinnest = np.linalg.eigvalsh(spreads / np.outer(scale, scale))[:, 0]
    bad = np.flatnonzero((weights < x.shape[1] + 1 + SPARE_EXAMPLES) | (thinnest < FLAT_SPREAD))
    keep = np.ones(len(weights), bool)
    if len(weights) > 1:
        keep[bad[np.argsort(weights[bad])[: (len(bad) + 1) // 2]]] = False
    return keep


def _maximise(x: Array, y: Array, squares: Array, responsibilities: Array) -> Gllim:
    """The M step. `squares` (D,) is the sum of y squared."""
    weights, centres, spreads = _moments(x, responsibilities)
    # Weighted least squares about each centre, where intercept and slopes decouple.
    # With many features an example belongs to one or two components, so the design is sparse.
    n, k = np.nonzero(responsibilities)
    terms = (
        np.c_[np.ones(len(n)), x[n] - centres[k]] * (responsibilities[n, k] / weights[k])[:, None]
    )
    width = terms.shape[1]
    rows = (k[:, None] * width + np.arange(width)).ravel()
    design = sparse.csc_matrix(
        (terms.ravel().astype(y.dtype), (rows, n.repeat(width))), (len(weights) * width, len(x))
    )
    sums = (design @ y).reshape(len(weights), width, -1).astype(np.float64, copy=False)
    means, cross = sums[:, 0], sums[:, 1:]
    slopes = np.linalg.inv(spreads) @ cross
    explained = weights @ (means**2 + np.einsum("kld,kld->kd", slopes, cross))
    floor = max(VARIANCE_FLOOR * squares.mean() / len(x), NEGLIGIBLE)
    return Gllim(
        priors=weights / weights.sum(),
        centres=centres,
        spreads=spreads,
        slopes=slopes,
        offsets=means - (centres[:, None] @ slopes)[:, 0],
        variances=np.maximum((squares - explained) / len(x), floor),
    )


def _log_joint(x: Array, y: Array, squares: Array, gllim: Gllim) -> Array:
    """(N, K) log p(x_n, y_n, k), with each y_n' Sigma^-1 y_n replaced by its mean over n.

    That term is the same for every k, so responsibilities and the total are still exact.
    """
    components, low, high = gllim.slopes.shape
    origin = x.mean(axis=0)
    centres = gllim.centres - origin
    # With z = (1, x - origin) and W = maps: |y - W'z|^2 = |y|^2 - 2 z'(W y) + z'(W W')z.
    z = np.c_[np.ones(len(x)), x - origin]
    maps = np.concatenate([(gllim.offsets + origin @ gllim.slopes)[:, None], gllim.slopes], axis=1)
    weighted = maps / gllim.variances
    projected = y @ weighted.reshape(-1, high).astype(y.dtype).T
    # And x - c = P z, so that the prior adds P' Gamma^-1 P to the same quadratic form.
    shifts = np.concatenate(
        [-centres[:, :, None], np.tile(np.eye(low), (components, 1, 1))], axis=2
    )
    quadratic = weighted @ maps.transpose(0, 2, 1)
    quadratic += shifts.transpose(0, 2, 1) @ np.linalg.inv(gllim.spreads) @ shifts
    constant = (
        np.linalg.slogdet(gllim.spreads)[1]
        + np.log(gllim.variances).sum()
        + (low + high) * np.log(2 * np.pi)
        + (squares / gllim.variances).sum() / len(x)
    )
    log_joint: Array = (projected.reshape(len(x), components, -1) @ z[:, :, None])[:, :, 0]
    log_joint -= _outer(z).reshape(len(x), -1) @ (quadratic.reshape(components, -1).T / 2)
    log_joint += np.log(gllim.priors) - constant / 2
    return log_joint


def _expect(x: Array, log_joint: Array) -> tuple[Array, float]:
    """The E step: responsibilities (N, K) of the sound components, and the mean log-likelihood."""
    responsibilities, likelihood = _normalise(log_joint)
    while not (keep := _survivors(x, responsibilities)).all():
        log_joint = log_joint[:, keep]
        responsibilities, _ = _normalise(log_joint)
    return responsibilities, likelihood


def _normalise(log_joint: Array) -> tuple[Array, float]:
    peak = log_joint.max(axis=1, keepdims=True)
    responsibilities = np.exp(np.maximum(log_joint - peak, np.log(NEGLIGIBLE) - 1))
    responsibilities[responsibilities < NEGLIGIBLE] = 0
    totals = responsibilities.sum(axis=1, keepdims=True)
    return responsibilities / totals, float((peak + np.log(totals)).mean())


def _outer(rows: Array) -> Array:
    outer: Array = rows[:, :, None] * rows[:, None, :]
    return outer
