"""Steady sounds: telling them from those that come and go, and from each other.

This is the paper's SBM-2 in closed form: every pair of pieces is one component, with the two
levels as latent variables, so no mixtures need to be trained on.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sbm_ros.audio.frame import PROMINENT, SOUNDING, FeatureSettings, Frame, band_ratios, to_bins
from sbm_ros.audio.noise_floor import estimate_noise_floor
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import wrap
from sbm_ros.localization.binaural import WIDENING, DirectionPosterior
from sbm_ros.localization.cues import (
    SETTINGS,
    CueMaker,
    Cues,
    Pooled,
    onset_weights,
    pool,
    precision,
    rise,
)
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.room_templates import other_room
from sbm_ros.localization.templates import BIN_OVERLAP

# A syllable is prominent in more bands than this, added up over its windows at the usual hop.
MIN_PROMINENT = 8
# The windows of the longest syllable (0.5 s), at the usual hop.
SYLLABLE_FRAMES = 31
# A band of truly steady noise does not reach this many times its mean.
FAINT = 4.5
# With less of the recording than this at its floor, the floor may be a voice's own echoes.
MIN_QUIET_SHARE = 0.65
# A bin holds a new steady sound at this many times the known floor.
NEW_RATIO = 3.0
# A new steady sound fills at least this share of the bins, which a lone tone does not.
MIN_NEW_SHARE = 0.25
# A bin that passes the gate holds more of the steady sound than the average bin does.
STEADY_PART = np.float32(1.5)
# A bin with more than this share of the steady sound has no weight anyway.
MAX_STEADY_PART = np.float32(0.5)
# Makes up for the weight that a steady noise loses when only its rising bins count.
STEADY_RISE = np.float32(2.0)

# The levels of two steady sounds add up to the calibration's within this.
SUM_SPREAD = 0.3
# Their levels differ by about this.
DIFFERENCE_SPREAD = 0.15
# Each source is sought within this many samples of its cone.
WINDOW = 0.45
# Each piece is tried this many of its half-widths to either side.
SHIFTS = np.array([-0.5, 0.5], np.float32)
# The pairs that hold nearly all of the posterior.
LIKELIEST = 300
# No more pieces than this are paired for one source, which bounds time and memory.
MAX_CANDIDATES = 250
# Nats by which a pair must beat the best single source.
TWO_SOUNDS = 12.0


class BackgroundSplit:
    """`frame.noise_floor` is the known background, which belongs to neither part."""

    def __init__(
        self, frame: Frame, make_cues: CueMaker, settings: FeatureSettings = SETTINGS
    ) -> None:
        self._frame, self._make_cues = frame, make_cues
        self._frame_length = settings.hop / SETTINGS.hop
        power = frame.power
        least = np.maximum(estimate_noise_floor(power, settings), frame.noise_floor)
        self._floor, self._ratios = least, band_ratios(power, least)
        quiet = self._ratios < SOUNDING
        self._is_steady = np.count_nonzero(quiet) >= MIN_QUIET_SHARE * quiet.size
        if self._is_steady:
            # The minimum runs low for noise from one direction; the quiet bands' mean does not.
            quiet = to_bins(quiet.astype(np.float32))
            mean = (np.einsum("tf,tf->f", power, quiet) + least) / (quiet.sum(0) + 1)
            self._floor = np.maximum(mean, frame.noise_floor)
            self._ratios = band_ratios(power, self._floor)

    def changing(self, expected: bool = False) -> Cues | None:
        """The cues of what stands out from the steady sound, if anything does.

        Where a source is `expected`, it need not stand out as far.
        """
        least = FAINT if expected else PROMINENT
        syllable = np.full(round(SYLLABLE_FRAMES / self._frame_length), self._frame_length)
        prominent = np.convolve((self._ratios > least).sum(1), syllable)
        voiced = prominent[len(syllable) // 2 :][: len(self._ratios)] > MIN_PROMINENT
        if not voiced.any():
            return None
        frame = replace(self._frame, noise_floor=self._floor)
        weights = onset_weights(frame, self._ratios * voiced[:, None])
        cues = self._make_cues(frame, weights)
        if self.background is None:
            return cues
        # Take the steady sound's part out of each bin, or it pulls the voice its way.
        part = np.minimum(STEADY_PART * self._floor / frame.power, MAX_STEADY_PART)
        if (count := cues.weights.shape[1]) < part.shape[1]:
            part = (part * weights).reshape(len(part), count, -1).sum(2) / (cues.weights + 1e-9)
        values = cues.values - self.background.mean
        values *= (part / (1 - part))[:, None]
        values += cues.values
        return Cues(values, cues.weights)

    def steady(self, onsets: bool = False) -> Cues | None:
        """The cues of the steady sound, if it is more than the known background.

        Even noise has `onsets`, bin by bin, and the room has less part in them.
        """
        new = self._floor > NEW_RATIO * self._frame.noise_floor
        if not self._is_steady or new.mean() < MIN_NEW_SHARE:
            return None
        weights = self._steady_weights * new
        if onsets:
            weights *= STEADY_RISE * rise(self._frame.power)
        return self._make_cues(self._frame, weights)

    @cached_property
    def background(self) -> Pooled | None:
        """The mean cues of the steady sound, known or not. None if voices hide it."""
        if not self._is_steady:
            return None
        return pool(self._make_cues(self._frame, self._steady_weights))

    @cached_property
    def _steady_weights(self) -> Array:
        """By power, so that the mean cue of two steady sounds is exactly a blend of their own."""
        quiet = to_bins(self._ratios < SOUNDING)
        return self._frame.power / self._floor * quiet


@dataclass(frozen=True)
class SteadyPair:
    """Two steady sources."""

    estimates: list[Estimate]
    evidence: float
    """Nats gained over one source."""


def _pair_scores(
    matches: tuple[Array, Array], energies: tuple[Array, Array], cross: Array
) -> tuple[Array, Array, Array]:
    """The log-likelihood (J, K) of each pair of templates at its best levels, and those levels."""
    same = (SUM_SPREAD**-2 + DIFFERENCE_SPREAD**-2, SUM_SPREAD**-2 - DIFFERENCE_SPREAD**-2)
    pulls = matches[0][:, None] + SUM_SPREAD**-2, matches[1] + SUM_SPREAD**-2
    first, second, mixed = energies[0][:, None] + same[0], energies[1] + same[0], cross + same[1]
    determinant = first * second - mixed**2
    levels = (
        (second * pulls[0] - mixed * pulls[1]) / determinant,
        (first * pulls[1] - mixed * pulls[0]) / determinant,
    )
    return (levels[0] * pulls[0] + levels[1] * pulls[1]) / 2, *levels


def locate_pair(posterior: DirectionPosterior, pooled: Pooled) -> SteadyPair:
    """The two sources whose blend is `pooled`."""
    cones = posterior.templates
    weights = precision(pooled.frames, cones.residual) / np.float32(BIN_OVERLAP)
    weighted = (cones.templates * weights).reshape(len(cones.delays), -1)
    gram = weighted @ cones.templates.reshape(len(weighted), -1).T
    match, energy = weighted @ pooled.mean.ravel(), gram.diagonal()
    scores, first_level, second_level = _pair_scores((match, match), (energy, energy), gram)
    pair = np.unravel_index(scores.argmax(), scores.shape)
    levels = np.array([first_level[pair], second_level[pair]], np.float32)

    if not all(cone in cones.calibrated for cone in pair):
        estimates = [
            posterior(remainder(pooled, cones.templates[pair[1 - n]], levels[1 - n]), int(pair[n]))
            for n in np.argsort(-levels)
        ]
        # Out there, a poor template is no sign of a second source.
        return SteadyPair(estimates, 0.0)
    return _weigh_pairs(posterior, pooled, weights, cones.delays[list(pair)])


def remainder(pooled: Pooled, other: Array, level: float) -> Pooled:
    """What is left of `pooled` without the cues `other` (3, F) at `level`, at full length."""
    rest = np.float32(max(1 - level, 0.2))
    return Pooled((pooled.mean - np.float32(level) * other) / rest, pooled.frames * rest**2)


def _weigh_pairs(
    posterior: DirectionPosterior, pooled: Pooled, weights: Array, delays: Array
) -> SteadyPair:
    cue_map, gllim = posterior.cue_map, posterior.cue_map.gllim
    assert gllim.basis is not None
    weighted_basis = gllim.basis * weights
    metric, data = weighted_basis @ gllim.basis.T, (pooled.mean @ weighted_basis.T).ravel()
    pieces, templates, through, directions = [], [], [], []
    for delay in delays:
        near = np.arange(*np.searchsorted(cue_map.delays, [delay - WINDOW, delay + WINDOW]))
        near = near[:: -(-len(near) // MAX_CANDIDATES)]
        steps = SHIFTS * cue_map.spacing[0] / 2
        shifted = gllim.centred_maps[near, None, 0] + steps[:, None] * gllim.slopes[near, None, 0]
        pieces.append(near)
        templates.append(shifted.reshape(-1, len(data)))
        through.append((shifted.reshape(-1, len(metric)) @ metric).reshape(-1, len(data)))
        directions.append((cue_map.centres[near, None] + np.outer(steps, [1, 0])).reshape(-1, 2))
    scores, first_level, second_level = _pair_scores(
        (templates[0] @ data, templates[1] @ data),
        ((through[0] * templates[0]).sum(1), (through[1] * templates[1]).sum(1)),
        through[0] @ templates[1].T,
    )

    by_piece = np.add.outer(*(np.log(gllim.priors[near]) for near in pieces))
    best = np.unravel_index(scores.argmax(), scores.shape)
    head = first_level[best] * templates[0][best[0]] + second_level[best] * templates[1][best[1]]
    ripple = pooled.mean - gllim.expand(head)
    evidence = posterior.rooms.pair_evidence(ripple, pooled.frames, *pieces)
    elsewhere = other_room(evidence)
    by_piece += evidence
    scores += by_piece.repeat(len(SHIFTS), 0).repeat(len(SHIFTS), 1)

    top = np.argsort(-scores, axis=None)[:LIKELIEST]
    rows, columns = np.unravel_index(top, scores.shape)
    responsibilities = np.exp(scores[rows, columns] - scores.max())
    responsibilities /= responsibilities.sum()
    pairs = np.stack([directions[0][rows], directions[1][columns]], axis=1)
    # (a, b) and (b, a) sound the same: take each in the order nearer to the likeliest pair.
    straight, swapped = wrap(pairs - pairs[0]), wrap(pairs[:, ::-1] - pairs[0])
    swap = np.abs(swapped).sum((1, 2)) < np.abs(straight).sum((1, 2))
    offsets = np.where(swap[:, None, None], swapped, straight)

    whole = posterior.templates.search(pooled)
    level = np.array([first_level[rows[0], columns[0]], second_level[rows[0], columns[0]]])
    estimates = []
    for source in np.argsort(-level):
        centre = responsibilities @ offsets[:, source]
        spread = offsets[:, source] - centre
        covariance = WIDENING * (spread.T * responsibilities) @ spread + np.diag(
            cue_map.spacing**2 / 12
        )
        direction = wrap(pairs[0, source] + centre)
        estimates.append(posterior.finish(direction, covariance, whole.confidence, elsewhere))
    alike = (np.abs(directions[0][:, None] - directions[1]) < 1e-6).all(2)
    single = scores[alike].max() if alike.any() else -np.inf
    return SteadyPair(estimates, float(scores.max() - single))
