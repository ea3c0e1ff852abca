"""The played audio on the microphones' sample indices, and how much later they hear it.

That delay drifts: at 100 ppm the echo slips by a sample in 0.6 s, which turns its phase at 4 kHz
by a right angle. B counts the samples of a block.
"""

from collections import deque

import numpy as np

from sbm_ros.audio.block import RATE, Playback
from sbm_ros.audio.frame import TINY_POWER
from sbm_ros.core.arrays import Array

# A piece stamped this close to the end of the last one continues it: stamps jitter, sound does not.
JOIN_S = 0.03
# Played audio under this mean square (-66 dB) is silence.
SILENT = 2.5e-7
# The longest delay and the longest echo, with room to spare.
KEPT = 2 * RATE
# Pieces wait for their time up to this many samples in all, which bounds the memory.
MAX_WAITING = 600 * RATE

# The echo may seem this much earlier than the played audio, where the stamps are wrong.
LEAST_LAG = -RATE // 100
# Half a second, and what the stamps may be wrong by.
MOST_LAG = RATE // 2 + RATE // 25
# About a word. The sum forgets only while there is something to correlate.
MEMORY_S = 0.5
# The peak must stand this many times above all the lags that are not its own reflections.
CLEAR_PEAK = 1.5
# A peak's own ripple and the reflections off the robot's body lie within 2 ms of it.
PEAK_WIDTH = 32
# Bins this far under a block's mean power are not raised to the level of the rest.
WHITENING_FLOOR = 1e-3

# The filter begins 2 ms before the loudest sound, which need not be the first.
LEAD = 32
# Taps on each side of the interpolating filter: flat to 7 kHz.
HALF_TAPS = 16
# The shifts that are tried after a jump, in samples: as far as the search may be wrong.
SHIFTS = np.arange(-64, 65) / 8
# Sound cards' clocks are within this of each other, and the worst within three times as much.
DRIFT = 1e-4
# In one block, the delay wanders by this many samples.
WANDER = 0.01
# In one block, the drift wanders by this much.
DRIFT_WANDER = 1e-6
# No block gives the delay to better than this many samples: the filter has its own errors.
LEAST_ERROR = 0.1

_WANDERING = np.diag([WANDER**2, DRIFT_WANDER**2])


class PlaybackTimeline:
    """Pieces wait until the audio reaches their time. Where none was played, there is silence."""

    def __init__(self) -> None:
        self._waiting: deque[Playback] = deque()
        self._waiting_samples = 0
        self._placed: deque[tuple[int, Array]] = deque()
        self.end: int | None = None
        """The index after the last sample placed."""

    def __bool__(self) -> bool:
        """Whether anything was played lately."""
        return bool(self._placed)

    def push(self, playback: Playback) -> None:
        """Take a piece. It replaces whatever was to be played after its start."""
        while self._waiting and self._waiting[-1].time > playback.time + JOIN_S:
            self._waiting_samples -= len(self._waiting.pop().samples)
        self._waiting.append(playback)
        self._waiting_samples += len(playback.samples)
        while self._waiting_samples > MAX_WAITING and len(self._waiting) > 1:
            self._waiting_samples -= len(self._waiting.popleft().samples)

    def advance(self, index: int, time: float) -> None:
        """Place the pieces that are due, now that the sample `index` was captured at `time`."""
        while self._waiting and self._waiting[0].time < time + JOIN_S:
            piece = self._waiting.popleft()
            self._waiting_samples -= len(piece.samples)
            start = index + round((piece.time - time) * RATE)
            if self.end is not None and abs(start - self.end) <= JOIN_S * RATE:
                start = self.end
            self.place(start, piece.samples)
        while self._placed and self._placed[0][0] + len(self._placed[0][1]) < index - KEPT:
            self._placed.popleft()

    def place(self, start: int, samples: Array) -> None:
        """Put `samples` (n,) at the index `start`, in place of all that lay after it."""
        while self._placed and self._placed[-1][0] >= start:
            self._placed.pop()
        if self._placed:
            first, last = self._placed[-1]
            self._placed[-1] = first, last[: start - first]
        self._placed.append((start, samples))
        self.end = start + len(samples)

    def read(self, start: int, end: int) -> Array:
        """(end - start,) float32: what was played between these indices."""
        played = np.zeros(end - start, np.float32)
        for first, samples in reversed(self._placed):
            last = first + len(samples)
            if last <= start:
                break
            if first < end:
                low, high = max(first, start), min(last, end)
                played[low - start : high - start] = samples[low - first : high - first]
        return played

    def clear(self) -> None:
        """The indices start afresh. Pieces that still wait have only times, and stay."""
        self._placed.clear()
        self.end = None


