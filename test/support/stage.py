"""Sounds around the shared robot, and what its localizer makes of them."""

import numpy as np
from scipy.spatial.transform import Rotation

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.core.rotations import no_pose
from sbm_ros.simulation import samples
from sbm_ros.simulation.story import Actor, Event, Story
from sbm_ros.simulation.studio import Studio
from sbm_ros.simulation.turning import TurningHead
from sbm_ros.tracking.stream_localizer import StreamingLocalizer


class Stage:
    """Sounds in the room that the shared model was trained in. Angles are in degrees."""

    def __init__(self):
        self.studio = Studio(seed=5)

    def voice(self, azimuth, elevation=0.0, seconds=2.0, voice=0):
        return self.studio.play(samples.speech(seconds, voice), np.radians([azimuth, elevation]))

    def hiss(self, azimuth, elevation=0.0, seconds=2.0):
        noise = self.studio.rng.standard_normal(round(16_000 * seconds))
        return self.studio.play(noise, np.radians([azimuth, elevation]))

    @staticmethod
    def pause(seconds):
        return np.zeros((2, round(16_000 * seconds)), np.float32)

    def heard(self, *sounds):
        """The sounds one after the other, over the room's background."""
        audio = np.concatenate(sounds, axis=1)
        return audio + self.studio.background(audio.shape[1])


def follow(model, audio, chunk=4000, **options):
    blocks = (
        AudioBlock(audio[:, at : at + chunk], at, at / 16_000)
        for at in range(0, audio.shape[1], chunk)
    )
    return follow_blocks(model, blocks, **options)


def follow_blocks(model, blocks, poses=no_pose, tell=lambda extractor: None, ignore=()):
    """`tell` gives the extractor what the robot knows of its own voice."""
    extractor = FeatureExtractor(model.settings, model.noise_floor, model.own_voice)
    tell(extractor)
    localizer = StreamingLocalizer(model, poses=poses)
    localizer.ignore = ignore
    return [localizer.push(step) for block in blocks for step in extractor.push(block)]


def sources(frames, start=0.0, end=np.inf):
    return [s for frame in frames if start <= frame.time < end for s in frame.sources]


def ids(frames, start=0.0, end=np.inf):
    return {source.id for source in sources(frames, start, end)}


def azimuths(frames, start=0.0, end=np.inf):
    return np.degrees([source.azimuth for source in sources(frames, start, end)])


def voices(frames, start=0.0, end=np.inf):
    """The azimuths of the voices, in degrees."""
    return np.degrees([s.azimuth for s in sources(frames, start, end) if s.kind == "voice"])


def turning(azimuth, goals, seconds, spans=None):
    """A head that sets out for each of `goals` {second: degrees} while one person speaks."""
    person = Actor("person", "person", azimuth, 0.0, 1.6)
    events = tuple(Event(start, end, person) for start, end in spans or [(0.2, seconds)])
    head = TurningHead(Story(events, seconds), Studio(seed=3))
    while not head.done:
        head.goal = np.radians(goals.get(head.index / 16_000, np.degrees(head.goal)))
        head.advance()
    return head


def poses_of(head):
    path = head.path
    return lambda time: Rotation.from_euler("z", path.yaw(time)).as_matrix()


def in_room(frames, head, start=0.0):
    """The sources' azimuths from the body, in degrees."""
    path = head.path
    found = [s.azimuth + path.yaw(f.time) for f in frames if f.time > start for s in f.sources]
    return np.degrees(found)
