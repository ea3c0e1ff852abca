"""How much a mouth moves, apart from the head that carries it, and whether it can be seen."""

import math

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.vision.patches import SPAN, Patch

# Patches are compared at least this far apart at any frame rate: about a third of a syllable.
LAG_S = 0.065
# Lips come back within a syllable, so over a longer lag they are no further apart.
FULL_LAG_S = 0.12
# Patches further apart than this say nothing of speech.
MAX_LAG_S = 1.1
# The average spans a syllable, so that the moment when the jaw turns round is not stillness.
SMOOTHING_S = 0.15
# The speed of deformation, in spans a second, that is about as likely in speech as at rest.
EVEN_SPEED = 0.11
# Noise, blur and turning change the nose and cheeks too. The lips' sharper edges show more of it.
BACKGROUND_WEIGHT = 1.5
# In patch pixels: hides the differences that resampling alone makes.
BLUR = 0.8
# A face with fewer pixels a span has lips thinner than a pixel.
MIN_SPAN = 9.0


# A mouth is called still only where speech would have shown. These limits of such a clear view
# were measured on filmed sentences that were shrunk, blurred, darkened and masked.

# The least pixels a span.
CLEAR_SPAN = 12.0
# The longest lag between two patches.
CLEAR_LAG_S = 0.17
# The least slope of the lips, as a share of the face's brightness a patch pixel.
CLEAR_CONTRAST = 0.025
# The most that noise may look like, in `EVEN_SPEED`.
CLEAR_NOISE = 2.0
# The view must have been clear for the length of a syllable.
CLEAR_S = 0.2
# A level above this is motion, however poor the view.
PLAIN_LEVEL = 0.45
# A nose and the mouth's corners make upright edges: at least 0.2 of the level ones' power on filmed
# faces. Plain or pleated cloth has next to none.
LEAST_UPRIGHT = 0.1
# The cheeks are as red as the bridge of the nose: red over blue within 0.05 nepers, or redder.
MAX_PALLOR = 0.25
# They are as bright too, within 0.25 nepers.
MAX_SHADE = 0.7

# Parts of a patch.
_BRIDGE = np.s_[12:24, 32:40]
_NOSE_TIP_AND_CHEEKS = np.s_[34:42, 24:48]
_LOWER_FACE = np.s_[30:52, 24:48]
_AROUND = np.s_[24:60, 19:54]
# Within that part of the patch.
_LIPS = np.s_[15:33, 7:28]
_NOSE_AND_CHEEKS = np.s_[3:15, 3:32]


def is_covered(face: Array) -> bool:
    """Whether a mask or a scarf hides the mouth of a `colour_patch`.

    It covers the tip of the nose too, which a beard does not. Cloth either has another colour than
    the skin above it, or lacks a face's shapes.
    """
    skin, below = (
        np.log(np.add(cv2.mean(face[part])[:3], 8)) for part in (_BRIDGE, _NOSE_TIP_AND_CHEEKS)
    )
    blue, green, red = (below - skin).tolist()
    if blue - red > MAX_PALLOR or abs(blue + green + red) / 3 > MAX_SHADE:
        return True
    grey = cv2.GaussianBlur(cv2.cvtColor(face, cv2.COLOR_BGR2GRAY).astype(np.float32), (5, 5), BLUR)
    upright, level = (cv2.norm(cv2.Sobel(grey, -1, x, 1 - x, ksize=1)[_LOWER_FACE]) for x in (1, 0))
    return upright**2 < LEAST_UPRIGHT * level**2


def deformation(before: Patch, after: Patch) -> tuple[float, float, float]:
    """How far the lips changed shape between two aligned patches, and how well that shows.

    The change that no shift of the whole mouth explains, over the picture's slope, is a distance.
    It returns the lips' distance beyond the noise, the noise's, and the lips' contrast. Distances
    are in spans.
    """
    first, second = (
        cv2.GaussianBlur(patch.image[_AROUND].astype(np.float32), (5, 5), BLUR)
        for patch in (before, after)
    )
    second = second * (before.brightness / after.brightness)
    both = first + second
    slopes = [cv2.Sobel(both, -1, x, 1 - x, ksize=1, scale=0.25) for x in (1, 0)]
    planes = cv2.merge([*slopes, second - first, np.ones_like(both)])
    lips, slope = _unexplained(planes[_LIPS])
    noise = BACKGROUND_WEIGHT * _unexplained(planes[_NOSE_AND_CHEEKS])[0]
    moved, hidden = (
        math.sqrt(max(variance, 0) / (slope + 1)) / SPAN for variance in (lips - noise, noise)
    )
    return moved, hidden, math.sqrt(max(slope, 0)) / before.brightness


def _unexplained(planes: Array) -> tuple[float, float]:
    """The variance of the change once a shift is regressed out, and that of the slopes."""
    samples = planes.reshape(-1, 4)
    moments = (samples.T @ samples).astype(float) / len(samples)
    (xx, xy, xt), (_, yy, yt), (_, _, tt) = (
        moments[:3, :3] - moments[3, :3] * moments[:3, 3:]
    ).tolist()
    xx, yy = xx + 1e-3, yy + 1e-3
    explained = (yy * xt**2 - 2 * xy * xt * yt + xx * yt**2) / max(xx * yy - xy**2, 1e-6)
    return tt - explained, xx + yy


class MouthMotion:
    """Turns one face's patches into a level from 0 (still) to 1 (moving as in speech)."""

    def __init__(self) -> None:
        self._level: float | None = None
        self._noise = self._clear_for = 0.0

    @property
    def level(self) -> float | None:
        """None where the mouth cannot be judged: it shows no motion, but might be hiding some."""
        if self._level is None or (self._level < PLAIN_LEVEL and self._clear_for < CLEAR_S):
            return None
        return self._level

    def push(self, before: Patch, after: Patch, lag: float, span: float, shown: bool) -> None:
        """Take two aligned patches `lag` seconds apart, of a face with `span` pixels a span.

        `shown` is whether the mouth is inside the picture, uncovered, and faces the camera.
        """
        if lag > MAX_LAG_S or span < MIN_SPAN:
            self._level, self._clear_for = None, 0.0
            return
        moved, hidden, contrast = deformation(before, after)
        even = EVEN_SPEED * min(lag, FULL_LAG_S)
        level = moved**2 / (moved**2 + even**2)
        keep = 0.0 if self._level is None else math.exp(-lag / SMOOTHING_S)
        self._level = level + keep * ((self._level or 0.0) - level)
        self._noise = hidden / even + keep * (self._noise - hidden / even)
        sharp = span >= CLEAR_SPAN and contrast >= CLEAR_CONTRAST and self._noise <= CLEAR_NOISE
        self._clear_for = self._clear_for + lag if shown and sharp and lag <= CLEAR_LAG_S else 0.0
