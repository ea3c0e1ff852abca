"""How the microphones differ from their calibration in gain and polarity, and undoing that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbm_ros.audio.frame import Frame, bin_power
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.localization.interface import DirectionModel, Estimate

# From 80 to 300 Hz, sound from anywhere is in phase at all of a head's microphones.
IN_PHASE_BINS = slice(5, 20)
# Bins this many times the noise tell the polarity.
LOUD = 4.0
# Where no floor is known, the noise is this quantile of the power: a steady one's mean.
NOISE_QUANTILE = 0.63
# By chance, n bins of wind or of a fan's flutter seldom agree by more than this times sqrt(n).
CHANCE = 1.6
# A microphone is turned on this many bins' worth of agreement beyond chance against it.
POLARITY_EVIDENCE = 15.0
# No more than this is remembered either way, so that a syllable or two can overturn it.
MOST_EVIDENCE = 30.0
# Evidence against the polarity fades over this many windows (3 s), or rare chances would add up.
DOUBT_WINDOWS = 200
# The methods allow for a smaller imbalance than this themselves, in dB.
IMBALANCE_DB = 2.5
# An imbalance is corrected from this many of its deviations: a needless correction costs little.
IMBALANCE_DEVIATIONS = 2.0
# It is reported from this many, since a false warning sends someone to the mixer.
REPORTED_DEVIATIONS = 2.3
# The share of the estimate that is kept from one measurement to the next.
MEMORY = 0.98
# In dB squared: the estimate starts as sure of no imbalance as a measurement with this variance.
PRIOR_VARIANCE = 64.0
# Measurements of one talker share most of their error: this much of the deviation stays.
SHARED_ERROR = 0.7


class Wiring:
    """Give it all features to `correct`, and what the method then finds to `update_gain`."""

    def __init__(self, mapping: DirectionModel) -> None:
        usual, others = mapping.polarity(), 1 - np.eye(mapping.microphones)
        self._usual = None if usual is None else others * usual * usual[:, None]
        self._agreement = np.zeros_like(others)
        self._windows = 0
        """Since the agreement last changed."""
        self.signs = np.ones(mapping.microphones, np.float32)
        """(C,) -1 for a microphone that is inverted."""
        self._sum = self._weight = self._count = 0.0
        self.gain_db = 0.0
        """By how much the right ear is being turned down."""
        self._deviation, self._settled = np.inf, False

    @property
    def faults(self) -> list[SbmError]:
        """What is being corrected, and is beyond doubt."""
        faults = []
        if len(inverted := np.flatnonzero(self.signs < 0)):
            which = f"Microphone {', '.join(map(str, inverted))} is"
            faults.append(
                SbmError(
                    f"{'One ear is' if len(self.signs) == 2 else which} inverted: its polarity is "
                    "the opposite of the model's, which is undone",
                    "Check its wiring and the mixer's phase switch, or calibrate again",
                )
            )
        if abs(self.gain_db) > REPORTED_DEVIATIONS * self._deviation:
            quieter = "left" if self.gain_db > 0 else "right"
            faults.append(
                SbmError(
                    f"The ears' gains are out of balance: the {quieter} one is about "
                    f"{abs(self.gain_db):.0f} dB quieter than at calibration, which is undone",
                    "Set the mixer's gains as they were, or run `sbm adapt`",
                )
            )
        return faults

    def update_polarity(self, features: Frame) -> None:
        """Judge the polarity by `features`, as they come from the microphones.

        Only sound that is new over the noise and coherent between microphones counts. Wind has
        any phase, and so may a fan inside the head.
        """
        if self._usual is None:
            return
        power, noise = features.power[:, IN_PHASE_BINS], features.noise_floor[IN_PHASE_BINS]
        if not noise.any():
            rank = int(NOISE_QUANTILE * len(power))
            noise = np.partition(power, rank, axis=0)[rank]
        loud = power > LOUD * noise
        self._windows += len(power)
        if np.count_nonzero(loud) <= CHANCE**2:
            return
        low = features.spectra[:, :, IN_PHASE_BINS].swapaxes(0, 1)
        low = low * (loud[:, None] / (np.abs(low) + np.float32(1e-12)))
        agreement = (low @ low.conj().swapaxes(1, 2)).real
        chance = CHANCE * np.sqrt(loud.sum(1))[:, None, None]
        agreement -= np.minimum(np.maximum(agreement, -chance), chance)
        doubted = self._agreement * self.signs * self.signs[:, None] < 0
        self._agreement[doubted] *= np.exp(-self._windows / DOUBT_WINDOWS)
        self._agreement += agreement.sum(0) * min(DOUBT_WINDOWS / len(power), 1) * self._usual
        self._agreement = np.minimum(np.maximum(self._agreement, -MOST_EVIDENCE), MOST_EVIDENCE)
        self._windows = 0
        # The microphone that most of the others contradict is turned, the last among equals.
        votes = (self.signs * (self._agreement @ self.signs)) / (len(self.signs) - 1)
        if votes.min() < -POLARITY_EVIDENCE:
            self.signs[np.flatnonzero(votes == votes.min())[-1]] *= -1
            if self.signs.sum() < 0:
                self.signs *= -1

    @property
    def factors(self) -> Array:
        """(C,) what `correct` multiplies each microphone by."""
        return self.signs * _balancing(self.gain_db) if self.gain_db else self.signs

    def correct(self, features: Frame) -> Frame:
        """`features` as the microphones would have given them at calibration."""
        if self.gain_db:
            features = _balanced(features, self.gain_db)
        if self.signs.min() < 0:
            features = replace(features, spectra=features.spectra * self.signs[:, None, None])
        return features

    def update_gain(self, found: Sequence[Estimate]) -> None:
        """Judge the gains by what was `found` in corrected features."""
        measured = [source.imbalance for source in found if source.imbalance is not None]
        if not measured:
            return
        decibels, variance = min(measured, key=lambda imbalance: imbalance[1])
        self._sum = MEMORY * self._sum + (self.gain_db + decibels) / variance
        self._weight = MEMORY * self._weight + 1 / variance
        self._count = MEMORY * self._count + 1
        mean = self._sum / (self._weight + 1 / PRIOR_VARIANCE)
        deviation = np.sqrt(max(SHARED_ERROR**2 * self._count, 1) / self._weight)
        least = max(IMBALANCE_DB, IMBALANCE_DEVIATIONS * deviation)
        self.gain_db = mean if abs(mean) > (IMBALANCE_DB / 2 if self.gain_db else least) else 0.0
        if not self._settled:
            self._deviation = min(self._deviation, deviation) if self.gain_db else np.inf

    def settle(self) -> None:
        """Keep the correction and forget its evidence, to measure the same sound again.

        That makes the correction closer, and the fault no surer.
        """
        self._settled = True
        self._sum = self._weight = self._count = 0.0


def _balancing(decibels: float) -> Array:
    ratio = 10 ** (decibels / 10)
    return np.sqrt(np.array([1 + ratio, 1 + 1 / ratio], np.float32) / 2)


def _balanced(features: Frame, decibels: float) -> Frame:
    """`features` with the right ear turned down by `decibels`, and the background's power kept.

    The power counts too: the louder ear would otherwise choose the bins, and seem louder still.
    """
    gains = _balancing(decibels)
    spectra = features.spectra * gains[:, None, None]
    power = np.where(features.mask, bin_power(spectra).sum(0), features.power)
    return replace(features, spectra=spectra, power=power)
