"""The nodes' stages in one process, for recordings: no ROS, and constant memory."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.core.rotations import PoseLookup, no_pose
from sbm_ros.fusion.face_prediction import SAME_TIME_S
from sbm_ros.fusion.fuser import Fuser
from sbm_ros.fusion.misalignment import SwappedEarsDetector, VoiceOffsetDetector
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.separation.blocks import SeparatedBlock
from sbm_ros.separation.stream_separator import StreamSeparator
from sbm_ros.tracking.stream_localizer import StreamingLocalizer
from sbm_ros.vision.face_tracking import FaceTracker


@dataclass(frozen=True)
class Step:
    """The results of one step of the audio."""

    t: float
    """Seconds from the input's first sample. Nothing later was used."""
    sources: SourceFrame
    speakers: SpeakerFrame
    fault: SbmError | None
    """What kept voices from being matched well to faces, if anything."""
    audio: AudioBlock | None = None
    """The samples that the step adds, less the robot's echo."""

    def separated(self, separator: StreamSeparator) -> list[SeparatedBlock]:
        """The blocks that `separator` completes with this step."""
        if self.audio is None:
            return []
        non_speech = [source for source in self.sources.sources if source.kind != "voice"]
        return separator.push(self.audio, self.speakers, non_speech)


class ElapsedTime:
    """Seconds from the input's first sample. They keep rising when its stamps start again."""

    def __init__(self) -> None:
        self._origin: float | None = None
        self._last = 0.0

    def seconds(self, frame: SourceFrame | SpeakerFrame) -> float:
        """The `t` of `frame`, which comes after all those given before."""
        if self._origin is None or frame.time - self._origin < self._last:
            self._origin = frame.time - frame.index / RATE - self._last
        self._last = frame.time - self._origin
        return self._last


class Pipeline:
    """Feed it audio blocks and pictures in the order of their capture times, then call `flush`.

    A step is given out once a later input shows that no earlier picture is to come. So it sees
    exactly the pictures up to its own time, however the audio is cut into blocks.
    """

    def __init__(
        self,
        model: Model,
        sources: int | None = None,
        noise: Array | None = None,
        new_tracker: Callable[[], FaceTracker] = FaceTracker,
        poses: PoseLookup = no_pose,
    ) -> None:
        """`noise` (C, n) is the room with nobody speaking, and `sources` a fixed count."""
        floor = model.floor_of(noise)
        self.extractor = FeatureExtractor(model.settings, floor, model.own_voice, model.trim)
        """Give it what the robot tells of its own voice."""
        self.localizer = StreamingLocalizer(model, sources, poses)
        self._new_tracker = new_tracker
        self._elapsed = ElapsedTime()
        self._waiting: deque[tuple[SourceFrame, AudioBlock | None]] = deque()
        self._poses = poses
        self.fuser = Fuser(poses=poses)
        self._ears, self._offset = SwappedEarsDetector(), VoiceOffsetDetector()
        self.set_camera(model.camera)
        self.tracker: FaceTracker | None = None
        """None until the first picture, so that audio alone needs no face detector."""

    @property
    def verdicts(self) -> list[SbmError]:
        """What has been found wrong with the microphones and the camera, as of now."""
        turned = self.tracker.orientation.fault if self.tracker else None
        found = turned, self._ears.fault or self._offset.fault
        return [*self.localizer.wiring.faults, *filter(None, found)]

    def set_camera(self, camera: Camera | None) -> None:
        """Give the live camera, if the recording has one."""
        self._camera = camera
        self.fuser.set_camera(camera)

    def push_audio(self, block: AudioBlock) -> list[Step]:
        """Take `block`, and return the steps that ended before it began."""
        restarted = bool(self._waiting) and self._waiting[-1][0].stream != block.stream
        steps = self._release(math.inf if restarted else block.time)
        for step in self.extractor.push(block):
            self._waiting.append((self.localizer.push(step), step.audio_block))
        return steps

    def push_picture(self, time: float, bgr: Array) -> list[Step]:
        """Take the picture captured at `time`, and return the steps that ended before it."""
        steps = self._release(time)
        if self.tracker is None:
            self.tracker = self._new_tracker()
        self.tracker.poses, self.tracker.camera = self._poses, self._camera
        self.fuser.push_faces(self.tracker.push(time, bgr))
        return steps

    def flush(self) -> list[Step]:
        """The last steps, at the end of the input."""
        return self._release(math.inf)

    def _release(self, time: float) -> list[Step]:
        steps = []
        while self._waiting and self._waiting[0][0].time + SAME_TIME_S < time:
            frame, audio = self._waiting.popleft()
            speakers = self.fuser.push_sources(frame)
            self._ears.push(speakers)
            self._offset.push(speakers)
            steps.append(
                Step(self._elapsed.seconds(frame), frame, speakers, self.fuser.fault, audio)
            )
        return steps
