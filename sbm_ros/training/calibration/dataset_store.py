"""The folder that a calibration fills, which is at all times an ordinary data set."""

import fcntl
import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbm_ros.audio.echo.signature import OWN_VOICE_FILE
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera, same_shape
from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import atomic_path
from sbm_ros.core.microphones import EARS, Channels, Microphones
from sbm_ros.data.dataset import (
    CAMERA_FILE,
    LABELS_FILE,
    NOISE_FILE,
    read_channels,
    read_dataset,
    write_channels,
    write_labels,
)
from sbm_ros.data.media import read_microphones, write_audio

STATE_FILE = "calibration.json"
VERSION = 1
RECORDINGS = "samples"
_NEW_FOLDER = "Calibrate into a new folder; sbm train takes several"


@dataclass(frozen=True)
class Sample:
    """One saved recording."""

    name: str
    """Its path within the folder."""
    pixel: Array
    """(2,)"""
    span: tuple[float, float] | None
    """Capture times of its start and end. None for a row that the user added."""


class SampleStore:
    """Saves each sample at once, and takes up what an earlier run left.

    labels.csv is replaced last and atomically, so it never names a file that is not whole.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.samples: list[Sample] = []
        self.image_size: tuple[int, int] | None = None
        """Of the picture that the labels refer to."""
        self.camera: Camera | None = None
        self._channels: Channels | None = None
        self._lock: int | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(folder, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._resume()
        except BaseException as error:
            self.close()
            if isinstance(error, BlockingIOError):
                raise SbmError(
                    f"Another calibration is filling {folder}", "Stop it first"
                ) from None
            if isinstance(error, OSError):
                raise SbmError(
                    f"Cannot use {folder} as a folder: {error.strerror}", "Choose a writable one"
                ) from error
            raise

    def close(self) -> None:
        """Let another calibration use the folder."""
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _resume(self) -> None:
        state, has_labels = self.folder / STATE_FILE, (self.folder / LABELS_FILE).exists()
        if (has_labels and not state.exists()) or (self.folder / "pixel_positions").exists():
            raise SbmError(f"{self.folder} holds a data set that was made otherwise", _NEW_FOLDER)
        if (self.folder / CAMERA_FILE).exists():
            self.camera = Camera.from_yaml(self.folder / CAMERA_FILE)
        if not has_labels:
            return
        try:
            saved = json.loads(state.read_bytes())
            if saved["version"] != VERSION:
                raise ValueError(f"its version is {saved['version']}, and {VERSION} is known")
            width, height = map(int, saved["image_size"])
            if min(width, height) < 1:
                raise ValueError("its picture has no size")
            spans = {
                name: (float(start), float(end)) for name, (start, end) in saved["spans"].items()
            }
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise SbmError(f"Cannot resume from {state}: {error}", _NEW_FOLDER) from error
        self.image_size = width, height
        dataset = read_dataset(self.folder)
        if not dataset.in_pixels:
            raise SbmError(f"The labels in {self.folder} are no longer pixels", _NEW_FOLDER)
        for recording in dataset.recordings:
            name = Path(os.path.relpath(recording.path, self.folder)).as_posix()
            self.samples.append(Sample(name, recording.labels[0], spans.get(name)))

    def scale_from(self, size: tuple[int, int]) -> Array:
        """(2,) the factors that turn pixels of a picture of `size` into the labels' pixels."""
        if self.image_size is None or (size != self.image_size and not self.samples):
            self.image_size = size
        if not same_shape(size, self.image_size):
            raise SbmError(
                "The pictures are {}x{}, and the samples so far are of {}x{}".format(
                    *size, *self.image_size
                ),
                "Set the camera as it was, or calibrate into a new folder",
            )
        return np.divide(self.image_size, size)

    def add(self, audio: Array, pixel: Array, span: tuple[float, float]) -> None:
        """Save `audio` (C, n), heard from the (2,) `pixel` between two capture times."""
        # Counting files and not rows leaves alone a recording whose row the user deleted.
        stems = [path.stem for path in (self.folder / RECORDINGS).glob("*.wav")]
        number = max((int(stem) for stem in stems if stem.isdecimal()), default=0) + 1
        samples = [*self.samples, Sample(f"{RECORDINGS}/{number:04d}.wav", pixel, span)]
        write_audio(self.folder / samples[-1].name, audio)
        spans = {sample.name: sample.span for sample in samples if sample.span}
        with atomic_path(self.folder / STATE_FILE) as scratch:
            scratch.write_text(
                json.dumps({"version": VERSION, "image_size": self.image_size, "spans": spans})
            )
        write_labels(
            self.folder, [(sample.name, sample.pixel) for sample in samples], in_pixels=True
        )
        self.samples = samples

    def set_channels(self, channels: Channels) -> None:
        """Note which of the sound card's channels the recordings hold, before any is saved."""
        if channels == self._channels:
            return
        before = read_channels(self.folder)
        # Two channels with no note of them may be any two.
        differs = len(channels) != 2 if before is None else channels != before
        if differs and self._has_recordings():
            raise SbmError(
                f"{self.folder} was recorded from the channels {list(before or EARS)}, and now "
                f"{list(channels)} are chosen",
                "Choose the same with --microphones, or calibrate into a new folder",
            )
        if channels != (before or EARS):
            write_channels(self.folder, channels)
        self._channels = channels

    def _has_recordings(self) -> bool:
        others = (self.folder / name for name in (NOISE_FILE, OWN_VOICE_FILE))
        return bool(self.samples) or any(path.exists() for path in others)

    def set_camera(self, camera: Camera) -> None:
        """Keep `camera` as camera.yaml."""
        if camera != self.camera:
            camera.to_yaml(self.folder / CAMERA_FILE)
            self.camera = camera

    def silence(self) -> Array | None:
        """(C, n) the room's silence, if it was saved."""
        path = self.folder / NOISE_FILE
        return read_microphones(path, Microphones(None)) if path.exists() else None

    def set_silence(self, audio: Array) -> None:
        """Keep `audio` (C, n) as silence.wav."""
        write_audio(self.folder / NOISE_FILE, audio)

    def set_own_voice(self, audio: Array) -> None:
        """Keep `audio` (C, n) as own_voice.wav."""
        write_audio(self.folder / OWN_VOICE_FILE, audio)
