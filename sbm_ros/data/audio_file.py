"""Open an audio file and read its samples as they are stored, a piece at a time.

Libsndfile reads most, and `container_audio` the rest. At low bit rates Vorbis codes the two
channels as one. What is left of them sounds like a source straight ahead, so it is filtered out.
"""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from sbm_ros.audio.input.formats import check_layout
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.data import container_audio

LOSSY_SUBTYPES = ("VORBIS", "OPUS", "MPEG_LAYER_II", "MPEG_LAYER_III")
# From this bit rate on, libvorbis was measured to keep all phase differences.
WHOLE_BAND_BITRATE = 120_000
# From this bit rate on, it keeps those of the wide band.
WIDE_BAND_BITRATE = 110_000
# The least sample rate at which it does.
WIDE_BAND_RATE = 32_000
# The top of the wide band.
WIDE_BAND_HZ = 5_500
# Phase differences below this are kept at every quality.
NARROW_BAND_HZ = 1_000

# Samples of all channels in one piece: a few megabytes, whatever the header claims.
PIECE_SAMPLES = 1 << 18
_STEPS = {"PCM_S8": 2.0**-7, "PCM_U8": 2.0**-7, "PCM_16": 2.0**-15, "ULAW": 2.0**-12}
_FINEST_STEP = 2.0**-23
_LONGEST_HEADER = 8192
_CONVERT = (
    "Give a WAV, FLAC, Ogg, M4A, MP4 or MKV file; `ffmpeg -i FILE out.wav` converts most others"
)