class DelaySearch:
    """Correlates each block that is heard with all that was played in the time before it."""

    def __init__(self, block: int) -> None:
        self._block = block
        parts = -((LEAST_LAG - MOST_LAG) // block)
        self._fade = np.float32(np.exp(-block / RATE / MEMORY_S))
        self._taper = np.hanning(block + 2)[1:-1].astype(np.float32) ** 0.5
        self._played = np.zeros((parts, block + 1), np.complex64)
        self._cross = np.zeros_like(self._played)

    def push(self, heard: Array, played: Array) -> None:
        """Add a block `heard` (B,). `played` (2 B,) ends -LEAST_LAG samples after it does."""
        from scipy import fft

        both = np.zeros((2, 2 * self._block), np.float32)
        both[0, self._block :], both[1] = heard * self._taper, played
        # Unless it is flattened first, speech's low end leaks into all the bins of a short block.
        both[:, 1:] -= np.float32(0.95) * both[:, :-1]
        spectra = fft.rfft(both)
        power = np.abs(spectra) ** 2
        power += WHITENING_FLOOR / power.shape[1] * power.sum(1, keepdims=True) + TINY_POWER
        spectra *= power**-0.5
        self._played[1:] = self._played[:-1]
        self._played[0] = spectra[1].conj()
        self._cross *= self._fade
        self._cross += self._played * spectra[0]

    def peak(self) -> int | None:
        """The delay in samples, if one stands out."""
        from scipy import fft

        correlation = np.abs(fft.irfft(self._cross)[:, : self._block]).ravel()
        best = int(correlation.argmax())
        height = correlation[best]
        correlation[max(best - PEAK_WIDTH, 0) : best + PEAK_WIDTH] = 0
        return best + LEAST_LAG if height > CLEAR_PEAK * correlation.max() else None

    def clear(self) -> None:
        """Start afresh, for another utterance."""
        self._played[:] = self._cross[:] = 0


class EchoTiming:
    """A Kalman filter of the delay and its drift."""

    def __init__(self, block: int, delay: float) -> None:
        self._block = block
        self._state = np.array([delay, 0.0])
        self._spread = np.diag([0.0, DRIFT**2])
        self._motion = np.array([[1.0, block], [0.0, 1.0]])
        self._taper = np.hanning(block + 2)[1:-1].astype(np.float32)
        self._radians = (2 * np.pi * np.fft.rfftfreq(block)).astype(np.float32)

    @property
    def delay(self) -> float:
        """In samples."""
        return float(self._state[0])

    def jump(self, delay: float) -> None:
        """The delay has changed to about this."""
        self._state[0] = delay
        self._spread = np.diag([0.25, self._spread[1, 1]])

    def advance(self) -> None:
        """Move on by one block."""
        self._state = self._motion @ self._state
        self._spread = self._motion @ self._spread @ self._motion.T
        self._spread += _WANDERING

    def aligned(self, timeline: PlaybackTimeline, end: int, count: int) -> Array:
        """(count,) the played samples whose echo is heard, `LEAD` later, up to the index `end`."""
        whole = round(self.delay)
        places = np.arange(-HALF_TAPS, HALF_TAPS + 1) - (self.delay - whole)
        taps = np.sinc(places) * np.cos(np.pi / 2 / (HALF_TAPS + 1) * places) ** 2
        end += LEAD - whole
        played = timeline.read(end - count - HALF_TAPS, end + HALF_TAPS)
        return np.convolve(played, taps.astype(np.float32), "valid")

    def shift(self, heard: Array, echo: Array) -> float:
        """The one of `SHIFTS` by which `heard` (C, B) is later than the predicted `echo`."""
        spectra, predicted = np.fft.rfft(np.stack([heard, echo]) * self._taper)
        cross = (spectra * predicted.conj()).sum(0)
        cross /= np.sqrt((np.abs(spectra) ** 2).sum(0) + TINY_POWER)
        return float(SHIFTS[(np.exp(1j * np.outer(SHIFTS, self._radians)) @ cross).real.argmax()])

    def follow(self, heard: Array, echo: Array) -> None:
        """Correct the delay by the slope of the phase between `heard` (C, B) and `echo`."""
        from scipy import fft

        spectra = fft.rfft(np.array([heard - echo, echo]) * self._taper)
        error_power, echo_power = (np.abs(spectra) ** 2).sum(1)
        weights = self._radians / (error_power + 0.01 * echo_power + np.float32(TINY_POWER))
        information = float(weights @ (self._radians * echo_power))
        if information < 1:
            return
        late = -float(weights @ (spectra[0] * spectra[1].conj()).imag.sum(0)) / information
        gain = self._spread[0] / (self._spread[0, 0] + 1 / information + LEAST_ERROR**2)
        self._state += gain * late
        self._state[1] = min(max(self._state[1], -3 * DRIFT), 3 * DRIFT)
        self._spread -= gain[:, None] * self._spread[0]
