"""Where a mono sound is loud, in video frames. The true starts and ends come from this."""

from itertools import pairwise

import numpy as np

from benchmarks.sets.pinhole import FPS
from benchmarks.sets.shoebox import RATE

FRAME = RATE // FPS
# Of the loudest frame's RMS: 20 dB below it.
LOUD = 0.1
# Loud frames at most this many apart belong to one stretch of speech: a pause of about 0.3 s.
BRIDGED_FRAMES = 8


def loud_frames(sound):
    """The first loud frame, and the one after the last."""
    level = _frame_levels(sound)
    loud = np.flatnonzero(level > LOUD * level.max())
    return loud[0], loud[-1] + 1


def speech_frames(sound):
    """Whether each frame is loud, or in a short pause between loud ones."""
    level = _frame_levels(sound)
    speech = np.zeros(len(level), bool)
    for before, after in pairwise(np.flatnonzero(level > LOUD * level.max())):
        if after - before <= BRIDGED_FRAMES:
            speech[before : after + 1] = True
    return speech


def levelled(sound):
    """`sound` with an RMS of 1 where it is loud."""
    level = _frame_levels(sound)
    return sound / np.sqrt(np.mean(level[level > LOUD * level.max()] ** 2))


def _frame_levels(sound):
    return sound[: len(sound) // FRAME * FRAME].reshape(-1, FRAME).std(1)
