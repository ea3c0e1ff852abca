"""Ids for voices and faces, how long they last, their matches, and each voice's audio.

Times are capture times. A track's number is used again after its node restarts; an id never is.
"""

import secrets
from dataclasses import dataclass

from sbm_ros.audio.block import RATE
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.sources import Source
from sbm_ros.separation.blocks import VoiceBlock, to_s16le
from sbm_ros.vision.faces import Face, FaceFrame

# No node restarts within this time. After a longer break, a track's number may be another's.
BREAK_S = 0.5
# A face keeps its id while a hand or a blurred picture hides it for this long.
HIDDEN_S = 1.0
# A match's confidence is the mean over about this much speech, which outlasts a wrong step.
MEAN_S = 1.0
# Less speech than a syllable's makes no match.
MIN_SPEECH_S = 0.25
# The confidence that makes a match: hri_person_manager's threshold.
MATCH_CONFIDENCE = 0.5
# A match is withdrawn only well below that, so as not to flicker.
KEEP_CONFIDENCE = 0.3
# Samples by which silence stays behind `speakers`: more than the separator's audio does.
SILENCE_LAG = RATE // 2
# The most samples of silence that are sent at once, where the stream has jumped.
MAX_SILENCE = RATE


@dataclass
class Voice:
    """One that speaks or pauses."""

    id: str
    heard: float
    source: Source | None = None
    """None in a pause."""


@dataclass
class SeenFace:
    """A face as it was last seen."""

    id: str
    seen: float
    face: Face


@dataclass
class _Pair:
    """The evidence that a voice is a face's."""

    confidence: float = 0.0
    seconds: float = 0.0
    matched: bool = False

    def weigh(self, probability: float, step: float) -> None:
        self.seconds = min(self.seconds + step, max(MEAN_S, step))
        self.confidence += (probability - self.confidence) * step / self.seconds
        least = KEEP_CONFIDENCE if self.matched else MATCH_CONFIDENCE
        self.matched = self.seconds >= MIN_SPEECH_S and self.confidence >= least


class People:
    """The voices and the faces that have an id now, by their tracks' numbers."""

    def __init__(self, voice_timeout: float) -> None:
        self.voice_timeout = voice_timeout
        """Seconds that a voice lasts in silence, unless its face is in view."""
        self.voices: dict[int, Voice] = {}
        self.faces: dict[int, SeenFace] = {}
        self._pairs: dict[tuple[str, str], _Pair] = {}
        self._step: SpeakerFrame | None = None
        self._pictured = 0.0

    @property
    def matches(self) -> dict[tuple[str, str], float]:
        """The confidence of each match, by the voice's id and the face's."""
        return {ids: pair.confidence for ids, pair in self._pairs.items() if pair.matched}

    def push_faces(self, frame: FaceFrame) -> None:
        """Take one picture's faces."""
        if abs(frame.time - self._pictured) > BREAK_S:
            # The camera may merely be slow, so a face that is in its place is the same face.
            stayed = [face.id for face in frame.faces if self._is_in_place(face)]
            self.faces = {track: self.faces[track] for track in stayed}
        self._pictured = frame.time
        for face in frame.faces:
            known = self.faces.get(face.id)
            id = known.id if known else _new_id("f", face.id)
            self.faces[face.id] = SeenFace(id, frame.time, face)
        recent = frame.time - HIDDEN_S
        self.faces = {track: face for track, face in self.faces.items() if face.seen >= recent}
        self._drop_pairs()

    def push_speakers(self, frame: SpeakerFrame) -> None:
        """Take one step of the audio."""
        last, self._step = self._step, frame
        step = (frame.index - last.index) / RATE if last and last.stream == frame.stream else 0.0
        unbroken = 0 < step <= BREAK_S
        in_view, recent = {voice for voice, _ in self.matches}, frame.time - self.voice_timeout
        self.voices = {
            track: Voice(voice.id, voice.heard)
            for track, voice in self.voices.items()
            if unbroken and (voice.heard >= recent or voice.id in in_view)
        }
        for speaker in frame.speakers:
            if (source := speaker.source) is not None and source.id is not None:
                known = self.voices.get(source.id)
                id = known.id if known else _new_id("v", source.id)
                self.voices[source.id] = Voice(id, frame.time, source)
        self._drop_pairs()
        if unbroken:
            self._weigh(frame, step)

    def end_voices(self) -> None:
        """Their input has stopped."""
        self.voices, self._pairs = {}, {}

    def end_faces(self) -> None:
        """Their input has stopped."""
        self.faces, self._pairs = {}, {}

    def face_of(self, voice: Voice) -> SeenFace | None:
        """The face that `voice` is best matched with, if any."""
        matches = self.matches
        matched = (face for face in self.faces.values() if (voice.id, face.id) in matches)
        return max(matched, key=lambda face: matches[voice.id, face.id], default=None)

    def _weigh(self, frame: SpeakerFrame, step: float) -> None:
        """A pair loses while its voice sounds apart from its face, or the face has another."""
        together, shown = {}, set()
        for speaker in frame.speakers:
            if speaker.face is None or (face := self.faces.get(speaker.face.id)) is None:
                continue
            shown.add(face.id)
            if speaker.source is not None and speaker.source.id is not None:
                ids = self.voices[speaker.source.id].id, face.id
                together[ids] = speaker.probability
                self._pairs.setdefault(ids, _Pair())
        busy = {voice.id for voice in self.voices.values() if voice.source is not None}
        busy |= {face_id for _, face_id in together}
        for ids, pair in self._pairs.items():
            if ids[1] in shown and busy.intersection(ids):
                pair.weigh(together.get(ids, 0.0), step)

    def _is_in_place(self, face: Face) -> bool:
        if face.id not in self.faces:
            return False
        left, top, width, height = self.faces[face.id].face.box
        return 0 <= face.mouth[0] - left <= width and 0 <= face.mouth[1] - top <= height

    def _drop_pairs(self) -> None:
        alive = {voice.id for voice in self.voices.values()}
        alive |= {face.id for face in self.faces.values()}
        self._pairs = {ids: pair for ids, pair in self._pairs.items() if alive.issuperset(ids)}


class VoiceFeed:
    """Gives 16 kHz mono S16LE. Late audio is never cut: the next pause is shortened instead."""

    def __init__(self, index: int) -> None:
        """`index` is that of the present step of `speakers`."""
        self._sent = index - SILENCE_LAG

    def speech(self, block: VoiceBlock) -> bytes:
        """`block`, after any silence that is due before it."""
        silence = self._silence_until(block.index)
        self._sent += len(block.samples)
        return silence + to_s16le(block.samples)

    def pause(self, index: int) -> bytes:
        """The silence that is due at a step in which the voice is not heard. It may be empty."""
        return self._silence_until(index - SILENCE_LAG)

    def _silence_until(self, index: int) -> bytes:
        missing = max(index - self._sent, 0)
        self._sent += missing
        return bytes(2 * min(missing, MAX_SILENCE))


def _new_id(letter: str, track: int) -> str:
    """It goes into topics' names, whose parts cannot begin with a digit or hold a minus."""
    return f"{letter}{abs(track)}_{secrets.token_hex(4)}"
