"""Training for two ears: the delay between them, then the head's and the room's cues."""

from dataclasses import replace

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import extent, spans_elevation, unit_vectors
from sbm_ros.gllim.smooth import Regression, Smoothing, linearise
from sbm_ros.localization.binaural import DirectionPosterior
from sbm_ros.localization.cue_map import GLLIM_PREFIX, CueMap, as_directions, piece_priors
from sbm_ros.localization.cues import FRAME_VARIANCE, TYPICAL_RESIDUAL, delayed, precision
from sbm_ros.localization.templates import MAX_DELAY
from sbm_ros.training import interaural_delay
from sbm_ros.training.head_regression import Samples, choose_smoothing, fit_head, head_cues, to_bins
from sbm_ros.training.interaural_delay import DelayMap
from sbm_ros.training.room_regression import fit_room

# Across a piece this wide the phase at 8 kHz turns by a quarter radian each way: still linear.
SPACING = np.radians(1.0)
# The pieces reach this far beyond the labels, so that a talker just outside is seen to be.
MARGIN = np.radians(5.0)
# Beyond this many pieces, their rows move apart in elevation, where the cues change slowly.
MAX_PIECES = 5000
# The rooms of this many data sets are kept: each costs 3 kB a piece, and time at every step.
MAX_ROOMS = 3
# Vectors across frequency that the pieces are written in.
BASIS_SIZE = 48
# A simulated, echo-free head leaves none; no real robot repeats its calibration that well.
MIN_RESIDUAL = 0.004
# Above this share of the spectrum (7.2 kHz), converters and resamplers alias.
ALIASED_FROM = 0.9
# The residual of aliased bins is taken to be this many times what was measured.
ALIASED_FACTOR = 10.0
# Recordings that are compared with all positions at once, which bounds the memory.
BATCH = 512
# Up to 300 Hz, sound from anywhere is in phase at both ears.
IN_PHASE_BINS = 20


def fit_cue_map(samples: Samples, delay_map: DelayMap, smoothing: Smoothing) -> CueMap:
    """Fit the head and the rooms to `samples`, whose delay is rotated out."""
    head = fit_head(*samples.merged(), smoothing)
    limits = extent(samples.directions)
    centres, spacing = _grid(limits, spans_elevation(samples.directions))
    centres = centres[np.argsort(delay_map(centres), kind="stable")]
    delays = np.clip(delay_map(centres), -MAX_DELAY, MAX_DELAY)
    bins = samples.cues.shape[2]

    def heard(x: Array) -> Array:
        directions = as_directions(x, limits)
        return delayed(head_cues(head, directions, bins), delay_map(directions))

    axes = np.count_nonzero(spacing)
    gllim = linearise(
        heard,
        centres[:, :axes],
        spacing[:axes],
        priors=piece_priors(centres, limits),
        variances=_residual(samples, head),
        basis_size=BASIS_SIZE,
    )
    rooms = _rooms(samples, head, centres, spacing)
    templates = np.array([delayed(template, delays) for template, _ in rooms], np.float16)
    arrays = {
        **gllim.arrays(GLLIM_PREFIX),
        "delays": delays,
        "rooms": templates.reshape(-1, len(centres), 3, bins),
        "room_residuals": np.reshape([variance for _, variance in rooms], (-1, bins)),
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


def _residual(samples: Samples, head: Regression) -> Array:
    """(F,) the variance about the head's map that more frames would not remove."""
    bins = samples.cues.shape[2]
    batches = np.split(unit_vectors(samples.directions), range(BATCH, len(samples.cues), BATCH))
    nearest = np.concatenate([(batch @ head.points.T).argmax(1) for batch in batches])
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
    residual[int(ALIASED_FROM * bins) :] *= ALIASED_FACTOR
    return residual


def _rooms(
    samples: Samples, head: Regression, centres: Array, spacing: Array
) -> list[tuple[Array, Array]]:
    """What `fit_room` gives for each of the largest data sets whose room can be predicted."""
    if spacing[1] > 1.5 * SPACING:  # the ripple would change between one row and the next
        return []
    groups, sizes = np.unique(samples.groups, return_counts=True)
    rooms = []
    for group in groups[np.argsort(-sizes, kind="stable")[:MAX_ROOMS]]:
        positions, cues, weights = samples[samples.groups == group].merged()
        ripple = cues - head_cues(head, positions, cues.shape[2])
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
        suspect = interaural_delay.contradicted(samples.directions, self._delays, sphere)
        for n in np.flatnonzero(suspect):
            due = float(sphere(samples.directions[n : n + 1])[0])
            mean = polarity * samples.cues[n]
            self._delays[n] = interaural_delay.measure_delay(mean, self._weights[n], near=due)
        self.rejected = suspect & interaural_delay.contradicted(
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
