"""Where in its stream each chunk belongs, by stamps that may jitter, drift, repeat or stop.

One late stamp may be jitter or may follow a loss. Only then are chunks held back, until the next
few stamps either come back on time or stay late.
"""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

# Stamps are averaged over this long. A drift of 200 ppm then leaves 0.4 ms of lag.
AVERAGE_S = 2.0
# Times run at most this much fast or slow while they catch up, so they never step or reverse.
MAX_SLEW = 0.05
# Stamps needed before their scatter says anything.
WARM_UP = 16
# One stamp counts as if it were at most this many standard deviations off, so that a stall
# does not pass for jitter and hide the next loss.
OUTLIER_SIGMAS = 2.5

# Stamps that go back further than any jitter mean a looping bag or a clock that was set.
REWIND_S = 0.25
# After a longer pause the driver has probably restarted, and no history is worth keeping.
PAUSE_S = 2.0
# A stamp this many standard deviations late is looked into: under 1% of them are.
SUSPECT_SIGMAS = 2.5
# A loss must stand this many standard errors clear of none.
LOSS_SIGMAS = 4.5
# Late stamps that confirm a loss.
CONFIRM_CHUNKS = 3
# After a stall they come in a burst, so they must also span this long.
CONFIRM_S = 0.015
# Nothing is held for longer than this, and arrival times always need this long.
PATIENCE_S = 0.25
# Bounds the chunks that are held while stamps stand still.
MAX_HELD = 2000
# A chunk may be a repeat of any of this many before it.
HISTORY = 32
# A copy of a chunk that is older than this belongs to a looping bag.
HISTORY_S = 0.25
# Arrival times wander by this much on a busy computer, with nothing lost.
ARRIVAL_SLACK_S = 0.05
# Later than this is a loss even before the jitter is known.
CERTAIN_LOSS_S = 0.1
# The byte rate is measured over this long.
METER_S = 3.0

# Silence and very quiet sound use fewer byte values than this, and recur by chance.
DISTINCT_BYTES = 24
# More copies in a row than this are a test tone whose period divides the chunk.
MAX_COPIES = 3


class CaptureClock:
    """Maps positions in a stream, in seconds of audio, to capture times."""

    def __init__(self, start: float, resolution: float) -> None:
        """`start` is the first stamp. Errors below `resolution` are left alone."""
        self._start = start
        self._resolution = resolution
        self._level = 0.0
        self._offset = 0.0
        self._variance = 0.0
        self._count = 0

    @property
    def origin(self) -> float:
        """The capture time of position zero, as it is published now."""
        return self._start + self._offset

    @property
    def jitter(self) -> float:
        """The standard deviation of the stamps."""
        return math.sqrt(self._variance)

    @property
    def warm(self) -> bool:
        """Whether `jitter` can be trusted."""
        return self._count >= WARM_UP

    def lateness(self, position: float, stamp: float) -> float:
        """By how much `stamp` is later than expected at `position`."""
        return stamp - self._start - position - self._level

    def standard_error(self, stamps: int) -> float:
        """Of the mean lateness of that many `stamps`."""
        return self.jitter * math.sqrt(1 / stamps + 1 / max(self._count, 1))

    def follow(self, position: float, stamp: float, duration: float) -> None:
        """Learn from the stamp of a chunk that starts at `position` and lasts `duration`."""
        late = self.lateness(position, stamp)
        if self.warm:
            limit = max(OUTLIER_SIGMAS * self.jitter, 0.1 * duration)
            late = min(max(late, -limit), limit)
        self._count += 1
        gain = max(1 / self._count, min(duration / AVERAGE_S, 0.25))
        self._level += gain * late
        self._variance += gain * (late * late - self._variance)
        error = self._level - self._offset
        if self._offset or abs(error) > self._resolution:
            self._offset += min(max(error, -MAX_SLEW * duration), MAX_SLEW * duration)


class Chunk(NamedTuple):
    """One message's bytes."""

    data: bytes
    stamp: float | None
    """When its first byte was captured; None to take it as following the last chunk."""


class Placed(NamedTuple):
    """A chunk and its place."""

    data: bytes
    position: int
    """Of its first byte in the stream, lost bytes included."""
    origin: float
    """The capture time of position zero."""
    lost: int = 0
    """Bytes missing just before it."""
    exact: bool = True
    """Whether `lost` is known to the byte."""


