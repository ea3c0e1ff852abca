"""When and where the detector looks for faces that are not being followed."""

import math
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.vision.detectors import (
    CLOSE_UP_FACE,
    CLOSE_UP_SIDE,
    SURE_SCORE,
    WEAK_SCORE,
    Box,
    Detection,
    Detector,
)
from sbm_ros.vision.patches import cut_out

# While the picture changes, the detector glances at it this often, so a newcomer waits no longer.
GLANCE_PERIOD_S = 0.19
# It searches a changed picture in full, for small faces, at most this often.
FULL_PERIOD_S = 1.5
# It searches an unchanged picture this often, for a face that came too faintly to be noticed.
IDLE_PERIOD_S = 4.0
# The picture has changed if this many pixels of the thumbnail have: half of the smallest face.
CHANGED_PIXELS = 6
# A pixel has changed by this many grey levels: far above a sensor's noise once it is averaged.
CHANGED_LEVELS = 12
# A known face explains the changes within this many times its box: its hair and its jaw.
HEAD_BOXES = 1.8
# A change within this share of the width fits in a quarter, with a face's room to each side.
SMALL_CHANGE = 0.3
# So many weak detections get a close look in each search, which bounds the cost of clutter.
MAX_HINTS = 3


class FaceSearch:
    """Finds the faces that are not being followed."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._reference: Array | None = None
        """The thumbnail at the last search."""
        self._known: Sequence[Box] = ()
        self._searched = self._searched_fully = -math.inf
        self._only_glanced = False

    def is_due(self, time: float) -> bool:
        """Whether it is time to ask for `newcomers`."""
        return time - self._searched >= GLANCE_PERIOD_S

    def newcomers(
        self, time: float, bgr: Array, thumbnail: Array, known: Sequence[Box]
    ) -> list[Detection]:
        """The faces apart from the `known` ones, if the picture is worth a search."""
        changed = self._changed(thumbnail, known, complex(bgr.shape[1], bgr.shape[0]))
        period = FULL_PERIOD_S if changed or self._only_glanced else IDLE_PERIOD_S
        if time - self._searched_fully >= period:
            found = self._detector.detect(bgr)
            self._searched_fully, self._only_glanced = time, False
        elif changed:
            found, self._only_glanced = self._glance(bgr, changed), True
        else:
            return []
        self._searched, self._reference, self._known = time, thumbnail, known
        found = [face for face in found if not any(same_face(face.box, box) for box in known)]
        faces = []
        for rough in found[: sum(face.score >= WEAK_SCORE for face in found) + MAX_HINTS]:
            close = [face for face in self.around(bgr, rough.box) if same_face(face.box, rough.box)]
            if close:
                # A close-up overrates half a face, so only a sure one overrules the rough score.
                score = close[0].score if close[0].score >= SURE_SCORE else 0.0
                faces.append(replace(close[0], score=max(score, rough.score)))
            elif rough.score >= WEAK_SCORE and not self._only_glanced:
                faces.append(rough)
        return faces

    def around(self, bgr: Array, box: Box) -> list[Detection]:
        """The faces at about the place and size of `box`."""
        centre, size = box
        step = size.imag / CLOSE_UP_FACE
        origin = centre - step * CLOSE_UP_SIDE / 2 * (1 + 1j)
        whole = max(int(step), 1)  # interpolation alone would alias a large face
        view = cut_out(bgr, origin, step / whole, CLOSE_UP_SIDE * whole)
        view = cv2.resize(view, (CLOSE_UP_SIDE, CLOSE_UP_SIDE), interpolation=cv2.INTER_AREA)
        origin += step * (whole - 1) / (2 * whole) * (1 + 1j)
        return [face.moved(step, origin) for face in self._detector.close_up(view)]

    def _glance(self, bgr: Array, changed: Box) -> list[Detection]:
        """A narrow change is looked at in a quarter of the picture, which shows small faces too.

        Someone who walks up changes the picture from head to foot, so the quarter is at its top.
        """
        (centre, size), (height, width) = changed, bgr.shape[:2]
        if size.real > SMALL_CHANGE * width:
            return self._detector.glance(bgr)
        left = round(min(max(centre.real - width / 4, 0), width // 2))
        middle = centre.imag - max(size.imag - SMALL_CHANGE * height, 0) / 2
        top = round(min(max(middle - height / 4, 0), height // 2))
        part = np.ascontiguousarray(bgr[top : top + height // 2, left : left + width // 2])
        return [face.moved(1, complex(left, top)) for face in self._detector.glance(part)]

    def _changed(self, thumbnail: Array, known: Sequence[Box], whole: complex) -> Box | None:
        """Around what has changed apart from the `known` faces, in a picture of size `whole`."""
        if self._reference is None or len(known) < len(self._known):
            return whole / 2, whole
        zoom = thumbnail.shape[1] / whole.real
        change = cv2.absdiff(thumbnail, self._reference)
        change = cv2.threshold(change, CHANGED_LEVELS, 1, cv2.THRESH_BINARY)[1]
        for centre, size in (*known, *self._known):
            first, last = (zoom * (centre + side * HEAD_BOXES / 2 * size) for side in (-1, 1))
            corners = [(round(corner.real), round(corner.imag)) for corner in (first, last)]
            cv2.rectangle(change, corners[0], corners[1], (0,), cv2.FILLED)
        if cv2.countNonZero(change) < CHANGED_PIXELS:
            return None
        left, top, width, height = cv2.boundingRect(change)
        return complex(left + width / 2, top + height / 2) / zoom, complex(width, height) / zoom


def same_face(first: Box, second: Box) -> bool:
    """Whether two boxes lie too much on top of each other to be two faces."""
    return abs(first[0] - second[0]) < (first[1].real + second[1].real) / 5
