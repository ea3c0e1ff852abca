"""The bins in which a person outweighs the robot, from the error of the `NullFilter`.

Nothing is subtracted without the played audio, so each bin is either kept as it is or hidden.
Even a few of the robot's bins would make a second source beside a person who is off to one side.
But a person in the robot's own direction has few bins that differ much from the robot's, and
loses nothing by some of those being kept. So how strict the choice is depends on where they are.

C counts microphones, T frames and F bins.
"""

import numpy as np

from sbm_ros.arrays import Array
from sbm_ros.audio.features import FeatureSettings
from sbm_ros.audio.own_voice.presence import Presence
from sbm_ros.audio.own_voice.signature import BANDS, Onsets

# A bin's share is the part of its power that the robot does not explain: about 1 for a person off
# to one side. For them a bin must have the first share, and its neighbourhood the second. Bins with
# the first also tell where the person is.
OWN_SHARE, AROUND_SHARE = 0.3, 0.3
# The neighbourhood is asked only from this certainty on that the person is aside.
SURELY_ASIDE = 0.8
# Below this frequency the microphones hear nearly the same from anywhere, so shares are smaller,
# by about this power of the frequency.
COHERENT_HZ, COHERENT_POWER = 1000, 1.5
# The neighbourhood's sums keep this much from frame to frame, and the place's from step to step.
SHARE_MEMORY, PLACE_MEMORY = 0.5, 0.98
# A person is aside when their bins' correlation peaks this high, at one of the delays below.
IN_LINE, ASIDE = 0.12, 0.24
# In samples, from the robot's own delay. One sample is about 7 degrees.
_DELAYS = np.concatenate([np.arange(1, 16.1, 0.5), -np.arange(1, 16.1, 0.5)])
_PHASES = np.exp(1j * np.pi / BANDS * np.outer(np.arange(BANDS) + 0.5, _DELAYS))


class PersonBins:
    """For one utterance of the robot."""

    def __init__(self, channels: int, frames: FeatureSettings, strict: bool) -> None:
        """`strict` takes everyone to be aside: a whole recording has bins enough to spare."""
        self._strict = strict
        self._presence = Presence()
        self._scale = np.minimum(frames.frequencies / COHERENT_HZ, 1).astype("f4") ** COHERENT_POWER
        self._around = np.zeros((2, len(self._scale)), np.float32)
        self._place, self._count = np.zeros((channels - 1, BANDS), np.complex64), 0.0

    def push(
        self,
        power: Array,
        error: Array,
        expected: Array,
        floor: Array,
        onsets: Onsets,
        robot: Array,
    ) -> Array:
        """(T, F) the person's bins. `robot` (C - 1, BANDS) is the loudspeaker's direct path."""
        excess = np.maximum(error - 2 * expected - floor, 0)
        own = excess / power
        telling = (own > OWN_SHARE) & (error > 3 * (expected + floor))
        onsets = onsets[telling[onsets.places]]
        self._place *= np.float32(PLACE_MEMORY)
        self._count = PLACE_MEMORY * self._count + len(onsets)
        if len(onsets):
            self._place += onsets.sums()[1:]
        if not self._presence.push(power, error, expected, floor):
            self._around[:] = 0
            return np.zeros(power.shape, bool)

        both = np.stack([excess, power], axis=1)
        both[..., 1:-1] += both[..., :-2] + both[..., 2:]
        for frame in both:
            frame += np.float32(SHARE_MEMORY) * self._around
            self._around = frame
        aside = 1.0 if self._strict else self._aside(robot)
        least = AROUND_SHARE * max(aside - SURELY_ASIDE, 0) / (1 - SURELY_ASIDE)
        kept: Array = both[:, 0] >= least * self._scale * both[:, 1]
        return kept & (own >= aside * OWN_SHARE * self._scale)

    def _aside(self, robot: Array) -> float:
        """From 0 for a person in the robot's direction to 1 for one who clearly is not."""
        relative = self._place * np.exp(-1j * np.angle(robot))
        # A product of two entries of a unit vector is about 1 / C at most.
        peak = (len(robot) + 1) * float((relative @ _PHASES).real.max()) / (self._count + 1)
        return min(max((peak - IN_LINE) / (ASIDE - IN_LINE), 0), 1)
