"""Whether a microphone gives only its own noise, while the others hear the room.

One is deaf when its level stays the same while a sound comes and goes at another, and it has no
sound in common with any that hears. Either alone is no proof: wind comes and goes at one
microphone, and a fan beside one drowns the speech there, but reaches the others too.

It has short windows of its own, since it decides which channels the frame is made of.
C counts microphones, and W windows.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array

# 16 ms, so that the gaps between syllables show.
WINDOW = 256
# Below this lie wind, handling and mains hum, which say nothing of what a microphone hears.
LOW_HZ = 250
# Levels are compared up to here, where a head casts little shadow.
LEVEL_HZ = 1000
# Phases are compared up to here: above it, many rooms are quieter than a microphone's own noise.
PHASE_HZ = 4000
# Phases are compared over runs of this many windows: a syllable. A stream is judged after each.
RUN = 16
# A stream is judged by its last so many runs (3 s).
RUNS = 12
# Two share a sound from this mean squared coherence on. Chance gives 1 / RUN, give or take 0.01.
COHERENT = 0.14
# The loudest windows are this share of all, and so are the quietest.
EXTREME = 0.15
# The median of fewer windows than this is mostly chance.
LEAST_EXTREME = 6
# Something has come and gone when one microphone's extremes are this many times apart (15 dB).
HEARD = 30.0
# A level that differs by less than this between the same windows has not followed it (1.5 dB).
UNMOVED = 1.4
# A deaf one hisses when it is this many times louder than the quiet room.
HISSING = 2.0
# A window under this power is digital silence: a mute or a loose plug, and not a quiet room.
MUTED = 1e-20

_TAPER = np.hanning(WINDOW + 1)[:-1]
_BINS = slice(LOW_HZ * WINDOW // RATE, PHASE_HZ * WINDOW // RATE)
_LEVEL_BINS = (LEVEL_HZ - LOW_HZ) * WINDOW // RATE


class Verdict(IntEnum):
    """On one microphone."""

    HEARS = 0
    DEAD = 1
    HISS = 2


@dataclass(frozen=True)
class Evidence:
    """What a stretch of audio shows."""

    levels: Array
    """(W, C) the power from `LOW_HZ` to `LEVEL_HZ`."""
    shared: Array
    """(C, C) bool: whether the two had a sound in common in any run."""

    @classmethod
    def of(cls, windows: Array) -> "Evidence":
        """From `windows` (C, W, WINDOW)."""
        spectra = np.fft.rfft(windows * _TAPER)[..., _BINS].transpose(2, 0, 1)
        power = spectra.real**2 + spectra.imag**2
        bins, channels, count = spectra.shape
        # By phase alone, so that a gust counts for no more than any other window.
        phasors = (spectra / np.sqrt(power + MUTED))[..., : count - count % RUN]
        runs = phasors.reshape(bins, channels, count // RUN, RUN).swapaxes(1, 2)
        coherence = (np.abs(runs @ runs.conj().swapaxes(2, 3) / RUN) ** 2).mean(0)
        return cls(power[:_LEVEL_BINS].mean(0).T, (coherence > COHERENT).any(0))

    @classmethod
    def joined(cls, parts: Iterable["Evidence"]) -> "Evidence":
        """That of one or more `parts` together."""
        levels, shared = zip(*((part.levels, part.shared) for part in parts), strict=True)
        return cls(np.concatenate(levels), np.any(shared, axis=0))

    def verdicts(self) -> list[Verdict] | None:
        """One for each microphone. None unless something came and went."""
        extremes = [_extremes(levels) for levels in self.levels.T]
        leader = int(np.argmax([contrast for contrast, _, _ in extremes]))
        contrast, quietest, loudest = extremes[leader]
        if contrast < HEARD:
            return None
        quiet, loud = np.median(self.levels[np.array([quietest, loudest])], axis=1)
        hears = loud > UNMOVED * quiet
        # Unused inputs may share the sound card's noise, so they do not vouch for each other.
        hears |= self.shared[hears].any(0)
        deaf = np.where(quiet > HISSING * quiet[leader], Verdict.HISS, Verdict.DEAD)
        return list(map(Verdict, np.where(hears, Verdict.HEARS, deaf).tolist()))


def _extremes(levels: Array) -> tuple[float, Array, Array]:
    """The ratio of one microphone's loudest `levels` (W,) to its quietest, and their windows."""
    order = levels.argsort()[np.count_nonzero(levels < MUTED) :]
    if (count := int(EXTREME * len(order))) < LEAST_EXTREME:
        return 0.0, order, order
    return levels[order[-count // 2]] / levels[order[count // 2]], order[:count], order[-count:]


class DeafnessWatch:
    """Judges a stream. A verdict stands until the next sound overturns it."""

    def __init__(self, channels: int) -> None:
        self._runs: deque[Evidence] = deque(maxlen=RUNS)
        self._windows: list[Array] = []
        self.verdicts = [Verdict.HEARS] * channels

    def push(self, window: Array) -> None:
        """Take one window (C, WINDOW)."""
        self._windows.append(window)
        if len(self._windows) == RUN:
            self._runs.append(Evidence.of(np.stack(self._windows, axis=1)))
            self._windows = []
            self.verdicts = Evidence.joined(self._runs).verdicts() or self.verdicts
