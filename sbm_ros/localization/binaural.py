"""One source's direction from the mean cues of two ears.

A coarse search has one template for each interaural delay, which is a cone of confusion. Beyond
the calibrated delays the templates go on, as the outermost one with more delay and more shadow, so
that a talker out there is found there and not at the nearest place that was learned.

The GLLiM's posterior then weighs the pieces near that cone. Its nuisance factors are the cues'
length, which varies with distance, room and onsets, and the balance between the ears. The room's
templates are further evidence.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sbm_ros.audio.frame import Frame, band_ratios
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import side_beyond, unit_vectors, wrap
from sbm_ros.gllim.posterior import Posterior, posterior
from sbm_ros.localization.cue_map import CueMap
from sbm_ros.localization.cues import (
    SETTINGS,
    Cues,
    Pooled,
    delayed,
    ear_cues,
    onset_weights,
    pool,
    precision,
)
from sbm_ros.localization.interface import Estimate, interpolated, of_ears
from sbm_ros.localization.room_templates import RoomMatcher, other_room
from sbm_ros.localization.templates import (
    BIN_OVERLAP,
    ELSEWHERE,
    OUTSIDE_NATS,
    OUTSIDE_SHARE,
    Match,
    Templates,
    beyond,
)

# Samples between cones: about a degree on a human head.
STEP = 0.15
# Outside the calibrated range a rough answer will do.
OUTER_STEP = 0.4
# A search near a cone goes this many samples to either side, within the correlation's main lobe.
NEAR_SAMPLES = 1.0
# The outer templates start from the mean over this many samples: the very last one is noisy.
EDGE = 2.0
# A sphere's delay at the ear's axis over its slope ahead is (1 + pi / 2) / 2; this has a margin.
REACH = 1.5
# The level difference stops growing at this share of the slope (30 degrees): sound bends both ways.
FULL_SHADOW = 0.5
# The cues' length varies with distance, room and onsets, by a gain of 1 plus this many cosines.
GAIN_TERMS = 4
# The deviation of the gain's constant term.
GAIN_SPREAD = 0.2
# The deviation of the gain's other terms.
SHAPE_SPREAD = 0.14
# The same in a calibration all round, where the shape has to tell front from back.
ALL_ROUND_SHAPE_SPREAD = 0.08
# Keeps the gain positive on sound that has no direction.
MIN_GAIN = 0.05
# The cone that is best with the level has at least this share of the best score by phase alone.
PHASE_SHARE = 0.97

# Pieces within this many deviations of the best cone's delay are weighed.
WINDOW_DEVIATIONS = 3.0
# That window reaches at least the neighbouring cones, in samples.
MIN_WINDOW = 0.23
# A wider window than this many samples would add time, and no pieces that matter.
MAX_WINDOW = 2.0
# The ears' gains may have drifted apart by about this many nepers (2 dB) since the calibration.
BALANCE_SPREAD = 0.23
# Pieces further in azimuth than this from the likeliest are its mirror image, in front or behind.
SAME_SIDE = np.radians(30.0)
# The factor on the covariance for the errors that neighbouring bins have in common.
WIDENING = 1.3
# That factor in the calibration's own room, whose evidence is understated.
SAME_ROOM_WIDENING = 0.5
# Heads differ by more than the delay changes in the last 15 degrees, so extrapolation stops midway.
WIDEST = np.radians(82.0)
# The deviations of an extrapolated azimuth, and of the elevation at which people stand and sit.
EXTRAPOLATED_SPREAD = np.radians([2.0, 15.0])

# A talker's level difference strays from the calibration's by this many dB.
LEVEL_SPREAD_DB = 0.8
# The variance of that doubles where the bins have no more weight than this.
FEW_BINS = 200
# A talker's level difference may fall short of the head's shadow by this share of it.
LESS_SHADOW_SPREAD = 0.25
# A near talker's level difference may exceed the head's shadow by this share of it.
MORE_SHADOW_SPREAD = 0.65
# Outside the calibrated range, the shadow is this many times as uncertain.
OUTSIDE_SHADOW_FACTOR = 1.4
# A bin's level cue counts up to this (18 dB), so that a notch in one ear makes no outlier.
MAX_LEVEL = 0.97

DB_PER_NEPER = 20 / math.log(10)
_GAIN_PRIOR = np.eye(GAIN_TERMS, dtype=np.float32)


@dataclass(frozen=True)
class ConeMatch(Match):
    """The cone that best matches some mean cues."""

    gain: Array
    """(F,)"""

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
        gllim = cue_map.gllim
        learned = gllim.expand(np.add.reduceat(gllim.centred_maps[:, 0], starts) / sizes[:, None])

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
        super().__init__(templates, self.delays[:, None], gllim.variances)
        self._levels = np.ascontiguousarray(templates[:, 0])
        self._phases = templates[:, 1:].reshape(len(templates), -1)
        self._energies = np.array([self.energy, (templates[:, 1:] ** 2).sum(1)])
        """(2, G, F) of the whole templates, and of their phases alone."""
        edges = self.delays.searchsorted(self.delays[:, None] + (-NEAR_SAMPLES, NEAR_SAMPLES))
        self._neighbours = [slice(*pair) for pair in edges.tolist()]
        self.calibrated = range(len(below), len(below) + len(inner))
        """The cones that have pieces."""
        self._log_prior = np.full(len(self.delays), -OUTSIDE_NATS, np.float32)
        self._log_prior[self.calibrated] = 0
        bins = len(gllim.variances)
        self._omega_squared = np.linspace(0, np.pi, bins + 1, dtype=np.float32)[1:] ** 2
        angles = np.outer(np.arange(GAIN_TERMS), np.arange(bins) + 0.5) * np.pi / bins
        shape_spread = ALL_ROUND_SHAPE_SPREAD if cue_map.all_round else SHAPE_SPREAD
        spreads = np.where(np.arange(GAIN_TERMS), shape_spread, GAIN_SPREAD)
        self.gain_terms: Array = (spreads[:, None] * np.cos(angles)).astype(np.float32)
        """(GAIN_TERMS, F)"""

    def cues(self, frame: Frame, weights: Array) -> Cues:
        """See `Templates`."""
        return ear_cues(frame, weights)

    def search(self, pooled: Pooled, near: int | None = None) -> ConeMatch:
        """The best cone for `pooled`; close to the cone `near`, if given."""
        weights = precision(pooled.frames, self.residual) / np.float32(BIN_OVERLAP)
        weighted = pooled.mean * weights
        rows = slice(0, len(self.delays)) if near is None else self._neighbours[near]
        by_phase = self._phases[rows] @ weighted[1:].ravel()
        matches = np.array([by_phase + self._levels[rows] @ weighted[0], by_phase])
        scores = np.maximum(matches, 0) ** 2 / (2 * (self._energies[:, rows] @ weights) + 1e-9)
        scores += self._log_prior[rows]
        best, best_by_phase = scores.argmax(1).tolist()
        # A mixer's slider can give any difference of level, so the phase must agree.
        if scores[1, best] < PHASE_SHARE * scores[1, best_by_phase]:
            best = best_by_phase
        cone = rows.start + best

        template, energy = self.templates[cone], self.energy[cone]
        products = weighted * template
        # A level that contradicts the phase is no sign against a source.
        if products[0].sum() < 0:
            products[0], energy = 0, self._energies[1, cone]
        along, expected = products.sum(0), weights * energy
        terms = self.gain_terms
        information = _GAIN_PRIOR + terms * expected @ terms.T
        gain = 1 + np.linalg.solve(information, terms @ (along - expected)) @ terms
        gain = np.maximum(gain, np.float32(MIN_GAIN))
        # Unrelated cues are spread over the sphere: a third of the variance on each axis.
        chance = (weights * expected) @ (1 / (3 * np.maximum(pooled.frames, 0.5)) + self.residual)
        sharpness = (weights * gain**2 * self._energies[1, cone]) @ self._omega_squared
        return ConeMatch(
            cone,
            template * gain,
            float(along.sum()) / math.sqrt(BIN_OVERLAP * chance + 1e-9),
            float((along / np.sqrt(energy + 1e-9)).sum() / (weights.sum() + 1e-9)),
            self.pair_delays[cone],
            1 / math.sqrt(sharpness + 1e-6),
            gain,
        )


class DirectionPosterior:
    """Callable on one source's `Pooled` cues."""

    def __init__(self, cue_map: CueMap) -> None:
        self.cue_map = cue_map
        self.templates = Cones(cue_map)
        self.rooms = RoomMatcher(cue_map)
        # A drift would pass for a change of elevation. Where level tells front from back, it cannot
        # be spared.
        drifts = cue_map.tells_elevation and not cue_map.all_round
        self._balance_spread = np.float32(BALANCE_SPREAD * drifts)

    def __call__(self, pooled: Pooled, near: int | None = None) -> Estimate:
        """The source's direction; close to the cone `near`, if that is given."""
        return self.refine(pooled, self.templates.search(pooled, near))

    def refine(self, pooled: Pooled, coarse_match: ConeMatch) -> Estimate:
        """The direction on or next to the cone that the coarse search found."""
        if coarse_match.index in self.templates.calibrated:
            estimate = self._weigh_pieces(pooled, coarse_match)
        else:
            estimate = self.finish(*self._extrapolate(coarse_match.index), coarse_match.confidence)
        if not coarse_match.is_source:
            return estimate
        return replace(estimate, imbalance=self._imbalance(pooled, coarse_match))

    def imbalance_at(self, frame: Frame, direction: Array) -> float:
        """The dB by which the right ear is too loud in `frame`, for a talker at `direction`."""
        ratios = band_ratios(frame.power, frame.noise_floor)
        pooled = pool(ear_cues(frame, onset_weights(frame, ratios)))
        heard, due, _ = self._levels(pooled, self.cues_at(direction))
        return heard - due

    def _imbalance(self, pooled: Pooled, coarse_match: ConeMatch) -> tuple[float, float]:
        """See `Estimate`."""
        heard, due, weight = self._levels(pooled, self.templates.templates[coarse_match.index])
        spread = due * (MORE_SHADOW_SPREAD if (heard - due) * due > 0 else LESS_SHADOW_SPREAD)
        spread *= 1 if coarse_match.index in self.templates.calibrated else OUTSIDE_SHADOW_FACTOR
        return heard - due, LEVEL_SPREAD_DB**2 * (1 + FEW_BINS / weight) + spread**2

    def _levels(self, pooled: Pooled, template: Array) -> tuple[float, float, float]:
        """The level difference in dB that is heard, that of `template` (3, F), and their weight."""
        weights = precision(pooled.frames, self.templates.residual)
        # A nearer talker's cues are all longer, and the phase tells by how much.
        phases = (template[1:] * weights).ravel()
        along, energy = (float(phases @ cues[1:].ravel()) for cues in (pooled.mean, template))
        length = max(along / (energy + 1e-9), 1.0)
        weights *= (1 - template[0] ** 2) ** 2
        levels = np.array([pooled.mean[0], length * template[0]])
        levels = np.arctanh(np.minimum(np.maximum(levels, -MAX_LEVEL), MAX_LEVEL))
        total = float(weights.sum()) + 1e-9
        heard, due = (DB_PER_NEPER / total * (levels @ weights)).tolist()
        return heard, due, total

    def arrays(self) -> dict[str, Array]:
        """See `DirectionFinder`."""
        return self.cue_map.arrays()

    def cues_at(self, direction: Array) -> Array:
        """(3, F) the head's cues at the piece nearest to `direction`."""
        nearest = np.nansum(np.abs(wrap(self.cue_map.centres - direction)), axis=1).argmin()
        return self.cue_map.gllim.expand(self.cue_map.gllim.centred_maps[nearest, 0])

    def response(self, direction: Array, frequencies: Array) -> Array:
        """See `DirectionModel`."""
        cues = interpolated(self.cues_at(direction), SETTINGS.frequencies, frequencies)
        return of_ears(*cues / np.maximum(np.linalg.norm(cues, axis=0), 1e-9))

    def nuisance_factors(self, coarse_match: ConeMatch) -> Array:
        """(J, 3, F) how the cues change with a deviation of each gain term, and of the balance."""
        cues, template = coarse_match.cues, self.templates.templates[coarse_match.index]
        tilt = -cues * cues[0]
        tilt[0] += (cues**2).sum(0) ** 0.5
        gains = self.templates.gain_terms[:, None] * template
        return np.concatenate([gains, self._balance_spread * tilt[None]])

    def _weigh_pieces(self, pooled: Pooled, coarse_match: ConeMatch) -> Estimate:
        """The estimate from the posterior over the pieces near a calibrated cone."""
        cue_map, gllim, gain = self.cue_map, self.cue_map.gllim, coarse_match.gain
        window = min(max(WINDOW_DEVIATIONS * coarse_match.delay_spread, MIN_WINDOW), MAX_WINDOW)
        edges = coarse_match.delay - window, coarse_match.delay + window
        near = slice(*cue_map.delays.searchsorted(edges))
        # A recording counts as one observation at most, since all its frames share one room.
        counts = (
            precision(pooled.frames, gllim.variances) * gllim.variances / np.float32(BIN_OVERLAP)
        )
        # The cues are divided by their gain, and so is their noise.
        found = posterior(
            gllim,
            counts * gain**2,
            counts * gain * pooled.mean,
            factors=self.nuisance_factors(coarse_match) / gain,
            components=near,
        )
        elsewhere = 1.0
        if len(cue_map.rooms):
            head = gllim.expand(gllim.centred_maps[near.start + found.log_weights.argmax(), 0])
            evidence = self.rooms.evidence(pooled.mean - gain * head, pooled.frames, near)
            found, elsewhere = found.given(evidence), other_room(evidence)

        centre, scatter, side = _summarise(found, cue_map.centres[near, 0])
        direction, covariance = np.array([0, cue_map.usual_elevation]), np.zeros((2, 2))
        direction[: len(centre)] = centre
        widening = SAME_ROOM_WIDENING + elsewhere * (WIDENING - SAME_ROOM_WIDENING)
        covariance[: len(centre), : len(centre)] = widening * scatter
        return self.finish(direction, covariance, coarse_match.confidence, elsewhere, side)

    def cone_angles(self) -> Array:
        """(G,) each cone's angle to the left of the plane between the ears."""
        cones, laterals = self.templates, np.arcsin(unit_vectors(self.cue_map.centres)[:, 1])
        delays = self.cue_map.delays
        angles = np.polynomial.Polynomial.fit(delays, laterals, 5)(cones.delays)
        for cone in set(range(len(angles))) - set(cones.calibrated):
            angles[cone] = self._extrapolate(cone)[0][0]
        return np.asarray(angles)

    def _extrapolate(self, cone: int) -> tuple[Array, Array]:
        """Direction and covariance on a cone without pieces, as on a spherical head."""
        cue_map = self.cue_map
        edge = 0 if cone < self.templates.calibrated.start else -1
        lateral = np.linspace(-np.pi / 2, np.pi / 2, 91)
        paths = (lateral + np.sin(lateral)) / 2  # Woodworth's formula
        last = np.interp(np.arcsin(unit_vectors(cue_map.centres[edge])[1]), lateral, paths)
        further = (self.templates.delays[cone] - cue_map.delays[edge]) / cue_map.delay_slope
        widest = max(WIDEST, abs(float(np.interp(last, paths, lateral))))
        azimuth = np.clip(np.interp(last + further, paths, lateral), -widest, widest)
        return np.array([azimuth, cue_map.usual_elevation]), np.diag(EXTRAPOLATED_SPREAD**2)

    def finish(
        self,
        direction: Array,
        covariance: Array,
        confidence: float,
        elsewhere: float = 1.0,
        side: float = 0.0,
    ) -> Estimate:
        """Add the calibration's own error, and flag a direction beyond its range.

        `elsewhere` is 0 where the calibration's room is surely recognised, and 1 where it is not.
        """
        cue_map = self.cue_map
        extrapolated = OUTSIDE_SHARE * beyond(cue_map.limits, direction)
        covariance = covariance + np.diag(cue_map.spread**2 + extrapolated**2)
        outside = side_beyond(cue_map.limits, direction)
        # The delay changes half as fast at the side as ahead.
        shift = elsewhere * ELSEWHERE * (2 / (1 + abs(np.cos(direction[0]))), 1)
        if not cue_map.tells_elevation:
            direction = np.array([direction[0], np.nan])
        confidence *= 0.5 if outside else 1
        return Estimate(direction, covariance, confidence, outside, side=side, systematic=shift**2)


def _summarise(found: Posterior, azimuths: Array) -> tuple[Array, Array, float]:
    """The posterior's centre (L,), its scatter (L, L) about that, and the nats for its side.

    `azimuths` (K,) are those of its pieces.
    """
    responsibilities, best = found.weights, found.log_weights.argmax()
    offsets = wrap(found.means - found.means[best])
    # The mean of a talker ahead and their mirror image behind would be neither.
    this_side = responsibilities * (np.abs(offsets[:, 0]) < SAME_SIDE)
    total = float(this_side.sum())
    centre = this_side @ offsets / total
    if len(centre) == 2:
        # With two peaks in elevation, the median errs least on average and the mean is never far
        # off. Midway between them has most of both.
        order = offsets[:, 1].argsort()
        below = np.cumsum(this_side[order]) - this_side[order] / 2
        centre[1] = (centre[1] + np.interp(total / 2, below, offsets[order, 1])) / 2
    scatter = replace(found, means=offsets).scatter(centre)
    mirrored = responsibilities[np.cos(azimuths) * math.cos(azimuths[best]) < 0]
    side = math.log(total / (mirrored.sum() + 1e-9)) if len(mirrored) else 0.0
    return wrap(found.means[best] + centre), scatter, max(side, 0.0)
