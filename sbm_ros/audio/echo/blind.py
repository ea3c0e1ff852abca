"""Hides the robot's bins with no played audio: by its flag, by its signature, or both.

C counts microphones, T frames and F bins.
"""

from functools import partial

import numpy as np

from sbm_ros.audio.echo.null_filter import NullFilter, PersonBins
from sbm_ros.audio.echo.signature import (
    BANDS,
    LEAST_MISFIT,
    NEAR_DB,
    SETTINGS,
    OnsetPicker,
    Onsets,
    OwnVoice,
    bands_of,
    tdoa_of,
    to_steering,
)
from sbm_ros.audio.frame import FeatureSettings, bin_power, live_microphones, stft
from sbm_ros.audio.noise_floor import estimate_noise_floor
from sbm_ros.core.arrays import Array

# The misfits keep this much from one step to the next.
MEMORY = 0.5
# A mean misfit leans to 0 dB by this many bins.
PSEUDO_COUNT = 3
# A step counts in full towards `score` when it fits this much better than the limit. A person's
# first sound, which is ahead of its reflections, may just reach the limit.
CLEAR_DB = 2.0
# The score is full after this many such steps.
RISE_STEPS = 6
# The score is gone after this many steps that do not match: a pause for breath.
FALL_STEPS = 25
# The robot that is heard under someone else has at least this score: enough for five steps.
OVERHEARD_SCORE = 0.2
# Of the poses that are learnt while the flag is up, this many are kept.
LEARNT_POSES = 8
# Onsets that make one learnt pose.
POSE_ONSETS = 2000

# Without the flag, the filter learns from this score on: it must not learn a person.
LEARNING_SCORE = 0.6
# The latest direct path keeps this much a step.
PATH_MEMORY = 0.8
# The misfits that compare that path with the filter keep this much a step.
MISFIT_MEMORY = 0.7
# The head has turned when that path fits this much better than the filter, and nearly as well as
# a loudspeaker's does.
TURNED_DB = 2.0
# Both of those misfits lean to 0 dB by this many bins.
TURN_PSEUDO_COUNT = 10
# An onset fits the filter closely where it leaves under this share, as a person's seldom does.
CLOSE = 0.01
# It fits loosely under this share, which a person off to one side does not.
LOOSE = 0.2
# The robot has begun when this share of the loose fits are close.
BEGUN = 0.24
# It goes on down to this share.
GOING_ON = 0.15
# The counts of fits keep this much a step.
FIT_MEMORY = 0.6
# The share of close fits leans to zero by this many onsets.
FIT_PSEUDO_COUNT = 25

# Below this band (1 kHz), sound from anywhere may fit.
TELLING_BAND = 8

# Frames in a step, as in a stream.
STEP_FRAMES = 2
# The robot is recognised up to this many frames after it begins, which a file can make up for.
EARLIER_FRAMES = 6


