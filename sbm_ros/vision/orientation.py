"""Whether the picture is upside down or on its side, by the way up in which faces are best seen."""

import math
from collections.abc import Sequence

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.vision.detectors import (
    Detector,
)

# The four ways up are tried this often until faces have decided.
UNDECIDED_S = 2.0
# Once they have, the four are tried this often.
DECIDED_S = 30.0
# A face with this score is upright. Turned ones reach 0.9.
UPRIGHT_SCORE = 0.92
# A face counts by how far its score exceeds this.
DOUBTFUL_SCORE = 0.7
# It counts to this power, so that one sure face outweighs several doubtful ones.
POWER = 4
# The least weight with which one way up wins.
LEAST = 0.17**POWER
# It also needs this many times the weight that the picture has as it comes.
CLEARLY = 2.0

_WAYS = {1: "on its side", 2: "upside down", 3: "on its side"}


class OrientationCheck:
    """`fault` is set while the faces are clearly best seen another way up."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._tried, self._period = -math.inf, 0.0
        self.fault: SbmError | None = None

    def push(self, time: float, bgr: Array, scores: Sequence[float] = ()) -> None:
        """Take a picture, and the `scores` of the faces that are followed in it."""
        if self.fault is None and max(scores, default=0) >= UPRIGHT_SCORE:
            self._tried, self._period = time, DECIDED_S
        if 0 <= time - self._tried < self._period:
            return
        self._tried, self._period = time, UNDECIDED_S
        # An empty room is worth only a glance, which misses small faces.
        look = self._detector.detect if scores or self.fault else self._detector.glance
        turned = (np.ascontiguousarray(np.rot90(bgr, -turns)) for turns in range(4))
        weights = [
            sum(max(face.score - DOUBTFUL_SCORE, 0) ** POWER for face in look(way))
            for way in turned
        ]
        best = int(np.argmax(weights))
        if best == 0 and weights[0] > 0:
            self.fault = None
            self._period = DECIDED_S if weights[0] >= LEAST else UNDECIDED_S
        elif weights[best] >= max(LEAST, CLEARLY * weights[0]):
            self.fault = SbmError(
                f"The picture seems to be {_WAYS[best]}, so its faces are not used",
                f"Turn it by another {90 * best} degrees, with --rotate or the parameter "
                "image_rotate",
            )
