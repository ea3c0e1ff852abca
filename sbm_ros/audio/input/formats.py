"""Raw sample formats, by their GStreamer names, and their decoding."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import MAX_CHANNELS, Channels, Microphones

# Wider than any sound card's range; they bound the resampler's filter and its output.
MIN_RATE = 1_000
MAX_RATE = 768_000

_RAW_CODINGS = {"", "wave", "wav", "pcm", "raw"}
_NAME = re.compile(r"(?:([SU])(8|16|24|32|2432)|(F)(32|64))(LE|BE)?")
_ALIASES = {"FLOAT": "F", "UINT": "U", "INT": "S"}


@dataclass(frozen=True)
class AudioFormat:
    """What a driver says of its bytes. Samples are interleaved."""

    rate: int
    channels: int
    sample_format: str = "S16LE"
    coding: str = "wave"

    def __str__(self) -> str:
        return f"{self.rate} Hz, {self.channels} channels, {self.sample_format}"

    @cached_property
    def frame_bytes(self) -> int:
        """The size of one sample of every channel."""
        return sample_type(self.sample_format).width * self.channels

    @property
    def is_raw(self) -> bool:
        """Whether the bytes are samples, and not MP3 or the like."""
        return self.coding.strip().lower() in _RAW_CODINGS

    def check_samples(self) -> None:
        """Raise `SbmError` for a rate, a channel count or a sample format that cannot be read."""
        check_layout(self.rate, self.channels)
        sample_type(self.sample_format)

    def same_samples(self, other: "AudioFormat") -> bool:
        """Whether two checked formats differ only in spelling."""
        first, second = (
            (each.rate, each.channels, sample_type(each.sample_format)) for each in (self, other)
        )
        return first == second

    def choose(self, microphones: Microphones, playback: int | None = None) -> Channels:
        """The microphones' channels. Raises `SbmError` unless this is raw audio that has them."""
        if not self.is_raw:
            raise compressed_error(self.coding.upper())
        if self.channels == 1:
            raise SbmError(
                "The audio is mono, and a direction needs two microphones",
                "Record in stereo (start the driver with channels:=2)",
            )
        self.check_samples()
        return microphones.among(self.channels, playback)


def compressed_error(coding: str) -> SbmError:
    """The error for a topic that carries `coding` and not samples."""
    return SbmError(
        f"The audio is coded as {coding}, not as raw samples",
        "Start audio_capture with format:=wave channels:=2",
    )


def check_layout(rate: int, channels: int) -> None:
    """Raise `SbmError` for a rate or a channel count past the limits."""
    if not MIN_RATE <= rate <= MAX_RATE:
        raise SbmError(
            f"The sample rate of {rate} Hz is outside {MIN_RATE} to {MAX_RATE} Hz",
            "Record at 16000 or 48000 Hz, and give the rate in hertz",
        )
    if not 1 <= channels <= MAX_CHANNELS:
        raise SbmError(
            f"The audio claims {channels} channels, outside 1 to {MAX_CHANNELS}",
            "Give the true number of channels, or keep only the microphones'",
        )


@dataclass(frozen=True)
class SampleType:
    """How one sample is stored."""

    kind: str
    """S, U or F: signed, unsigned or floating point."""
    bits: int
    width: int
    """In bytes. Spare bits are the high ones."""
    order: str
    """< or >, as in NumPy."""

    @property
    def step(self) -> float:
        """The smallest change of a sample, with full scale at 1."""
        return 2.0 ** (1 - min(self.bits, 24))


@lru_cache(maxsize=64)
def sample_type(name: str) -> SampleType:
    """Parse a name such as S16LE, in any case. Without a byte order it is little-endian."""
    plain = name.strip().upper().replace("_", "")
    for alias, letter in _ALIASES.items():
        plain = plain.replace(alias, letter)
    if name.strip().upper() in ("S24_LE", "S24_BE", "U24_LE", "U24_BE"):
        plain = plain.replace("24", "2432")  # ALSA pads these; its packed form is S24_3LE
    match = _NAME.fullmatch(plain.replace("243LE", "24LE").replace("243BE", "24BE"))
    if match is None:
        raise SbmError(
            f"The sample format {name!r} is unknown",
            "Use S8, U8, or one of S16, U16, S24, U24, S24_32, S32, U32, F32 and F64 "
            "followed by LE or BE",
        )
    size = match[2] or match[4]
    bits, width = (24, 4) if size == "2432" else (int(size), int(size) // 8)
    return SampleType(match[1] or match[3], bits, width, ">" if match[5] == "BE" else "<")


def decode(data: bytes, audio_format: AudioFormat, ears: Sequence[int] = (0, 1)) -> Array:
    """(len(ears), n) float32: the channels `ears` of `data`, which holds whole frames."""
    sample = sample_type(audio_format.sample_format)
    if sample.width == 3:
        packed = np.frombuffer(data, np.uint8).reshape(-1, audio_format.channels, 3)
        padded = np.zeros((len(ears), len(packed), 4), np.uint8)
        low = int(sample.order == ">")
        for row, ear in enumerate(ears):
            padded[row, :, low : low + 3] = packed[:, ear]
        values = padded.view(f"{sample.order}u4")[..., 0]
    else:
        plain = sample.kind == "S" and sample.bits == 8 * sample.width
        code = f"{sample.order}{'i' if plain else 'f' if sample.kind == 'F' else 'u'}{sample.width}"
        values = np.frombuffer(data, code).reshape(-1, audio_format.channels).T.take(ears, axis=0)
        if plain:
            return values.astype(np.float32) * 2.0 ** (1 - sample.bits)
    if sample.kind == "F":
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ascontiguousarray(values, np.float32)
    aligned = np.ascontiguousarray(values, np.uint32) << np.uint32(32 - sample.bits)
    if sample.kind == "U":
        aligned ^= np.uint32(1 << 31)
    return aligned.view(np.int32).astype(np.float32) * np.float32(2.0**-31)
