"""The directions that sound in one frame, by a likelihood that is whitened by the noise.

A bin x holds one plane wave with the response a, among noise and earlier sound whose covariance
is R. Its direction then has a complex angular Gaussian law:

    p(x | a) ~ (1 - direct * c)^-C,    c = |a^H R^-1 x|^2 / (a^H R^-1 a * x^H R^-1 x)

Each bin is one source's, or else an echo from anywhere. Sources are added while they raise the
likelihood of that mixture. B counts bands, S their snapshots, C the live microphones, E rows of
elevation, A columns of azimuth, and N the bins that are used.
"""

import math
from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.noise_model import BANDS, by_band, by_window, covariances, mean_power
from sbm_ros.core import hermitian
from sbm_ros.core.arrays import Array
from sbm_ros.localization.cues import CLEAREST, FREQUENCIES, rise
from sbm_ros.localization.steering import ELEVATION_SPREAD, Steering

# Under 125 Hz a head tells no direction, and above 7.2 kHz converters alias.
USED = slice(1, 58)
# Each band's clearest snapshots are used, this many of 32. The rest are mostly their echoes.
CLEAR_BINS = 6
# A bin counts for nothing up to this many times the noise, and fully far above it.
BIN_MARGIN = 1.2
# The same for its band, whose mean strays far less.
BAND_MARGIN = 1.2
# With less weight than this in all, nothing sounds.
LEAST_WEIGHT = 2.0
# The share of a clear bin's whitened power that is the direct sound's, from 2.5 kHz up.
DIRECT = 0.9
# The same under 1 kHz, where a model's errors turn the phase less.
LOW_DIRECT = 0.96
# What sounded in the last frames is in R at this share of its power: as it came, and as echoes.
LINGERING = 0.1
# It keeps this share from one frame to the next.
LINGERING_FADE = 0.7
# No two microphones are matched better than this share of the echoes' power (-15 dB).
MISMATCH = 0.03
# A source that is tried is given this share of the bins.
TRIAL_SHARE = 0.2
# The bands that divide the spectrum into parts, at 1.25, 2.5 and 4.5 kHz.
PARTS = (10, 20, 36)
# The probability that a source has nothing in one of them.
ABSENT = 0.2
# Rounds in which the sources' shares settle.
EM_ROUNDS = 4
# A direction that gains fewer nats than this is left to the echoes.
LEAST_NATS = 0.5
# The grid's errors are common to all bins, so against a prior a peak has at most this many nats.
MODEL_NATS = 10.0
# Earlier frames help to choose among a frame's peaks. Their nats fade by this factor a frame.
EVIDENCE_FADE = 0.5
# No frame leaves more nats than this for that, so that a knock is soon forgotten.
MOST_KEPT_NATS = 20.0

_DIRECT = np.interp(FREQUENCIES[USED], [1000, 2500], [LOW_DIRECT, DIRECT]).astype("f4")[:, None]


@dataclass(frozen=True)
class Whitened:
    """One frame, ready for the likelihood and for beams."""

    snapshots: Array
    """(B, S, C) x"""
    usable: Array
    """(B, S) the frame's mask."""
    noise: Array
    """(B, C, C) the noise model's part of R."""
    precision: Array
    """(B, C, C) the inverse of R."""
    weights: Array
    """(B, S) from 0 to 1: how far each bin is new, and stands above the noise."""

    @property
    def sounds(self) -> bool:
        """Whether it holds more than the noise."""
        return bool(self.weights.sum() >= LEAST_WEIGHT)


@dataclass(frozen=True)
class Peak:
    """A direction that explains some of a frame's bins."""

    direction: Array
    """(2,)"""
    variances: Array
    """(2,) as the likelihood's curvature gives them."""
    nats: float
    """What it adds to the log likelihood of those found before it."""
    response: Array
    """(B, C) at the nearest point of the grid."""
    weights: Array
    """(N,) its part of each used bin's weight."""


