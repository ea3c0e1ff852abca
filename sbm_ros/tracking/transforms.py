"""A tree of frames over time, as /tf and /tf_static describe it. Only rotations are kept.

It interpolates as tf2 does. Unlike tf2 it also looks a moment past the newest transform, so that
no result has to wait for the joint states.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.rotations import Quaternion, compose, slerp, to_matrix
from sbm_ros.core.stamps import stamp_seconds

# As tf2's buffer.
HISTORY_S = 10.0
# A neck that brakes from 90 degrees a second in 0.3 s falls 3 degrees short in this time.
MAX_AHEAD_S = 0.15
# The speed that is carried forward is taken over this long, which evens out the encoders' steps.
SPEED_S = 0.03
# A stamp further back than this is a bag that loops or a clock that was set.
REWIND_S = 2.0


@dataclass(frozen=True)
class Transform:
    """How the frame `child` is turned in the frame `parent`."""

    parent: str
    child: str
    rotation: Quaternion
    time: float | None
    """None for one that holds at all times."""


def read_transforms(message: Any, static: bool) -> Iterator[Transform]:
    """Those of a TFMessage. It is duck-typed, so rclpy's and rosbags' both serve."""
    for stamped in message.transforms:
        turn = stamped.transform.rotation
        yield Transform(
            stamped.header.frame_id.lstrip("/"),
            stamped.child_frame_id.lstrip("/"),
            (turn.x, turn.y, turn.z, turn.w),
            None if static else stamp_seconds(stamped.header),
        )


@dataclass
class _Joint:
    """One frame's rotations in its parent, by rising time. A static one has no times."""

    parent: str
    times: list[float] = field(default_factory=list)
    rotations: list[Quaternion] = field(default_factory=list)

    def add(self, time: float, rotation: Quaternion) -> None:
        position = bisect_left(self.times, time)
        same = position + (position < len(self.times) and self.times[position] == time)
        self.times[position:same], self.rotations[position:same] = [time], [rotation]
        old = bisect_left(self.times, self.times[-1] - HISTORY_S)
        del self.times[:old], self.rotations[:old]

    def at(self, time: float) -> Quaternion:
        times = self.times
        if len(times) < 2 or time <= times[0]:
            return self.rotations[0]
        after = min(bisect_left(times, time), len(times) - 1)
        before = after - 1
        if time > times[-1]:
            before = max(bisect_left(times, times[-1] - SPEED_S) - 1, 0)
        share = (time - times[before]) / (times[after] - times[before])
        return slerp(self.rotations[before], self.rotations[after], share)


class TransformTree:
    """Takes transforms in any order, and gives the rotation between two frames at any time."""

    def __init__(self) -> None:
        self._joints: dict[str, _Joint] = {}
        self._invalid: set[str] = set()
        self._last: tuple[tuple[str, str, float], Array] | None = None
        """A question and its answer, which each stage in turn asks for."""

    def add(self, transform: Transform) -> None:
        """Take one transform. One that is no rotation makes its frame unusable until the next."""
        child, time, self._last = transform.child, transform.time, None
        length = math.hypot(*transform.rotation)
        if not abs(length - 1) < 0.05:  # also true for NaN
            self._invalid.add(child)
            self._joints.setdefault(child, _Joint(transform.parent))
            return
        self._invalid.discard(child)
        x, y, z, w = (part / length for part in transform.rotation)
        joint = self._joints.get(child)
        if time is None:
            self._joints[child] = _Joint(transform.parent, [], [(x, y, z, w)])
            return
        if (
            joint is None
            or joint.parent != transform.parent
            or not joint.times
            or time < joint.times[-1] - REWIND_S
        ):
            # Frames come and go, such as those of ROS4HRI's faces, so a new one clears out the old.
            old = time - 6 * HISTORY_S
            self._joints = {
                name: kept
                for name, kept in self._joints.items()
                if not kept.times or kept.times[-1] > old
            }
            joint = self._joints[child] = _Joint(transform.parent)
        joint.add(time, (x, y, z, w))

    def rotation(self, target: str, source: str, time: float) -> Array:
        """(3, 3) from `source` to `target` coordinates. `SbmError` says why there is none."""
        if self._last is not None and self._last[0] == (target, source, time):
            return self._last[1]
        up, down = self._ancestry(source), self._ancestry(target)
        if up[-1] != down[-1]:
            raise self._unconnected(target, source, down[-1], up[-1])
        while up and down and up[-1] == down[-1]:
            up.pop()
            down.pop()
        x, y, z, w = self._chain(down, time)
        rotation = to_matrix(compose((-x, -y, -z, w), self._chain(up, time)))
        rotation.flags.writeable = False
        self._last = (target, source, time), rotation
        return rotation

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while (joint := self._joints.get(frames[-1])) is not None:
            if joint.parent in frames:
                raise SbmError(
                    f"The frames {', '.join(frames)} form a loop in tf",
                    "Publish each frame with one parent, as a tree",
                )
            frames.append(joint.parent)
        return frames

    def _chain(self, frames: list[str], time: float) -> Quaternion:
        rotation = 0.0, 0.0, 0.0, 1.0
        for frame in frames:
            self._check(frame, time)
            rotation = compose(self._joints[frame].at(time), rotation)
        return rotation

    def _check(self, frame: str, time: float) -> None:
        joint = self._joints[frame]
        name = f"The transform from {joint.parent} to {frame}"
        if frame in self._invalid:
            raise SbmError(f"{name} is not a rotation", "Publish a quaternion of unit length")
        if joint.times and (late := time - joint.times[-1]) > MAX_AHEAD_S:
            raise SbmError(
                f"{name} is {late:.2f} s late",
                "Publish it at 20 Hz or more, stamped with the clock of the audio and the camera",
            )
        if joint.times and (early := joint.times[0] - time) > MAX_AHEAD_S:
            raise SbmError(
                f"{name} is missing until {early:.2f} s after the capture time",
                "Stamp it with the clock of the audio and the camera",
            )

    def _unconnected(self, target: str, source: str, *roots: str) -> SbmError:
        known = {*self._joints, *(joint.parent for joint in self._joints.values())}
        if not known:
            return SbmError(
                "Transforms are missing: none has come on /tf or /tf_static",
                "Start robot_state_publisher, or leave the fixed frame out",
            )
        if unknown := [frame for frame in (target, source) if frame not in known]:
            listed = ", ".join(sorted(known)[:12]) + (" and others" if len(known) > 12 else "")
            return SbmError(
                f"{' and '.join(unknown)}: missing from tf, which has the frames {listed}",
                "Correct the fixed frame or the head's frame id, or publish its transform",
            )
        return SbmError(
            f"{target} and {source} are disconnected in tf: their roots are {' and '.join(roots)}",
            "Publish the transform that joins the two trees, or choose another fixed frame",
        )
