"""Listen to each training recording before the fit. N counts recordings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import TINY_POWER, FeatureSettings, stft
from sbm_ros.audio.input.health import CLIPPED_FRACTION
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.data.audio_file import open_audio
from sbm_ros.localization.interface import Example, Progress

# Against the data set's upper quartile. No loudspeaker or talker varies this much with position.
SILENT_DB = 20.0
# A recording this close to the room's noise is silent too.
NOISE_MARGIN_DB = 3.0
# It must also be this much quieter than the rest, in case that noise had a motor running.
QUIETER_DB = 6.0
# Resampling rounds a flat top off, so samples just under full scale count as well.
FULL_SCALE = 0.98
# Whole samples would hide the delays of a narrow view, which span three or four.
UPSAMPLING = 8
# In samples: microphones half a metre apart.
MAX_DELAY = 24
LISTED_FILES = 10

_FRAMES = FeatureSettings(window=512, hop=512)


class FileExample(Example):
    """An example whose name is the path of its audio."""


@dataclass(frozen=True)
class Screening:
    """What the recordings sound like."""

    silent: Array
    """(N,) bool"""
    clipped: Array
    """(N,) bool"""
    delays: Array
    """(N,) roughly how many samples earlier the left channel hears the source."""


def screen(examples: Sequence[Example], noise: Array | None, progress: Progress) -> Screening:
    """Read every recording once. One that cannot be used, other than a silent one, is an error."""
    levels, delays = np.zeros((2, len(examples)))
    silent, clipped = np.zeros((2, len(examples)), bool)
    faults: list[tuple[str, SbmError]] = []
    for row, example in enumerate(examples):
        try:
            audio = _load(example)
        except SbmError as error:
            faults.append((example.name, error))
        else:
            levels[row], delays[row] = _level(audio), _delay(audio)
            clipped[row] = _clipped(example, audio)
            silent[row] = not np.ptp(audio, axis=1).any()
        progress("Checking recordings", row + 1, len(examples))
    if faults:
        raise _all_at_once(faults)

    groups = np.array([example.group for example in examples])
    near_noise = levels < (-np.inf if noise is None else _level(noise) + NOISE_MARGIN_DB)
    for group in np.unique(groups):
        below = np.percentile(levels[groups == group], 75) - levels
        silent |= (groups == group) & ((below > SILENT_DB) | (near_noise & (below > QUIETER_DB)))
    return Screening(silent, clipped, delays)


def _load(example: Example) -> Array:
    audio = example.load()
    if audio.shape[1] < FeatureSettings().window:
        raise SbmError(f"{example.name} is too short", "Record a second at each position")
    if audio.any() and not audio.any(axis=1).all():
        raise SbmError(
            f"Microphone {int(audio.any(axis=1).argmin())} does not work in {example.name}",
            "Record again, or leave it out with --microphones",
        )
    return audio


def _all_at_once(faults: Sequence[tuple[str, SbmError]]) -> SbmError:
    """The first fault in full and the other files by name, so that one run shows them all."""
    (_, first), *others = faults
    if not others:
        return first
    names = ", ".join(name for name, _ in others[:LISTED_FILES])
    names += " and others" if len(others) > LISTED_FILES else ""
    return SbmError(f"{first.cause}. {len(others)} more cannot be used: {names}", first.remedy)


def _clipped(example: Example, audio: Array) -> bool:
    pieces: Iterable[Array] = [audio]
    # Resampling removes most of a white noise, and with it all sign that the file is clipped.
    if isinstance(example, FileExample) and (file := open_audio(Path(example.name))).rate != RATE:
        pieces = file.pieces()
    counts = [(*(np.abs(piece[:2]) >= FULL_SCALE).sum(axis=1), piece.shape[1]) for piece in pieces]
    *ears, samples = np.sum(counts, axis=0)
    return bool(max(ears) > CLIPPED_FRACTION * samples)


def _level(audio: Array) -> float:
    return float(10 * np.log10(audio.var(axis=1).mean() + TINY_POWER))


def _delay(audio: Array) -> float:
    left, right = stft(audio[:2], _FRAMES)
    cross = (left * right.conj()).sum(axis=0)
    whitened = np.r_[0, cross / (np.abs(cross) + TINY_POWER)]
    lags = np.arange(-MAX_DELAY * UPSAMPLING, MAX_DELAY * UPSAMPLING + 1)
    correlation = fft.irfft(whitened, _FRAMES.window * UPSAMPLING)[-lags]
    return float(lags[np.abs(correlation).argmax()] / UPSAMPLING)
