"""`sbm doctor` with no node running: it finds the drivers and tries them itself."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from audio_common_msgs.msg import AudioData
from support.drivers import Robot, compressed
from support.ros import PATIENCE, doctor

from sbm_ros.cli.main import main
from sbm_ros.runner.checkup import DISCOVERY_S, VERDICT_S


@pytest.fixture
def robot(client):
    return Robot(client, "/head/mic", "/head/eye/picture", readers=0)


def test_swapped_ears_are_found_on_topics_of_any_name(robot, scene, pictures, model_path):
    """The talkers come into view only after the doctor has had its first verdicts."""
    empty_room = [compressed(np.zeros((480, 640, 3), np.uint8), 0)] * 10
    with ThreadPoolExecutor() as pool:
        running = pool.submit(doctor, "--model", model_path, "--seconds", PATIENCE)
        with robot.playing(scene.audio[::-1, :6400], empty_room):
            time.sleep(DISCOVERY_S + VERDICT_S + 1)
        with robot.playing(scene.audio[::-1], pictures):
            done = running.result()
    text = " ".join(done.stdout.split())
    assert done.returncode == 1 and done.stderr.count("\n") == 1, text + done.stderr
    assert "No node is running" in text
    assert "[ ok ] microphones 16000 Hz, 2 channels, S16LE" in text
    assert "/head/mic/audio_stamped" in text and "/head/eye/picture/compressed" in text
    assert "[FAIL] ears" in text and "swapped" in text and "`channels`" in text


def test_identical_channels_a_silent_camera_and_a_second_microphone(client, robot, scene):
    client.publisher(AudioData, "/spare/audio", 0)
    with robot.playing(scene.audio[[0, 0]]):
        done = doctor()
    text = " ".join(done.stdout.split())
    assert done.returncode == 1
    assert "[FAIL] microphones The left and right channels are identical" in text
    assert "[warn] image No messages on /head/eye/picture" in text
    assert "/spare/audio" in text and "--audio-topic" in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--model", "missing.npz"], "missing.npz"),
        (["--seconds", "nan"], "--seconds"),
        (["--namespace", "2 robots"], "not a ROS name"),
    ],
)
def test_bad_flags(capsys, flags, words):
    assert main(["doctor", *flags]) == 1
    assert words in capsys.readouterr().err
