"""Hides the robot's bins with no played audio: by its flag, by its signature, or both.

C counts microphones, T frames and F bins.
"""

from functools import partial

import numpy as np

from sbm_ros.arrays import Array
from sbm_ros.audio.features import FeatureSettings
from sbm_ros.audio.own_voice.leads import leads_of
from sbm_ros.audio.own_voice.null_filter import NullFilter
from sbm_ros.audio.own_voice.person_bins import PersonBins
from sbm_ros.audio.own_voice.recogniser import Recogniser
from sbm_ros.audio.own_voice.signature import (
    BANDS,
    LEAST_MISFIT,
    OnsetPicker,
    Onsets,
    OwnVoice,
    bands_of,
    to_steering,
)

# Without the flag, the filter learns from this much trust on: it must not learn a person.
LEARNING_TRUST = 0.6
# The latest direct path, and the misfits that compare it with the filter, keep this much a step.
PATH_MEMORY, MISFIT_MEMORY = 0.8, 0.7
# The head has turned when that path fits this much better than the filter, and nearly as well as
# a loudspeaker's does. Both misfits lean to 0 dB by this many bins.
TURNED_DB, DOUBT_BINS = 2.0, 10

# An onset fits the filter closely where it leaves under the first part of its power, and loosely
# under the second. A person off to one side does neither, and one in line seldom fits closely.
CLOSE, LOOSE = 0.01, 0.2
# The robot has begun when this share of the loose fits are close, and goes on down to the second.
BEGUN, GOING_ON = 0.24, 0.15
# The counts keep this much a step, and the share leans to zero by this many onsets.
FIT_MEMORY, DOUBT_ONSETS = 0.6, 25
# Below this band (1 kHz), sound from anywhere may fit.
TELLING_BAND = 8


class BlindMasker:
    """Learns the loudspeaker's path in this room whenever it knows that the robot speaks."""

    def __init__(
        self,
        channels: int,
        frames: FeatureSettings,
        own_voice: OwnVoice | None,
        strict: bool = False,
    ) -> None:
        """`strict` is that of `PersonBins`."""
        self._bands, self._new_person = (
            bands_of(frames),
            partial(PersonBins, channels, frames, strict),
        )
        self._picker = OnsetPicker(frames)
        self._recogniser = Recogniser(channels, own_voice)
        self._null = NullFilter(channels, len(self._bands))
        self._person: PersonBins | None = None
        self._latest = np.zeros((channels, BANDS), np.complex64)
        self._misfits, self._fits = np.zeros(3), np.zeros(2)

    def push(
        self, spectra: Array, power: Array, floor: Array, flag_up: bool, flag_near: bool
    ) -> Array | None:
        """(T, F) the bins of `spectra` (C, T, F) to hide; None while the robot is silent.

        `flag_near` says that the flag is up, or was a moment ago.
        """
        recogniser = self._recogniser
        if not (flag_near or recogniser.ready):
            self._person = None
            self._null.forget_past()
            return None
        onsets = self._picker.push(spectra, power, floor)
        recogniser.push(onsets)
        learn = flag_up or recogniser.trust > LEARNING_TRUST
        error, expected = self._null.push(spectra, floor, learn)
        unexplained = error[onsets.places] / power[onsets.places]
        if self._is_explained(onsets, unexplained):
            recogniser.overheard()
        if not (flag_near or recogniser.trust):
            self._person = None
            return None
        if self._person is None:
            self._person = self._new_person()
            self._misfits[:] = self._latest[:] = 0
        if learn and len(onsets) and self._has_turned(onsets, unexplained, flag_up):
            self._null.restart(to_steering(self._latest)[:, self._bands])
            self._person = self._new_person()
            return np.ones(power.shape, bool)
        robot = self._null.direct_path(self._bands)
        return ~self._person.push(power, error, expected, floor, onsets, robot)

    @property
    def leads(self) -> Array | None:
        """(C - 1,) the loudspeaker's place, as `leads_of` gives it. None until it is heard."""
        path = self._null.direct_path(self._bands)
        return leads_of(path) if path.any() else None

    def _is_explained(self, onsets: Onsets, unexplained: Array) -> bool:
        """Whether the robot is heard, even under someone who is louder."""
        telling = unexplained[onsets.bands >= TELLING_BAND]
        self._fits = FIT_MEMORY * self._fits + (telling[:, None] < (CLOSE, LOOSE)).sum(0)
        close, loose = self._fits
        least = GOING_ON if self._recogniser.trust else BEGUN
        return bool(close > least * (loose + DOUBT_ONSETS))

    def _has_turned(self, onsets: Onsets, unexplained: Array, flag_up: bool) -> bool:
        """A person spoils the filter's fit too, but does not fit one direction as well."""
        before = self._latest
        self._latest = np.float32(PATH_MEMORY) * before + onsets.sums()
        if not before.any():
            return False
        by_path = onsets.misfit(to_steering(before)[None])[0]
        by_filter = 10 * np.log10(LEAST_MISFIT + unexplained * (1 - 1 / len(before))).sum()
        self._misfits = MISFIT_MEMORY * self._misfits + (by_path, by_filter, len(onsets))
        by_path, by_filter = self._misfits[:2] / (self._misfits[2] + DOUBT_BINS)
        if flag_up and by_path < self._recogniser.limit:
            self._recogniser.teach(onsets)
        if by_path >= min(self._recogniser.limit + TURNED_DB, by_filter - TURNED_DB):
            return False
        self._misfits[1] = self._misfits[0]
        return True
