"""Subtracts the echo of the played audio, and says how much of it may be left.

C counts microphones, B the samples of a step, T its frames and F their bins.
"""

import math
from collections import deque

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.echo.filter import EchoFilter
from sbm_ros.audio.echo.residual import ResidualEcho
from sbm_ros.audio.echo.timing import (
    LEAD,
    LEAST_LAG,
    MOST_LAG,
    SILENT,
    DelaySearch,
    EchoTiming,
    PlaybackTimeline,
)
from sbm_ros.audio.frame import FeatureSettings
from sbm_ros.core.arrays import Array

# A sound card's channel hisses, by up to this mean square (-46 dB).
LOUDEST_HISS = 2.5e-5
# Played audio is a sound from this many times its least level.
OVER_HISS = 4.0
# That least level rises by this factor a step.
HISS_RISE = 1.05
# After a pause this long, the player may have started afresh with another delay.
PAUSE = RATE // 4
# A room rings for this long after the loudspeaker stops.
RINGING = RATE // 2
# Played audio may come this much later than the audio of its time.
LATEST = RATE // 12
# A peak within this many samples of the last one is the same delay, with the head turned.
SAME_PEAK = 3
# The delay is in doubt while it changes by more than a frame can hide.
SAME_DELAY = 256
# An echo subtracted at the wrong delay doubles the power. The delay is lost at this gain in all.
LOST_NEPERS = 0.6
# A step's gain counts towards that only beyond this.
MARGIN_NEPERS = 0.1
# Where this much was played and no echo found, the microphones do not hear it.
UNHEARD_S = 2.0
# Lateness is a fault when it holds for this share of the steps.
OFTEN = 0.3
# That share is taken over about this many steps.
LATENESS_STEPS = 50


