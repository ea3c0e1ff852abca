"""What a head does to a sound from each direction: made up, by geometry, or measured."""

from collections.abc import Hashable
from typing import Protocol

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import directions_of, unit_vectors
from sbm_ros.core.head_geometry import SPEED_OF_SOUND, HeadGeometry

TAPS = 192  # 12 ms holds the echoes of pinna and shoulders
LEAD_S = 32 / RATE  # seconds before the wave reaches the head's centre: room for the nearer ear
FREQUENCIES = np.fft.rfftfreq(TAPS, 1 / RATE)
# Fading out below Nyquist keeps responses short, as a sound card's own filter does.
_ANTI_ALIAS = np.sin(np.pi / 2 * np.clip((RATE / 2 - FREQUENCIES) / 500, 0, 1))

MAX_DIRECTIONS = 3000  # 3.7 degrees apart over the sphere, far finer than 8 kHz needs
KERNEL_LENGTH = 0.6  # radians: bridges the widest gaps of usual grids, and fades in empty caps
SMOOTHING = 1e-6  # keeps the solve well conditioned without blurring the measurements

# Two published measurements of one dummy head are turned 1.4 degrees from each other. Much more
# than that is no slip of the rig, and may be how the ears really sit.
MAX_SLIP = np.radians(2.0)
SEARCH = np.radians(np.arange(-15, 15.01, 0.05))
BAND = (FREQUENCIES > 300) & (FREQUENCIES < 6000)  # above it, small flaws of the pinnae take over


class Head(Hashable, Protocol):
    """C microphones in free field. Of two ears, the left one is first."""

    def responses(self, vectors: Array) -> Array:
        """(N, C, TAPS) impulse responses to sources along (N, 3) unit vectors."""


def delayed(seconds: Array) -> Array:
    """(..., F) the spectra of pure delays, at `FREQUENCIES`."""
    return np.exp(-2j * np.pi * np.asarray(seconds)[..., None] * FREQUENCIES)


def impulse_responses(spectra: Array) -> Array:
    """(..., TAPS) from spectra whose time zero is the wave's arrival at the head's centre."""
    return np.fft.irfft(spectra * (_ANTI_ALIAS * delayed(np.array(LEAD_S))), TAPS)


class AsymmetricHead:
    """A rigid sphere with two unlike pinnae, so that the ears' difference tells elevation too.

    A mirror-symmetric head sounds the same in both ears everywhere straight ahead.
    """

    RADIUS = 0.0875
    EARS = unit_vectors(np.radians([[95.0, 8.0], [-95.0, -8.0]]))
    # Each ear has two reflectors: their strength, and their place as seen from the ear in metres.
    STRENGTHS = np.array([[0.45, -0.3], [0.45, -0.3]])
    REFLECTORS = np.array(
        [
            [[-0.012, 0.0, 0.024], [-0.038, 0.005, -0.030]],
            [[-0.014, 0.0, -0.022], [-0.030, -0.005, 0.042]],
        ]
    )

    def responses(self, vectors: Array) -> Array:
        """(N, 2, TAPS) left and right impulse responses to sources along (N, 3) unit vectors."""
        facing = np.clip(vectors @ self.EARS.T, -1, 1)
        crossing = self.RADIUS / SPEED_OF_SOUND
        # Straight to an ear on the lit side, and around the sphere to one in its shadow.
        arrival = -crossing * np.where(facing > 0, facing, np.arcsin(facing))
        # A shelf that doubles the highs at an ear that faces the source, and cuts them in shadow.
        shelf = 1j * np.pi * FREQUENCIES * crossing
        shadow = (1 + (0.1 + 1.9 * ((1 + facing) / 2) ** 1.3)[..., None] * shelf) / (1 + shelf)
        detour = np.linalg.norm(self.REFLECTORS, axis=-1) - np.einsum(
            "nx,erx->ner", vectors, self.REFLECTORS
        )
        pinna = 1 + (self.STRENGTHS[..., None] * delayed(detour / SPEED_OF_SOUND)).sum(axis=2)
        return impulse_responses(delayed(arrival) * shadow * pinna)