class ChunkPlacer:
    """Places the chunks of one stream."""

    def __init__(self, rate: int, frame_bytes: int, start: float, by_arrival: bool) -> None:
        """`start` is the first stamp. With `by_arrival`, stamps are only times of arrival."""
        self._byte_rate = rate * frame_bytes
        self._frame_bytes = frame_bytes
        self._position = 0
        self._held: list[Chunk] = []
        self._sizes: deque[int] = deque(maxlen=32)
        self._last_stamp = self._due = self._meter_start = start
        self._meter_s = 0.0
        self.clock = CaptureClock(start, 1 / rate)
        self.by_arrival = by_arrival
        self.splits_frames = False
        """Whether chunks end within a frame, so that every lost byte matters. Set by the owner."""
        self.speed = 1.0
        """Seconds of audio per second of stamps, lately."""

    def continues(self, stamp: float | None) -> bool:
        """Whether a chunk with this stamp belongs to this stream."""
        if stamp is None:
            return True
        rewind = max(REWIND_S, 6 * self.clock.jitter)
        return self._last_stamp - rewind <= stamp <= self._due + PAUSE_S

    def push(self, chunk: Chunk) -> list[Placed]:
        """The chunks whose place is now known."""
        duration = len(chunk.data) / self._byte_rate
        if chunk.stamp is not None:
            self._measure_speed(chunk.stamp)
            self._last_stamp = self._due = chunk.stamp
        self._due += duration
        self._meter_s += duration
        self._sizes.append(len(chunk.data))
        self._held.append(chunk)
        return self._settle(final=False)

    def flush(self) -> list[Placed]:
        """Decide on the held chunks with the evidence at hand."""
        return self._settle(final=True)

    def _settle(self, final: bool) -> list[Placed]:
        placed = []
        while self._held:
            first = self._held[0]
            lateness = 0.0 if first.stamp is None else self._lateness(first.stamp)
            scatter = SUSPECT_SIGMAS * self.clock.jitter
            if lateness <= scatter or lateness <= (threshold := max(self._least_loss(), scatter)):
                placed.append(self._place())
                continue
            late, span = self._held_lateness()
            if min(late) < threshold / 2:
                placed.append(self._place())
                continue
            overdue = final or len(self._held) >= MAX_HELD
            overdue |= span >= PATIENCE_S and len(late) >= CONFIRM_CHUNKS
            ripe = len(late) >= CONFIRM_CHUNKS and span >= CONFIRM_S and not self.by_arrival
            loss = self._loss(late, overdue) if overdue or ripe else None
            if loss is not None:
                placed.append(self._place(*loss))
            elif overdue:
                # It was jitter up to the least late stamp. A loss may still follow that.
                settled = late.index(min(late)) + 1 if len(self._held) < MAX_HELD else MAX_HELD
                placed += [self._place() for _ in range(settled)]
            else:
                break
        return placed

    def _lateness(self, stamp: float, bytes_ahead: int = 0) -> float:
        return self.clock.lateness((self._position + bytes_ahead) / self._byte_rate, stamp)

    def _held_lateness(self) -> tuple[list[float], float]:
        """The lateness of each held stamp if nothing was lost, and the time that they span."""
        late, stamps, ahead = [], [], 0
        for chunk in self._held:
            if chunk.stamp is not None:
                late.append(self._lateness(chunk.stamp, ahead))
                stamps.append(chunk.stamp)
            ahead += len(chunk.data)
        return late, stamps[-1] - stamps[0]

    def _least_loss(self) -> float:
        """Half the shortest loss that is looked for, in seconds."""
        if self.splits_frames and self.clock.jitter * self._byte_rate < 0.1:
            return 0.5 / self._byte_rate
        least = 0.5 * max(min(self._sizes), 4 * self._frame_bytes) / self._byte_rate
        return max(least, ARRIVAL_SLACK_S) if self.by_arrival and not self.splits_frames else least

    def _loss(self, late: list[float], overdue: bool) -> tuple[int, bool] | None:
        """The bytes lost before the held chunks and whether that is exact, if a loss is proven."""
        least = self._least_loss()
        tolerance = max(5 * self.clock.jitter, 0.8 * least)
        # Later stamps than these are outliers, or follow a further loss.
        level = [value for value in late if value <= min(late) + tolerance]
        step = sum(level) / len(level)
        error = self.clock.standard_error(len(level))
        steady = len(level) > 1 and (max(level) - min(level)) * self._byte_rate < 0.25
        if step < least + LOSS_SIGMAS * error:
            return None
        if not (self.clock.warm or steady or step > CERTAIN_LOSS_S):
            return None
        # Stamps that catch up are a backlog that drains: only where they settle counts.
        stalled = any(before - after > tolerance for before, after in pairwise(late))
        if stalled and not (overdue and len(level) > CONFIRM_CHUNKS):
            return None
        if self.by_arrival and late[-1] not in level:
            return None  # ever later: a bag played slowly
        lost = self._whole_loss(step * self._byte_rate, error * self._byte_rate, steady)
        if lost is not None:
            return lost, not (self.splits_frames and late[0] not in level)
        if self.splits_frames and not overdue:
            return None
        frames = round(step * self._byte_rate / self._frame_bytes)
        return frames * self._frame_bytes, not self.splits_frames

    def _whole_loss(self, estimate: float, error: float, steady: bool) -> int | None:
        """The one loss in bytes that fits `estimate` within its standard `error`, if any."""
        precise = error < 0.1 and (steady or self.clock.warm)
        if self.splits_frames and precise and abs(estimate - round(estimate)) < 0.25:
            return round(estimate)
        size = self._sizes[-1]
        chunks = round(estimate / size) * size
        fits = abs(estimate - chunks) <= max(LOSS_SIGMAS * error, self._frame_bytes, 0.1 * size)
        alone = size - abs(estimate - chunks) > LOSS_SIGMAS * error
        return chunks if min(self._sizes) == max(self._sizes) and fits and alone else None

    def _place(self, lost: int = 0, exact: bool = True) -> Placed:
        chunk = self._held.pop(0)
        self._position += lost
        if lost > CERTAIN_LOSS_S * self._byte_rate:
            self._meter_s += lost / self._byte_rate  # an outage says nothing about the format
        placed = Placed(chunk.data, self._position, self.clock.origin, lost, exact)
        if chunk.stamp is not None:
            seconds = len(chunk.data) / self._byte_rate
            self.clock.follow(self._position / self._byte_rate, chunk.stamp, seconds)
        self._position += len(chunk.data)
        return placed

    def _measure_speed(self, stamp: float) -> None:
        span = stamp - self._meter_start
        settled = not self._held and stamp - self._due < CERTAIN_LOSS_S
        if span >= METER_S and (settled or span >= 2 * METER_S):
            self.speed = self._meter_s / span
            self._meter_start, self._meter_s = stamp, 0.0


