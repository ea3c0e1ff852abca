"""Directions from an array of microphones: its map, and the search in it.

The grid has E rows of elevation and A columns of azimuth. The search tries a coarser grid all
round, and then takes Gauss-Newton steps. C counts microphones, P their pairs and B bands.

A room's diffuse sound is alike at microphones that are close together, and would pass for a source
or pull one towards equal delays. So what lies along its mean cue counts for little.
"""

import math
from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import Frame
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import directions_of, side_beyond, unit_vectors, wrap
from sbm_ros.core.head_geometry import MAX_MICROPHONES, HeadGeometry
from sbm_ros.localization.cues import (
    BANDS,
    FREQUENCIES,
    OMEGA,
    Cues,
    Pooled,
    across_pairs,
    advance,
    pair_cues,
    pairs,
    precision,
    to_cue,
)
from sbm_ros.localization.interface import Estimate, interpolated
from sbm_ros.localization.templates import (
    BIN_OVERLAP,
    ELSEWHERE,
    MAX_DELAY,
    OUTSIDE_NATS,
    OUTSIDE_SHARE,
    PATCH_RESIDUAL,
    Match,
    Templates,
    beyond,
    check_shapes,
)

# With the delays kept apart, a straight line between these is right to a twentieth of a degree.
STEP = np.radians(5.0)
# The rows and columns that cover the sphere in such steps.
SHAPE = (37, 73)
GRID = np.stack(
    np.meshgrid(np.linspace(-np.pi, np.pi, SHAPE[1]), np.linspace(-np.pi / 2, np.pi / 2, SHAPE[0])),
    axis=-1,
).reshape(-1, 2)
"""(E A, 2)"""
# The room's echoes have about this share of the direct sound's power at an onset. A microphone in
# the head's shadow hears them just as well, so its phase is less sure.
ECHOES = 0.2
# What a ruler leaves uncertain of a head's azimuths and elevations.
MEASURED_BY_HAND = np.radians([1.5, 2.0])

# Neighbouring templates differ by this many samples at the widest pair.
COARSE_SAMPLES = 1.2
# A finer grid than this would cost a wide array too much time.
MIN_SPACING = np.radians(5.0)
# A coarser grid than this would leave a small array's steps too far to go.
MAX_SPACING = np.radians(15.0)
# With no more than a line of microphones there is one angle to search, and it can be fine.
LINE_SAMPLES = 0.2
# People's mouths are within about this angle of the horizon.
ELEVATION_SPREAD = np.radians(25.0)
# No steeper direction is searched: azimuth means little near the poles.
STEEPEST = np.radians(75.0)
# Nats for the front, which decides only where the microphones cannot.
FRONT_NATS = 1.0
# The variance that a room leaves in a band's mean cue. Above 7.2 kHz converters alias.
RESIDUAL = np.where(0.9 * np.pi > OMEGA, 0.03, 0.3).astype(np.float32)
# The variance of the diffuse sound's share, over that of the other errors.
DIFFUSE = 10.0
# Another peak with this share of the best one's score may overtake it between the grid's points.
RIVAL_SHARE = 0.7
# A rival shares some pair's delay with the best peak to this many samples, as a mirror image does.
RIVAL_SAMPLES = 2.0
# A peak closer than this to the best one is its flank, and no rival.
RIVAL_ANGLE = np.radians(25.0)
# A step this small leaves an error far under the map's own.
SETTLED = np.radians(0.5)
# From a neighbouring template, the peak is reached within this many steps.
MAX_STEPS = 4

