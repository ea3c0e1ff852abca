"""The power of the echo that cancelling leaves in each bin. T counts frames and F bins."""

from collections import deque

import numpy as np

from sbm_ros.audio.echo.filter import EchoFilter
from sbm_ros.audio.echo.timing import MOST_LAG, SILENT
from sbm_ros.audio.frame import FeatureSettings, band_means, bin_power, stft, to_bins
from sbm_ros.core.arrays import Array

# A small loudspeaker squashes its peaks by up to a fifth. This is the power of that cubic term.
DISTORTION = 0.04
# The amplitude of the square term, beside the cubic one.
SQUARE_TERM = 0.3
# The peak level, which that refers to, halves in about 20 s of speech.
PEAK_DECAY = 0.999
# The edges of blocks spread this share of the echo's mean power over all bins.
SPREAD = 1e-4
# Resampling folds the top of the spectrum, so from here to there ever less of it can be cancelled.
FOLDED_HZ = (6800, 7400)
# What lies beyond the filter keeps this much from step to step: 0.7 s of reverberation.
RINGING_DECAY = 0.5
# An estimate is checked against what is left where it is this many times the noise floor.
STRONG = 10.0
# The bounds on the echo are scaled to what is measured, and fall by this share of their excess.
FALL = 0.3
# They rise by at most this many nepers a step, since a person makes them seem too small.
RISE = 0.02
# They never fall by more nepers than this in all.
LEAST_SCALE = -3.0
# The mean of a bin's power lies this far above the mean of its logarithm, with a little to spare.
LOG_BIAS = 0.7
# A new path is judged in this many parts of the spectrum, since it upsets the high end most.
PARTS = 4
# The path's level keeps this much from step to step: it falls by 5 dB in the second of a wide turn.
LEVEL_DECAY = 0.96
# Measures lean to no change by this many bins.
PSEUDO_COUNT = 30
# What a part of the spectrum leaves of its echo leans to this, in nepers.
USUAL_SHARE = -3.0
# No gain from loudspeaker to microphone is as large as this, which stands in until it is known.
UNKNOWN_GAIN = 1e3


class ResidualEcho:
    """Remembers the spectra of the played audio for as long as their echo lasts."""

    def __init__(self, frames: FeatureSettings, block: int) -> None:
        self._frames, self._peak = frames, SILENT**0.5
        bins = frames.window // 2
        self._filter_bins = np.round(np.arange(1, bins + 1) * block / bins).astype(int)
        self._part = np.arange(bins) * PARTS // bins
        self._parts = (self._part[:, None] == np.arange(PARTS)).astype(np.float32)
        self._folded = np.interp(frames.frequencies, FOLDED_HZ, (0, 1)).astype(np.float32) ** 4
        self._played = np.zeros((0, 2, 0, bins), np.float32)
        """For each partition, the (T, F) power of the played audio and of its distortion."""
        self._scales = np.zeros(2, np.float32)
        self._ringing = np.zeros(bins, np.float32)
        self._path_level = np.zeros(bins, np.float32)
        self._sent: deque[tuple[int, Array]] = deque()

    def after(self, echo_filter: EchoFilter, played: Array, power: Array, floor: Array) -> Array:
        """(T, F) what may be left in `power`, of the frames of `played` (n,) from one delay ago."""
        path = echo_filter.path_power.take(self._filter_bins, axis=1)
        variance = echo_filter.variance.take(self._filter_bins, axis=1)
        self._remember(played, len(path), echo_filter.channels)
        terms = np.einsum("nf,nktf->ktf", path, self._played)
        echo = terms[0].copy()
        terms[0] = np.einsum("nf,ntf->tf", variance, self._played[:, 0])
        terms *= np.exp(self._scales)[:, None, None]
        self._ringing += path[-1] * self._played[-1, 0, 0]
        self._ringing *= np.float32(RINGING_DECAY)
        left: Array = terms[0] + terms[1] + self._ringing + self._folded * echo
        left += np.float32(SPREAD / echo.shape[1]) * echo.sum(1, keepdims=True)

        ruling = (terms > np.maximum(left / 2, STRONG * floor)).reshape(2, -1).astype(np.float32)
        off = ruling @ (np.log(power / (left + floor)).ravel() + np.float32(LOG_BIAS))
        change = np.minimum(FALL * np.maximum(off / (ruling.sum(1) + PSEUDO_COUNT), -1), RISE)
        self._scales = np.minimum(np.maximum(self._scales + change, LEAST_SCALE), 0)
        return np.maximum(left, self._of_new_path(path, power, floor))

    def forget_path(self) -> None:
        """The next filter is another one."""
        self._scales[:] = self._ringing[:] = self._path_level[:] = 0

    def _of_new_path(self, path: Array, power: Array, floor: Array) -> Array:
        """(T, F) what a changed path leaves. The filter learns of one only afterwards.

        The echo keeps its level as the head turns, but not its notches, and the filter's `path`
        (N, F) shrinks while it lags behind. The geometric mean shows at once how much is left.
        """
        level = np.maximum(path, to_bins(band_means(path)))
        self._path_level = np.maximum(level, np.float32(LEVEL_DECAY) * self._path_level)
        echo = np.einsum("nf,ntf->tf", self._path_level, self._played[:, 0])
        strong, lean = echo > STRONG * floor, PSEUDO_COUNT / 10
        logs = (np.log(np.minimum(power / (echo + floor), 1)) * strong).sum(0) @ self._parts
        mean = (logs + lean * USUAL_SHARE) / (strong.sum(0) @ self._parts + lean)
        left: Array = np.exp(mean + LOG_BIAS).astype(np.float32)[self._part] * echo
        return left

    def _remember(self, played: Array, partitions: int, channels: int) -> None:
        self._peak = max(PEAK_DECAY * self._peak, float(np.abs(played).max()), SILENT**0.5)
        level = played / np.float32(self._peak)
        bent = np.float32(DISTORTION**0.5) * played * level * (level + np.float32(SQUARE_TERM))
        spectra = bin_power(stft(np.array([played, bent]), self._frames))
        if not self._played.size:
            self._played = np.zeros((partitions, *spectra.shape), np.float32)
        self._played[1:] = self._played[:-1]
        self._played[0] = channels * spectra

    def at_any_delay(self, echo_filter: EchoFilter | None, played: Array, index: int) -> Array:
        """(F,) the loudest echo possible at an unknown delay. `played` (n,) is the latest."""
        self._sent.append((index, bin_power(stft(played[None], self._frames))[0].max(0)))
        while self._sent[0][0] < index - MOST_LAG:
            self._sent.popleft()
        loudest: Array = np.max([power for _, power in self._sent], axis=0)
        if echo_filter is None:
            return loudest * np.float32(UNKNOWN_GAIN)
        gain = (echo_filter.path_power + echo_filter.variance).sum(0)[self._filter_bins]
        return loudest * gain * echo_filter.channels
