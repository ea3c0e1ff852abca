"""One mono topic for each microphone, joined into frames only where they line up to the sample."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.input import faults
from sbm_ros.audio.input.faults import Fault
from sbm_ros.audio.input.formats import AudioFormat, decode
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError

# A topic is missed once another has had this many seconds of audio waiting for it.
PATIENCE_S = 2.0
# Stamps that are equally far apart this many times in a row are meant so.
STEADY_CHUNKS = 3
# Equal to within this. A driver that reads the clock for each message is never so steady.
STEADY_S = 1e-6
# The sound is compared in stretches this long, at lags of up to a third of that.
STRETCH_S = 0.75
# Sound crosses no head in more than this time.
CROSSING_S = 0.002
# A peak of the correlation counts at this many of its deviations.
CLEAR_PEAK = 9.0
# A peak beyond `CROSSING_S` must be this many times any that a head could give.
OVER_NEAR = 2.0


@dataclass(frozen=True)
class MonoChunk:
    """One message."""

    data: bytes
    stamp: float | None
    received: float


def split_topics(text: str) -> tuple[str, ...]:
    """The topics in a list with commas between them. Empty for one topic or none."""
    if "," not in text:
        return ()
    names = tuple(name.strip() for name in text.split(","))
    if not all(names) or len({name.strip("/") for name in names}) < len(names):
        raise SbmError(
            f"{text!r} is not a list of different topics",
            "Give one mono topic for each microphone, with commas between them",
        )
    return names


class MonoJoiner:
    """Chunks belong together when they are equally long and begin within half their length."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._queues: list[deque[MonoChunk]] = [deque() for _ in names]
        self._offsets: deque[Array] = deque(maxlen=STEADY_CHUNKS)
        self._doubted: list[MonoChunk] | None = None
        self._stretch: list[Array] = []
        self._by_timing: Fault | None = None
        self._by_sound: Fault | None = None

    @property
    def fault(self) -> Fault | None:
        """Why the audio is withheld."""
        return self._by_timing or self._by_sound

    def push(self, topic: int, chunk: MonoChunk, mono: AudioFormat) -> list[MonoChunk]:
        """The chunks of interleaved frames that this one completes."""
        queue, byte_rate = self._queues[topic], mono.frame_bytes * mono.rate
        queue.append(chunk)
        if len(queue) > 2 and (len(queue) - 1) * len(chunk.data) > PATIENCE_S * byte_rate:
            queue.popleft()
            absent = [
                name for name, waiting in zip(self._names, self._queues, strict=True) if not waiting
            ]
            self._by_timing = faults.unaligned(
                f"nothing of the same time comes on {', '.join(absent)}"
            )
        joined = []
        while all(self._queues):
            heads = [waiting[0] for waiting in self._queues]
            stamped = all(head.stamp for head in heads)
            times = np.array([head.stamp if stamped else head.received for head in heads])
            half = max(len(head.data) for head in heads) / byte_rate / 2
            if np.ptp(times) > half:
                self._queues[int(times.argmin())].popleft()  # its partners were lost, or are late
                self._doubted = None if stamped else []
                continue
            for waiting in self._queues:
                waiting.popleft()
            for chunks in self._trusted(heads, half):
                joined += self._join(chunks, times if stamped else None, mono)
        return joined

    def _trusted(self, heads: list[MonoChunk], half: float) -> list[list[MonoChunk]]:
        """The rounds that can be given out, now that `heads` have come together.

        Without stamps, late chunks would pass for the next round's. So after a loss, a round waits
        until the next has come clearly later.
        """
        before = self._doubted
        if before is None:
            return [heads]
        if before and min(head.received for head in heads) >= half + max(
            o.received for o in before
        ):
            self._doubted = None
            return [before, heads]
        self._doubted = heads
        return []

    def _join(
        self, heads: list[MonoChunk], stamps: Array | None, mono: AudioFormat
    ) -> list[MonoChunk]:
        """One round as a chunk of frames, unless it is withheld."""
        self._by_timing = self._check_timing(heads, stamps, mono)
        if self._by_timing is not None or self._undecided(mono):
            return []
        data = _interleaved(heads, mono.frame_bytes)
        self._check_sound(data, mono)
        stamp = None if stamps is None else heads[0].stamp
        return [] if self._by_sound else [MonoChunk(data, stamp, heads[0].received)]

    def _check_timing(
        self, heads: list[MonoChunk], stamps: Array | None, mono: AudioFormat
    ) -> Fault | None:
        if len({len(head.data) for head in heads}) > 1 or len(heads[0].data) % mono.frame_bytes:
            return faults.unaligned("their chunks differ in length")
        if stamps is None:
            return None
        self._offsets.append(stamps - stamps[0])
        steady = np.ptp(np.array(self._offsets), axis=0).max() < STEADY_S
        if steady and len(self._offsets) == STEADY_CHUNKS and (apart := self._apart(mono)):
            return faults.unaligned(f"their stamps are {apart} samples apart")
        return None

    def _apart(self, mono: AudioFormat) -> int:
        return round(float(np.ptp(self._offsets[-1])) * mono.rate)

    def _undecided(self, mono: AudioFormat) -> bool:
        return 0 < len(self._offsets) < STEADY_CHUNKS and self._apart(mono) > 0

    def _check_sound(self, data: bytes, mono: AudioFormat) -> None:
        count = len(self._names)
        both = AudioFormat(mono.rate, count, mono.sample_format)
        self._stretch.append(np.nan_to_num(decode(data, both, range(count)), posinf=0, neginf=0))
        if sum(piece.shape[1] for piece in self._stretch) < STRETCH_S * mono.rate:
            return
        audio = np.concatenate(self._stretch, axis=1)[:, -round(STRETCH_S * mono.rate) :]
        self._stretch = []
        size = audio.shape[1]
        spectra = np.fft.rfft(audio * np.hanning(size))
        cross = spectra[1:] * spectra[0].conj()
        lags = np.arange(-size // 3, size // 3)
        peaks = np.abs(np.fft.irfft(cross / (np.abs(cross) + 1e-20), size))[:, lags] * size**0.5
        near = peaks[:, np.abs(lags) <= CROSSING_S * mono.rate].max(1)
        if (off := peaks.max(1) > np.maximum(CLEAR_PEAK, OVER_NEAR * near)).any():
            row = int(off.argmax())
            self._by_sound = faults.unaligned(
                f"the sound on {self._names[row + 1]} is {abs(lags[peaks[row].argmax()])} samples "
                f"from that on {self._names[0]}"
            )
        elif near.min() > CLEAR_PEAK:
            self._by_sound = None


def _interleaved(chunks: list[MonoChunk], width: int) -> bytes:
    samples = [np.frombuffer(chunk.data, np.uint8).reshape(-1, width) for chunk in chunks]
    return np.stack(samples, axis=1).tobytes()
