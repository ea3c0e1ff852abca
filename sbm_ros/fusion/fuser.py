"""Mark each face as speaking or not, at every step of the audio."""

import math
from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera, same_shape
from sbm_ros.core.errors import SbmError
from sbm_ros.core.rotations import PoseLookup, no_pose
from sbm_ros.fusion.assignment import assign
from sbm_ros.fusion.face_prediction import RECENT_S, FaceHistory, PredictedFace, predict
from sbm_ros.fusion.floor import Floor
from sbm_ros.fusion.pair_odds import PlacedVoice, Size, moving, pair_odds, place
from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.vision.faces import FaceFrame

# A face is speaking from this probability on.
SPEAKING = 0.5
# With no voice on it, a face's probability halves in this time, which covers a stray step. The
# voices' own tracks bridge the gaps between words.
PAUSE_S = 0.025
# Or in this time, if its mouth moves on while anything else sounds, which may be masking its voice.
MASKED_S = 0.5
# A face earns that hold by having had a voice for this long, so that a stray step earns none.
EARNING_S = 0.1


@dataclass(frozen=True)
class _FaceState:
    """What is kept of a face from one step to the next."""

    probability: float = 0.0
    held: float = 0.0
    """The probability that it keeps when its voice drops out."""
    voice: int | None = None
    direction: tuple[float | None, float | None] = (None, None)


