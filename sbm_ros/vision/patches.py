"""Small upright pictures of a face, and the optical flow between two of them.

A patch shows the face at one size, whatever its distance and tilt. Lengths on it are in spans: the
distance from the mouth to the point between the eyes, about 7 cm. Points are complex, u + iv.
"""

import math
from dataclasses import dataclass
from statistics import median

import cv2
import numpy as np

from sbm_ros.core.arrays import Array

# Pixels a span: enough to see the lips part, and the flow costs a fraction of a millisecond.
SPAN = 24
SIDE = 72
MOUTH = complex(36, 46)
# Rigid points that miss the fitted motion by this many pixels count for half.
OUTLIER_PIXELS = 0.5
# A fit that turns by more radians than this, or grows by this share, has gone astray.
MAX_CHANGE = 0.5


@dataclass(frozen=True)
class Pose:
    """Where a face is in the picture."""

    mouth: complex
    up: complex
    """From the mouth to the point between the eyes."""

    @property
    def step(self) -> complex:
        """What one pixel to the right on the patch is in the picture."""
        return self.up * 1j / SPAN

    def to_picture(self, point: complex) -> complex:
        """The pixel that `point` of the patch shows."""
        return self.mouth + (point - MOUTH) * self.step


# Brows, eyes, nose and upper cheeks: they move with the head, and hardly with speech.
RIGID = MOUTH + SPAN * (np.linspace(-0.54, 0.54, 4) + np.linspace(-1.3j, -0.5j, 4)[:, None]).ravel()
_START = RIGID.astype(np.complex64).view(np.float32).reshape(-1, 1, 2)
_UPPER_FACE = np.s_[12:36, 18:54]


class Patch:
    """A face at one moment."""

    def __init__(self, image: Array) -> None:
        self.image = image
        """(SIDE, SIDE) uint8."""
        upper = image[_UPPER_FACE]
        mean = cv2.mean(upper)[0]
        self.brightness = mean + 1
        self._pattern = np.subtract(upper, mean, dtype=np.float32).ravel()
        self._norm = math.sqrt(self._pattern.dot(self._pattern) + 1)

    def likeness(self, other: "Patch") -> float:
        """The correlation of two aligned upper faces."""
        return float(self._pattern.dot(other._pattern)) / (self._norm * other._norm)


class Pyramid:
    """A picture, and its grey copy halved as often as is asked for."""

    def __init__(self, bgr: Array) -> None:
        self.bgr = bgr
        self._levels = [cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)]

    def level(self, halvings: int) -> Array:
        """The picture, `2 ** halvings` times smaller."""
        while len(self._levels) <= halvings:
            self._levels.append(cv2.pyrDown(self._levels[-1]))
        return self._levels[halvings]

    def patch(self, pose: Pose) -> Patch:
        """The face at `pose`."""
        level = max(0, round(math.log2(abs(pose.up) / SPAN)))
        step, origin = pose.step / 2**level, pose.to_picture(0) / 2**level
        return Patch(cut_out(self.level(level), origin, step, SIDE))


def colour_patch(bgr: Array, pose: Pose) -> Array:
    """(SIDE, SIDE, 3) the face at `pose`, for averages over its parts: a large one is aliased."""
    return cut_out(bgr, pose.to_picture(0), pose.step, SIDE)


def cut_out(image: Array, origin: complex, step: complex, side: int) -> Array:
    """A square whose point p shows the pixel `origin + step * p` of `image`."""
    matrix = np.array([[step.real, -step.imag, origin.real], [step.imag, step.real, origin.imag]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REPLICATE)


def face_motion(before: Patch, after: Patch) -> tuple[complex, complex] | None:
    """The turn and shift that take the upper face from one patch to the other, by Lucas-Kanade.

    A point p goes to MOUTH + shift + turn * (p - MOUTH). None if the flow finds no such motion.
    """
    # A change of exposure is no motion.
    exposed = cv2.convertScaleAbs(after.image, alpha=before.brightness / after.brightness)
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)
    end, status, _ = cv2.calcOpticalFlowPyrLK(
        before.image, exposed, _START, _START.copy(), winSize=(15, 15), maxLevel=2, criteria=stop
    )
    found = status.ravel() == 1
    points, moved = RIGID[found] - MOUTH, (end.ravel().view(np.complex64) - RIGID)[found]
    if len(points) < len(RIGID) / 2:
        return None
    misses = moved - complex(median(moved.real.tolist()), median(moved.imag.tolist()))
    for scale in (4, 2, 1):  # reweighted least squares, ever less tolerant
        weights = 1 / np.square(np.square(np.abs(misses)) + (scale * OUTLIER_PIXELS) ** 2)
        weights /= weights.sum()
        centre, mean = points.dot(weights), moved.dot(weights)
        arms, rest = points - centre, moved - mean
        weighted = weights * arms.conj()
        change = weighted.dot(rest) / (weighted.dot(arms).real + 1)
        misses = rest - change * arms
    if not abs(change) < MAX_CHANGE:
        return None
    return complex(1 + change), complex(mean - change * centre)
