"""A head file serves as a model."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from support.stage import follow, voices

from sbm_ros.core.errors import SbmError
from sbm_ros.localization.head_file import read_head_file
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model_file import load_model, microphones_of
from sbm_ros.simulation.head import GeometricHead
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.studio import Studio

SHIPPED = sorted((Path(__file__).parents[2] / "config" / "heads").glob("*.yaml"))
PAIR = "microphones:\n  - [0, 0.075, 0]\n  - [0, -0.075, 0]\n"


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "head.yaml").write_bytes(text.encode(encoding))
    return tmp_path / "head.yaml"


def in_the_open(places, azimuth, sound):
    """A plane wave at `places`, worked out here so that it shares no sign with the package."""
    leads = np.array(places) @ [np.cos(azimuth), np.sin(azimuth), 0] / 343
    turns = np.exp(2j * np.pi * np.outer(leads, np.fft.rfftfreq(len(sound), 1 / 16_000)))
    heard = 0.05 * np.fft.irfft(np.fft.rfft(sound) * turns, len(sound))
    return heard + np.random.default_rng(0).normal(0, 1e-3, heard.shape)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_head_is_loaded_by_name_and_finds_a_talker_in_a_room(path):
    model, geometry = load_model(path.stem), read_head_file(path).geometry
    assert microphones_of(Path(path.stem)) == model.microphones
    studio, pair = Studio(GeometricHead(geometry)), len(geometry.microphones) == 2
    for azimuth in (25, -50) if pair else (25, -130):
        (source,) = localize(model, studio.record(speech(1.2), np.radians([azimuth, 0]), 1.4))
        assert np.degrees(source.azimuth) == pytest.approx(azimuth, abs=3)
        assert (source.elevation is not None) == (path.stem == "nao")


@pytest.mark.parametrize(
    ("places", "azimuths"),
    [
        ([[0, 0.06, 0], [0, -0.06, 0]], [-60, -8, 35]),
        ([[0, -0.06, 0], [0, 0.06, 0]], [35]),
        ([[0, 0.29, 0], [0, -0.29, 0]], [70]),
        ([[0.05, 0, 0], [-0.03, 0.04, 0], [-0.03, -0.04, 0]], [-170, -60, 10, 115]),
    ],
    ids=["pair", "right one first", "wide", "triangle"],
)
def test_x_is_forward_and_y_is_left(tmp_path, places, azimuths):
    model = load_model(written(tmp_path, yaml.safe_dump({"microphones": places})))
    for azimuth in azimuths:
        (source,) = localize(model, in_the_open(places, np.radians(azimuth), speech(1.0)))
        assert np.degrees(source.azimuth) == pytest.approx(azimuth, abs=1)


def test_the_camera_gives_pixels_and_the_channels_are_remembered(tmp_path):
    more = "camera: {fov_deg: 90, width: 400, height: 300}\nchannels: [3, 1]\n"
    model = load_model(written(tmp_path, PAIR + more))
    audio = in_the_open([[0, 0.075, 0], [0, -0.075, 0]], np.arctan(0.5), speech(1.0))
    assert localize(model, audio)[0].u == pytest.approx(100, abs=4)
    assert model.microphones.channels == (3, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_is_read_as_editors_save_it(tmp_path, encoding):
    text = PAIR.replace("-0.075", "\N{MINUS SIGN}75e-3").replace("  ", "\t") + "radius: 0.07\n"
    geometry = read_head_file(written(tmp_path, text.replace("\n", "\r\n"), encoding)).geometry
    assert geometry.microphones.tolist() == [[0, 0.075, 0], [0, -0.075, 0]]
    assert geometry.radius == 0.07


BAD = {
    "empty": ("", "no keys"),
    "unclosed": (PAIR + "camera: {fov_deg: 70\n", "not valid YAML in line"),
    "misspelt": (PAIR + "raduis: 0.07", "`raduis`.*unknown.*`radius`"),
    "twice": (PAIR + PAIR, "`microphones` twice"),
    "one": ("microphones: [[0, 0.1, 0]]", "from 2 to 8"),
    "nine": (f"microphones: {[[0, n / 100, 0] for n in range(9)]}", "from 2 to 8"),
    "flat": ("microphones: [[0, 0.1], [0, -0.1]]", "Microphone 0 is not three numbers"),
    "decimal comma": (PAIR.replace("-0.075", "-0,075"), "Microphone 1 is not three numbers"),
    "unit": (PAIR.replace("-0.075", "-7.5cm"), "microphone 1 is '-7.5cm', not a number"),
    "nan": (PAIR.replace("-0.075", ".nan"), "not a number"),
    "millimetres": (PAIR.replace("0.075", "75"), "over 0.6 m.*in metres"),
    "lost sign": (PAIR.replace("-0.075", "0.075"), "0 and 1 are at the same place"),
    "other axes": ("microphones: [[0.07, 0, 0], [-0.07, 0, 0]]", "left to right"),
    "diameter": (PAIR + "radius: 0.15", "`radius` is 0.15"),
    "negative radius": (PAIR + "radius: -0.07", "`radius` is -0.07"),
    "blank radius": (PAIR + "radius:  # of the shell\n", "`radius` has no value"),
    "half a camera": (PAIR + "camera: {fov_deg: 70}", "lacks `width`"),
    "channels": (PAIR + "channels: [0, 1, 2]", "must be (2|two) integers"),
}


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, fault):
    text, words = BAD[fault]
    with pytest.raises(SbmError, match=f"head.yaml: .*{words}"):
        load_model(written(tmp_path, text))


def test_an_unknown_name_lists_the_shipped_heads():
    with pytest.raises(SbmError, match="nao, pair, pepper"):
        load_model("peper")


@pytest.mark.parametrize("place", ["indoor", "hall"])
def test_real_recordings_have_one_voice_or_none(shared, place):
    folder = shared / "data" / "real_respeaker"
    model = load_model(folder / "head.yaml")
    talk, nobody = (
        soundfile.read(folder / f"{place}_{what}.flac", dtype="float32")[0].T.copy()
        for what in ("speech", "nobody")
    )
    (voice,) = (source for source in localize(model, talk) if source.kind == "voice")
    frames = follow(model, talk)
    assert len({s.id for frame in frames for s in frame.sources if s.kind == "voice"}) == 1
    assert np.median(voices(frames)) == pytest.approx(np.degrees(voice.azimuth), abs=10)
    assert "voice" not in [source.kind for source in localize(model, nobody)]
    assert not len(voices(follow(model, nobody)))
