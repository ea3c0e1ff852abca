"""One unbroken run of a driver in one format: from placed bytes to blocks."""

from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.input import faults
from sbm_ros.audio.input.conditioning import (
    FAULT_HOLD_S,
    RANDOM_SAMPLES,
    Conditioner,
    Run,
)
from sbm_ros.audio.input.faults import Fault
from sbm_ros.audio.input.formats import AudioFormat, decode, sample_type
from sbm_ros.audio.input.health import looks_random
from sbm_ros.audio.input.placement import Chunk, ChunkPlacer, Placed
from sbm_ros.core.microphones import Channels

# Clocks drift by far less, and 44.1 kHz taken for 48 kHz is off by 8%.
SPEED_TOLERANCE = 0.06
# A publisher that sends this many chunks of whole frames in a row starts each on a frame.
WHOLE_CHUNKS = 100


@dataclass
class Totals:
    """Counts that go on from one stream to the next."""

    gaps: int = 0
    lost_s: float = 0.0
    clipped: int = 0
    not_finite: int = 0


class Stream:
    """Joins chunks into frames, also across a loss, and decodes them."""

    def __init__(
        self,
        audio_format: AudioFormat,
        microphones: Channels,
        playback: int | None,
        number: int,
        placer: ChunkPlacer,
        totals: Totals,
        step: int = 1,
    ) -> None:
        """Frames wait undecoded until they complete a `step` of samples at 16 kHz."""
        self._step, self._frames = step, b""
        self._format = audio_format
        self._frame_bytes = audio_format.frame_bytes
        self._channels = microphones if playback is None else (*microphones, playback)
        self._number = number
        self._totals = totals
        self._partial = b""
        self._skip = 0
        self._shift = 0
        self._whole_chunks = 0
        self._in_order = True
        self._origin = placer.clock.origin
        self._position_s = 0.0
        self._loss_s = -np.inf
        self.placer = placer
        self.conditioner = Conditioner(
            audio_format.rate,
            sample_type(audio_format.sample_format).step,
            microphones,
            playback is not None,
        )

    @property
    def faults(self) -> list[Fault]:
        """What is wrong with this stream now."""
        if not self._in_order:
            return [faults.OUT_OF_STEP]
        found = self.conditioner.faults
        if abs(self.placer.speed - 1) > SPEED_TOLERANCE:
            found.append(faults.wrong_speed(self.placer.speed, str(self._format)))
        elif self._position_s - self._loss_s < FAULT_HOLD_S:
            found.append(faults.LOST)
        if self.placer.splits_frames:
            found.append(faults.SPLIT_FRAMES)
        return found

    def push(self, chunk: Chunk) -> list[AudioBlock]:
        """The audio that `chunk` completes."""
        if len(chunk.data) % self._frame_bytes:
            self.placer.splits_frames = True
            self._whole_chunks = 0
        else:
            self._whole_chunks += 1
        return [block for placed in self.placer.push(chunk) for block in self._take(placed)]

    def flush(self) -> list[AudioBlock]:
        """All that is still held. This ends the stream."""
        blocks = [block for placed in self.placer.flush() for block in self._take(placed)]
        return blocks + self.release() + self._blocks(self.conditioner.flush())

    def release(self) -> list[AudioBlock]:
        """The frames that wait for their step."""
        frames, self._frames = self._frames, b""
        if not frames:
            return []
        clipped, not_finite = self.conditioner.clipped, self.conditioner.not_finite
        runs = self.conditioner.push(decode(frames, self._format, self._channels))
        self._totals.clipped += self.conditioner.clipped - clipped
        self._totals.not_finite += self.conditioner.not_finite - not_finite
        return self._blocks(runs)

    def _take(self, placed: Placed) -> list[AudioBlock]:
        blocks = []
        byte_rate = self._frame_bytes * self._format.rate
        self._position_s = placed.position / byte_rate
        if placed.lost:
            self._totals.gaps += 1
            self._totals.lost_s += placed.lost / byte_rate
            self._loss_s = self._position_s
            blocks += self._resume(placed.position)
            self._in_order &= placed.exact
        if self.placer.splits_frames and self._whole_chunks >= WHOLE_CHUNKS:
            if not self._in_order:
                self._shift = -placed.position % self._frame_bytes
                blocks += self._resume(placed.position)
                self._in_order = True
            self.placer.splits_frames = bool(self._partial or self._skip)
        self._origin = placed.origin
        data = self._partial + placed.data[self._skip :]
        self._skip = max(self._skip - len(placed.data), 0)
        whole = len(data) - len(data) % self._frame_bytes
        self._partial = data[whole:]
        if not whole or not self._in_order:
            return blocks
        if self.placer.splits_frames and self._is_shifted(data, whole):
            blocks += self.release()
            self._in_order = False
            return blocks
        self._frames += data[:whole]
        if self.conditioner.completes(self._step, len(self._frames) // self._frame_bytes):
            blocks += self.release()
        return blocks

    def _resume(self, position: int) -> list[AudioBlock]:
        """Close the audio before a gap, and go on at the first frame from byte `position`."""
        blocks = self.release() + self._blocks(self.conditioner.flush()) if self._in_order else []
        position += self._shift
        self._partial = b""
        self._skip = -position % self._frame_bytes
        self.conditioner.resume((position + self._skip) // self._frame_bytes)
        return blocks

    def _is_shifted(self, data: bytes, whole: int) -> bool:
        """Whether `data[:whole]` is garbage that is sound when read from another byte."""
        samples = decode(data[:whole], self._format, self._channels)
        if samples.shape[1] < RANDOM_SAMPLES:
            return False
        width = self._frame_bytes // self._format.channels
        if sample_type(self._format.sample_format).kind == "F":
            if np.count_nonzero(~(np.abs(samples) < 1e6)) < samples.size // 8:
                return False
        elif not looks_random(samples):
            return False
        size = (samples.shape[1] - 1) * self._frame_bytes
        shifted = (
            decode(data[n : n + size], self._format, self._channels) for n in range(1, width)
        )
        return any(np.abs(other).max() <= 1 and np.std(other) < 0.35 for other in shifted)

    def _blocks(self, runs: list[Run]) -> list[AudioBlock]:
        return [self.conditioner.to_block(run, self._origin, self._number) for run in runs]
