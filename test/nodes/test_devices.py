"""The sound card, through a virtual ALSA device, and a video file in place of a webcam."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from ctypes.util import find_library
from importlib.util import find_spec

import numpy as np
import pytest
from audio_common_msgs.msg import AudioDataStamped
from sensor_msgs.msg import Image
from support.ros import PATIENCE, until
from support.running import sbm_run
from support.sound_card import NAME, SoundCard
from support.streams import encode, noise

from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.data.video import VideoWriter
from sbm_ros.ros.checks import Level
from sbm_ros.simulation.scene import LEFT


@pytest.fixture
def card(tmp_path):
    if not (find_library("portaudio") and find_spec("sounddevice")):
        pytest.skip("PortAudio or sounddevice is not installed")
    with closing(SoundCard(tmp_path)) as card:
        yield card


def write_video(path, frames):
    with VideoWriter(path, sound=False) as writer:
        for time, bgr in frames:
            writer.write(time, bgr)
    return path


def test_a_card_is_read_bit_for_bit_and_taken_up_again_after_a_stall_or_an_error(client, card):
    first, second, third = (noise(1.0, channels=4, seed=seed) for seed in range(3))

    def heard(samples):
        return encode(samples[:, 4000:12_000]) in b"".join(bytes(one.audio.data) for one in chunks)

    with card.plugged_in(first):
        parameters = {"device": "virtual", "device_channels": 4}
        node = client.start("sound_card", "card", parameters, env=card.env)
        chunks = client.collect(AudioDataStamped, "/card/audio_stamped")
        until(lambda: heard(first), lambda: node.log)
        assert "16000 Hz, 4 channels" in client.check(node, "device").message
        steps = np.diff([stamp_seconds(one.header) for one in chunks])
        assert np.median(steps) == pytest.approx(0.032, abs=1e-4)
    gone = client.check(node, "device", lambda one: one.level == Level.ERROR)
    assert f"{NAME} is unplugged" in gone.message
    with card.plugged_in(second):
        until(lambda: heard(second), lambda: node.log)
        client.check(node, "device", lambda one: one.level == Level.OK)
    card.close()
    until(lambda: "Broken pipe" in node.log, lambda: node.log)
    gone = client.check(node, "device", lambda one: one.level == Level.ERROR)
    assert f"{NAME} is unplugged" in gone.message
    client.check(node, "device")  # it has been looked for in vain
    card.open()
    with card.plugged_in(third):
        until(lambda: heard(third), lambda: node.log)
        client.check(node, "device", lambda one: one.level == Level.OK)
        assert node.stop() == 0 and "Traceback" not in node.log


def test_a_wrong_name_lists_the_cards(card):
    with card.plugged_in(noise(1.0)):
        command = [sys.executable, "-m", "sbm_ros", "run", "pair", "--device", "respeaker"]
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=PATIENCE, env=os.environ | card.env
        )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "No sound card is called 'respeaker'" in done.stderr and NAME in done.stderr


def test_a_webcam_that_goes_is_reported_and_taken_up_again(client, scene, tmp_path):
    frames = [(count / 25, scene.frames.draw(0)) for count in range(10)]
    path = write_video(tmp_path / "camera.mp4", frames)
    node = client.start("webcam", "cam", {"video_device": path})
    pictures = client.collect(Image, "/cam/image")
    until(lambda: pictures, lambda: node.log)
    assert (pictures[0].width, pictures[0].height) == scene.camera.size
    path.unlink()
    gone = client.check(node, "device", lambda one: one.level == Level.WARN)
    assert "is unplugged" in gone.message
    client.check(node, "device")
    count = len(pictures)
    write_video(path, frames)
    until(lambda: len(pictures) > count, lambda: node.log)


def test_one_command_names_the_speaking_face_with_no_driver_and_no_calibration(
    client, card, scene, tmp_path, monkeypatch
):
    head = tmp_path / "head.yaml"
    head.write_text("microphones: [[0, 0.0875, 0], [0, -0.0875, 0]]\nradius: 0.0875\n")
    speaking = [frame for frame in scene.frames if 0.6 <= frame[0] < 2.3]
    frames = [(count / 25, speaking[count % len(speaking)][1]) for count in range(250)]
    video = write_video(tmp_path / "camera.mp4", frames)
    width = scene.camera.width
    fov = np.degrees(2 * np.arctan(width / 2 / scene.camera.matrix[0, 0]))
    monkeypatch.setenv("ALSA_CONFIG_PATH", card.env["ALSA_CONFIG_PATH"])
    flags = "--device", NAME, "--video-device", video, "--video-fov", fov, "--composed"
    with card.plugged_in(scene.audio[:, :38_400]), sbm_run(head, *flags) as run:

        def speakers():
            return [face for line in run.lines for face in line["faces"] if face["speaking"]]

        left, _, size, _ = until(speakers, lambda: run.log)[0]["box"]
        assert left < LEFT.mouth[0] < left + size
        os.killpg(run.process.pid, signal.SIGINT)
        assert run.wait() == 0, run.log
