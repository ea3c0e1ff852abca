"""`sbm calibrate` on a bag, through to a model."""

import numpy as np
import pytest
from support.scenes import Tour, marker_scene, talking_scene

from sbm_ros.cli.main import main
from sbm_ros.data.bags.writing import write_bag
from sbm_ros.data.dataset import read_dataset
from sbm_ros.localization.locate import localize
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.scene import CAMERA
from sbm_ros.simulation.studio import Studio
from sbm_ros.training.trainer import train
from sbm_ros.vision.face_tracking import FaceTracker
from sbm_ros.vision.marker import Marker


def calibrate(tmp_path, bag, *flags):
    return main(["calibrate", "--bag", str(bag), "-o", str(tmp_path / "set"), *flags])


def speech_error(folder):
    """The mean error in degrees, of azimuth and elevation, of a model trained on `folder`."""
    model, studio, errors = train([folder], max_sources=1), Studio(seed=5), []
    for index, direction in enumerate(
        CAMERA.directions(Tour.across(8, (150, 150), (490, 350)).places)
    ):
        (source,) = localize(model, studio.record(speech(1.5, 1, 2 * index), direction), 1)
        errors.append(np.abs([source.azimuth, source.elevation] - direction))
    return np.degrees(np.mean(errors, axis=0))


def test_a_marker_bag_gives_a_model_and_a_second_reading_adds_nothing(tmp_path, capsys):
    tour = Tour.across(24, (80, 100), (560, 420), pause=1.2, move=0.2)
    scene = marker_scene(tour, Studio(), Marker(0.1, (0, -0.08)), fps=5)
    write_bag(tmp_path / "bag", scene.audio, scene.frames, scene.camera)
    for _ in range(2):
        assert (
            calibrate(tmp_path, tmp_path / "bag", "--marker-size", ".1", "--offset", "0", "-.08")
            == 0
        )
        labels = [recording.labels[0] for recording in read_dataset(tmp_path / "set").recordings]
        assert np.array(labels) == pytest.approx(tour.places, abs=1.4)
    output = capsys.readouterr()
    assert "24 samples" in output.out and "adds nothing" in output.err
    assert (speech_error(tmp_path / "set") < [1.0, 2.5]).all()


def test_a_talking_face_gives_a_model_and_a_missing_camera_is_named(tmp_path, capsys):
    scene = talking_scene(
        Tour.across(12, (90, 130), (550, 390), pause=1, move=0.4), Studio(), fps=10
    )
    write_bag(tmp_path / "bag", scene.audio, scene.frames)
    assert calibrate(tmp_path, tmp_path / "bag", "--from-faces") == 0
    assert "--fov DEGREES --image-size 640x480" in capsys.readouterr().out
    CAMERA.to_yaml(tmp_path / "set/camera.yaml")
    # Viola-Jones gives only a box, so its mouths make rougher labels.
    elevation = 2.5 if FaceTracker().detector_name == "yunet" else 3.3
    assert (speech_error(tmp_path / "set") < [1.0, elevation]).all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "No marker in view"),
        (("--from-faces",), "Several faces"),
        (("--from-faces", "--offset", "0", "0"), "uses no marker"),
        (("--marker-size", "12"), "in metres"),
    ],
)
def test_a_bag_that_gives_nothing_says_why(tmp_path, capsys, scene_bag, flags, message):
    assert calibrate(tmp_path, scene_bag, *flags) == 1
    error = capsys.readouterr().err
    assert message in error and "No audio" not in error
    assert not (tmp_path / "set/labels.csv").exists()


def test_a_bag_without_pictures_is_refused(tmp_path, capsys, scene):
    write_bag(tmp_path / "bag", scene.audio)
    assert calibrate(tmp_path, tmp_path / "bag") == 1
    assert "no pictures" in capsys.readouterr().err


def test_the_kit_is_written_without_ros_and_says_where_the_loudspeaker_goes(tmp_path, capsys):
    assert main(["calibrate", "--prepare-only", "-o", str(tmp_path), "--offset", "0", "-0.1"]) == 0
    assert "10 cm below" in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == {"marker.png", "noise.wav"}


@pytest.mark.parametrize(
    ("flags", "noted"), [(["--channels", "1", "0"], None), (["--microphones", "1,0"], (1, 0))]
)
def test_only_microphones_are_noted_for_the_model(tmp_path, flags, noted):
    scene = marker_scene(
        Tour.across(2, (200, 200), (400, 300), pause=1.2), Studio(), Marker(), fps=5
    )
    write_bag(tmp_path / "bag", scene.audio, scene.frames, scene.camera)
    assert calibrate(tmp_path, tmp_path / "bag", *flags) == 0
    assert read_dataset(tmp_path / "set").channels == noted
