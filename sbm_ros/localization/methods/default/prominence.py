"""Favours the bins that stand out of a sound that goes on.

A hiss or a hum fills the spectrum, so it outvotes a louder voice, which has only its harmonics.
"""

import numpy as np

from sbm_ros.arrays import Array
from sbm_ros.audio import activity

# A bin stands out at this many times its band's usual power: the noise then hardly bends its cue.
STANDING_OUT = 8.0
# The factors for such a bin and for any other, which leave a noise enough to be a source.
FAVOURED, OTHER = np.float32(6.0), np.float32(0.4)
# The usual level moves by these shares a step: up more slowly than a syllable, and quickly down.
RISE, FALL = 0.1, 0.3


class Prominence:
    """Follows each band's usual level through the steps of a stream that hold sound."""

    def __init__(self) -> None:
        self._usual: Array | None = None
        """(1, bands) in nepers."""

    def factors(self, power: Array) -> Array:
        """(T, F) for the weights of one step's bins, which have this `power`."""
        level = np.log(activity.band_means(power)).mean(0, keepdims=True)
        usual = level if self._usual is None else self._usual
        self._usual = usual + np.where(level > usual, RISE, FALL) * (level - usual)
        return np.where(power > STANDING_OUT * activity.to_bins(np.exp(usual)), FAVOURED, OTHER)
