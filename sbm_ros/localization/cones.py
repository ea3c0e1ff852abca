"""The coarse search: one template for each interaural delay, which is a cone of confusion.

Beyond the calibrated delays the templates go on, as the outermost one with more delay and more
shadow, so that a talker out there is found there and not at the nearest place that was learned.
"""

from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.frame import Frame
from sbm_ros.core.arrays import Array
from sbm_ros.localization.cue_map import CueMap
from sbm_ros.localization.cues import Cues, Pooled, delayed, ear_cues, pool, precision
from sbm_ros.localization.templates import BIN_OVERLAP, OUTSIDE_NATS, Match, Templates

# Samples between cones: about a degree on a human head.
STEP = 0.15
# Outside the calibrated range a rough answer will do.
OUTER_STEP = 0.4
# The outer templates start from the mean over this many samples: the very last one is noisy.
EDGE = 2.0
# A sphere's delay at the ear's axis over its slope ahead is (1 + pi / 2) / 2; this has a margin.
REACH = 1.5
# The level difference stops growing at about this share of that slope, 30 degrees to the side:
# from there on, sound bends round the head both ways.
FULL_SHADOW = 0.5
# The cues' length varies with distance, room and onsets. That gain is 1 plus this many cosines
# across frequency, with this deviation for the constant one...
GAIN_TERMS, GAIN_SPREAD = 4, 0.2
# ...and the first of these for its shape. Where that has to tell front from back, the second.
SHAPE_SPREADS = (0.14, 0.08)
# The cone that is best with the level has at least this share of the best score by phase alone.
PHASE_SHARE = 0.97
# During a turn the delay changes at these shares of its rate straight ahead: for a source in front,
# to the side and behind.
TURN_RATES = (0.95, 0.65, -0.85)


@dataclass(frozen=True)
class ConeMatch(Match):
    """The cone that best matches some mean cues."""

    gain: Array
    """(F,)"""
    gain_covariance: Array
    """(GAIN_TERMS, GAIN_TERMS) of the gain's terms."""

    @property
    def delay(self) -> float:
        """The cone's, in samples."""
        return float(self.delays[0])


def _levels(templates: Array) -> tuple[Array, Array]:
    """The length (..., F) of `templates` (..., 3, F), and their level difference in nepers."""
    length = np.sqrt((templates**2).sum(-2)) + np.float32(1e-6)
    return length, np.arctanh(np.clip(templates[..., 0, :] / length, -0.99, 0.99))


def _shadow(delays: Array, templates: Array) -> Array:
    """(F,) how the level difference grows with the delay; only its trend across frequency holds."""
    centred = delays - delays.mean()
    slope = centred @ _levels(templates)[1] / (centred @ centred + 1e-6)
    bins = np.linspace(-1, 1, len(slope))
    return np.polyval(np.polyfit(bins, slope, 3), bins)


def _continued(
    learned: Array, delays: Array, last: Array, beyond: Array, shadow: Array, shaded: Array
) -> Array:
    """(G, 3, F) templates at the delays `beyond` (G,), from the mean of those that are `last`.

    The `shadow` grows no further outside the two delays `shaded`.
    """
    middle = delays[last].mean()
    edge, further = delayed(learned[last], middle - delays[last]).mean(0), beyond - middle
    length, level = _levels(edge)
    levels = level + np.outer(np.clip(beyond, *shaded) - np.clip(middle, *shaded), shadow)
    templates = delayed(edge, further)
    templates[:, 0] = length * np.tanh(levels)
    templates[:, 1:] *= (np.cosh(level) / np.cosh(np.clip(levels, -10, 10)))[:, None]
    return templates


