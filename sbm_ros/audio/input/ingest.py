"""A driver's messages in, checked audio out: the audio_input node without ROS."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.input import drivers, faults
from sbm_ros.audio.input.faults import Fault
from sbm_ros.audio.input.formats import AudioFormat, compressed_error
from sbm_ros.audio.input.mono_topics import MonoChunk, MonoJoiner
from sbm_ros.audio.input.placement import Chunk, ChunkPlacer, RepeatFilter
from sbm_ros.audio.input.stream import Stream, Totals
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import EARS, Channels, Microphones

# Older drivers send audio_info every 5 s; audio is kept this long for it.
FORMAT_WAIT_S = 6.0
MAX_WAITING_BYTES = 64 << 20
MAX_WAITING_CHUNKS = 20_000
# Minutes of ordinary audio in one message.
MAX_CHUNK_BYTES = 64 << 20
# No driver restarts in less time.
RESTART_S = 0.2
# Stamps that are zero or stand still for this long are given up for arrival times.
STUCK_S = 1.0
SILENCE_DB = -150.0


@dataclass(frozen=True)
class IngestStatus:
    """The state of the input. Counts run from the start."""

    audio_format: AudioFormat | None
    chunks: int
    samples: int
    """Given out, at 16 kHz."""
    gaps: int
    lost_s: float
    repeats: int
    restarts: int
    clipped: int
    not_finite: int
    levels_db: tuple[float, ...]
    """Each microphone's recent RMS level, relative to full scale."""
    jitter_s: float
    stamped: bool
    """False while capture times come from times of arrival."""
    faults: tuple[Fault, ...]


class _Arrival(NamedTuple):
    data: bytes
    stamp: float | None
    received: float


