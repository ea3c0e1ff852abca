"""Which microphones work. Of three or more, one that does not is left out and the rest go on.

A channel far under the rest, or a copy of another, shows within a few windows. One that gives only
its own noise takes a sound to tell, and is left to `deafness`. C counts microphones.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.input import faults
from sbm_ros.audio.input.deafness import (
    WINDOW,
    DeafnessWatch,
    Verdict,
    band_levels,
    deafness,
    shared_sound,
)
from sbm_ros.audio.input.faults import Fault
from sbm_ros.core.arrays import Array
from sbm_ros.core.microphones import Channels

# Three windows in a row decide. They are shorter than one STFT frame, so none of it is localized.
WINDOWS_TO_DECIDE = 3
# 35 dB: a head shadows a broadband sound by 25 dB at most.
DEAD_POWER_RATIO = 10**3.5
# A channel under this power (-95 dB) is dead: no room is so quiet.
SURELY_DEAD = 3e-10
# So is one that is this many times below the other. Short of that, the other may be hissing.
SURELY_DEAD_RATIO = 10**5.8
# Only a sound tells which it is. After this many windows without one, both causes are reported.
WINDOWS_TO_GIVE_UP = 4 * RATE // WINDOW
# Two real microphones differ by far more than -60 dB, if only by their own noise.
COPY_RESIDUAL = 1e-6
# Sound of fewer quantisation steps than this can round alike in working ears.
COPY_STEPS = 1.0
# Sound of fewer steps than this can round to nothing in one working ear.
DEAD_STEPS = 10.0
# A dead ear has come back once it is 10 dB above its own hiss.
REVIVAL_POWER_RATIO = 10.0
# An ear is reported dead after half a second; less is a tap on the other microphone.
WINDOWS_TO_REPORT = RATE // 2 // WINDOW
# Ordinary peaks touch full scale far less often.
CLIPPED_FRACTION = 1e-3
# Floats scaled like 16-bit integers stay below this, and its square fits float32 many times over.
LARGEST_SAMPLE = 1e6

# A microphone is taken up again once it has seemed to work for a second.
WINDOWS_TO_RETURN = RATE // WINDOW


def count_clipped(samples: Array, step: float = 2.0**-15) -> int:
    """How many `samples` lie at full scale. None do in floats that go beyond it."""
    size = np.abs(samples)
    if size.max(initial=0) > 1:
        return 0
    return int(np.count_nonzero(size >= 1 - 1.5 * max(step, 2.0**-15)))


def looks_random(samples: Array) -> bool:
    """Whether `samples` (C, n) are white and fill the scale evenly, as misread bytes do."""
    power = float(np.mean(np.square(samples)))
    change = float(np.mean(np.square(np.diff(samples))))
    return (
        0.25 < power < 0.42 and change > 1.6 * power and count_clipped(samples) < samples.size / 50
    )


class WindowMonitor(ABC):
    """Judges C channels in fixed windows, so that chunking plays no part."""

    def __init__(self, step: float, channels: int) -> None:
        """`step` is the quantisation step of the samples."""
        self._step_power = step**2
        self._pending = np.zeros((channels, 0), np.float32)
        self._deafness = DeafnessWatch(channels)
        self.closed: Fault | None = None
        """Why audio is being withheld."""
        self.silent_samples = 0
        """For how long no channel has changed."""
        self.power = np.zeros(channels)
        """(C,) each one's mean square, over about the last quarter of a second."""

    @property
    @abstractmethod
    def faults(self) -> list[Fault]:
        """What is surely wrong."""

    @property
    def left_out(self) -> list[int]:
        """The rows that must not be used."""
        return []

    def expect(self, verdicts: Sequence[Verdict]) -> None:
        """Start from the `deafness` verdicts of a look ahead, which a file allows."""
        self._deafness.verdicts = list(verdicts)

    def push(self, samples: Array) -> list[tuple[int, int]]:
        """The spans of `samples` (C, n) at `RATE` that may be used, as start and stop."""
        start = -self._pending.shape[1]
        audio = np.concatenate([self._pending, samples], axis=1)
        count = audio.shape[1] // WINDOW
        self._pending = audio[:, count * WINDOW :]
        edges = [] if self.closed else [0]
        if count:
            windows = audio[:, : count * WINDOW].reshape(-1, count, WINDOW).astype(np.float64)
            # Differences drop the offset and the hum that working microphones may share.
            changes = windows[..., 1:] - windows[..., :-1]
            products = changes.swapaxes(0, 1) @ changes.transpose(1, 2, 0) / WINDOW
            power = (windows * windows).sum((1, 2)) / (count * WINDOW)
            self.power += (power - self.power) * min(1.0, count * WINDOW * 4 / RATE)
            for number in range(count):
                self._deafness.push(windows[:, number])
                product = products[number]
                changed = any(product.ravel().tolist())
                self.silent_samples = 0 if changed else self.silent_samples + WINDOW
                self._judge(product)
                if (self.closed is None) != (len(edges) % 2 == 1):
                    edges.append(start + (number + 1) * WINDOW)
        edges.append(samples.shape[1])
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=False) if b > a]

    @abstractmethod
    def _judge(self, products: Array) -> None:
        """Take the mean `products` (C, C) of one window's changes."""


