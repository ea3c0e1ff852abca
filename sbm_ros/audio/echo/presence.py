"""Whether anything but the robot is sounding.

A few bins always exceed what the robot was expected to leave, and they all point at the robot.
Only many of them, for several frames, are someone else.
"""

import numpy as np

from sbm_ros.core.arrays import Array

# A bin is loud at this many times the noise floor, and unexplained at this many times the sum of
# the floor and what the robot leaves.
LOUD, UNEXPLAINED = 4.0, 6.0
# The counts keep this much from one step to the next.
MEMORY = 0.6
# The share leans to zero by this many bins, so that a handful proves nothing.
DOUBT_BINS = 30
# Someone is there from this share of the loud bins being unexplained, until it falls to this.
ENTER, LEAVE = 0.1, 0.04


class Presence:
    """Follows the share of the loud bins that the robot does not explain."""

    def __init__(self) -> None:
        self._unexplained = self._loud = 0.0
        self._someone = False

    def push(self, power: Array, left: Array, expected: Array, floor: Array) -> bool:
        """Whether someone is there, given that cancelling has `left` this of `power` (T, F)."""
        loud = power > LOUD * floor
        unexplained = loud & (left > UNEXPLAINED * (expected + floor))
        self._unexplained = MEMORY * self._unexplained + np.count_nonzero(unexplained)
        self._loud = MEMORY * self._loud + np.count_nonzero(loud)
        share = self._unexplained / (self._loud + DOUBT_BINS)
        self._someone = bool(share > (LEAVE if self._someone else ENTER))
        return self._someone
