"""One source's direction from the mean cues of two ears.

Three things are added to the theorem. The cues' length, which varies with distance, room and
onsets, is a latent smooth gain. The balance between the ears is latent too. And a piece gains
weight when its room template matches.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from sbm_ros.audio.frame import Frame, band_ratios
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import side_beyond, unit_vectors, wrap
from sbm_ros.localization.cones import GAIN_TERMS, ConeMatch, Cones
from sbm_ros.localization.cue_map import CueMap
from sbm_ros.localization.cues import SETTINGS, Pooled, ear_cues, onset_weights, pool, precision
from sbm_ros.localization.interface import Estimate, interpolated, of_ears
from sbm_ros.localization.templates import BIN_OVERLAP, ELSEWHERE, OUTSIDE_SHARE, beyond

# Pieces within three deviations of the best cone's delay are weighed: at least and at most this
# many samples.
DELAY_WINDOW = (0.23, 2.0)
# The prior weight of a piece above or below the labels falls by one nat in this angle.
ELEVATION_FALLOFF = np.radians(2.0)
# Heads differ by more than the delay changes in the last 15 degrees to the ear's axis, so an
# extrapolated direction stops in the middle of those.
WIDEST = np.radians(82.0)
# The covariance is widened for the errors that neighbouring bins have in common, and narrowed as
# the room's evidence grows from the first to the second number of nats, since that is understated.
WIDENING, SAME_ROOM_NATS = (1.3, 0.5), (2.0, 10.0)
# A talker's level difference strays from the calibration's by this many dB, and by this share of
# the head's shadow: downwards, and upwards as for a near talker. Outside the range, by more.
LEVEL_DOUBT_DB, SHADOW_DOUBT, OUTSIDE_DOUBT = 0.8, (0.25, 0.65), 1.4
# The first variance doubles where the bins have no more weight than this.
FEW_BINS = 200
DB = 20 / np.log(10)
# The ears' gains may have drifted apart by about this many nepers (2 dB) since the calibration.
BALANCE_SPREAD = 0.23

# A template counts once it matches by this many deviations, and from there by this many nats
# each. Not by their square: a step to the side spoils much of a true match, and in another room
# the evidence must fade to nothing and leave the head to decide.
CHANCE, NATS = 0.5, 1.2
# A talker nearer or further than the loudspeaker was has every reflection earlier or later by
# about the same time. These lags are tried, in samples: a hand's breadth either way.
LAGS = np.arange(-3.0, 4.0)

# One source is matched up to 4 kHz: above that, a small step scrambles the ripple.
VOICE_BINS = 256
# A template's energy is weighed in bands of this many bins, which is close enough and far faster.
ENERGY_BINS = 8


class DirectionPosterior:
    """Callable on one source's `Pooled` cues."""

    def __init__(self, cue_map: CueMap) -> None:
        self.cue_map = cue_map
        self.templates = Cones(cue_map)
        self.rooms = RoomMatcher(cue_map)
        # A piece's own Gaussian (Gamma) is this wide, so slopes are stored per deviation.
        self._widths = (cue_map.spacing / 2).astype(float)
        slopes = cue_map.slopes * (cue_map.spacing / 2)[:, None, None]
        self._pieces = np.concatenate([cue_map.offsets[:, None], slopes], axis=1)
        # A drift would pass for a change of elevation. Where level tells front from back, it cannot
        # be spared.
        self._balance_spread = BALANCE_SPREAD if cue_map.spacing[1] and not cue_map.all_round else 0
        too_steep = beyond(cue_map.limits, cue_map.centres)[:, 1]
        self.log_prior: Array = -np.minimum(too_steep / ELEVATION_FALLOFF, 4)
        """(K,) the paper's log pi, up to a constant."""

    def __call__(self, pooled: Pooled, near: int | None = None) -> Estimate:
        """The source's direction; close to the cone `near`, if that is given."""
        return self.refine(pooled, self.templates.search(pooled, near))

    def refine(self, pooled: Pooled, coarse_match: ConeMatch) -> Estimate:
        """The direction on or next to the cone that the coarse search found."""
        if coarse_match.index in self.templates.calibrated:
            estimate = self._weigh_pieces(pooled, coarse_match)
        else:
            estimate = self.finish(*self._extrapolate(coarse_match.index), coarse_match.confidence)
        return (
            replace(estimate, imbalance=self._imbalance(pooled, coarse_match))
            if coarse_match.is_source
            else estimate
        )

    def imbalance_at(self, features: Frame, direction: Array) -> float:
        """The dB by which the right ear is too loud in `features`, for a talker at `direction`."""
        ratios = band_ratios(features.power, features.noise_floor)
        pooled = pool(ear_cues(features, onset_weights(features, ratios)))
        heard, due, _ = self._levels(pooled, self.cues_at(direction))
        return heard - due

    def _imbalance(self, pooled: Pooled, coarse_match: ConeMatch) -> tuple[float, float]:
        """See `Estimate`."""
        heard, due, weight = self._levels(pooled, self.templates.templates[coarse_match.index])
        doubt = SHADOW_DOUBT[(heard - due) * due > 0] * due
        doubt *= 1 if coarse_match.index in self.templates.calibrated else OUTSIDE_DOUBT
        return heard - due, LEVEL_DOUBT_DB**2 * (1 + FEW_BINS / weight) + doubt**2

    def _levels(self, pooled: Pooled, template: Array) -> tuple[float, float, float]:
        """The level difference in dB that is heard, that of `template` (3, F), and their weight."""
        weights = precision(pooled.frames, self.cue_map.residual)
        # A nearer talker's cues are all longer, and the phase tells by how much.
        along, energy = ((cues[1:] * template[1:]).sum(0) for cues in (pooled.mean, template))
        length = max(float(along @ weights / (energy @ weights + 1e-9)), 1.0)
        weights *= (1 - template[0] ** 2) ** 2
        levels = np.arctanh(np.clip([pooled.mean[0], length * template[0]], -0.97, 0.97))
        total = float(weights.sum()) + 1e-9
        heard, due = (DB * levels @ weights / total).tolist()
        return heard, due, total

    def arrays(self) -> dict[str, Array]:
        """See `DirectionFinder`."""
        return self.cue_map.arrays()

    def cues_at(self, direction: Array) -> Array:
        """(3, F) the head's cues at the piece nearest to `direction`."""
        nearest = np.nansum(np.abs(wrap(self.cue_map.centres - direction)), axis=1).argmin()
        return self.cue_map.offsets[nearest] @ self.cue_map.basis

    def response(self, direction: Array, frequencies: Array) -> Array:
        """See `DirectionModel`."""
        cues = interpolated(self.cues_at(direction), SETTINGS.frequencies, frequencies)
        return of_ears(*cues / np.maximum(np.linalg.norm(cues, axis=0), 1e-9))

    def _weigh_pieces(self, pooled: Pooled, coarse_match: ConeMatch) -> Estimate:
        """The posterior's centre, and its covariance about that."""
        cue_map, mean = self.cue_map, pooled.mean
        weights = precision(pooled.frames, cue_map.residual) / np.float32(BIN_OVERLAP)
        window = min(max(3 * coarse_match.delay_spread, DELAY_WINDOW[0]), DELAY_WINDOW[1])
        near = slice(
            *np.searchsorted(
                cue_map.delays, [coarse_match.delay - window, coarse_match.delay + window]
            )
        )
        pieces = self._pieces[near]
        count = len(pieces)

        # Weighted inner products among each piece's b, A and the data, in the basis...
        basis = cue_map.basis * coarse_match.gain
        weighted_basis = basis * weights
        flat = pieces.reshape(count, 3, -1)
        through = (pieces.reshape(-1, len(basis)) @ (weighted_basis @ basis.T)).reshape(flat.shape)
        gram = (through @ flat.transpose(0, 2, 1)).astype(float)
        data = (flat @ (mean @ weighted_basis.T).ravel()).astype(float)
        # ...less what a change of gain could explain as well (Woodbury's identity).
        factors = self.templates.gain_terms[:, None] * self.templates.templates[coarse_match.index]
        loads = flat @ (factors @ weighted_basis.T).reshape(GAIN_TERMS, -1).T
        explained = (loads @ coarse_match.gain_covariance).astype(float)
        gram -= explained @ loads.transpose(0, 2, 1)
        data -= explained @ (factors.reshape(GAIN_TERMS, -1) @ (mean * weights).ravel())

        # The same for a change of the balance between the ears.
        tilt = -coarse_match.cues * coarse_match.cues[0]
        tilt[0] += (coarse_match.cues**2).sum(0) ** 0.5
        tilt *= self._balance_spread
        load = (flat @ (tilt @ weighted_basis.T).ravel()).astype(float)
        share = load / (1 + (tilt**2).sum(0) @ weights)
        gram -= share[:, :, None] * load[:, None]
        data -= share * ((tilt * mean).sum(0) @ weights)

        # Theorem 1 for each piece, with the 2 x 2 inverse written out.
        pull = data[:, 1:] - gram[:, 0, 1:]
        first, second, mixed = 1 + gram[:, 1, 1], 1 + gram[:, 2, 2], gram[:, 1, 2]
        determinant = first * second - mixed**2
        spreads = (np.array([second, -mixed, -mixed, first]) / determinant).T
        steps = spreads[:, :2] * pull[:, :1] + spreads[:, 2:] * pull[:, 1:]
        # Further out than its neighbour's centre, a piece's line no longer follows the map.
        steps = np.minimum(np.maximum(steps, -2), 2)
        log_weights = (
            self.log_prior[near]
            + data[:, 0]
            + ((steps * pull).sum(1) - gram[:, 0, 0] - np.log(determinant)) / 2
        )

        elsewhere = 1.0
        if len(cue_map.rooms):
            ripple = mean - pieces[log_weights.argmax(), 0] @ basis
            evidence = self.rooms.evidence(ripple, pooled.frames, near)
            log_weights += evidence
            elsewhere = float(np.interp(evidence.max(), SAME_ROOM_NATS, (1, 0)))

        responsibilities = np.exp(log_weights - log_weights.max())
        responsibilities /= responsibilities.sum()
        best = cue_map.centres[near][responsibilities.argmax()]
        offsets = wrap(cue_map.centres[near] - best) + steps * self._widths
        # The mean of a talker ahead and their mirror image behind would be neither.
        this_side = responsibilities * (np.abs(offsets[:, 0]) < np.pi / 6)
        centre = this_side @ offsets / this_side.sum()
        # With two peaks in elevation, the median errs least on average and the mean is never far
        # off. Midway between them has most of both.
        order = offsets[:, 1].argsort()
        below = np.cumsum(this_side[order]) - this_side[order] / 2
        centre[1] = (centre[1] + np.interp(this_side.sum() / 2, below, offsets[order, 1])) / 2
        offsets -= centre
        covariance = (responsibilities @ spreads).reshape(2, 2) * np.outer(
            self._widths, self._widths
        )
        covariance += (offsets.T * responsibilities) @ offsets
        covariance *= WIDENING[1] + elsewhere * (WIDENING[0] - WIDENING[1])
        estimate = self.finish(wrap(best + centre), covariance, coarse_match.confidence, elsewhere)
        mirrored = responsibilities[np.cos(cue_map.centres[near, 0]) * np.cos(best[0]) < 0]
        side = np.log(this_side.sum() / (mirrored.sum() + 1e-9)) if len(mirrored) else 0.0
        return replace(estimate, side=max(float(side), 0.0))

    def _extrapolate(self, cone: int) -> tuple[Array, Array]:
        """Direction and covariance on a cone without pieces, as on a spherical head."""
        cue_map = self.cue_map
        edge = 0 if cone < self.templates.calibrated.start else -1
        lateral = np.linspace(-np.pi / 2, np.pi / 2, 91)
        paths = (lateral + np.sin(lateral)) / 2  # Woodworth's formula
        last = np.interp(np.arcsin(unit_vectors(cue_map.centres[edge])[1]), lateral, paths)
        further = (self.templates.delays[cone] - cue_map.delays[edge]) / cue_map.delay_slope
        widest = max(WIDEST, abs(float(np.interp(last, paths, lateral))))
        azimuth = np.clip(np.interp(last + further, paths, lateral), -widest, widest)
        # Nothing is known of the elevation there: people stand and sit within about this.
        covariance = np.diag(np.radians([2.0, 15.0]) ** 2)
        return np.array([azimuth, cue_map.limits[1].mean()]), covariance

    def finish(
        self, direction: Array, covariance: Array, confidence: float, elsewhere: float = 1.0
    ) -> Estimate:
        """Add the calibration's own error, and flag a direction beyond its range.

        `elsewhere` is 0 where the calibration's room is surely recognised, and 1 where it is not.
        """
        cue_map = self.cue_map
        extrapolated = OUTSIDE_SHARE * beyond(cue_map.limits, direction)
        covariance = covariance + np.diag(cue_map.spread**2 + extrapolated**2)
        outside = side_beyond(cue_map.limits, direction)
        # The delay changes half as fast at the side as ahead.
        shift = elsewhere * ELSEWHERE * (2 / (1 + abs(np.cos(direction[0]))), 1)
        if not cue_map.spacing[1]:
            direction = np.array([direction[0], np.nan])
        confidence *= 0.5 if outside else 1
        return Estimate(direction, covariance, confidence, outside, systematic=shift**2)


