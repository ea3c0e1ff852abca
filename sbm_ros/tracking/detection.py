"""Each kind of model's way from a whitened frame to detections."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import Frame, concatenate
from sbm_ros.audio.noise_model import BANDS, by_window
from sbm_ros.core.arrays import Array
from sbm_ros.localization import steering
from sbm_ros.localization.array import ArrayMap, ArrayPosterior
from sbm_ros.localization.binaural import DirectionPosterior
from sbm_ros.localization.cues import CLEAREST, FREQUENCIES, bin_cues, from_sums
from sbm_ros.localization.default import DefaultMapping
from sbm_ros.localization.interface import DirectionModel, Estimate
from sbm_ros.localization.likelihood import (
    LEAST_WEIGHT,
    DirectionSearch,
    Peak,
    Whitened,
    bin_likelihoods,
    clearest,
    response_table,
)
from sbm_ros.localization.templates import ELSEWHERE, OUTSIDE_SHARE, beyond
from sbm_ros.tracking.tracker import Detection, Track

# The middle of a frame's evidence lies this long before its end.
AGE_S = 0.056
# Errors persist from one frame to the next, so no azimuth is taken as surer than this.
LEAST_ERROR = math.radians(0.5)
OUTSIDE_NOISE = 0.25
FAINT_ERROR = math.radians(4.0)
# The sizes that a head is tried at, against what its file says.
SCALES = np.exp(np.linspace(-0.18, 0.18, 13)).astype(np.float32)
# A head file's size is off by about this share.
SCALE_SPREAD = 0.05
# The evidence on the size keeps this share from one trial to the next.
SCALE_MEMORY = 0.97
# Two ears' direction is worked out again when this share of a track's cues is new.
REFIT_FRACTION = 0.3
# What a track said fades by this factor in a second.
CUE_FADE = 0.8
# It is another place's once the source is this far from where the head heard it.
SAME_PLACE = math.radians(3.0)
# The reference methods localize this many frames (0.45 s): two syllables.
WINDOW_FRAMES = 7
# They give no likelihood, so an estimate of full confidence counts as this many nats.
WINDOW_NATS = 20.0


def _detection(
    peak: Peak, elevation: float, limits: Array, systematic: Array, side: float | None
) -> Detection:
    direction = np.array([peak.direction[0], elevation])
    extrapolated = (OUTSIDE_SHARE * beyond(limits, peak.direction)[0]) ** 2
    covariance = np.diag(
        peak.variances
        + LEAST_ERROR**2
        + FAINT_ERROR**2 / peak.nats
        + [OUTSIDE_NOISE * extrapolated, 0]
    )
    estimate = Estimate(
        direction, covariance, 1.0, systematic=systematic + np.array([extrapolated, 0])
    )
    return Detection(estimate, peak.nats, AGE_S, peak.response, side)


class Detector:
    """The reference methods' way: their own estimate, of the last moments that held sound."""

    def __init__(self, mapping: DirectionModel, live: Array) -> None:
        self._mapping, self._live = mapping, live
        self._frames: deque[Frame] = deque(maxlen=WINDOW_FRAMES)
        self.diffuse = np.zeros((BANDS, live.sum(), live.sum()), np.complex64)
        """(B, C, C) the covariance of sound from all round, as far as the model knows it."""

    def detect(self, frame: Frame, whitened: Whitened, count: int | None) -> list[Detection]:
        """The directions in `frame`, the strongest first. `count` is how many the user expects."""
        self._frames.append(frame)
        if whitened.weights.sum() < 10 * LEAST_WEIGHT:
            self._frames.popleft()
            return []
        age = AGE_S + (len(self._frames) - 1) * len(frame) * self._mapping.settings.hop / RATE / 2
        found = self._mapping.locate(concatenate(self._frames), count)
        return [self._of(estimate, age) for estimate in found]

    def _of(self, estimate: Estimate, age: float) -> Detection:
        response = self._mapping.response(np.nan_to_num(estimate.direction), FREQUENCIES)
        nats = WINDOW_NATS * max(estimate.confidence, 0.5)
        estimate = replace(estimate, covariance=estimate.covariance + LEAST_ERROR**2 * np.eye(2))
        return Detection(estimate, nats, age, response.T.astype(np.complex64), 0.0)

    def learn(self, tracks: list[Track | None], now: float) -> dict[Track, tuple[Estimate, float]]:
        """Given the `tracks` that took the last detections, better estimates for some of them.

        Each comes with the azimuth that the detections give a source there.
        """
        return {}


