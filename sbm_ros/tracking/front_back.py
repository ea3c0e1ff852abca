"""Two ears hear a source and its mirror image behind the head alike, until the head turns.

Then one of the two stays where it was in the fixed frame, and the other moves by twice the turn.
"""

import math

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.rotations import to_fixed
from sbm_ros.localization.interface import Estimate
from sbm_ros.tracking.direction_filter import (
    LEAST_ERROR,
    SPEED_SPREAD,
    Bearing,
    DirectionFilter,
    turn_between,
)

# Nats for the side that the method gives: most people talk to a robot's face.
PRIOR = 2.5
# Nats against its being a noise of the head's own, most of which is discounted before.
CARRIED = 1.5
# One turn counts for at most the first number of nats, and all of them for the second.
MAX_EVIDENCE, CERTAIN = 6.0, 8.0
# A longer turn is weighed in pieces of this many seconds, in which a person does not get far.
PIECE_S = 1.2
# Under this speed the head is still.
STILL = math.radians(1.5)
# A head's back is not its front's mirror image. The error is about this times the azimuth's sine.
ASYMMETRY = math.radians(8.0)

Readings = tuple[Bearing, Bearing]
"""What was heard, as the method gives it and mirrored."""


def readings(estimate: Estimate, time: float, rotation: Array | None) -> Readings:
    """`estimate`, heard at `time` by a head with `rotation`, in the fixed frame."""
    azimuth, elevation = (0.0 if math.isnan(one) else one for one in estimate.direction.tolist())
    across, up = estimate.covariance.diagonal().tolist()
    directions = [(azimuth, elevation), (math.pi - azimuth, elevation)]
    variances = [across, across + (ASYMMETRY * math.sin(azimuth)) ** 2]
    if rotation is not None:
        # Where the head is tilted, doubt about the elevation becomes doubt about the azimuth.
        higher = [(side, elevation + math.sqrt(up)) for side, _ in directions]
        fixed = to_fixed(rotation, np.array(directions + higher)).tolist()
        directions = fixed[:2]
        variances = [variances[n] + turn_between(fixed[n][0], fixed[n + 2][0]) ** 2 for n in (0, 1)]
    given, mirrored = (Bearing(time, *directions[n], variances[n], up) for n in (0, 1))
    return given, mirrored


def _parting(before: Readings, after: Readings) -> float:
    """Twice the head's turn: a source that moves takes its two readings opposite ways."""
    return turn_between(before[0].azimuth + before[1].azimuth, after[0].azimuth + after[1].azimuth)


class FrontOrBack:
    """Follows both readings of one source, and how much likelier the one is."""

    def __init__(self, first: Readings) -> None:
        self.likelier, self.other = map(DirectionFilter, first)
        self.log_odds = PRIOR
        self._speed = 0.0
        """The likelier reading's, when the head was last still."""
        self._starts, self._evidence = first, 0.0

    def update(self, likelier: Bearing, other: Bearing) -> None:
        """Give each filter its reading."""
        before = self.likelier.last, self.other.last
        self.likelier.update(likelier)
        self.other.update(other)
        seconds = likelier.time - before[0].time
        if seconds <= 0:
            return
        # Two bearings in a row must agree, since one may be wild.
        evidence = self._weigh(likelier, other)
        agreed, self._evidence = sorted((0.0, evidence, self._evidence))[1], evidence
        still = abs(_parting(before, (likelier, other))) < 2 * STILL * seconds
        overdue = abs(agreed) > 1 and likelier.time - self._starts[0].time > PIECE_S
        if still or overdue or self.log_odds + agreed < 0:
            if still:
                self._speed = self.likelier.speed
            self.favour(agreed)
            self._restart()

    def _weigh(self, likelier: Bearing, other: Bearing) -> float:
        """Nats for the likelier reading, from how far each has moved since the head was still."""
        first, second = self._starts
        seconds = likelier.time - first.time
        strayed = SPEED_SPREAD / 3 * min(seconds, 1.0)
        # Bearings of one source share much of their error, so each counts half.
        errors = sum(one.azimuth_variance for one in (first, second, likelier, other)) / 4
        variance = errors + LEAST_ERROR**2 + strayed**2

        def log_likelihood(moved: float, walked: float) -> float:
            off = min(abs(moved), abs(moved - walked))
            return -4.5 * math.log1p(off**2 / (8 * variance))  # Student's t

        moved, walked = turn_between(first.azimuth, likelier.azimuth), self._speed * seconds
        parting = _parting(self._starts, (likelier, other))
        kept, flipped = log_likelihood(moved, walked), log_likelihood(moved - parting, walked)
        # The third case is a noise of the head's own, which turns with it and has no side.
        carried = log_likelihood(moved - parting / 2, 0) - CARRIED
        if kept >= flipped:
            return min(kept - flipped, MAX_EVIDENCE)
        return -min(max(flipped - max(kept, carried), 0), MAX_EVIDENCE)

    def favour(self, nats: float) -> None:
        """Add evidence for the likelier reading; negative, if it is for the other."""
        self.log_odds = min(self.log_odds + nats, CERTAIN)
        if self.log_odds < 0:
            self.likelier, self.other, self.log_odds = self.other, self.likelier, -self.log_odds
            self._speed = -self._speed
            self._restart()

    def rotate(self, rotation: Array) -> None:
        """Move to another frame."""
        self.likelier, self.other = self.likelier.rotated(rotation), self.other.rotated(rotation)
        self._restart()

    def _restart(self) -> None:
        self._starts = self.likelier.last, self.other.last
        self._evidence = 0.0
