"""A head in a box-shaped room, by the image-source method (Allen and Berkley, 1979)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import unit_vectors
from sbm_ros.core.errors import SbmError
from sbm_ros.core.head_geometry import SPEED_OF_SOUND
from sbm_ros.simulation.head import TAPS, Head

LENGTH = 4096  # samples in a response: the tail beyond 0.25 s is too weak to move a direction
EXACT_BOUNCES = 2  # echoes up to this order keep their own direction and fractional delay
LATE_DIRECTIONS = 32  # later ones share these; together they are heard as diffuse anyway
CLEARANCE = 0.3  # metres that a source or the head keeps from any wall
REAR_GAIN = 0.3  # 10 dB down behind a mouth or a small loudspeaker, which faces the head


def spread_over(ranges: Array, count: int) -> Array:
    """(count, 2) points that fill `ranges` (2, 2), a row per axis, evenly and edge to edge."""
    steps = np.arange(count)
    golden = (steps * (np.sqrt(5) - 1) / 2 + 0.5) % 1
    shares = np.stack([steps / max(count - 1, 1), golden], axis=1)
    low, high = np.asarray(ranges, float).T
    return low + shares * (high - low)


@dataclass(frozen=True)
class Room:
    """Lengths are in metres, from a corner of the floor."""

    size: tuple[float, float, float] = (5.6, 4.6, 2.7)
    head_at: tuple[float, float, float] = (2.0, 2.4, 1.35)
    yaw: float = -0.1
    """The head's turn to the left from the room's x axis, in radians."""
    t60: float = 0.25
    """Sabine's reverberation time in seconds. Zero is free field."""

    def to_room(self) -> Array:
        """(3, 3) takes a vector in the head's axes to the room's."""
        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    def reach(self, vector: Array) -> float:
        """How far a source can be from the head along a (3,) unit vector, clear of the walls."""
        heading = self.to_room() @ vector
        space = np.where(heading > 0, np.subtract(self.size, self.head_at), self.head_at)
        return float(((space - CLEARANCE) / np.maximum(np.abs(heading), 1e-9)).min())

    def response(self, head: Head, direction: Array, distance: float) -> Array:
        """(C, LENGTH) float32 impulse response to a source in a (2,) direction from the head."""
        vector = unit_vectors(direction)
        if self.t60 > 0 and distance > self.reach(vector) + CLEARANCE:
            raise SbmError(
                f"A source {distance:.1f} m away would be outside the simulated room",
                "Bring it closer, or make the room larger",
            )
        rays, lengths, gains, bounces = self._images(vector, distance)
        # Time zero is the direct sound's, so that a scene's truth needs no travel time.
        lags = (lengths - distance) * (RATE / SPEED_OF_SOUND)
        exact = bounces <= EXACT_BOUNCES
        response = _exact_echoes(head, rays[exact], lags[exact], gains[exact])
        if not exact.all():
            response += _late_echoes(head, rays[~exact], lags[~exact], gains[~exact])
        return response.astype(np.float32)

    def _images(self, vector: Array, distance: float) -> tuple[Array, Array, Array, Array]:
        """Each image's unit ray (I, 3) in the head's axes, path length, gain and bounces (I,)."""
        if self.t60 <= 0:
            return vector[None], np.array([distance]), np.array([1 / distance]), np.zeros(1, int)
        heading = self.to_room() @ vector
        source = self.head_at + distance * heading
        horizon = distance + (LENGTH - 2 * TAPS) / RATE * SPEED_OF_SOUND
        cells, offsets = [], []
        for size, at, head_at in zip(self.size, source, self.head_at, strict=True):
            cell = np.arange(-int(horizon / size) - 1, int(horizon / size) + 2)
            cells.append(cell)
            offsets.append((cell + 0.5) * size + (-1.0) ** cell * (at - size / 2) - head_at)
        x, y, z = np.ix_(*offsets)
        squares = x**2 + y**2 + z**2
        heard = np.nonzero(squares < horizon**2)
        lengths = np.sqrt(squares[heard])
        rays = np.stack([axis[index] for axis, index in zip(offsets, heard, strict=True)]) / lengths
        walls = np.stack([axis[index] for axis, index in zip(cells, heard, strict=True)])
        bounces = np.abs(walls).sum(axis=0)
        ahead = heading @ (rays * (1 - 2 * (walls & 1)))
        beam = (1 + REAR_GAIN + (1 - REAR_GAIN) * ahead) / 2
        area_over_volume = 2 * sum(1 / size for size in self.size)
        absorption = 0.161 / (area_over_volume * self.t60)
        # Alternating signs keep the many late echoes from adding up to a boom at 0 Hz.
        gains = np.exp(-absorption / 2 * bounces) * (1 - 2 * (bounces & 1)) * beam / lengths
        return rays.T @ self.to_room(), lengths, gains, bounces


def _exact_echoes(head: Head, rays: Array, lags: Array, gains: Array) -> Array:
    whole = lags.round().astype(int)
    shift = np.exp(-2j * np.pi * np.outer(lags - whole, np.fft.rfftfreq(TAPS)))
    echoes = fft.irfft(fft.rfft(head.responses(rays)) * (gains[:, None] * shift)[:, None], TAPS)
    response = np.zeros((echoes.shape[1], LENGTH))
    for start, echo in zip(whole, echoes, strict=True):
        response[:, start : start + TAPS] += echo
    return response


@lru_cache(maxsize=4)
def _late_spectra(head: Head) -> tuple[Array, Array]:
    """Unit vectors (LATE_DIRECTIONS, 3) all around, and the head's spectra there."""
    edge = 1 - 1 / LATE_DIRECTIONS
    height, azimuth = spread_over(np.array([[-edge, edge], [-np.pi, np.pi]]), LATE_DIRECTIONS).T
    vectors = unit_vectors(np.stack([azimuth, np.arcsin(height)], axis=1))
    return vectors, fft.rfft(head.responses(vectors).astype(np.float32), LENGTH)


def _late_echoes(head: Head, rays: Array, lags: Array, gains: Array) -> Array:
    vectors, spectra = _late_spectra(head)
    slots = (rays @ vectors.T).argmax(axis=1) * LENGTH + lags.round().astype(int)
    trains = np.bincount(slots, gains, LATE_DIRECTIONS * LENGTH).astype(np.float32)
    summed = (fft.rfft(trains.reshape(LATE_DIRECTIONS, 1, LENGTH)) * spectra).sum(axis=0)
    return fft.irfft(summed, LENGTH)


def random_room(rng: np.random.Generator, distance: float) -> Room:
    """An office or a living room, with space for a source `distance` metres ahead of the head."""
    floor = np.maximum(rng.uniform([4.5, 4.0], [8.5, 7.0]), distance + 2.5)
    size = (float(floor[0]), float(floor[1]), rng.uniform(2.5, 3.4))
    while True:
        x, y = rng.uniform(0.8, floor - 0.8)
        room = Room(
            size, (x, y, rng.uniform(1.0, 1.7)), rng.uniform(-np.pi, np.pi), rng.uniform(0.15, 0.4)
        )
        ahead = unit_vectors(np.radians([[-30, 0], [0, 0], [30, 0]]))
        if min(room.reach(vector) for vector in ahead) > distance:
            return room
