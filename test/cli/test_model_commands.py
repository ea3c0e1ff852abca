"""sbm train, info, localize and evaluate."""

import json

import cv2
import numpy as np
import pytest
from support.ears import LINE, hear, hiss, write_set

from sbm_ros.cli.main import main
from sbm_ros.core.camera import Camera
from sbm_ros.data.media import write_audio

CAMERA = Camera.from_fov(28, 640, 480)
PLACES = [(-10, -7), (-3, 5), (2, -2), (9, 7), (10, -5)]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with a training set, a test set and a model of the paper's method."""
    folder = tmp_path_factory.mktemp("commands")
    write_audio(write_set(folder / "train", camera=CAMERA) / "silence.wav", hiss(8000))
    write_set(folder / "test", PLACES, CAMERA)
    flags = ["--fov", "28", "--image-size", "640x480", "--method", "paper"]
    assert main(["train", str(folder / "train"), "-o", str(folder / "model.npz"), *flags]) == 0
    return folder


@pytest.fixture
def sbm(home, capsys, monkeypatch):
    """Run a command line in `home`, and return its status, stdout and stderr."""
    monkeypatch.chdir(home)
    return lambda line, *more: (main([*line.split(), *map(str, more)]), *capsys.readouterr())


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def test_train_ends_with_the_report_that_info_repeats(sbm, tmp_path):
    model = tmp_path / "new" / "head"
    status, out, err = sbm("train train --fov 90 --image-size 1280x960 --method phat -o", model)
    assert status == 0
    assert "Cross-validated error" in out
    assert "Warning: No recording is near" in out
    assert "49/49" in err
    assert sbm("info", model) == (0, out, "")


def test_info_as_json(sbm):
    (facts,) = lines(sbm("info model.npz --json")[1])
    assert 0 < facts["report"].pop("azimuth_error_deg") < 0.5
    assert 0 < facts["report"].pop("elevation_error_deg") < 0.5
    assert facts == {
        "format": 1,
        "method": "paper",
        "microphones": [0, 1],
        "adapted": False,
        "max_sources": 2,
        "azimuth_range_deg": [-12, 12],
        "elevation_range_deg": [-9, 9],
        "camera": {"width": 640, "height": 480, "fov_deg": 28},
        "has_noise_floor": True,
        "has_own_voice": False,
        "features": {"rate": 16000, "window": 1024, "hop": 128, "gate_db": 0},
        "report": {"recordings": 49, "used": 49, "findings": []},
    }


def test_localize_as_json(sbm):
    status, out, _ = sbm("localize model.npz ./test/3.wav train/silence.wav --json")
    voice, silence = lines(out)
    assert (status, voice["file"]) == (0, "./test/3.wav")
    assert silence == {"file": "train/silence.wav", "sources": []}
    (source,) = voice["sources"]
    np.testing.assert_allclose([source["azimuth_deg"], source["elevation_deg"]], (9, 7), atol=0.4)
    np.testing.assert_allclose(
        [source["u"], source["v"]], CAMERA.pixels(np.radians((9, 7))), atol=9
    )
    assert np.linalg.eigvalsh(source["pixel_covariance"]).min() > 1
    assert (source["in_image"], source["outside"]) == (True, None)
    assert 0.9 < source["confidence"] <= 1


def test_what_a_model_cannot_give_is_null(sbm, tmp_path):
    model, angles = tmp_path / "model.npz", write_set(tmp_path / "angles", LINE)
    sbm("train --method phat --noise train/silence.wav", angles, "-o", model)
    (source,) = lines(sbm("localize --json", model, "test/3.wav")[1])[0]["sources"]
    assert [source[key] for key in ("u", "v", "pixel_covariance", "elevation_deg")] == [None] * 4
    assert sbm("localize", model, "test/3.wav")[1].splitlines()[1].split()[2:5] == ["-"] * 3
    status, out, _ = sbm("evaluate --json", model, angles, "--plot", tmp_path / "line.png")
    assert (status, lines(out)[0]["elevation_error_deg"]) == (0, None)
    assert cv2.imread(str(tmp_path / "line.png")).std() > 5


def test_bad_files_in_a_batch_do_not_stop_the_others(sbm, tmp_path):
    write_audio(tmp_path / "mono.wav", hear((0, 0))[0])
    (tmp_path / "empty.wav").touch()
    bad = [tmp_path / name for name in ("mono.wav", "empty.wav", "absent.wav")]
    status, out, err = sbm("localize --json model.npz test/0.wav", *bad, "test/1.wav")
    assert status == 1
    assert [line["file"] for line in lines(out)] == ["test/0.wav", "test/1.wav"]
    assert all(str(path) in err for path in bad)


def test_evaluate_one_source(sbm, tmp_path):
    status, out, _ = sbm("evaluate model.npz test --json --plot", tmp_path / "plot.png")
    (figures,) = lines(out)
    assert (status, figures["sources"], figures["missed"], figures["unreadable"]) == (0, 5, 0, [])
    assert 0 < figures["azimuth_error_deg"] < 1
    assert 0 < figures["elevation_error_deg"] < 0.4
    orange = np.abs(cv2.imread(str(tmp_path / "plot.png")) - np.array([14, 127, 255])).max(2) < 9
    assert cv2.connectedComponents(orange.astype(np.uint8))[0] > len(PLACES)


def test_evaluate_pairs_shows_what_was_missed_and_what_was_unreadable(sbm, tmp_path):
    write_audio(tmp_path / "a.wav", hear((9, 5), 16_000, 98) + hear((-7, -5), 16_000, 99))
    (tmp_path / "b.wav").write_text("not audio")
    truth = ",".join(map(str, CAMERA.pixels(np.radians([[9, 5], [-7, -5]])).ravel()))
    (tmp_path / "truth.csv").write_text(f"file,u1,v1,u2,v2\na.wav,{truth}\nb.wav,{truth}\n")
    status, out, err = sbm("evaluate --json model.npz", tmp_path)
    (told,) = lines(out)
    assert (status, told["unreadable"]) == (1, [str(tmp_path / "b.wav")])
    assert "b.wav" in err
    assert (told["sources"], told["missed"], told["counted_right_percent"]) == (2, 0, 0)
    assert told["azimuth_error_deg"] < 2
    assert "1 found of 2, 1 missed" in sbm("evaluate --sources auto model.npz", tmp_path)[1]


def test_noise_hides_what_is_no_louder_than_it(sbm):
    assert "no source" in sbm("localize model.npz test/0.wav --noise test/0.wav")[1]
    (figures,) = lines(sbm("evaluate model.npz test --json --sources auto --noise test/0.wav")[1])
    assert figures["missed"] >= 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train train -o out.npz --fov 28", "only together"),
        ("train train -o test", "is a folder"),
        ("train train -o model.npz/out.npz", "not a writable folder"),
        ("train train -o test/0.wav --noise test/0.wav", "also an input"),
        ("train absent -o out.npz", "does not exist"),
        ("localize model.npz test/0.wav --sources 3", "--max-sources"),
        ("localize test/0.wav model.npz", "not a model"),
        ("evaluate model.npz test --plot plot.txt", ".png"),
        ("info absent.npz", "does not exist"),
    ],
)
def test_a_mistake_gets_a_message_and_nothing_else(sbm, home, line, message):
    status, out, err = sbm(line)
    assert (status, out) == (1, "")
    assert message in err
    assert not (home / "out.npz").exists()
