"""Whether anything but the robot is sounding.

A few bins always exceed what the robot was expected to leave, and they all point at the robot.
Only many of them, for several frames, are someone else.
"""

import numpy as np

from sbm_ros.core.arrays import Array

# A bin is loud at this many times the noise floor.
LOUD = 4.0
# It is unexplained at this many times the sum of the floor and what the robot leaves.
UNEXPLAINED = 6.0
# The share leans to zero by this many bins, so that a handful proves nothing.
PSEUDO_COUNT = 30
# Someone is there once this share of the loud bins is unexplained.
ENTER = 0.1
# They are gone once it falls to this.
LEAVE = 0.04
# The counts keep this much from one step to the next.
MEMORY = 0.6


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
        share = self._unexplained / (self._loud + PSEUDO_COUNT)
        self._someone = bool(share > (LEAVE if self._someone else ENTER))
        return self._someone
