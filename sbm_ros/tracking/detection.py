"""Each kind of model's way from a whitened frame to detections."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbm_ros.audio.frame import Frame, concatenate
from sbm_ros.audio.noise_model import BANDS, by_window
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import side_beyond
from sbm_ros.localization.array import ArrayMap, ArrayPosterior
from sbm_ros.localization.binaural import DirectionPosterior
from sbm_ros.localization.cues import CLEAREST, FREQUENCIES, bin_cues, from_sums
from sbm_ros.localization.default import DefaultMapping
from sbm_ros.localization.interface import DirectionModel, Estimate
from sbm_ros.localization.likelihood import DirectionSearch, Peak, Whitened, clearest, scores
from sbm_ros.localization.steering import ELEVATION_SPREAD, array_responses, of_array, of_two_ears
from sbm_ros.localization.templates import ELSEWHERE, OUTSIDE_SHARE, beyond
from sbm_ros.tracking.tracker import FRAME_S, Detection, Track

# The middle of a frame's evidence lies this long before its end.
AGE_S = 0.056
# Errors persist from one frame to the next, so no direction is taken as surer than this.
LEAST_ERROR = math.radians(0.5)
# Echoes move a peak of one nat by this much more than its width says.
FAINT_ERROR = math.radians(4.0)
# Beyond the calibrated range, this share of the model's variance changes from frame to frame.
OUTSIDE_NOISE = 0.25
# Two microphones are side by side if a sound from ahead reaches them within this many samples.
ABREAST_SAMPLES = 0.5
# Three microphones hear both sides of their plane alike: this prior picks the nearer to level.
MIRRORED_SPREAD = math.radians(10.0)
# The sizes that a head is tried at, against what its file says.
SCALES = np.exp(np.linspace(-0.18, 0.18, 13)).astype(np.float32)
# A head file's size is off by about this share.
SCALE_SPREAD = 0.05
# A peak of this many nats tells of the size.
SCALE_NATS = 5.0
# The size is tried with the first so many of those, and then with ever fewer.
SCALE_TRIALS = 30
# It is changed for this many nats, which is not worth a new grid otherwise.
RESIZE_NATS = 3.0
# Two ears' direction is worked out again when this share of a track's cues is new.
REFIT_FRACTION = 0.3
# All of a frame's bins are a lone track's if its peak has this many nats.
OWN_FRAME_NATS = 8.0
# A track that has been heard for this long and has not walked is taken to stand still.
SETTLED_S = 0.45
# What a track said fades by this factor in a second.
CUE_FADE = 0.8
# It is another place's once the source is this far from where the head heard it.
SAME_PLACE = math.radians(3.0)
# The reference methods localize this many frames (0.45 s): two syllables.
WINDOW_FRAMES = 7
# A frame counts for them from this much weight on.
WINDOW_WEIGHT = 20.0
# They give no likelihood, so each of their estimates counts as this many nats.
WINDOW_NATS = 15.0


class Detector:
    """The reference methods' way: their own estimate, of the last moments that held sound."""

    def __init__(self, mapping: DirectionModel, live: Array) -> None:
        """Only the microphones that are `live` (C,) are used."""
        self._mapping, self._live = mapping, live
        self._frames: deque[Frame] = deque(maxlen=WINDOW_FRAMES)
        self.diffuse = np.zeros((BANDS, live.sum(), live.sum()), np.complex64)
        """(B, C, C) the covariance of sound from all round, as far as the model knows it."""

    def detect(self, frame: Frame, whitened: Whitened, count: int | None) -> list[Detection]:
        """The directions in `frame`, the strongest first. `count` is how many the user expects."""
        self._frames.append(frame)
        if whitened.weights.sum() < WINDOW_WEIGHT:
            self._frames.popleft()
            return []
        age, found = AGE_S + (len(self._frames) - 1) * FRAME_S / 2, []
        for estimate in self._mapping.locate(concatenate(self._frames), count):
            response = self._mapping.response(np.nan_to_num(estimate.direction), FREQUENCIES)
            wider = replace(estimate, covariance=estimate.covariance + LEAST_ERROR**2 * np.eye(2))
            found.append(Detection(wider, WINDOW_NATS, age, response.T.astype(np.complex64), True))
        return found

    def interrupt(self) -> None:
        """Audio was lost before the next frame."""
        self._frames.clear()

    def refine(
        self, takers: Sequence[Track | None], now: float, rotation: Array | None
    ) -> list[Estimate]:
        """Correct the tracks that took the last detections, and return what corrected them."""
        return []


