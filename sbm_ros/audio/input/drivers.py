"""The audio drivers' messages, told apart by their fields.

Those are both packages named audio_common_msgs, naoqi_driver's AudioBuffer and ODAS's AudioFrame.

Messages are duck-typed, so rclpy's and rosbags' classes both serve.
"""

from typing import Any, NamedTuple

import numpy as np

from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.core.errors import SbmError
from sbm_ros.core.stamps import stamp_seconds

# PortAudio's constant: the field that holds the samples, its type and the format's name.
_PORTAUDIO = {
    1: ("float32_data", "<f4", "F32LE"),
    2: ("int32_data", "<i4", "S32LE"),
    8: ("int16_data", "<i2", "S16LE"),
    16: ("int8_data", "i1", "S8"),
    32: ("uint8_data", "u1", "U8"),
}
# naoqi's codes for rear left and right, front left and right, and front and rear centre. Channels
# are put in this order, as the driver sends them, so the first two are a left and a right one.
_NAOQI_ORDER = (3, 5, 0, 2, 1, 4)
_ODAS = {
    f"{sign}_{size}": f"{sign[0].upper()}{bits}LE"
    for sign in ("signed", "unsigned")
    for size, bits in {"8": 8, "16": 16, "24": 24, "padded_24": "24_32", "32": 32}.items()
} | {"float": "F32LE", "double": "F64LE"}
# The byte after 0xFF in a layer III frame, for MPEG 1, 2 and 2.5, with and without a checksum.
_MP3_SECOND_BYTES = b"\xfa\xfb\xf2\xf3\xe2\xe3"
# Chunks in a row that start like MP3: raw samples do so once in 10^13 tries.
MP3_CHUNKS = 3


class Payload(NamedTuple):
    """What one audio message carries."""

    data: bytes
    stamp: float | None
    audio_format: AudioFormat | None
    """None where it comes apart, in AudioInfo."""
    arrived: float | None = None
    """When the driver had all of it, from one that stamps a chunk then and not at its start."""


def info_topic(audio: str) -> str:
    """The AudioInfo topic beside the audio topic `audio`, as audio_capture names them."""
    return f"{audio.removesuffix('_stamped')}_info"


def info_format(info: Any) -> AudioFormat:
    """The format in ros-drivers' AudioInfo."""
    return AudioFormat(
        int(info.sample_rate), int(info.channels), info.sample_format, info.coding_format
    )


def unpack(message: Any) -> Payload:
    """Read a message of any of the drivers."""
    stamp = stamp_seconds(message.header) if hasattr(message, "header") else None
    if hasattr(message, "channel_map"):
        return _from_naoqi(message, stamp)
    if hasattr(message, "frame_sample_count"):
        return _from_odas(message, stamp)
    audio = getattr(message, "audio", message)
    if not hasattr(audio, "audio_data"):
        return Payload(bytes(audio.data), stamp, None)
    if audio.info.format not in _PORTAUDIO:
        raise SbmError(
            f"The driver sends PortAudio's sample format {audio.info.format}, "
            "for which its message has no field",
            "Start it with format:=8 (16-bit integers) or format:=1 (floats)",
        )
    field, dtype, name = _PORTAUDIO[audio.info.format]
    data = np.asarray(getattr(audio.audio_data, field), dtype).tobytes()
    if not data and any(len(getattr(audio.audio_data, other[0])) for other in _PORTAUDIO.values()):
        raise SbmError(
            f"The driver announces {name} samples, but {field} is empty and another field is not",
            "Make info.format match the field that is filled",
        )
    return Payload(data, stamp, AudioFormat(int(audio.info.rate), int(audio.info.channels), name))


def _from_naoqi(message: Any, stamp: float | None) -> Payload:
    places, samples = list(map(int, message.channel_map)), np.asarray(message.data, "<i2")
    if not places or len(samples) % len(places):
        raise SbmError(
            f"An AudioBuffer has {len(samples)} samples for the channel map {places}",
            "Make the driver list each of its channels in channel_map",
        )
    rank = {place: rank for rank, place in enumerate(_NAOQI_ORDER)}
    order = sorted(range(len(places)), key=lambda channel: rank.get(places[channel], len(rank)))
    data = samples.reshape(-1, len(places))[:, order].tobytes()
    return Payload(data, None, AudioFormat(int(message.frequency), len(places)), stamp)


def _from_odas(message: Any, stamp: float | None) -> Payload:
    if message.format not in _ODAS:
        raise SbmError(
            f"An AudioFrame has the format {message.format!r}, which is unknown",
            f"Use one of {', '.join(_ODAS)}",
        )
    rate, channels = int(message.sampling_frequency), int(message.channel_count)
    audio_format, data = AudioFormat(rate, channels, _ODAS[message.format]), bytes(message.data)
    if len(data) != message.frame_sample_count * audio_format.frame_bytes:
        raise SbmError(
            f"An AudioFrame has {len(data)} bytes for {message.frame_sample_count} samples of "
            f"{audio_format}",
            "Check the driver's format and channel count",
        )
    return Payload(data, None, audio_format, stamp)


def starts_like_mp3(data: bytes) -> bool:
    """Whether `data` starts with an MP3 frame's header, as raw samples do only by chance."""
    return (
        len(data) > 3
        and data[0] == 0xFF
        and data[1] in _MP3_SECOND_BYTES
        and 0 < data[2] >> 4 < 15
        and data[2] & 0x0C != 0x0C
    )


def without_wav_header(data: bytes) -> bytes:
    """`data` less the header that a recorder piped into a publisher sends first."""
    if data[:4] == b"RIFF" and data[8:12] == b"WAVE" and (start := data.find(b"data", 12)) > 0:
        return data[start + 8 :]
    return data
