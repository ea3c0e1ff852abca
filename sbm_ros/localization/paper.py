"""Supervised binaural mapping as published (Deleforge, Horaud, Schechner and Girin, 2015).

A vector has D = 3 F entries: the ILD, then the IPD's real parts, then its imaginary parts.

SBM-M is one GLLiM from the directions of M sources to the mean features of their mixture. A is
the number of axes: 2, or 1 where the labels hold one elevation.
"""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import TINY_POWER, FeatureSettings, Frame, stft
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import extent, folds, position_ids, spans_elevation
from sbm_ros.core.errors import SbmError
from sbm_ros.gllim.em import fit_gllim
from sbm_ros.gllim.model import Gllim
from sbm_ros.gllim.posterior import posterior
from sbm_ros.localization import reference_estimates
from sbm_ros.localization.interface import (
    Estimate,
    Example,
    Fit,
    Progress,
    interpolated,
    no_progress,
    of_ears,
)

Cues = Literal["ild", "ipd", "ilpd"]

# Recordings whose spectra are held at once, at 1 MB each. Mixtures are drawn within such a pool.
POOL = 512
# Mixtures between two progress reports.
BATCH = 100
# More threads than this only queue for the interpreter.
MAX_THREADS = 4

# The paper's K for one source.
COMPONENTS = 32
# The paper's K for two sources.
MIXTURE_COMPONENTS = 100
# The paper's N for two sources.
MIXTURES = 20_000
# Smaller sets get fewer pieces: the paper's 13.5 positions to a plane, or 3 to a line.
POSITIONS_PER_PIECE = {1: 3.0, 2: 13.5}
# The paper's N = 5,000 with K = 100 lost only 3% of its accuracy.
MIXTURES_PER_PIECE = 50
# Bounds the time of a fit that does not reach the tolerance.
ITERATIONS = 20
# In nats an example, of about a thousand. Later iterations change the error no more than a seed.
TOLERANCE = 0.1
# Each fold of the cross-validation keeps nine tenths of the places.
FOLDS = 10


def cue_columns(cues: Cues, bins: int) -> slice:
    """The entries of a vector that `cues` keeps."""
    return slice(bins if cues == "ipd" else 0, bins if cues == "ild" else 3 * bins)


def statistics(frame: Frame) -> tuple[Array, Array]:
    """For each entry, the number of active frames (D,) and the sum over them (D,)."""
    active = frame.active.astype(np.float32)
    ipd = (frame.ipd * active).sum(axis=0)
    sums = np.concatenate([np.einsum("tf,tf->f", frame.ild, active), ipd.real, ipd.imag])
    return np.tile(active.sum(axis=0), 3).astype(np.float64), sums.astype(np.float64)


def recording_vector(audio: Array, settings: FeatureSettings) -> Array:
    """(D,) the mean over all frames of `audio` (2, n), taken a second at a time."""
    span = RATE // settings.hop * settings.hop
    vectors, frames = [], []
    for start in range(0, audio.shape[1] - settings.window + 1, span):
        planes = _planes(audio[:, start : start + span + settings.window - settings.hop], settings)
        frames.append(planes.shape[2])
        vectors.append(_mean_vector(planes))
    vector: Array = np.average(vectors, axis=0, weights=frames).astype(np.float32)
    return vector


