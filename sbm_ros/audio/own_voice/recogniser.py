"""Tells from the sound alone that the robot is speaking. C counts microphones."""

import numpy as np

from sbm_ros.audio.own_voice.signature import BANDS, NEAR_DB, Onsets, OwnVoice, to_steering

# The misfits keep this much from one step to the next, and lean to 0 dB by this many bins.
MEMORY, DOUBT_BINS = 0.5, 3
# A step counts in full towards `trust` when it fits this much better than the limit. A person's
# first sound, which is ahead of its reflections, may just reach the limit.
CLEAR_DB = 2.0
# Trust is full after this many such steps, and gone after this many others: a pause for breath.
RISE_STEPS, FALL_STEPS = 6, 25
# The robot that is heard under someone else has at least this trust: enough for five steps.
OVERHEARD = 0.2
# Poses that are learnt while the flag is up: how many are kept, and the onsets in each.
LEARNT_POSES, POSE_ONSETS = 8, 2000


class Recogniser:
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
        self.trust = 0.0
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
            margin = self.limit - float(self._misfits.min()) / (self._count + DOUBT_BINS)
        self.matches = margin > 0
        change = min(margin / CLEAR_DB, 1) / RISE_STEPS if self.matches else -1 / FALL_STEPS
        self.trust = min(max(self.trust + change, 0), 1)

    def overheard(self) -> None:
        """The robot was heard in the last step, though someone else may have spoilt its match."""
        if not self.matches:
            self.trust = max(self.trust + 1 / FALL_STEPS, OVERHEARD)

    def teach(self, onsets: Onsets) -> None:
        """These onsets are the robot's."""
        self._taught += onsets.sums()
        self._taught_count += len(onsets)
        if self._taught_count >= POSE_ONSETS:
            learnt = [*self._poses[self._trained :], to_steering(self._taught)]
            self._poses = np.array([*self._poses[: self._trained], *learnt[-LEARNT_POSES:]])
            self._misfits, self._count = np.zeros(len(self._poses)), 0.0
            self._taught[:], self._taught_count = 0, 0
