"""The drivers' message types, as far as their packages are installed."""

import array
import importlib
from functools import lru_cache
from typing import Any

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags import message_types
from sbm_ros.ros.conversions import header

# PortAudio's constant, which mgonzs13's AudioInfo uses, the samples' field and their type code.
_PORTAUDIO = {"F32LE": (1, "float32_data", "f"), "S16LE": (8, "int16_data", "h")}
SPEECH_FORMAT = AudioFormat(RATE, 1, "S16LE")
"""What speech recognisers take."""
IMAGE_TYPES = (message_types.IMAGE, message_types.COMPRESSED_IMAGE, message_types.FFMPEG_PACKET)
_OTHER_AUDIO = (message_types.NAOQI_AUDIO, message_types.ODAS_AUDIO, message_types.OLD_ODAS_AUDIO)


def installed(name: str) -> Any:
    """The class of a type such as sensor_msgs/msg/Image, or None."""
    package, _, message = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), message, None)
    except ImportError:
        return None


@lru_cache
def audio_types() -> tuple[Any, Any, Any]:
    """The types on `audio_stamped`, `audio` and `audio_info`.

    Two packages are called audio_common_msgs, ros-drivers' and mgonzs13's, and either serves.
    """
    try:
        from audio_common_msgs import msg
    except ImportError as error:
        raise SbmError(
            "The package audio_common_msgs is not installed",
            "Run rosdep install, or source the workspace of the audio driver",
        ) from error
    others = list(filter(None, map(installed, _OTHER_AUDIO)))
    if hasattr(msg, "AudioStamped"):  # mgonzs13's, whose chunks carry their format
        return msg.AudioStamped, (msg.AudioStamped, msg.Audio, *others), None
    return msg.AudioDataStamped, (msg.AudioData, msg.AudioDataStamped, *others), msg.AudioInfo


def float_audio_message(samples: Array, time: float) -> Any:
    """`samples` (channels, n) at 16 kHz as a driver would send them on `audio_stamped`: F32LE."""
    data = np.asarray(samples.T, "<f4").tobytes()
    return audio_message(data, AudioFormat(RATE, len(samples), "F32LE"), time)


def audio_message(data: bytes, audio_format: AudioFormat, time: float) -> Any:
    """Frames in S16LE or F32LE, captured from `time` on, for `audio_stamped`."""
    message = audio_types()[0](header=header(time, ""))
    audio = message.audio
    if hasattr(audio, "audio_data"):
        audio.info.format, field, code = _PORTAUDIO[audio_format.sample_format]
        audio.info.channels, audio.info.rate = audio_format.channels, audio_format.rate
        audio.info.chunk = len(data) // audio_format.frame_bytes  # its player writes that many
        setattr(audio.audio_data, field, array.array(code, data))
    else:
        audio.data = array.array("B", data)
    return message


def info_message(audio_format: AudioFormat) -> Any:
    """ros-drivers' AudioInfo."""
    return audio_types()[2](
        channels=audio_format.channels,
        sample_rate=audio_format.rate,
        sample_format=audio_format.sample_format,
        coding_format="wave",
    )