class RoomMatcher:
    """Gives nats of evidence for the cue map's pieces, from whichever of its rooms fits best."""

    def __init__(self, cue_map: CueMap) -> None:
        self._cue_map = cue_map
        self._rooms = np.ascontiguousarray(cue_map.rooms[..., :VOICE_BINS])
        bands = (*self._rooms.shape[:3], VOICE_BINS // ENERGY_BINS, ENERGY_BINS)
        self._energy = (self._rooms**2).reshape(bands).mean(4).sum(2)
        omega = np.arange(1, VOICE_BINS + 1) * np.pi / len(cue_map.residual)
        self._lags = np.exp(1j * LAGS[:, None, None] * omega).astype(np.complex64)

    def evidence(self, ripple: Array, frames: Array, near: slice) -> Array:
        """(J,) for the pieces `near`, given what the head leaves unexplained, `ripple` (3, F)."""
        matches = []
        for index, residual in enumerate(self._cue_map.room_residuals):
            weights = precision(frames[:VOICE_BINS], residual[:VOICE_BINS])
            root = np.sqrt(weights)
            # The analytic signal across frequency, whose phase can be turned to move its lags.
            lags = np.fft.rfft(ripple[:, :VOICE_BINS] * (2 * root), 2 * VOICE_BINS)
            analytic = np.fft.ifft(lags, 2 * VOICE_BINS)[:, :VOICE_BINS].astype(np.complex64)
            moved = ((analytic * self._lags).real * root).reshape(len(LAGS), -1)
            products = self._rooms[index, near].reshape(-1, 3 * VOICE_BINS) @ moved.T
            energy = self._energy[index, near] @ weights.reshape(-1, ENERGY_BINS).sum(1)
            matches.append(products / np.sqrt(energy + 1e-9)[:, None])
        nats = NATS * (reduce(np.maximum, matches).astype(float) - CHANCE)
        return np.log1p(np.exp(np.minimum(nats, 600)).sum(1) / len(LAGS))

    def pair_evidence(self, ripple: Array, frames: Array, first: Array, second: Array) -> Array:
        """(J, K) for two steady sounds, at the pieces `first` (J,) and `second` (K,)."""
        best = np.full((len(first), len(second)), -np.inf)
        for room, residual in zip(self._cue_map.rooms, self._cue_map.room_residuals, strict=True):
            root = np.sqrt(precision(frames, residual / 2))  # two errors, each at half the level
            scaled = (ripple * root).ravel()
            one, other = ((room[near] * root).reshape(len(near), -1) for near in (first, second))
            energy = np.add.outer((one**2).sum(1), (other**2).sum(1)) + 2 * one @ other.T
            products = np.add.outer(one @ scaled, other @ scaled)
            best = np.maximum(best, products / np.sqrt(np.maximum(energy, 1e-6)))
        return np.logaddexp(0, NATS * (best - CHANCE))
