"""The head's pose from /tf and /tf_static, with the parameter `fixed_frame` that asks for it."""

import time
from typing import Any

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.inputs import SILENT_S, Input
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare
from sbm_ros.tracking.head_pose import HEAD_FRAME, HeadPose, check_frame
from sbm_ros.tracking.transforms import TransformTree, read_transforms


class TfTopics:
    """A `PoseLookup`. Without a fixed frame it subscribes to nothing and knows no pose."""

    def __init__(self, node: SbmNode) -> None:
        self.fixed_frame = declare(
            node, "fixed_frame", "", "A frame that does not turn with the head; empty ignores tf"
        )
        self._pose = HeadPose(TransformTree(), self.fixed_frame, HEAD_FRAME)
        self._started = time.monotonic()
        if self.fixed_frame:
            check_frame(self.fixed_frame)
            shared = node.composition
            shared.transforms = shared.transforms or _subscribe(node)
            self._pose.tree, self._input = shared.transforms
            node.checks.append(self._check)

    def set_head_frame(self, frame_id: str) -> None:
        """Name the frame that turns with the head."""
        self._pose.frame_id = frame_id

    def __call__(self, time: float) -> Array | None:
        return self._pose(time) if self.fixed_frame else None

    def _check(self) -> Check:
        pose = self._pose
        found, failed, pose.found, pose.failed = pose.found, pose.failed, 0, 0
        values = {"fixed_frame": pose.fixed_frame, "found": found, "failed": failed}
        if fault := self._input.mismatch() or (pose.fault if failed else None):
            if not self._input.messages and time.monotonic() - self._started < SILENT_S:
                return Check("head_pose", Level.UNKNOWN, f"Waiting for {self._input.name}", values)
            message = f"{fault} Results go on in the head's frame."
            return Check("head_pose", Level.WARN, message, values)
        if not found:
            return Check("head_pose", Level.UNKNOWN, "No input to find the pose for", values)
        return Check("head_pose", Level.OK, f"{pose.frame_id} in {pose.fixed_frame}", values)


def tf_message() -> Any:
    """The class of tf2_msgs/TFMessage."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError as error:
        raise SbmError(
            "A fixed frame needs the package tf2_msgs, which is not installed",
            "Run rosdep install, or leave the fixed frame out",
        ) from error
    return TFMessage


def _subscribe(node: SbmNode) -> tuple[TransformTree, Input]:
    tree = TransformTree()

    def listen(topic: str, static: bool) -> Input:
        def add(message: Any) -> None:
            for transform in read_transforms(message, static):
                tree.add(transform)

        return node.listen(tf_message(), topic, add, latched=static, early=True)

    listen("/tf_static", True)
    return tree, listen("/tf", False)
