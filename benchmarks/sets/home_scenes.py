"""What happens in each scene of home/."""

import numpy as np
import soundfile
from scipy import signal

from benchmarks.sets.home_rendering import render_scene
from benchmarks.sets.home_stage import SCENE_S, YAW_STEP, Event
from benchmarks.sets.levels import FRAME, loud_frames
from benchmarks.sets.pinhole import FPS
from benchmarks.sets.shoebox import RATE

# The robot's sentences start at this utterance.
ROBOT_FROM = 100


def scenes(stage, out):
    def seated(*places):
        return [(round(a + stage.rng.normal(0, 1), 1), e, d) for a, e, d in places]

    four = seated((27, 12, 1.4), (6, -3, 1.6), (-6, 8, 2.2), (-25, -5, 1.1))
    render_scene(stage, out / "table", four, _talk(stage, four, (-0.9, 0.7)))

    two = seated((20, 8, 1.5), (-14, -4, 1.3))
    talk = _talk(stage, two, (6.4, 6.6))
    things = [(a, e - 20, d) for a, e, d in two]
    things += [(70.0, -10, 2.0), (-120.0, 0, 2.0), (2.0, -15, 2.4)]
    starts = [event.loud()[1] + later for event in talk for later in (0.9, 2.8, 4.7)]
    noises = _noises(stage, [t for t in starts if t < SCENE_S - 2], things)
    render_scene(stage, out / "household", two, talk + noises)

    front = seated((2, 6, 1.3), (-24, -3, 1.7))
    events = _talk(stage, front, (2.2, 4.2)) + _robot(stage, every=5.5)
    render_scene(stage, out / "robot_talks", front, events)

    wide = seated((42, 10, 1.6), (3, -4, 1.4), (-38, 6, 1.8))
    azimuths = [azimuth for azimuth, _, _ in wide]
    events = _talk(stage, wide, (0, 1.6))
    render_scene(stage, out / "turning", wide, events, glances(stage.rng, azimuths))

    mirrored = [*two, (180 - two[0][0], 8, 1.6), (-180 - two[1][0], -4, 1.5)]
    render_scene(stage, out / "behind", mirrored, _talk(stage, mirrored, (0.6, 1.0)))

    events = _talk(stage, wide, (1.0, 3.0))
    events += _noises(stage, stage.rng.uniform(3, SCENE_S - 3, 8), things)
    events += _robot(stage, every=9.0)
    render_scene(stage, out / "evening", wide, events, glances(stage.rng, azimuths))


def _talk(stage, people, gap):
    """Filmed sentences in turn, with pauses in the range `gap`. A negative one is an overlap."""
    events, t, who = [], 2.5, -1
    while t < SCENE_S - 3:
        who = stage.rng.choice([other for other in range(len(people)) if other != who])
        sound = stage.faces[who].sound
        events.append(Event(t, "person", who, people[who], sound, stage.rng.uniform(-4, 2)))
        t = round((t + len(sound) / RATE + stage.rng.uniform(*gap)) * FPS) / FPS
    return events


def _noises(stage, starts, places):
    """Up to 1.5 s of another household sound at each of `starts`, from any of `places`."""
    rng, names, events = stage.rng, stage.home.sounds, []
    for start, index in zip(starts, rng.permutation(len(names)), strict=False):
        sound = soundfile.read(stage.originals.path(names[index]))[0]
        sound = sound[loud_frames(sound)[0] * FRAME :][: 3 * RATE // 2]
        faded = sound * signal.windows.tukey(len(sound), 0.02)
        place = places[rng.integers(len(places))]
        events.append(Event(start, "sound", -1, place, faded, rng.uniform(-6, 3)))
    return events


def _robot(stage, every):
    """A sentence from the robot's loudspeaker each `every` seconds."""
    return [
        Event(start, "robot", -1, stage.home.loudspeaker, stage.recorder.sentence(index))
        for index, start in enumerate(np.arange(1, SCENE_S - 5, every), ROBOT_FROM)
    ]


def glances(rng, azimuths):
    """The head's yaw: to another of `azimuths` every 2 to 3 s, at up to 90 degrees a second."""
    t = np.arange(SCENE_S * RATE // YAW_STEP + 1) * YAW_STEP / RATE
    yaw, at, start = np.zeros(len(t)), 0.0, 3.0
    while start < SCENE_S:
        to = rng.choice([a for a in azimuths if abs(a - at) > 10]) + rng.normal(0, 3)
        lasts = np.pi / 2 * abs(to - at) / rng.uniform(40, 90)
        yaw += (to - at) * (1 - np.cos(np.pi * np.clip((t - start) / lasts, 0, 1))) / 2
        at, start = to, start + lasts + rng.uniform(1, 2)
    return yaw