_HALVES = slice(BANDS // 2), slice(BANDS // 2, None)
_NUDGE = np.radians(0.5)
_NUDGES = np.array([[0, 0], [_NUDGE, 0], [0, _NUDGE]])


@dataclass(frozen=True)
class ArrayMap:
    """From `GRID[n]`, microphone c hears responses[n, c] * advance(tdoa_samples[n, c])."""

    tdoa_samples: Array
    """(E A, C) samples by which each microphone hears it before the head's centre."""
    responses: Array
    """(E A, C, B) complex64. Their length, up to 1, says how sure their phase is."""
    limits: Array
    """(2, 2) the least and greatest azimuth, then elevation, that the map is known for."""
    spread: Array
    """(2,) deviation of the map's own error."""
    tells_front: bool
    """Whether front and back sound different."""
    tells_elevation: bool

    def at(self, directions: Array) -> tuple[Array, Array]:
        """The delays (N, C) and the whole responses (N, C, B) from `directions` (N, 2)."""
        columns = (directions[:, 0] + np.pi) % (2 * np.pi) / STEP
        rows = (directions[:, 1] + np.pi / 2) / STEP
        column = np.minimum(columns.astype(int), SHAPE[1] - 2)
        row = np.clip(rows.astype(int), 0, SHAPE[0] - 2)
        right, up = columns - column, rows - row
        corners = (row * SHAPE[1] + column)[:, None] + (0, 1, SHAPE[1], SHAPE[1] + 1)
        weights = np.array(
            [(1 - right) * (1 - up), right * (1 - up), (1 - right) * up, right * up], np.float32
        ).T[:, None]
        tdoa_samples = (weights @ self.tdoa_samples[corners])[:, 0]
        responses = weights @ self.responses[corners].view(np.float32).reshape(len(weights), 4, -1)
        return tdoa_samples, responses.view(np.complex64).reshape(
            *tdoa_samples.shape, BANDS
        ) * advance(tdoa_samples)

    def arrays(self) -> dict[str, Array]:
        """For the model file."""
        return {
            "leads": self.tdoa_samples,
            "responses": self.responses.view(np.float32).astype(np.float16),
            "limits": self.limits,
            "spread": self.spread,
            "tells": np.array([self.tells_front, self.tells_elevation]),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "ArrayMap":
        """The inverse of `arrays`. Raises ValueError if they do not fit together."""
        count = arrays["leads"].shape[-1]
        shapes = {
            "leads": (len(GRID), count),
            "responses": (len(GRID), count, 2 * BANDS),
            "limits": (2, 2),
            "spread": (2,),
            "tells": (2,),
        }
        check_shapes(arrays, shapes)
        tdoa_samples, responses, limits, spread, tells = (
            np.ascontiguousarray(arrays[name], np.float32) for name in shapes
        )
        if not 2 <= count <= MAX_MICROPHONES or np.abs(tdoa_samples).max() > MAX_DELAY:
            raise ValueError("its microphones or their delays are out of range")
        return cls(tdoa_samples, responses.view(np.complex64), limits, spread, *map(bool, tells))


def physical_responses(geometry: HeadGeometry, directions: Array) -> Array:
    """(N, C, B) the whole responses that `geometry` should give from `directions` (N, 2)."""
    spectra = geometry.spectra(unit_vectors(directions), FREQUENCIES)
    return (spectra / np.sqrt(np.abs(spectra) ** 2 + ECHOES)).astype(np.complex64)


def physical_map(geometry: HeadGeometry) -> ArrayMap:
    """The map of a head that is just as `geometry` says."""
    tdoa_samples = (RATE * geometry.tdoa_s(unit_vectors(GRID))).astype(np.float32)
    front, elevation = geometry.tells(0), geometry.tells(2)
    limits = np.array([np.pi if front else np.pi / 2, np.pi / 2 * elevation])[:, None] * [-1, 1]
    responses = physical_responses(geometry, GRID) * advance(-tdoa_samples)
    return ArrayMap(
        tdoa_samples, np.ascontiguousarray(responses), limits, MEASURED_BY_HAND, front, elevation
    )


@dataclass(frozen=True)
class DirectionMatch(Match):
    """A match between the grid's points."""

    direction: Array
    """(2,)"""
    covariance: Array
    """(2, 2)"""
    nats: float
    """The log posterior, up to a constant."""


class ArraySearch(Templates):
    """Both the `Templates` and the `DirectionFinder` of an `ArrayMap`."""

    def __init__(self, array_map: ArrayMap) -> None:
        self.array_map = array_map
        self.microphones = array_map.tdoa_samples.shape[1]
        self._directions, self._spacing = _coarse_grid(array_map)
        self._vectors = unit_vectors(self._directions).astype(np.float32)
        delays, cues = self._cues_at(self._directions)
        super().__init__(cues, delays, RESIDUAL)
        self._diffuse = self._cues_at(_even_grid(MIN_SPACING * 2, np.pi / 2))[1].mean(0)
        apart = self._whitener(1.0)(cues)
        self._flat = cues.reshape(len(cues), -1)
        self._white_energy = (apart**2).sum(1)
        self._log_prior = np.array([*map(self._prior, self._directions)], np.float32)

    def cues(self, frame: Frame, weights: Array) -> Cues:
        """See `Templates`."""
        return pair_cues(frame, weights)

    def search(self, pooled: Pooled, near: int | None = None) -> DirectionMatch:
        """See `Templates`."""
        weights = precision(pooled.frames, RESIDUAL) * np.float32(self.microphones / 2)
        alive = np.any(pooled.mean, axis=1, keepdims=True)
        whiten = self._whitener(alive)
        data = whiten(pooled.mean)
        rows: Array | slice = slice(None)
        if near is not None:
            rows = np.flatnonzero(self._vectors @ self._vectors[near] > np.cos(2 * self._spacing))
        matches = np.maximum(self._flat[rows] @ (whiten(data) * weights).ravel(), 0)
        scores = matches**2 / (2 * (self._white_energy[rows] @ weights) + 1e-9)
        scores += self._log_prior[rows]
        best = int(np.arange(len(self._flat))[rows][scores.argmax()])
        found = self._climb(best, pooled, data, weights, whiten)
        if near is None and (rival := self._rival(best, scores)) is not None:
            return _likelier(found, self._climb(rival, pooled, data, weights, whiten))
        return found

    def patch_scores(self, cues: Cues) -> Array:
        """(2 T, G) each template's nats in the lower and then the upper half of each window."""
        whiten = self._whitener(np.any(cues.values, axis=(0, 2))[:, None])
        weights = precision(cues.weights, PATCH_RESIDUAL)
        weighted = whiten(whiten(cues.values)) * weights[:, None]
        scores = []
        for bands, templates in zip(_HALVES, self.halves, strict=True):
            matches = np.maximum(weighted[..., bands].reshape(len(weights), -1) @ templates, 0)
            energies = weights[:, bands] @ self._white_energy[:, bands].T
            scores.append(matches**2 / (2 * energies + np.float32(1e-6)))
        return np.concatenate(scores)

    def _cues_at(self, directions: Array) -> tuple[Array, Array]:
        """Each pair's delay (N, P), and the cues (N, 2 P, B)."""
        tdoa_samples, heard = self.array_map.at(directions)
        first, second = pairs(self.microphones)
        return tdoa_samples[:, second] - tdoa_samples[:, first], to_cue(across_pairs(heard))

    def _whitener(self, alive: Array | float) -> "_Whitener":
        return _Whitener(self._diffuse, alive)

    def _prior(self, direction: Array) -> float:
        """In nats."""
        outside = side_beyond(self.array_map.limits, direction) in ("left", "right")
        azimuth, elevation = direction.tolist()
        level = -((elevation / ELEVATION_SPREAD) ** 2) / 2
        return level + FRONT_NATS / 2 * math.cos(azimuth) - OUTSIDE_NATS * outside

    def _rival(self, best: int, scores: Array) -> int | None:
        far = self._vectors @ self._vectors[best] < np.cos(max(RIVAL_ANGLE, 2.5 * self._spacing))
        rival = int(np.where(far, scores, -np.inf).argmax())
        close = np.abs(self.pair_delays[rival] - self.pair_delays[best]).min() < RIVAL_SAMPLES
        return (
            rival if close and far[rival] and scores[rival] > RIVAL_SHARE * scores[best] else None
        )

    def _climb(
        self, index: int, pooled: Pooled, data: Array, weights: Array, whiten: "_Whitener"
    ) -> DirectionMatch:
        """From the template `index` to the nearest peak. The cues' length is free."""
        direction, root = self._directions[index], np.sqrt(weights)
        target = (data * root).ravel()
        # The azimuth's prior only keeps a step finite at the end of a line of microphones.
        prior = np.diag([(2 * self._spacing) ** -2, ELEVATION_SPREAD**-2])
        for _ in range(MAX_STEPS):
            delays, cues = self._cues_at(direction + _NUDGES)
            rows = (whiten(cues) * root).reshape(3, -1)
            rows[1:] -= rows[0]
            gram, pull = (rows @ rows.T).astype(float), (rows @ target).astype(float)
            energy = gram[0, 0] + 1e-9
            length = max(pull[0] / energy, 1e-3)
            across = gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:]) / energy
            covariance = np.linalg.inv(across * (length / _NUDGE) ** 2 + prior)
            slope = (pull[1:] - length * gram[0, 1:]) * length / _NUDGE
            slope[1] -= direction[1] * prior[1, 1]
            step = np.clip(covariance @ slope, -self._spacing, self._spacing)
            direction = self._within_reach(direction + step)
            if np.abs(step).max() < SETTLED:
                break
        own = whiten(cues[0])
        squares = (own**2).sum(0)
        along = weights * (own * data).sum(0)
        # Unrelated phases spread evenly over the dimensions.
        noise = (BIN_OVERLAP / np.maximum(pooled.frames, 0.5) + 3 * RESIDUAL) / len(data)
        heard = cues[0] * whiten.alive
        return DirectionMatch(
            index,
            heard * np.float32(min(length, 1.5)),
            float(along.sum() / np.sqrt((weights**2 * squares) @ noise + 1e-9)),
            float(along.sum() / (weights @ np.sqrt(squares) + 1e-9)),
            delays[0],
            float(1 / np.sqrt(length**2 * (weights * squares) @ OMEGA**2 + 1e-6)),
            direction,
            covariance,
            length**2 * energy / 2 + self._prior(direction),
        )

    def _within_reach(self, direction: Array) -> Array:
        array_map = self.array_map
        azimuth, elevation = wrap(direction).tolist()
        if not array_map.tells_front:
            azimuth = min(max(azimuth, -np.pi / 2), np.pi / 2)
        steepest = STEEPEST if array_map.tells_front or array_map.tells_elevation else 0.0
        return np.array([azimuth, min(max(elevation, -steepest), steepest)])


