"""A conversation before a simulated head and camera, with the truth about it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.simulation.picture import paste, resized, wall
from sbm_ros.simulation.samples import portraits, speech
from sbm_ros.simulation.studio import Studio

CAMERA = Camera.from_fov(40, 640, 480)
FACE_WIDTH = 0.16  # of the picture's width


@dataclass(frozen=True)
class Video:
    """Pictures drawn when asked for. Iterating gives (time, BGR image), any number of times."""

    draw: Callable[[float], Array]
    seconds: float
    fps: float = 25.0

    def __len__(self) -> int:
        return round(self.seconds * self.fps)

    def __iter__(self) -> Iterator[tuple[float, Array]]:
        return ((index / self.fps, self.draw(index / self.fps)) for index in range(len(self)))


@dataclass(frozen=True)
class Talker:
    """Someone who stands still."""

    name: str
    mouth: tuple[float, float]
    """Column and row."""
    portrait: int | None
    """Which photograph, or None for someone whose face is hidden."""


@dataclass(frozen=True)
class Utterance:
    """One talker's turn, in seconds from the start."""

    start: float
    end: float
    talker: Talker


@dataclass(frozen=True)
class Scene:
    """Sound and pictures on one clock that starts at zero."""

    audio: Array
    """(2, n) float32 at 16 kHz."""
    frames: Video
    camera: Camera
    truth: tuple[Utterance, ...]


LEFT = Talker("left face", (135.0, 250.0), 0)
RIGHT = Talker("right face", (505.0, 285.0), 1)


def mouth_opening(sound: Array, time: float) -> float:
    """From 0 to 1: how far the jaw is down at `time`, for an (n,) speech of about unit RMS."""
    middle, half = round(time * RATE), RATE // 40
    around = sound[max(middle - half, 0) : middle + half]
    return min(float(np.sqrt(np.mean(around**2))) / 1.4, 1.0) if len(around) else 0.0


def conversation(
    truth: Sequence[Utterance],
    seconds: float,
    studio: Studio,
    camera: Camera = CAMERA,
    fps: float = 25.0,
) -> Scene:
    """Render up to three talkers who speak as `truth` says."""
    samples = round(seconds * RATE)
    talkers = list(dict.fromkeys(utterance.talker for utterance in truth))
    voices = {talker: np.zeros(samples, np.float32) for talker in talkers}
    audio = studio.background(samples)
    for utterance in truth:
        voice = talkers.index(utterance.talker)
        words = speech(utterance.end - utterance.start, voice, utterance.start + 7 * voice)
        start = round(utterance.start * RATE)
        voices[utterance.talker][start : start + len(words)] = words
        with_echoes = np.pad(words, (0, RATE // 4))[: samples - start]
        heard = studio.play(with_echoes, camera.directions(np.array(utterance.talker.mouth)))
        audio[:, start : start + heard.shape[1]] += heard

    room = wall(*camera.size)
    faces = {
        talker: resized(portraits()[talker.portrait], FACE_WIDTH * camera.width)
        for talker in talkers
        if talker.portrait is not None
    }

    def draw(time: float) -> Array:
        image = room.copy()
        for talker, face in faces.items():
            paste(image, face, np.array(talker.mouth), mouth_opening(voices[talker], time))
        return image

    return Scene(audio, Video(draw, seconds, fps), camera, tuple(truth))
