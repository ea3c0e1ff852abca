"""The default method: a locally-linear Gaussian model of the head, with the room kept apart.

docs/method.md explains it. K counts affine pieces, C basis vectors, F bins and T frames.

cues                 Each bin's level and phase difference as one point, and its weight
cue_map              What is learned: affine pieces from direction to cues
fitting              Training and its folds, for any number of microphones
ear_fitting          That of two ears, which drives the next five
bumps                Smooth functions of direction
interaural_delay     The delay between the ears as a function of direction
head_regression      The head's part of the cues
room_regression      The part of the room's early reflections
linearisation        From those regressions to affine pieces
mapping              The trained method, which drives the rest
background_split     Sounds that come and go, and the steady sound behind them
templates            What the searches for two ears and for an array share
array/               The method for more microphones, and for a head file
cone_search          The coarse search over interaural delays
direction_posterior  One source's direction near the best delay
room_match           Evidence from the calibration room's reflections
voice_masks          Voices at once, parted by soft masks
steady_pairs         Two steady sounds at once
voice_listener       The method on a stream
prominence           Its weights for a voice under a noise
place_memory         Its elevation, from all that came from one place
turn_compensation    Frames lined up over a turn of the head
"""

from collections.abc import Sequence

from sbm_ros.arrays import Array
from sbm_ros.localization.methods.default.mapping import DefaultMapping
from sbm_ros.localization.methods.interface import Example, Fit, Progress

__all__ = ["DefaultMapping", "fit"]


def fit(
    examples: Sequence[Example], noise: Array | None, max_sources: int, progress: Progress
) -> Fit:
    """Train the method. Its SciPy imports wait until here, so that the nodes start quickly."""
    from sbm_ros.localization.methods.default import fitting

    return fitting.fit(examples, noise, max_sources, progress)
