"""fusion: which face is speaking, and where the main talker is."""

from typing import Any

from geometry_msgs.msg import Point, PointStamped

from sbm_ros.core.directions import point_at
from sbm_ros.fusion.fuser import Fuser
from sbm_ros.fusion.misalignment import SwappedEarsDetector, VoiceOffsetDetector
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.ros import conversions
from sbm_ros.ros.camera_info import CameraInfoTopic
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.inputs import from_node
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.parameters import declare, declare_model_camera
from sbm_ros.ros.process import run_nodes
from sbm_ros.ros.synchronizer import SourceTopics
from sbm_ros.ros.tf_topics import TfTopics
from sbm_ros.vision.faces import FaceFrame


class FusionNode(SbmNode):
    """`sources`, `faces` and `camera_info` to `speakers` and `talker`. It never waits for video."""

    def __init__(self, **options: Any) -> None:
        super().__init__("fusion", **options)
        max_face_age = declare(
            self,
            "max_face_age",
            1.0,
            "How long faces are kept after the last image, in seconds",
            (0.1, 10.0),
            on_change=lambda value: self._fuser.set_max_face_age(value),
        )
        self._distance = declare(
            self,
            "talker_distance",
            1.0,
            "Metres from the head to the point `talker`",
            (0.1, 100.0),
            on_change=lambda value: setattr(self, "_distance", value),
        )
        self._poses = TfTopics(self)
        self._fuser, self._ears = Fuser(max_face_age, self._poses), SwappedEarsDetector()
        self._offset, self._fused = VoiceOffsetDetector(), False
        silence = from_node("face_detector", Level.WARN)
        self.receive(conversions.FACES, "faces", self._on_faces, silence, early=True)
        SourceTopics(self, self._on_sources)
        CameraInfoTopic(self, declare_model_camera(self), self._fuser.set_camera)
        self.checks += [self._check_matching, self._check_ears]
        self._speakers = self.provide(conversions.SPEAKERS, "speakers")
        self._talker = self.output(PointStamped, "talker", depth=10)

    def _on_faces(self, frame: FaceFrame, _: str) -> None:
        self._fuser.push_faces(frame)

    def _on_sources(self, sources: SourceFrame, frame_id: str) -> None:
        self._poses.set_head_frame(frame_id)
        self._poses(sources.time)  # for the diagnostics: with no face, the fuser would not ask
        frame = self._fuser.push_sources(sources)
        if (direction := frame.main_direction) is not None:
            self._talker.offer(frame.time, lambda: self._point(direction, frame.time, frame_id))
        self._speakers.send(frame, frame_id)
        self._ears.push(frame)
        self._offset.push(frame)
        self._fused |= any(speaker.face for speaker in frame.speakers)

    def _point(self, direction: tuple[float, float], time: float, frame_id: str) -> PointStamped:
        x, y, z = point_at(*direction, self._distance)
        return PointStamped(header=conversions.header(time, frame_id), point=Point(x=x, y=y, z=z))

    def _check_matching(self) -> Check:
        fused, self._fused = self._fused, False
        if self._fuser.fault:
            return Check("matching", Level.WARN, str(self._fuser.fault))
        if not fused:
            return Check("matching", Level.UNKNOWN, "No face to match voices with")
        return Check("matching", Level.OK, "Audio and video share a clock and a view")

    def _check_ears(self) -> Check:
        if self._ears.fault:
            return Check("ears", Level.ERROR, str(self._ears.fault))
        if self._offset.fault:
            return Check("ears", Level.WARN, str(self._offset.fault))
        if self._ears.verdict is None:
            message = "To test left and right, speak a sentence in view, off to one side"
            return Check("ears", Level.UNKNOWN, message)
        return Check("ears", Level.OK, "Voices come from the side of the face that speaks")


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"fusion": FusionNode})


if __name__ == "__main__":
    raise SystemExit(main())
