"""Training for two ears: the delay between them, then the head's and the room's cues."""

from dataclasses import dataclass, replace

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import extent, spans_elevation
from sbm_ros.localization.binaural import DirectionPosterior
from sbm_ros.localization.cue_map import CueMap
from sbm_ros.localization.cues import FRAME_VARIANCE, TYPICAL_RESIDUAL, delayed, precision
from sbm_ros.localization.templates import MAX_DELAY
from sbm_ros.training import interaural_delay
from sbm_ros.training.head_regression import HeadMap, Smoothing, choose_smoothing, fit_head, to_bins
from sbm_ros.training.interaural_delay import DelayMap
from sbm_ros.training.room_regression import fit_room

# Across a piece this wide the phase at 8 kHz turns by a quarter radian each way: still linear.
SPACING = np.radians(1.0)
# The pieces reach this far beyond the labels, so that a talker just outside is seen to be.
MARGIN = np.radians(5.0)
# Beyond this many pieces, their rows move apart in elevation, where the cues change slowly.
MAX_PIECES = 5000
# Recordings are averaged in cells until there are at most this many, which keeps training linear.
MAX_POSITIONS = 600
# The rooms of this many data sets are kept: each costs 3 kB a piece, and time at every step.
MAX_ROOMS = 3
# Vectors across frequency that the pieces are written in.
BASIS_SIZE = 48
# A simulated, echo-free head leaves none; no real robot repeats its calibration that well.
MIN_RESIDUAL = 0.004
# Above this share of the spectrum (7.2 kHz), converters and resamplers alias: its residual is
# taken to be this many times what was measured.
ALIASED_FROM, ALIASED_DOUBT = 0.9, 10.0
_STEP = 1e-3
_CHUNK = 512

# Up to 300 Hz, sound from anywhere is in phase at both ears.
IN_PHASE_BINS = 20


@dataclass(frozen=True)
class Samples:
    """N labelled mean cues, with the delay rotated out."""

    directions: Array
    """(N, 2)"""
    cues: Array
    """(N, 3, F)"""
    frames: Array
    """(N, F)"""
    groups: Array
    """(N,) the data set of each."""

    def __getitem__(self, chosen: Array) -> "Samples":
        return Samples(
            self.directions[chosen], self.cues[chosen], self.frames[chosen], self.groups[chosen]
        )

    def merged(self) -> tuple[Array, Array, Array]:
        """Positions (P, 2), their cues (P, 3, F) and weights (P, F), averaged where they crowd."""
        cell = np.radians(0.25)
        while True:
            cells = np.round(self.directions / cell).astype(int)
            ids = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
            if ids.max() < MAX_POSITIONS:
                break
            cell *= 1.15
        order = np.argsort(ids, kind="stable")
        starts = np.flatnonzero(np.diff(ids[order], prepend=-1))
        weights = precision(self.frames[order], TYPICAL_RESIDUAL) * TYPICAL_RESIDUAL + 1e-6
        total = np.add.reduceat(weights, starts)
        cues = np.add.reduceat(self.cues[order] * weights[:, None], starts) / total[:, None]
        share = weights.sum(1, keepdims=True)
        centres = np.add.reduceat(self.directions[order] * share, starts)
        return centres / np.add.reduceat(share, starts), cues, total


