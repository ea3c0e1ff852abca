"""What the two reference methods need beyond their papers: silence, confidence, range, masks."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sbm_ros.audio.frame import BAND_BINS, FeatureSettings, Frame
from sbm_ros.audio.noise_floor import estimate_noise_floor
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import Side
from sbm_ros.localization.interface import Estimate

# Steady noise puts under one bin in ten thousand 10 dB over its mean.
LOUD_RATIO = 10.0
# Even faint speech puts a few bins in a hundred that far over it.
LOUD_SHARE = 0.01
# The paper's limit for an outlier. Confidence is the chance of an error smaller than this.
INLIER = math.radians(5.0)
# Standard deviations beyond the calibrated range that flag a source as outside it.
OUTSIDE_SIGMAS = 2.0
# No estimate is published as surer than this, however well the training data fitted.
LEAST_ERROR = math.radians(0.1)
# Nats for a band whose phases all agree with a source's: it wins clearly over one at random.
AGREEMENT_NATS = 4.0

_SIDES: tuple[tuple[Side, Side], ...] = (("right", "left"), ("below", "above"))


@dataclass(frozen=True)
class ReferenceMapping:
    """The part of `DirectionModel` that is the same for both."""

    settings: FeatureSettings

    microphones = 2

    def polarity(self) -> None:
        """Neither can tell."""

    def settings_for(self, count: int | None) -> FeatureSettings:
        return self.settings

    def assumed_floor(self, power: Array) -> Array:
        return estimate_noise_floor(power, self.settings)


def loudness(frame: Frame) -> float:
    """From 0 to 1, and 1 where the level is the paper's "sufficient" for a source."""
    loud = np.count_nonzero(frame.power > np.float32(LOUD_RATIO) * frame.noise_floor)
    return min(float(loud / max(frame.power.size, 1) / LOUD_SHARE), 1.0)


def with_masks(found: list[Estimate], frame: Frame, phases: Array) -> list[Estimate]:
    """`found`, each with its share of the bands, given the IPDs (M, F) that they would cause."""
    if len(found) < 2:
        return found
    shape = len(frame), -1, BAND_BINS
    weighted, power = frame.ipd * frame.power, frame.power.reshape(shape).sum(2)
    along = [(weighted * ipd.conj()).real.reshape(shape).sum(2) for ipd in phases.astype("c8")]
    odds = np.exp(AGREEMENT_NATS * np.array(along) / power)
    masks = (odds / odds.sum(0)) ** 2
    return [replace(source, mask=mask) for source, mask in zip(found, masks, strict=True)]


def error_variances(errors: Array) -> Array:
    """(A,) the variances to publish, from held-out `errors` (N, A) along A axes."""
    variances: Array = np.nanmean(errors**2, axis=0) + LEAST_ERROR**2
    return variances


def estimate(direction: Array, covariance: Array, calibrated: Array, presence: float) -> Estimate:
    """An `Estimate` from `direction` (A,), `covariance` (A, A) and the range `calibrated` (A, 2).

    A is 1 for azimuth alone. `presence`, from 0 to 1, is the belief that there is a source.
    """
    axes = len(direction)
    sigmas = np.sqrt(np.diag(covariance))
    confidence = presence * math.prod(math.erf(INLIER / sigma / math.sqrt(2)) for sigma in sigmas)
    beyond = np.c_[calibrated[:, 0] - direction, direction - calibrated[:, 1]] / sigmas[:, None]
    axis, end = divmod(int(beyond.argmax()), 2)
    outside = _SIDES[axis][end] if beyond.max() > OUTSIDE_SIGMAS else None
    limits = np.array([np.pi, np.pi / 2])[:axes]
    full_direction, full_covariance = np.full(2, np.nan), np.zeros((2, 2))
    full_direction[:axes] = np.clip(direction, -limits, limits)
    full_covariance[:axes, :axes] = covariance
    return Estimate(full_direction, full_covariance, confidence, outside)
