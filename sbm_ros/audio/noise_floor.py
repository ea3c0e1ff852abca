"""The power of the background in each frequency bin: measured, estimated or followed live.

Speech leaves every bin alone now and then and a steady noise does not, so the floor is the
minimum of the smoothed power, scaled up to the mean (Martin's minimum statistics).
"""

from collections import deque
from functools import lru_cache, reduce

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import SOUNDING, FeatureSettings, band_ratios, bin_power, stft, to_bins
from sbm_ros.core.arrays import Array

# Long enough to steady the power, short enough to fit in the gaps between words.
SMOOTHING_S = 0.1
# Longer than a held vowel; a motor that starts is part of the floor after this long.
MEMORY_S = 2.0
# Bins averaged to steady the power further. Few, so that a motor's tones stay narrow.
NEIGHBOURS = 3
# A bin 70 dB under the loudest holds only what leaked from it, as above 4 kHz in 8 kHz audio.
LEAKAGE = np.float32(1e-7)
# The minimum runs low for noise from one direction, so a stream averages its quiet bands this long.
AVERAGING_S = 0.6
# That mean is at most this many times the minimum's.
MAX_OVER_MINIMUM = 3
# Sound this far under the floor (25 dB) is a mute.
MUTED = 3e-3
# The variance of 16-bit dither.
DITHER = 4e-9
# Sound as faint as that is a mute already from this far under the floor (10 dB).
UNDER_DITHER = 0.1
# If a mute lasts longer than this, the room has really fallen so quiet.
LONGEST_MUTE_S = 1.0
# Frames transformed at once, which bounds the memory that a long recording takes.
_BATCH = 1024


def measure_noise_floor(audio: Array, settings: FeatureSettings) -> Array:
    """(F,) the mean power of `audio` (2, n), a recording of the background alone."""
    total, frames = np.zeros(settings.window // 2), 0
    span = _BATCH * settings.hop
    for start in range(0, audio.shape[1] - settings.window + 1, span):
        spectra = stft(audio[:, start : start + span + settings.window - settings.hop], settings)
        total += bin_power(spectra).sum((0, 1))
        frames += spectra.shape[1]
    floor = (total / frames).astype(np.float32)
    return np.maximum(floor, LEAKAGE * floor.max())


def estimate_noise_floor(power: Array, settings: FeatureSettings) -> Array:
    """(F,) the steady background of a recording with sources in it, from its `power` (T, F)."""
    span = min(len(power), _frames_in(SMOOTHING_S, settings))
    spans = len(power) // span
    smoothed = _across_bins(power[: spans * span].reshape(spans, span, -1).mean(1))
    leakage = LEAKAGE * smoothed.mean(0).max()
    memory = round(MEMORY_S / SMOOTHING_S)
    if spans < 3 * memory:
        return np.maximum(smoothed.min(0) * _bias(spans), leakage)
    # The median passes over a stretch of digital silence, and over one of unbroken sound.
    minima = smoothed[: spans // memory * memory].reshape(-1, memory, smoothed.shape[1]).min(1)
    return np.maximum(np.median(minima, axis=0) * _bias(memory), leakage)


class NoiseTracker:
    """Follows the floor through a stream, one frame at a time."""

    def __init__(self, settings: FeatureSettings, known: Array | None = None) -> None:
        """`known` (F,) is what the floor is taken to have been before the stream began."""
        self._span = _frames_in(SMOOTHING_S, settings)
        self._minima: deque[Array] = deque(maxlen=round(MEMORY_S / SMOOTHING_S))
        self._pending: list[Array] = []
        self._floor = known
        self._floor_level = 0.0 if known is None else float(known.sum())
        self._primed = known is not None
        if known is not None:
            self._minima.append(known / _bias(round(MEMORY_S / SMOOTHING_S)))
        self._overlap = settings.window // settings.hop
        self._longest_mute = _frames_in(LONGEST_MUTE_S, settings)
        # White noise of variance 1 in two ears has this power in all, under a Hann window.
        self._dither = DITHER * 2 * 3 / 8 * settings.window * (settings.window // 2)
        self._muted = self._skip = 0

    def _update(self, span: Array, rise: bool) -> None:
        if rise or not self._minima:
            self._minima.append(_across_bins(span))
        else:
            self._minima[-1] = np.minimum(self._minima[-1], _across_bins(span))
        spans = self._minima.maxlen if self._primed else len(self._minima)
        least = np.array(self._minima).min(0) * _bias(spans or 1)
        floor = least if self._floor is None else self._floor
        if rise:
            quiet = band_ratios(span[None], floor) < SOUNDING
            change = to_bins(quiet)[0] * (span - floor)
            floor = floor + np.float32(SMOOTHING_S / AVERAGING_S) * change
        self._floor = np.minimum(np.maximum(floor, least), MAX_OVER_MINIMUM * least)
        self._floor_level = float(self._floor.sum())

    def _is_muted(self, level: float, floor: float) -> bool:
        """Whether a frame with this `level` lies in a short mute, or overlaps its end."""
        if level < max(MUTED * floor, min(self._dither, UNDER_DITHER * floor)):
            self._muted += 1
            if self._muted <= self._longest_mute:
                self._skip = self._overlap + 1
                del self._pending[-self._overlap :]
        else:
            self._muted = 0
        self._skip = max(self._skip - 1, 0)
        return self._skip > 0

    def push(self, power: Array, rise: bool = True) -> Array:
        """(F,) the floor once the frames of `power` (T, F) are heard.

        Unless it may `rise`, as while the robot speaks, it can only fall.
        """
        for frame, level in zip(power, power.sum(1).tolist(), strict=True):
            if self._floor is not None and self._is_muted(level, self._floor_level):
                continue
            self._pending.append(frame)
            if len(self._pending) == self._span:
                self._update(reduce(np.add, self._pending) / self._span, rise)
                self._pending.clear()
        if self._floor is None:
            return power.max(0)
        return np.maximum(self._floor, LEAKAGE * power.max())


def _frames_in(seconds: float, settings: FeatureSettings) -> int:
    return max(1, round(seconds * RATE / settings.hop))


def _across_bins(power: Array) -> Array:
    smoothed = power.copy()
    smoothed[..., 1:-1] += power[..., :-2] + power[..., 2:]
    smoothed[..., 1:-1] /= NEIGHBOURS
    return smoothed


@lru_cache
def _bias(spans: int) -> np.float32:
    """Mean over minimum for this many spans of Gaussian noise: a power law fitted to that."""
    return np.float32(1 + 0.26 * np.log(spans) ** 0.95)
