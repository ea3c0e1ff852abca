"""One source's azimuth through time: it stays where it is, or it walks.

Each of the two has a Kalman filter, and they are merged after every bearing (interacting multiple
models). A walker's speed is an Ornstein-Uhlenbeck process, so it fades over a long silence.
It is all written out in floats, because it is tiny.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

# People walk round a robot at about this speed.
SPEED = math.radians(30.0)
# Hardly anyone is faster than this.
FASTEST = math.radians(45.0)
# They keep it for about this long.
PACE_S = 2.0
# They go on walking for about this long.
WALK_S = 2.0
# Someone who has not been seen to walk stays put for about this long.
SEATED_S = 60.0
# Someone who has, rests for about this long.
REST_S = 5.0
# Someone who stays put shifts by this much in a second.
SHIFT = math.radians(0.6)
# The probability that someone is walking when they are first heard.
FIRST_WALKING = 0.15
# No two people sound from within this angle for long.
SAME_PLACE = math.radians(3.0)
# One who goes this much faster than another is passing them.
PASSING = math.radians(5.0)
# The degrees of freedom of a bearing's error: echoes give it long tails.
TAILS = 4.0


def turn_between(start: float, end: float) -> float:
    """The shorter way from one azimuth to another."""
    return math.remainder(end - start, math.tau)


class Bearing(NamedTuple):
    """One measurement of an azimuth."""

    time: float
    azimuth: float
    variance: float


class _Gaussian(NamedTuple):
    """An azimuth and its speed, under one of the two hypotheses."""

    probability: float
    azimuth: float
    variance: float
    speed: float = 0.0
    covariance: float = 0.0
    speed_variance: float = 0.0

    def density(self, bearing: Bearing) -> float:
        """Of `bearing` and this hypothesis, by Student's t."""
        total = self.variance + bearing.variance
        squared = turn_between(self.azimuth, bearing.azimuth) ** 2 / total
        peak = self.probability / math.sqrt(math.tau * total)
        return float(peak * (1 + squared / TAILS) ** (-(TAILS + 1) / 2))

    def given(self, bearing: Bearing) -> "_Gaussian":
        """Kalman's update, in which a bearing that lies far off counts for less."""
        off = turn_between(self.azimuth, bearing.azimuth)
        total = self.variance + bearing.variance
        total = self.variance + bearing.variance * max((TAILS + off**2 / total) / (TAILS + 1), 1)
        gain, speed_gain = self.variance / total, self.covariance / total
        return _Gaussian(
            self.density(bearing),
            self.azimuth + gain * off,
            (1 - gain) * self.variance,
            self.speed + speed_gain * off,
            (1 - gain) * self.covariance,
            self.speed_variance - speed_gain * self.covariance,
        )


@dataclass
class Motion:
    """What is known as of the last bearing. The speed is that which it has if it walks."""

    time: float
    azimuth: float
    variance: float
    walking: float = FIRST_WALKING
    restless: float = 0.0
    """The probability that it has been walking."""
    speed: float = 0.0
    covariance: float = 0.0
    speed_variance: float = SPEED**2
    _cached: tuple[float, tuple[_Gaussian, _Gaussian]] | None = None

    def density(self, bearing: Bearing) -> float:
        """How likely `bearing` is, per radian."""
        stays, walks = self._predicted(bearing.time)
        return stays.density(bearing) + walks.density(bearing)

    def update(self, bearing: Bearing) -> None:
        """Take a bearing that is its own."""
        stays, walks = (hypothesis.given(bearing) for hypothesis in self._predicted(bearing.time))
        walking = walks.probability / (stays.probability + walks.probability)
        apart = walks.azimuth - stays.azimuth
        self.time, self.walking, self._cached = bearing.time, walking, None
        self.azimuth = stays.azimuth + walking * apart
        spread = (1 - walking) * (stays.variance + walking * apart**2)
        self.variance = spread + walking * walks.variance
        self.speed, self.speed_variance = walks.speed, walks.speed_variance
        self.covariance = walks.covariance * math.sqrt(self.variance / walks.variance)
        surely = walking * walks.speed**2 / (walks.speed**2 + 4 * walks.speed_variance)
        self.restless = max(self.restless, surely**2)

    def at(self, time: float) -> Bearing:
        """Where it is expected at `time`, soon after its last bearing."""
        # Faster than people walk, it is the head that turns, and that may stop at once.
        speed = self.walking * self.speed / (1 + (self.speed / FASTEST) ** 2)
        walked = speed * PACE_S * -math.expm1((self.time - time) / PACE_S)
        return Bearing(time, self.azimuth + walked, self.variance + (walked / 2) ** 2)

    def is_like(self, other: "Motion") -> bool:
        """Whether `other` is in the same place, and is not just walking past."""
        time = max(self.time, other.time)
        own, others = self.at(time), other.at(time)
        near = abs(turn_between(own.azimuth, others.azimuth)) < SAME_PLACE
        return near and abs(self.walking * self.speed - other.walking * other.speed) < PASSING

    def _predicted(self, time: float) -> tuple[_Gaussian, _Gaussian]:
        if self._cached is None or self._cached[0] != time:
            self._cached = time, self._after(max(time - self.time, 0.0))
        return self._cached[1]

    def _after(self, seconds: float) -> tuple[_Gaussian, _Gaussian]:
        setting_off = self.restless / REST_S + (1 - self.restless) / SEATED_S
        started = (1 - self.walking) * -math.expm1(-seconds * setting_off)
        # Only a walker who stopped at once is still where they were.
        went_on = self.walking * math.exp(-min(seconds, 0.1) / WALK_S)
        kept = went_on / (went_on + started + 1e-12)
        speed, covariance = kept * self.speed, kept * self.covariance
        speed_variance = kept * self.speed_variance + (1 - kept) * (SPEED**2 + speed * self.speed)

        fade = math.exp(-seconds / PACE_S)
        reach = PACE_S * (1 - fade)
        wander = 2 * seconds / PACE_S - 3 + 4 * fade - fade**2
        variance = self.variance + SHIFT**2 * seconds
        walks = _Gaussian(
            went_on + started,
            self.azimuth + reach * speed,
            variance
            + reach * (2 * covariance + reach * speed_variance)
            + (SPEED * PACE_S) ** 2 * wander,
            fade * speed,
            fade * (covariance + reach * speed_variance) + SPEED**2 * reach * (1 - fade),
            fade**2 * speed_variance + SPEED**2 * (1 - fade**2),
        )
        return _Gaussian(1 - walks.probability, self.azimuth, variance), walks
