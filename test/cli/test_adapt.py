"""sbm adapt, from a video to a model."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from support.released import lost_json_keys

from sbm_ros.cli.main import main
from sbm_ros.data.media import write_audio
from sbm_ros.data.video import VideoWriter
from sbm_ros.simulation.scene import CAMERA, Talker, Utterance, conversation
from sbm_ros.simulation.studio import Studio

PHAT = Path(__file__).parents[1] / "localization" / "format_1" / "phat.npz"
SMALL = CAMERA.scaled(320, 240)
PEOPLE = Talker("left", (68.0, 125.0), 0), Talker("right", (252.0, 142.0), 1)


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """A folder of audio.wav, whose right ear is a sample late and 6 dB down, and video.mp4."""
    folder = tmp_path_factory.mktemp("talk")
    truth = [Utterance(0.5 + 1.5 * n, 1.6 + 1.5 * n, PEOPLE[n % 2]) for n in range(10)]
    scene = conversation(truth, 15.5, Studio(seed=3), SMALL, fps=12.5)
    left, right = scene.audio
    write_audio(folder / "audio.wav", np.stack([left, np.roll(right, 1) / 2]))
    with VideoWriter(folder / "video.mp4", sound=False) as video:
        for frame in scene.frames:
            video.write(*frame)
    return folder


@pytest.fixture
def sbm(talk, capsys, monkeypatch):
    """Run a command line in `talk`, and return its status, stdout and stderr."""
    monkeypatch.chdir(talk)
    return lambda *words: (main([*map(str, words)]), *capsys.readouterr())


def test_the_errors_are_printed_and_the_written_model_finds_both_people(sbm, model_path, tmp_path):
    new = tmp_path / "new.npz"
    status, out, _ = sbm("adapt", model_path, "audio.wav", "--video", "video.mp4", "-o", new)
    assert status == 0
    before, after = re.search(r"of 2 faces: (\S+) degrees before, (\S+) after", out).groups()
    assert float(before) > 5 and float(after) < 1
    assert float(re.search(r"Microphone 1 .* raised by (\S+) dB", out)[1]) == pytest.approx(
        6, abs=1.5
    )

    _, out, err = sbm("localize", new, "audio.wav", "--json")
    truth = np.degrees(SMALL.directions(np.array([one.mouth for one in PEOPLE])))[:, 0]
    found = sorted((source["azimuth_deg"] for source in json.loads(out)["sources"]), reverse=True)
    assert found == pytest.approx(truth, abs=1) and "balance" not in err


def test_the_json_keeps_its_released_keys(sbm, model_path, tmp_path):
    words = "audio.wav", "--video", "video.mp4", "-o", tmp_path / "new.npz", "--json"
    assert not lost_json_keys("adapt", json.loads(sbm("adapt", model_path, *words)[1]))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["pair", "audio.wav", "-o", "new.npz"], "has no pictures"),
        (["pair", "audio.wav", "--video", "video.mp4", "-o", "new.npz"], "No camera is known"),
        (["pair", "audio.wav", "--video", "video.mp4", "-o", "new.yaml"], "taken for a head file"),
        (["pair", "audio.wav", "-o", "audio.wav"], "also an input"),
        ([PHAT, "audio.wav", "-o", "new.npz"], "phat cannot be adapted"),
    ],
)
def test_what_cannot_work_is_refused_and_nothing_is_written(sbm, talk, words, message):
    status, _, err = sbm("adapt", *words)
    assert status == 1 and message in err
    assert not list(talk.glob("new.*"))
