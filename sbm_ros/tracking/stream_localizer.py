"""The sources at each step of a stream: frame, noise, likelihood, tracker, and voice or sound."""

import math
from dataclasses import replace

import numpy as np

from sbm_ros.audio.block import RATE, WINDOW
from sbm_ros.audio.echo.signature import tdoa_of
from sbm_ros.audio.extractor import STEP
from sbm_ros.audio.frame import Frame, FrameBlock, concatenate, live_microphones
from sbm_ros.audio.noise_model import NoiseModel, by_band
from sbm_ros.audio.voice_detection import VOICE_THRESHOLD, open_speech_detector
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import side_beyond
from sbm_ros.core.errors import SbmError
from sbm_ros.core.rotations import PoseLookup, no_pose
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.likelihood import Whitened, Whitener
from sbm_ros.localization.locate import check_count, to_source
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import Source, SourceFrame
from sbm_ros.localization.wiring import Wiring
from sbm_ros.tracking.detection import AGE_S, detector_for
from sbm_ros.tracking.head_motion import HeadMotion
from sbm_ros.tracking.ignored_sectors import Sector, is_ignored
from sbm_ros.tracking.speech import SpeechClassifier
from sbm_ros.tracking.tracker import FRAME_S, Detection, Track, Tracker

# Two steps are analysed together (64 ms): windows any closer overlap, and add little.
FRAME = 2 * STEP
# The likelihood takes windows this many samples apart.
HOP = 256
# Under a loud person the robot is not always recognised, so it may be speaking for this long after.
ROBOT_S = 1.5
# A source is at the loudspeaker while its delays are within about this many samples: 8 degrees.
SAME_TDOA = 1.0


