"""The head's rotation over the last moments, from a pose that may come and go."""

import math
from collections import deque

from sbm_ros.audio.block import RATE
from sbm_ros.audio.extractor import STEP
from sbm_ros.core.arrays import Array
from sbm_ros.core.rotations import PoseLookup

# More steps than the age of any detection.
HISTORY_STEPS = 12
# A turn is taken to go on for this many steps (0.1 s) without a pose. Then the head is still.
COASTING_STEPS = 3
# The windows of a frame reach back over this many steps.
FRAME_STEPS = 4
# Under this speed the head is still.
STILL = math.radians(2.0)


class HeadMotion:
    """While the pose is unknown, the "fixed" frame is one that is fixed to the head."""

    def __init__(self, poses: PoseLookup) -> None:
        self._poses = poses
        self._history: deque[tuple[float, Array]] = deque(maxlen=HISTORY_STEPS)
        self._missed = 0
        self._known: deque[tuple[float, Array]] = deque(maxlen=2)
        self.rotation: Array | None = None
        """(3, 3) from the head's frame to the fixed one. None until there has been a pose."""
        self._angles: deque[float] = deque([0.0], maxlen=FRAME_STEPS)

    def advance(self, now: float, capture_time: float) -> tuple[float, Array] | None:
        """Go on to the step that ends at `now`.

        When the pose is back, this returns since when it was missing, and the rotation that takes
        the directions heard since then into the fixed frame.
        """
        pose, correction = self._poses(capture_time), None
        last = self.rotation
        if pose is None:
            self._missed += 1
            if last is None:
                return None
            pose = self._coasted(now) if self._missed <= COASTING_STEPS else last
        else:
            if last is None or self._missed > COASTING_STEPS:
                since = self._known[-1][0] if self._known else -math.inf
                correction = since, pose if last is None else pose @ last.T
                self._history.clear()
                self._known.clear()
                last = pose
            self._missed = 0
            self._known.append((now, pose))
        (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = (last.T @ pose).tolist()
        angle = math.atan2(math.hypot(zy - yz, xz - zx, yx - xy), xx + yy + zz - 1)
        self._angles.append(angle)
        self.rotation = pose
        self._history.append((now, pose))
        return correction

    @property
    def speed(self) -> float:
        """About any axis, over the last frame. It is 0 for a head that is still."""
        speed = max(self._angles) * RATE / STEP
        return speed if speed > STILL else 0.0

    def _coasted(self, now: float) -> Array:
        (first, before), (second, after) = self._known[0], self._known[-1]
        if not 0 < now - second <= (COASTING_STEPS + 0.5) * (second - first):
            return after
        return after + (after - before) * ((now - second) / (second - first))

    def at(self, time: float) -> Array | None:
        """`rotation` as it was a moment ago, at `time`."""
        later = None
        for earlier in reversed(self._history):
            if earlier[0] <= time and later is not None:
                share = min((time - earlier[0]) / (later[0] - earlier[0]), 1.0)
                return earlier[1] + share * (later[1] - earlier[1])
            later = earlier
        return None if later is None else later[1]
