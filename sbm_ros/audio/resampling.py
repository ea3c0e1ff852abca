"""A streaming polyphase resampler to `RATE`, for files and topics alike."""

import math
from functools import lru_cache

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array

# Half the filter's length, in samples of the slower rate: 2.5 ms of delay at 16 kHz and above.
HALF_LENGTH = 40
# About 90 dB of stop band, so that aliases and images stay under 16-bit noise.
KAISER_BETA = 9.0
# Of the slower rate's Nyquist frequency: the stop band then starts about there.
CUTOFF = 0.94
# Every common rate needs fewer. Odd ones are rounded to this grid, in both ears alike.
MAX_PHASES = 2048
# Products per pass, to keep the gathered windows in the processor's cache.
_PASS_SIZE = 1 << 16


@lru_cache(maxsize=4)
def _filter_bank(rate: int) -> Array:
    """(phases, taps) float32 Kaiser-windowed sincs, one for each fraction of an input sample."""
    phases = min(RATE // math.gcd(rate, RATE), MAX_PHASES)
    stretch = max(rate / RATE, 1.0)
    half = math.ceil(HALF_LENGTH * stretch)
    offsets = np.arange(1 - half, half + 1) - np.arange(phases)[:, None] / phases
    window = np.i0(KAISER_BETA * np.sqrt(1 - (offsets / half) ** 2))
    bank = np.sinc(offsets * CUTOFF / stretch) * window
    return np.asarray(bank / bank.sum(axis=1, keepdims=True), np.float32)


class Resampler:
    """Output sample k is the input's value at k / `RATE` seconds, so the filter shifts no time.

    The output is the same to the bit however the input is cut, and `RATE` passes unchanged.
    """

    def __init__(self, rate: int, channels: int = 2, start: int = 0) -> None:
        """`start` is the first input sample's position in its stream."""
        self._rate = rate
        self._bank = _filter_bank(rate)
        self._half = self._bank.shape[1] // 2
        self._buffer = np.zeros((channels, self._half), np.float32)
        self._end = start
        self.index = self._outputs_before(start)
        """Position in the stream of the next output sample."""

    def push(self, samples: Array) -> Array:
        """(channels, m) float32: the output that `samples` (channels, n) complete."""
        self._end += samples.shape[1]
        if self._rate == RATE:
            self.index = self._end
            return np.ascontiguousarray(samples, np.float32)
        self._buffer = np.concatenate([self._buffer, samples], axis=1, dtype=np.float32)
        first = self._end - self._buffer.shape[1]
        stop = max(self._outputs_before(self._end - self._half), self.index)
        output = self._filter(stop - self.index, first)
        self.index = stop
        self._buffer = self._buffer[:, -2 * self._half :]
        return output

    def index_after(self, count: int) -> int:
        """What `index` will be once `count` more samples are pushed."""
        if self._rate == RATE:
            return self._end + count
        return max(self._outputs_before(self._end + count - self._half), self.index)

    def flush(self) -> Array:
        """The rest of the output, as if silence followed. This ends the stream."""
        padding = 0 if self._rate == RATE else self._half
        return self.push(np.zeros((len(self._buffer), padding), np.float32))

    def _outputs_before(self, position: int) -> int:
        return -(-position * RATE // self._rate)

    def _filter(self, count: int, first: int) -> Array:
        """Compute the next `count` samples from the buffer, which starts at input `first`."""
        buffer, (phases, taps) = np.ascontiguousarray(self._buffer), self._bank.shape
        result = np.empty((len(buffer), count), np.float32)
        if not count:
            return result
        shape = len(buffer), buffer.shape[1] - taps + 1, taps
        windows = np.ndarray(shape, np.float32, buffer, strides=(buffer.strides[0], 4, 4))
        lead = 1 - self._half - first
        # einsum adds up each window in one fixed order; BLAS picks an order by the matrix's size.
        if phases == 1:
            ratio = self._rate // RATE
            strided = windows[:, self.index * ratio + lead :: ratio][:, :count]
            return np.einsum("cnt,t->cn", strided, self._bank[0], out=result)
        outputs = np.arange(self.index, self.index + count, dtype=np.int64)
        starts, fractions = np.divmod(outputs * self._rate, RATE)
        starts += lead
        rows = fractions * phases // RATE
        step = _PASS_SIZE // taps
        for begin in range(0, count, step):
            part = slice(begin, begin + step)
            weights = self._bank[rows[part]]
            for channel, view in enumerate(windows):
                result[channel, part] = np.einsum("nt,nt->n", view[starts[part]], weights)
        return result


def resample(audio: Array, rate: int) -> Array:
    """The whole of `audio` (channels, n), sampled at `rate`, as float32 at `RATE`."""
    resampler = Resampler(rate, len(audio))
    return np.concatenate([resampler.push(audio), resampler.flush()], axis=1)
