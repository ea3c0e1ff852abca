"""Draw what the simulated camera sees: a wall, and portraits whose jaws move."""

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.simulation.samples import Portrait

JAW_DROP = 0.09  # of the face's width, on a loud vowel
LIP_REACH = 0.24  # half the mouth's width, as a share of the face's
MOUTH_COLOUR = (35, 25, 60)


def wall(width: int, height: int) -> Array:
    """(height, width, 3) uint8 BGR: an empty room, a little darker towards the floor."""
    shade = np.linspace(1, 0.72, height)[:, None, None] * np.array([196, 190, 182])
    return np.repeat(shade.astype(np.uint8), width, axis=1)


def resized(portrait: Portrait, face_width: float) -> Portrait:
    """The portrait with its face `face_width` pixels wide."""
    scale = face_width / portrait.face_width
    image = cv2.resize(portrait.image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return Portrait(image, (portrait.mouth[0] * scale, portrait.mouth[1] * scale), face_width)


def open_mouth(portrait: Portrait, opening: float) -> Array:
    """The portrait's image with the jaw lowered, from 0 (as photographed) to 1."""
    if opening <= 0:
        return portrait.image
    rows, columns = np.indices(portrait.image.shape[:2], np.float32)
    across = (columns - portrait.mouth[0]) / portrait.face_width
    below = (rows - portrait.mouth[1]) / portrait.face_width
    # The gap is as wide as the lips; further down, the whole chin follows and the neck gives way.
    reach = LIP_REACH + 0.8 * np.maximum(below, 0)
    drop = opening * JAW_DROP * np.maximum(1 - (across / reach) ** 2, 0)
    drop *= np.clip(2 - 3 * below, 0, 1) * (below > 0)
    from_rows = (rows - drop * portrait.face_width).astype(np.float32)
    image = cv2.remap(portrait.image, columns.astype(np.float32), from_rows, cv2.INTER_LINEAR)
    gap = np.clip(np.minimum(below, drop - below) * portrait.face_width + 0.5, 0, 1) * (drop > 0)
    return (image + gap[..., None] * (np.array(MOUTH_COLOUR) - image)).astype(np.uint8)


def paste(canvas: Array, portrait: Portrait, mouth: Array, opening: float = 0.0) -> None:
    """Draw the portrait on `canvas` with its mouth at the (2,) pixel `mouth`."""
    left, top = np.subtract(mouth, portrait.mouth)
    cv2.warpAffine(
        open_mouth(portrait, opening),
        np.array([[1, 0, left], [0, 1, top]], float),
        (canvas.shape[1], canvas.shape[0]),
        canvas,
        borderMode=cv2.BORDER_TRANSPARENT,
    )
