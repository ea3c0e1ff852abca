"""MESSL: model-based EM source separation and localization (Mandel, Weiss and Ellis, 2010).

Each bin belongs to one source i and one delay tau, with probability psi(i, tau). Its phase less
that of the delay is then N(xi, sigma^2), and its level difference N(mu, eta^2), at each frequency.
This is the variant with a prior on mu, and a garbage source that takes up the reverberation.

I counts the sources and the garbage source, which is last; G delays, T frames and F bins.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.baselines.masking import Masked, normalise, padded_stft, pool
from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import FeatureSettings, Frame, make_frame
from sbm_ros.core.arrays import Array
from sbm_ros.localization.interface import Example
from sbm_ros.localization.phat import histogram_peaks, recording_delay

SETTINGS = FeatureSettings(window=1024, hop=256)
# In samples, positive when the left ear hears first. They reach 50 degrees to either side.
DELAYS = np.arange(-15, 16) / 2
# For each iteration, the bands in which xi and sigma are tied. Tying them at first keeps a source
# from being one talker at some frequencies and the other at the rest.
BANDS = (1, 1, 1, *(2**power for power in range(10)), 512, 512, 512)
# The authors' first deviation of a source's phase, in radians.
PHASE_STD = 1.0
# Their first deviation of the garbage source's phase, in radians.
GARBAGE_PHASE_STD = 3.0
# Their first deviation of the level, in dB.
LEVEL_STD = 10.0
# Their first deviation of the delay, in samples.
DELAY_STD = 1.0
# The delay's deviation is at most this share of the distance between two sources.
DELAY_SHARE = 0.2
# The prior on mu counts as this share of the frames, as the authors recommend.
PRIOR_SHARE = 0.03
# In square radians or dB. An unlikely delay may hold a single bin, whose variance would be zero.
VARIANCE_FLOOR = 1e-3
# No delay is ruled out from the start.
LEAST_WEIGHT = 1e-6


@dataclass(frozen=True)
class Parameters:
    """The mixture model of one recording."""

    weights: Array
    """(I, G) psi, adding up to 1"""
    phase_means: Array
    """(I, G, F) xi"""
    phase_variances: Array
    """(I, G, F) sigma squared"""
    level_means: Array
    """(I, F) mu"""
    level_variances: Array
    """(I, F) eta squared"""


@dataclass(frozen=True)
class Messl:
    """What MESSL knows of the head: two straight lines in the delay, each as slope and offset."""

    azimuth_line: Array
    """(2,)"""
    level_line: Array
    """(2, F) gives the prior's mean."""

    settings = SETTINGS

    @classmethod
    def train(cls, examples: Sequence[Example]) -> "Messl":
        """Fit both lines to recordings of one source each, by PHAT's delays."""
        delays = [recording_delay(example.load(), SETTINGS) for example in examples]
        levels = [_features(example.load()).ild.mean(axis=0) for example in examples]
        azimuths = [example.direction[0] for example in examples]
        return cls(np.polyfit(delays, azimuths, 1), np.polyfit(delays, levels, 1))

    def separate(self, audio: Array, count: int) -> Masked:
        """`count` sources in `audio` (2, n). The objective is the log-likelihood with the prior."""
        features = _features(audio)
        starts = _first_delays(features, count)
        prior = np.zeros((count + 1, features.ild.shape[1]))
        prior[:count] = np.nan_to_num(starts)[:, None] * self.level_line[0] + self.level_line[1]
        strength = np.r_[np.full(count, PRIOR_SHARE * len(features)), 0][:, None]
        turns = 2 * np.pi / RATE * np.outer(DELAYS, SETTINGS.frequencies)
        residuals = np.angle(features.ipd * np.exp(1j * turns[:, None]).astype(np.complex64))

        model, objectives = _first_parameters(starts, prior), []
        for bands in BANDS:
            sums, masks, likelihood = _expect(model, residuals, features.ild)
            belief = strength * _log_normal(prior, model.level_means, model.level_variances)
            objectives.append(likelihood + belief.sum())
            model = _maximise(sums, masks, features.ild, bands, prior, strength)
        azimuths = np.polyval(self.azimuth_line, _peak_delays(model.weights[:count]))
        directions = np.c_[azimuths, np.full(count, np.nan)]
        return Masked(directions, masks[:count], np.array(objectives))