def mixture_vectors(
    examples: Sequence[Example],
    sources: int,
    count: int,
    settings: FeatureSettings,
    on_progress: Callable[[int], None],
) -> tuple[Array, Array]:
    """Mix `sources` recordings at equal level, `count` times.

    Returns who is in each mixture (count, sources), by rising azimuth, and its vector (count, D).
    Without that order (a, b) and (b, a) would sound alike, and the posterior mean fall between.
    """
    rng = np.random.default_rng(sources)
    azimuths = np.array([example.direction[0] for example in examples])
    pools = np.array_split(rng.permutation(len(examples)), -(-len(examples) // POOL))
    members = np.empty((count, sources), int)
    vectors = np.empty((count, 3 * (settings.window // 2)), np.float32)
    spectra: dict[int, Array] = {}

    def mix(row: int) -> None:
        parts = [spectra[member] for member in members[row]]
        frames = min(part.shape[2] for part in parts)
        total = parts[0][:, :, :frames] + parts[1][:, :, :frames]
        for part in parts[2:]:
            total += part[:, :, :frames]
        vectors[row] = _mean_vector(total)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_THREADS)) as threads:
        for pool, rows in zip(pools, np.array_split(np.arange(count), len(pools)), strict=True):
            spectra.clear()
            spectra.update((i, _planes(loudest_second(examples[i].load()), settings)) for i in pool)
            for row in rows:
                drawn = rng.choice(pool, sources, replace=False)
                members[row] = drawn[np.argsort(azimuths[drawn], kind="stable")]
            for start in range(0, len(rows), BATCH):
                batch = rows[start : start + BATCH]
                list(threads.map(mix, batch))
                on_progress(int(batch[-1]) + 1)
    return members, vectors


def loudest_second(audio: Array) -> Array:
    """The loudest second of `audio` (2, n), or all of a shorter one, scaled to a power of 1."""
    if audio.shape[1] > RATE:
        energy = np.cumsum((audio**2).sum(axis=0), dtype=np.float64)
        start = int((energy[RATE:] - energy[:-RATE]).argmax()) + 1
        audio = audio[:, start : start + RATE]
    scaled: Array = audio / np.sqrt(np.mean(audio**2) + np.float32(TINY_POWER))
    return scaled


def _planes(audio: Array, settings: FeatureSettings) -> Array:
    """(2, 2, T, F) the spectra's real parts, then their imaginary parts. NumPy vectorises these."""
    spectra = stft(audio, settings)
    return np.stack([spectra.real, spectra.imag])


def _mean_vector(planes: Array) -> Array:
    """(D,) the mean over frames of what `make_frame` gives, with fewer passes."""
    (left_re, right_re), (left_im, right_im) = planes
    power = np.einsum("cetf,cetf->etf", planes, planes)
    power += np.float32(TINY_POWER)
    ild = np.log(power[1] / power[0]).sum(axis=0) * np.float32(10 / np.log(10))
    scale = 1 / np.sqrt(power[0] * power[1])
    re, im = left_re * scale, left_im * scale
    real = np.einsum("tf,tf->f", re, right_re) + np.einsum("tf,tf->f", im, right_im)
    imaginary = np.einsum("tf,tf->f", re, right_im) - np.einsum("tf,tf->f", im, right_re)
    vector: Array = np.concatenate([ild, real, imaginary]) / np.float32(len(scale))
    return vector


@dataclass(frozen=True)
class PaperMapping(reference_estimates.ReferenceMapping):
    """SBM-1 to SBM-M. It cannot count: left to itself it finds one source, or none in silence."""

    gllims: tuple[Gllim, ...]
    """For 1, 2, ... sources, whose directions are stacked by rising azimuth."""
    error_variances: Array
    """(A,) from cross-validation. Theorem 1's own covariance is thousands of times too small."""
    calibrated: Array
    """(A, 2)"""

    def __post_init__(self) -> None:
        axes = len(self.error_variances)
        if axes not in (1, 2) or self.error_variances.ndim != 1 or self.error_variances.min() <= 0:
            raise ValueError("error_variances must be one or two positive numbers")
        if self.calibrated.shape != (axes, 2):
            raise ValueError(f"calibrated has shape {self.calibrated.shape}")
        for sources, gllim in enumerate(self.gllims, 1):
            _, low, high = gllim.slopes.shape
            if low != sources * axes or gllim.basis is not None or high not in self._columns():
                raise ValueError(f"the map for {sources} sources has shape {gllim.slopes.shape}")

    @property
    def max_sources(self) -> int:
        return len(self.gllims)

    def response(self, direction: Array, frequencies: Array) -> Array:
        known = self.settings.frequencies
        ild, cos, sin = self._cues_at(direction[: len(self.calibrated)])
        cues = np.array([np.tanh(ild * np.log(10) / 20), cos, sin])
        return of_ears(*interpolated(cues, known, frequencies))

    def locate(self, frame: Frame, count: int | None) -> list[Estimate]:
        """The posterior mean of `count` sources. The method does not say which is strongest."""
        presence = reference_estimates.loudness(frame)
        if (count is None and presence < 1) or not frame.active.any():
            return []
        count = count or 1
        gllim = self.gllims[count - 1]
        columns = self._columns()[len(gllim.variances)]
        counts, sums = (values[columns] for values in statistics(frame))
        mean = posterior(gllim, counts, sums).mean
        # Sigma is the variance of a whole recording's mean, so for the spread the frames together
        # count as one observation. The held-out error adds what the model itself gets wrong.
        scatter = posterior(gllim, counts / len(frame), sums / len(frame)).scatter(mean)
        covariance = scatter + count * np.diag(np.tile(self.error_variances, count))
        found = [
            reference_estimates.estimate(
                mean[own], covariance[np.ix_(own, own)], self.calibrated, presence
            )
            for own in np.arange(len(mean)).reshape(count, -1)
        ]
        if count == 1 or columns == cue_columns("ild", self.settings.window // 2):
            return found
        _, cos, sin = np.stack([*map(self._cues_at, mean.reshape(count, -1))], axis=1)
        return reference_estimates.with_masks(found, frame, np.exp(1j * np.arctan2(sin, cos)))

    def _cues_at(self, direction: Array) -> Array:
        """(3, F) the mean ILD and the IPD's two parts at `direction` (A,), by the nearest piece.

        Those that the map was not trained on are zero.
        """
        gllim, cues = self.gllims[0], np.zeros(3 * (self.settings.window // 2))
        piece = ((gllim.centres - direction) ** 2).sum(1).argmin()
        trained = self._columns()[len(gllim.variances)]
        cues[trained] = direction @ gllim.slopes[piece] + gllim.offsets[piece]
        return cues.reshape(3, -1)

    def arrays(self) -> dict[str, Array]:
        arrays = {"error_variances": self.error_variances, "calibrated": self.calibrated}
        for sources, gllim in enumerate(self.gllims, 1):
            arrays |= gllim.arrays(f"sbm{sources}.")
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], settings: FeatureSettings) -> "PaperMapping":
        """The inverse of `arrays`."""
        count = len({name.split(".")[0] for name in arrays if name.startswith("sbm")} | {"sbm1"})
        gllims = tuple(Gllim.from_arrays(arrays, f"sbm{n}.") for n in range(1, count + 1))
        return cls(settings, gllims, arrays["error_variances"], arrays["calibrated"])

    def _columns(self) -> dict[int, slice]:
        """Which cues a map was trained on, by its D."""
        bins = self.settings.window // 2
        cues: tuple[Cues, ...] = ("ild", "ipd", "ilpd")
        return {bins * size: cue_columns(cue, bins) for size, cue in enumerate(cues, 1)}


def fit(
    examples: Sequence[Example],
    noise: Array | None = None,
    max_sources: int = 2,
    progress: Progress = no_progress,
) -> Fit:
    """Train on white-noise recordings. They fill every bin, so `noise` plays no part."""
    settings = FeatureSettings()
    directions = np.array([example.direction for example in examples])
    x = directions[:, : 2 if spans_elevation(directions) else 1]
    positions = int(position_ids(directions).max()) + 1
    if max_sources > positions // 2:
        raise SbmError(
            f"{positions} positions are too few for mixtures of {max_sources} sources",
            f"Record more positions, or use --max-sources {positions // 2}",
        )

    vectors = np.empty((len(examples), 3 * (settings.window // 2)), np.float32)
    for row, example in enumerate(examples):
        vectors[row] = recording_vector(example.load(), settings)
        progress("Features", row + 1, len(examples))
    components = min(COMPONENTS, max(1, round(positions / POSITIONS_PER_PIECE[x.shape[1]])))
    gllims = [fit_map(x, vectors, components)]

    held_out = np.full_like(directions, np.nan)
    masks = folds(directions, FOLDS)
    for done, held in enumerate(masks, 1):
        if np.ptp(x[~held], axis=0).all():
            gllim = fit_map(x[~held], vectors[~held], components)
            frames = np.ones(vectors.shape[1])
            found = [posterior(gllim, frames, vector).mean for vector in vectors[held]]
            held_out[held, : x.shape[1]] = found
        progress("Cross-validation", done, len(masks))

    gllims += [_fit_mixtures(examples, x, m, settings, progress) for m in range(2, max_sources + 1)]
    variances = reference_estimates.error_variances(held_out[:, : x.shape[1]] - x)
    mapping = PaperMapping(settings, tuple(gllims), variances, extent(x))
    return Fit(mapping, held_out, np.zeros(len(examples), bool))


def fit_map(
    x: Array,
    vectors: Array,
    components: int,
    seed: int = 0,
    on_iteration: Callable[[int], None] | None = None,
) -> Gllim:
    """One GLLiM from directions `x` (N, M A) to `vectors` (N, D), or to one cue's columns."""
    return fit_gllim(
        x,
        vectors,
        components,
        iterations=ITERATIONS,
        tolerance=TOLERANCE,
        seed=seed,
        on_iteration=on_iteration,
    ).gllim


def _fit_mixtures(
    examples: Sequence[Example],
    x: Array,
    sources: int,
    settings: FeatureSettings,
    progress: Progress,
) -> Gllim:
    def stage(name: str, total: int) -> Callable[[int], None]:
        return lambda done: progress(f"SBM-{sources} {name}", done, total)

    count = min(MIXTURES, math.comb(len(examples), sources))
    components = min(MIXTURE_COMPONENTS, max(1, count // MIXTURES_PER_PIECE))
    members, vectors = mixture_vectors(examples, sources, count, settings, stage("mixing", count))
    stacked = x[members].reshape(count, -1)
    if not np.ptp(stacked, axis=0).all():
        raise SbmError(
            f"The labels vary too little for mixtures of {sources} sources",
            "Spread the positions more evenly, or lower --max-sources",
        )
    step = stage("EM", ITERATIONS)
    gllim = fit_map(stacked, vectors, components, on_iteration=step)
    step(ITERATIONS)
    return gllim
