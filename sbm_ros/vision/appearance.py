"""What a head looks like, so that a lost face is told from someone else in its place.

A look is a few cells of colour over the hair, the face and the collar. It names nobody, and says
only whether a head could be one that was seen a moment ago in the same light.
"""

from collections import deque

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.vision.patches import SIDE, Pose, colour_patch

# Cells along a side. At a third of a span each, a landmark's jitter or a smile changes little.
CELLS = 9
# Of 23 filmed people, no two before one background correlated better than 0.9.
SAME_PERSON = 0.92
# Over 9 in 10 filmed pairs of people correlate less: enough where a face's place agrees too.
LIKELY_PERSON = 0.87
# Half of all pairs of people correlate this well, so it only rules out the plainly different.
ANY_PERSON = 0.55
# A look that correlates this well with a remembered one adds nothing.
SAME_LOOK = 0.96
# Looks that are remembered: enough for the head's turns to each side, up and down.
REMEMBERED_LOOKS = 12
# With less than this share of a head in the picture, the detector may misplace its landmarks.
WHOLE_OVERLAP = 0.7
# Two looks that the picture's edge leaves less than this share of cells in common tell nothing.
LEAST_OVERLAP = 0.5

_ALONG = (np.arange(CELLS) + 0.5) * SIDE / CELLS
_CENTRES = (_ALONG + 1j * _ALONG[:, None]).ravel()


def look_at(bgr: Array, pose: Pose) -> Array:
    """(3 CELLS^2,) the look of the head at `pose`, with NaN for cells outside the picture."""
    head = colour_patch(bgr, pose)
    cells = cv2.resize(head, (CELLS, CELLS), interpolation=cv2.INTER_AREA).reshape(-1, 3)
    pixels = (pose.to_picture(0) + pose.step * _CENTRES).view(float).reshape(-1, 2)
    inside = ((pixels >= 0) & (pixels < bgr.shape[1::-1])).all(1, keepdims=True)
    return np.where(inside, cells, np.nan).ravel()


def _correlation(first: Array, second: Array) -> float:
    both = np.isfinite(first + second)
    if (overlap := np.count_nonzero(both) / len(both)) < LEAST_OVERLAP:
        return ANY_PERSON
    first, second = (look[both] - look[both].mean() for look in (first, second))
    correlation = first @ second / np.sqrt((first @ first) * (second @ second) + 1)
    # Parts of two heads agree more easily than whole ones, so their misfit counts for more.
    similarity = float(1 - (1 - correlation) / overlap)
    # Misplaced landmarks spoil a match but make none, so a part never rules a person out.
    return similarity if overlap >= WHOLE_OVERLAP else max(similarity, ANY_PERSON)


class Appearance:
    """The different looks that one head has lately had."""

    def __init__(self, look: Array) -> None:
        self._looks = deque([look], maxlen=REMEMBERED_LOOKS)

    def learn(self, look: Array) -> None:
        """This head has looked so."""
        if np.isfinite(look).mean() >= WHOLE_OVERLAP and self.similarity(look) < SAME_LOOK:
            self._looks.append(look)

    def similarity(self, look: Array) -> float:
        """The correlation of `look` with the nearest one that is remembered."""
        return max(_correlation(look, known) for known in self._looks)