class Fuser:
    """Weighs each voice against each mouth's position and motion, matched by capture time."""

    def __init__(self, max_face_age: float = 1.0, poses: PoseLookup = no_pose) -> None:
        """Faces are dropped once no picture has come for `max_face_age` seconds.

        With `poses` and a camera, a face is carried from its picture's time by the head's turn.
        """
        self._poses = poses
        self._history = FaceHistory(max_face_age)
        self._camera: Camera | None = None
        self._resized: Camera | None = None
        self._memory: dict[int, _FaceState] = {}
        self._floor = Floor()
        self._last: SpeakerFrame | None = None
        self.fault: SbmError | None = None
        """What keeps voices from being matched well to faces at the last step, if anything."""

    def set_max_face_age(self, seconds: float) -> None:
        """Change how long faces are kept after the last picture."""
        self._history.max_age = seconds

    def set_camera(self, camera: Camera | None) -> None:
        """Give the live camera, at any resolution. Only a model without one needs it."""
        if camera != self._camera:
            self._camera = self._resized = camera

    def push_faces(self, frame: FaceFrame) -> None:
        """Take one picture's faces, early or late."""
        self._history.push(frame)

    def push_sources(self, frame: SourceFrame) -> SpeakerFrame:
        """Who is speaking at `frame.time`, from the pictures at hand that are no later."""
        last = self._last
        if last is not None and (last.stream != frame.stream or frame.time < last.time):
            last, self._memory, self._floor = None, {}, Floor()
        recent = self._history.at(frame.time, RECENT_S)
        seen = recent[-1].image_size if recent else None
        size = seen or frame.image_size or (self._camera.size if self._camera else None)
        camera = self._camera_at(size)
        faces = predict(recent, frame.time, camera, self._poses) if recent else []
        self.fault = self._find_fault(frame.image_size, seen)
        voices = [
            place(source, frame.image_size, size, camera)
            for source in frame.sources
            if source.kind == "voice"
        ]
        chosen, marginals = assign(self._odds(voices, faces))
        rows = marginals.tolist()
        step = 0.0 if last is None else frame.time - last.time

        sounding = bool(frame.sources)
        speakers, memory = [], {}
        for column, predicted in enumerate(faces):
            voice = voices[chosen.index(column)] if column in chosen else None
            face = predicted.face
            old = self._memory.get(face.id, _FaceState())
            heard = math.fsum([row[column] for row in rows])
            new = memory[face.id] = _updated(old, predicted, voice, heard, sounding, step)
            speakers.append(
                Speaker(
                    face,
                    voice.source if voice else None,
                    new.probability,
                    voice is not None or new.held >= SPEAKING,
                    *(predicted.direction or new.direction),
                )
            )
        for row, column_or_none in enumerate(chosen):
            if column_or_none is None:
                source = voices[row].source
                alone = float(source.confidence * (1 - sum(rows[row])))
                speakers.append(
                    Speaker(None, source, alone, True, source.azimuth, source.elevation)
                )
        order = _strongest_first(speakers, voices)
        main = self._floor.push(speakers, order, step, self._poses(frame.time) if order else None)
        self._memory = memory
        self._last = SpeakerFrame(
            frame.time, frame.index, tuple(speakers), size, main, frame.stream
        )
        return self._last

    def _camera_at(self, size: Size | None) -> Camera | None:
        if self._camera and self._resized and size and self._resized.size != size:
            self._resized = self._camera.scaled(*size)
        return self._resized

    def _odds(self, voices: list[PlacedVoice], faces: list[PredictedFace]) -> Array:
        """(S, F) each pair's odds against the voice's having no face, or being no voice."""
        odds = np.zeros((len(voices), len(faces)))
        rival = max((predicted.motion for predicted in faces if len(voices) > 1), default=0.0)
        for column, predicted in enumerate(faces):
            old = self._memory.get(predicted.face.id)
            for row, voice in enumerate(voices):
                persists = (
                    old is not None and old.voice is not None and old.voice == voice.source.id
                )
                odds[row, column] = pair_odds(voice, predicted, rival, persists)
        return odds

    def _find_fault(self, own: Size | None, seen: Size | None) -> SbmError | None:
        if (lag := self._history.lag) is not None:
            return SbmError(
                f"The pictures' stamps are {abs(lag):.0f} s {'behind' if lag > 0 else 'ahead of'}"
                " the audio's, so no face is used",
                "Stamp both with one clock, and synchronise the clocks of the hosts",
            )
        if seen is None:
            return None
        known = [size for size in (own, self._camera.size if self._camera else None) if size]
        if not known:
            return SbmError(
                "The model has no camera and no calibrated CameraInfo has come,"
                " so voices cannot be matched to faces",
                "Publish the camera's calibration, or train with --camera or --fov",
            )
        if any(same_shape(size, seen) for size in known):
            return None
        for half, size in ("left", (seen[0] // 2, seen[1])), ("top", (seen[0], seen[1] // 2)):
            if any(same_shape(size, calibrated) for calibrated in known):
                return SbmError(
                    f"The video is {seen[0]}x{seen[1]}, like a stereo camera's two views",
                    f"Use one of them, with --crop {half} or the parameter image_crop",
                )
        return SbmError(
            f"The video is {seen[0]}x{seen[1]}, another shape than the calibrated"
            f" {known[-1][0]}x{known[-1][1]}, and is taken as the same view stretched",
            "If it is on its side, give --rotate or image_rotate. If the driver crops, publish a"
            " CameraInfo for this resolution",
        )


def _updated(
    old: _FaceState,
    predicted: PredictedFace,
    voice: PlacedVoice | None,
    heard: float,
    sounding: bool,
    step: float,
) -> _FaceState:
    """A face's memory a `step` later. `heard` is the probability that a voice is on it now."""
    if voice is None:
        masked = moving(predicted.motion) ** 2 if sounding else 0.0
        half_life = PAUSE_S + masked * (MASKED_S - PAUSE_S)
        held = old.held * 0.5 ** (step / half_life)
        direction = old.direction if held >= SPEAKING else (None, None)
        return _FaceState(max(heard, held), held, old.voice, direction)
    held = heard + (old.held - heard) * math.exp(-step / EARNING_S)
    source, offset = voice.source, voice.offset(predicted.face.mouth) or (0.0, 0.0)
    elevation = None if source.elevation is None else source.elevation + offset[1]
    return _FaceState(max(heard, held), held, source.id, (source.azimuth + offset[0], elevation))


def _strongest_first(speakers: list[Speaker], voices: list[PlacedVoice]) -> list[int]:
    """The positions of those who speak. Faces that are only held over a gap come last."""
    ranks = {id(voice.source): rank for rank, voice in enumerate(voices)}
    talking = [position for position, speaker in enumerate(speakers) if speaker.speaking]
    return sorted(
        talking, key=lambda position: ranks.get(id(speakers[position].source), len(ranks))
    )
