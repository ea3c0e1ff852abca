"""Training for several microphones: a geometry, and then how the real head departs from it.

A geometry is right all round, so it carries a calibration beyond its range and across its gaps.

N counts recordings.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import extent, spans_elevation, unit_vectors
from sbm_ros.core.head_geometry import SPEED_OF_SOUND, HeadGeometry
from sbm_ros.localization.array import (
    GRID,
    RESIDUAL,
    ArrayMap,
    ArrayPosterior,
    physical_map,
    physical_responses,
)
from sbm_ros.localization.cues import (
    BANDS,
    OMEGA,
    across_pairs,
    advance,
    pairs,
    precision,
    to_phasors,
)
from sbm_ros.localization.templates import MAX_DELAY
from sbm_ros.training.head_regression import Samples, choose_smoothing, fit_head, head_cues
from sbm_ros.training.interaural_delay import (
    WRONG_DEVIATIONS,
    WRONG_SAMPLES,
    Bumps,
    check_agreement,
    fit_bumps,
    line_up,
)

# The delays that are tried, in samples: finer than their error.
LAGS = np.arange(-MAX_DELAY / 2, MAX_DELAY / 2, 1 / 8)
# A measured delay is off by about this many samples, unless it is quite wrong.
DELAY_ERROR = 0.2
# Before anything is heard, a microphone is within about this many metres of the centre.
PLACE_SPREAD = 0.15
# The sphere is fitted from this many starts, since a narrow view leaves it several valleys.
STARTS = 6
# More recordings than this add time and no precision.
MOST_RECORDINGS = 120


def measure_delays(cross: Array) -> Array:
    """(N, P) the peak of each pair's correlation, from its weighted phasors `cross` (N, P, B)."""
    # A microphone that is wired the other way round shows in the lowest bands, from any direction.
    polarity = np.where(cross[..., :2].real.sum((0, 2)) < 0, -1, 1).astype(np.float32)
    turns = advance(-LAGS).T
    return np.array([LAGS[(row @ turns).real.argmax(1)] for row in cross * polarity[:, None]])


def pair_delays(geometry: HeadGeometry, directions: Array) -> Array:
    """(N, P) in samples."""
    tdoa_samples = RATE * geometry.tdoa_s(unit_vectors(directions))
    first, second = pairs(tdoa_samples.shape[1])
    return tdoa_samples[:, second] - tdoa_samples[:, first]


def fit_geometry(directions: Array, cross: Array, delays: Array, count: int) -> HeadGeometry:
    """`count` microphones in the open or on a sphere, whichever explains `cross` better."""
    some = np.linspace(0, len(cross) - 1, min(len(cross), MOST_RECORDINGS)).astype(int)
    directions, cross, delays = directions[some], cross[some], delays[some]

    def in_open(values: Array) -> HeadGeometry:
        return HeadGeometry(values.reshape(-1, 3))

    def on_sphere(values: Array) -> HeadGeometry:
        places = values.reshape(-1, 3)
        distances = np.linalg.norm(places, axis=1, keepdims=True) + 1e-6
        return HeadGeometry(places / distances * distances.mean(), float(distances.mean()))

    def fitted(shape: Callable[[Array], HeadGeometry], start: Array) -> HeadGeometry:
        def misfit(values: Array) -> Array:
            off = (pair_delays(shape(values), directions) - delays).ravel() / DELAY_ERROR
            return np.r_[np.arcsinh(off), values / PLACE_SPREAD]

        return shape(optimize.least_squares(misfit, start.ravel(), max_nfev=30, x_scale=0.01).x)

    open_air = fitted(in_open, np.zeros((count, 3)))
    size = np.linalg.norm(open_air.microphones, axis=1).mean()
    rng = np.random.default_rng(0)
    shifts = rng.normal(0, size / 2, (STARTS, 1, 3)) + 1e-3 * SPEED_OF_SOUND / RATE
    spheres = [fitted(on_sphere, open_air.microphones + shift) for shift in shifts]
    return max([open_air, *spheres], key=lambda shape: _agreement(shape, directions, cross))


def _agreement(geometry: HeadGeometry, directions: Array, cross: Array) -> float:
    """How well `geometry` lines up the phases, whatever each microphone adds of its own."""
    expected = across_pairs(physical_responses(geometry, directions))
    return float(np.abs((cross * (expected / np.abs(expected)).conj()).sum(0)).sum())


