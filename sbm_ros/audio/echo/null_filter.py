"""Cancels the robot's voice with no played audio, and finds the bins where a person outweighs it.

The robot's sound at one microphone is a filtered copy of that at another, reflections and all. A
Kalman filter in each bin learns that filter. What it cannot predict came from somewhere else,
even from a person in the same direction, whose reflections differ. The error is no use for
directions, but it shows where in the spectrogram that person is.

Nothing is subtracted without the played audio, so each bin is either kept as it is or hidden.
Even a few of the robot's bins would make a second source beside a person who is off to one side.
But a person in the robot's own direction has few bins that differ much from the robot's, and
loses nothing by some of those being kept. So how strict the choice is depends on where they are.

C counts microphones, T frames and F bins.
"""

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.echo.presence import Presence
from sbm_ros.audio.echo.signature import BANDS, HIGH_HZ, Onsets, band_phases
from sbm_ros.audio.frame import FeatureSettings
from sbm_ros.core.arrays import Array

# Frames back from the present one: close together at first, where the reflections are strong.
LAGS = np.array([0, 1, 2, 3, 5, 7, 9, 11])
# The variance of each tap before it is learnt, when the direct path is roughly known.
PRIOR = (0.05 * 0.75**LAGS).astype(np.float32)
# That of the direct path before anything is known: a head may shade one microphone by 10 dB.
UNKNOWN = 10.0
# The share of a tap's variance which returns in each frame, as things move in the room.
CHANGE = 1e-3
# The share of the recent power that no filter of this length predicts.
UNPREDICTED = 0.002
# The recent power keeps this much from one frame to the next.
RECENT_DECAY = 0.75
# A bin teaches the filter when it is this many times the noise floor.
STRONG = 4.0

# The delay between microphones is followed from frame to frame, but less where the frame's
# information about it (one over its variance, in samples) is under this.
STEADY = 200.0
# The head is turning when that delay has lately moved by this many samples.
TURNING = 0.25
# The sum of those moves keeps this much a frame.
TURN_MEMORY = 0.9
# A turn brings new reflections, so this share of the variance returns in each frame.
TURNING_CHANGE = 0.5
# A person off to one side has the bins in which the robot leaves this share unexplained.
OWN_SHARE = 0.3
# The neighbourhood of such a bin must leave this share.
AROUND_SHARE = 0.3

# The neighbourhood is asked only from this certainty on that the person is aside.
SURELY_ASIDE = 0.8
# Below this frequency the microphones hear nearly the same from anywhere, so shares are smaller.
COHERENT_HZ = 1000
# They fall by about this power of the frequency.
COHERENT_POWER = 1.5
# The neighbourhood's sums keep this much from frame to frame.
SHARE_MEMORY = 0.5
# The sums that tell the person's place keep this much from step to step.
PLACE_MEMORY = 0.98
# A person is in line with the robot while their bins' correlation peaks under this at `_DELAYS`.
IN_LINE = 0.12
# From this peak on they are surely aside.
ASIDE = 0.24
# In samples, from the robot's own delay. One sample is about 7 degrees.
_DELAYS = np.concatenate([np.arange(1, 16.1, 0.5), -np.arange(1, 16.1, 0.5)])
_PHASES = band_phases(_DELAYS)


class NullFilter:
    """One Kalman filter for each bin, with a full covariance that all microphones share."""

    def __init__(self, channels: int, bins: int) -> None:
        self._past = np.zeros((LAGS[-1] + 1, bins), np.complex64)
        self._taps = np.zeros((channels - 1, len(LAGS), bins), np.complex64)
        self._covariance = np.zeros((len(LAGS), len(LAGS), bins), np.complex64)
        self._variances = self._covariance.reshape(-1, bins)[:: len(LAGS) + 1].real
        self._variances[:] = self._prior = np.tile(PRIOR[:, None], bins)
        self._variances[0] = UNKNOWN
        self._recent = np.zeros(bins, np.float32)
        self._error = np.zeros(bins, np.float32)
        self._radians = np.arange(1, bins + 1, dtype=np.float32) * np.float32(np.pi / bins)
        self._turned = np.zeros(channels - 1)

    def restart(self, steering: Array) -> None:
        """The head has turned: start again from the direct path `steering` (C, F)."""
        first = steering[0]
        self._taps[:] = self._covariance[:] = 0
        self._taps[:, 0] = steering[1:] * first.conj() / (np.abs(first) ** 2 + 1e-3)
        gain = (1 + (np.abs(self._taps[:, 0]) ** 2).mean(0)) / 2
        self._variances[:] = self._prior = PRIOR[:, None] * gain
        # A steering vector is only guessed above the bins that it is measured in.
        self._variances[0, self._radians > 2 * np.pi * HIGH_HZ / RATE] = UNKNOWN

    def direct_path(self, bands: Array) -> Array:
        """(C - 1, bands) each microphone over the first, summed over the bins of `bands` (F,)."""
        starts = np.searchsorted(bands, np.arange(BANDS)).clip(max=len(bands) - 1)
        path: Array = np.add.reduceat(self._taps[:, 0], starts, axis=1)
        return path

    def forget_past(self) -> None:
        """The next frame does not follow the last."""
        self._past[:] = self._recent[:] = self._error[:] = 0

    def push(self, spectra: Array, floor: Array, learn: bool) -> tuple[Array, Array]:
        """The error's power (T, F) in `spectra` (C, T, F), and what the robot alone would leave.

        Both are scaled so that sound which is unrelated between microphones keeps its power.
        """
        channels = len(spectra)
        errors, expected = np.empty((2, *spectra.shape[1:]), np.float32)
        direct = 1 + (np.abs(self._taps[:, 0]) ** 2).mean(0)
        noise = floor * direct / channels
        for t, frame in enumerate(spectra.swapaxes(0, 1)):
            self._past[1:] = self._past[:-1]
            self._past[0] = frame[0]
            past, power = self._past[LAGS], np.abs(frame[0]) ** 2
            self._recent = np.maximum(power, np.float32(RECENT_DECAY) * self._recent)
            error = frame[1:] - (self._taps * past).sum(1)
            shared = (self._covariance * past.conj()).sum(1)
            variance = np.maximum((past * shared).sum(0).real, 0)
            usual = np.float32(UNPREDICTED) * self._recent * direct
            errors[t], expected[t] = (np.abs(error) ** 2).mean(0), variance + usual
            # Where a person speaks the error is large, and the filter learns little.
            self._error = np.maximum(errors[t], np.float32(RECENT_DECAY) * self._error)
            if learn:
                total = variance + np.maximum(usual + noise, self._error)
                scale = (self._recent > STRONG * noise) / np.sqrt(total)
                shared *= scale
                self._taps += (error * scale)[:, None] * shared
                self._covariance -= shared[:, None] * shared.conj()
                change = TURNING_CHANGE if self._turn(frame[1:] - error, error, scale) else CHANGE
                self._variances += change * np.maximum(self._prior - self._variances, 0)
        return errors * (channels / direct), expected * (channels / direct)

    def _turn(self, predicted: Array, error: Array, scale: Array) -> bool:
        """Delay the taps by the slope of the error's phase, and say whether the head is turning."""
        weights = self._radians * scale**2
        information = np.abs(predicted) ** 2 @ (weights * self._radians)
        shift = (error * predicted.conj()).imag @ weights / (information + STEADY)
        angles = shift[:, None, None] * self._radians
        self._taps *= np.cos(angles) + 1j * np.sin(angles)
        self._turned = TURN_MEMORY * self._turned + shift
        return bool(np.abs(self._turned).max() > TURNING)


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
