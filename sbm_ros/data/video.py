"""Video files, through PyAV."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple

import cv2
import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.files import atomic_path
from sbm_ros.core.packages import import_av
from sbm_ros.data.audio_file import AudioFile, require_file
from sbm_ros.vision.images import check_size

# For a stream that states neither times nor a rate.
DEFAULT_FPS = 25
SUFFIXES = (".mp4", ".mkv", ".mov")
# A longer jump in time is a restart or a clock that was set, and is cut out of a written video.
MAX_PAUSE_S = 10.0
# Sound that starts this close to where the last ended is joined to it, so jitter makes no clicks.
SOUND_SLACK_S = 0.04
_MILLISECOND = Fraction(1, 1000)
_AAC_FRAME = 1024


class ImageFrame(NamedTuple):
    """One picture and its capture time in seconds."""

    time: float
    bgr: Array
    """(height, width, 3) uint8."""


def read_video(path: Path | str) -> Iterator[ImageFrame]:
    """The frames, upright and timed from the first. A file that is no video raises at once."""
    path = Path(path)
    require_file(path, "a video file")
    frames = _frames(path)
    first = next(frames)

    def resumed() -> Iterator[ImageFrame]:
        yield first
        yield from frames

    return resumed()


def own_pictures(file: AudioFile) -> Iterator[ImageFrame] | None:
    """The pictures of a file with both sound and video, timed from its first sample."""
    if file.container is None or (start := file.container.video_start) is None:
        return None
    frames = (ImageFrame(start + time, bgr) for time, bgr in read_video(file.path))
    return (frame for frame in frames if frame.time >= 0)


def _frames(path: Path) -> Iterator[ImageFrame]:
    av = import_av()
    start = time = None
    reason = "it has no frames"
    try:
        # As a file object, so that FFmpeg takes no part of the name for a protocol.
        with path.open("rb") as file, av.open(file) as container:
            # FFmpeg would show a text file as a video of a terminal.
            if not container.streams.video or container.format.name == "tty":
                raise SbmError(f"{path} holds no video", "Give a video file, such as an MP4")
            stream = container.streams.video[0]
            if (codec := stream.codec_context) and codec.width and codec.height:
                check_size(codec.width, codec.height)
            period = 1 / float(stream.average_rate or DEFAULT_FPS)
            for frame in container.decode(stream):
                if start is None:
                    start = frame.time or 0.0
                stated = -1.0 if frame.time is None else frame.time - start
                time = 0.0 if time is None else stated if stated > time else time + period
                turns = round(getattr(frame, "rotation", 0) / 90)
                bgr = np.rot90(frame.to_ndarray(format="bgr24"), turns)
                yield ImageFrame(time, np.ascontiguousarray(bgr))
        if time is not None:
            return
    except (av.error.FFmpegError, OSError, ValueError) as error:
        reason = str(getattr(error, "strerror", None) or error).lower()
    if time is None:
        raise SbmError(
            f"{path} is not a readable video ({reason})",
            "Give a whole MP4, MKV, AVI or MOV file; one that was cut off may have lost its index",
        )
    warn(path, f"The video is damaged after {time:.1f} s, and ends there", "Copy it again")


class VideoWriter:
    """Writes H.264 with AAC sound, whole or not at all. Use it in a `with` block.

    Give frames and sound in about the order of their times, on one clock. The first is the start.
    """

    def __init__(self, path: Path | str, *, sound: bool = True, fps: int = DEFAULT_FPS) -> None:
        """`fps` is only a hint to players: each frame is shown at its own time."""
        self._path = Path(path)
        if self._path.suffix.lower() not in SUFFIXES:
            raise SbmError(f"Cannot write a video to {path}", "End the name in .mp4, .mkv or .mov")
        if self._path.is_dir():
            raise SbmError(f"{path} is a folder", "Give the name of a video file")
        self._av = import_av()
        self._has_sound = sound
        self._fps = fps
        self._stack = ExitStack()
        self._video: Any = None
        self._audio: Any = None
        self._start: float | None = None
        self._latest = 0.0
        self._last_pts = -1
        self._sound: list[Array] = []
        self._sound_end = self._sound_written = 0

    def __enter__(self) -> "VideoWriter":
        self._container = self._stack.enter_context(self._opened())
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._stack.__exit__(kind, error, trace)

    def write(self, time: float, bgr: Array) -> None:
        """Add a frame. All are scaled to the size of the first."""
        if self._video is None:
            self._add_streams(*_even_size(bgr))
        pts = round(self._elapsed(time) * 1000)
        if pts <= self._last_pts:
            return
        width, height = self._video.codec_context.width, self._video.codec_context.height
        if _even_size(bgr) != (width, height):
            bgr = cv2.resize(bgr, (width, height), interpolation=cv2.INTER_AREA)
        frame = self._av.VideoFrame.from_ndarray(bgr[:height, :width].copy(), format="bgr24")
        frame.pts, frame.time_base = pts, _MILLISECOND
        self._last_pts = pts
        self._container.mux(self._video.encode(frame))
        self._encode_sound(final=False)

    def write_sound(self, time: float, samples: Array) -> None:
        """Add `samples` (2, n) at `RATE` that start at `time`. Gaps become silence."""
        if not self._has_sound:
            return
        ahead = round(self._elapsed(time) * RATE) - self._sound_end
        self._latest = max(self._latest, (self._sound_end + ahead + samples.shape[1]) / RATE)
        if ahead > SOUND_SLACK_S * RATE:
            samples = np.pad(samples, ((0, 0), (ahead, 0)))
        elif ahead < -SOUND_SLACK_S * RATE:
            samples = samples[:, -ahead:]
        self._sound.append(np.clip(samples, -1, 1))
        self._sound_end += samples.shape[1]
        self._encode_sound(final=False)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with atomic_path(self._path) as scratch:
            scratch.touch()  # FFmpeg would find out only at the first frame
            container = self._av.open(str(scratch.absolute()), "w")
            try:
                yield container
                if self._video is None:
                    raise SbmError(f"There are no frames for {self._path}", "Give input with video")
                self._encode_sound(final=True)
                for stream in filter(None, (self._video, self._audio)):
                    container.mux(stream.encode())
                container.close()
            except BaseException:
                with suppress(self._av.error.FFmpegError, OSError):
                    container.close()
                raise

    def _elapsed(self, time: float) -> float:
        if self._start is None:
            self._start = time
        if not -MAX_PAUSE_S < time - self._start - self._latest < MAX_PAUSE_S:
            self._start = time - self._latest
        self._latest = max(self._latest, time - self._start)
        return time - self._start

    def _add_streams(self, width: int, height: int) -> None:
        h264 = "libx264" in self._av.codecs_available
        options = {"crf": "20", "preset": "veryfast"} if h264 else {}
        video = self._container.add_stream(
            "libx264" if h264 else "mpeg4", self._fps, options=options
        )
        codec = video.codec_context
        codec.width, codec.height = width, height
        codec.pix_fmt = "yuv420p"
        codec.time_base = _MILLISECOND
        if not h264:
            codec.bit_rate = 8 * width * height
        self._video = video
        if self._has_sound:
            self._audio = self._container.add_stream("aac", RATE)
            self._audio.codec_context.layout = "stereo"

    def _encode_sound(self, final: bool) -> None:
        waiting = self._sound_end - self._sound_written
        count = waiting if final else waiting - waiting % _AAC_FRAME
        if self._audio is None or not count:
            return
        sound = np.concatenate(self._sound, axis=1)
        self._sound = [sound[:, count:]]
        for start in range(0, count, _AAC_FRAME):
            part = np.ascontiguousarray(sound[:, start : min(start + _AAC_FRAME, count)], "f4")
            frame = self._av.AudioFrame.from_ndarray(part, format="fltp", layout="stereo")
            frame.sample_rate, frame.time_base = RATE, Fraction(1, RATE)
            frame.pts = self._sound_written + start
            self._container.mux(self._audio.encode(frame))
        self._sound_written += count


def _even_size(bgr: Array) -> tuple[int, int]:
    """Width and height without an odd last column or row, which 4:2:0 cannot hold."""
    return bgr.shape[1] // 2 * 2, bgr.shape[0] // 2 * 2
