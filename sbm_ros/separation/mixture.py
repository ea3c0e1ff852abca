"""Which source each bin belongs to: a complex angular Gaussian mixture (Ito et al. 2016).

Each source has a spatial covariance in each bin, which starts at its direct sound and learns its
reflections. C counts microphones, K sources, F bins, B bands and T frames, and D is C^2.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from sbm_ros.core import hermitian
from sbm_ros.core.arrays import Array
from sbm_ros.separation.frames import BANDS, FREQUENCIES, bin_at, to_bands
from sbm_ros.separation.memory import Memory

# A source's covariance starts as its direct sound, with this share of the room's.
ROOM_SHARE = 0.4
# In the low bins, this much of the room's is what was heard. The rest is a diffuse field's.
HEARD_SHARE = 0.4
# That start counts for as much as this many frames for each microphone.
PRIOR_FRAMES = 6.0
# A bin counts half at this share of its frequency's mean power: fainter ones are mostly noise.
FAINT = 0.04
# Below this a head is too small to tell directions, so bins first go to whoever is talking.
FIRST_ROUNDS_FROM = bin_at(500)
# A low bin's prior leans this far to the sources of its harmonics and neighbours.
HARMONIC_SHARE = 0.85
# It does so below this bin.
HARMONIC_BINS = bin_at(1000)
# What a frame's activity takes from the frames on each side.
NEXT_FRAME = 0.3
# What a bin's covariance takes from the bins on each side.
NEXT_BIN = 0.1
# A source's spectrum is taken to be like the others' with the weight of this many frames.
SPECTRUM_FRAMES = 2.0
# Spectra are smoothed twice over about this many bins, which evens out a voice's harmonics.
ENVELOPE_BINS = bin_at(170)
# No source is ever less likely than this, so that one which starts to talk can be heard.
LEAST_PRIOR = 1e-3
# From 80 to 300 Hz, sound from anywhere is alike at all of a head's microphones.
_ALIKE = np.s_[..., bin_at(80) : bin_at(300)]
_LOW = np.s_[..., :HARMONIC_BINS]
_ALL = slice(None)
# A microphone is inverted if it is this far out of phase there. Its own noise could go either way.
INVERTED = 0.15
# Each octave has the same say in who is talking, down to about this frequency.
_VOTES = to_bands(1 / (FREQUENCIES + 240)).astype(np.float32)
_HARMONIC_REACH = 3 * HARMONIC_BINS + 8
_TINY = np.float32(1e-20)


@dataclass(frozen=True)
class Bands:
    """A spectrogram as the mixture sees it."""

    shapes: Array
    """(D, T, B) each bin's y y^H, over its power."""
    power: Array
    """(T, B) of all microphones together."""


def observe(spectra: Array) -> Bands:
    """Of `spectra` (C, T, F)."""
    shapes = to_bands(hermitian.outer(spectra))
    power = shapes[: len(spectra)].sum(0) + _TINY
    shapes *= 1 / power
    return Bands(shapes, power)


