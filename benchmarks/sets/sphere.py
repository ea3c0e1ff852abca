"""Unit vectors and spherical harmonics. Axes: x forward, y left, z up."""

import numpy as np
from scipy import special


def unit(azimuth, elevation):
    """(..., 3) from degrees."""
    a, e = np.radians(azimuth), np.radians(elevation)
    return np.stack([np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)], -1)


def degrees_apart(first, second):
    """The shorter way round from one azimuth to another."""
    return abs((first - second + 180) % 360 - 180)


def spiral(count):
    """(count, 3) evenly spread unit vectors."""
    i = np.arange(count) + 0.5
    return unit(np.degrees(np.pi * (1 + 5**0.5) * i), np.degrees(np.arcsin(1 - 2 * i / count)))


def harmonics(directions, order):
    """(N, (order + 1)²) real spherical harmonics of `directions` (N, 3)."""
    polar = np.arccos(np.clip(directions[:, 2], -1, 1))
    azimuth = np.arctan2(directions[:, 1], directions[:, 0])
    y = special.sph_harm_y_all(order, order, polar, azimuth)
    degrees = [(n, m) for n in range(order + 1) for m in range(-n, n + 1)]
    return np.stack([y[n, m].real if m >= 0 else y[n, -m].imag for n, m in degrees], 1)