class EchoCanceller:
    """Call `cancel` and then `residual` for each step. Both cost nothing between utterances."""

    def __init__(self, timeline: PlaybackTimeline, frames: FeatureSettings, block: int) -> None:
        self._timeline, self._frames, self._block = timeline, frames, block
        self._search = DelaySearch(block)
        self._residual = ResidualEcho(frames, block)
        self._filter: EchoFilter | None = None
        self._timing = EchoTiming(block, 0.0)
        self._unsearched: deque[tuple[int, Array]] = deque()
        self._heard_before = np.zeros(-LEAST_LAG, np.float32)
        self._index = self._scanned = self._sounded = -(2**62)
        self._peak = 0.0
        """Where the search's peak lay when it was last taken up, after the filter's delay."""
        self._candidate: int | None = None
        self._found = self._steady = self._loaded = self._helps = False
        self._unheard, self._lateness, self._hiss = 0, 0.0, LOUDEST_HISS
        self._harm = 0.0
        self._present = np.ones((1, 1), bool)
        """Broadcasts to (C, B): the samples of this step that a live microphone gave."""
        self._proven = False
        """Whether the filter has helped since it last did harm."""
        self.active = False
        """Whether an echo may be sounding."""
        self.late = False
        """Whether the played audio of this step's echo has yet to come."""

    @property
    def delay(self) -> float | None:
        """Seconds from the played audio to its echo, once that is found."""
        return None if self._filter is None else self._timing.delay / RATE

    @property
    def unheard(self) -> bool:
        """Whether much has been played since its echo was last found."""
        return self._unheard > UNHEARD_S * RATE

    @property
    def often_late(self) -> bool:
        """Whether that has been so in many of the latest steps."""
        return self._lateness > OFTEN

    def cancel(self, heard: Array, index: int, lost: Array | None) -> Array:
        """`heard` (C, B), which ends at `index`, less its echo.

        A dead microphone's zeros hold no echo, nor do the samples that were `lost` (B,).
        """
        if index != self._index + self._block:
            self._loaded = False
        self._index = index
        self._scan()
        reach = self._timing.delay if self._found else MOST_LAG
        self.active = index - self._sounded < reach + RINGING
        if not self.active:
            self._loaded = self.late = False
            return heard
        self._timing.advance()
        live = np.asarray(heard.any(1, keepdims=True))
        self._present = live if lost is None else live & ~lost
        self._look_for_delay(heard)
        if self._filter is None:
            return heard
        needed = index - max(self._timing.delay, 0)
        end = self._timeline.end or 0
        self.late = end < needed and index - end < LATEST and end - self._sounded < self._block
        self._lateness += (self.late - self._lateness) / LATENESS_STEPS
        self._play(self._filter)
        self._loaded = not self.late
        echoes = self._filter.echoes() * self._present
        if self._found and not self.late and heard.any():
            echo = self._filter.learn(heard, echoes)
            self._timing.follow(heard, echo)
        else:
            echo = echoes[0]
        rest: Array = heard - echo
        before, after = np.vdot(heard, heard), np.vdot(rest, rest)
        self._helps = bool(after < before / 4)
        self._proven |= self._helps
        if self._found and before:
            gained = math.log(min(max(float(after / before), 0.5), 2))
            self._harm = max(self._harm + gained - MARGIN_NEPERS, 0)
            if self._harm > LOST_NEPERS:
                self._lose()
        # An echo that is predicted but absent, as when the amplifier is off, must not be added.
        return rest if after < 1.5 * before else heard

    def residual(self, power: Array, floor: Array) -> Array | None:
        """(T, F) the echo's share of `power` (T, F) after `cancel`, at most; None for no echo."""
        if not self.active or self.unheard:
            return None
        frames, end = self._frames, self._index
        span = frames.window + self._block - frames.hop

        left = np.zeros_like(power)
        if self._filter is not None:
            sent = end - max(round(self._timing.delay), 0)
            played = self._timeline.read(sent - span, sent)
            left = self._residual.after(self._filter, played, power, floor)
        if not (self._found or self._steady):
            played = self._timeline.read(end - span, end)
            left += self._residual.at_any_delay(self._filter, played, end)
        return left

    def _scan(self) -> None:
        """Note when the loudspeaker was last sent a sound, and whether that began an utterance."""
        end = min(self._index, self._timeline.end or 0)
        start = max(self._scanned, self._index - self._block - LATEST)
        if not self._timeline or end <= start:
            return
        played = self._timeline.read(start, end)
        self._scanned = end
        level = float(np.dot(played, played)) / max(len(played), self._block)
        self._hiss = max(min(level, HISS_RISE * self._hiss), SILENT / OVER_HISS)
        if level <= min(OVER_HISS * self._hiss, LOUDEST_HISS):
            return
        if start - self._sounded > PAUSE + (self._timing.delay if self._found else MOST_LAG):
            self._search_afresh()
        self._sounded = end
        self._unheard += end - start

    def _lose(self) -> None:
        """Subtracting does harm. If the filter is not proven, its path is wrong, not its delay.

        It has learned a person in its first moments, or the volume was turned down.
        """
        self._search_afresh()
        self._steady = False
        if not self._proven:
            self._filter, self._loaded = None, False
            self._residual.forget_path()
        self._proven = False

    def _search_afresh(self) -> None:
        self._search.clear()
        self._unsearched.clear()
        self._found, self._candidate, self._harm = False, None, 0.0

    def _look_for_delay(self, heard: Array) -> None:
        # The search hears the audio a little late, so that it needs nothing that is played later.
        both = np.concatenate([self._heard_before, heard[self._present.any(1).argmax()]])
        self._heard_before = both[self._block :]
        self._unsearched.append((self._index, both[: self._block]))
        known = max(self._timeline.end or 0, self._index - LATEST)
        if self._unsearched[0][0] > known:
            return
        while self._unsearched and self._unsearched[0][0] <= known:
            end, block = self._unsearched.popleft()
            self._search.push(block, self._timeline.read(end - 2 * self._block, end))
        if self._found and self._helps:
            self._unheard = 0
            return
        last, peak = self._candidate, self._search.peak()
        self._candidate = peak
        if peak is None or last is None or abs(peak - last) > SAME_PEAK:
            return
        self._unheard = 0
        if self._filter is None:
            self._timing.jump(peak)
            self._filter = EchoFilter(len(heard), self._block)
        elif not self._found or abs(peak - self._timing.delay - self._peak) > SAME_PEAK:
            self._steady = abs(peak - self._timing.delay) < SAME_DELAY
            self._align(self._filter, heard, peak)
            self._peak = peak - self._timing.delay
        self._found = True

    def _align(self, echo_filter: EchoFilter, heard: Array, peak: int) -> None:
        """Take up the delay that the search found, and keep what is known of the path."""

        def echo_at(delay: float) -> Array:
            self._timing.jump(delay)
            self._loaded = False
            self._play(echo_filter)
            echo: Array = echo_filter.echoes()[0] * self._present
            return echo

        before = self._timing.delay
        delays = [peak + self._timing.shift(heard, echo_at(peak))]
        if abs(peak - before) < LEAD:
            delays.append(before)
        self._timing.jump(min(delays, key=lambda delay: float(np.std(heard - echo_at(delay)))))

    def _play(self, echo_filter: EchoFilter) -> None:
        count = 2 * self._block if self._loaded else echo_filter.span
        echo_filter.play(self._timing.aligned(self._timeline, self._index, count))
