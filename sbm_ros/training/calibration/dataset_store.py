"""The folder that a calibration fills, with the robot's own voice: always an ordinary data set."""

import fcntl
import json
import os
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.audio.echo.signature import LONGEST_S, OWN_VOICE_FILE, learn_own_voice
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera, same_shape
from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import atomic_path
from sbm_ros.core.microphones import EARS, Channels, Microphones
from sbm_ros.data.dataset import (
    CAMERA_FILE,
    CHANNELS_FILE,
    LABELS_FILE,
    NOISE_FILE,
    read_channels,
    read_dataset,
    write_labels,
)
from sbm_ros.data.media import read_microphones, write_audio

STATE_FILE, VERSION = "calibration.json", 1
RECORDINGS = "samples"
_NEW_FOLDER = "Calibrate into a new folder; sbm train takes several"

# Seconds of speech that cover every frequency at several poses of the head.
ENOUGH_S = 30.0
# The level is judged in pieces of 0.1 s. Speech is this many times the quietest piece (15 dB).
PIECE, OVER_ROOM = RATE // 10, 30.0
# Of a pause, this many pieces are kept: the room's echo, and its background.
PAUSE_PIECES = 10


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
        write_labels(self.folder, [(one.name, one.pixel) for one in samples], in_pixels=True)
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
            with atomic_path(self.folder / CHANNELS_FILE) as scratch:
                scratch.write_text(",".join(map(str, channels)) + "\n")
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


class OwnVoiceRecorder:
    """Saves the recording once there is enough of it, or at the end, if training can use it."""

    def __init__(self, store: SampleStore) -> None:
        self.store = store
        self.saved = False
        self.fault: SbmError | None = None
        """Why what was heard last could not be used."""
        self._pieces: deque[Array] = deque(maxlen=round(LONGEST_S * RATE / PIECE))
        self._levels: deque[float] = deque(maxlen=self._pieces.maxlen)
        self._rest: list[Array] = []

    @property
    def seconds(self) -> float:
        """How much speech has been heard."""
        return int(self._loud().sum()) * PIECE / RATE

    def push_audio(self, block: AudioBlock) -> None:
        """Hear the next block."""
        samples = np.concatenate([*self._rest, block.samples], axis=1)
        while samples.shape[1] >= PIECE and not self.saved:
            piece, samples = samples[:, :PIECE], samples[:, PIECE:]
            if not (level := float(np.var(piece))):
                continue
            self._pieces.append(piece)
            self._levels.append(level)
            self._shorten_pause()
            if self.seconds >= ENOUGH_S:
                self.finish()
        self._rest = [] if self.saved else [samples]

    def finish(self) -> None:
        """Save what has been heard, or set `fault` and start again."""
        if self.saved or (self.fault and not self.seconds):
            return
        audio = np.concatenate(self._pieces or [np.zeros((2, PIECE), np.float32)], axis=1)
        try:
            learn_own_voice(audio)
            self.store.set_own_voice(audio)
            self.saved, self.fault = True, None
        except SbmError as error:
            self.fault = error
            self._pieces.clear()
            self._levels.clear()

    def _loud(self) -> Array:
        return np.array(self._levels) > OVER_ROOM * min(self._levels, default=0.0)

    def _shorten_pause(self) -> None:
        """Drop the latest piece of a long pause. Until there is speech, nothing tells a pause."""
        loud = self._loud()
        if loud.any() and not loud[-PAUSE_PIECES - 1 :].any():
            self._pieces.pop()
            self._levels.pop()
