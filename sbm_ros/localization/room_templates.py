"""The calibration room's ripple as evidence for a direction, which fades in any other room."""

from functools import reduce

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.localization.cue_map import CueMap
from sbm_ros.localization.cues import precision

# A template counts once it matches by this many deviations.
CHANCE = 0.5
# Nats for each further deviation. Not for their square: a step aside spoils much of a true match.
NATS = 1.2
# Keeps the odds within float64.
MAX_NATS = 600
# In samples. A talker a hand's breadth nearer or further shifts every reflection by about this.
LAGS = np.arange(-3.0, 4.0)
# One source is matched up to 4 kHz: above that, a small step scrambles the ripple.
VOICE_BINS = 256
# A template's energy is weighed in bands of this many bins, which is close enough and far faster.
ENERGY_BINS = 8
# Another room's ripple matches by up to this many nats.
OTHER_ROOM_NATS = 2.0
# From this many nats on, the room is surely the calibration's.
SAME_ROOM_NATS = 10.0

_EVEN_LAGS = np.full(len(LAGS), 1 / len(LAGS))
_APART = np.arange(VOICE_BINS) - np.arange(VOICE_BINS)[:, None]
_HILBERT = (_APART % 2 * 2 / (np.pi * (_APART | 1))).astype(np.float32)
"""The discrete Hilbert transform, 2 / (pi n) at odd n. A product is faster than two small FFTs."""


def other_room(evidence: Array) -> float:
    """From 0 where the pieces' `evidence` shows the calibration's room, to 1 where it does not."""
    short = (SAME_ROOM_NATS - float(evidence.max())) / (SAME_ROOM_NATS - OTHER_ROOM_NATS)
    return min(max(short, 0.0), 1.0)


class RoomMatcher:
    """Gives nats of evidence for the cue map's pieces, from whichever of its rooms fits best."""

    def __init__(self, cue_map: CueMap) -> None:
        self._cue_map = cue_map
        self._rooms = np.ascontiguousarray(cue_map.rooms[..., :VOICE_BINS])
        bands = (*self._rooms.shape[:3], VOICE_BINS // ENERGY_BINS, ENERGY_BINS)
        self._energy = (self._rooms**2).reshape(bands).mean(4).sum(2)
        omega = np.arange(1, VOICE_BINS + 1) * np.pi / len(cue_map.gllim.variances)
        phases = (LAGS[:, None, None] * omega).astype(np.float32)
        self._cosines, self._sines = np.cos(phases), np.sin(phases)

    def evidence(self, ripple: Array, frames: Array, near: slice) -> Array:
        """(J,) for the pieces `near`, given what the head leaves unexplained, `ripple` (3, F)."""
        matches = []
        for index, residual in enumerate(self._cue_map.room_residuals):
            weights = precision(frames[:VOICE_BINS], residual[:VOICE_BINS])
            root = np.sqrt(weights)
            # Turning the phase of the analytic signal across frequency moves its lags.
            real = ripple[:, :VOICE_BINS] * root
            moved = real * (self._cosines * root) - (real @ _HILBERT) * (self._sines * root)
            moved = moved.reshape(len(LAGS), -1)
            products = self._rooms[index, near].reshape(-1, 3 * VOICE_BINS) @ moved.T
            energy = self._energy[index, near] @ weights.reshape(-1, ENERGY_BINS).sum(1)
            matches.append(products / np.sqrt(energy + 1e-9)[:, None])
        nats = NATS * (reduce(np.maximum, matches).astype(float) - CHANCE)
        return np.log1p(np.exp(np.minimum(nats, MAX_NATS)) @ _EVEN_LAGS)

    def pair_evidence(self, ripple: Array, frames: Array, first: Array, second: Array) -> Array:
        """(J, K) for two steady sounds, at the pieces `first` (J,) and `second` (K,)."""
        best = np.full((len(first), len(second)), -np.inf)
        for room, residual in zip(self._cue_map.rooms, self._cue_map.room_residuals, strict=True):
            root = np.sqrt(precision(frames, residual / 2))  # two errors, each at half the level
            scaled = (ripple * root).ravel()
            one, other = ((room[near] * root).reshape(len(near), -1) for near in (first, second))
            energy = np.add.outer((one**2).sum(1), (other**2).sum(1)) + 2 * one @ other.T
            products = np.add.outer(one @ scaled, other @ scaled)
            best = np.maximum(best, products / np.sqrt(np.maximum(energy, 1e-6)))
        return np.logaddexp(0, NATS * (best - CHANCE))
