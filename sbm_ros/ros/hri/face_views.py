"""A face's region, its cropped picture and its place."""

import math
from collections import deque

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import directions_of, unit_vectors
from sbm_ros.core.errors import SbmError
from sbm_ros.vision.faces import Face, FaceFrame

# REP-155's default.
CROP_SIDE = 128
# From an adult's mouth to the point between the eyes.
SPAN_METRES = 0.07
# That span as a fraction of the height of a face's box.
SPAN_FRACTION = 0.37
# Stamps this close are one picture's: half the period of a fast camera.
SAME_S = 0.008
# A picture waits for its faces, or they for it, until this many more have come.
MAX_WAITING = 10


def region(face: Face, size: tuple[int, int]) -> list[float]:
    """Left, top, right and bottom of the box's part within the picture, as parts of its `size`."""
    left, top, width, height = face.box
    edges = left, top, left + width, top + height
    return [min(max(edge / side, 0.0), 1.0) for edge, side in zip(edges, size * 2, strict=True)]


def cropped(face: Face, bgr: Array) -> Array:
    """(CROP_SIDE, CROP_SIDE, 3) the face's region of `bgr`: scaled, centred and padded black."""
    size = bgr.shape[1], bgr.shape[0]
    left, top, right, bottom = np.rint(np.multiply(region(face, size), size * 2)).astype(int)
    part, square = bgr[top:bottom, left:right], np.zeros((CROP_SIDE, CROP_SIDE, 3), np.uint8)
    if part.size:
        scale = CROP_SIDE / max(part.shape[:2])
        height, width = (math.ceil(side * scale - 0.5) or 1 for side in part.shape[:2])
        row, column = (CROP_SIDE - height) // 2, (CROP_SIDE - width) // 2
        method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
        square[row : row + height, column : column + width] = cv2.resize(
            part, (width, height), interpolation=method
        )
    return square


def place(face: Face, camera: Camera) -> tuple[float, float, float]:
    """Azimuth, elevation and metres of the point between the eyes, if the face is an adult's.

    `camera` is at the size of the face's picture.
    """
    (u, v), span = face.mouth, SPAN_FRACTION * face.box[3]
    eyes, mouth = unit_vectors(camera.directions(np.array([(u, v - span), (u, v)])))
    azimuth, elevation = directions_of(eyes).tolist()
    # An upright face is foreshortened from above or below.
    metres = SPAN_METRES * math.hypot(*mouth[:2]) / max(math.dist(eyes, mouth), 1e-6)
    return azimuth, elevation, metres


class PicturePairing:
    """Finds the picture that faces were found in. Either may come first, or not at all."""

    def __init__(self) -> None:
        self.pictures: deque[tuple[float, Array]] = deque(maxlen=MAX_WAITING)
        """Capture times and pictures."""
        self.frames: deque[FaceFrame] = deque(maxlen=MAX_WAITING)

    def take(self) -> tuple[FaceFrame, Array] | None:
        """The oldest pair. It is removed, with all that came before it."""
        for frame in self.frames:
            for position, (time, bgr) in enumerate(self.pictures):
                if abs(time - frame.time) < SAME_S:
                    while self.frames.popleft() is not frame:
                        pass
                    for _ in range(position + 1):
                        self.pictures.popleft()
                    _check_size(frame, bgr)
                    return frame, bgr
        return None


def _check_size(frame: FaceFrame, bgr: Array) -> None:
    if (size := (bgr.shape[1], bgr.shape[0])) != frame.image_size:
        raise SbmError(
            "The faces were found in {}x{}, and the picture to cut them from is {}x{}".format(
                *frame.image_size, *size
            ),
            "Give hri_bridge face_detector's image topic, image_crop, image_rotate and image_flip",
        )