class OwnVoiceDetector:
    """Matches each step with the poses of a model, and with those that it is taught."""

    def __init__(self, channels: int, own_voice: OwnVoice | None) -> None:
        none = np.zeros((0, channels, BANDS), np.complex64)
        self._poses = none if own_voice is None else own_voice.steering
        self._trained = len(self._poses)
        self.limit = NEAR_DB if own_voice is None else own_voice.misfit_db
        """The misfit under which a sound is the robot's."""
        self._misfits, self._count = np.zeros(len(self._poses)), 0.0
        self._taught, self._taught_count = np.zeros((channels, BANDS), np.complex64), 0
        self.matches = False
        """Whether the last step sounded like the robot."""
        self.score = 0.0
        """From 0 to 1. The robot is taken to be speaking while this is above 0."""

    @property
    def ready(self) -> bool:
        """Whether it knows any pose."""
        return bool(len(self._poses))

    def push(self, onsets: Onsets) -> None:
        """Judge one step."""
        self._misfits *= MEMORY
        self._count = self._count * MEMORY + len(onsets)
        margin = 0.0
        if len(onsets) and self.ready:
            self._misfits += onsets.misfit(self._poses)
            margin = self.limit - float(self._misfits.min()) / (self._count + PSEUDO_COUNT)
        self.matches = margin > 0
        change = min(margin / CLEAR_DB, 1) / RISE_STEPS if self.matches else -1 / FALL_STEPS
        self.score = min(max(self.score + change, 0), 1)

    def overheard(self) -> None:
        """The robot was heard in the last step, though someone else may have spoilt its match."""
        if not self.matches:
            self.score = max(self.score + 1 / FALL_STEPS, OVERHEARD_SCORE)

    def teach(self, onsets: Onsets) -> None:
        """These onsets are the robot's."""
        self._taught += onsets.sums()
        self._taught_count += len(onsets)
        if self._taught_count >= POSE_ONSETS:
            learnt = [*self._poses[self._trained :], to_steering(self._taught)]
            self._poses = np.array([*self._poses[: self._trained], *learnt[-LEARNT_POSES:]])
            self._misfits, self._count = np.zeros(len(self._poses)), 0.0
            self._taught[:], self._taught_count = 0, 0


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
        self._bands = bands_of(frames)
        self._new_person = partial(PersonBins, channels, frames, strict)
        self._direct_path = np.zeros((channels - 1, BANDS), np.complex64)
        self._picker = OnsetPicker(frames)
        self._detector = OwnVoiceDetector(channels, own_voice)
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
        detector = self._detector
        if not (flag_near or detector.ready):
            self._person = None
            self._null.forget_past()
            return None
        onsets = self._picker.push(spectra, power, floor)
        detector.push(onsets)
        learn = flag_up or detector.score > LEARNING_SCORE
        error, expected = self._null.push(spectra, floor, learn)
        unexplained = error[onsets.places] / power[onsets.places]
        if self._is_explained(onsets, unexplained):
            detector.overheard()
        if not (flag_near or detector.score):
            self._person = None
            return None
        if self._person is None:
            self._person = self._new_person()
            self._misfits[:] = self._latest[:] = 0
        if learn and len(onsets) and self._has_turned(onsets, unexplained, flag_up):
            self._null.restart(to_steering(self._latest)[:, self._bands])
            self._person = self._new_person()
            self._direct_path = self._null.direct_path(self._bands)
            return np.ones(power.shape, bool)
        self._direct_path = self._null.direct_path(self._bands)
        return ~self._person.push(power, error, expected, floor, onsets, self._direct_path)

    @property
    def tdoa_samples(self) -> Array | None:
        """(C - 1,) `tdoa_of` the loudspeaker at the last masked step. None until it is heard."""
        return tdoa_of(self._direct_path) if self._direct_path.any() else None

    def _is_explained(self, onsets: Onsets, unexplained: Array) -> bool:
        """Whether the robot is heard, even under someone who is louder."""
        telling = unexplained[onsets.bands >= TELLING_BAND]
        self._fits = FIT_MEMORY * self._fits + (telling[:, None] < (CLOSE, LOOSE)).sum(0)
        close, loose = self._fits
        least = GOING_ON if self._detector.score else BEGUN
        return bool(close > least * (loose + FIT_PSEUDO_COUNT))

    def _has_turned(self, onsets: Onsets, unexplained: Array, flag_up: bool) -> bool:
        """A person spoils the filter's fit too, but does not fit one direction as well."""
        before = self._latest
        self._latest = np.float32(PATH_MEMORY) * before + onsets.sums()
        if not before.any():
            return False
        by_path = onsets.misfit(to_steering(before)[None])[0]
        by_filter = 10 * np.log10(LEAST_MISFIT + unexplained * (1 - 1 / len(before))).sum()
        self._misfits = MISFIT_MEMORY * self._misfits + (by_path, by_filter, len(onsets))
        by_path, by_filter = self._misfits[:2] / (self._misfits[2] + TURN_PSEUDO_COUNT)
        if flag_up and by_path < self._detector.limit:
            self._detector.teach(onsets)
        if by_path >= min(self._detector.limit + TURNED_DB, by_filter - TURNED_DB):
            return False
        self._misfits[1] = self._misfits[0]
        return True


