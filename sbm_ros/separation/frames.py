"""The separator's spectrogram, and the way back to samples.

It does not use the frame that the other stages share. One spatial covariance describes a source
only as far as its reflections fall within the window, and later ones pass for another source. So
the window is twice as long as the localizer's, which must catch onsets and answer early.
"""

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array

# 128 ms hold a voice's early reflections, so that they count as its own. 64 ms lose 1 dB.
WINDOW = 2048
# One step of the stream.
HOP = 512
OVERLAP = WINDOW - HOP
FREQUENCIES = np.fft.rfftfreq(WINDOW, 1 / RATE)
"""(F,) in hertz."""
_TAPER = np.sin(np.pi * np.arange(WINDOW) / WINDOW).astype(np.float32)


def bin_at(hertz: float) -> int:
    """The number of bins below that frequency."""
    return int(hertz * WINDOW / RATE)


# From this bin on, bins are joined in bands. That halves the work, for a tenth of a decibel.
BANDED_FROM = bin_at(3000) + 1
# Bins in one such band.
BAND_BINS = 4
BANDS = BANDED_FROM + (len(FREQUENCIES) - BANDED_FROM) // BAND_BINS
# One bin in this many is enough to tell a dead microphone's zeros.
LIVE_STRIDE = 128


def to_bands(values: Array) -> Array:
    """(..., B) the sums of `values` (..., F) in each band."""
    high = sum(values[..., BANDED_FROM + bin :: BAND_BINS] for bin in range(BAND_BINS))
    return np.concatenate([values[..., :BANDED_FROM], high], axis=-1)


def from_bands(values: Array) -> Array:
    """(..., F) `values` (..., B) in each bin of their band."""
    high = values[..., BANDED_FROM:].repeat(BAND_BINS, axis=-1)
    return np.concatenate([values[..., :BANDED_FROM], high], axis=-1)


def analyse(audio: Array) -> Array:
    """(C, T, F) complex64 spectra of every whole window in `audio` (C, n)."""
    from scipy import fft

    windows = np.lib.stride_tricks.sliding_window_view(audio, WINDOW, axis=1)[:, ::HOP]
    return np.asarray(fft.rfft(windows * _TAPER), np.complex64)


def live_throughout(spectra: Array) -> Array:
    """(C,) bool: the microphones to use in `spectra` (C, T, F). All, if under two would be left.

    One that is dead in some frames would part those from the rest, in place of the voices. A
    single frame of zeros is no death: sound after digital silence reaches some microphones first.
    """
    sounding = spectra[..., ::LIVE_STRIDE].any(2)
    silent = sounding.any(0) > sounding
    live: Array = ~np.asarray((silent[:, 1:] & silent[:, :-1]).any(1))
    return live | (np.count_nonzero(live) < 2)


def synthesise(spectra: Array) -> Array:
    """(K, T HOP + OVERLAP) float32 from `spectra` (K, T, F).

    The first and last `OVERLAP` samples lack what the frames before and after would add.
    """
    from scipy import fft

    count, frames, _ = spectra.shape
    pieces = fft.irfft(spectra, WINDOW) * (_TAPER * (2 * HOP / WINDOW))
    audio = np.zeros((count, frames + OVERLAP // HOP, HOP), np.float32)
    for hop in range(WINDOW // HOP):
        audio[:, hop : hop + frames] += pieces[..., hop * HOP : (hop + 1) * HOP]
    return audio.reshape(count, -1)
