"""Crop, turn and flip a camera's pictures, in that order, and its calibration with them."""

import re
from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError

ROTATIONS = (0, 90, 180, 270)
FLIPS = ("none", "horizontal", "vertical")
# Left, top, width and height, in halves of the picture.
HALVES = {"left": (0, 0, 1, 2), "right": (1, 0, 1, 2), "top": (0, 0, 2, 1), "bottom": (0, 1, 2, 1)}
# No single camera's picture is this many times as wide as it is high.
TWO_WIDE = 2.3
# No single camera's picture is this many times as high as it is wide.
TWO_HIGH = 1.0

_BOX = re.compile(r"(\d+),(\d+),([1-9]\d*),([1-9]\d*)")


@dataclass(frozen=True)
class Framing:
    """What to do to each picture, so that it is upright, not mirrored, and of one camera."""

    rotate: int = 0
    """Degrees clockwise."""
    flip: str = "none"
    crop: str = ""
    """One of `HALVES`, or left,top,width,height in pixels."""

    def __post_init__(self) -> None:
        if self.rotate not in ROTATIONS:
            raise SbmError(f"A picture cannot be turned by {self.rotate}", "Give 90, 180 or 270")
        if self.flip not in FLIPS:
            raise SbmError(f"{self.flip!r} is no flip", f"Give one of {', '.join(FLIPS)}")
        if self.crop and self.crop not in HALVES and not _BOX.fullmatch(self.crop):
            raise SbmError(
                f"{self.crop!r} is no part of a picture",
                f"Give one of {', '.join(HALVES)}, or pixels as LEFT,TOP,WIDTH,HEIGHT",
            )

    def picture(self, bgr: Array) -> Array:
        """`bgr` (height, width, 3), framed."""
        if self == AS_IT_IS:
            return bgr
        left, top, width, height = self._box(bgr.shape[1], bgr.shape[0])
        framed = np.rot90(bgr[top : top + height, left : left + width], -self.rotate // 90)
        if self.flip != "none":
            framed = np.flip(framed, int(self.flip == "horizontal"))
        return np.ascontiguousarray(framed)

    def camera(self, camera: Camera) -> Camera | None:
        """The driver's `camera`, for the framed picture. None if it describes two views as one."""
        if self == AS_IT_IS:
            return camera
        width, height = camera.size
        (fx, _, cx), (_, fy, cy), _ = camera.matrix.tolist()
        if self.crop in HALVES:
            both = (
                width > TWO_WIDE * height
                if HALVES[self.crop][2] == 1
                else height > TWO_HIGH * width
            )
            if both:
                return None
        elif self.crop:
            left, top, width, height = self._box(width, height)
            cx, cy = cx - left, cy - top
        distortion = camera.distortion.copy()
        # The tangential terms are a vector in the picture, along x and along y.
        px, py = (0.0, 0.0) if camera.model == "equidistant" else distortion[[3, 2]].tolist()
        for _ in range(self.rotate // 90):
            width, height, fx, fy, cx, cy, px, py = height, width, fy, fx, height - cy, cx, -py, px
        if self.flip == "horizontal":
            cx, px = width - cx, -px
        elif self.flip == "vertical":
            cy, py = height - cy, -py
        if camera.model != "equidistant":
            distortion[[3, 2]] = px, py
        matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
        return Camera(width, height, matrix, distortion, camera.model)

    def _box(self, width: int, height: int) -> tuple[int, ...]:
        if self.crop in HALVES:
            return tuple(
                n * size // 2
                for n, size in zip(HALVES[self.crop], (width, height) * 2, strict=True)
            )
        box = tuple(map(int, self.crop.split(","))) if self.crop else (0, 0, width, height)
        if box[0] + box[2] > width or box[1] + box[3] > height:
            raise SbmError(
                f"The crop {self.crop} reaches outside the {width}x{height} picture",
                "Give LEFT,TOP,WIDTH,HEIGHT in the pixels of the picture as it comes",
            )
        return box


AS_IT_IS = Framing()
