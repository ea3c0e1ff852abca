"""Directions in radians, and unit vectors with x forward, y left and z up. N counts labels."""

import math
from typing import Literal

import numpy as np

from sbm_ros.core.arrays import Array

Side = Literal["left", "right", "above", "below"]

# Labels that span less than this along an axis teach nothing about it. One row of a narrow
# picture spans a few tenths of a degree of elevation.
MIN_SPAN = np.radians(2.0)
# Labels closer than this count as one position.
SAME_POSITION = np.radians(0.25)
# Labels stop short of the picture's edge, so a talker this close to them is still in range.
TOLERANCE = np.radians(2.5)
# Labels that leave less than this open behind the head go all round.
CLOSED_GAP = np.radians(35.0)
# A place is this many times as wide as the usual way from a direction in range to its nearest
# label.
PLACE_RADIUS = 1.5


def unit_vectors(directions: Array) -> Array:
    """(..., 3) from (..., 2) azimuth and elevation in radians."""
    azimuth, elevation = directions[..., 0], directions[..., 1]
    level = np.cos(elevation)
    vectors = np.empty((*level.shape, 3), level.dtype)  # np.stack would cost as much as the rest
    vectors[..., 0], vectors[..., 1] = level * np.cos(azimuth), level * np.sin(azimuth)
    vectors[..., 2] = np.sin(elevation)
    return vectors


def point_at(azimuth: float, elevation: float | None, metres: float = 1.0) -> list[float]:
    """x, y and z of the point `metres` away in one direction. It is level without an elevation."""
    level, up = metres * math.cos(elevation or 0.0), metres * math.sin(elevation or 0.0)
    return [level * math.cos(azimuth), level * math.sin(azimuth), up]


def directions_of(vectors: Array) -> Array:
    """(..., 2) azimuth and elevation of (..., 3) vectors of any length."""
    vectors = np.asarray(vectors, float)
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    directions = np.empty((*x.shape, 2))
    directions[..., 0], directions[..., 1] = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    return directions


def squared_distances(first: Array, second: Array) -> Array:
    """(N, M) squared chords between directions (N, 2) and (M, 2): near enough to angles."""
    return np.maximum(2 - 2 * unit_vectors(first) @ unit_vectors(second).T, 0)


def wrap(angles: Array) -> Array:
    """The same angles, from -pi to pi. NaN passes, on which NumPy 1.21's remainder would warn."""
    wrapped: Array = angles - 2 * np.pi * np.round(angles / (2 * np.pi))
    return wrapped


def extent(directions: Array) -> Array:
    """(2, 2) the least and greatest azimuth, then elevation. Labels all round close the circle."""
    limits = np.stack([directions.min(axis=0), directions.max(axis=0)], axis=1)
    if 2 * np.pi - np.ptp(limits[0]) < CLOSED_GAP:
        limits[0] = -np.pi, np.pi
    return limits


def side_beyond(limits: Array, direction: Array) -> Side | None:
    """The side on which `direction` (2,) lies outside an `extent`, if it does."""
    sides: tuple[tuple[Side, Side], ...] = (("right", "left"), ("below", "above"))
    for angle, (low, high), names in zip(direction.tolist(), limits.tolist(), sides, strict=True):
        if angle < low - TOLERANCE or angle > high + TOLERANCE:
            return names[angle > high]
    return None


def spans_elevation(directions: Array) -> bool:
    """Whether elevation can be learned from these labels."""
    return bool(np.ptp(directions[:, 1]) >= MIN_SPAN)


def position_ids(directions: Array) -> Array:
    """(N,) a number from 0 up, shared by the labels of one position."""
    cells = np.round(directions / SAME_POSITION).astype(int)
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel()


def place_ids(directions: Array) -> Array:
    """(N,) a number from 0 up, shared by labels that lie closer together than the rest do.

    A talker who stands still gives many labels, no two alike, that all share one room response.
    """
    vectors, limits = unit_vectors(directions), extent(directions)
    anywhere = unit_vectors(np.random.default_rng(0).uniform(limits[:, 0], limits[:, 1], (200, 2)))
    usual = np.median(np.arccos(np.minimum((anywhere @ vectors.T).max(1), 1)))
    near = np.cos(max(PLACE_RADIUS * usual, SAME_POSITION))
    ids = np.full(len(directions), -1)
    while (free := ids < 0).any():
        ids[free & (vectors @ vectors[free.argmax()] > near)] = ids.max() + 1
    return ids


def folds(directions: Array, count: int) -> list[Array]:
    """Up to `count` masks (N,) for cross-validation. Each place is held out whole."""
    ids = place_ids(directions)
    fold = np.random.default_rng(0).permutation(ids.max() + 1)[ids] % count
    return [fold == index for index in range(fold.max() + 1)]
