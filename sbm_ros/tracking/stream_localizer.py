"""The sources at each step of a stream."""

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import FrameBlock
from sbm_ros.audio.voice_detection import VOICE_THRESHOLD, open_speech_detector
from sbm_ros.core.errors import SbmError
from sbm_ros.core.rotations import PoseLookup, no_pose
from sbm_ros.localization.default import DefaultMapping
from sbm_ros.localization.locate import check_count, to_source
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.localization.wiring import Wiring
from sbm_ros.tracking.head_motion import HeadMotion
from sbm_ros.tracking.neck_noise import NeckNoise
from sbm_ros.tracking.robot_remains import RobotRemains
from sbm_ros.tracking.track_kinds import KindJudge
from sbm_ros.tracking.voice_listener import VoiceListener
from sbm_ros.tracking.voice_tracks import VoiceTracker
from sbm_ros.tracking.window import Listener, WindowListener


class StreamingLocalizer:
    """Activity, localization, tracking and kind. Only indices and poses decide the results."""

    def __init__(
        self, model: Model, sources: int | None = None, poses: PoseLookup = no_pose
    ) -> None:
        """`sources` fixes how many sources are sought while there is sound; None counts them."""
        check_count(model, sources)
        self._model, self._count, self._poses = model, sources, poses
        self._detector, reason = open_speech_detector()
        self.voice_detector_name = self._detector.name if self._detector else "none"
        self.fallback_reason = reason
        """Why every source is taken for a voice, and the remedy. None if the detector works."""
        self.voice_threshold = VOICE_THRESHOLD
        """From 0 to 1: how sure the detector must be for a source to be a voice."""
        self.wiring = Wiring(model.mapping)
        self._tracker = VoiceTracker(model.calibrated)
        self._stream: int | None = None
        self._index = 0
        self._start_afresh()

    def push(self, block: FrameBlock) -> SourceFrame:
        """The sources sounding at the end of `block`: voices, then things."""
        if len(block.frame.spectra) != (count := self._model.mapping.microphones):
            raise SbmError(
                f"The model is for {count} microphones, and their audio is not among the features",
                "Give every node the same model, and play `clean_audio` along with `features`",
            )
        if block.stream != self._stream or block.index <= self._index:
            self._start_afresh()
        elif block.index != self._index + len(block.frame) * self._model.settings.hop:
            self._listener.interrupt()
            self._judge.interrupt()
        self._stream, self._index = block.stream, block.index
        now, head, tracker = block.index / RATE, self._head, self._tracker

        if correction := head.advance(now, block.time):
            tracker.rotate(*correction)
        features = self._neck.discount(block.frame, head.turn.angle)
        self.wiring.update_polarity(features)
        features = self.wiring.correct(features)
        self._judge.push(block.audio, features)
        things = any(track.kind == "sound" for track in tracker.sounding())
        heard = self._listener.push(features, head.turn, things)
        heard = self._remains.without(now, block.own_voice_leads, heard, tracker.sounding())
        self.wiring.update_gain([one.estimate for one in heard])
        located = tracker.update(now, heard, head)
        self._judge.judge(tracker.sounding(), located, self.voice_threshold)
        tracker.settle_sides()

        tracks = sorted(tracker.sounding(), key=lambda track: track.kind != "voice")
        sources = tuple(
            to_source(self._model, tracker.estimate(track, now, head), track.id, track.kind)
            for track in tracks[: self._count or self._model.mapping.max_sources]
        )
        camera = self._model.camera
        size = None if camera is None else (camera.width, camera.height)
        return SourceFrame(block.time, block.index, sources, size, block.stream)

    def _start_afresh(self) -> None:
        mapping = self._model.mapping
        self._listener: Listener = (
            VoiceListener(mapping, self._count)
            if isinstance(mapping, DefaultMapping)
            else WindowListener(mapping, self._count)
        )
        self._head = HeadMotion(self._poses)
        self._neck = NeckNoise()
        self._remains = RobotRemains(mapping)
        self._judge = KindJudge(self._detector)
        self._tracker.clear()