class Mixture:
    """The steps of EM on one spectrogram. Responsibilities (K, T, B) add up to 1 over K."""

    def __init__(
        self, bands: Bands, direct: Array, diffuse: Array, memory: Memory, frames: slice = _ALL
    ) -> None:
        """`direct` (K, D, B) and `diffuse` (D, B) are the covariances that the head leads to.

        It works on those `frames`. The others only show what the room and the levels are like.
        """
        self._shapes, self._microphones = bands.shapes[:, frames], math.isqrt(len(diffuse))
        self._memory, mean = memory, bands.power.mean(0)
        weights = bands.power / (bands.power + FAINT * mean)
        weights *= 1 / weights.mean(0)
        self._weights = weights[frames]
        self._votes = self._weights * _VOTES
        self._loudness = np.sqrt(bands.power[frames] / _envelope(mean))
        heard = np.einsum("dtb,tb->db", bands.shapes[_LOW], weights[_LOW]) / len(weights)
        wiring = _wiring(heard[_ALIKE], direct[_ALIKE].mean(0))[:, None]
        room = diffuse * wiring
        room[_LOW] += HEARD_SHARE * (heard - room[_LOW])
        self.start: Array = direct * ((1 - ROOM_SHARE) * wiring) + ROOM_SHARE * room
        """(K, D, B) the covariances before anything is learned."""

    def likelihoods(self, covariances: Array) -> tuple[Array, Array]:
        """Each bin's likelihoods (K, T, B) up to a factor, and its closeness 1 / (y^H R^-1 y)."""
        size = self._microphones
        loaded = covariances.swapaxes(0, 1).copy()
        loaded[:size] += np.float32(1e-5)
        forms, determinants = hermitian.inverse_forms(loaded)
        closeness = np.einsum("dkb,dtb->ktb", forms, self._shapes)
        np.maximum(closeness, np.float32(0.5), out=closeness)  # at least 1, but for silence
        np.reciprocal(closeness, out=closeness)
        root = closeness * (determinants ** (-1 / size)).astype(np.float32)[:, None]
        likelihoods = root * root
        for _ in range(size - 2):
            likelihoods *= root
        return likelihoods, closeness

    def first_responsibilities(self, likelihoods: Array) -> Array:
        """Responsibilities for bins of which nothing is known but their `likelihoods` (K, T, B)."""
        responsibilities = _normalised(likelihoods + _TINY)
        responsibilities[..., :FIRST_ROUNDS_FROM] = 1 / len(responsibilities)
        return responsibilities

    def responsibilities(
        self, likelihoods: Array, before: Array, spectral_prior: Array, present: Array | None = None
    ) -> Array:
        """The E step for as many of the last frames as `likelihoods` has.

        The prior comes from their responsibilities `before`, and is scaled by `present` (K, T).
        """
        frames = slice(-likelihoods.shape[1], None)
        prior = self._activity(before)[..., None] * spectral_prior[:, None]
        heard = before[..., :_HARMONIC_REACH] * self._loudness[frames, :_HARMONIC_REACH]
        harmonic_prior = heard.reshape(-1, _HARMONIC_REACH) @ _harmonic_weights()
        harmonic_prior = harmonic_prior.reshape(*heard.shape[:2], -1)
        harmonic_prior = _normalised(
            harmonic_prior * np.sqrt(spectral_prior[_LOW])[:, None] + _TINY
        )
        prior[_LOW] = HARMONIC_SHARE * harmonic_prior + (1 - HARMONIC_SHARE) * _normalised(
            prior[_LOW]
        )
        prior *= likelihoods
        prior += _TINY
        if present is not None:
            prior *= present[:, frames, None]
        return _normalised(prior)

    def spectral_prior(self, responsibilities: Array) -> Array:
        """(K, B) how much more of each band a source has than its activity implies."""
        has = np.einsum("ktb,tb->kb", responsibilities, self._loudness)
        implied = self._activity(responsibilities) @ self._loudness
        sums = self._memory.with_own("spectrum", np.stack([has, implied], axis=1))
        has, implied = _envelope(sums).swapaxes(0, 1) + SPECTRUM_FRAMES
        ratio: Array = has / implied
        return ratio

    def _activity(self, responsibilities: Array) -> Array:
        """(K, T) who is talking in each of the last frames, by their `responsibilities`."""
        votes = np.einsum("ktb,tb->kt", responsibilities, self._votes[-responsibilities.shape[1] :])
        return _normalised(_smoothed(votes, NEXT_FRAME) + _TINY) + np.float32(LEAST_PRIOR)

    def covariances(
        self, responsibilities: Array, closeness: Array, valid: Array | None = None
    ) -> Array:
        """The M step: (K, D, B), with unit trace. It overwrites `closeness`.

        `valid` (K, T) is how far each frame still tells of each source.
        """
        closeness *= responsibilities
        closeness *= self._weights
        if valid is not None:
            closeness *= valid[..., None]
        sums = np.einsum("ktb,dtb->kdb", closeness, self._shapes)
        sums = _smoothed(self._memory.with_own("covariance", sums), NEXT_BIN)
        sums += self.start * np.float32(PRIOR_FRAMES)
        sums /= sums[:, : self._microphones].sum(1, keepdims=True)
        return sums