class ArrayLearner:
    """A `Learner` of `ArrayMap`s."""

    def __init__(self, samples: Samples, microphones: int) -> None:
        self._samples, self._count = samples, microphones
        self._phasors = to_phasors(samples.cues)
        self._weights = precision(samples.frames, RESIDUAL)
        self._cross = self._phasors * self._weights[:, None]
        delays = measure_delays(self._cross)
        # A dozen numbers cannot learn a place, so the folds share them.
        self._geometry = fit_geometry(samples.directions, self._cross, delays, microphones)
        self._physical = physical_map(self._geometry)
        expected = pair_delays(self._geometry, samples.directions)
        off = np.median(np.abs(delays - expected), axis=1)
        self.rejected = off > max(WRONG_DEVIATIONS * float(np.median(off)), 2 * WRONG_SAMPLES)
        check_agreement(delays[~self.rejected], expected[~self.rejected])

    def learn(self, chosen: Array) -> ArrayPosterior:
        """See `Learner`."""
        samples, physical = self._samples[chosen], self._physical
        where = samples.directions
        expected = across_pairs(physical_responses(self._geometry, where))
        expected /= np.abs(expected)
        detail = self._remaining_tdoa(where, self._cross[chosen] * expected.conj())
        at_labels = np.stack([bumps(where) for bumps in detail], axis=1)
        left = self._phasors[chosen] * (expected * across_pairs(advance(at_labels))).conj()

        own = _by_microphone(left, self._weights[chosen], self._count)
        merged = replace(samples, cues=np.concatenate([own.real, own.imag], axis=1)).merged()
        head = fit_head(*merged, replace(choose_smoothing(*merged), trend_variance=0.0))
        real, imaginary = np.split(head_cues(head, GRID, BANDS), 2, axis=1)
        learned = real + 1j * imaginary
        # Physics says where a microphone is in shadow, also where nothing was recorded.
        responses = physical.responses * learned / np.maximum(np.abs(learned), 1)
        array_map = ArrayMap(
            physical.tdoa_samples + np.stack([bumps(GRID) for bumps in detail], axis=1),
            np.ascontiguousarray(responses, np.complex64),
            extent(where),
            np.zeros(2),
            physical.tells_front,
            spans_elevation(where),
        )
        return ArrayPosterior(ArrayMap.from_arrays(array_map.arrays()))

    def with_spread(self, posterior: ArrayPosterior, spread: Array) -> ArrayPosterior:
        """See `Learner`."""
        return ArrayPosterior(replace(posterior.array_map, spread=spread))

    def _remaining_tdoa(self, directions: Array, cross: Array) -> list[Bumps]:
        """For each microphone, the lead that is left in `cross` (N, P, B), as `Bumps`."""
        delays, weights = np.zeros((2, *cross.shape[:2]))
        for pair in range(cross.shape[1]):
            for _ in range(2):
                delays[:, pair], weights[:, pair] = line_up(cross[:, pair], OMEGA, delays[:, pair])
        first, second = pairs(self._count)
        signs = np.eye(self._count)[second] - np.eye(self._count)[first]
        tdoa_samples = delays @ signs / self._count
        return [fit_bumps(directions, lead, weights.sum(1)) for lead in tdoa_samples.T]


def _by_microphone(phasors: Array, weights: Array, count: int) -> Array:
    """(N, C, B) responses whose products across pairs are nearest to `phasors` (N, P, B)."""
    first, second = pairs(count)
    matrices = np.zeros((len(phasors), BANDS, count, count), np.complex64)
    matrices[..., second, first] = phasors.swapaxes(1, 2)
    matrices[..., first, second] = phasors.swapaxes(1, 2).conj()
    matrices[..., range(count), range(count)] = np.abs(phasors).mean(1)[..., None]
    usual = np.linalg.eigh(np.einsum("nbij,nb->bij", matrices, weights))[1][..., -1]
    # Their common phase is free. This one changes smoothly from band to band.
    usual *= np.exp(-1j * np.angle(usual[:, :1]))
    responses = np.einsum("nbij,bj->nib", matrices, usual)
    lengths = np.sqrt(np.linalg.norm(responses, axis=1, keepdims=True) + 1e-9)
    return (responses / lengths).astype(np.complex64)
