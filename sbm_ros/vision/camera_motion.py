"""How the camera has turned: from the head's pose, or else from the picture's own motion."""

import math

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.rotations import from_yaw_pitch, to_matrix

# A smaller turn, in radians, moves no face by a pixel. It is left to add up.
MIN_TURN = math.radians(0.03)
# Pictures further apart than this may have nothing in common.
MAX_GAP_S = 0.5
# The contrast of an edge, in grey levels of the thumbnail.
EDGE = 20
# A change of this many grey levels is more than noise.
CHANGE = 6
# This many corners are followed.
CORNERS = 32
# A turn needs at least this many of them.
MIN_CORNERS = 5
# In a turn, this share of the corners agree on the angle.
AGREEING = 0.7
# They agree to within this angle in a slow turn.
TOLERANCE = math.radians(0.3)
# In a quick one, to within this share of it more.
TOLERANCE_SHARE = 0.25
# A turn changes at least this share of the edges. People who talk or nod change fewer.
CHANGED_EDGES = 0.35


class CameraMotion:
    """Keeps the camera's rotation. Without a pose it adds up turns, and so drifts."""

    def __init__(self) -> None:
        self.rotation: Array = np.eye(3)
        """(3, 3) from the camera's frame to the fixed one. A new array after every turn."""
        self.measured = -math.inf
        """When the pose was last known."""
        self._time = -math.inf
        self._reference: Array | None = None
        """The thumbnail that `rotation` belongs to."""
        self._edges: Array | None = None

    def push(
        self, time: float, thumbnail: Array, camera: Camera, pose: Array | None
    ) -> Array | None:
        """Take a grey `thumbnail` of the picture of `camera`, and the head's `pose` if known.

        When the pose is back after a gap, it returns the rotation (3, 3) that corrects the fixed
        directions that were worked out in the gap.
        """
        guessing, rotation = pose is None or self.measured < self._time, pose
        if guessing and time - self._time <= MAX_GAP_S:
            turn = self._seen_turn(thumbnail, camera)
            rotation = self.rotation if turn is None else self.rotation @ turn
        elif guessing:
            rotation, self._reference = self.rotation, None
        if rotation is not None and np.abs(rotation - self.rotation).max() > MIN_TURN:
            self.rotation = rotation
        self._time = time
        if pose is not None or self._reference is None:
            self._reference, self._edges = thumbnail, None
        if pose is None:
            return None
        self.measured = time
        if not guessing:
            return None
        correction: Array = pose @ self.rotation.T
        self.rotation = pose.copy()
        return correction

    def _seen_turn(self, after: Array, camera: Camera) -> Array | None:
        before = self._reference
        if before is None:
            return None
        if self._edges is None:
            self._edges = (
                cv2.morphologyEx(before, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > EDGE
            )
        changed = np.count_nonzero(self._edges & (cv2.absdiff(before, after) > CHANGE))
        if changed < CHANGED_EDGES * np.count_nonzero(self._edges):
            return None
        self._reference, self._edges = after, None
        return _turn_between(before, after, camera)


def _turn_between(before: Array, after: Array, camera: Camera) -> Array | None:
    """(3, 3) the yaw and pitch that most corners agree on, if there is one."""
    start = cv2.goodFeaturesToTrack(before, CORNERS, 0.03, max(before.shape) / 32)
    if start is None:
        return None
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)
    end, status, _ = cv2.calcOpticalFlowPyrLK(
        before, after, start, start.copy(), winSize=(9, 9), maxLevel=3, criteria=stop
    )
    pixels = np.stack([start, end])[:, status.ravel() == 1, 0] * (camera.width / before.shape[1])
    if pixels.shape[1] < MIN_CORNERS:
        return None
    then, now = camera.directions(pixels)
    turns = then - now
    turns[:, 1] /= np.cos(now[:, 0])  # pitch raises what is ahead most
    turn = np.sort(turns, axis=0)[len(turns) // 2]
    agree = np.hypot(*(turns - turn).T) < TOLERANCE + TOLERANCE_SHARE * math.hypot(*turn)
    if np.count_nonzero(agree) < AGREEING * len(turns):
        return None
    return to_matrix(from_yaw_pitch(*turn.tolist()))
