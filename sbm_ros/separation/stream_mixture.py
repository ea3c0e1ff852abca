"""The mixture on a stream: EM revises the last second of sound, and remembers what came before.

Frames in which nothing sounds are never given to it, so a pause costs nothing and loses nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import point_at, wrap
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import Source
from sbm_ros.separation import wiener
from sbm_ros.separation.frames import BANDS, FREQUENCIES, LIVE_STRIDE, live_throughout
from sbm_ros.separation.memory import Memory
from sbm_ros.separation.mixture import Bands, Mixture, observe
from sbm_ros.separation.steering import direct_covariance

# The frames that come and go at a time (96 ms).
BLOCK_FRAMES = 3
# A second voice is found up to this many frames after it begins.
EARLIER = 24
# The last frames, whose responsibilities a round of EM revises. It takes time in proportion.
REVISED = EARLIER + BLOCK_FRAMES
# A lone source needs no round, but is learned from in stretches, for when another joins it.
KEPT = 2 * REVISED
# What was learned fades over this many frames (2.5 s). Longer, and early mistakes would linger.
MEMORY_FRAMES = 80
# Nothing is left of a source that has been silent for this many.
FORGOTTEN = 10 * MEMORY_FRAMES
# The memory is too short to learn a filter with more inputs than this.
FILTER_INPUTS = 8
# A new source gets this many rounds at once.
FIRST_ROUNDS = 5
# New frames get this many E steps, to find who talks in them.
SETTLING = 2
# This many frames before them take part in those steps.
CONTEXT = 4
# The reflections of a source are its own while it stays within about this angle.
SAME_PLACE = math.radians(8.0)
# The direct sound is looked up again once a source has moved by this angle.
MOVED = math.radians(1.5)
# Of more sources than this, those that were heard last are kept.
MAX_PARTED = 4


class FrameWindow:
    """Holds up to `limit` frames."""

    def __init__(self, microphones: int, limit: int) -> None:
        self._limit, room = limit, 2 * limit
        self._spectra = np.zeros((microphones, room, len(FREQUENCIES)), np.complex64)
        self._shapes = np.zeros((microphones**2, room, BANDS), np.float32)
        self._power = np.zeros((room, BANDS), np.float32)
        self._start = self._end = 0
        self.live = np.ones(microphones, bool)
        """(C,) the microphones that are `live_throughout`. The others are given as zeros."""

    def __len__(self) -> int:
        return self._end - self._start

    @property
    def spectra(self) -> Array:
        """(C, T, F)"""
        held = self._spectra[:, self._start : self._end]
        return held if self.live.all() else held * self.live[:, None, None]

    @property
    def bands(self) -> Bands:
        held = slice(self._start, self._end)
        return Bands(self._shapes[:, held], self._power[held])

    def append(self, spectra: Array) -> None:
        """Add `spectra` (C, T, F), which are no more than `limit` frames."""
        count = spectra.shape[1]
        buffers: tuple[Array, ...] = self._spectra, self._shapes, self._power
        self._start = max(self._start, self._end + count - self._limit)
        if self._end + count > len(self._power):
            for buffer in buffers:
                buffer[..., : len(self), :] = buffer[..., self._start : self._end, :]
            self._start, self._end = 0, len(self)
        self._spectra[:, self._end : self._end + count] = spectra
        self._end += count
        before, self.live = self.live, live_throughout(self._spectra[:, self._start : self._end])
        new = slice(self._start if (before != self.live).any() else self._end - count, self._end)
        bands = observe(self._spectra[:, new] * self.live[:, None, None])
        self._shapes[:, new], self._power[new] = bands.shapes, bands.power


@dataclass
class _Learned:
    """What is known of one source. Arrays over T follow the window's frames."""

    source: Source
    direct: Array
    """(D, B) the covariance of its direct sound."""
    present: Array
    """(T,) float32: 1 where it may be sounding, else 0."""
    azimuths: Array
    """(T,)"""
    responsibilities: Array
    """(T, B)"""
    place: float
    """The mean azimuth of what the memory holds of it."""
    silent: int = 0
    """The frames since it last sounded."""
    covariance: Array | None = None
    spectral_prior: Array | None = None
    """These two are as of the last round."""