def fit_responsibilities(bands: Bands, direct: Array, diffuse: Array, rounds: int) -> Array:
    """(K, T, B) after that many `rounds` of EM."""
    mixture = Mixture(bands, direct, diffuse, Memory())
    likelihoods, closeness = mixture.likelihoods(mixture.start)
    responsibilities = mixture.first_responsibilities(likelihoods)
    likelihoods[..., :FIRST_ROUNDS_FROM] = 1
    for _ in range(rounds):
        spectral_prior = mixture.spectral_prior(responsibilities)
        responsibilities = mixture.responsibilities(likelihoods, responsibilities, spectral_prior)
        likelihoods, closeness = mixture.likelihoods(
            mixture.covariances(responsibilities, closeness)
        )
    return mixture.responsibilities(
        likelihoods, responsibilities, mixture.spectral_prior(responsibilities)
    )


def _wiring(heard: Array, expected: Array) -> Array:
    """(D,) factors that give covariances the microphones' present gains and signs.

    `heard` and `expected` are (D, bins), of low bins.
    """
    size = math.isqrt(len(heard))
    gains = np.sqrt((heard[:size].sum(1) + 1e-3) / (expected[:size].sum(1) + 1e-3))
    products = (np.array([heard, expected]) * expected).sum(2)[:, size:]
    agreement, full = products.reshape(2, 2, -1).sum(1)
    # Each microphone is compared with the first that is live.
    rows, columns = np.triu_indices(size, 1)
    gains[columns[(rows == heard[:size].any(1).argmax()) & (agreement < -INVERTED * full)]] *= -1
    return hermitian.scales(gains)


def _normalised(values: Array) -> Array:
    """`values` (K, ...) over their sum for all K, in place."""
    values *= np.reciprocal(values.sum(0))
    return values


def _smoothed(values: Array, beside: float) -> Array:
    """`values` with `beside` times their neighbours along the last axis added."""
    total, part = values.copy(), values * np.float32(beside)
    total[..., 1:] += part[..., :-1]
    total[..., :-1] += part[..., 1:]
    return total


@cache
def _harmonic_weights() -> Array:
    """(reach, HARMONIC_BINS) what a bin learns from those twice and thrice as high, or beside it.

    A voice that fills one harmonic fills the others, and the higher ones tell directions better.
    """
    own, other = np.arange(HARMONIC_BINS)[:, None], np.arange(_HARMONIC_REACH)
    harmonics = sum(_bell(other - times * own, times) for times in (2, 3))
    return (harmonics + _bell(other - own, 1.5) * (other != own)).T.astype(np.float32, "C")


def _envelope(values: Array) -> Array:
    """`values` (..., B) smoothed over a voice's harmonics, by way of fewer bands."""
    down, up = _coarse_bands()
    smooth: Array = values @ down.T @ up.T
    return smooth


@cache
def _coarse_bands() -> tuple[Array, Array]:
    offsets = np.arange(BANDS) - np.arange(0, BANDS + ENVELOPE_BINS, ENVELOPE_BINS)[:, None]
    return _bell(offsets, ENVELOPE_BINS), _bell(offsets.T, ENVELOPE_BINS)


def _bell(offsets: Array, width: float) -> Array:
    """Float32 Gaussian weights that add up to 1 in each row. Faint tails would be denormal."""
    weights = np.exp(-0.5 * (offsets / width) ** 2) * (np.abs(offsets) < 4 * width)
    return (weights / weights.sum(1, keepdims=True)).astype(np.float32)
