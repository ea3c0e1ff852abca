"""Record the robot speaking alone, from which training learns how its loudspeaker sounds."""

from collections import deque

import numpy as np

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.audio.echo.signature import LONGEST_S, learn_own_voice
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.training.calibration.dataset_store import SampleStore

# Seconds of speech that cover every frequency at several poses of the head.
ENOUGH_S = 30.0
# The level is judged in pieces of 0.1 s.
PIECE = RATE // 10
# Speech is this many times the quietest piece (15 dB).
OVER_ROOM = 30.0
# Of a pause, this many pieces are kept: the room's echo, and its background.
PAUSE_PIECES = 10


class OwnVoiceRecorder:
    """Saves the recording once there is enough of it, or at the end, if training can use it."""

    def __init__(self, store: SampleStore) -> None:
        self.store = store
        self.saved = False
        self.fault: SbmError | None = None
        """Why what was heard last could not be used."""
        self._pieces: deque[Array] = deque(maxlen=round(LONGEST_S * RATE / PIECE))
        self._levels: deque[float] = deque(maxlen=self._pieces.maxlen)
        self._rest: list[Array] = []

    @property
    def seconds(self) -> float:
        """How much speech has been heard."""
        return int(self._loud().sum()) * PIECE / RATE

    def push_audio(self, block: AudioBlock) -> None:
        """Hear the next block."""
        samples = np.concatenate([*self._rest, block.samples], axis=1)
        while samples.shape[1] >= PIECE and not self.saved:
            piece, samples = samples[:, :PIECE], samples[:, PIECE:]
            if not (level := float(np.var(piece))):
                continue
            self._pieces.append(piece)
            self._levels.append(level)
            self._shorten_pause()
            if self.seconds >= ENOUGH_S:
                self.finish()
        self._rest = [] if self.saved else [samples]

    def finish(self) -> None:
        """Save what has been heard, or set `fault` and start again."""
        if self.saved or (self.fault and not self.seconds):
            return
        audio = np.concatenate(self._pieces or [np.zeros((2, PIECE), np.float32)], axis=1)
        try:
            learn_own_voice(audio)
            self.store.set_own_voice(audio)
            self.saved, self.fault = True, None
        except SbmError as error:
            self.fault = error
            self._pieces.clear()
            self._levels.clear()

    def _loud(self) -> Array:
        return np.array(self._levels) > OVER_ROOM * min(self._levels, default=0.0)

    def _shorten_pause(self) -> None:
        """Drop the latest piece of a long pause. Until there is speech, nothing tells a pause."""
        loud = self._loud()
        if loud.any() and not loud[-PAUSE_PIECES - 1 :].any():
            self._pieces.pop()
            self._levels.pop()
