"""Decoded channels at any rate become checked audio at `RATE`, for files and topics alike."""

import numpy as np

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.audio.input import faults
from sbm_ros.audio.input.faults import Fault
from sbm_ros.audio.input.health import (
    CLIPPED_FRACTION,
    LARGEST_SAMPLE,
    ArrayMonitor,
    EarMonitor,
    WindowMonitor,
    count_clipped,
    looks_random,
)
from sbm_ros.audio.resampling import Resampler
from sbm_ros.core.arrays import Array
from sbm_ros.core.microphones import EARS, Channels

# Long enough for diagnostics, which come once a second, to show a brief fault.
FAULT_HOLD_S = 3.0
# A live microphone always has some noise; a simulated one may pause for a moment.
SILENCE_S = 3.0
# Fewer samples can look random by chance.
RANDOM_SAMPLES = 64

Run = tuple[int, Array]
"""A position in the stream at `RATE`, and the (channels, n) float32 samples that start there."""


class Conditioner:
    """Zeroes NaN, resamples, and withholds audio while the microphones give no direction."""

    def __init__(
        self, rate: int, step: float, microphones: Channels = EARS, playback: bool = False
    ) -> None:
        """`step` is the samples' quantisation step. With `playback`, that is one more row."""
        self._count, self._channels = len(microphones), len(microphones) + playback
        self._rate = rate
        self._step = step
        self._resampler = Resampler(rate, self._channels)
        self._seen = 0
        self._last_seen: dict[Fault, int] = {}
        self._recent_clipped = 0.0
        self.monitor: WindowMonitor = (
            EarMonitor(step) if self._count == 2 else ArrayMonitor(step, microphones)
        )
        self.clipped = 0
        """Input samples at full scale."""
        self.not_finite = 0
        """Input samples that were NaN, infinite or absurdly large."""

    @property
    def faults(self) -> list[Fault]:
        """What is wrong now, or was a moment ago."""
        since = self._seen - FAULT_HOLD_S * self._rate
        found = [fault for fault, seen in self._last_seen.items() if seen > since]
        found += self.monitor.faults
        if self.monitor.silent_samples > SILENCE_S * RATE:
            found.append(faults.SILENT)
        return found

    def push(self, samples: Array) -> list[Run]:
        """The usable audio that `samples` (channels, n) float32 complete."""
        count = samples.shape[1]
        if not count:
            return []
        self._seen += count
        self._recent_clipped *= 0.5 ** (count / self._rate)
        if not np.abs(samples).max() < 0.98:  # also true for NaN
            samples = self._inspect(samples)
        return self._gate(self._resampler.push(samples))

    def to_block(self, run: Run, origin: float, stream: int = 0) -> AudioBlock:
        """`run` in a stream that began at the time `origin`."""
        index, samples = run
        playback = samples[-1] if len(samples) > self._count else None
        return AudioBlock(samples[: self._count], index, origin + index / RATE, stream, playback)

    def completes(self, step: int, count: int) -> bool:
        """Whether `count` more samples would bring the output past a multiple of `step`."""
        return self._resampler.index_after(count) // step > self._resampler.index // step

    def flush(self) -> list[Run]:
        """The audio that the resampler still holds. Only `resume` may follow."""
        return self._gate(self._resampler.flush())

    def resume(self, position: int) -> None:
        """Go on after a gap, at the input sample `position`."""
        self._resampler = Resampler(self._rate, self._channels, start=position)

    def _inspect(self, samples: Array) -> Array:
        usable = np.abs(samples) <= LARGEST_SAMPLE
        if not usable.all():
            self.not_finite += usable.size - int(np.count_nonzero(usable))
            self._last_seen[faults.NOT_FINITE] = self._seen
            samples = np.where(usable, samples, np.float32(0))
        clipped = count_clipped(samples[: self._count], self._step)
        self.clipped += clipped
        self._recent_clipped += clipped
        if samples.shape[1] >= RANDOM_SAMPLES and looks_random(samples[: self._count]):
            self._last_seen[faults.MISREAD] = self._seen
        elif self._recent_clipped > CLIPPED_FRACTION * 2 * max(self._rate, samples.shape[1]):
            self._last_seen[faults.CLIPPING] = self._seen
        return samples

    def _gate(self, samples: Array) -> list[Run]:
        index = self._resampler.index - samples.shape[1]
        spans = self.monitor.push(samples[: self._count])
        if left_out := self.monitor.left_out:
            samples = samples.copy()
            samples[left_out] = 0
        return [(index + a, samples[:, a:b]) for a, b in spans]
