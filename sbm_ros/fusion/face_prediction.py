"""The faces of the last seconds, carried forward from their picture's time to the audio's."""

import math
from bisect import bisect_right, insort
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import directions_of
from sbm_ros.core.rotations import PoseLookup
from sbm_ros.vision.faces import Face, FaceFrame

# Twenty seconds at 30 pictures a second: the audio may be this far behind the video.
MAX_FRAMES = 600
# Pictures that keep coming are used up to this late. Beyond it the clocks are likelier wrong.
MAX_DELAY_S = 3.0
# A stamp further back than this is a new stream, and a nearer one a picture out of order.
RESTART_S = 1.0
# Stamps this close are equal, so that their last bit decides nothing.
SAME_TIME_S = 1e-6

# A face's speed, and the most that its mouth has moved, are taken over this long: a detection's
# jitter is then no walk, and a long vowel no silence.
RECENT_S = 0.4
# A mouth seen this long ago tells little of whether it is speaking now.
MOTION_MEMORY_S = 0.5
# Lips start about this long before the sound, so an older picture may have missed the start.
STILLNESS_MEMORY_S = 0.3
# The motion of a mouth that cannot be judged: evidence neither way.
UNKNOWN_MOTION = 0.5
# A mouth whose motion stayed under this is silent.
SILENT_PEAK = 0.25
# Filmed speech always passes this level.
SPEECH_PEAK = 0.5


class FaceHistory:
    """Never waits: it answers with the newest picture that is not later than the question."""

    def __init__(self, max_age: float) -> None:
        self.max_age = max_age
        self._frames: list[FaceFrame] = []
        self._fresh = False
        self._arrived = -math.inf
        self.lag: float | None = None
        """Seconds by which pictures arrive late, or early if negative, when too far to be used."""

    def push(self, frame: FaceFrame) -> None:
        """Remember one picture's faces."""
        if self._frames and frame.time < self._frames[-1].time - RESTART_S:
            self._frames.clear()
        insort(self._frames, frame, key=_time)
        del self._frames[:-MAX_FRAMES]
        self._fresh = True

    def at(self, time: float, seconds: float) -> list[FaceFrame]:
        """The picture to use at `time`, if any, after those that lead up to it over `seconds`."""
        if self._fresh:
            self._fresh, self._arrived = False, time
        flowing = 0 <= time - self._arrived <= self.max_age
        count = bisect_right(self._frames, time + SAME_TIME_S, key=_time)
        age = time - self._frames[count - 1].time if count else math.inf
        late = flowing and count == len(self._frames)
        self.lag = None
        if age > (max(MAX_DELAY_S, self.max_age) if late else self.max_age):
            if flowing and abs(time - self._frames[-1].time) > MAX_DELAY_S:
                self.lag = time - self._frames[-1].time
            return []
        start = self._frames[count - 1].time - seconds + SAME_TIME_S
        return self._frames[max(bisect_right(self._frames, start, key=_time) - 1, 0) : count]


def _time(frame: FaceFrame) -> float:
    return frame.time


@dataclass(frozen=True)
class PredictedFace:
    """A face at the audio's time."""

    face: Face
    mouth: tuple[float, float]
    """Where the mouth should be now. NaN once it is behind the camera."""
    drift: float
    """How wrong that may be, in pixels."""
    motion: float
    """The mouth's motion, fading to `UNKNOWN_MOTION` with the picture's age."""
    silent: float
    """From 0 to 1: how sure it is that the mouth is clearly seen and has stayed still."""
    direction: tuple[float, float] | None
    """Of the mouth from the head as it is now, given a camera.

    It leaves the face's own speed out, and so cannot overshoot.
    """


def predict(
    recent: Sequence[FaceFrame], time: float, camera: Camera | None, poses: PoseLookup
) -> list[PredictedFace]:
    """The faces of the last of the `recent` pictures at `time`. `camera` is at their size."""
    frame = recent[-1]
    if not frame.faces:
        return []
    first = next(picture for picture in recent if picture.image_size == frame.image_size)
    earlier = {face.id: face for face in first.faces}
    mouths = np.array([(face.mouth, earlier.get(face.id, face).mouth) for face in frame.faces])
    directions: list[list[float]] | None = None
    if camera is not None:
        mouths, rays = _turned(mouths, (frame.time, first.time), time, camera, poses)
        directions = directions_of(rays[:, 0]).tolist()
    age = max(time - frame.time, 0.0)
    ahead = age / max(frame.time - first.time, RECENT_S)
    fresh = math.exp(-((age / MOTION_MEMORY_S) ** 2))
    fresh_stillness = math.exp(-((age / STILLNESS_MEMORY_S) ** 2))
    peaks = _peaks(recent)
    faces = []
    for row, (face, (now, then)) in enumerate(zip(frame.faces, mouths.tolist(), strict=True)):
        walk = (complex(*now) - complex(*then)) * ahead
        if face.id not in earlier or not math.isfinite(abs(walk)):
            walk = 0j
        motion, silent = UNKNOWN_MOTION, 0.0
        if face.mouth_motion is not None:
            motion += (face.mouth_motion - UNKNOWN_MOTION) * fresh
            silent = (SPEECH_PEAK - peaks[face.id]) / (SPEECH_PEAK - SILENT_PEAK)
            silent = min(max(silent, 0.0), 1.0) * fresh_stillness
        mouth = now[0] + walk.real, now[1] + walk.imag
        direction = None if directions is None else (directions[row][0], directions[row][1])
        faces.append(PredictedFace(face, mouth, abs(walk) / 2, motion, silent, direction))
    return faces


def _turned(
    mouths: Array, seen: tuple[float, float], time: float, camera: Camera, poses: PoseLookup
) -> tuple[Array, Array]:
    """`mouths` (F, 2, 2) of the two times `seen`, in the picture of `time`.

    And (F, 2, 3) the rays towards them. With no pose, nothing is moved.
    """
    rays = camera.rays(mouths)
    now = poses(time)
    newest = None if now is None else poses(seen[0])
    if now is None or newest is None:
        return mouths, rays
    oldest = poses(seen[1])
    if oldest is None:  # the face's speed cannot be told from the head's
        oldest, rays, mouths = newest, rays[:, [0, 0]], mouths[:, [0, 0]]
    if newest.tolist() == oldest.tolist() == now.tolist():
        return mouths, rays
    rays[:, 0], rays[:, 1] = rays[:, 0] @ newest.T, rays[:, 1] @ oldest.T
    rays = rays @ now
    return camera.pixels_of_rays(rays), rays


def _peaks(frames: Sequence[FaceFrame]) -> dict[int, float]:
    peaks: dict[int, float] = {}
    for frame in frames:
        for face in frame.faces:
            if face.mouth_motion is not None and not face.mouth_motion <= peaks.get(face.id, -1.0):
                peaks[face.id] = face.mouth_motion
    return peaks
