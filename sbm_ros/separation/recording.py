"""Each source's audio in a whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.localization.locate import examine
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import Source
from sbm_ros.separation import wiener
from sbm_ros.separation.frames import HOP, OVERLAP, analyse, live_throughout, synthesise
from sbm_ros.separation.memory import Memory
from sbm_ros.separation.mixture import fit_responsibilities, observe
from sbm_ros.separation.steering import diffuse_covariance, direct_covariance

# Twice as many gain 0.2 dB.
ROUNDS = 12
FILTER_INPUTS = 16
# A long recording is taken in pieces of up to this length, which bounds the memory.
PIECE = 20 * RATE
# Each piece fades into the next over this many samples.
FADE = RATE // 2


@dataclass(frozen=True)
class Separated:
    """A source and its sound."""

    source: Source
    audio: Array
    """(n,) float32 in step with the input: as the first microphone would hear the source alone."""


def separate(
    model: Model, audio: Array, sources: int | None = None, noise: Array | None = None
) -> list[Separated]:
    """What `localize` finds with the same arguments, each source with its own audio."""
    found = examine(model, audio, sources, noise).logged()
    return list(map(Separated, found.sources, audio_of(model, found.audio, found.sources)))


def audio_of(model: Model, heard: Array, sources: Sequence[Source]) -> Array:
    """(K, n) the sound of each of the `sources` in `heard` (C, n), as `examine` gives both."""
    if len(sources) < 2:
        hops = heard[:, : heard.shape[1] // HOP * HOP].reshape(len(heard), -1, HOP)
        return heard[[wiener.first_working(hops)] * len(sources)]
    direct = np.array([direct_covariance(model, source) for source in sources])
    length, diffuse = heard.shape[1], diffuse_covariance(model)
    edges = np.linspace(0, length, -(-length // PIECE) + 1).astype(int)
    rising = np.linspace(0, 1, FADE, dtype=np.float32)
    sounds = np.zeros((len(sources), length), np.float32)
    for start, end in pairwise(edges):
        piece = _separate_piece(heard[:, start : end + FADE], direct, diffuse)
        if start:
            piece[:, :FADE] *= rising
        if end < length:
            piece[:, -FADE:] *= 1 - rising
        sounds[:, start : end + FADE] += piece
    return sounds


def _separate_piece(audio: Array, direct: Array, diffuse: Array) -> Array:
    length, peak = audio.shape[1], np.abs(audio).max() or 1.0
    spectra = analyse(np.pad(audio / peak, ((0, 0), (OVERLAP, OVERLAP + -length % HOP))))
    spectra[~live_throughout(spectra)] = 0
    responsibilities = fit_responsibilities(observe(spectra), direct, diffuse, ROUNDS)
    first, inputs = spectra[wiener.first_working(spectra)], wiener.stacked(spectra, FILTER_INPUTS)
    filters = wiener.fit_filters(first, responsibilities, inputs, Memory())
    parted = wiener.separated(first, responsibilities, inputs, filters)
    return peak * synthesise(parted)[:, OVERLAP : OVERLAP + length]
