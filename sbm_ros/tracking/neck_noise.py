"""The noise of the neck's motor, learned while the head turns and then discounted.

A motor is in the head, so its cues are the same in every turn, and unlike speech it leaves no
gaps. So it is what the quietest moments of the turns have in common.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from sbm_ros.audio.frame import BAND_BINS, Frame
from sbm_ros.core.arrays import Array
from sbm_ros.localization.cues import bin_cues
from sbm_ros.tracking.window import STEP_S

# Under the first speed the head is still. From the second on, the motor is heard well enough.
LEAST_SPEED, LEARNING_SPEED = math.radians(2.0), math.radians(7.0)
# A frame reaches back over this many steps.
FRAME_STEPS = 3
# It is learned from this many steps of turning (3 s).
MEMORY_STEPS = 96
# Its level is taken to follow the speed, and to be what this share of those steps stays under.
QUIET_SHARE = 0.25
# A band within this many times that level holds little else.
ALONE = 4.0
# A bin's cue tells how much of it is the motor's: at least the first share of that level, and at
# most the second multiple, which is a gear's whine.
LEAST, WHINE = 0.3, 100.0


class NeckNoise:
    """Raises the noise floor, bin by bin, while the head turns."""

    def __init__(self) -> None:
        self._speeds: deque[float] = deque(maxlen=FRAME_STEPS)
        self._levels: Array | None = None
        """(steps, bands), the newest first."""
        self._level: Array | None = None
        self._total = self._weight = np.zeros(1, np.float32)

    def discount(self, features: Frame, turned: float) -> Frame:
        """One step's `features`, in which the head `turned` by this angle, with their floor."""
        self._speeds.append(turned / STEP_S)
        if max(self._speeds) < LEAST_SPEED:
            return features
        cues, speed = bin_cues(features), np.float32(sum(self._speeds) / len(self._speeds))
        if min(self._speeds) > LEARNING_SPEED:
            self._learn(features, cues, speed)
        if self._level is None:
            return features
        level = self._level * speed
        alike = np.maximum(np.einsum("tcf,cf->tf", cues, self._total / (self._weight + 0.3)), 0)
        # Cubed, because half of all other cues are somewhat alike by chance.
        noise = (features.power * alike * alike * alike).sum(0) / len(alike)
        floor = features.noise_floor + np.minimum(np.maximum(noise, LEAST * level), WHINE * level)
        return replace(features, noise_floor=floor)

    def _learn(self, features: Frame, cues: Array, speed: np.float32) -> None:
        excess = features.power.sum(0) / len(features) - features.noise_floor
        bands = np.maximum(excess.reshape(-1, BAND_BINS).sum(1), 0)
        bands /= BAND_BINS * speed
        older = [] if self._levels is None else [self._levels[: MEMORY_STEPS - 1]]
        self._levels = np.concatenate([bands[None], *older])
        rank = int(QUIET_SHARE * len(self._levels))
        level = np.partition(self._levels, rank, axis=0)[rank]
        self._level = level.repeat(BAND_BINS)
        weights = (bands <= ALONE * level).repeat(BAND_BINS) * np.maximum(
            1 - features.noise_floor / features.power, 0
        )
        fade = np.float32(1 - 1 / MEMORY_STEPS)
        self._total = fade * self._total + np.einsum("tcf,tf->cf", cues, weights)
        self._weight = fade * self._weight + weights.sum(0)
