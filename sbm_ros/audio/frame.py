"""The frame: every microphone's spectra, which of them are live, and which bins are usable.

C counts microphones, T windows and F bins. The DC bin is left out, so F is half the window.
Two ears are the case of two microphones, and the paper's binaural features are a view of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from sbm_ros.audio.block import RATE, WINDOW, AudioBlock
from sbm_ros.core.arrays import Array

# Far below the quantisation noise of 24-bit audio; keeps digital silence out of the logarithms.
TINY_POWER = 1e-15
# 250 Hz with the usual window: at least one harmonic of any voice. One bin of steady noise now and
# then peaks 10 dB above its mean, and such a band never does.
BAND_BINS = 16
# One loud bin, a motor's wavering tone, cannot carry its band alone.
MAX_BIN_RATIO = 30.0
# A band holds sound at this many times its floor (5 dB).
SOUNDING = 3.0
# At this many times its floor (9 dB), a band is beyond what a running machine's flutter reaches.
PROMINENT = 8.0

_MEAN = np.full(BAND_BINS, 1 / BAND_BINS, np.float32)


@dataclass(frozen=True)
class FeatureSettings:
    """How audio becomes a frame. The defaults are the paper's; a model stores its own."""

    window: int = WINDOW
    """Samples in the Hann window."""
    hop: int = 128
    """Samples from one window to the next."""
    gate_db: float = 0.0
    """A bin is active when its power is this far above the noise floor."""

    @property
    def frequencies(self) -> Array:
        """(F,) the centre of each bin, in hertz."""
        return np.arange(1, self.window // 2 + 1) * (RATE / self.window)


@dataclass(frozen=True)
class Frame:
    """The spectrogram of one step of a stream, or of a whole recording."""

    spectra: Array
    """(C, T, F) complex64."""
    power: Array
    """(T, F) float32: all microphones' power added up. At most the floor where sound is masked."""
    mask: Array
    """(T, F) bool: false in digital silence, over lost audio, and for the robot's own voice."""
    noise_floor: Array
    """(F,) float32: the mean `power` of the background, as of the last window."""
    gate_db: float = 0.0
    """As in `FeatureSettings`."""

    def __len__(self) -> int:
        return len(self.power)

    @cached_property
    def live(self) -> Array:
        """(C,) bool: the `live_microphones`."""
        return live_microphones(self.spectra)

    @cached_property
    def ears(self) -> Array:
        """(2, T, F) the spectra of the binaural view: the first two microphones that are live."""
        if len(self.spectra) == 2 or self.live[:2].all():
            return self.spectra[:2]
        return self.spectra[np.argsort(~self.live, kind="stable")[:2]]

    @cached_property
    def ild(self) -> Array:
        """(T, F) float32: the right ear's level over the left's in dB (alpha); 0 where masked."""
        left, right = bin_power(self.ears)
        ild: Array = np.log(right / left)
        ild *= np.float32(10 / np.log(10))
        ild *= self.mask
        return ild

    @cached_property
    def ipd(self) -> Array:
        """(T, F) complex64: the right ear's phase over the left's (phi); 0 where masked."""
        ipd: Array = self.ears[0].conj()
        ipd *= self.ears[1]
        ipd *= self.mask / (np.abs(ipd) + np.float32(TINY_POWER))
        return ipd

    @cached_property
    def active(self) -> Array:
        """(T, F) bool: whether the bin holds more than noise (chi)."""
        active: Array = self.power > self.noise_floor * np.float32(10 ** (self.gate_db / 10))
        return active & self.mask

    def without(self, hidden: Array) -> "Frame":
        """Itself with the bins `hidden` (T, F) masked too."""
        power = np.where(hidden & self.mask, np.minimum(self.power, self.noise_floor), self.power)
        return replace(self, power=power, mask=self.mask & ~hidden)


@dataclass(frozen=True)
class FrameBlock:
    """The frame of one step, with its place in the stream."""

    frame: Frame
    index: int
    """Position in the stream of the sample after the last one used."""
    time: float
    """Capture time of that sample, in seconds."""
    stream: int = 0
    """As in `AudioBlock`."""
    audio: Array | None = None
    """(C, n) float32: the samples that the step adds, which end at `index`, less the robot's echo.

    Only the extractor gives them. They go to other processes apart from the frame.
    """
    own_voice_leads: Array | None = None
    """As in `AudioBlock`."""
    residual_echo: Array | None = None
    """(T, F) float32: the power that the played audio is expected to have left in the frame."""
    true_phase: bool = True
    """False where only the binaural view was given, which lacks the phase that both ears share."""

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
    windows = np.ndarray(shape, np.float32, audio, strides=strides)
    spectra: Array = fft.rfft(windows * _hann(settings.window), overwrite_x=True)
    return spectra[..., 1:]


def live_microphones(spectra: Array) -> Array:
    """(C,) bool for `spectra` (C, T, F): the input gives a microphone that has failed as zeros."""
    return np.asarray(spectra[..., ::BAND_BINS].any(axis=(1, 2)))


def bin_power(spectra: Array) -> Array:
    """(C, T, F) float32 power of each microphone, never zero."""
    power: Array = np.abs(spectra)
    power *= power
    power += np.float32(TINY_POWER)
    return power


def make_frame(
    spectra: Array, noise_floor: Array, settings: FeatureSettings, power: Array | None = None
) -> Frame:
    """The frame of `spectra` (C, T, F). `power` is the sum of their `bin_power`, if at hand."""
    power = bin_power(spectra).sum(0) if power is None else power
    mask = power > np.float32(2 * len(spectra) * TINY_POWER)
    return Frame(spectra, power, mask, np.asarray(noise_floor, np.float32), settings.gate_db)


def from_binaural(
    ild: Array, ipd: Array, power: Array, noise_floor: Array, settings: FeatureSettings
) -> Frame:
    """The frame of two ears whose binaural view this is. The left ear's phase is taken as 0."""
    right_less_left = np.tanh(ild * np.float32(np.log(10) / 20))
    left, right = (np.sqrt(power * (1 + sign * right_less_left) / 2) for sign in (-1, 1))
    spectra = np.array([left, right * ipd], np.complex64)
    return Frame(spectra, power, ipd != 0, noise_floor, settings.gate_db)


def concatenate(parts: Sequence[Frame]) -> Frame:
    """One frame from consecutive ones."""
    return Frame(
        np.concatenate([part.spectra for part in parts], axis=1),
        np.concatenate([part.power for part in parts]),
        np.concatenate([part.mask for part in parts]),
        parts[-1].noise_floor,
        parts[-1].gate_db,
    )


def band_ratios(power: Array, noise_floor: Array) -> Array:
    """(T, F / BAND_BINS) the mean of `power` (T, F) over `noise_floor` (F,) in each band."""
    ratios = power * (1 / np.maximum(noise_floor, np.float32(TINY_POWER)))
    np.minimum(ratios, np.float32(MAX_BIN_RATIO), out=ratios)
    return band_means(ratios)


def band_means(values: Array) -> Array:
    """(T, F / BAND_BINS) the mean of `values` (T, F) in each band."""
    means: Array = values.reshape(-1, BAND_BINS) @ _MEAN
    return means.reshape(len(values), -1)


def to_bins(bands: Array) -> Array:
    """(T, F) with each band's value in all of its bins."""
    return bands.repeat(BAND_BINS, axis=1)
