"""A microphone board: a level ring of matched microphones, with no head between them."""

import numpy as np

from benchmarks.sets.shoebox import RATE, SPEED_OF_SOUND, TAPS, LateField
from benchmarks.sets.sphere import unit

# Samples by which every response is late, so that none starts before its first tap.
LATENCY = 32
# The capsules pass what lies below this, in hertz.
CUTOFF_HZ = 7600


class OpenBoard:
    """`channels` microphones evenly round a circle, the first at `first_deg` of azimuth."""

    def __init__(self, radius, channels, first_deg):
        self.channels = channels
        azimuths = first_deg + np.arange(channels) * 360 / channels
        self.positions = radius * unit(azimuths, np.zeros(channels))
        self.late_field = LateField(self.hrir)

    def hrir(self, directions):
        """(N, microphones, TAPS) for `directions` (N, 3)."""
        hertz = np.fft.rfftfreq(TAPS, 1 / RATE)
        seconds = LATENCY / RATE - directions @ self.positions.T / SPEED_OF_SOUND
        low_pass = 1 / (1 + (hertz / CUTOFF_HZ) ** 60)
        return np.fft.irfft(low_pass * np.exp(-2j * np.pi * np.multiply.outer(seconds, hertz)))
