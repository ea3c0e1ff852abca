"""Record sounds, and data sets of white noise, with a simulated head in a simulated room."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy import fft

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import unit_vectors
from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import atomic_path
from sbm_ros.core.microphones import EARS, Channels
from sbm_ros.data.dataset import (
    CAMERA_FILE,
    NOISE_FILE,
    write_channels,
    write_labels,
)
from sbm_ros.data.media import write_audio
from sbm_ros.localization.interface import Progress, no_progress
from sbm_ros.simulation.head import AsymmetricHead, Head
from sbm_ros.simulation.room import LENGTH, Room, spread_over

LEVEL = 0.04  # RMS of a source at the ears: the peaks of speech stay well under full scale
BACKGROUND = LEVEL / 40  # 32 dB down, as for a talker in a quiet office
DISTANCE = 1.8  # metres: where people stand to talk to a robot
STRIDE = 1024  # samples between a moving source's places: under a degree at walking pace
SILENCE_S = 3  # of the empty room, in a data set
DISTANCE_SPREAD = 0.05  # relative: people do not stand on a mark, and a model should not need it

Route = Callable[[float], Array]
"""A source's (2,) direction at a time in seconds."""


def _convolve(response: Array, sound: Array) -> Array:
    """(C, n + LENGTH) from a (C, LENGTH) response and an (n,) sound."""
    length = len(sound) + LENGTH
    size = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(response, size) * fft.rfft(sound, size), size)[:, :length]


def _at_level(heard: Array) -> Array:
    return (heard * (LEVEL / max(float(heard.std()), 1e-12))).astype(np.float32)


class Studio:
    """Every method returns (C, n) float32 at 16 kHz. Sounds come without the background."""

    def __init__(self, head: Head | None = None, room: Room | None = None, seed: int = 0) -> None:
        self.head = head or AsymmetricHead()
        self.room = room or Room()
        self.rng = np.random.default_rng(seed)
        self.microphones = self.head.responses(np.eye(3)[:1]).shape[1]

    def background(self, samples: int) -> Array:
        """The empty room and the microphones' own noise: unrelated between them, mostly low."""
        size = fft.next_fast_len(samples, real=True)
        slope = 1 / np.sqrt(1 + np.fft.rfftfreq(size, 1 / RATE) / 100)
        white = self.rng.standard_normal((self.microphones, size))
        noise = fft.irfft(fft.rfft(white) * slope, size)[:, :samples]
        return (noise * (BACKGROUND / noise.std())).astype(np.float32)

    def play(self, sound: Array, direction: Array, distance: float = DISTANCE) -> Array:
        """An (n,) sound from a fixed (2,) direction."""
        response = self.room.response(self.head, direction, distance)
        return _at_level(_convolve(response, sound.astype(np.float32))[:, : len(sound)])

    def walk(
        self, sound: Array, route: Route, distance: float | Callable[[float], float] = DISTANCE
    ) -> Array:
        """An (n,) sound from a source that moves along `route`, at a distance that may vary too."""
        padded = np.pad(sound.astype(np.float32), (STRIDE, 2 * STRIDE))
        heard = np.zeros((self.microphones, len(padded) + LENGTH), np.float32)
        fade = np.hanning(2 * STRIDE + 1)[:-1].astype(np.float32)
        place, response = np.full(3, np.nan), np.empty(0)
        for start in range(0, len(sound) + STRIDE, STRIDE):
            piece = padded[start : start + 2 * STRIDE] * fade
            if not piece.any():
                continue
            time = start / RATE
            now = np.append(route(time), distance(time) if callable(distance) else distance)
            if not np.array_equal(now, place):
                place, response = now, self.room.response(self.head, now[:2], now[2])
            heard[:, start : start + 2 * STRIDE + LENGTH] += _convolve(response, piece)
        return _at_level(heard[:, STRIDE : STRIDE + len(sound)])

    def record(self, sound: Array, direction: Array, distance: float = DISTANCE) -> Array:
        """`play`, over the background."""
        return self.play(sound, direction, distance) + self.background(len(sound))

    def record_noise(
        self, direction: Array, distance: float = DISTANCE, seconds: float = 1.0
    ) -> Array:
        """White noise that has already filled the room, over the background."""
        sound = self.rng.standard_normal(LENGTH + round(seconds * RATE))
        return self.record(sound, direction, distance)[:, LENGTH:]


def across_picture(camera: Camera, count: int) -> Array:
    """(count, 2) directions that cover the camera's picture evenly."""
    corners = np.array([[1, camera.width - 1], [1, camera.height - 1]])
    return camera.directions(spread_over(corners, count))


def render_training_set(
    folder: Path,
    head: Head,
    rooms: Sequence[Room],
    directions: Array,
    *,
    camera: Camera | None = None,
    channels: Channels | None = None,
    distance: float = DISTANCE,
    seed: int = 0,
    progress: Progress = no_progress,
) -> None:
    """Write a second of noise from each of the (N, 2) `directions`, each in one of the `rooms`.

    Labels are pixels if the camera's picture holds them all, and angles otherwise. `channels` are
    those of the robot's sound card that the microphones will be on, if not the first ones.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SbmError(f"{folder} already exists", "Choose a new folder, or delete that one")
    studio = Studio(head, seed=seed)
    # Shuffled, so that no room lines up with one part of the range.
    room_of = studio.rng.permutation(len(directions)) % len(rooms)
    names = [f"{number:04d}.wav" for number in range(1, len(directions) + 1)]
    with atomic_path(folder.resolve()) as scratch:
        scratch.mkdir()
        for index, direction in enumerate(directions):
            studio.room = rooms[room_of[index]]
            away = distance * np.exp(studio.rng.normal(0, DISTANCE_SPREAD))
            if studio.room.t60 > 0:
                away = min(away, studio.room.reach(unit_vectors(direction)))
            audio = studio.record_noise(direction, away)
            write_audio(scratch / names[index], audio, subtype="PCM_16")
            progress("Rendering", index + 1, len(directions))
        silence = studio.background(SILENCE_S * RATE)
        write_audio(scratch / NOISE_FILE, silence, subtype="PCM_16")
        if (channels := channels or tuple(range(studio.microphones))) != EARS:
            write_channels(scratch, channels)
        labels, in_pixels = directions, False
        if camera is not None:
            camera.to_yaml(scratch / CAMERA_FILE)
            if camera.contains(pixels := camera.pixels(directions)).all():
                labels, in_pixels = pixels, True
        write_labels(scratch, zip(names, labels, strict=True), in_pixels=in_pixels)