class AudioIngest:
    """Decodes, orders, resamples and checks a topic's audio. Faults go to `status`, not raised."""

    def __init__(
        self,
        channels: Channels | Microphones = EARS,
        audio_format: AudioFormat | None = None,
        playback: int | None = None,
        step: int = 1,
        mono_topics: tuple[str, ...] = (),
    ) -> None:
        """`channels` are the microphones'. `audio_format` holds until a driver says.

        `playback` is the channel that carries what the robot plays, if one does. Audio is held
        until it completes a `step` of samples: each decoding costs about the same, short or long.
        `mono_topics` names the topics, if each channel has its own.
        """
        self._microphones = (
            channels if isinstance(channels, Microphones) else Microphones(channels, True)
        )
        self.channels = self._microphones.channels or EARS
        """The microphones', as far as the format tells."""
        self._playback, self._topics = playback, len(mono_topics)
        self._joiner = MonoJoiner(mono_topics) if mono_topics else None
        self._step = step
        self._format: AudioFormat | None = None
        self._refusal: Fault | None = None
        self._bad_message: Fault | None = None
        self._announced = self._just_announced = self._doubted = False
        self._info_sent = -math.inf
        self._next_format: AudioFormat | None = None
        """That of an AudioInfo which may have overtaken chunks of the driver's last run."""
        self._waiting: deque[_Arrival] = deque()
        self._waiting_bytes = 0
        self._last: _Arrival | None = None
        self._same_sizes = self._mp3_chunks = 0
        self._repeat_filter = RepeatFilter()
        self._stream: Stream | None = None
        self._last_stamp: float | None = None
        self._unstamped_s = 0.0
        self._output: list[AudioBlock] = []
        self._totals = Totals()
        self._chunks = self._samples = self._repeats = self._streams = 0
        self._final: tuple[Fault, ...] = ()
        if audio_format is not None:
            self._adopt(audio_format)

    @property
    def status(self) -> IngestStatus:
        """Counters, levels and the current faults."""
        stream = self._stream
        power = stream.conditioner.monitor.power if stream else [0.0] * len(self.channels)
        levels = (
            10 * math.log10(mean_square) if mean_square > 1e-15 else SILENCE_DB
            for mean_square in power
        )
        return IngestStatus(
            audio_format=self._format,
            chunks=self._chunks,
            samples=self._samples,
            gaps=self._totals.gaps,
            lost_s=self._totals.lost_s,
            repeats=self._repeats,
            restarts=max(self._streams - 1, 0),
            clipped=self._totals.clipped,
            not_finite=self._totals.not_finite,
            levels_db=tuple(levels),
            jitter_s=stream.placer.clock.jitter if stream else 0.0,
            stamped=stream is not None and not stream.placer.by_arrival,
            faults=self.faults,
        )

    @property
    def faults(self) -> tuple[Fault, ...]:
        """What is wrong now, the worst first."""
        if fault := self._refusal or self._bad_message or (self._joiner and self._joiner.fault):
            return (fault,)
        if self._mp3_chunks >= drivers.MP3_CHUNKS:
            return (_blocking(compressed_error("MP3")),)
        if self._waiting and self._format is None:
            return (faults.NO_FORMAT,)
        if self._waiting and self._doubted:
            return (faults.FORMAT_IN_DOUBT,)
        if self._stream is None:
            return self._final
        return tuple(sorted(self._stream.faults, key=lambda fault: not fault.blocking))

    def set_info(self, info: Any, sent: float = -math.inf) -> None:
        """`set_format` from ros-drivers' AudioInfo. Chunks from before it was `sent` may follow."""
        self._info_sent, self._next_format = sent, drivers.info_format(info)
        running = self._announced and not self._doubted
        if not (running and self._last is not None and self._last.received < sent):
            self.set_format(self._next_format)

    def set_format(self, audio_format: AudioFormat) -> None:
        """Take the driver's word. Audio that waited for it comes out of the next call."""
        self._announced = self._just_announced = True
        self._doubted, self._next_format = False, None
        if self._joined(audio_format) != self._format:
            self._adopt(audio_format)

    def push_message(self, message: Any, received: float, topic: int = 0) -> list[AudioBlock]:
        """`push` an audio message of any driver. `topic` counts among the `mono_topics`."""
        try:
            payload = drivers.unpack(message)
        except SbmError as error:
            return self._reject(error)
        if payload.audio_format is not None:
            self.set_format(payload.audio_format)
        elif self._next_format is not None and (
            received >= self._info_sent or self._follows_pause(payload.data, received)
        ):
            self.set_format(self._next_format)
        received = payload.arrived or received
        if self._joiner is None:
            return self.push(payload.data, payload.stamp, received)
        if self._format is None or self._refusal is not None:
            self._chunks += 1
            self._bad_message = faults.NO_FORMAT
            return []
        chunk = MonoChunk(payload.data, payload.stamp, received)
        chunks = self._joiner.push(topic, chunk, replace(self._format, channels=1))
        return [
            block
            for whole in chunks
            for block in self.push(whole.data, whole.stamp, whole.received)
        ]

    def push(self, data: bytes, stamp: float | None, received: float) -> list[AudioBlock]:
        """The audio that this chunk completes.

        `stamp` is the capture time of its start. `received` stands in where that is None, zero
        or stuck, and should be on the clock that stamps the images.
        """
        if len(data) > MAX_CHUNK_BYTES:
            return self._reject(
                SbmError(
                    f"An audio message is larger than the limit of {MAX_CHUNK_BYTES >> 20} MiB",
                    "Send chunks of 10 to 100 ms",
                )
            )
        self._chunks += 1
        self._bad_message = None
        data = drivers.without_wav_header(bytes(data))
        if data:
            self._admit(_Arrival(data, stamp, received))
        return self._drain(final=False)

    def release(self) -> list[AudioBlock]:
        """The audio that waits for the rest of its step, for when the driver has paused."""
        self._output += self._stream.release() if self._stream else []
        return self._drain(final=False)

    @property
    def chunk_seconds(self) -> float:
        """The length of the last chunk."""
        return 0.0 if self._last is None else self._seconds(self._last.data)

    def flush(self) -> list[AudioBlock]:
        """All audio that is still held, at the end of the input. What follows is a new stream."""
        self._doubted = False
        return self._drain(final=True)

    def _follows_pause(self, data: bytes, received: float) -> bool:
        """Whether the driver was silent before this chunk for long enough to have restarted."""
        last = self._last
        return last is not None and received - last.received > RESTART_S + self._seconds(data)

    def _reject(self, error: SbmError) -> list[AudioBlock]:
        self._chunks += 1
        self._bad_message = _blocking(error)
        return []

    def _joined(self, audio_format: AudioFormat) -> AudioFormat:
        """The format of the frames, where `audio_format` may be each mono topic's."""
        return replace(audio_format, channels=self._topics) if self._topics else audio_format

    def _adopt(self, given: AudioFormat) -> None:
        audio_format = self._joined(given)
        previous, self._format = self._format, audio_format
        try:
            if self._topics and given.channels != 1:
                raise SbmError(
                    f"Several audio topics are given, and their format is {given}",
                    "Give one mono topic for each microphone, or one topic with all of them",
                )
            self.channels = audio_format.choose(self._microphones, self._playback)
        except SbmError as error:
            self._refusal = _blocking(error)
            self._end_stream()
            return
        if previous is None or self._refusal or not previous.same_samples(audio_format):
            self._end_stream()
        self._refusal = None

    def _admit(self, arrival: _Arrival) -> None:
        """Queue a chunk, and note the signs that the format is not the one that was given."""
        resized = self._last is not None and len(arrival.data) != len(self._last.data)
        # A pause and then another chunk size: the driver is back, and its audio_info is not yet.
        if resized and self._same_sizes >= 8 and self._announced and not self._just_announced:
            self._doubted |= self._follows_pause(arrival.data, arrival.received)
        self._last = arrival
        self._same_sizes = 0 if resized else self._same_sizes + 1
        self._just_announced &= arrival.received < self._info_sent
        is_mp3 = drivers.starts_like_mp3(arrival.data) and not self._announced
        self._mp3_chunks = self._mp3_chunks + 1 if is_mp3 else 0
        self._waiting.append(arrival)
        self._waiting_bytes += len(arrival.data)
        while (
            abs(arrival.received - self._waiting[0].received) > FORMAT_WAIT_S
            or self._waiting_bytes > MAX_WAITING_BYTES
            or len(self._waiting) > MAX_WAITING_CHUNKS
        ) and len(self._waiting) > 1:
            if self._format is not None:
                self._doubted = False
                break
            self._next_waiting()

    def _next_waiting(self) -> _Arrival:
        self._waiting_bytes -= len(self._waiting[0].data)
        return self._waiting.popleft()

    def _drain(self, final: bool) -> list[AudioBlock]:
        while self._waiting and self._format is not None and not self._doubted:
            if not final and self._stream is None and self._starts_at_zero() is None:
                break
            zero_is_real = self._stream is None and bool(self._starts_at_zero())
            arrival = self._next_waiting()
            if self._refusal is None and self._mp3_chunks < drivers.MP3_CHUNKS:
                self._feed(arrival, self._format, zero_is_real)
        if final:
            self._end_stream()
        blocks, self._output = self._output, []
        for block in blocks:
            self._samples += block.samples.shape[1]
        return blocks

    def _starts_at_zero(self) -> bool | None:
        """Whether the first waiting stamp is a true zero, as in a simulation; None if unknown."""
        if self._waiting[0].stamp != 0:
            return False
        if len(self._waiting) < 2:
            return None
        return 0 < (self._waiting[1].stamp or 0) < self._seconds(self._waiting[0].data) + 1

    def _seconds(self, data: bytes) -> float:
        if self._format is None or self._refusal is not None:
            return 0.0
        return len(data) / (self._format.frame_bytes * self._format.rate)

    def _feed(self, arrival: _Arrival, audio_format: AudioFormat, zero_is_real: bool) -> None:
        stamp = arrival.stamp if arrival.stamp or zero_is_real else None
        stuck = self._unstamped_s > STUCK_S and stamp == self._last_stamp
        seconds = self._seconds(arrival.data)
        if self._repeat_filter.is_repeat(arrival.data, None if stuck else stamp, seconds):
            self._repeats += 1
            return
        if stamp is None or stamp == self._last_stamp:
            stamp = None
            self._unstamped_s += seconds
        else:
            self._last_stamp, self._unstamped_s = stamp, 0.0
        stream = self._stream
        stamped_lately = stream and not stream.placer.by_arrival and self._unstamped_s <= STUCK_S
        by_arrival = stamp is None and not stamped_lately
        if by_arrival:
            stamp = arrival.received - seconds
        if stream is None or not stream.placer.continues(stamp):
            self._end_stream()
            assert stamp is not None
            placer = ChunkPlacer(audio_format.rate, audio_format.frame_bytes, stamp, by_arrival)
            channels = self.channels, self._playback
            stream = Stream(
                audio_format, *channels, self._streams, placer, self._totals, self._step
            )
            self._stream = stream
            self._streams += 1
        stream.placer.by_arrival = by_arrival
        self._output += stream.push(Chunk(arrival.data, stamp))

    def _end_stream(self) -> None:
        if self._stream is not None:
            self._output += self._stream.flush()
            self._final = tuple(self._stream.faults)
            self._stream = None


def _blocking(error: SbmError) -> Fault:
    return Fault("format", error.cause, error.remedy, blocking=True)
