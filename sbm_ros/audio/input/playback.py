"""The messages that a robot sends to its loudspeaker, as timed mono audio at 16 kHz."""

import math
from typing import Any

import numpy as np

from sbm_ros.audio.block import RATE, Playback
from sbm_ros.audio.input import drivers
from sbm_ros.audio.input.formats import AudioFormat, decode, sample_type
from sbm_ros.audio.input.health import LARGEST_SAMPLE
from sbm_ros.audio.resampling import Resampler
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError

# What speech synthesisers and recognisers mostly use.
USUAL_FORMAT = AudioFormat(RATE, 1)
# A chunk that comes this soon after the last one ran out still follows it: a player has a buffer.
SLACK_S = 0.05
# A time further back than this is a bag that loops or a clock that was set.
REWIND_S = 1.0


class PlaybackDecoder:
    """Queues chunks as a player does: one that is sent early is due when the one before ends."""

    def __init__(self, audio_format: AudioFormat = USUAL_FORMAT) -> None:
        """`audio_format` holds until a message or `set_info` says otherwise."""
        self.audio_format = audio_format
        self._queued_format: AudioFormat | None = None
        self._resampler = Resampler(RATE, channels=1)
        self._partial = b""
        self._start = self._sent = self._end = -math.inf
        self._mp3_chunks = 0

    def set_info(self, info: Any) -> None:
        """Take the format from ros-drivers' AudioInfo."""
        self.audio_format = drivers.info_format(info)

    def push(self, message: Any, received: float) -> list[Playback]:
        """The audio in a message of either audio_common_msgs. `received` stands in for a stamp."""
        payload = drivers.unpack(message)
        audio_format = self.audio_format = payload.audio_format or self.audio_format
        self._mp3_chunks = self._mp3_chunks + 1 if drivers.starts_like_mp3(payload.data) else 0
        if not audio_format.is_raw or self._mp3_chunks >= drivers.MP3_CHUNKS:
            raise SbmError(
                "The played audio is compressed, so the robot's voice cannot be removed",
                "Send raw samples, and start audio_play with format:=wave",
            )
        audio_format.check_samples()
        sent, pieces = payload.stamp or received, []
        follows = self._sent - REWIND_S <= sent <= self._end + SLACK_S
        if not follows or audio_format != self._queued_format:
            pieces = self._timed(self._resampler.flush())
            self._start = self._end = max(sent, self._end) if follows else sent
            self._resampler, self._partial = Resampler(audio_format.rate, channels=1), b""
        self._sent, self._queued_format = sent, audio_format
        data = self._partial + drivers.without_wav_header(payload.data)
        whole = len(data) - len(data) % audio_format.frame_bytes
        self._partial = data[whole:]
        samples = decode(data[:whole], audio_format, range(audio_format.channels))
        if sample_type(audio_format.sample_format).kind == "F":
            samples = np.where(np.abs(samples) <= LARGEST_SAMPLE, samples, 0)
        mono = samples if len(samples) == 1 else samples.mean(0, keepdims=True)
        self._end += mono.shape[1] / audio_format.rate
        return pieces + self._timed(self._resampler.push(mono))

    def _timed(self, samples: Array) -> list[Playback]:
        first = self._resampler.index - samples.shape[1]
        return [Playback(samples[0], self._start + first / RATE)] if samples.size else []
