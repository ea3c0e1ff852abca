"""Where a spectrogram stands out from its noise floor.

One bin of steady noise now and then peaks 10 dB above its mean. A band of them never does, so
sound is told from noise band by band.
"""

import numpy as np

from sbm_ros.arrays import Array

# 250 Hz with the usual window: at least one harmonic of any voice.
BAND_BINS = 16
# One loud bin, a motor's wavering tone, cannot carry its band alone.
MAX_BIN_RATIO = 30.0
# A band holds sound at this many times its floor (5 dB)...
SOUNDING = 3.0
# ...and at this many (9 dB) it is beyond what a running machine's flutter reaches.
PROMINENT = 8.0

_MEAN = np.full(BAND_BINS, 1 / BAND_BINS, np.float32)


def band_ratios(power: Array, noise_floor: Array) -> Array:
    """(T, F / BAND_BINS) the mean of `power` (T, F) over `noise_floor` (F,) in each band."""
    ratios = power * (1 / np.maximum(noise_floor, np.float32(1e-15)))
    np.minimum(ratios, np.float32(MAX_BIN_RATIO), out=ratios)
    return band_means(ratios)


def band_means(values: Array) -> Array:
    """(T, F / BAND_BINS) the mean of `values` (T, F) in each band."""
    means: Array = values.reshape(-1, BAND_BINS) @ _MEAN
    return means.reshape(len(values), -1)


def to_bins(bands: Array) -> Array:
    """(T, F) with each band's value in all of its bins."""
    return bands.repeat(BAND_BINS, axis=1)
