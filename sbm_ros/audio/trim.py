"""A gain and a delay for each microphone, which put right what has changed since calibration."""

from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array

# The longest delay, in samples.
MAX_TRIM = 8
# The filters reach this far each way, so a stream comes out 1.5 ms later.
REACH = 3 * MAX_TRIM


@dataclass(frozen=True)
class Trim:
    """For C microphones."""

    gains: Array
    """(C,) factors, negative for one that is inverted."""
    delays: Array
    """(C,) samples by which each is delayed, up to `MAX_TRIM` either way."""

    def then(self, other: "Trim | None") -> "Trim":
        """This one and `other` in a row."""
        if other is None:
            return self
        delays = self.delays + other.delays
        centred = delays - (delays.max() + delays.min()) / 2
        return Trim(self.gains * other.gains, np.clip(centred, -MAX_TRIM, MAX_TRIM))

    def whole(self, audio: Array) -> Array:
        """`audio` (C, n), trimmed and in step with itself."""
        return TrimFilter(self).push(np.pad(audio, ((0, 0), (0, REACH))))[:, REACH:]


class TrimFilter:
    """A `Trim` on a stream."""

    def __init__(self, trim: Trim) -> None:
        places = np.arange(-REACH, REACH + 1) - trim.delays[:, None]
        window = np.cos(np.pi / 2 * np.clip(places / (REACH - MAX_TRIM + 1), -1, 1)) ** 2
        self._taps = (trim.gains[:, None] * np.sinc(places) * window).astype(np.float32)
        self._past = np.zeros((len(places), 2 * REACH), np.float32)

    def push(self, samples: Array) -> Array:
        """The next `samples` (C, n), trimmed."""
        joined = np.concatenate([self._past, samples], axis=1)
        self._past = joined[:, -2 * REACH :]
        rows = zip(joined, self._taps, strict=True)
        return np.array([np.convolve(row, taps, "valid") for row, taps in rows], np.float32)
