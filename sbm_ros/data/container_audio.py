"""The sound of a file that libsndfile cannot read, such as MP4, MKV or M4A, through PyAV."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.packages import import_av

_LOSSLESS = ("pcm_", "flac", "alac", "wavpack")
# A frame that is due this much later than the one before it ended follows a gap.
GAP_S = 0.03
# A longer one is a clock that was set.
LONGEST_GAP_S = 60.0
# As libsndfile has it, for a file that was written to a pipe or never finished.
UNKNOWN_LENGTH = 2**63 - 1
_ATTACHED_PICTURE = 0x400
_MATROSKA = b"\x1a\x45\xdf\xa3"
_SEGMENT = b"\x18\x53\x80\x67"


@dataclass(frozen=True)
class Container:
    """What a file's header says of its first sound track."""

    rate: int
    channels: int
    frames: int
    """Roughly."""
    lossy: bool
    video_start: float | None
    """Seconds from the sound's first sample to the first picture. None with no video."""


def probe(path: Path) -> Container | None:
    """None for a file that is no such container."""
    with path.open("rb") as file:
        start = file.read(12)
    if start[4:8] != b"ftyp" and start[:4] != _MATROSKA and start[8:12] != b"AVI ":
        return None
    av = import_av()
    try:
        with path.open("rb") as file, av.open(file) as container:
            if not container.streams.audio:
                raise SbmError(f"{path} holds no sound", "Give the audio, and this with --video")
            stream = container.streams.audio[0]
            first = next(container.decode(stream))
            films = [track for track in container.streams.video if not _is_cover(track)]
            shown = [float((film.start_time or 0) * film.time_base) for film in films[:1]]
            seconds = (container.duration or 0) / 1e6
            return Container(
                first.sample_rate,
                len(first.layout.channels),
                round(seconds * first.sample_rate) if seconds else UNKNOWN_LENGTH,
                not stream.codec_context.name.startswith(_LOSSLESS),
                shown[0] - (first.time or 0.0) if shown else None,
            )
    except (av.error.FFmpegError, OSError, ValueError, StopIteration) as error:
        reason = str(getattr(error, "strerror", None) or "it has no samples").lower()
        raise SbmError(
            f"{path} is not readable audio ({reason})",
            "Give a whole file; one that was cut off may have lost its index",
        ) from error


def pieces(path: Path, size: int) -> Iterator[Array]:
    """Yield (channels, n) float32 to the end, with n at most `size`. Gaps become silence."""
    av, waiting, count, due = import_av(), [], 0, None
    try:
        with path.open("rb") as file, av.open(file) as container:
            for frame in container.decode(audio=0):
                samples = _floats(_array(frame), len(frame.layout.channels))
                gap = 0.0 if due is None or frame.time is None else frame.time - due
                if GAP_S < gap < LONGEST_GAP_S:
                    samples = np.pad(samples, ((0, 0), (round(gap * frame.sample_rate), 0)))
                due = (due or frame.time or 0.0) + samples.shape[1] / frame.sample_rate
                waiting.append(samples)
                count += samples.shape[1]
                while count >= size:
                    joined = np.concatenate(waiting, axis=1)
                    waiting, count = [joined[:, size:]], count - size
                    yield joined[:, :size]
    except (av.error.FFmpegError, ValueError):
        warn(path, f"The sound is damaged after {due or 0:.1f} s, and ends there", "Copy it again")
    if count:
        yield np.concatenate(waiting, axis=1)


def claimed_size(path: Path) -> int:
    """The bytes that an MKV's or an MP4's headers account for. Zero where they do not tell."""
    with path.open("rb") as file:
        start = file.read(128)
        if start[:4] == _MATROSKA and (at := start.find(_SEGMENT) + 4) > 4 and at < len(start):
            # The first set bit gives the number's length, and all ones mean that it is unknown.
            length = 9 - start[at].bit_length()
            unknown = (1 << 7 * length) - 1
            size = int.from_bytes(start[at : at + length], "big") & unknown
            return 0 if size == unknown else at + length + size
        end, header = 0, start[:16]
        while start[4:8] == b"ftyp" and len(header) == 16 and header[4:8].isalnum():
            size = int.from_bytes(header[:4], "big")
            size = int.from_bytes(header[8:], "big") if size == 1 else size
            end += size
            if size < 8 or end >= path.stat().st_size:
                break
            file.seek(end)
            header = file.read(16)
    return end


def _is_cover(stream: Any) -> bool:
    """Whether a video stream is only a still picture. Older PyAV does not tell."""
    disposition = getattr(stream, "disposition", 0)
    return bool(getattr(disposition, "value", disposition) & _ATTACHED_PICTURE)


def _array(frame: Any) -> Array:
    if len(frame.layout.channels) >= 8 and frame.format.is_planar:
        # PyAV 17 reads past the end of its list of planes when that is full, and crashes.
        (frame,) = import_av().AudioResampler(frame.format.packed, frame.layout).resample(frame)
    samples: Array = frame.to_ndarray()
    return samples


def _floats(samples: Array, channels: int) -> Array:
    if len(samples) != channels:
        samples = samples.reshape(-1, channels).T
    if samples.dtype.kind == "f":
        return samples.astype(np.float32)
    full = 2.0 ** (8 * samples.dtype.itemsize - 1)
    return (samples / full - (samples.dtype.kind == "u")).astype(np.float32)