def _features(audio: Array) -> Frame:
    spectra = padded_stft(audio, SETTINGS)
    return make_frame(spectra, np.zeros(spectra.shape[2]), SETTINGS)


def _first_delays(features: Frame, count: int) -> Array:
    """(count,) the PHAT histogram's highest peaks among `DELAYS`, then NaN if it has too few."""
    peaks, _ = histogram_peaks(features.ipd, SETTINGS, len(features))
    return np.r_[peaks[np.abs(peaks) <= DELAYS[-1]], np.full(count, np.nan)][:count]


def _first_parameters(starts: Array, prior: Array) -> Parameters:
    """Equally likely sources around the delays `starts`. One without a delay may be anywhere."""
    width = min([DELAY_STD, *DELAY_SHARE * np.diff(np.sort(starts[np.isfinite(starts)]))])
    away = np.nan_to_num(DELAYS - np.r_[starts, np.nan][:, None])
    weights = np.exp(-0.5 * (away / width) ** 2) + LEAST_WEIGHT
    weights /= len(weights) * weights.sum(axis=1, keepdims=True)
    variances = np.full((*weights.shape, prior.shape[1]), PHASE_STD**2)
    variances[-1] = GARBAGE_PHASE_STD**2
    levels = np.full_like(prior, LEVEL_STD**2)
    return Parameters(weights, np.zeros_like(variances), variances, prior, levels)


def _log_normal(values: Array, means: Array, variances: Array) -> Array:
    return -0.5 * ((values - means) ** 2 / variances + np.log(2 * np.pi * variances))


def _expect(model: Parameters, residuals: Array, levels: Array) -> tuple[Array, Array, float]:
    """The E step, for the phases less each delay's, `residuals` (G, T, F), and the ILD (T, F).

    Returns the sums over frames of nu times the residual's powers 0 to 2 (3, I, G, F), the masks
    (I, T, F) and the log-likelihood. One frame's responsibilities nu (I, G, F) fit in the cache.
    """
    means = model.phase_means.astype(np.float32)
    curvatures = (-0.5 / model.phase_variances).astype(np.float32)
    heights = np.log(model.weights[:, :, None] / np.sqrt(2 * np.pi * model.phase_variances))
    heights = heights.astype(np.float32)
    by_level = _log_normal(levels, model.level_means[:, None], model.level_variances[:, None])
    sums, masks, likelihood = np.zeros((3, *means.shape), np.float32), np.empty_like(by_level), 0.0
    for frame, residual in enumerate(residuals.swapaxes(0, 1)):
        joint = np.square(residual - means) * curvatures + heights
        joint += by_level[:, frame, None].astype(np.float32)
        shares, evidence = normalise(joint.reshape(-1, joint.shape[2]))
        shares = shares.reshape(joint.shape)
        masks[:, frame] = shares.sum(axis=1)
        likelihood += evidence.sum(dtype=np.float64)
        for total in sums:
            total += shares
            shares *= residual
    return sums.astype(np.float64), masks, likelihood


def _maximise(
    sums: Array, masks: Array, levels: Array, bands: int, prior: Array, strength: Array
) -> Parameters:
    """The M step. The `prior` (I, F) counts as `strength` (I, 1) more frames with that ILD."""
    means, variances = np.repeat(_moments(*pool(sums, bands)), levels.shape[1] // bands, axis=3)
    level = _moments(*((masks * levels**n).sum(axis=1) + strength * prior**n for n in range(3)))
    return Parameters(sums[0].sum(axis=2) / sums[0].sum(), means, variances, *level)


def _moments(counts: Array, sums: Array, squares: Array) -> tuple[Array, Array]:
    means = sums / counts
    return means, np.maximum(squares / counts - means**2, VARIANCE_FLOOR)


def _peak_delays(weights: Array) -> Array:
    """Each row of psi's mean delay within a sample of its peak, which is finer than the grid."""
    near = weights * (np.abs(DELAYS - DELAYS[weights.argmax(axis=1), None]) <= 1)
    return near @ DELAYS / near.sum(axis=1)
