"""The noise model: a spatial covariance for each band of 125 Hz, learned as the robot runs.

    N = floor * shape + speed * neck

The floor follows the level of whatever is steady, and the shape its pattern across microphones.
B counts bands, S the snapshots of a band (its bins in each window), and C the live microphones.
"""

import math

import numpy as np

from sbm_ros.audio.frame import TINY_POWER, Frame
from sbm_ros.core.arrays import Array

BANDS = 64
# A band within this many times its floor (3 dB) holds nothing but the steady noise.
QUIET = 2.0
# The shape is the mean of this many quiet frames (1.3 s).
SHAPE_MEMORY = 20.0
# Each microphone has at least this share of the noise for itself, which bounds a null at 20 dB.
LOADING = 0.01
# From this speed on, the neck's motor is loud enough to be learned.
LEARNING_SPEED = math.radians(7.0)
# The neck's covariance moves by this share in a frame that holds nothing else.
NECK_RATE = 0.3
# However loud the neck is, its null leaves this share of a voice's bins to hear by.
LEAST_CLEAR = 0.4


def by_band(values: Array) -> Array:
    """(B, S, ...) from `values` (T, F, ...)."""
    windows, _, *rest = values.shape
    return values.reshape(windows, BANDS, -1, *rest).swapaxes(0, 1).reshape(BANDS, -1, *rest)


def by_window(values: Array, windows: int) -> Array:
    """The inverse of `by_band`, for `values` (B, S)."""
    return values.reshape(BANDS, windows, -1).swapaxes(0, 1).reshape(windows, -1)


def covariances(snapshots: Array) -> Array:
    """(B, C, C) the mean of x x^H over `snapshots` (B, S, C)."""
    sums: Array = snapshots.swapaxes(1, 2) @ snapshots.conj()
    return sums / np.float32(snapshots.shape[1])


def mean_power(matrices: Array) -> Array:
    """(B,) the mean of the diagonals of `matrices` (B, C, C)."""
    power: Array = np.einsum("bcc->b", matrices).real / np.float32(matrices.shape[1])
    return power


class NoiseModel:
    """Learns from every frame of a stream, whoever may be speaking in it."""

    def __init__(self, microphones: int) -> None:
        self._identity = np.eye(microphones, dtype=np.complex64)
        self._shape = np.tile(self._identity, (BANDS, 1, 1))
        self._frames = np.zeros(BANDS, np.float32)
        """How many the shape is the mean of."""
        self._floor = np.ones(BANDS, np.float32)
        self._neck: Array | None = None
        self.clear = 1.0
        """The steady noise's share of the last frame's: 1 unless the neck adds to it."""

    def update(self, frame: Frame, snapshots: Array, speed: float) -> Array:
        """N (B, C, C) for `frame`, whose `snapshots` are (B, S, C), with the head at `speed`."""
        microphones = len(self._identity)
        floor = frame.noise_floor.reshape(BANDS, -1).mean(1) / microphones + np.float32(TINY_POWER)
        # What was learned at another level was another noise.
        self._frames *= np.minimum(floor / self._floor, self._floor / floor) ** 2
        self._floor = floor
        heard = covariances(snapshots)
        noise = floor[:, None, None] * self._shape
        if not speed and frame.mask.all():
            self._learn_shape(heard, by_band(frame.power / (frame.noise_floor + TINY_POWER)))
        if speed > LEARNING_SPEED and frame.mask.any():
            self._learn_neck(heard, noise, np.float32(speed))
        self.clear = 1.0
        if speed and self._neck is not None:
            noise += np.float32(speed) * self._neck
            self.clear = max(float(np.mean(floor / mean_power(noise))), LEAST_CLEAR)
        return self._loaded(noise)

    def _loaded(self, noise: Array) -> Array:
        loading = np.float32(LOADING) * mean_power(noise) + np.float32(TINY_POWER)
        return noise + loading[:, None, None] * self._identity

    def _learn_shape(self, heard: Array, ratios: Array) -> None:
        """Speech leaves every band alone now and then, so only quiet bands are learned from."""
        quiet = ratios.mean(1) < QUIET
        self._frames = np.minimum(self._frames + quiet, np.float32(SHAPE_MEMORY))
        rate = quiet / (self._frames + 1)
        shape = heard / (mean_power(heard) + np.float32(TINY_POWER))[:, None, None]
        self._shape += rate[:, None, None] * (shape - self._shape)

    def _learn_neck(self, heard: Array, rest: Array, speed: np.float32) -> None:
        """A motor sounds the same in every turn, so it is what their quietest frames share."""
        if self._neck is None:
            self._neck = heard / speed
        inverse = np.linalg.inv(self._loaded(rest + speed * self._neck))
        excess = np.maximum(mean_power(inverse @ heard), 1)
        rate = np.float32(NECK_RATE) / excess**2
        self._neck += rate[:, None, None] * (heard / speed - self._neck)