class ArrayPosterior:
    """See `DirectionFinder`."""

    def __init__(self, array_map: ArrayMap) -> None:
        self.array_map, self.templates = array_map, ArraySearch(array_map)

    def response(self, direction: Array, frequencies: Array) -> Array:
        """See `DirectionModel`. The delays would spoil the interpolation, so they are kept out."""
        (tdoa_samples,), (heard,) = self.array_map.at(direction[None])
        slow = interpolated(heard * advance(-tdoa_samples), FREQUENCIES, frequencies)
        return slow * advance(tdoa_samples, frequencies)

    def refine(self, pooled: Pooled, coarse_match: DirectionMatch) -> Estimate:
        """Add the map's own error, and flag a direction beyond its range."""
        array_map, direction = self.array_map, coarse_match.direction.copy()
        if not array_map.tells_elevation:
            direction[1] = array_map.limits[1].mean()
        outside = side_beyond(array_map.limits, direction)
        extra = (OUTSIDE_SHARE * beyond(array_map.limits, direction)) ** 2
        if not array_map.tells_elevation:
            direction[1] = np.nan
        return Estimate(
            direction,
            coarse_match.covariance + np.diag(extra),
            coarse_match.confidence * (0.5 if outside else 1),
            outside,
            systematic=np.maximum(array_map.spread, ELSEWHERE) ** 2,
        )

    def arrays(self) -> dict[str, Array]:
        """See `DirectionFinder`."""
        return self.array_map.arrays()