def ear_fault(products: Array, verdicts: list[Verdict]) -> Fault | None:
    """From the mean `products` (2, 2) of the samples' changes, and the `deafness` verdicts."""
    left, cross, _, right = products.ravel().tolist()
    quiet, loud = sorted((left, right))
    for ear, verdict in enumerate(verdicts):
        if verdict:
            return (faults.HISS if verdict == Verdict.HISS else faults.DEAD)[ear]
    if quiet * DEAD_POWER_RATIO < loud:
        sure = quiet < SURELY_DEAD or quiet * SURELY_DEAD_RATIO < loud
        return (faults.DEAD if sure else faults.LOPSIDED)[right < left]
    return faults.IDENTICAL if cross * cross > left * right * (1 - COPY_RESIDUAL) else None


class EarMonitor(WindowMonitor):
    """Withholds the audio of two ears while one is dead, hisses, or is a copy of the other."""

    def __init__(self, step: float) -> None:
        super().__init__(step, 2)
        self._suspected: Fault | None = None
        self._windows = 0
        self._hiss = 0.0

    @property
    def faults(self) -> list[Fault]:
        """`closed`, unless it may be a passing tap."""
        patience = WINDOWS_TO_GIVE_UP if self.closed in faults.LOPSIDED else WINDOWS_TO_REPORT
        certain = self.closed in (faults.IDENTICAL, *faults.HISS) or self._windows >= patience
        return [self.closed] if self.closed and certain else []

    def _judge(self, products: Array) -> None:
        quiet, loud = sorted(products.diagonal().tolist())
        if loud <= self._step_power * COPY_STEPS**2:
            return
        fault = ear_fault(products, self._deafness.verdicts)
        if fault is None and self.closed is None and self._suspected is None:
            return
        was_dead = self.closed in faults.DEAD and self._windows >= WINDOWS_TO_REPORT
        if fault in (*faults.DEAD, *faults.LOPSIDED):
            if loud < self._step_power * DEAD_STEPS**2:
                return
            self._hiss = quiet
        elif fault is None and was_dead and quiet < self._hiss * REVIVAL_POWER_RATIO:
            return  # in a pause, the live ear is as quiet as the dead one
        # A lopsided pair is a dead ear that is not yet sure, so the count goes on between the two.
        suspected = faults.DEAD[faults.LOPSIDED.index(fault)] if fault in faults.LOPSIDED else fault
        self._windows = self._windows + 1 if suspected == self._suspected else 1
        self._suspected = suspected
        if fault is None:
            self.closed = None
        elif self._windows >= WINDOWS_TO_DECIDE:
            self.closed = fault


def array_faults(products: Array, verdicts: list[Verdict], channels: Channels) -> dict[int, Fault]:
    """By row, from the `products` (C, C) of the samples' changes and the `deafness` verdicts."""
    powers, rows, found = products.diagonal().tolist(), products.tolist(), {}
    second_loudest = sorted(powers)[-2] or max(powers)
    for row, (power, verdict) in enumerate(zip(powers, verdicts, strict=True)):
        if verdict or power * DEAD_POWER_RATIO < second_loudest:
            how = "gives only hiss" if verdict == Verdict.HISS else "is dead"
            found[row] = faults.left_out(channels[row], how)
            continue
        for other in range(row):
            if rows[row][other] ** 2 > power * powers[other] * (1 - COPY_RESIDUAL) > 0:
                how = f"is a copy of channel {channels[other]}"
                found[row] = faults.left_out(channels[row], how)
                break
    return found


class ArrayMonitor(WindowMonitor):
    """Withholds the audio only once fewer than two microphones are left."""

    def __init__(self, step: float, channels: Channels) -> None:
        super().__init__(step, len(channels))
        self._channels = channels
        self._streaks = [0] * len(channels)
        self._failed: dict[int, Fault] = {}

    @property
    def faults(self) -> list[Fault]:
        """See `WindowMonitor`."""
        return [*filter(None, [self.closed]), *self._failed.values()]

    @property
    def left_out(self) -> list[int]:
        """See `WindowMonitor`."""
        return list(self._failed)

    def _judge(self, products: Array) -> None:
        if products.max() < self._step_power * DEAD_STEPS**2:
            return
        found = array_faults(products, self._deafness.verdicts, self._channels)
        for row in range(len(self._channels)):
            differs = (row in found) != (row in self._failed)
            self._streaks[row] = self._streaks[row] + 1 if differs else 0
            if row in found and self._streaks[row] >= WINDOWS_TO_DECIDE:
                self._failed[row], self._streaks[row] = found[row], 0
            elif self._streaks[row] >= WINDOWS_TO_RETURN:
                del self._failed[row]
                self._streaks[row] = 0
        self.closed = faults.TOO_FEW if len(self._channels) - len(self._failed) < 2 else None


class ChannelSurvey:
    """The sums of a whole recording at `RATE`, which is refused only if it never works."""

    def __init__(self, channels: int) -> None:
        self._sums, self._samples = np.zeros((channels, channels)), 0
        self._levels = [np.zeros((0, channels))]
        self._shared = np.zeros((channels, channels), bool)

    def add(self, samples: Array) -> None:
        """Take in the next `samples` (C, n)."""
        changes = np.diff(samples).astype(np.float64)
        self._sums += changes @ changes.T
        self._samples += changes.shape[1]
        if count := samples.shape[1] // WINDOW:
            windows = samples[:, : count * WINDOW].reshape(-1, count, WINDOW)
            self._levels.append(band_levels(windows))
            self._shared |= shared_sound(windows)

    @property
    def silent(self) -> bool:
        """Whether no channel has changed."""
        return not self._sums.any()

    @property
    def findings(self) -> tuple[Array, list[Verdict]]:
        """What `ear_fault` and `array_faults` take."""
        verdicts = deafness(np.concatenate(self._levels), lambda: self._shared)
        products = self._sums / max(self._samples, 1)
        return products, verdicts or [Verdict.HEARS] * len(products)
