"""face_detector: tracked faces and their mouths, in the newest picture."""

from typing import Any

from sbm_ros.ros.camera_info import CameraInfoTopic
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.conversions import FACES
from sbm_ros.ros.image_topics import ImageTopics, Picture
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare, declare_head_frame, declare_model_camera, declare_path
from sbm_ros.ros.process import run_nodes
from sbm_ros.ros.tf_topics import TfTopics
from sbm_ros.vision.face_tracking import FaceTracker
from sbm_ros.vision.faces import FaceFrame


class FaceDetectorNode(SbmNode):
    """`image` or its `/compressed` to `faces`."""

    def __init__(self, **options: Any) -> None:
        super().__init__("face_detector", **options)
        detector = declare(
            self,
            "detector",
            "auto",
            "auto is YuNet where it can run, else Viola-Jones",
            choices=("auto", "yunet", "viola_jones"),
        )
        weights = declare_path(self, "weights", "YuNet's ONNX file; empty looks for it")
        min_score = declare(
            self,
            "min_score",
            0.7,
            "The weakest detection that starts a face",
            (0.0, 1.0),
            on_change=lambda value: setattr(self._tracker, "min_score", value),
        )
        self._tracker = FaceTracker(detector, weights, min_score)
        reason = self._tracker.fallback_reason
        self.get_logger().info(
            f"Finding faces with {self._tracker.detector_name}" + (f": {reason}" if reason else "")
        )
        self._follow_the_head()
        self._last: FaceFrame | None = None
        ImageTopics(self, self._on_picture)
        self.checks.append(self._check_detector)
        self._faces = self.provide(FACES, "faces", depth=50)

    def _follow_the_head(self) -> None:
        poses = self._tracker.poses = TfTopics(self)
        poses.set_head_frame(declare_head_frame(self))
        if not poses.fixed_frame:  # loading the model would only slow the start
            declare_path(self, "model", "With fixed_frame: as for fusion")
            return
        camera = declare_model_camera(self)
        CameraInfoTopic(self, camera, lambda live: setattr(self._tracker, "camera", live))

    def _on_picture(self, picture: Picture) -> None:
        self._last = self._tracker.push(picture.time, picture.bgr)
        self._faces.send(self._last, picture.frame_id)

    def _check_detector(self) -> Check:
        frame, self._last = self._last, None
        name = self._tracker.detector_name
        if frame is None:
            return Check("detector", Level.UNKNOWN, "No picture to look at", {"detector": name})
        if fault := self._tracker.orientation.fault:
            return Check("detector", Level.WARN, str(fault), {"detector": name})
        count, size = len(frame.faces), "{}x{}".format(*frame.image_size)
        message = f"{name} sees {count} face{'' if count == 1 else 's'} in {size}"
        return Check("detector", Level.OK, message, {"detector": name, "faces": count})


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"face_detector": FaceDetectorNode})


if __name__ == "__main__":
    raise SystemExit(main())
