"""What the search for voices needs of a head: the cues that it gives from G directions.

D counts a cue's dimensions, F its frequencies and P the pairs of microphones.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sbm_ros.audio.frame import Frame
from sbm_ros.core.arrays import Array
from sbm_ros.localization.cues import TYPICAL_RESIDUAL, Cues, Pooled
from sbm_ros.localization.interface import Estimate

# No head is wider than 4 ms; a larger delay would make the search's tables huge.
MAX_DELAY = 64
# Faint evidence does not put a talker outside the range: the robot was calibrated where they are.
OUTSIDE_NATS = 2.0
# Bins that share one independent error: the Hann window's equivalent bandwidth.
BIN_OVERLAP = 1.5
# The variance of a patch's cue about its template: other voices and echoes triple a quiet room's.
PATCH_RESIDUAL = 3 * TYPICAL_RESIDUAL
# The best of all templates reaches a strength of about 3.5 on unrelated sound.
MIN_STRENGTH = 5.2
# Echoes alone stay under this coherence; a talker at 2 m in an ordinary room has 0.5 to 0.8.
MIN_COHERENCE = 0.18
# Another room, or the head mounted anew, shifts all azimuths and elevations by about this much.
ELSEWHERE = np.radians([1.0, 2.5])
# Extrapolated directions are off by about this share of the way beyond the calibrated range.
OUTSIDE_SHARE = 0.25


@dataclass(frozen=True)
class Match:
    """The template that best matches some mean cues."""

    index: int
    cues: Array
    """(D, F) the template, at the length of those cues."""
    strength: float
    """How many standard deviations the match stands above that of unrelated sound."""
    coherence: float
    """The mean length of the cues along the template: 1 for direct sound alone."""
    delays: Array
    """(P,) in samples."""
    delay_spread: float
    """Their standard deviation."""

    @property
    def is_source(self) -> bool:
        """Whether the sound comes from one direction, unlike noise and reverberation."""
        return self.strength >= MIN_STRENGTH and self.coherence >= MIN_COHERENCE

    @property
    def confidence(self) -> float:
        """From 0 to 1, and about a half at either limit of `is_source`."""
        by_strength = 1 - 0.5 ** ((max(self.strength, 0) / MIN_STRENGTH) ** 2)
        return min(by_strength, 1 - 0.5 ** ((max(self.coherence, 0) / MIN_COHERENCE) ** 2))


class Templates(ABC):
    """A coarse search over directions."""

    def __init__(self, templates: Array, delays: Array, residual: Array) -> None:
        self.templates = templates
        """(G, D, F)"""
        self.pair_delays = delays
        """(G, P) in samples."""
        self.residual = residual
        """(F,) variance of a mean cue about its template."""
        self.energy: Array = (templates**2).sum(1)
        """(G, F)"""
        self.halves = [
            np.ascontiguousarray(half.reshape(len(half), -1).T)
            for half in np.split(templates, 2, axis=2)
        ]
        """Two of (D F / 2, G): the templates' lower and upper frequencies."""

    @abstractmethod
    def cues(self, frame: Frame, weights: Array) -> Cues:
        """The cues of `frame` in the templates' form, from a weight for each bin."""

    @abstractmethod
    def search(self, pooled: Pooled, near: int | None = None) -> Match:
        """The best match for `pooled`; close to the template `near`, if that is given."""


class DirectionFinder(Protocol):
    """From a coarse match to a direction."""

    @property
    def templates(self) -> Templates: ...

    def refine(self, pooled: Pooled, coarse_match: Any) -> Estimate:
        """The direction at or next to what `templates.search(pooled)` found."""

    def response(self, direction: Array, frequencies: Array) -> Array:
        """See `DirectionModel`."""

    def arrays(self) -> dict[str, Array]:
        """For the model file."""


def beyond(limits: Array, directions: Array) -> Array:
    """(..., 2) how far `directions` lie outside the calibrated `limits` (2, 2); 0 inside."""
    return np.maximum(np.maximum(limits[:, 0] - directions, directions - limits[:, 1]), 0)


def check_shapes(arrays: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]]) -> None:
    """Raise ValueError unless each of a stored map's `arrays` has its shape."""
    for name, shape in shapes.items():
        if arrays[name].shape != shape:
            raise ValueError(f"{name} has the wrong shape, {arrays[name].shape}")