def fit_cue_map(samples: Samples, delay_map: DelayMap, smoothing: Smoothing) -> CueMap:
    """Fit the head and the rooms, and linearise the head on a grid."""
    head = fit_head(*samples.merged(), smoothing)
    limits = extent(samples.directions)
    centres, spacing = _grid(limits, spans_elevation(samples.directions))
    centres = centres[np.argsort(delay_map(centres), kind="stable")]
    delays = np.clip(delay_map(centres), -MAX_DELAY, MAX_DELAY)
    bins = samples.cues.shape[2]

    def heard(directions: Array) -> Array:
        return delayed(to_bins(head.bands(directions), bins), delay_map(directions))

    some = heard(centres[:: max(1, len(centres) // _CHUNK)]).reshape(-1, bins).astype(float)
    basis = np.linalg.eigh(some.T @ some)[1][:, -BASIS_SIZE:].T.astype(np.float32)
    in_basis = [
        np.concatenate(
            [
                heard(centres[at : at + _CHUNK] + step) @ basis.T
                for at in range(0, len(centres), _CHUNK)
            ]
        )
        for step in ([0, 0], [_STEP, 0], [0, _STEP])
    ]
    slopes = np.stack([moved - in_basis[0] for moved in in_basis[1:]], axis=1) / _STEP
    residual = _residual(samples, head)
    rooms = _rooms(samples, head, centres, spacing)
    templates = np.array([delayed(template, delays) for template, _ in rooms], np.float16)
    arrays = {
        "centres": centres,
        "delays": delays,
        "offsets": in_basis[0],
        "slopes": slopes,
        "basis": basis,
        "residual": residual,
        "rooms": templates.reshape(-1, len(centres), 3, bins),
        "room_residuals": np.reshape([variance for _, variance in rooms], (-1, bins)),
        "spacing": spacing,
        "limits": limits,
        "spread": np.zeros(2),
        "delay_slope": np.array(delay_map.slope),
    }
    return CueMap.from_arrays(arrays, bins)


def _grid(limits: Array, has_elevation: bool) -> tuple[Array, Array]:
    """The pieces' centres (K, 2), and their spacing (2,)."""
    # A margin past the ear's axis would only mirror what is in front of it.
    furthest = np.array(
        [np.pi if np.abs(limits[0]).max() > np.pi / 2 + 0.01 else np.pi / 2, np.pi / 2]
    )
    low, high = (
        np.maximum(limits[:, 0] - MARGIN, -furthest),
        np.minimum(limits[:, 1] + MARGIN, furthest),
    )
    columns, rows = np.ceil((high - low) / SPACING).astype(int)
    rows = min(rows, MAX_PIECES // columns) if has_elevation else 1
    spacing = (high - low) / [columns, rows]
    cells = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 2)
    return low + (cells + 0.5) * spacing, spacing * [1, has_elevation]


def _residual(samples: Samples, head: HeadMap) -> Array:
    """(F,) the variance about the head's map that more frames would not remove."""
    bins = samples.cues.shape[2]
    nearest = np.concatenate(
        [
            np.abs(samples.directions[at : at + _CHUNK, None] - head.positions).sum(2).argmin(1)
            for at in range(0, len(samples.cues), _CHUNK)
        ]
    )
    squares = ((samples.cues - to_bins(head.left_out, bins)[nearest]) ** 2).mean(1)
    weights = precision(samples.frames, TYPICAL_RESIDUAL) ** 2
    # FRAME_VARIANCE is three times a usual cue's own variance.
    sampling = FRAME_VARIANCE / 3 / np.maximum(samples.frames, 1)
    window = np.ones(7)
    total = np.convolve((weights * (squares - sampling)).sum(0), window, "same")
    weight = np.convolve(weights.sum(0), window, "same")
    residual = (total + TYPICAL_RESIDUAL) / (weight + 1)
    # Some bands vary little in this room, but another room changes them as much as any.
    residual = np.maximum(residual, max(MIN_RESIDUAL, float(residual.mean())))
    residual[int(ALIASED_FROM * bins) :] *= ALIASED_DOUBT
    return residual


def _rooms(
    samples: Samples, head: HeadMap, centres: Array, spacing: Array
) -> list[tuple[Array, Array]]:
    """What `fit_room` gives for each of the largest data sets whose room can be predicted."""
    if spacing[1] > 1.5 * SPACING:  # the ripple would change between one row and the next
        return []
    groups, sizes = np.unique(samples.groups, return_counts=True)
    rooms = []
    for group in groups[np.argsort(-sizes, kind="stable")[:MAX_ROOMS]]:
        positions, cues, weights = samples[samples.groups == group].merged()
        ripple = cues - to_bins(head.bands(positions), cues.shape[2])
        # A bin that a recording left empty says nothing, so it counts as no ripple.
        heard = np.minimum(weights / np.median(weights.mean(1)), 1)
        if (room := fit_room(positions, ripple * heard[:, None], centres)) is not None:
            rooms.append((room[0], np.maximum(room[1] / (heard**2).mean(0), MIN_RESIDUAL)))
    return rooms


class EarLearner:
    """A `Learner` of `CueMap`s."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._weights = precision(samples.frames, TYPICAL_RESIDUAL)
        # It is -1 for a microphone that is wired the other way round.
        polarity = np.sign((samples.cues[:, 1] * self._weights)[:, :IN_PHASE_BINS].sum()) or 1
        self._delays = np.array(
            [
                interaural_delay.measure_delay(polarity * mean, weights)
                for mean, weights in zip(samples.cues, self._weights, strict=True)
            ]
        )
        sphere = interaural_delay.fit_robustly(samples.directions, self._delays)
        doubted = interaural_delay.contradicted(samples.directions, self._delays, sphere)
        for n in np.flatnonzero(doubted):
            due = float(sphere(samples.directions[n : n + 1])[0])
            mean = polarity * samples.cues[n]
            self._delays[n] = interaural_delay.measure_delay(mean, self._weights[n], near=due)
        self.rejected = doubted & interaural_delay.contradicted(
            samples.directions, self._delays, sphere
        )
        kept = ~self.rejected
        interaural_delay.check_agreement(self._delays[kept], sphere(samples.directions[kept]))
        self._smoothing: Smoothing | None = None

    def learn(self, chosen: Array) -> DirectionPosterior:
        """See `Learner`. The first call chooses the smoothing."""
        samples = self._samples[chosen]
        where = samples.directions
        delay_map = interaural_delay.fit_robustly(where, self._delays[chosen])
        delay_map = interaural_delay.refine(delay_map, where, samples.cues, self._weights[chosen])
        samples = replace(samples, cues=delayed(samples.cues, -delay_map(where)))
        self._smoothing = self._smoothing or choose_smoothing(*samples.merged())
        return DirectionPosterior(fit_cue_map(samples, delay_map, self._smoothing))

    def with_spread(self, posterior: DirectionPosterior, spread: Array) -> DirectionPosterior:
        """See `Learner`."""
        return DirectionPosterior(replace(posterior.cue_map, spread=spread))