class RepeatFilter:
    """Remembers the last chunks of a topic."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float | None, bytes]] = deque(maxlen=HISTORY)
        self._unique_stamps = 0
        self._copies = MAX_COPIES

    def is_repeat(self, data: bytes, stamp: float | None, duration: float) -> bool:
        """Whether this chunk is a copy of an earlier one. `stamp` is None if there is none."""
        last_stamp, last_data = self._recent[-1] if self._recent else (None, data)
        self._copies = self._copies + 1 if data == last_data else 0
        advance = None if stamp is None or last_stamp is None else stamp - last_stamp
        if advance is not None and -HISTORY_S <= advance <= 0 and (stamp, data) in self._recent:
            # A coarse clock gives one stamp to many chunks, so there the stamp proves nothing.
            repeat = self._unique_stamps >= HISTORY or _is_distinctive(data)
        else:
            no_time_passed = advance is None or abs(advance) < duration / 2
            repeat = no_time_passed and 0 < self._copies <= MAX_COPIES and _is_distinctive(data)
        if not repeat:
            self._unique_stamps = self._unique_stamps + 1 if advance else 0
            self._recent.append((stamp, data))
        return repeat


def _is_distinctive(data: bytes) -> bool:
    """Whether `data` is varied and does not repeat within itself, as a tone would."""
    return len(set(data)) >= DISTINCT_BYTES and (data + data).find(data, 1) == len(data)
