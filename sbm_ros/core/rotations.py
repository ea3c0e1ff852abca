"""Rotations. A quaternion is (x, y, z, w), as in ROS; a matrix takes head to fixed coordinates."""

import math
from collections.abc import Callable

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import directions_of, unit_vectors

Quaternion = tuple[float, float, float, float]

PoseLookup = Callable[[float], Array | None]
"""The head's rotation matrix (3, 3) at a capture time, or None where it is not known."""


def no_pose(time: float) -> None:
    """The `PoseLookup` of a robot that does not tell its pose."""


def to_fixed(rotation: Array, directions: Array) -> Array:
    """(..., 2) `directions` of the head's frame, in the fixed frame."""
    return directions_of(unit_vectors(directions) @ rotation.T)


def to_head(rotation: Array, directions: Array) -> Array:
    """(..., 2) `directions` of the fixed frame, in the head's."""
    return directions_of(unit_vectors(directions) @ rotation)


def from_yaw_pitch(yaw: float, pitch: float) -> Quaternion:
    """A head that is turned `yaw` radians to the left, and then raised by `pitch`."""
    cos_yaw, sin_yaw = math.cos(yaw / 2), math.sin(yaw / 2)
    cos_pitch, sin_pitch = math.cos(pitch / 2), math.sin(pitch / 2)
    return sin_yaw * sin_pitch, -cos_yaw * sin_pitch, sin_yaw * cos_pitch, cos_yaw * cos_pitch


def to_matrix(quaternion: Quaternion) -> Array:
    """(3, 3) from a unit quaternion."""
    x, y, z, w = quaternion
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def compose(second: Quaternion, first: Quaternion) -> Quaternion:
    """The rotation `first`, and then `second`: their Hamilton product."""
    (a, b, c, d), (x, y, z, w) = second, first
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )


def slerp(first: Quaternion, second: Quaternion, share: float) -> Quaternion:
    """`share` of the shorter way from `first` to `second`. Above 1, the turn goes on."""
    (a, b, c, d), (x, y, z, w) = first, second
    cosine = a * x + b * y + c * z + d * w
    angle = math.acos(min(abs(cosine), 1.0))
    if angle < 1e-7:
        return second
    before = math.sin((1 - share) * angle) / math.sin(angle)
    after = math.copysign(1, cosine) * math.sin(share * angle) / math.sin(angle)
    return (
        before * a + after * x,
        before * b + after * y,
        before * c + after * z,
        before * d + after * w,
    )
