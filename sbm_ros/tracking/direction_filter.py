"""One source's direction through time, in the fixed frame.

Azimuth follows a constant-velocity Kalman filter, written out in floats because it is tiny.
Elevation, which is far less sure and in which people hardly move, is averaged by its certainty.
"""

import math
from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.rotations import to_fixed

# People walk past at 10 to 30 degrees a second, and change pace within a second or two.
SPEED_SPREAD, ACCELERATION = math.radians(12.0), math.radians(5.0)
# A speed well under this is the filter's noise, and is not extrapolated.
LEAST_SPEED = math.radians(2.0)
# A bearing this many deviations from the path shows a start or a stop: the speed is learned anew.
SURPRISE = 3.0
# A moving source may have stopped, so it is placed at most this far ahead of its last bearing...
MAX_LEAD = math.radians(0.7)
# ...and this much further if it goes no faster than people walk past, and has kept its pace.
WALKER_LEAD, WALKING = math.radians(3.3), math.radians(24.0)
# It has not if it fell behind its path by this many deviations. That fades so at each bearing.
MAX_LAG, LAG_FADE = 1.0, 0.8
# After this long a silence, the speed that someone had says nothing of where they are...
COASTING_S = 2.0
# ...and they may have shifted in their seat by this much.
SHIFT = math.radians(2.0)
# A bearing continues a path within this angle, plus three deviations up to the second angle.
GATE, MAX_DOUBT = math.radians(3.0), math.radians(12.0)
# Errors persist from one window to the next, so no bearing is taken as surer than this.
LEAST_ERROR = math.radians(0.4)
# The elevation may wander this far in a second.
ELEVATION_DRIFT = math.radians(6.0)


def turn_between(start: float, end: float) -> float:
    """The shorter way from one azimuth to another."""
    return math.remainder(end - start, math.tau)


@dataclass(frozen=True)
class Bearing:
    """One measurement of a direction."""

    time: float
    azimuth: float
    elevation: float
    azimuth_variance: float
    elevation_variance: float


class DirectionFilter:
    """Smooths bearings, and predicts a little beyond the last."""

    def __init__(self, first: Bearing) -> None:
        self.last = first
        self.azimuth, self.elevation = first.azimuth, first.elevation
        self._time, self._rate = first.time, 0.0
        self._variance = first.azimuth_variance + LEAST_ERROR**2
        self._covariance, self._rate_variance = 0.0, SPEED_SPREAD**2
        self._elevation_variance = first.elevation_variance
        self._lag = MAX_LAG

    @property
    def speed(self) -> float:
        return self._rate**3 / (self._rate**2 + LEAST_SPEED**2)

    def walked(self, time: float) -> float:
        """How far the source has gone since its last bearing, if it has kept its speed."""
        return self.speed * (time - self._time) if time - self._time < COASTING_S else 0.0

    def misfit(self, bearing: Bearing) -> float:
        """The distance from the path that the source may have taken, over the gate."""
        off, walked = turn_between(self.azimuth, bearing.azimuth), self.walked(bearing.time)
        off -= min(max(off, min(walked, 0)), max(walked, 0))
        deviation = math.sqrt(bearing.azimuth_variance + self.last.azimuth_variance)
        return abs(off) / (GATE + min(abs(walked) / 2 + 3 * deviation, MAX_DOUBT))

    def update(self, bearing: Bearing) -> None:
        """Take a bearing. It is older than the last if its window reaches further back."""
        step = max(bearing.time - self._time, 0.0)
        self._predict(step)
        back = bearing.time - self._time
        noise = bearing.azimuth_variance + LEAST_ERROR**2
        off = turn_between(self.azimuth + back * self._rate, bearing.azimuth)
        if off**2 > SURPRISE**2 * (self._variance + noise):
            self._variance += off**2
            self._rate_variance += SPEED_SPREAD**2
            self._lag = 2 * SURPRISE  # a jump is no steady pace
        if bearing.time >= self.last.time:
            lag = -off * math.copysign(1, self._rate) / math.sqrt(noise)
            self._lag, self.last = max(LAG_FADE * self._lag, lag), bearing
        with_azimuth = self._variance + back * self._covariance
        with_rate = self._covariance + back * self._rate_variance
        total = with_azimuth + back * with_rate + noise
        self.azimuth += with_azimuth / total * off
        self._rate += with_rate / total * off
        self._variance -= with_azimuth**2 / total
        self._covariance -= with_azimuth * with_rate / total
        self._rate_variance -= with_rate**2 / total

        variance = self._elevation_variance + ELEVATION_DRIFT**2 * step
        share = variance / (variance + bearing.elevation_variance + LEAST_ERROR**2)
        self.elevation += share * (bearing.elevation - self.elevation)
        self._elevation_variance = (1 - share) * variance

    def _predict(self, step: float) -> None:
        self._time += step
        if step >= COASTING_S:
            self._variance += SHIFT**2
            self._rate, self._covariance, self._rate_variance = 0.0, 0.0, SPEED_SPREAD**2
            return
        push = ACCELERATION**2 * step
        self.azimuth += self._rate * step
        self._variance += step * (
            2 * self._covariance + step * self._rate_variance + push * step / 3
        )
        self._covariance += step * (self._rate_variance + push / 2)
        self._rate_variance += push

    def azimuth_at(self, time: float) -> float:
        """Where the source is taken to be at `time`, shortly after its last bearing."""
        azimuth = self.azimuth + self.walked(time)
        if abs(self._rate) < LEAST_SPEED:
            return azimuth
        ahead = math.copysign(1, self._rate)
        steady = max(1 - (self._lag / MAX_LAG) ** 6, 0) if abs(self._rate) < WALKING else 0.0
        lead = ahead * turn_between(self.last.azimuth, azimuth)
        return azimuth - ahead * max(lead - MAX_LEAD - steady * WALKER_LEAD, 0)

    def rotated(self, rotation: Array) -> "DirectionFilter":
        """A fresh start from the same place, in another frame."""
        azimuth, elevation = to_fixed(rotation, np.array([self.azimuth, self.elevation])).tolist()
        variances = self.last.azimuth_variance, self._elevation_variance
        return DirectionFilter(Bearing(self._time, azimuth, elevation, *variances))
