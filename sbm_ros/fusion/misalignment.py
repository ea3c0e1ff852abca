"""Notice voices that come from the mirror image of the moving mouths, or from beside them."""

import math
from collections import deque
from typing import Literal

import numpy as np

from sbm_ros.core.errors import SbmError
from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.sources import Source

# Nearer straight ahead than this, a voice and its mirror image cannot be told apart.
MIN_AZIMUTH = math.radians(3)
# A voice is at a mouth straight ahead within this angle.
NEAR = math.radians(2)
# That angle widens by this share of the mouth's azimuth.
NEAR_SHARE = 0.15
# A mouth counts as moving above this level.
MOVING = 0.55
# A mouth counts as still below this level.
STILL = 0.35
# A verdict on the ears needs a few words.
MIN_S = 0.8
# It needs this share of the evidence.
MIN_SHARE = 0.8
# It may miss the mirror image by this much more: a head's ears are seldom square to its camera.
ASYMMETRY = math.radians(12)
# Evidence fades over this many seconds of new evidence, so that rewired ears are noticed.
MEMORY_S = 10.0
# Longer than any step: a gap in the audio is no evidence.
MAX_STEP_S = 0.1


# More than a model's error and the parallax between camera and microphones.
BESIDE = math.radians(3.5)
# A voice further than this from the mouth is someone else's.
FURTHEST = math.radians(25)
# A verdict on an offset takes this many steps (1 s).
LEAST_STEPS = 30
# It goes by no more than the last so many (10 s).
MOST_STEPS = 300
# This share of them must be beside their mouth.
BESIDE_SHARE = 0.75


class SwappedEarsDetector:
    """Weighs the steps at which one voice sounds, off to one side."""

    def __init__(self) -> None:
        self._seconds = {"ok": 0.0, "swapped": 0.0, "same side": 0.0}
        self._time: float | None = None

    def push(self, frame: SpeakerFrame) -> None:
        """Take one step."""
        step = 0.0 if self._time is None else min(max(frame.time - self._time, 0.0), MAX_STEP_S)
        self._time = frame.time
        voices = [speaker.source for speaker in frame.speakers if speaker.source is not None]
        if len(voices) == 1 and (vote := _vote(voices[0], frame)):
            for name in self._seconds:
                self._seconds[name] *= math.exp(-step / MEMORY_S)
            self._seconds[vote] += step

    @property
    def verdict(self) -> Literal["ok", "swapped"] | None:
        """None until a face off the picture's middle has spoken a few words."""
        ok, swapped, same_side = self._seconds.values()
        if ok >= max(MIN_S, MIN_SHARE * (ok + swapped)):
            return "ok"
        # A late ear also takes a voice across the middle, but leaves the others on their side.
        needed = max(MIN_S, MIN_SHARE * (ok + swapped + same_side))
        return "swapped" if swapped >= needed else None

    @property
    def fault(self) -> SbmError | None:
        """The cause and the remedy, if the ears are swapped."""
        if self.verdict != "swapped":
            return None
        return SbmError(
            "Voices come from the side opposite the face that speaks:"
            " the ears are swapped, or the picture is mirrored",
            "Exchange the two numbers of --channels or of audio_input's `channels`. For a "
            "mirrored picture, give --flip horizontal or set `image_flip`",
        )


class VoiceOffsetDetector:
    """Weighs the steps at which one voice sounds and one mouth moves."""

    def __init__(self) -> None:
        self._offsets: deque[float] = deque(maxlen=MOST_STEPS)
        self._beside = 0

    def push(self, frame: SpeakerFrame) -> None:
        """Take one step."""
        voices = [speaker.source for speaker in frame.speakers if speaker.source is not None]
        stirring = [
            (speaker, speaker.face.mouth_motion)
            for speaker in frame.speakers
            if speaker.face is not None and (speaker.face.mouth_motion or 0) > STILL
        ]
        if len(voices) != 1 or len(stirring) != 1 or (stirring[0][1] or 0) < MOVING:
            return
        mouth = face_azimuth(stirring[0][0], voices[0], frame)
        if mouth is None or is_mirrored(voices[0].azimuth, mouth):
            return  # `sbm adapt` is no cure for swapped ears
        if abs(offset := voices[0].azimuth - mouth) < FURTHEST:
            if len(self._offsets) == MOST_STEPS:
                self._beside -= abs(self._offsets[0]) > BESIDE
            self._offsets.append(offset)
            self._beside += abs(offset) > BESIDE

    @property
    def fault(self) -> SbmError | None:
        """The cause and the remedy, if the voices lie beside the mouths."""
        if len(self._offsets) < LEAST_STEPS or self._beside < BESIDE_SHARE * len(self._offsets):
            return None
        return SbmError(
            f"Voices lie steadily beside the moving mouths, by about "
            f"{math.degrees(np.median(np.abs(self._offsets))):.0f} degrees: one microphone is "
            "late, or the head or the camera is not as the model has it",
            "Record a minute of talk in view, and run `sbm adapt`",
        )


def _vote(voice: Source, frame: SpeakerFrame) -> str | None:
    if abs(voice.azimuth) < MIN_AZIMUTH:
        return None
    direct: list[float | None] = []
    mirrored: list[float | None] = []
    moving: list[float] = []
    for speaker in frame.speakers:
        azimuth = face_azimuth(speaker, voice, frame)
        if speaker.face is None or azimuth is None or abs(azimuth) < MIN_AZIMUTH:
            continue
        if (speaker.face.mouth_motion or 0) >= MOVING:
            moving.append(azimuth)
        if abs(voice.azimuth - azimuth) <= _near(azimuth):
            direct.append(speaker.face.mouth_motion)
        elif is_mirrored(voice.azimuth, azimuth):
            mirrored.append(speaker.face.mouth_motion)
    for vote, here, there in (("ok", direct, mirrored), ("swapped", mirrored, direct)):
        if any(motion is not None and motion >= MOVING for motion in here) and all(
            motion is not None and motion <= STILL for motion in there
        ):
            return vote
    # A face that shows no motion still vouches for the ears, if the voice could be nobody else's.
    if direct and not mirrored:
        return "ok"
    return "same side" if len(moving) == 1 and moving[0] * voice.azimuth > 0 else None


def is_mirrored(voice: float, mouth: float) -> bool:
    """Whether swapped ears would hear the azimuth `mouth` as the azimuth `voice`."""
    aside = min(abs(voice), abs(mouth)) >= MIN_AZIMUTH
    return aside and voice * mouth < 0 and abs(voice + mouth) <= _near(mouth) + ASYMMETRY


def _near(mouth: float) -> float:
    return NEAR + NEAR_SHARE * abs(mouth)


def face_azimuth(speaker: Speaker, voice: Source, frame: SpeakerFrame) -> float | None:
    """A face's azimuth. With no camera, the voice's pixel and azimuth give the focal length."""
    if speaker.azimuth is not None or speaker.face is None:
        return speaker.azimuth
    if voice.u is None or frame.image_size is None or not voice.azimuth:
        return None
    middle = frame.image_size[0] / 2
    focal = (middle - voice.u) / math.tan(voice.azimuth)
    return math.atan((middle - speaker.face.mouth[0]) / focal) if focal > 0 else None
