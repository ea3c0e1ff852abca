"""One head in the simulated home, and the events that a scene is made of.

A place is azimuth and elevation in degrees with the head at rest, and a distance in metres.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import signal

from benchmarks.sets.filmed_faces import read_face
from benchmarks.sets.levels import levelled, loud_frames
from benchmarks.sets.originals import grid_clip
from benchmarks.sets.pinhole import FPS
from benchmarks.sets.recorder import LEVEL, Recorder
from benchmarks.sets.shoebox import RATE
from benchmarks.sets.sphere import unit

SCENE_S = 48
# Samples from one value of the head's yaw to the next.
YAW_STEP = 256
# A source this far ahead in the lounge, in metres, is heard at `LEVEL`.
REFERENCE_DISTANCE = 1.5
FLOOR_SNR_DB = 25


@dataclass(frozen=True)
class Event:
    """A mono `sound` from `place`, that begins at `start` seconds."""

    start: float
    kind: str
    """person, sound or robot."""
    who: int
    """The person, or -1."""
    place: tuple
    sound: np.ndarray
    gain_db: float = 0.0

    def loud(self):
        """When it starts and ends, in seconds."""
        first, last = loud_frames(self.sound)
        return self.start + first / FPS, self.start + last / FPS


def small_loudspeaker(sound, ceiling=10):
    """No bass, and peaks that are rounded off below `ceiling`."""
    without_bass = signal.lfilter(*signal.butter(2, 200, "high", fs=RATE), sound)
    return ceiling * np.tanh(without_bass / ceiling)


class Stage:
    """`head` in `home`, a `Home`."""

    def __init__(self, originals, home, head):
        self.originals, self.home, self.head = originals, home, head
        self.recorder = Recorder(originals, home.seed)
        self.rng = self.recorder.rng
        self.faces = [read_face(originals.path(grid_clip(name))).trimmed() for name in home.clips]
        reference = home.lounge.response(head, np.array([REFERENCE_DISTANCE, 0, 0]))
        self._gain = LEVEL / np.sqrt((reference**2).sum(1).mean())
        self.response = cache(self._response)

    def _response(self, room, place, yaw=0):
        """Of `place` in `room`, with the head turned `yaw` degrees to the left."""
        azimuth, elevation, distance = place
        turned = replace(room, yaw=room.yaw + yaw)
        return turned.response(self.head, distance * unit(azimuth - yaw, elevation))

    def floor(self, samples):
        pairs = range(self.head.channels // 2)
        return np.concatenate([self.recorder.floor(samples, FLOOR_SNR_DB) for _ in pairs])

    def over_floor(self, heard):
        return heard + self.floor(heard.shape[1])

    def convolve(self, response, sound):
        return self._gain * signal.fftconvolve(response, sound[None], axes=1)

    def hear(self, response, sound):
        """`sound`, as loud at its source as every other."""
        return self.convolve(response, levelled(sound))
