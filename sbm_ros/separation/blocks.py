"""What the separator gives."""

from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.block import AudioBlock
from sbm_ros.core.arrays import Array


@dataclass(frozen=True)
class VoiceBlock:
    """A run of one voice's audio."""

    samples: Array
    """(n,) float32 at `RATE`: as the first microphone would hear the voice alone."""
    id: int
    """That of its `Source`."""
    index: int
    """The first sample's position in its stream."""
    time: float
    """Capture time of the first sample, in seconds."""
    stream: int = 0
    """As in `AudioBlock`."""


@dataclass(frozen=True)
class SeparatedBlock:
    """One run of a stream."""

    talker: AudioBlock
    """Mono: the main talker, or silence."""
    voices: tuple[VoiceBlock, ...]
    """Each source that may be sounding in it, speech or not."""


def to_s16le(samples: Array) -> bytes:
    """`samples` (n,) as a recogniser takes them, clipped at full scale."""
    return bytes(np.clip(np.rint(samples * 32768), -32768, 32767).astype("<i2").tobytes())
