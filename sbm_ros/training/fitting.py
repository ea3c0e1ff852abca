"""Training the default method, on white noise or on speech, and cross-validating it."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from sbm_ros.audio.frame import make_frame, stft
from sbm_ros.audio.noise_floor import measure_noise_floor
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import folds, position_ids, wrap
from sbm_ros.localization.cues import SETTINGS, CueMaker, Pooled, ear_cues, pair_cues, pool
from sbm_ros.localization.default import DefaultMapping
from sbm_ros.localization.interface import Example, Fit, Progress
from sbm_ros.localization.steady import BackgroundSplit
from sbm_ros.localization.templates import DirectionFinder
from sbm_ros.training.array_fit import ArrayLearner
from sbm_ros.training.binaural_fit import EarLearner
from sbm_ros.training.head_regression import Samples

# Each fold of the cross-validation costs a whole fit.
FOLDS = 5
# The share of the folds' unforeseen variance that remains with all positions and speech's onsets.
KEPT_ERROR = 0.4
# The median and the ninth decile of a Gaussian error's square, over its variance.
GAUSSIAN_SQUARES = {0.5: 0.455, 0.9: 2.706}


class Learner(Protocol):
    """Fits one kind of map to some of its N samples."""

    @property
    def rejected(self) -> Array:
        """(N,) bool: the sound contradicts the label."""

    def learn(self, chosen: Array) -> DirectionFinder:
        """The map of the samples that are `chosen` (N,)."""

    def with_spread(self, posterior: Any, spread: Array) -> DirectionFinder:
        """What `learn` gave, with the deviation (2,) of its own error."""


def fit(
    examples: Sequence[Example], noise: Array | None, max_sources: int, progress: Progress
) -> Fit:
    """Learn the map. Mixtures need no training of their own: their cues are blends of these."""
    floor = None if noise is None else measure_noise_floor(noise, SETTINGS)
    microphones, pooled = len(examples[0].load()), []
    for example in examples:
        pooled.append(listen(example.load(), floor, ear_cues if microphones == 2 else pair_cues))
        progress("Reading recordings", len(pooled), len(examples))
    directions = np.array([example.direction for example in examples], float)
    directions[:, 0] = wrap(directions[:, 0])
    samples = Samples(
        directions,
        np.array([recording.mean for recording in pooled]),
        np.array([recording.frames for recording in pooled]),
        np.array([example.group for example in examples]),
    )
    progress("Fitting and cross-validating", 0, FOLDS + 1)
    learner = _learner(samples, microphones)
    kept = ~learner.rejected
    whole = learner.learn(kept)

    held_out, foreseen = np.full_like(directions, np.nan), np.zeros_like(directions)
    for done, fold in enumerate(folds(directions, FOLDS), 1):
        progress("Fitting and cross-validating", done, FOLDS + 1)
        if len(np.unique(position_ids(directions)[kept & ~fold])) >= 2:
            posterior = learner.learn(kept & ~fold)
            for n in np.flatnonzero(fold):
                found = posterior.refine(pooled[n], posterior.templates.search(pooled[n]))
                held_out[n], foreseen[n] = found.direction, found.covariance.diagonal()
    progress("Fitting and cross-validating", FOLDS + 1, FOLDS + 1)

    spread = _spread(directions[kept], held_out[kept], foreseen[kept])
    mapping = DefaultMapping(learner.with_spread(whole, spread), max_sources)
    return Fit(mapping, held_out, ~kept, checks_azimuth=True)


def _spread(directions: Array, held_out: Array, foreseen: Array) -> Array:
    """(2,) the deviation of the map's own error: what the `foreseen` variances (N, 2) leave."""
    squares = np.nan_to_num(wrap(held_out - directions)) ** 2
    # The ellipse is to hold nine errors in ten, and their tail is often longer than a Gaussian's.
    variance = np.max(
        [np.quantile(squares, share, axis=0) / usual for share, usual in GAUSSIAN_SQUARES.items()],
        axis=0,
    )
    # Where the folds do no better than a guess, one more fold's positions will not help either.
    kept = np.clip(squares.mean(0) / (directions.var(0) + 1e-12), KEPT_ERROR, 1)
    spread: Array = np.sqrt(kept * np.maximum(variance - np.median(foreseen, axis=0), 0))
    return spread.astype(np.float32)


def _learner(samples: Samples, microphones: int) -> Learner:
    return EarLearner(samples) if microphones == 2 else ArrayLearner(samples, microphones)


def listen(audio: Array, floor: Array | None, make_cues: CueMaker) -> Pooled:
    """The mean cues of the voice in a recording or, where it has none, of its steady sound."""
    spectra = stft(audio, SETTINGS)
    silence = np.zeros(spectra.shape[2], np.float32)
    frame = make_frame(spectra, silence if floor is None else floor, SETTINGS)
    split = BackgroundSplit(frame, make_cues)
    # With neither, the sound is hardly above the floor: it is all there is, and counts for little.
    cues = split.changing() or split.steady(onsets=True)
    return pool(cues or make_cues(frame, frame.active * np.float32(0.1)))