class Whitener:
    """Weighs each bin of a stream by its onset, where the direct sound leads its echoes."""

    def __init__(self, diffuse: Array) -> None:
        """`diffuse` (B, C, C) is the covariance of sound from all round."""
        self._diffuse = diffuse + np.float32(MISMATCH) * np.eye(diffuse.shape[1], dtype=np.float32)
        self._recent: Array | None = None
        self._lingering = np.zeros_like(self._diffuse)

    def push(self, snapshots: Array, mask: Array, noise: Array) -> Whitened:
        """`snapshots` (B, S, C) of a frame with the `mask` (T, F), in `noise` (B, C, C)."""
        precision, usable = np.linalg.inv(noise), by_band(mask)
        ratios = _whitened_power(snapshots, precision)
        windows = by_window(ratios, len(mask))
        self._recent = windows[0].copy() if self._recent is None else self._recent
        weights = by_band(np.sqrt(rise(windows, self._recent) / np.float32(CLEAREST))) * usable
        weights *= np.maximum(1 - np.float32(BIN_MARGIN) / ratios, 0)
        weights *= np.maximum(1 - np.float32(BAND_MARGIN) / ratios.mean(1, keepdims=True), 0)

        if weights.sum() >= LEAST_WEIGHT:
            power = mean_power(self._lingering)
            excess = np.maximum(power - mean_power(noise), 0)[:, None, None]
            shape = self._lingering / (power + np.float32(1e-20))[:, None, None] + self._diffuse
            precision = np.linalg.inv(noise + np.float32(LINGERING) * excess * shape)
            # What comes from where the last frames' sound came is less likely to be new.
            margin = np.float32(BIN_MARGIN)
            weights *= (1 + margin / ratios) / (1 + margin / _whitened_power(snapshots, precision))
        heard = covariances(snapshots if mask.all() else snapshots * usable[..., None])
        self._lingering += np.float32(1 - LINGERING_FADE) * (heard - self._lingering)
        return Whitened(snapshots, usable, noise, precision, weights)


def clearest(weights: Array) -> tuple[Array, Array]:
    """The bands and the snapshots of the N bins to use, as an index into `weights` (B, S)."""
    chosen = np.argpartition(weights[USED], -CLEAR_BINS, axis=1)[:, -CLEAR_BINS:]
    return np.arange(BANDS)[USED, None], chosen


def response_table(responses: Array) -> Array:
    """(bands used, C^2, G) the outer products of `responses` (G, C, B)."""
    products = hermitian.outer(responses[..., USED].transpose(1, 2, 0))
    return np.ascontiguousarray(products.swapaxes(0, 1))


def bin_likelihoods(frame: Whitened, bins: tuple[Array, Array], table: Array) -> Array:
    """(N, G) p(x | a) up to a factor, for the `bins` of `frame` and each response of `table`.

    Both parts of c are quadratic forms in a, so one product with the table gives them all.
    """
    snapshots, precision = frame.snapshots[bins], frame.precision[USED]
    microphones, whitened = snapshots.shape[2], snapshots @ precision.swapaxes(1, 2)
    along = hermitian.outer(whitened.transpose(2, 0, 1))
    along *= _DIRECT / (_real_dot(whitened, snapshots) + np.float32(1e-12))
    along[microphones:] *= 2
    whole = hermitian.forms(precision)[..., None]
    forms = np.concatenate([whole, whole - along], axis=2).transpose(1, 2, 0)
    products = np.ascontiguousarray(forms) @ table
    return _power(products[:, :1] / products[:, 1:], microphones).reshape(-1, table.shape[2])


def scores(frame: Whitened, responses: Array) -> Array:
    """(G,) the log likelihood of `frame` for one source with each of `responses` (G, C, B)."""
    bins = clearest(frame.weights)
    likelihoods = bin_likelihoods(frame, bins, response_table(responses))
    # An echo's bin fits a direction by chance, which gives it about this likelihood.
    chance = np.float32((1 - DIRECT / 2) ** -responses.shape[1])
    nats: Array = frame.weights[bins].ravel() @ np.log(likelihoods + chance)
    return nats


