"""One source's azimuth through time: it stays where it is, or it walks.

Each of the two has a Kalman filter, and each takes over from the other as people stop and set off
(interacting multiple models). A walker's speed is an Ornstein-Uhlenbeck process, so it fades over
a long silence. It is all written out in floats, because it is tiny.
"""

import math
from typing import NamedTuple

# People walk round a robot at about this speed.
SPEED = math.radians(30.0)
# Hardly anyone is faster than this.
FASTEST = math.radians(16.0)
# They keep it for about this long.
PACE_S = 15.0
# They go on walking for about this long.
WALK_S = 15.0
# A stop within this time leaves them where they were last heard.
AT_ONCE_S = 0.2
# Someone who has not been seen to walk stays put for about this long.
SEATED_S = 45.0
# Someone who has, rests for about this long.
REST_S = 3.0
# Someone who stays put shifts by this much in a second.
SHIFT = math.radians(0.4)
# The probability that someone is walking when they are first heard.
FIRST_WALKING = 0.4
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


def _merged(first: _Gaussian, second: _Gaussian) -> _Gaussian:
    """One Gaussian with the moments of both."""
    probability = first.probability + second.probability + 1e-30
    share = second.probability / probability
    rest, apart, faster = 1 - share, second.azimuth - first.azimuth, second.speed - first.speed
    return _Gaussian(
        probability,
        first.azimuth + share * apart,
        rest * first.variance + share * (second.variance + rest * apart**2),
        first.speed + share * faster,
        rest * first.covariance + share * (second.covariance + rest * apart * faster),
        rest * first.speed_variance + share * (second.speed_variance + rest * faster**2),
    )


def _walked(start: _Gaussian, seconds: float) -> _Gaussian:
    """Where a walker has got to after `seconds`."""
    probability, azimuth, variance, speed, covariance, speed_variance = start
    fade = math.exp(-seconds / PACE_S)
    reach = PACE_S * (1 - fade)
    # Someone near is fast as the head sees it, and changes pace as much faster.
    spread = speed**2 + speed_variance
    wander = spread * PACE_S**2 * (2 * seconds / PACE_S - 3 + 4 * fade - fade**2)
    return _Gaussian(
        probability,
        azimuth + reach * speed,
        variance + reach * (2 * covariance + reach * speed_variance) + wander,
        fade * speed,
        fade * (covariance + reach * speed_variance) + spread * reach * (1 - fade),
        fade**2 * speed_variance + spread * (1 - fade**2),
    )


class Motion:
    """What is known of one source as of its last bearing."""

    def __init__(self, first: Bearing) -> None:
        self.time = first.time
        self.restless = 0.0
        """The probability that it has been walking."""
        self._stays = _Gaussian(1 - FIRST_WALKING, first.azimuth, first.variance)
        self._walks = _Gaussian(FIRST_WALKING, first.azimuth, first.variance, 0.0, 0.0, SPEED**2)
        self._both = _merged(self._stays, self._walks)
        self._prediction = first.time, self._stays, self._walks

    def density(self, bearing: Bearing) -> float:
        """How likely `bearing` is, per radian."""
        _, stays, walks = self._predicted(bearing.time)
        return stays.density(bearing) + walks.density(bearing)

    def update(self, bearing: Bearing) -> None:
        """Take a bearing that is its own."""
        _, stays, walks = self._predicted(bearing.time)
        stays, walks = stays.given(bearing), walks.given(bearing)
        walking = walks.probability / (stays.probability + walks.probability)
        self._stays = _Gaussian(1 - walking, *stays[1:])
        self._walks = _Gaussian(walking, *walks[1:])
        self.time, self._both = bearing.time, _merged(self._stays, self._walks)
        self._prediction = self.time, self._stays, self._walks
        surely = walking * walks.speed**2 / (walks.speed**2 + 4 * walks.speed_variance)
        self.restless = max(self.restless, surely**2)

    def at(self, time: float) -> Bearing:
        """Where it is expected at `time`, soon after its last bearing."""
        _, azimuth, variance, speed, *_ = self._both
        # Faster than people walk, it is the head that turns, and that may stop at once.
        speed /= 1 + (speed / FASTEST) ** 4
        walked = speed * PACE_S * -math.expm1((self.time - time) / PACE_S)
        return Bearing(time, azimuth + walked, variance + (walked / 2) ** 2)

    def is_like(self, other: "Motion") -> bool:
        """Whether `other` is in the same place, and is not just walking past."""
        time = max(self.time, other.time)
        near = abs(turn_between(self.at(time).azimuth, other.at(time).azimuth)) < SAME_PLACE
        return near and abs(self._both.speed - other._both.speed) < PASSING

    def _predicted(self, time: float) -> tuple[float, _Gaussian, _Gaussian]:
        if self._prediction[0] != time:
            seconds, stays, walks = max(time - self.time, 0.0), self._stays, self._walks
            setting_off = self.restless / REST_S + (1 - self.restless) / SEATED_S
            started = stays.probability * -math.expm1(-seconds * setting_off)
            # Only a walker who stopped at once is still where they were.
            stopping = (1 + (walks.speed / FASTEST) ** 4) / WALK_S
            stopped = walks.probability * -math.expm1(-min(seconds, AT_ONCE_S) * stopping)
            shifted = stays.variance + SHIFT**2 * seconds
            still = _merged(
                _Gaussian(stays.probability - started, stays.azimuth, shifted),
                _Gaussian(stopped, walks.azimuth, walks.variance),
            )
            moving = _merged(
                _Gaussian(walks.probability - stopped, *walks[1:]),
                _Gaussian(started, stays.azimuth, stays.variance, 0.0, 0.0, SPEED**2),
            )
            self._prediction = time, still, _walked(moving, seconds)
        return self._prediction