class ArrayDetector(Detector):
    """For a head file or a trained array. It finds the head's true size as it goes."""

    def __init__(self, mapping: DirectionModel, array_map: ArrayMap, live: Array) -> None:
        super().__init__(mapping, live)
        self._array_map = array_map
        self._systematic = np.maximum(array_map.spread, ELSEWHERE) ** 2
        self._scale_nats, self._trials = np.zeros(len(SCALES)), 0
        self._resize(1.0)

    def _resize(self, scale: float) -> None:
        self.scale, grid = scale, steering.of_array(self._array_map, scale)
        self._search = DirectionSearch(grid, self._live)
        self.diffuse = grid.diffuse[:, self._live][:, :, self._live]

    def detect(self, frame: Frame, whitened: Whitened, count: int | None) -> list[Detection]:
        """See `Detector`."""
        array_map = self._array_map
        peaks = self._search.peaks(whitened, count or self._mapping.max_sources + 1)
        if peaks and array_map.tells_elevation and array_map.tells_front and peaks[0].nats > 5:
            self._trials += 1
            if self._trials < 30 or self._trials % 8 == 0:
                self._try_sizes(peaks[0], whitened)
        side = None if array_map.tells_front else 0.0
        return [
            _detection(
                peak,
                peak.direction[1] if array_map.tells_elevation else np.nan,
                array_map.limits,
                self._systematic,
                side,
            )
            for peak in peaks
        ]

    def _try_sizes(self, peak: Peak, whitened: Whitened) -> None:
        directions = np.tile(peak.direction, (len(SCALES), 1))
        responses = steering.array_responses(self._array_map, directions, SCALES[:, None])
        bins = clearest(whitened.weights)
        likelihoods = bin_likelihoods(whitened, bins, response_table(responses[:, self._live]))
        weights = whitened.weights[bins].ravel()
        self._scale_nats = SCALE_MEMORY * self._scale_nats + weights @ np.log(likelihoods + 10)
        nats = self._scale_nats - (np.log(SCALES) / SCALE_SPREAD) ** 2 / 2
        if nats.max() > nats[np.abs(SCALES - self.scale).argmin()] + 3:
            self._resize(float(SCALES[nats.argmax()]))


@dataclass
class _Place:
    """The weighted sums of the cues that came from one track."""

    total: Array
    frames: Array
    time: float
    azimuth: float
    fresh: float = 1.0
    """The share of the weight that was added since the last estimate."""


class EarDetector(Detector):
    """For two trained ears. Elevation needs more speech than a frame, so GLLiM gets each track's."""

    def __init__(self, mapping: DirectionModel, posterior: DirectionPosterior, live: Array) -> None:
        super().__init__(mapping, live)
        self._posterior, grid = posterior, steering.of_two_ears(posterior)
        self._search, self.diffuse = DirectionSearch(grid, live), grid.diffuse
        self._angles = posterior.cone_angles()
        self._places: dict[Track, _Place] = {}
        self._heard: list[tuple[Array, Array, float]] = []

    def detect(self, frame: Frame, whitened: Whitened, count: int | None) -> list[Detection]:
        """See `Detector`."""
        peaks = self._search.peaks(whitened, count or self._mapping.max_sources + 1)
        self._last = frame, whitened, peaks
        cue_map = self._posterior.cue_map
        level = float(cue_map.limits[1].mean()) if cue_map.spacing[1] else np.nan
        return [_detection(peak, level, cue_map.limits, ELSEWHERE**2, 0.0) for peak in peaks]

    def learn(self, tracks: list[Track | None], now: float) -> dict[Track, tuple[Estimate, float]]:
        """See `Detector`."""
        frame, whitened, peaks = self._last
        self._places = {t: p for t, p in self._places.items() if t.sounding}
        taken = [(t, p) for t, p in zip(tracks, peaks, strict=True) if t and t.reported]
        if not taken:
            return {}
        cues, bins, better = bin_cues(frame), clearest(whitened.weights), {}
        for track, peak in taken:
            weights = np.zeros_like(whitened.weights)
            weights[bins] = np.float32(CLEAREST) * peak.weights.reshape(bins[1].shape)
            weights = by_window(weights, len(frame))
            total, frames = np.einsum("tcf,tf->cf", cues, weights), weights.sum(0)
            azimuth = float(peak.direction[0])
            if (place := self._places.get(track)) is None:
                place = self._places[track] = _Place(total, frames, now, azimuth)
            else:
                moved = (azimuth - place.azimuth) / SAME_PLACE
                fade = CUE_FADE ** (now - place.time) * math.exp(-min(moved**4, 20))
                place.total, place.frames = fade * place.total + total, fade * place.frames + frames
                share = float(frames.sum() / (place.frames.sum() + 1e-9))
                place.azimuth += share * (azimuth - place.azimuth)
                place.time, place.fresh = now, place.fresh + min(share, REFIT_FRACTION / 2)
            if place.fresh >= REFIT_FRACTION:
                place.fresh, pooled = 0.0, from_sums(place.total, place.frames)
                cone = int(np.abs(self._angles - place.azimuth).argmin())
                match = self._posterior.templates.search(pooled, cone)
                better[track] = self._posterior.refine(pooled, match), place.azimuth
        return better


def detector_for(mapping: DirectionModel, live: Array) -> Detector:
    """That of the model `mapping`, with the microphones that are `live` (C,)."""
    posterior = mapping.posterior if isinstance(mapping, DefaultMapping) else None
    if isinstance(posterior, ArrayPosterior):
        return ArrayDetector(mapping, posterior.array_map, live)
    if isinstance(posterior, DirectionPosterior):
        return EarDetector(mapping, posterior, live)
    return Detector(mapping, live)