class DirectionSearch:
    """Finds the peaks on one head's grid."""

    def __init__(self, steering: Steering, live: Array, spread: float = ELEVATION_SPREAD) -> None:
        """Only the microphones that are `live` (C,) are used. `spread` is the elevations' prior."""
        self._steering, self._responses = steering, steering.responses[:, :, live]
        self._table = response_table(self._responses.reshape(-1, *self._responses.shape[2:]))
        prior = np.exp(-((steering.elevations / spread) ** 2) / 2)
        self._prior = (prior / prior.sum()).astype(np.float32)
        # Each column between its neighbours. Past the end of a half circle lies its mirror image.
        count = len(steering.azimuths)
        around = np.arange(count)[:, None] + [-1, 0, 1]
        self._around: Array = around % count if steering.all_round else around.clip(0, count - 1)
        self._evidence = np.zeros(count)
        bands = np.arange(BANDS)[USED].repeat(CLEAR_BINS)
        self._parts = np.searchsorted(PARTS, bands, "right") == np.arange(len(PARTS) + 1)[:, None]

    def peaks(self, frame: Whitened, most: int) -> list[Peak]:
        """Up to `most` directions, the strongest first. Give it every frame of the stream."""
        self._evidence *= EVIDENCE_FADE
        if not frame.sounds:
            return []
        bins = clearest(frame.weights)
        weights = frame.weights[bins].ravel()
        grid = bin_likelihoods(frame, bins, self._table).reshape(len(weights), len(self._prior), -1)
        ratios = self._prior @ grid if len(self._prior) > 1 else grid[:, 0].copy()
        ratios *= 1 / ratios.mean(1, keepdims=True)  # against an echo from anywhere

        azimuths, by_part = self._steering.azimuths, self._parts * weights
        step = float(azimuths[1] - azimuths[0])
        sources, shares = np.ones((1, len(weights)), np.float32), np.ones(1, np.float32)
        free, left = np.ones(len(azimuths), bool), np.zeros(len(azimuths))
        found: list[tuple[int, float, float, float]] = []
        while len(found) < most:
            gains = _gains(ratios, shares @ sources, by_part)
            np.copyto(left, gains, where=free)
            total = gains + self._evidence
            tops = free & (gains > LEAST_NATS) & (total >= total[self._around].max(1))
            if not tops.any():
                break
            around = self._around[np.where(tops, total, -np.inf).argmax()]
            column = int(around[gains[around].argmax()])  # a walker has moved on since
            around = self._around[column]
            shift, curvature = _parabola(*gains[around].tolist())
            free[self._around[around]] = False
            between = np.array([max(-shift, 0), 1 - abs(shift), max(shift, 0)], np.float32)
            sources = np.vstack([sources, ratios[:, around] @ between])
            shares = _fitted_shares(sources, np.append(shares, np.float32(TRIAL_SHARE)), weights)
            azimuth = float(azimuths[column]) + shift * step
            found.append(
                (
                    column,
                    azimuth,
                    step**2 / curvature,
                    float(gains[column]),
                )
            )
        self._evidence += MOST_KEPT_NATS * np.tanh(left / MOST_KEPT_NATS)
        np.maximum(self._evidence, 0, out=self._evidence)

        parts, peaks = shares[1:, None] * sources[1:] * (weights / (shares @ sources)), []
        for (column, azimuth, variance, nats), own in zip(found, parts, strict=True):
            row, direction, variances = 0, [azimuth, 0.0], [variance, ELEVATION_SPREAD**2]
            if len(self._prior) > 1:
                row, direction, variances[1] = self._with_elevation(grid, column, own, nats)
            response = self._responses[row, column].T
            peaks.append(Peak(np.array(direction), np.array(variances), nats, response, own))
        return sorted(peaks, key=lambda peak: -peak.nats)

    def _with_elevation(
        self, grid: Array, column: int, weights: Array, nats: float
    ) -> tuple[int, list[float], float]:
        """The best row near `column` of `grid` (N, E, A), the direction, its elevation's variance.

        Where the microphones' plane is tilted, each row has its peak at another azimuth.
        """
        azimuths, elevations = self._steering.azimuths, self._steering.elevations.tolist()
        left, right = self._around[column, 0], self._around[column, 2]
        columns = [self._around[left, 0], left, column, right, self._around[right, 2]]
        scores = np.tensordot(weights, np.log(grid[:, :, columns]), 1)
        places, tops = [], []
        for score, prior in zip(scores.tolist(), self._prior.tolist(), strict=True):
            best = max((1, 2, 3), key=score.__getitem__)
            shift, curvature = _parabola(*score[best - 1 : best + 2])
            slope = (score[best + 1] - score[best - 1]) / 2
            places.append(best - 2 + shift)
            top = score[best] + shift * (slope - curvature * shift / 2)
            tops.append(top + math.log(prior) * (1 + nats / MODEL_NATS))
        row = max(range(len(tops)), key=tops.__getitem__)
        middle = min(max(row, 1), len(tops) - 2)
        shift, curvature = _parabola(*tops[middle - 1 : middle + 2])
        place = float(np.interp(middle + shift, range(len(places)), places))
        azimuth = float(azimuths[column] + place * (azimuths[1] - azimuths[0]))
        step = elevations[middle + 1] - elevations[middle]
        variance = min(step**2 / curvature, ELEVATION_SPREAD**2)
        return row, [azimuth, elevations[middle] + shift * step], variance


