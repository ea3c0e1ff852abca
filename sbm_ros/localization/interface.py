"""What every localization method takes in training and gives in use.

A direction is (azimuth, elevation) in radians. Methods know nothing of cameras or files.

A response is (C, F) complex, and is known only up to a factor at each frequency.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sbm_ros.audio.frame import FeatureSettings, Frame
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import Side

Progress = Callable[[str, int, int], None]
"""Called with the name of a stage, the steps done and the steps in all."""


def no_progress(stage: str, done: int, total: int) -> None:
    """Report nothing."""


@dataclass(frozen=True)
class Example:
    """One labelled recording. Its audio is read on demand, so a data set need not fit in memory."""

    name: str
    direction: Array
    """(2,)"""
    load: Callable[[], Array]
    """Returns (C, n) float32 at 16 kHz, with a row for each microphone."""
    group: int = 0
    """Which data set it came from: one room, place and distance."""


@dataclass(frozen=True)
class Estimate:
    """One source's direction, as a method gives it."""

    direction: Array
    """(2,) with an elevation of NaN where the method or its training gives none."""
    covariance: Array
    """(2, 2)"""
    confidence: float
    outside: Side | None = None
    mask: Array | None = None
    """(T, bands) from 0 to 1: its part of what comes and goes in each band. None if it is alone."""
    side: float = 0.0
    """Nats for this direction against its mirror image, in front or behind. 0 if unknown."""
    systematic: Array | None = None
    """(2,) variances beside `covariance`, of an error that all estimates in this room share."""
    imbalance: tuple[float, float] | None = None
    """The dB by which the right ear is louder than it should be from there, and their variance."""


class DirectionModel(Protocol):
    """A trained method."""

    @property
    def settings(self) -> FeatureSettings: ...

    @property
    def max_sources(self) -> int: ...

    @property
    def microphones(self) -> int: ...

    def settings_for(self, count: int | None) -> FeatureSettings:
        """How to analyse a whole recording in which `count` sources are sought."""

    def assumed_floor(self, power: Array) -> Array:
        """(F,) the noise floor of a recording with this `power` (T, F), where none was measured."""

    def polarity(self) -> Array | None:
        """(C,) the sign of each microphone as it was trained. None if the method cannot tell."""

    def response(self, direction: Array, frequencies: Array) -> Array:
        """(C, F) what each microphone hears from `direction` (2,), up to a factor in each bin."""

    def locate(self, frame: Frame, count: int | None) -> list[Estimate]:
        """The `count` sources in `frame`, strongest first. With None, it counts them.

        The frame was made with `settings_for(count)`.
        """

    def arrays(self) -> dict[str, Array]:
        """All that the class's `from_arrays(arrays, settings)` needs to make this mapping again."""


@dataclass(frozen=True)
class Fit:
    """A trained method, and how its N examples fared."""

    mapping: DirectionModel
    held_out: Array
    """(N, 2) each example's direction as found without it; NaN where none was found."""
    rejected: Array
    """(N,) bool: left out of the fit, because its sound contradicts its label."""
    checks_azimuth: bool = False
    """Whether the delays bear out every other label's azimuth, so that an error is the model's."""


def of_ears(level: Array, cos: Array, sin: Array) -> Array:
    """A response from `level`, (|R|^2 - |L|^2) / (|R|^2 + |L|^2), and R's phase against L."""
    level = np.clip(level, -1, 1)
    return np.array([np.sqrt(1 - level), np.sqrt(1 + level) * np.exp(1j * np.arctan2(sin, cos))])


def interpolated(rows: Array, known: Array, frequencies: Array) -> Array:
    """`rows` (N, len(known)) at other `frequencies`."""
    return np.array([np.interp(frequencies, known, row) for row in rows])
