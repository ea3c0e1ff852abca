"""A short recording of a robot that turns its head and speaks."""

from dataclasses import replace

import numpy as np

from sbm_ros.data.media import write_audio
from sbm_ros.data.video import VideoWriter
from sbm_ros.simulation.scene import CAMERA
from sbm_ros.simulation.story import ON_THE_LEFT, ROBOT, Event, Story
from sbm_ros.simulation.studio import Studio
from sbm_ros.simulation.turning import TurningView, scripted

PERSON = Event(0.3, 1.6, replace(ON_THE_LEFT, azimuth_deg=12.0, metres=1.8))
OWN_VOICE = Event(2.1, 3.5, ROBOT)
STORY = Story((PERSON, OWN_VOICE), 3.6)


def write_recording(folder):
    folder.mkdir()
    head = scripted(STORY, Studio(seed=2), reaction=0.5)
    write_audio(folder / "audio.wav", head.audio)
    write_audio(folder / "playback.wav", head.playback)
    poses = np.c_[head.path.times, np.degrees(head.path.yaws), head.path.pitches]
    np.savetxt(folder / "head.csv", poses, "%.4f", ",", header="t,yaw_deg,pitch_deg")
    with VideoWriter(folder / "video.mp4", sound=False) as video:
        for frame in TurningView(STORY, CAMERA.scaled(320, 240)).video(head.path):
            video.write(*frame)
    return folder
