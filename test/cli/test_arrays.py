"""Two to eight microphones, on any of a sound card's channels, through the commands."""

import json
import shutil

import numpy as np
import pytest
from support.ears import write_set

from sbm_ros.cli.main import main
from sbm_ros.core.errors import SbmError
from sbm_ros.data.dataset import read_channels, write_labels
from sbm_ros.data.media import write_audio
from sbm_ros.simulation.samples import speech

PLACES = np.array([[0, 0.06, 0], [0, -0.06, 0], [0.05, 0, 0.04], [-0.05, 0, 0.01]])
TALKER = (14, 6)


def heard(degrees, sound, places=PLACES):
    """(C, n) a plane wave at microphones in the open."""
    azimuth, elevation = np.radians(degrees)
    towards = [*np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)]
    early = np.outer(places @ towards / 343, np.fft.rfftfreq(len(sound), 1 / 16000))
    audio = 0.05 * np.fft.irfft(np.fft.rfft(sound) * np.exp(2j * np.pi * early))
    return audio + np.random.default_rng(0).normal(0, 3e-4, audio.shape)


def on_card(audio):
    """Six channels: a processed mix, the microphones, and an unused playback."""
    return np.vstack([audio.mean(0), audio, 0 * audio[0]])


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arrays")
    grid = [(azimuth, elevation) for azimuth in range(-30, 31, 15) for elevation in (-15, 0, 15)]
    for number, place in enumerate(grid):
        sound = np.random.default_rng(number + 1).normal(size=4096)
        write_audio(folder / f"set/{number}.wav", on_card(heard(place, sound)))
    rows = [(f"{number}.wav", np.radians(place)) for number, place in enumerate(grid)]
    write_labels(folder / "set", rows, in_pixels=False)
    talk = heard(TALKER, np.pad(speech(1.2), (6400, 0)))
    write_audio(folder / "card.wav", on_card(talk))
    write_audio(folder / "four.wav", talk)
    write_audio(folder / "two.wav", talk[:2])
    write_audio(folder / "dead.wav", on_card(talk * [[0], [1], [1], [1]]))
    (folder / "head.yaml").write_text(f"microphones: {PLACES.tolist()}")
    flags = "--microphones", "1,2,3,4", "-o", str(folder / "model.npz")
    assert main(["train", str(folder / "set"), *flags]) == 0
    return folder


@pytest.fixture
def sbm(home, capsys, monkeypatch):
    """Run a command line in `home`, and return its status, stdout and stderr."""
    monkeypatch.chdir(home)
    capsys.readouterr()
    return lambda line, *more: (main([*line.split(), *map(str, more)]), *capsys.readouterr())


def direction(out):
    """The median over the sources in lines of JSON."""
    sources = [one for line in out.splitlines() for one in json.loads(line)["sources"]]
    return np.median([(one["azimuth_deg"], one["elevation_deg"]) for one in sources], axis=0)


@pytest.mark.parametrize("command", ["localize", "track"])
@pytest.mark.parametrize(
    "given",
    [
        "model.npz card.wav",
        "model.npz four.wav --sources 1",
        "head.yaml four.wav",
        "head.yaml card.wav --microphones 1,2,3,4",
    ],
)
def test_a_model_remembers_its_channels_and_a_head_file_serves_too(sbm, command, given):
    status, out, err = sbm(f"{command} {given} --json")
    assert status == 0 and "warning" not in err
    assert direction(out) == pytest.approx(TALKER, abs=2)


@pytest.mark.parametrize("command", ["localize", "track"])
def test_a_dead_microphone_is_named_and_the_rest_go_on(sbm, command):
    _, out, err = sbm(f"{command} model.npz dead.wav --json")
    assert "channel 1 is dead, and is left out" in err
    assert direction(out)[0] == pytest.approx(TALKER[0], abs=3)


def test_eight_microphones(sbm, tmp_path):
    places = np.vstack([PLACES, PLACES[:, [1, 2, 0]]])
    write_audio(tmp_path / "a.wav", heard((-120, 20), speech(1), places))
    (tmp_path / "head.yaml").write_text(f"microphones: {places.tolist()}")
    out = sbm("localize --json", tmp_path / "head.yaml", tmp_path / "a.wav")[1]
    assert direction(out) == pytest.approx((-120, 20), abs=2)


def test_info_evaluate_and_bag(sbm, tmp_path):
    assert json.loads(sbm("info model.npz --json")[1])["microphones"] == [1, 2, 3, 4]
    assert "on channels 0, 1, 2, 3" in sbm("info head.yaml")[1]
    assert json.loads(sbm("evaluate model.npz set --json")[1])["azimuth_error_deg"] < 1
    assert "numbered from 0" in sbm("bag card.wav --microphones 1,2,3,4 -o", tmp_path / "bag")[2]
    out = sbm("track --json model.npz", tmp_path / "bag")[1]
    assert direction(out) == pytest.approx(TALKER, abs=2)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("localize model.npz two.wav", "has 2 channels, and the model is for 4"),
        ("track model.npz card.wav --channels 1 2", "for 4 microphones, and 2 are chosen"),
        ("track model.npz card.wav --microphones all", "for 4 microphones, and 6 are chosen"),
        ("localize model.npz card.wav --microphones 1,2,3,9", "of audio that has 6"),
        ("localize model.npz card.wav --microphones 1,2,2,3", "different channels"),
        ("evaluate model.npz set --microphones 1-4", "not a list of channels"),
        ("train set -o x.npz --channels 1 2 --microphones 1,2", "one of the two"),
        ("train set -o x.npz --microphones 1,2,3 --method phat", "takes two microphones"),
    ],
)
def test_bad_choices(sbm, line, words):
    status, _, err = sbm(line)
    assert status == 1 and words in err


def test_two_of_six_channels(sbm, tmp_path):
    model = tmp_path / "model.npz"
    assert sbm("train set --method phat -o", model)[2].count("The first two of its 6") == 1
    assert "warning" not in sbm("train set --method phat --channels 2 1 -o", model)[2]
    assert json.loads(sbm("evaluate --json", model, "set")[1])["azimuth_error_deg"] < 2


def test_a_data_set_that_lists_its_channels(sbm, tmp_path):
    folder, model = write_set(tmp_path / "set"), tmp_path / "model.npz"
    (folder / "microphones.txt").write_text("4,1\n")
    sbm("train --method phat -o", model, folder)
    assert json.loads(sbm("info --json", model)[1])["microphones"] == [4, 1]
    assert json.loads(sbm("evaluate --json", model, folder)[1])["azimuth_error_deg"] < 1
    assert "holds the sound card's channels [4, 1]" in sbm("train --channels 0 1 -o x", folder)[2]
    shutil.copy("card.wav", folder / "0.wav")
    assert (
        "6 channels, and the data set's microphones.txt lists 2"
        in sbm("evaluate", model, folder)[2]
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", ["4,1,2", "4; 1; 2;\r\n", "# the card's\n4\n1\n2\n", "[4, 1, 2]"])
def test_lists_of_channels_as_people_write_them(tmp_path, text, encoding):
    (tmp_path / "microphones.txt").write_text(text, encoding)
    assert read_channels(tmp_path) == (4, 1, 2)


@pytest.mark.parametrize("text", ["1.4", "1-4", "all", "3", "1,1"])
def test_what_is_no_list_of_channels(tmp_path, text):
    (tmp_path / "microphones.txt").write_text(text)
    with pytest.raises(SbmError, match=r"microphones\.txt"):
        read_channels(tmp_path)
