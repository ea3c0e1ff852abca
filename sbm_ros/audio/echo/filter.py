"""The path from the loudspeaker to each microphone: a partitioned frequency-domain Kalman filter.

After Kuech, Mabande and Enzner (2014). All microphones share one gain, so a person's sound is
changed alike in each. A slow filter cancels deeply while nothing moves, and a quick one beside it
follows a head that turns: a person who speaks makes both worse, but a new path only the slow one.

C counts microphones, N partitions, and B the samples of a block, which has K = B + 1 bins.
"""

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.echo.timing import SILENT
from sbm_ros.audio.frame import TINY_POWER
from sbm_ros.core.arrays import Array

# What a living room's echo holds beyond this is 40 dB under the direct sound.
LENGTH_S = 0.256
# Before anything is known, the first reflections have this share of the direct sound's power.
REFLECTED = 0.1
# The prior of later reflections dies away as in a room with this reverberation time.
REVERBERATION_S = 0.5
# The share of the path's power that changes in a second while nothing moves.
SLOW_CHANGE = 0.003
# The same while the head turns.
QUICK_CHANGE = 2.0
# The error's power keeps this much from one block to the next.
ERROR_MEMORY = 0.5
# The comparison of the two filters keeps this much from one block to the next.
SCORE_MEMORY = 0.7
# A filter whose error is smaller by this much (nepers, in the mean bin) replaces the other.
CLEARLY_BETTER = 0.15

# The direct sound's prior is this many times the gain so far: ears raise some frequencies far.
GAIN_MARGIN = 6.0
# The prior follows the gain for this long after the filter's start.
YOUNG_S = 2.0
# A path that has no power yet may still change, by this share of the prior.
UNUSED_PRIOR = 0.01
# A block tells this share of what its bins would if they were independent of other blocks'.
INDEPENDENT = 1 / 3


class EchoFilter:
    """Predicts the echo of the played audio, one block at a time."""

    def __init__(self, channels: int, block: int) -> None:
        self._block = block
        parts = max(2, round(LENGTH_S * RATE / block))
        decay = REFLECTED * 1e-6 ** (np.arange(-1, parts - 1) * block / RATE / REVERBERATION_S)
        decay[0] = 1
        self.channels = channels
        self._prior = decay[:, None].astype(np.float32)
        self._gain, self._heard_energy, self._played_energy = 1.0, 0.0, 0.0
        change = np.array([SLOW_CHANGE, QUICK_CHANGE], np.float32)
        self._change = change[:, None, None] * np.float32(block / RATE)
        self._paths = np.zeros((2, channels, parts, block + 1), np.complex64)
        self._variance = np.tile(self._prior, (2, 1, block + 1))
        self._young = round(YOUNG_S * RATE / block)
        self._played = np.zeros((parts, block + 1), np.complex64)
        self._error_power = np.zeros((2, block + 1), np.float32)
        self._advantage = 0.0
        """How much smaller the quick filter's error has lately been."""
        self._live = np.ones(channels, bool)
        self.path_power = np.zeros((parts, block + 1), np.float32)
        """(N, K) the power gain of each partition, in the mean over microphones (0 if dead)."""

    @property
    def span(self) -> int:
        """The played samples that one block's echo depends on."""
        return (len(self._played) + 1) * self._block

    @property
    def variance(self) -> Array:
        """(N, K) the variance of each partition of the filter in use."""
        variance: Array = self._variance[int(self._advantage > 0)]
        return variance

    def play(self, played: Array) -> None:
        """Move on by one block. `played` is the latest two blocks or more, up to `span`."""
        from scipy import fft

        blocks = played.reshape(-1, self._block)[::-1]
        pairs = np.concatenate([blocks[1:], blocks[:-1]], axis=1)
        self._played[1:] = self._played[:-1]
        self._played[: len(pairs)] = fft.rfft(pairs)

    def echoes(self) -> Array:
        """(2, C, B) this block's echo, by the slow and the quick filter."""
        from scipy import fft

        echoes: Array = fft.irfft((self._paths * self._played).sum(2))[..., self._block :]
        return echoes

    def learn(self, heard: Array, echoes: Array) -> Array:
        """Adapt to `heard` (C, B), and return the better of `echoes`.

        Both are zeros for a dead microphone, whose path waits until it comes back.
        """
        from scipy import fft

        block = self._block
        if self._young:
            self._guess_gain(heard)
        live = np.asarray(heard.any(1))
        if (live > self._live).any():  # its path is old, or was never learned
            self._variance[:] = self.path_power
        self._live = live
        padded = np.zeros((*echoes.shape[:2], 2 * block), np.float32)
        np.subtract(heard, echoes, out=padded[..., block:])
        errors = fft.rfft(padded)
        power = (np.abs(errors) ** 2).sum(1) / self.channels + np.float32(TINY_POWER)
        self._error_power += np.float32(1 - ERROR_MEMORY) * (power - self._error_power)

        spread = self._variance * np.abs(self._played) ** 2
        total = spread.sum(1) + np.maximum(self._error_power, power)
        step = (self._variance / total[:, None]) * self._played.conj()
        taps = fft.irfft(step[:, None] * errors[:, :, None], overwrite_x=True)
        taps[..., block:] = 0
        self._paths += fft.rfft(taps, overwrite_x=True)
        self._variance *= 1 - spread * (np.float32(INDEPENDENT) / total[:, None])

        # Only the bins that hold an echo tell the filters apart.
        weights = spread[1].sum(0) / total[1]
        advantage = float(weights @ np.log(power[0] / power[1]) / (weights.sum() + 1))
        self._advantage += (1 - SCORE_MEMORY) * (advantage - self._advantage)
        best = int(self._advantage > 0)
        if abs(self._advantage) > CLEARLY_BETTER:
            self._paths[1 - best] = self._paths[best]
            self._variance[0] = self._variance[best]
        self.path_power = (np.abs(self._paths[best, live]) ** 2).sum(0) / self.channels
        self._variance += self._change * (self.path_power + np.float32(UNUSED_PRIOR) * self._prior)
        np.minimum(self._variance, self.path_power + self._prior, out=self._variance)
        echo: Array = echoes[best]
        return echo

    def _guess_gain(self, heard: Array) -> None:
        """Scale the prior to the loudest sound so far: a first breath says little of the gain."""
        self._young -= 1
        self._heard_energy += float(np.mean(heard**2))
        self._played_energy += float(np.mean(np.abs(self._played[0]) ** 2)) / (2 * self._block)
        gain = GAIN_MARGIN * (self._heard_energy + TINY_POWER) / (self._played_energy + SILENT)
        self._prior *= np.float32(gain / self._gain)
        self._variance *= np.float32(gain / self._gain)
        self._gain = gain