@dataclass(frozen=True)
class AudioFile:
    """An audio file whose header has been read and found within the limits."""

    path: Path
    rate: int
    channels: int
    frames: int
    step: float
    """The quantisation step, with full scale at 1."""
    wide: bool = False
    """Integers of more than 32 bits, which libsndfile does not read."""
    lossy: bool = False
    container: container_audio.Container | None = None
    """For the sound of an MP4, an MKV or the like."""

    def pieces(self, frames: int | None = None) -> Iterator[Array]:
        """Yield (channels, n) float32 to the end, with n at most `frames`."""
        size = min(frames or PIECE_SAMPLES, PIECE_SAMPLES // self.channels)
        if self.container is not None:
            yield from container_audio.pieces(self.path, size)
            return
        if self.wide:
            samples = _read_wide(self.path)[1]
            for start in range(0, len(samples), size):
                yield (samples[start : start + size].T * 2.0**-63).astype(np.float32)
            return
        done = 0
        try:
            with soundfile.SoundFile(os.fsencode(self.path)) as sound:
                while len(piece := sound.read(size, "float32", always_2d=True)):
                    done += len(piece)
                    yield piece.T
        except RuntimeError as error:
            raise SbmError(
                f"{self.path} is damaged after {done / self.rate:.1f} s ({_reason(error)})",
                "Copy or record it again",
            ) from error


def require_file(path: Path, what: str) -> None:
    """Raise `SbmError` unless `path` is a readable file with something in it."""
    try:
        if path.is_dir():
            raise SbmError(f"{path} is a folder", f"Give the path of {what}")
        if not path.exists():
            raise SbmError(f"{path} does not exist", f"Check the path of {what}")
        if not path.is_file():
            raise SbmError(f"{path} is a pipe or a device", f"Save it first, and give {what}")
        with path.open("rb") as file:
            empty = not file.read(1)
    except OSError as error:
        raise SbmError(
            f"Cannot read {path}: {error.strerror}", "Check its name and permissions"
        ) from error
    if empty:
        raise SbmError(f"{path} is empty", "Copy or record it again")


def open_audio(path: Path) -> AudioFile:
    """Read the header of `path`."""
    require_file(path, "an audio file")
    if (found := container_audio.probe(path)) is None:
        file = _open_plain(path)
    else:
        layout = found.rate, found.channels, found.frames
        file = AudioFile(path, *layout, _FINEST_STEP, lossy=found.lossy, container=found)
    try:
        check_layout(file.rate, file.channels)
    except SbmError as error:
        raise SbmError(f"{path}: {error.cause}", error.remedy) from error
    return file


def _open_plain(path: Path) -> AudioFile:
    try:
        with soundfile.SoundFile(os.fsencode(path)) as sound:
            step = _STEPS.get(sound.subtype, _FINEST_STEP)
            lossy = sound.subtype in LOSSY_SUBTYPES
            file = AudioFile(
                path, sound.samplerate, sound.channels, sound.frames, step, lossy=lossy
            )
    except (RuntimeError, TypeError) as error:  # TypeError: a .raw file, which has no header
        if "unimplemented format" not in str(error):
            raise SbmError(f"{path} is not readable audio ({_reason(error)})", _CONVERT) from error
        rate, samples = _read_wide(path)
        file = AudioFile(path, rate, samples.shape[1], len(samples), _FINEST_STEP, wide=True)
    if not file.frames and path.stat().st_size > _LONGEST_HEADER:
        raise SbmError(
            f"{path} is unfinished: its header counts no samples, as when a recorder is killed",
            "Recover them with `ffmpeg -ignore_length 1 -i FILE out.wav`",
        )
    return file


def warn_if_cut_off(path: Path) -> None:
    """The libraries read a truncated file without a word, so compare it with its header."""
    with path.open("rb") as file:
        header = file.read(8)
    if len(header) == 8 and header[:4] == b"RIFF":
        (claimed,) = struct.unpack("<I", header[4:])
        # Programs that write to a pipe claim 2 GiB or more; some count the header twice.
        cut_off = path.stat().st_size + 64 < claimed < 0x7FFF0000
    else:
        cut_off = path.stat().st_size < container_audio.claimed_size(path)
    if cut_off:
        warn(path, "The file is cut off, and is read as far as it goes", "Copy it again")


def phase_band(path: Path, rate: int) -> int | None:
    """The frequency up to which a stereo Vorbis file keeps phase differences; None for all."""
    with path.open("rb") as file:
        header = file.read(128)
    start = header.find(b"\x01vorbis")
    if start < 0 or len(header) < start + 24:
        return None
    (bitrate,) = struct.unpack_from("<i", header, start + 20)
    if not 0 < bitrate < WHOLE_BAND_BITRATE:
        return None
    wide = bitrate >= WIDE_BAND_BITRATE and rate >= WIDE_BAND_RATE
    band = WIDE_BAND_HZ if wide else NARROW_BAND_HZ
    return band if band < rate / 2 else None


def low_passed(pieces: Iterator[Array], band: int, rate: int) -> Iterator[Array]:
    """Stereo `pieces` (2, n) without what lies above `band`. Both ears get the same delay."""
    from scipy import signal  # slow to import, and almost never needed

    sections = signal.ellip(14, 0.1, 120, band, fs=rate, output="sos")
    state = np.zeros((len(sections), 2, 2))
    for piece in pieces:
        filtered, state = signal.sosfilt(sections, piece, zi=state)
        yield filtered.astype(np.float32)


def _read_wide(path: Path) -> tuple[int, Array]:
    """The rate and the (n, channels) int64 samples of a WAV file with 40 to 64 bits."""
    from scipy.io import wavfile  # slow to import, and almost never needed

    limit = 1 << 30  # this reader cannot stream
    try:
        with path.open("rb") as file:
            header = file.read(_LONGEST_HEADER)
        start = header.index(b"data") + 4
        claimed = int.from_bytes(header[start : start + 4], "little")
        if claimed > min(limit, path.stat().st_size):
            raise ValueError("too large, or cut off")
        rate, samples = wavfile.read(path)
        if samples.dtype.kind != "i" or samples.dtype.itemsize != 8:
            raise ValueError(f"samples of type {samples.dtype}")
    except Exception as error:  # the parser's faults have many types
        raise SbmError(f"{path} has a sample format that cannot be read", _CONVERT) from error
    return rate, samples[:, None] if samples.ndim == 1 else samples


def _reason(error: Exception) -> str:
    return str(error).rpartition(": ")[2].strip(". ").lower()
