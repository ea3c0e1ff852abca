"""Smooth, translucent shapes and labels on a picture. Points are complex, u + iv."""

from functools import lru_cache

import cv2
import numpy as np

from sbm_ros.core.arrays import Array

Colour = tuple[int, int, int]
"""Blue, green, red."""

_SUBPIXEL_BITS = 4
# Text is drawn this many times too large and shrunk: OpenCV's strokes are whole pixels wide.
_OVERSAMPLING = 4
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def rounded_box(corner: complex, size: complex, radius: float) -> Array:
    """(4, 7) the four corner arcs of a box, clockwise from the bottom right."""
    radius = min(radius, size.real / 2, size.imag / 2)
    inner = size - 2 * radius * (1 + 1j)
    centres = corner + radius * (1 + 1j) + np.array([inner, 1j * inner.imag, 0, inner.real])
    angles = (np.arange(4)[:, None] + np.linspace(0, 1, 7)) * np.pi / 2
    arcs: Array = centres[:, None] + radius * np.exp(1j * angles)
    return arcs


def circle(centre: complex, radius: float, points: int = 16) -> Array:
    """(points,) around `centre`."""
    return centre + radius * np.exp(2j * np.pi * np.arange(points) / points)


@lru_cache(maxsize=256)
def _lettering(text: str, height: int) -> Array:
    """(height, width) uint8 coverage of one line. The font has no degree sign, so it is drawn."""
    tall = height * _OVERSAMPLING
    scale, stroke = tall / 50, max(1, round(tall / 15))
    mask = np.zeros((tall, tall * (len(text) + 1)), np.uint8)
    pen = stroke
    for position, part in enumerate(text.split("°")):
        if position:
            cv2.circle(mask, (pen + tall // 8, tall * 3 // 8), tall // 11, 255, stroke * 3 // 4 + 1)
            pen += tall // 4
        if part:
            cv2.putText(mask, part, (pen, round(0.7 * tall)), _FONT, scale, 255, stroke)
            pen += cv2.getTextSize(part, _FONT, scale, stroke)[0][0]
    width = pen // _OVERSAMPLING + 1
    return cv2.resize(
        mask[:, : width * _OVERSAMPLING], (width, height), interpolation=cv2.INTER_AREA
    )


class Canvas:
    """A copy of a picture to draw on."""

    def __init__(self, bgr: Array) -> None:
        self.image: Array = bgr.copy()
        self.size = complex(bgr.shape[1], bgr.shape[0])
        self.unit = max(abs(self.size) / 800, 0.7)
        """One pixel of a 640x480 picture, but never too small to read."""
        self._labels: list[tuple[complex, complex]] = []

    def shape(self, points: Array, colour: Colour, opacity: float = 1.0, width: float = 0) -> None:
        """The closed shape through `points`: filled, or outlined `width` units wide."""
        self._draw(points, colour, opacity, width, closed=True)

    def line(self, points: Array, colour: Colour, opacity: float, width: float) -> None:
        """The open line through `points`."""
        self._draw(points, colour, opacity, width, closed=False)

    def reserve(self, points: Array) -> None:
        """Keep later labels off the box around `points`."""
        corner = complex(points.real.min(), points.imag.min())
        self._labels.append((corner, complex(np.ptp(points.real), np.ptp(points.imag))))

    def label(self, text: str, anchor: complex, ink: Colour, paper: Colour, opacity: float) -> None:
        """A pill centred on `anchor`, moved as needed into the picture and off other labels."""
        letters = _lettering(text, round(22 * self.unit))
        size = complex(letters.shape[1] + 2 * round(8 * self.unit), letters.shape[0])
        room = self.size - size - 2 * (1 + 1j)
        if min(room.real, room.imag) < 2:
            return
        wanted = anchor - size / 2
        for row in (0, 1, -1, 2, -2, -3, 3):
            top = wanted.imag + row * (size.imag + 2)
            corner = complex(
                round(min(max(wanted.real, 2), room.real)), round(min(max(top, 2), room.imag))
            )
            if not any(_overlap(corner, size, *other) for other in self._labels):
                break
        self._labels.append((corner, size))
        self.shape(rounded_box(corner, size - (1 + 1j), size.imag), paper, opacity)
        self._blend(letters, int(corner.real) + round(8 * self.unit), int(corner.imag), ink, 1.0)

    def _draw(
        self, points: Array, colour: Colour, opacity: float, width: float, closed: bool
    ) -> None:
        if not np.isfinite(points).all():
            return
        bounds = np.array([self.size.real, self.size.imag])
        # OpenCV's fixed-point coordinates overflow far outside the picture.
        pixels = np.clip(np.c_[points.real.ravel(), points.imag.ravel()], -4 * bounds, 5 * bounds)
        thickness = max(1, round(width * self.unit))
        left, top = np.maximum(pixels.min(axis=0) - thickness - 2, 0).astype(int)
        right, bottom = np.minimum(pixels.max(axis=0) + thickness + 3, bounds).astype(int)
        if right <= left or bottom <= top:
            return
        mask = np.zeros((bottom - top, right - left), np.uint8)
        path = [np.round((pixels - (left, top)) * 2**_SUBPIXEL_BITS).astype(np.int32)]
        if width:
            cv2.polylines(mask, path, closed, 255, thickness, cv2.LINE_AA, _SUBPIXEL_BITS)
        else:
            cv2.fillPoly(mask, path, 255, cv2.LINE_AA, _SUBPIXEL_BITS)
        self._blend(mask, left, top, colour, opacity)

    def _blend(self, mask: Array, left: int, top: int, colour: Colour, opacity: float) -> None:
        region = self.image[top : top + mask.shape[0], left : left + mask.shape[1]]
        cover = cv2.cvtColor(cv2.convertScaleAbs(mask, alpha=opacity), cv2.COLOR_GRAY2BGR)
        paint = cv2.merge([np.full(mask.shape, channel, np.uint8) for channel in colour])
        kept = cv2.multiply(region, cv2.bitwise_not(cover), scale=1 / 255)
        region[:] = cv2.add(kept, cv2.multiply(paint, cover, scale=1 / 255))


def _overlap(corner: complex, size: complex, other: complex, other_size: complex) -> bool:
    apart, reach = (corner + size / 2) - (other + other_size / 2), (size + other_size) / 2
    return abs(apart.real) < reach.real and abs(apart.imag) < reach.imag
