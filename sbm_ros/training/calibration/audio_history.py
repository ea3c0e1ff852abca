"""The last few seconds of audio, to cut samples from once the pictures have been seen."""

from collections import deque

import numpy as np

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.core.arrays import Array

HISTORY_S = 10.0  # video may come this much later than its sound


class AudioHistory:
    """Blocks of one stream, found by capture time."""

    def __init__(self) -> None:
        self._blocks: deque[AudioBlock] = deque()

    @property
    def end(self) -> float:
        """Capture time of the sample after the last, or minus infinity before any."""
        if not self._blocks:
            return -np.inf
        return self._blocks[-1].time + self._blocks[-1].samples.shape[1] / RATE

    def push(self, block: AudioBlock) -> None:
        """Add the newest block."""
        if self._blocks and block.stream != self._blocks[-1].stream:
            self._blocks.clear()
        self._blocks.append(block)
        while len(self._blocks) > 1 and block.index - self._blocks[1].index > HISTORY_S * RATE:
            self._blocks.popleft()

    def cut(self, start: float, end: float) -> Array | None:
        """(C, n) the audio between two capture times, or None unless all of it was heard."""
        blocks: list[AudioBlock] = []
        for block in reversed(self._blocks):
            if block.time < end:
                if blocks and block.index + block.samples.shape[1] != blocks[-1].index:
                    return None
                blocks.append(block)
            if block.time <= start:
                break
        if not blocks or blocks[-1].time > start:
            return None
        first, count = round((start - blocks[-1].time) * RATE), round((end - start) * RATE)
        joined = np.concatenate([block.samples for block in reversed(blocks)], axis=1)
        audio = joined[:, first : first + count]
        # Stamps and sample counts disagree a little where the sound card's clock drifts.
        return audio if audio.shape[1] >= 0.99 * count else None
