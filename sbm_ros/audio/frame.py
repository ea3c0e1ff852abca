"""The spectrogram that every stage works on, and where it stands out from its noise floor.

C counts microphones, T frames and F bins. The DC bin is left out, so F is half the window.

One bin of steady noise now and then peaks 10 dB above its mean. A band of them never does, so
sound is told from noise band by band.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sbm_ros.audio.block import RATE, WINDOW, AudioBlock
from sbm_ros.core.arrays import Array

# Far below the quantisation noise of 24-bit audio; keeps digital silence out of the logarithms.
TINY_POWER = 1e-15

# 250 Hz with the usual window: at least one harmonic of any voice.
BAND_BINS = 16
# One loud bin, a motor's wavering tone, cannot carry its band alone.
MAX_BIN_RATIO = 30.0
# A band holds sound at this many times its floor (5 dB)...
SOUNDING = 3.0
# ...and at this many (9 dB) it is beyond what a running machine's flutter reaches.
PROMINENT = 8.0

_MEAN = np.full(BAND_BINS, 1 / BAND_BINS, np.float32)


@dataclass(frozen=True)
class FeatureSettings:
    """How audio becomes features. The defaults are the paper's; a model stores its own."""

    window: int = WINDOW
    """Samples in the Hann window."""
    hop: int = 128
    """Samples from one frame to the next."""
    gate_db: float = 0.0
    """A bin is active when its power is this far above the noise floor."""

    @property
    def frequencies(self) -> Array:
        """(F,) the centre of each bin, in hertz."""
        return np.arange(1, self.window // 2 + 1) * (RATE / self.window)


@dataclass(frozen=True)
class Features:
    """A binaural spectrogram, the paper's S."""

    ild: Array
    """(T, F) float32: the right ear's level over the left's, in dB (alpha)."""
    ipd: Array
    """(T, F) complex64: the right ear's phase over the left's, on the unit circle (phi).

    It is 0 where there is none: in digital silence, and where the robot's voice is hidden.
    """
    power: Array
    """(T, F) float32: all microphones' power added up."""
    active: Array
    """(T, F) bool: whether the bin holds more than noise (chi)."""
    noise_floor: Array
    """(F,) float32: the mean `power` of the background, as of the last frame."""
    spectra: Array | None = None
    """(C, T, F) complex64, with more than two microphones. `ild` and `ipd` are the first two's."""

    def __len__(self) -> int:
        return len(self.ild)


@dataclass(frozen=True)
class FeatureBlock:
    """The frames that one step of a stream adds."""

    features: Features
    index: int
    """Position in the stream of the sample after the last one used."""
    time: float
    """Capture time of that sample, in seconds."""
    stream: int = 0
    """As in `AudioBlock`."""
    audio: Array | None = None
    """(C, n) float32: the samples that the step adds, which end at `index`, less the robot's echo.

    None where the features came without them.
    """
    own_voice_leads: Array | None = None
    """As in `AudioBlock`."""

    @property
    def audio_block(self) -> AudioBlock | None:
        """`audio`, with its place in the stream."""
        if self.audio is None:
            return None
        length = self.audio.shape[1]
        start = self.index - length, self.time - length / RATE, self.stream
        return AudioBlock(self.audio, *start, own_voice_leads=self.own_voice_leads)


@lru_cache(maxsize=8)
def _hann(window: int) -> Array:
    return np.hanning(window + 1)[:-1].astype(np.float32)


def stft(audio: Array, settings: FeatureSettings) -> Array:
    """(C, T, F) complex64 spectra of every whole window in `audio` (C, n), n >= one window."""
    from scipy import fft  # a quarter of a second to import, which most nodes can do without

    audio = np.ascontiguousarray(audio, np.float32)
    shape = (len(audio), (audio.shape[1] - settings.window) // settings.hop + 1, settings.window)
    strides = (audio.strides[0], 4 * settings.hop, 4)
    frames = np.ndarray(shape, np.float32, audio, strides=strides)
    spectra: Array = fft.rfft(frames * _hann(settings.window), overwrite_x=True)
    return spectra[..., 1:]


def ear_power(spectra: Array) -> Array:
    """(C, T, F) float32 power of each microphone, never zero."""
    power: Array = np.abs(spectra)
    power *= power
    power += np.float32(TINY_POWER)
    return power


def binaural_features(
    spectra: Array, noise_floor: Array, settings: FeatureSettings, ears: Array | None = None
) -> Features:
    """Features of `spectra` (C, T, F). `ears` is their `ear_power`, if that is at hand."""
    left, right, *others = ear_power(spectra) if ears is None else ears
    ild = np.log(right / left)
    ild *= np.float32(10 / np.log(10))
    ipd = spectra[0].conj()
    ipd *= spectra[1]
    ipd *= 1 / np.sqrt(left * right)
    power = sum(others, left + right)
    floor = np.asarray(noise_floor, np.float32)
    active = power > floor * np.float32(10 ** (settings.gate_db / 10))
    return Features(ild, ipd, power, active, floor, spectra if others else None)


def hide(features: Features, hidden: Array) -> Features:
    """`features` with no direction, and nothing above the floor, in the bins `hidden` (T, F)."""
    kept = ~hidden
    return replace(
        features,
        ild=features.ild * kept,
        ipd=features.ipd * kept,
        power=np.where(hidden, np.minimum(features.power, features.noise_floor), features.power),
        active=features.active & kept,
    )


def concatenate(parts: Sequence[Features]) -> Features:
    """One spectrogram from consecutive ones."""
    spectra = [part.spectra for part in parts if part.spectra is not None]
    return Features(
        np.concatenate([part.ild for part in parts]),
        np.concatenate([part.ipd for part in parts]),
        np.concatenate([part.power for part in parts]),
        np.concatenate([part.active for part in parts]),
        parts[-1].noise_floor,
        np.concatenate(spectra, axis=1) if spectra else None,
    )


def band_ratios(power: Array, noise_floor: Array) -> Array:
    """(T, F / BAND_BINS) the mean of `power` (T, F) over `noise_floor` (F,) in each band."""
    ratios = power * (1 / np.maximum(noise_floor, np.float32(1e-15)))
    np.minimum(ratios, np.float32(MAX_BIN_RATIO), out=ratios)
    return band_means(ratios)


def band_means(values: Array) -> Array:
    """(T, F / BAND_BINS) the mean of `values` (T, F) in each band."""
    means: Array = values.reshape(-1, BAND_BINS) @ _MEAN
    return means.reshape(len(values), -1)


def to_bins(bands: Array) -> Array:
    """(T, F) with each band's value in all of its bins."""
    return bands.repeat(BAND_BINS, axis=1)