class GeometricHead:
    """See `Head`."""

    def __init__(self, geometry: HeadGeometry) -> None:
        self.geometry = geometry

    def responses(self, vectors: Array) -> Array:
        """(N, C, TAPS) impulse responses to sources along (N, 3) unit vectors."""
        return impulse_responses(self.geometry.spectra(vectors, FREQUENCIES))


def _kernel(first: Array, second: Array) -> Array:
    """(A, B) Matern 3/2 covariance of two sets of unit vectors."""
    chord = np.sqrt(np.maximum(2 - 2 * first @ second.T, 0)) * (np.sqrt(3) / KERNEL_LENGTH)
    return (1 + chord) * np.exp(-chord)


def _quadratics(vectors: Array) -> Array:
    """(N, 10) the monomials up to second degree."""
    padded = np.column_stack([np.ones(len(vectors)), vectors])
    rows, columns = np.triu_indices(4)
    return padded[:, rows] * padded[:, columns]


def distinct_directions(vectors: Array) -> Array:
    """Indices of up to MAX_DIRECTIONS of the (M, 3) unit vectors, thinned evenly, none twice."""
    tree, spacing = cKDTree(vectors), np.radians(0.4)
    while True:
        kept, covered = [], np.zeros(len(vectors), bool)
        for index, vector in enumerate(vectors):
            if not covered[index]:
                kept.append(index)
                covered[tree.query_ball_point(vector, spacing)] = True
        if len(kept) <= MAX_DIRECTIONS:
            return np.array(kept)
        spacing *= 1.3


class MeasuredHead:
    """Kriging on the sphere, after taking out each ear's arrival time.

    Mixing responses that arrive at different times would cancel their high frequencies.
    """

    def __init__(self, vectors: Array, spectra: Array, arrivals: Array) -> None:
        """`spectra` (M, 2, F) and rough `arrivals` (M, 2), in seconds, at (M, 3) unit vectors."""
        self.vectors = vectors
        basis = _quadratics(vectors)
        # The ridge settles the terms that a single ring of measurements leaves open.
        self._arrival = np.linalg.solve(basis.T @ basis + 1e-4 * np.eye(10), basis.T @ arrivals)
        aligned = (spectra * delayed(-basis @ self._arrival)).reshape(len(vectors), -1)
        parts = np.ascontiguousarray(aligned, complex).view(float)
        self._mean = parts.mean(axis=0)
        gram = _kernel(vectors, vectors)
        gram[np.diag_indices_from(gram)] += SMOOTHING
        self._weights = linalg.cho_solve(linalg.cho_factor(gram), parts - self._mean)

    def responses(self, vectors: Array) -> Array:
        """(N, 2, TAPS) left and right impulse responses to sources along (N, 3) unit vectors."""
        parts = self._mean + _kernel(vectors, self.vectors) @ self._weights
        aligned = parts.view(complex).reshape(len(vectors), 2, -1)
        return impulse_responses(aligned * delayed(_quadratics(vectors) @ self._arrival))

    def gaps(self, vectors: Array) -> Array:
        """(N,) the angle in radians from each unit vector to the nearest measurement."""
        return 2 * np.arcsin(np.minimum(cKDTree(self.vectors).query(vectors)[0] / 2, 1))


def own_front(head: Head) -> float:
    """The azimuth, in radians, from which sound reaches both ears at once."""
    level = np.column_stack([SEARCH, np.zeros_like(SEARCH)])
    spectra = np.fft.rfft(head.responses(unit_vectors(level)))[..., BAND]
    in_phase = np.cos(np.angle(spectra[:, 1] * spectra[:, 0].conj())).sum(axis=1)
    return float(SEARCH[in_phase.argmax()])


class TurnedHead:
    """`head`, turned so that its azimuth `front` points straight ahead."""

    def __init__(self, head: Head, front: float) -> None:
        self._head, self._shift = head, np.array([front, 0])

    def responses(self, vectors: Array) -> Array:
        """(N, 2, TAPS) left and right impulse responses to sources along (N, 3) unit vectors."""
        return self._head.responses(unit_vectors(directions_of(vectors) + self._shift))
