"""Whether a microphone gives only its own noise, while the others hear the room.

One is deaf when its level stays the same while a sound comes and goes at another, and it has no
sound in common with any that hears. Either alone is no proof: wind comes and goes at one
microphone, and a fan beside one drowns the speech there, but reaches the others too.

It has short windows of its own, since it decides which channels the frame is made of.
C counts microphones, and W windows.
"""

from collections import deque
from collections.abc import Callable
from enum import IntEnum
from functools import cache, partial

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
# (WINDOW, bins) the real and imaginary parts of the few bins that levels are taken in.
_TO_BAND = (
    np.fft.rfft(np.diag(_TAPER))[:, _BINS.start : LEVEL_HZ * WINDOW // RATE].copy().view(float)
)


class Verdict(IntEnum):
    """On one microphone."""

    HEARS = 0
    DEAD = 1
    HISS = 2


def band_levels(windows: Array) -> Array:
    """(W, C) the power of `windows` (C, W, WINDOW) from `LOW_HZ` to `LEVEL_HZ`."""
    levels: Array = np.square(windows @ _TO_BAND).sum(2).T
    return levels


def shared_sound(windows: Array) -> Array:
    """(C, C) whether two have a sound in common in any run of `windows` (C, W, WINDOW)."""
    channels, count, _ = windows.shape
    runs = windows[:, : count - count % RUN].reshape(channels, count // RUN, RUN, WINDOW)
    spectra = np.fft.rfft(runs * _TAPER)[..., _BINS].transpose(1, 3, 0, 2)
    # By phase alone, so that a gust counts for no more than any other window.
    phasors = spectra / (np.abs(spectra) + MUTED)
    coherence = (np.abs(phasors @ phasors.conj().swapaxes(2, 3) / RUN) ** 2).mean(1)
    shared: Array = np.any(coherence > COHERENT, axis=0)
    return shared


def deafness(levels: Array, shared: Callable[[], Array]) -> list[Verdict] | None:
    """A verdict on each microphone, from `band_levels`. None unless something came and went.

    `shared` gives the `shared_sound` of the same windows, which is seldom needed.
    """
    extremes = [_extremes(own) for own in levels.T]
    leader = int(np.argmax([contrast for contrast, _, _ in extremes]))
    contrast, quietest, loudest = extremes[leader]
    if contrast < HEARD:
        return None
    ranked = np.sort(levels[np.array([quietest, loudest])], axis=1)
    quiet, loud = (ranked[:, len(loudest) // 2] + ranked[:, (len(loudest) - 1) // 2]) / 2  # medians
    hears = loud > UNMOVED * quiet
    if not hears.all():
        # Unused inputs may share the sound card's noise, so they do not vouch for each other.
        hears |= shared()[hears].any(0)
    return [
        Verdict.HEARS if hearing else Verdict.HISS if hissing else Verdict.DEAD
        for hearing, hissing in zip(hears, quiet > HISSING * quiet[leader], strict=True)
    ]


def _extremes(levels: Array) -> tuple[float, Array, Array]:
    """The ratio of one microphone's loudest `levels` (W,) to its quietest, and their windows."""
    order = levels.argsort()[np.count_nonzero(levels < MUTED) :]
    if (count := int(EXTREME * len(order))) < LEAST_EXTREME:
        return 0.0, order, order
    return levels[order[-count // 2]] / levels[order[count // 2]], order[:count], order[-count:]


class DeafnessWatch:
    """`deafness` in a stream. A verdict stands until the next sound overturns it."""

    def __init__(self, channels: int) -> None:
        self._windows: list[Array] = []
        self._levels = np.zeros((0, channels))
        self._shared: deque[Callable[[], Array]] = deque(maxlen=RUNS)
        self.verdicts = [Verdict.HEARS] * channels

    def push(self, window: Array) -> None:
        """Take one window (C, WINDOW)."""
        self._windows.append(window)
        if len(self._windows) < RUN:
            return
        run, self._windows = np.array(self._windows).swapaxes(0, 1), []
        self._levels = np.concatenate([self._levels, band_levels(run)])[-RUNS * RUN :]
        # Kept until it is asked for, in the stream's own precision: these are most of its memory.
        self._shared.append(cache(partial(shared_sound, run.astype(np.float32))))
        found = deafness(self._levels, self._ever_shared)
        self.verdicts = found or self.verdicts

    def _ever_shared(self) -> Array:
        shared: Array = np.any([of_run() for of_run in self._shared], axis=0)
        return shared
