"""Write a recording's pictures, with the results drawn on them, and its sound to a video file."""

import numpy as np

from sbm_ros.audio.block import AudioBlock
from sbm_ros.data.video import ImageFrame, VideoWriter
from sbm_ros.output.overlay import draw_overlay
from sbm_ros.pipeline import Step

# A step further than this from a picture, as around a gap in the audio, is not drawn on it.
MAX_APART_S = 0.2
BLANK_GREY = 48


class Renderer:
    """Each picture waits for the first step after it, which is the first to have seen its faces."""

    def __init__(self, writer: VideoWriter, blank: tuple[int, int] | None) -> None:
        """`blank` is the size of an empty picture to draw on, for a recording with no video."""
        self._writer = writer
        self._blank = None if blank is None else np.full((*blank[::-1], 3), BLANK_GREY, np.uint8)
        self._picture: ImageFrame | None = None
        self._step: Step | None = None

    def add_sound(self, block: AudioBlock) -> None:
        """Keep `block` in the video."""
        self._writer.write_sound(block.time, block.samples[:2])

    def add_picture(self, picture: ImageFrame) -> None:
        """Take the next picture."""
        self.flush()
        self._picture = picture

    def add_step(self, step: Step) -> None:
        """Take the next step."""
        self._step = step
        if self._blank is not None:
            self._picture = ImageFrame(step.sources.time, self._blank)
        self.flush()

    def flush(self) -> None:
        """Write the picture that is waiting, if any."""
        picture, step, self._picture = self._picture, self._step, None
        if picture is None:
            return
        if step is None or abs(step.sources.time - picture.time) > MAX_APART_S:
            self._writer.write(*picture)
        else:
            self._writer.write(picture.time, draw_overlay(picture.bgr, step.sources, step.speakers))
