"""sbm simulate on a head file. test/simulation/test_sofa.py has it on SOFA files."""

import numpy as np
import pytest
import soundfile

from sbm_ros.cli.main import main
from sbm_ros.data.dataset import read_dataset
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model_file import load_model
from sbm_ros.training.trainer import train

PAIR = "microphones: [[0, 0.07, 0], [0, -0.07, 0]]\n"


def simulate(tmp_path, head, *flags):
    if "\n" in head:
        (tmp_path / "head.yaml").write_text(head)
        head = str(tmp_path / "head.yaml")
    return main(["simulate", head, "-o", str(tmp_path / "set"), "--count", "12", *flags])


@pytest.mark.parametrize(
    ("radius", "lag", "louder"), [("", 6.5, (0.9, 1.1)), ("0.07", 8.4, (1.2, 4))]
)
def test_a_shell_lengthens_the_way_to_the_far_ear_and_shades_it(tmp_path, radius, lag, louder):
    """From the side, the way is the diameter in the open, and 1 + pi / 2 radii round a shell."""
    flags = "--azimuth", "0", "90", "--elevation", "0", "0", "--rooms", "0"
    assert simulate(tmp_path, PAIR + (radius and f"radius: {radius}\n"), *flags) == 0
    left, right = soundfile.read(read_dataset(tmp_path / "set").recordings[-1].path)[0].T
    correlation = np.fft.irfft(np.fft.rfft(right) * np.fft.rfft(left).conj(), 10 * len(left))
    assert correlation.argmax() / 10 == pytest.approx(lag, abs=0.6)
    assert louder[0] < left.std() / right.std() < louder[1]


def test_the_camera_is_the_head_files_unless_another_is_given(tmp_path):
    head = PAIR + "camera: {fov_deg: 50, width: 320, height: 240}\n"
    for name, flags, width in (
        ("a", (), 320),
        ("b", ("--fov", "50", "--image-size", "800x600"), 800),
    ):
        (tmp_path / name).mkdir()
        assert simulate(tmp_path / name, head, "--rooms", "0", *flags) == 0
        dataset = read_dataset(tmp_path / name / "set")
        columns = [recording.labels[0, 0] for recording in dataset.recordings]
        assert dataset.in_pixels and max(columns) == pytest.approx(width, abs=2)


def test_an_array_trains_with_no_flag_and_keeps_its_channels(tmp_path):
    flags = "--azimuth", "-165", "165", "--elevation", "0", "0", "--rooms", "2"
    assert simulate(tmp_path, "respeaker_usb", *flags) == 0
    model = train([tmp_path / "set"])
    assert model.microphones.channels == (1, 2, 3, 4) and model.report.azimuth_error_deg < 3
    recording = read_dataset(tmp_path / "set").recordings[1]
    (source,) = localize(load_model("respeaker_usb"), soundfile.read(recording.path)[0].T, 1)
    assert np.degrees(source.azimuth) == pytest.approx(-135, abs=4)


@pytest.mark.parametrize(
    ("head", "message"), [(PAIR + "radius: 7\n", "`radius` is 7"), ("peper", "nao, pair, pepper")]
)
def test_a_bad_head_is_refused(tmp_path, capsys, head, message):
    assert simulate(tmp_path, head) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "set").exists()
