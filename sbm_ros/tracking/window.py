"""Voice activity decides what part of a stream is analysed, and when."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from sbm_ros.audio.block import RATE
from sbm_ros.audio.extractor import STEP
from sbm_ros.audio.frame import PROMINENT, Frame, band_ratios, concatenate
from sbm_ros.core.arrays import Array
from sbm_ros.localization.interface import DirectionModel, Estimate
from sbm_ros.tracking.head_motion import HeadTurn

STEP_S = STEP / RATE
# 0.45 s: two syllables, in which a walker moves by less than the method can resolve two talkers.
MAX_STEPS = 14
# 0.16 s of quiet is a pause, after which anyone may speak: the window starts afresh.
PAUSE_STEPS = 5
# 64 ms between analyses: frames any closer overlap, and add little.
ANALYSIS_STEPS = 2
# A step is voiced when this many bands are prominent. One alone is as often a thump.
MIN_PROMINENT_BANDS = 2
# The window spans no more of a turn of the head than this, which smears 8 kHz by a radian each way.
MAX_TURN = math.radians(6.0)

Step = TypeVar("Step")


@dataclass(frozen=True)
class Heard:
    """A source that sounded in the last few steps."""

    estimate: Estimate
    age: float
    """Seconds since the middle of the evidence."""


class Listener(Protocol):
    """One method's way of following a stream."""

    def push(self, features: Frame, turn: HeadTurn, things: bool) -> list[Heard]:
        """What one more step brings to light; nothing between analyses.

        `turn` is the head's in that step. `things` says that one is sounding.
        """

    def interrupt(self) -> None:
        """Audio was lost before the next step."""


class Window(Generic[Step]):
    """The steps since the onset: opens on a voiced step, grows, slides, and closes on a pause."""

    def __init__(self, max_turn: float) -> None:
        self._max_turn = max_turn
        self.steps: deque[Step] = deque(maxlen=MAX_STEPS)
        self.turns: deque[float] = deque(maxlen=MAX_STEPS)
        self._quiet = PAUSE_STEPS
        self._waited = 0

    def admit(self, ratios: Array) -> bool:
        """Note a step's `band_ratios`, and say whether the step belongs in the window."""
        voiced = (ratios > PROMINENT).sum(1).max() >= MIN_PROMINENT_BANDS
        self._quiet = 0 if voiced else self._quiet + 1
        if self._quiet >= PAUSE_STEPS:
            self.close()
        return self._quiet < PAUSE_STEPS

    def add(self, step: Step, turned: float) -> bool:
        """Add an admitted step, and say whether an analysis is due."""
        self.steps.append(step)
        self.turns.append(turned)
        while sum(map(abs, self.turns)) > self._max_turn and len(self.steps) > ANALYSIS_STEPS:
            self.keep_last(len(self.steps) - 1)
        self._waited = (self._waited + 1) % ANALYSIS_STEPS
        return self._waited == 0 and self._quiet < ANALYSIS_STEPS

    def keep_last(self, count: int) -> None:
        """Drop the older steps."""
        while len(self.steps) > count:
            self.steps.popleft()
            self.turns.popleft()

    def close(self) -> None:
        """Wait for the next onset."""
        self.keep_last(0)
        self._quiet, self._waited = PAUSE_STEPS, 0


class WindowListener:
    """Serves any method: localizes the whole window at each analysis."""

    def __init__(self, mapping: DirectionModel, count: int | None) -> None:
        self._mapping, self._count = mapping, count
        self._window: Window[Frame] = Window(MAX_TURN)

    def push(self, features: Frame, turn: HeadTurn, things: bool) -> list[Heard]:
        """See `Listener`."""
        ratios = band_ratios(features.power, features.noise_floor)
        if not (self._window.admit(ratios) and self._window.add(features, turn.angle)):
            return []
        found = self._mapping.locate(concatenate(list(self._window.steps)), self._count)
        # The frames end within their step, and their middles lie half a window before that.
        age = len(self._window.steps) * STEP_S / 2 + self._mapping.settings.window / 2 / RATE
        return [Heard(estimate, age) for estimate in found]

    def interrupt(self) -> None:
        """See `Listener`."""
        self._window.close()
