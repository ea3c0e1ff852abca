"""A sound's place as its delays between the microphones, which need no model of the head."""

import numpy as np

from sbm_ros.arrays import Array
from sbm_ros.audio.block import RATE
from sbm_ros.audio.own_voice.signature import BANDS, HIGH_HZ, LOW_HZ

FREQUENCIES = (np.arange(BANDS) + 0.5) * (RATE / 2 / BANDS)
# In samples: microphones may be up to half a metre apart.
_LEADS = np.arange(-24, 24.01, 0.125, dtype=np.float32)
_USEFUL = (FREQUENCIES > LOW_HZ) & (FREQUENCIES < HIGH_HZ)
_PHASES = np.exp(-2j * np.pi / RATE * np.outer(FREQUENCIES * _USEFUL, _LEADS)).astype(np.complex64)
_PHASES[~_USEFUL] = 0


def leads_of(path: Array) -> Array:
    """(C - 1,) the samples by which each microphone hears a sound before the first does.

    `path` (C - 1, BANDS) is their response over the first's, at `FREQUENCIES`, of either polarity.
    """
    phases = np.exp(1j * np.angle(path)).astype(np.complex64)
    leads: Array = _LEADS[np.abs((phases @ _PHASES).real).argmax(1)]
    return leads