class StreamMixture:
    """`extend` it with frames, then ask for the `separated` last ones."""

    def __init__(self, model: Model, diffuse: Array) -> None:
        """`diffuse` is the `diffuse_covariance` of the `model`."""
        self._model, self._diffuse = model, diffuse
        self._window = FrameWindow(model.mapping.microphones, KEPT)
        self._learned: dict[int, _Learned] = {}
        self._memory = Memory()
        self._first = 0
        """The microphone at which the sources are given."""
        self._unlearned = 0
        """The last frames, which no round has had."""
        self._unsettled = 0
        """The last frames that have no responsibilities yet, or none for a new source."""

    def extend(self, spectra: Array, sources: Sequence[Source]) -> None:
        """Add `spectra` (C, T, F), in which the tracked `sources` may be sounding."""
        count = spectra.shape[1]
        sounding = {source.id or 0: source for source in sources[:MAX_PARTED]}
        for id, source in sounding.items():
            self._follow(id, source)
        for id, state in self._learned.items():
            state.silent = 0 if id in sounding else state.silent + count
        kept = [(id, state) for id, state in self._learned.items() if state.silent < FORGOTTEN]
        self._learned = dict(kept[-MAX_PARTED:])
        live = self._window.live
        self._window.append(spectra)
        if (live != self._window.live).any():
            self._forget()
        self._unlearned, self._unsettled = self._unlearned + count, self._unsettled + count
        for id, state in self._learned.items():
            state.present = _extended(state.present, count, id in sounding)
            state.azimuths = _extended(state.azimuths, count, state.source.azimuth)
            state.responsibilities = _extended(state.responsibilities, count, 0)
        if self._unlearned >= KEPT:
            self._catch_up()

    def separated(self, frames: slice) -> dict[int, Array]:
        """By id, the spectra (T, F) of those that sound in `frames`, which count from the end."""
        spectra, ids = self._window.spectra[:, frames], self._sounding(frames)
        self._first = wiener.first_working(self._window.spectra[..., ::LIVE_STRIDE])
        if len(ids) < 2:
            return {id: spectra[self._first].copy() for id in ids}
        self._catch_up()
        self._memory.keep(self._unlearned / REVISED)
        self._fade(self._unlearned)
        revised = slice(-REVISED, None)
        everyone = self._sounding(revised)
        responsibilities, inputs, filters = self._learn(everyone, revised, self._unsettled)
        self._unlearned = self._unsettled = 0
        parted = wiener.separated(
            spectra[self._first], responsibilities[:, frames], inputs[..., frames], filters
        )
        return {id: own for id, own in zip(everyone, parted, strict=True) if id in ids}

    def _forget(self) -> None:
        """Other microphones are live, and what was learned holds only for the former ones."""
        self._memory = Memory()
        for state in self._learned.values():
            state.covariance = None

    def _sounding(self, frames: slice) -> list[int]:
        return [id for id, state in self._learned.items() if state.present[frames].any()]

    def _follow(self, id: int, source: Source) -> None:
        """Note that `source` sounds, and put it last."""
        frames, state = len(self._window), self._learned.pop(id, None)
        if state is None:
            absent, none = np.zeros(frames, np.float32), np.zeros((frames, BANDS), np.float32)
            direct = direct_covariance(self._model, source)
            state = _Learned(source, direct, absent, np.zeros(frames), none, source.azimuth)
        elif math.dist(_point(source), _point(state.source)) > MOVED:
            state.source, state.direct = source, direct_covariance(self._model, source)
        if not state.present[-1:].any():
            state.azimuths[-EARLIER:][state.present[-EARLIER:] == 0] = source.azimuth
            state.present[-EARLIER:] = 1
            self._unsettled = max(self._unsettled, EARLIER)
        self._learned[id] = state

    def _catch_up(self) -> None:
        """Learn from the frames that have passed with no round."""
        missed, count = slice(-self._unlearned, -REVISED), max(self._unlearned - REVISED, 0)
        self._unlearned -= count
        if ids := self._sounding(missed):
            self._memory.keep(1.0)
            self._fade(count)
            self._learn(ids, missed, KEPT)

    def _fade(self, passed: int) -> None:
        """Age the memory by the frames that have `passed`, and by how far the sources moved."""
        learned = self._learned.values()
        moved = wrap(np.array([state.source.azimuth - state.place for state in learned]))
        factor = math.exp(-passed / MEMORY_FRAMES) * float(_stayed(moved).min())
        for state, angle in zip(learned, moved.tolist(), strict=True):
            state.place += (1 - factor) * angle
        self._memory.fade(factor, self._learned)

    def _learn(self, ids: list[int], frames: slice, new: int) -> tuple[Array, Array, Array]:
        """A round on `frames`, whose last `new` have no responsibilities yet.

        It gives their responsibilities, the filters' inputs and the filters.
        """
        self._memory.ids, learned = ids, [self._learned[id] for id in ids]
        direct = np.array([state.direct for state in learned])
        mixture = Mixture(self._window.bands, direct, self._diffuse, self._memory, frames)
        present = np.array([state.present[frames] for state in learned])
        stayed = _stayed(
            np.array([state.azimuths[frames] - state.source.azimuth for state in learned])
        )
        responsibilities = np.array([state.responsibilities[frames] for state in learned])
        responsibilities, covariances, spectral_prior = _rounds(
            mixture, learned, responsibilities, new, present, stayed
        )
        for row, state in enumerate(learned):
            state.responsibilities[frames] = responsibilities[row]
            state.covariance, state.spectral_prior = covariances[row], spectral_prior[row]
        spectra, valid = self._window.spectra[:, frames], np.where(present, stayed, 1).min(0)
        first, inputs = spectra[self._first], wiener.stacked(spectra, FILTER_INPUTS)
        filters = wiener.fit_filters(first, responsibilities, inputs, self._memory, valid)
        return responsibilities, inputs, filters


