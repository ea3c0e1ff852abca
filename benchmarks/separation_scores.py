"""How close a separated voice is to the same voice heard alone. Both are mono, at 16 kHz."""

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array


def si_sdr(estimate: Array, reference: Array) -> float:
    """Scale-invariant signal-to-distortion ratio in dB (Le Roux et al. 2019)."""
    estimate, reference = np.asarray(estimate, float), np.asarray(reference, float)
    wanted = reference * (estimate @ reference) / (reference @ reference)
    rest = estimate - wanted
    tiny = np.finfo(float).eps * (reference @ reference)
    return float(10 * np.log10((wanted @ wanted + tiny * 1e-3) / (rest @ rest + tiny)))


def stoi(estimate: Array, reference: Array) -> float:
    """Short-time objective intelligibility (Taal et al. 2011), from 0 to 1."""
    import pystoi

    return float(pystoi.stoi(reference, estimate, RATE))
