"""A smooth function of direction that fades to zero away from the data: a sum of Gaussian bumps."""

from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import squared_distances
from sbm_ros.training.head_regression import gaussian_kernel

# A head's delay departs from a sphere's over angles like this. Narrower bumps would learn the room.
WIDTH = np.radians(14.0)
# Cross-validation chooses among these. The last leaves nothing.
RIDGES = 10.0 ** np.arange(-1, 5, 0.5)


@dataclass(frozen=True)
class Bumps:
    """Callable on directions (M, 2)."""

    centres: Array
    """(K, 2)"""
    heights: Array
    """(K,)"""

    def __call__(self, directions: Array) -> Array:
        return gaussian_kernel(directions, self.centres, WIDTH) @ self.heights


def fit_bumps(directions: Array, values: Array, weights: Array) -> Bumps:
    """The ridge regression of `values` (N,) that best predicts each of them from the others."""
    centres = _spread_out(directions)
    root = np.sqrt(weights / weights.mean())
    design = gaussian_kernel(directions, centres, WIDTH) * root[:, None]
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    rotated = left.T @ (values * root)

    def error(ridge: float) -> float:
        kept = singular**2 / (singular**2 + ridge)
        return float(np.abs((values * root - left @ (kept * rotated)) / (1 - left**2 @ kept)).sum())

    return Bumps(centres, right.T @ (singular / (singular**2 + min(RIDGES, key=error)) * rotated))


def _spread_out(directions: Array) -> Array:
    """Some of `directions`, so that each of the others is within most of a bump's width of one."""
    chosen, distances = [], np.full(len(directions), np.inf)
    while distances.max() > (0.7 * WIDTH) ** 2:
        chosen.append(directions[distances.argmax()])
        distances = np.minimum(distances, squared_distances(directions, chosen[-1][None])[:, 0])
    return np.array(chosen)
