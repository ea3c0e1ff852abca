"""From each source's responsibility for the bins to its sound, as the first microphone hears it.

A mask cannot part two sounds in one bin, and a linear filter can. So the filter over all
microphones and some neighbouring frames is found that comes closest to the masked sound.
"""

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.separation.frames import bin_at, from_bands
from sbm_ros.separation.memory import Memory

# Above this, voices seldom share a bin, and the filter gains under 0.1 dB.
FILTERED_BINS = bin_at(1200)
# The frames that it takes, from the one in hand. Those before it hold what is still echoing.
LAGS = (0, 2, -2, 4)
# The part of the result that the mask gives. It takes out more, and the filter distorts less.
MASK_SHARE = 0.4
# Of the inputs' mean power, added to each, which keeps the filter short.
LOADING = 1e-3


def first_working(pieces: Array) -> int:
    """The first microphone among those that are dead, all zeros, in the fewest `pieces` (C, T, n).

    A piece is a frame's bins or a run of samples.
    """
    return int(pieces.any(2).sum(1).argmax())


def stacked(spectra: Array, limit: int) -> Array:
    """(filtered bins, inputs, T) the filter's inputs, from `spectra` (C, T, F).

    Many microphones take fewer frames, so that there are no more inputs than `limit`.
    """
    lags = LAGS[: max(limit // len(spectra), 1)]
    frames = spectra.shape[1]
    low = np.ascontiguousarray(spectra[..., :FILTERED_BINS].transpose(2, 0, 1))
    inputs = np.zeros((FILTERED_BINS, len(lags), len(spectra), frames), np.complex64)
    for place, lag in enumerate(lags):
        kept = max(frames - abs(lag), 0)
        to, source = max(lag, 0), max(-lag, 0)
        inputs[:, place, :, to : to + kept] = low[..., source : source + kept]
    return inputs.reshape(FILTERED_BINS, -1, frames)


def fit_filters(
    first: Array, responsibilities: Array, inputs: Array, memory: Memory, valid: Array | None = None
) -> Array:
    """(filtered bins, K, inputs) by least squares.

    `first` (T, F) are the first microphone's spectra, and `valid` (T,) weighs the frames.
    """
    adjoint = inputs.conj() if valid is None else inputs.conj() * valid
    masked = np.ascontiguousarray(
        (responsibilities[..., :FILTERED_BINS] * first[:, :FILTERED_BINS]).T
    )
    gram = memory.with_past("gram", adjoint @ inputs.swapaxes(1, 2))
    wanted = memory.with_own("wanted", (adjoint @ masked).transpose(2, 0, 1))
    size = inputs.shape[1]
    power = np.einsum("fii->f", gram).real / size
    loading = (LOADING * power + 1e-12)[:, None, None] * np.eye(size, dtype=np.float32)
    return np.linalg.solve(gram + loading, wanted.transpose(1, 2, 0)).swapaxes(1, 2)


def separated(first: Array, responsibilities: Array, inputs: Array, filters: Array) -> Array:
    """(K, T, F) each source's spectra."""
    spectra: Array = from_bands(responsibilities) * first
    spectra[..., :FILTERED_BINS] *= MASK_SHARE
    spectra[..., :FILTERED_BINS] += (1 - MASK_SHARE) * (filters @ inputs).transpose(1, 2, 0)
    return spectra