def _fitted_shares(sources: Array, shares: Array, weights: Array) -> Array:
    """(K,) EM for the `shares` of a mixture, whose `sources` give each bin a likelihood (K, N)."""
    for _ in range(EM_ROUNDS):
        shares = shares * (sources @ (weights / (shares @ sources)))
    return shares / shares.sum()


def _gains(ratios: Array, mixture: Array, by_part: Array) -> Array:
    """(A,) the nats that a source at each azimuth would add to the `mixture` (N,).

    `ratios` (N, A) are its likelihoods, and `by_part` (parts, N) the weights in each of `PARTS`.
    """
    trial = ratios * (np.float32(TRIAL_SHARE) / mixture)[:, None]
    trial += np.float32(1 - TRIAL_SHARE)
    parts = by_part @ np.log(trial, out=trial)
    gains: Array = np.logaddexp(parts + math.log(1 - ABSENT), math.log(ABSENT)).sum(0)
    return gains


def _parabola(left: float, middle: float, right: float) -> tuple[float, float]:
    """Through three even points: its top, in steps from the middle, and its curvature."""
    curvature = max(2 * middle - left - right, 1e-3)
    return min(max((right - left) / (2 * curvature), -1.0), 1.0), curvature


def _whitened_power(snapshots: Array, precision: Array) -> Array:
    """(B, S) x^H R^-1 x over C, which is 1 on average where there is nothing else. Never 0."""
    power = _real_dot(snapshots @ precision.swapaxes(1, 2), snapshots)
    return np.maximum(power / np.float32(snapshots.shape[2]), np.float32(1e-6))


def _real_dot(first: Array, second: Array) -> Array:
    """(B, S) the real part of first . conj(second), both complex64 (B, S, C)."""
    dots: Array = np.einsum("bsc,bsc->bs", first.view(np.float32), second.view(np.float32))
    return dots


def _power(values: Array, exponent: int) -> Array:
    """`values` to a small whole power, by squaring, which overwrites them."""
    if exponent == 1:
        return values
    if exponent % 2:
        return values * _power(values.copy(), exponent - 1)
    values *= values
    return _power(values, exponent // 2)