def _rounds(
    mixture: Mixture,
    learned: list[_Learned],
    responsibilities: Array,
    new: int,
    present: Array,
    stayed: Array,
) -> tuple[Array, Array, Array]:
    """The `responsibilities` (K, T, B), the covariances and the spectral prior after EM.

    `present` and `stayed` are (K, T).
    """
    covariances, spectral_prior = mixture.start.copy(), np.ones((len(learned), BANDS), np.float32)
    rounds, possible = 1, present + ~present.any(0)
    for place, state in enumerate(learned):
        if state.covariance is None:
            rounds = FIRST_ROUNDS
        else:
            covariances[place], spectral_prior[place] = state.covariance, state.spectral_prior

    likelihoods, closeness = mixture.likelihoods(covariances)
    responsibilities[:, -new:] = mixture.first_responsibilities(likelihoods[:, -new:])
    last = np.s_[:, -new - CONTEXT :]
    for _ in range(SETTLING):
        responsibilities[last] = mixture.responsibilities(
            likelihoods[last], responsibilities[last], spectral_prior, possible
        )
    for done in range(rounds):
        if done:
            likelihoods, closeness = mixture.likelihoods(covariances)
        spectral_prior = mixture.spectral_prior(responsibilities)
        responsibilities = mixture.responsibilities(
            likelihoods, responsibilities, spectral_prior, possible
        )
        covariances = mixture.covariances(responsibilities, closeness, present * stayed)
    return responsibilities, covariances, spectral_prior


def _extended(rows: Array, count: int, value: float) -> Array:
    """`rows` followed by `count` more of that `value`, as far as the window keeps them."""
    return np.concatenate([rows, np.full((count, *rows.shape[1:]), value, rows.dtype)])[-KEPT:]


def _stayed(moved: Array) -> Array:
    """How much of what was heard still holds, after a source has `moved` by these angles."""
    return np.exp(-0.5 * np.minimum((wrap(moved) / SAME_PLACE) ** 2, 25), dtype=np.float32)


def _point(source: Source) -> list[float]:
    return point_at(source.azimuth, source.elevation, 1.0)
