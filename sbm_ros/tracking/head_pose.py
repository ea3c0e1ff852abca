"""The head's rotation in a tree of frames, or the reason why it is unknown."""

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.tracking.transforms import TransformTree

HEAD_FRAME = "sbm_head"
# The parent that a head pose from a file is given in a bag.
BASE_FRAME = "base_link"


def check_frame(name: str) -> None:
    """Refuse a frame's name that tf2 would."""
    if not name or name.startswith("/"):
        raise SbmError(
            f"tf2 refuses the frame_id {name!r}", "Give the frame's name, with no leading slash"
        )


class HeadPose:
    """A `PoseLookup` in `tree`. Where it gives None, the stages go on in the head's frame."""

    def __init__(self, tree: TransformTree, fixed_frame: str, frame_id: str = HEAD_FRAME) -> None:
        self.tree, self.fixed_frame, self.frame_id = tree, fixed_frame, frame_id
        self.found = self.failed = 0
        """How many lookups have given a rotation, and how many have not."""
        self.fault: SbmError | None = None
        """Why the last one that failed did."""

    def __call__(self, time: float) -> Array | None:
        try:
            if "optical" in self.frame_id.lower():
                raise SbmError(
                    f"{self.frame_id} is an optical frame, whose z axis points forward",
                    "Give the head's frame id as one with x forward and z up, such as the camera's "
                    "link",
                )
            rotation = self.tree.rotation(self.fixed_frame, self.frame_id, time)
        except SbmError as error:
            self.fault = error
            self.failed += 1
            return None
        self.found += 1
        return rotation