class StreamingLocalizer:
    """Only indices and poses decide the results."""

    def __init__(
        self, model: Model, sources: int | None = None, poses: PoseLookup = no_pose
    ) -> None:
        """`sources` is the most that are reported at once; None leaves that to the model."""
        check_count(model, sources)
        if model.settings.window != WINDOW or HOP % model.settings.hop:
            raise SbmError(
                f"A stream cannot be followed with the model's {model.settings}",
                "Train the model again with this version",
            )
        self._model, self._count, self._poses = model, sources, poses
        self._speech_detector, reason = open_speech_detector()
        self.voice_detector_name = self._speech_detector.name if self._speech_detector else "none"
        self.fallback_reason = reason
        """Why every source is taken for a voice, and the remedy. None if the detector works."""
        self.voice_threshold = VOICE_THRESHOLD
        """From 0 to 1: how sure the detector must be for a source to be a voice."""
        self.ignore: tuple[Sector, ...] = ()
        """A voice from one of these is given as a sound."""
        self.wiring = Wiring(model.mapping)
        self._tracker = Tracker()
        self._stream: int | None = None
        self._index = 0
        self._half: Frame | None = None
        """The first step of the frame that is due."""
        self._voices: set[Track] = set()
        self._start_afresh()

    def push(self, block: FrameBlock) -> SourceFrame:
        """The sources sounding at the end of `block`: voices, then other sounds."""
        if len(block.frame.spectra) != (count := self._model.mapping.microphones):
            raise SbmError(
                f"The model is for {count} microphones, the frame has {len(block.frame.spectra)}",
                "Give every node the same model, and play `clean_audio` along with `features`",
            )
        if block.stream != self._stream or block.index <= self._index:
            self._start_afresh()
        follows = block.index == self._index + STEP
        self._stream, self._index, now = block.stream, block.index, block.index / RATE
        if block.own_voice_leads is not None:
            self._loudspeaker, self._robot_spoke = np.r_[0, block.own_voice_leads], now
        if correction := self._head.advance(now, block.time):
            self._tracker.rotate(*correction)
        if not follows:  # after lost audio, the tracks age by all of it
            self._half = None
            self._detector.interrupt()
            self._tracker.update(now, [], None)
        if block.index % FRAME:
            self._half = block.frame
        elif self._half is not None:
            self._analyse(concatenate([self._half, block.frame]), now, block.true_phase)

        tracks = sorted(self._tracker.reported(), key=lambda track: track not in self._voices)
        most = self._count or self._model.mapping.max_sources
        sources = tuple(self._source(track, now) for track in tracks[:most])
        camera = self._model.camera
        size = None if camera is None else (camera.width, camera.height)
        return SourceFrame(block.time, block.index, sources, size, block.stream)

    def _analyse(self, frame: Frame, now: float, true_phase: bool) -> None:
        # One microphone has no direction, and one that dies within the frame gives a wrong one.
        still_live = live_microphones(frame.spectra[:, -1:]).sum()
        if frame.live.sum() < 2 or 0 < still_live < frame.live.sum():
            self._tracker.update(now, [], None)
            return
        if not np.array_equal(frame.live, self._live):
            self._listen_to(frame.live)
        self.wiring.update_polarity(frame)
        whitened, frame = self._whiten(frame), self.wiring.correct(frame)
        detections = self._detector.detect(frame, whitened, self._count)
        if self.wiring.gain_db:
            detections = [replace(d, rebalanced=True) for d in detections]
        if uncancelled := now - self._robot_spoke < ROBOT_S:
            detections = [replace(d, own_voice=self._at_loudspeaker(d)) for d in detections]

        rotation = self._head.at(now - (detections[0].age if detections else AGE_S))
        takers = self._tracker.update(now, detections, rotation, self._noise.clear)
        self.wiring.update_gain(self._detector.refine(takers, now, rotation))

        heard, reported = list(zip(detections, takers, strict=True)), self._tracker.reported()
        echo = not (uncancelled or whitened.usable.all())
        voices = self._classifier.voices(
            now, whitened if true_phase else None, heard, reported, self.voice_threshold, echo
        )
        for track in voices:
            track.spoken_s += FRAME_S
        self._voices = {track for track in voices if not is_ignored(track, self.ignore, now)}

    def _whiten(self, frame: Frame) -> Whitened:
        stride = HOP // self._model.settings.hop
        windows = slice(stride - 1, None, stride)
        snapshots = by_band(frame.spectra[self._live, windows].transpose(1, 2, 0))
        snapshots = np.ascontiguousarray(snapshots)
        noise = self._noise.update(frame, snapshots, self._head.speed)
        # The noise is learned as it comes, so that it holds when a fault of the wiring is undone.
        factors = self.wiring.factors[self._live].astype(np.float32)
        noise = noise * np.outer(factors, factors)
        return self._whitener.push(snapshots * factors, frame.mask[windows], noise)

    def _at_loudspeaker(self, detection: Detection) -> float:
        response, due = detection.response.T, self._loudspeaker[self._live]
        apart = np.abs(tdoa_of(response[1:] * response[0].conj()) - (due[1:] - due[0])).max()
        return math.exp(-((float(apart) / SAME_TDOA) ** 4))

    def _source(self, track: Track, now: float) -> Source:
        direction, variances = track.place(now, self._head.rotation)
        latest = track.detection.estimate
        if math.isnan(latest.direction[1]):
            direction[1] = np.nan
        outside = side_beyond(self._model.calibrated, direction)
        confidence = track.sounding * latest.confidence * (0.5 if outside else 1)
        estimate = Estimate(
            direction, np.diag(variances), confidence, outside, systematic=latest.systematic
        )
        if track in self._voices:
            return to_source(self._model, estimate, track.id, "voice")
        return to_source(self._model, estimate, track.id, "sound")

    def _listen_to(self, live: Array) -> None:
        """Go on with the microphones that are `live` (C,)."""
        self._live = live
        self._detector = detector_for(self._model.mapping, live)
        self._noise = NoiseModel(int(live.sum()))
        self._whitener = Whitener(self._detector.diffuse)
        self._classifier = SpeechClassifier(self._speech_detector)
        for track in self._tracker.tracks:
            track.sounding = 0.0

    def _start_afresh(self) -> None:
        self._tracker.tracks = []
        self._head = HeadMotion(self._poses)
        self._loudspeaker, self._robot_spoke = np.zeros(0), -math.inf
        self._half = None
        self._listen_to(np.ones(self._model.mapping.microphones, bool))
