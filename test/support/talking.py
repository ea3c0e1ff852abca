"""Faces and voices written down directly, for the tests of fusion."""

import numpy as np

from sbm_ros.core.camera import Camera
from sbm_ros.fusion.fuser import Fuser
from sbm_ros.localization.sources import Source, SourceFrame
from sbm_ros.vision.faces import Face, FaceFrame

CAMERA = Camera.from_fov(28, 640, 480)
LEFT, MIDDLE, RIGHT = (110.0, 300.0), (320.0, 220.0), (530.0, 330.0)
STEP = 0.024


def face(id, mouth, motion=None, zoom=1):
    u, v = zoom * mouth[0], zoom * mouth[1]
    return Face(id, (u - 50 * zoom, v - 105 * zoom, 100 * zoom, 140 * zoom), (u, v), 0.9, motion)


def voice(id, pixel, level=False):
    """A source at `pixel`, half a degree unsure in azimuth and two in elevation."""
    direction = CAMERA.directions(pixel)
    covariance = np.diag(np.radians([0.5, 0 if level else 2]) ** 2)
    jacobian = CAMERA.project(direction)[1] * [[1], [not level]]
    elevation, v = (None, None) if level else (float(direction[1]), pixel[1])
    spread, inside = jacobian @ covariance @ jacobian.T, bool(CAMERA.contains(pixel))
    azimuth = float(direction[0])
    return Source(azimuth, elevation, covariance, 0.95, pixel[0], v, spread, inside, id=id)


def play(
    faces,
    voices,
    seconds=1,
    *,
    delay=0,
    fps=25,
    fuser=None,
    size=CAMERA.size,
    model_size=CAMERA.size,
):
    """Each step's result. `faces` and `voices` are lists, or functions of time that give them."""
    fuser, frames, picture = fuser or Fuser(), [], 0
    for step in range(1, round(seconds / STEP)):
        time = step * STEP
        while picture / fps + delay <= time + 1e-9:
            seen = faces(picture / fps) if callable(faces) else faces
            if seen is not None:
                fuser.push_faces(FaceFrame(picture / fps, size, tuple(seen)))
            picture += 1
        heard = tuple(voices(time) if callable(voices) else voices)
        frames.append(fuser.push_sources(SourceFrame(time, step * 384, heard, model_size)))
    return frames


def speaking(frame):
    """The ids of the faces that are speaking."""
    return {one.face.id for one in frame.speakers if one.face and one.speaking}
