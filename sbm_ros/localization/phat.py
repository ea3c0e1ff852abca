"""PHAT-histogram (Aarabi, 2002), the paper's baseline: azimuth from the delay between the ears.

Each frame votes for the delay at which its GCC-PHAT peaks, and the histogram's peaks are the
sources. A curve fitted to the training recordings turns delay into azimuth. G counts delays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import FeatureSettings, Frame, make_frame, stft
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import extent, folds
from sbm_ros.core.errors import SbmError
from sbm_ros.localization import reference_estimates
from sbm_ros.localization.cues import advance
from sbm_ros.localization.interface import Estimate, Example, Fit, Progress, no_progress
from sbm_ros.localization.paper import loudest_second
from sbm_ros.localization.sources import MAX_SOURCES

# In samples. It can be coarse, since peaks are interpolated.
DELAY_STEP = 0.25
# The range suits microphones up to half a metre apart.
DELAYS = np.arange(-96, 97) * DELAY_STEP
# In samples: about the scatter of one frame's vote. One sample is 7 degrees ahead of a head.
VOTE_WIDTH = 0.25
# The paper's straight line serves a narrow view; towards the sides the delay levels off.
DEGREES = (1, 3, 5)
# A higher degree must cut the held-out error to this share to be chosen.
CLEAR_GAIN = 0.9
# Each fold of the cross-validation keeps nine tenths of the places.
FOLDS = 10
# About this many recordings tell whether a microphone is inverted.
POLARITY_EXAMPLES = 10


@dataclass(frozen=True)
class PhatMapping(reference_estimates.ReferenceMapping):
    """It cannot count: left to itself it finds one source, or none in silence."""

    azimuths: Array
    """(G,) the azimuth at each of `DELAYS`."""
    error_variances: Array
    """(1,) from cross-validation."""
    calibrated: Array
    """(1, 2)"""
    max_sources: int
    inverted: bool = False
    """Whether one microphone is wired the other way round."""

    def __post_init__(self) -> None:
        shapes = (self.azimuths.shape, self.error_variances.shape, self.calibrated.shape)
        if shapes != (DELAYS.shape, (1,), (1, 2)):
            raise ValueError(f"its arrays have the shapes {shapes}")
        if self.error_variances[0] <= 0 or not 1 <= self.max_sources <= MAX_SOURCES:
            raise ValueError("its variance or number of sources is out of range")

    def response(self, direction: Array, frequencies: Array) -> Array:
        delay = DELAYS[np.abs(self.azimuths - direction[0]).argmin()]
        return advance(np.array([delay, 0]), frequencies)

    def locate(self, frame: Frame, count: int | None) -> list[Estimate]:
        """The `count` highest peaks, or fewer if the histogram has no more."""
        presence = reference_estimates.loudness(frame)
        if (count is None and presence < 1) or not frame.active.any():
            return []
        sign = -1 if self.inverted else 1
        delays, heights = histogram_peaks(sign * frame.ipd, self.settings, count or 1)
        found = [
            reference_estimates.estimate(
                np.interp([delay], DELAYS, self.azimuths),
                np.diag(self.error_variances),
                self.calibrated,
                presence * height / heights[0],
            )
            for delay, height in zip(delays, heights, strict=True)
        ]
        phases = advance(-delays, self.settings.frequencies)
        return reference_estimates.with_masks(found, frame, sign * phases)

    def arrays(self) -> dict[str, Array]:
        return {
            "azimuths": self.azimuths,
            "error_variances": self.error_variances,
            "calibrated": self.calibrated,
            "max_sources": np.array(self.max_sources),
            **({"inverted": np.array(1)} if self.inverted else {}),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], settings: FeatureSettings) -> "PhatMapping":
        """The inverse of `arrays`."""
        curve = arrays["azimuths"], arrays["error_variances"], arrays["calibrated"]
        return cls(settings, *curve, int(arrays["max_sources"].item()), "inverted" in arrays)


def histogram_peaks(ipd: Array, settings: FeatureSettings, count: int) -> tuple[Array, Array]:
    """The delays of up to `count` peaks, highest first, and their heights. `ipd` is (T, F).

    A delay is in samples, and positive when the left ear hears first.
    """
    correlation = np.ascontiguousarray(ipd, np.complex64).view(np.float32) @ _steering(settings)
    best = correlation[:, 1:-1].argmax(axis=1) + 1
    frames = np.arange(len(ipd))
    votes = _refine(best, *(correlation[frames, best + step] for step in (-1, 0, 1)))
    weights = np.maximum(correlation[frames, best], 0) ** 2
    histogram = weights @ np.exp(-0.5 * ((votes[:, None] - DELAYS) / VOTE_WIDTH) ** 2)
    inner = histogram[1:-1]
    peaks = np.flatnonzero((inner > histogram[:-2]) & (inner >= histogram[2:])) + 1
    peaks = peaks[np.argsort(-histogram[peaks])[:count]]
    levels = np.log(histogram + np.finfo(float).tiny)
    return _refine(peaks, *(levels[peaks + step] for step in (-1, 0, 1))), histogram[peaks]


def recording_delay(audio: Array, settings: FeatureSettings) -> float:
    """The delay of the main source in the loudest second of `audio` (2, n); NaN if it has none."""
    delays, _ = histogram_peaks(_loudest_ipd(audio, settings), settings, 1)
    return float(delays[0]) if len(delays) else np.nan


def _loudest_ipd(audio: Array, settings: FeatureSettings) -> Array:
    spectra = stft(loudest_second(audio), settings)
    return make_frame(spectra, np.zeros(spectra.shape[2]), settings).ipd


def _is_inverted(examples: Sequence[Example], settings: FeatureSettings) -> bool:
    """Whether the correlation's deepest trough outdoes its highest peak, on the whole."""
    lean = 0.0
    for example in examples[:: max(len(examples) // POLARITY_EXAMPLES, 1)]:
        mean = _loudest_ipd(example.load(), settings).mean(0)
        correlation = mean.astype(np.complex64).view(np.float32) @ _steering(settings)
        lean += correlation.max() + correlation.min()
    return bool(lean < 0)


def fit(
    examples: Sequence[Example],
    noise: Array | None = None,
    max_sources: int = 2,
    progress: Progress = no_progress,
) -> Fit:
    """Fit the curve from delay to azimuth. `noise` plays no part."""
    settings = FeatureSettings()
    directions = np.array([example.direction for example in examples])
    azimuths, delays = directions[:, 0], np.empty(len(examples))
    inverted = _is_inverted(examples, settings)
    signs = np.array([[1], [-1 if inverted else 1]], np.float32)
    for row, example in enumerate(examples):
        delays[row] = recording_delay(signs * example.load(), settings)
        progress("Delays", row + 1, len(examples))
    heard = np.isfinite(delays)
    if heard.mean() < 0.5 or np.ptp(delays[heard]) < DELAY_STEP / 10:
        raise SbmError(
            "The delay between the ears does not change from one recording to the next",
            "Check that the source moved, and that the channels are two separate microphones",
        )

    trials = {}
    for degree in DEGREES:
        found = np.full(len(examples), np.nan)
        for held in folds(directions, FOLDS):
            curve = _curve(delays[heard & ~held], azimuths[heard & ~held], degree)
            found[held] = np.interp(delays[held], DELAYS, curve)
        trials[degree] = found
    errors = {degree: np.nanmean(np.abs(found - azimuths)) for degree, found in trials.items()}
    degree = min(d for d in DEGREES if CLEAR_GAIN * errors[d] <= min(errors.values()))

    mapping = PhatMapping(
        settings,
        _curve(delays[heard], azimuths[heard], degree),
        reference_estimates.error_variances((trials[degree] - azimuths)[:, None]),
        extent(directions[:, :1]),
        max_sources,
        inverted,
    )
    held_out = np.c_[trials[degree], np.full(len(examples), np.nan)]
    return Fit(mapping, held_out, np.zeros(len(examples), bool))


def _curve(delays: Array, azimuths: Array, degree: int) -> Array:
    """(G,) a polynomial over the delays seen, which carries on beyond them at its mean slope."""
    low, high = delays.min(), delays.max()
    span = max(high - low, DELAY_STEP / 10)

    def powers(values: Array) -> Array:
        return np.vander(2 * (values - low) / span - 1, degree + 1)

    inside = np.clip(DELAYS, low - DELAY_STEP, high + DELAY_STEP)
    curve = powers(inside) @ np.linalg.lstsq(powers(delays), azimuths, rcond=None)[0]
    slope = (curve[-1] - curve[0]) / (inside[-1] - inside[0])
    widest = max(np.pi / 2, np.abs(azimuths).max())
    clipped: Array = np.clip(curve + slope * (DELAYS - inside), -widest, widest)
    return clipped


@lru_cache(maxsize=4)
def _steering(settings: FeatureSettings) -> Array:
    """(2 F, G): times the IPD's real and imaginary parts, interleaved, it gives the GCC-PHAT."""
    phases = -2 * np.pi / RATE * np.outer(settings.frequencies, DELAYS)
    steering = np.stack([np.cos(phases), np.sin(phases)], axis=1) / len(phases)
    return steering.reshape(-1, len(DELAYS)).astype(np.float32)


def _refine(index: Array, before: Array, peak: Array, after: Array) -> Array:
    """The delays at the tops of the parabolas through each peak and its neighbours."""
    bend = np.maximum(2 * peak - before - after, 1e-12)
    refined: Array = DELAYS[index] + DELAY_STEP * np.clip((after - before) / (2 * bend), -1, 1)
    return refined