class _Whitener:
    """Shrinks cues (..., 2 P, B) along the diffuse sound's, and zeroes the pairs that are dead."""

    def __init__(self, diffuse: Array, alive: Array | float) -> None:
        self.alive, self._diffuse = alive, diffuse * alive
        squares = (self._diffuse**2).sum(0) + np.float32(1e-9)
        self._shrink = self._diffuse * ((1 - (1 + DIFFUSE * squares) ** -0.5) / squares)

    def __call__(self, cues: Array) -> Array:
        return cues * self.alive - self._shrink * (cues * self._diffuse).sum(-2, keepdims=True)


def _likelier(first: DirectionMatch, second: DirectionMatch) -> DirectionMatch:
    """The better of two peaks, with a covariance that reaches the other while that is likely."""
    best, other = (first, second) if first.nats >= second.nats else (second, first)
    other_probability = 1 / (1 + math.exp(min(best.nats - other.nats, 50)))
    if other_probability < 0.1:
        return best
    apart = wrap(other.direction - best.direction)
    return DirectionMatch(
        **vars(best) | {"covariance": best.covariance + other_probability * np.outer(apart, apart)}
    )


def _coarse_grid(array_map: ArrayMap) -> tuple[Array, float]:
    """The templates' directions (G, 2), and the angle between neighbours."""
    width = float(np.ptp(array_map.tdoa_samples, axis=1).max()) + 1e-3
    if not (array_map.tells_front or array_map.tells_elevation):
        count = int(np.clip(np.pi * width / LINE_SAMPLES, 31, 181)) | 1
        azimuths = np.linspace(-np.pi / 2, np.pi / 2, count)
        return np.stack([azimuths, np.zeros(count)], axis=1), max(np.pi / count, MIN_SPACING)
    spacing = float(np.clip(COARSE_SAMPLES / width, MIN_SPACING, MAX_SPACING))
    directions = _even_grid(spacing, STEEPEST)
    return directions[array_map.tells_front | (np.abs(directions[:, 0]) <= np.pi / 2)], spacing


def _even_grid(spacing: float, steepest: float) -> Array:
    """(G, 2) directions on a spiral, about `spacing` apart."""
    steps = np.arange(round(4 * np.pi * np.sin(steepest) / spacing**2)) + 0.5
    heights, turns = np.sin(steepest) * (1 - 2 * steps / len(steps)), np.pi * (1 + 5**0.5) * steps
    level = np.sqrt(1 - heights**2)
    return directions_of(np.stack([level * np.cos(turns), level * np.sin(turns), heights], -1))
