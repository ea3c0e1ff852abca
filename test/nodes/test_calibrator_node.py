"""The calibrator as a process on DDS, started by itself and by `sbm calibrate`."""

import signal

import numpy as np
import pytest
from support.calibrating import calibrate_through_node, count_samples, play, saved_samples
from support.forking import fork_sbm
from support.ros import PATIENCE
from support.scenes import QUIET, Tour, marker_scene, talking_scene

from sbm_ros.core.camera import Camera
from sbm_ros.data.bags.writing import write_bag
from sbm_ros.data.dataset import read_dataset
from sbm_ros.simulation.studio import Studio
from sbm_ros.vision.marker import Marker


def test_a_killed_node_loses_no_sample_and_the_next_one_carries_on(tmp_path):
    tour, marker = Tour.across(4, (90, 120), (550, 440)), Marker(0.1, (0.04, -0.08))
    scene, bag, folder = marker_scene(tour, Studio(), marker), tmp_path / "bag", tmp_path / "set"
    write_bag(bag, scene.audio, scene.frames, scene.camera)

    calibrate_through_node(
        bag, folder, marker, kill_at=2, seconds=QUIET + 2 * (tour.pause + tour.move)
    )
    before = saved_samples(folder)
    assert len(before) == 2
    log = calibrate_through_node(bag, folder, marker)

    assert before.items() <= saved_samples(folder).items()
    dataset = read_dataset(folder)
    labels = np.array([recording.labels[0] for recording in dataset.recordings])
    assert labels == pytest.approx(tour.places, abs=1.4)
    assert dataset.noise_file and Camera.from_yaml(dataset.camera_file) == scene.camera
    assert "marker.png" in log and "2 samples" in log and "4 samples" in log


def test_the_command_listens_to_a_talking_face_until_ctrl_c(client, tmp_path):
    tour = Tour(np.array([[200.0, 250.0]]), pause=2.2)
    scene, folder = talking_scene(tour, Studio(), fps=10), tmp_path / "my set"
    write_bag(tmp_path / "bag", scene.audio, scene.frames, scene.camera)
    flags = "--from-faces", "-o", folder, "--fov", 70, "--image-size", "320x240"
    with (tmp_path / "out").open("w") as out, (tmp_path / "err").open("w") as err:
        process = fork_sbm(["calibrate", *flags], out, err)
        try:
            coverage = play(client, tmp_path / "bag")
            assert count_samples(folder) >= 2
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
    assert f"sbm train '{folder}'" in (tmp_path / "out").read_text()
    assert (coverage.encoding, coverage.width) == ("bgr8", 640)
    assert Camera.from_yaml(folder / "camera.yaml") == Camera.from_fov(70, 640, 480)
    for recording in read_dataset(folder).recordings:
        assert recording.labels == pytest.approx(tour.places, abs=6)