class LiveMasker:
    """A `BlindMasker` of the microphones that are live, begun afresh whenever they change."""

    def __init__(
        self,
        channels: int,
        frames: FeatureSettings,
        own_voice: OwnVoice | None,
        strict: bool = False,
    ) -> None:
        self._frames, self._own_voice, self._strict = frames, own_voice, strict
        self._known = np.ones(channels, bool) if own_voice is None else own_voice.known
        self._use(self._known)

    def push(
        self, spectra: Array, power: Array, floor: Array, flag_up: bool, flag_near: bool
    ) -> Array | None:
        """See `BlindMasker`."""
        used = live_microphones(spectra) & self._known
        # Silence in all of them is lost audio, and changes nothing.
        if (used != self._used).any() and np.count_nonzero(used) > 1:
            self._use(used)
        if not self._used.all():
            spectra = spectra[self._used]
            power = bin_power(spectra).sum(0)
        return self._masker.push(spectra, power, floor, flag_up, flag_near)

    @property
    def tdoa_samples(self) -> Array | None:
        """(C - 1,) as `AudioBlock.own_voice_leads`. None until the loudspeaker is heard."""
        if (among_used := self._masker.tdoa_samples) is None:
            return None
        tdoa_samples = np.zeros(len(self._used), np.float32)
        tdoa_samples[np.flatnonzero(self._used)[1:]] = among_used
        return tdoa_samples[1:]

    def _use(self, used: Array) -> None:
        own_voice = None if self._own_voice is None else self._own_voice.at(used)
        self._used = used
        self._masker = BlindMasker(int(used.sum()), self._frames, own_voice, self._strict)


def without_own_voice(audio: Array, own_voice: OwnVoice | None) -> Array:
    """`audio` (C, n) with noise like its background in place of the robot's voice.

    Where the robot is not heard, the samples are unchanged.
    """
    if own_voice is None or audio.shape[1] < SETTINGS.window:
        return audio
    window, hop = SETTINGS.window, SETTINGS.hop
    spectra = stft(np.pad(audio, ((0, 0), (window, window))), SETTINGS)
    power = bin_power(spectra).sum(0)
    floor = estimate_noise_floor(power[window // hop : -window // hop], SETTINGS)
    masker, speaking = LiveMasker(len(audio), SETTINGS, own_voice, strict=True), False
    hidden = np.zeros(power.shape, bool)
    for start in range(0, len(power), STEP_FRAMES):
        step = slice(start, start + STEP_FRAMES)
        found = masker.push(spectra[:, step], power[step], floor, False, False)
        if found is not None:
            hidden[step] = found
            if not speaking:
                hidden[max(start - EARLIER_FRAMES, 0) : start] |= found[0]
        speaking = found is not None

    # Silence in those bins would be taken for the background, and the real one for a sound.
    rng = np.random.default_rng(0)
    taper = np.hanning(window + 1)[:-1].astype(np.float32)
    taper /= (taper**2).sum() / hop
    clean = np.pad(audio.astype(np.float32), ((0, 0), (window, window)))
    for frame in np.flatnonzero(hidden.any(1)):
        live = live_microphones(spectra[:, frame, None])
        phases = live[:, None] * np.exp(2j * np.pi * rng.random((len(audio), len(floor))))
        # Frames of unrelated noise add up in power, where those of a signal add up in amplitude.
        noise = np.sqrt(floor * (window / hop / max(live.sum(), 1))) * phases
        change = np.pad((noise - spectra[:, frame]) * hidden[frame], ((0, 0), (1, 0)))
        clean[:, frame * hop : frame * hop + window] += np.fft.irfft(change) * taper
    return clean[:, window:-window]