class Cones(Templates):
    """G templates, sorted by delay."""

    def __init__(self, cue_map: CueMap) -> None:
        cells = np.round(cue_map.delays / STEP)
        starts = np.flatnonzero(np.diff(cells, prepend=-np.inf))
        sizes = np.diff(starts, append=len(cells)).astype(np.float32)
        inner = np.add.reduceat(cue_map.delays, starts) / sizes
        learned = np.add.reduceat(cue_map.offsets, starts) / sizes[:, None, None] @ cue_map.basis

        ahead = cue_map.delays[np.abs(cue_map.centres).sum(1).argmin()]
        reach = min(REACH * abs(float(cue_map.delay_slope)), 32.0)
        below = np.arange(inner[0] - OUTER_STEP, ahead - reach, -OUTER_STEP)[::-1]
        above = np.arange(inner[-1] + OUTER_STEP, ahead + reach, OUTER_STEP)
        self.delays: Array = np.concatenate([below, inner, above])
        """(G,)"""
        shadow = _shadow(inner, learned)
        shaded = ahead + FULL_SHADOW * abs(float(cue_map.delay_slope)) * np.array([-1, 1])
        templates = np.concatenate(
            [
                _continued(learned, inner, inner < inner[0] + EDGE, below, shadow, shaded),
                learned,
                _continued(learned, inner, inner > inner[-1] - EDGE, above, shadow, shaded),
            ]
        )
        super().__init__(templates, self.delays[:, None], cue_map.residual)
        self._levels = np.ascontiguousarray(templates[:, 0])
        self._phases = templates[:, 1:].reshape(len(templates), -1)
        self._phase_energy = (templates[:, 1:] ** 2).sum(1)
        self.calibrated = range(len(below), len(below) + len(inner))
        """The cones that have pieces."""
        self._log_prior = np.full(len(self.delays), -OUTSIDE_NATS, np.float32)
        self._log_prior[self.calibrated] = 0
        self.delay_slope = float(cue_map.delay_slope)
        bins = len(cue_map.residual)
        self._omega_squared = np.linspace(0, np.pi, bins + 1, dtype=np.float32)[1:] ** 2
        angles = np.outer(np.arange(GAIN_TERMS), np.arange(bins) + 0.5) * np.pi / bins
        spreads = np.where(np.arange(GAIN_TERMS), SHAPE_SPREADS[cue_map.all_round], GAIN_SPREAD)
        self.gain_terms: Array = (spreads[:, None] * np.cos(angles)).astype(np.float32)
        """(GAIN_TERMS, F)"""

    def cues(self, features: Frame, weights: Array) -> Cues:
        """See `Templates`."""
        return ear_cues(features, weights)

    def unturned(self, cues: Cues, yaws: Array) -> Cues:
        """See `Templates`."""
        delays = self.delay_slope * yaws
        tried = [Cues(delayed(cues.values, rate * delays), cues.weights) for rate in TURN_RATES]
        return max(tried, key=lambda one: self.search(pool(one)).strength)

    def search(self, pooled: Pooled, near: int | None = None) -> ConeMatch:
        """The best cone for `pooled`; within a sample's delay of the cone `near`, if given."""
        weights = precision(pooled.frames, self.residual) / np.float32(BIN_OVERLAP)
        weighted = pooled.mean * weights
        first, last = 0, len(self.delays)
        if near is not None:
            first, last = self.delays.searchsorted((self.delays[near] - 1, self.delays[near] + 1))
        near_ones, prior = slice(first, last), self._log_prior[first:last]
        matches = np.array(
            [self._levels[near_ones] @ weighted[0], self._phases[near_ones] @ weighted[1:].ravel()]
        )
        energies = self.energy[near_ones] @ weights, self._phase_energy[near_ones] @ weights
        whole, by_phase = (
            np.maximum(match, 0) ** 2 / (2 * energy + 1e-9) + prior
            for match, energy in zip((matches.sum(0), matches[1]), energies, strict=True)
        )
        cone = int(first + whole.argmax())
        # A mixer's slider can give any difference of level, so the phase must agree.
        if by_phase[whole.argmax()] < PHASE_SHARE * by_phase.max():
            cone = int(first + by_phase.argmax())

        template, energy = self.templates[cone], self.energy[cone]
        products = weighted * template
        # A level that contradicts the phase is no sign against a source.
        if products[0].sum() < 0:
            products[0], energy = 0, self._phase_energy[cone]
        along, expected = products.sum(0), weights * energy
        terms = self.gain_terms
        covariance = np.linalg.inv(
            np.eye(GAIN_TERMS, dtype=np.float32) + terms * expected @ terms.T
        )
        gain = np.maximum(1 + covariance @ (terms @ (along - expected)) @ terms, np.float32(0.05))
        # Unrelated cues are spread over the sphere: a third of the variance on each axis.
        chance = (weights * expected) @ (1 / (3 * np.maximum(pooled.frames, 0.5)) + self.residual)
        cues = template * gain
        sharpness = (weights * (cues[1:] ** 2).sum(0)) @ self._omega_squared
        return ConeMatch(
            cone,
            cues,
            float(along.sum() / np.sqrt(BIN_OVERLAP * chance + 1e-9)),
            float((along / np.sqrt(energy + 1e-9)).sum() / (weights.sum() + 1e-9)),
            self.pair_delays[cone],
            float(1 / np.sqrt(sharpness + 1e-6)),
            gain,
            covariance,
        )
