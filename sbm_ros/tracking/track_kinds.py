"""Plays each track's own part of the stream to the speech detector."""

from collections import deque

import numpy as np

from sbm_ros.audio.frame import Frame
from sbm_ros.audio.voice_detection import (
    SPAN,
    DetectorInput,
    SpeechDetector,
    SpeechEvidence,
    nearest_channel,
    own_chunk,
)
from sbm_ros.core.arrays import Array
from sbm_ros.tracking.voice_tracks import Track
from sbm_ros.tracking.window import ANALYSIS_STEPS

# A source is played from this many steps before it is first reported: the two analyses that
# confirm it, and 0.1 s of what came before.
LEAD_STEPS = 7
# Above this probability, a voice that cannot be localized is still talking.
TALKING = 0.5


class KindJudge:
    """Sets each sounding track's `kind`. With no detector or no audio, all are voices."""

    def __init__(self, detector: SpeechDetector | None) -> None:
        self._detector = detector
        self._steps: deque[tuple[Array, Frame]] = deque(maxlen=LEAD_STEPS)
        self._count = 0
        self._heard: dict[Track, tuple[SpeechEvidence, int]] = {}

    def interrupt(self) -> None:
        """Audio was lost before the next step."""
        self._steps.clear()

    def push(self, audio: Array | None, features: Frame) -> None:
        """Take one step's samples (C, n) and features."""
        self._count += 1
        if audio is None or self._detector is None:
            self._steps.clear()
            return
        before = self._steps[-1][0] if self._steps else np.zeros((len(audio), SPAN), np.float32)
        self._steps.append((np.concatenate([before, audio], axis=1)[:, -SPAN:], features))

    def judge(self, sounding: list[Track], heard: list[Track], threshold: float) -> None:
        """Judge the `sounding` tracks. Those in `heard` were localized in this step."""
        if self._detector is None or not self._steps:
            for track in sounding:
                track.kind, track.talking = "voice", False
                track.spoke += track in heard
            return
        # Each stretch of sound is judged afresh, so a thing inherits nothing from a person.
        self._heard = {
            track: self._heard.get(track)
            or (SpeechEvidence(self._detector), self._count - LEAD_STEPS)
            for track in sounding
        }
        voices = [track for track, (evidence, _) in self._heard.items() if evidence.is_voice]
        for track, (evidence, played) in self._heard.items():
            new = self._count - played
            if track not in heard and not heard and new < ANALYSIS_STEPS:
                continue
            self._heard[track] = evidence, self._count
            leak = any(voice is not track for voice in voices)
            # Speech that gives no direction, as under a thing's noise, is still the only voice's.
            audible = track in heard or (evidence.is_voice and not leak)
            # Speech in what is clearly a thing has leaked from the voice.
            if audible and not (leak and evidence.is_thing):
                share = track.latest.mask if track in heard else None
                doubtful = leak and not track.has_spoken
                evidence.hear(self._chunks(track, new, share), threshold, doubtful)
            track.kind = "voice" if evidence.is_voice else "sound"
            track.talking = audible and evidence.is_voice and evidence.probability > TALKING
            track.spoke += evidence.is_voice and track in heard

    def _chunks(self, track: Track, count: int, share: Array | None) -> list[DetectorInput]:
        """The last `count` steps at the ear that is nearer to `track`."""
        ear, chunks = nearest_channel(self._steps[-1][0], track.latest.direction[0]), []
        for back in range(min(count, len(self._steps)), 0, -1):
            samples, features = self._steps[-back]
            # A step's last frame is the one that spans its chunk best.
            own = (
                None
                if share is None
                else share[max(len(share) - 1 - (back - 1) * len(features), 0)]
            )
            power = features.power[-1] + features.power[0]
            chunks.append(
                own_chunk(samples[ear], power / 2, features.noise_floor, own, self._count - back)
            )
        return chunks