class ArrayDetector(Detector):
    """For a head file or a trained array. It finds the head's true size as it goes."""

    def __init__(self, mapping: DirectionModel, array_map: ArrayMap, live: Array) -> None:
        super().__init__(mapping, live)
        self._deaf = False
        if live.sum() == 2 < len(live):
            # A pair hears a cone. Only one round the left-right axis has a likelier side.
            ahead = np.ptp(array_map.at(np.zeros((1, 2)))[0][0, live])
            self._deaf = bool(ahead > ABREAST_SAMPLES)
            array_map = replace(array_map, tells_front=False, tells_elevation=False)
        self._map, self._systematic = array_map, np.maximum(array_map.spread, ELSEWHERE) ** 2
        self._scale_nats = -((np.log(SCALES) / SCALE_SPREAD) ** 2) / 2
        self._strong_peaks = 0
        self._resize(len(SCALES) // 2)

    def detect(self, frame: Frame, whitened: Whitened, count: int | None) -> list[Detection]:
        """See `Detector`."""
        if self._deaf:
            return []
        array_map = self._map
        peaks = self._search.peaks(whitened, (count or self._mapping.max_sources) + 1)
        # With microphones in one plane or on one line, size cannot be told from direction.
        if array_map.tells_elevation and peaks and peaks[0].nats > SCALE_NATS:
            self._strong_peaks += 1
            if not self._strong_peaks % (1 + self._strong_peaks // SCALE_TRIALS):
                self._try_sizes(peaks[0], whitened)
        return [
            _detection(
                peak,
                peak.direction[1] if array_map.tells_elevation else np.nan,
                array_map.limits,
                self._systematic,
                not array_map.tells_front,
            )
            for peak in peaks
        ]

    def _try_sizes(self, peak: Peak, whitened: Whitened) -> None:
        directions = np.tile(peak.direction, (len(SCALES), 1))
        responses = array_responses(self._map, directions, SCALES[:, None])
        self._scale_nats += scores(whitened, responses[:, self._live])
        if self._scale_nats.max() > self._scale_nats[self._size] + RESIZE_NATS:
            self._resize(int(self._scale_nats.argmax()))

    def _resize(self, size: int) -> None:
        self._size, steering = size, of_array(self._map, float(SCALES[size]))
        mirrored = self._map.tells_elevation and self._live.sum() == 3
        spread = MIRRORED_SPREAD if mirrored else ELEVATION_SPREAD
        self._search = DirectionSearch(steering, self._live, spread)
        self.diffuse = steering.diffuse[:, self._live][:, :, self._live]


@dataclass
class _Place:
    """The weighted sums of the cues that came from one track, and their mean azimuth."""

    total: Array
    frames: Array
    azimuth: float
    time: float
    fresh: float = 1.0
    """The share of the weight that was added since the last estimate."""

    def add(self, new: "_Place") -> None:
        moved = min(abs(new.azimuth - self.azimuth) / SAME_PLACE, 2.0)
        fade = CUE_FADE ** (new.time - self.time) * math.exp(-(moved**4))
        self.total, self.frames = fade * self.total + new.total, fade * self.frames + new.frames
        share = float(new.frames.sum() / (self.frames.sum() + 1e-9))
        self.azimuth += share * (new.azimuth - self.azimuth)
        self.time, self.fresh = new.time, self.fresh + min(share, REFIT_FRACTION / 2)


class EarDetector(Detector):
    """For two trained ears. Elevation takes more than a frame, so GLLiM gets each track's cues."""

    def __init__(self, mapping: DirectionModel, posterior: DirectionPosterior, live: Array) -> None:
        super().__init__(mapping, live)
        self._posterior, self._angles = posterior, posterior.cone_angles()
        steering = of_two_ears(posterior)
        self._search, self.diffuse = DirectionSearch(steering, live), steering.diffuse
        self._places: dict[Track, _Place] = {}
        self._last: tuple[Frame, Whitened, list[Peak]]

    def detect(self, frame: Frame, whitened: Whitened, count: int | None) -> list[Detection]:
        """See `Detector`."""
        peaks = self._search.peaks(whitened, (count or self._mapping.max_sources) + 1)
        self._last, cue_map = (frame, whitened, peaks), self._posterior.cue_map
        level = float(cue_map.limits[1].mean()) if cue_map.tells_elevation else np.nan
        return [_detection(peak, level, cue_map.limits, ELSEWHERE**2, True) for peak in peaks]

    def refine(
        self, takers: Sequence[Track | None], now: float, rotation: Array | None
    ) -> list[Estimate]:
        """See `Detector`."""
        frame, whitened, peaks = self._last
        self._places = {track: place for track, place in self._places.items() if track.sounding}
        pairs = zip(takers, peaks, strict=True)
        if not (taken := [(track, peak) for track, peak in pairs if track and track.reported]):
            return []
        cues, bins, estimates = bin_cues(frame), clearest(whitened.weights), []
        crowded = len(taken) > 1 or taken[0][1] is not peaks[0]
        for track, peak in taken:
            still = track.heard_s >= SETTLED_S and track.sides[0].restless <= 0.5
            weights = whitened.weights**2  # the room's templates need every bin
            if crowded or not still or peak.nats < OWN_FRAME_NATS:  # only the clearest are its own
                weights = np.zeros_like(weights)
                weights[bins] = peak.weights.reshape(bins[1].shape)
            weights = by_window(np.float32(CLEAREST) * weights, len(frame))
            total = np.einsum("tcf,tf->cf", cues, weights)
            new = _Place(total, weights.sum(0), float(peak.direction[0]), now)
            if (place := self._places.setdefault(track, new)) is not new:
                place.add(new)
            if place.fresh >= REFIT_FRACTION:
                place.fresh, cone = 0.0, int(np.abs(self._angles - place.azimuth).argmin())
                estimates.append(self._posterior(from_sums(place.total, place.frames), cone))
                track.correct(estimates[-1], place.azimuth, rotation)
        return estimates


def detector_for(mapping: DirectionModel, live: Array) -> Detector:
    """That of the model `mapping`, with the microphones that are `live` (C,)."""
    posterior = mapping.posterior if isinstance(mapping, DefaultMapping) else None
    if isinstance(posterior, ArrayPosterior):
        return ArrayDetector(mapping, posterior.array_map, live)
    if isinstance(posterior, DirectionPosterior):
        return EarDetector(mapping, posterior, live)
    return Detector(mapping, live)


def _detection(
    peak: Peak, elevation: float, limits: Array, systematic: Array, ambiguous: bool
) -> Detection:
    extrapolated = np.array([(OUTSIDE_SHARE * beyond(limits, peak.direction)[0]) ** 2, 0])
    errors = LEAST_ERROR**2 + FAINT_ERROR**2 / peak.nats + OUTSIDE_NOISE * extrapolated
    direction = np.array([peak.direction[0], elevation])
    covariance = np.diag(peak.variances + errors)
    estimate = Estimate(
        direction,
        covariance,
        1.0,
        side_beyond(limits, direction),
        systematic=systematic + extrapolated,
    )
    return Detection(estimate, peak.nats, AGE_S, peak.response, ambiguous)
