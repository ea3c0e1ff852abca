"""Four microphones on a bare shell, learned from recordings."""

from dataclasses import replace

import numpy as np
import pytest
from support.stage import azimuths, follow, ids, voices

from sbm_ros.audio.trim import Trim
from sbm_ros.core.directions import unit_vectors
from sbm_ros.core.errors import SbmError
from sbm_ros.core.head_geometry import HeadGeometry
from sbm_ros.localization.default import DefaultMapping
from sbm_ros.localization.interface import Example
from sbm_ros.localization.locate import examine, localize
from sbm_ros.localization.model_file import load_model, save_model
from sbm_ros.output.json_lines import source_json
from sbm_ros.simulation.head import GeometricHead
from sbm_ros.simulation.room import Room, spread_over
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.studio import Studio
from sbm_ros.training.trainer import train_examples

PLACES = 0.07 * unit_vectors(np.radians([[85, 5], [-85, 5], [0, 35], [180, 50]]))
SHELL = GeometricHead(HeadGeometry(PLACES, 0.07))
# What no geometry knows: the microphones are not matched.
MISMATCH = Trim(np.array([1, 0.7, 1.3, 0.9]), np.array([0, 0.4, -0.3, 0.2]))
OTHER_ROOM = Room((6.5, 5.2, 3.0), (3.1, 2.4, 1.2), 0.7, 0.35)
WRONG = 7


def talk(*directions):
    studio = Studio(SHELL, OTHER_ROOM)
    heard = [studio.play(speech(1.5, n), np.radians(at), 1.4) for n, at in enumerate(directions)]
    return MISMATCH.whole(sum(heard) + studio.background(24_000))


def degrees(source):
    return np.degrees([source.azimuth, source.elevation])


@pytest.fixture(scope="module")
def recordings():
    studio, labels = Studio(SHELL), spread_over(np.radians([[-175, 175], [-20, 30]]), 36)
    sounds = [MISMATCH.whole(studio.record_noise(at, 1.3, 0.4)) for at in labels]
    sounds[WRONG] = sounds[20]
    return [Example(str(n), at, sounds[n].copy) for n, at in enumerate(labels)]


@pytest.fixture(scope="module")
def array(recordings):
    return train_examples(recordings)


@pytest.fixture(scope="module")
def narrow_array():
    studio, labels = Studio(SHELL), spread_over(np.radians([[-35, 35], [-20, 20]]), 20)
    sounds = [MISMATCH.whole(studio.record_noise(at, 1.3, 0.4)) for at in labels]
    return train_examples([Example(str(n), at, sounds[n].copy) for n, at in enumerate(labels)])


@pytest.mark.parametrize("direction", [(30, 10), (150, 10), (-75, -12), (-178, 22)])
def test_a_talker_is_found_all_round_in_another_room(array, direction):
    (source,) = localize(array, talk(direction))
    assert (np.abs(degrees(source) - direction) < [1.5, 3]).all() and source.outside is None


def test_the_report_names_the_wrong_label_and_no_other(array):
    named = [one.files for one in array.report.findings if one.kind == "mislabelled"]
    assert named == [(str(WRONG),)] and array.report.used == 35
    assert array.report.azimuth_error_deg < 2 and array.report.elevation_error_deg < 3


def test_a_talker_and_another_at_the_mirror_image_behind_are_two(array):
    audio = talk((40, 0), (140, 0))
    assert sorted(degrees(s)[0] for s in localize(array, audio)) == pytest.approx([40, 140], abs=2)


@pytest.mark.parametrize("azimuth", [-170, -110, 70, 130])
def test_a_talker_beyond_a_narrow_calibration_is_no_crowd(narrow_array, azimuth):
    assert len(localize(narrow_array, talk((azimuth, 10)))) == 1


def test_a_stream_finds_two_talkers_who_are_close_together(array):
    frames = follow(array, talk((10, 0), (-10, 0)))
    assert sum(len(frame.sources) == 2 for frame in frames) > 25
    assert np.abs(np.abs(azimuths(frames, 0.5)) - 10).max() < 5


def test_a_stream_follows_a_talker_behind(array):
    frames = follow(array, talk((-140, 0)))
    assert ids(frames) == {1} and len(voices(frames)) > 25
    assert np.abs(voices(frames) + 140).max() < 3


@pytest.mark.parametrize("dead", range(4))
def test_three_microphones_go_on_without_a_dead_one(array, dead):
    audio = talk((-35, 5))
    audio[dead] = 0
    (source,) = localize(array, audio)
    assert degrees(source)[0] == pytest.approx(-35, abs=3)


@pytest.mark.parametrize("row", [0, 2])
def test_an_inverted_microphone_is_named_and_undone_whatever_its_gain(array, row):
    audio = talk((120, 5))
    audio[row] *= -0.3
    found = examine(array, audio)
    (source,), (fault,) = found.sources, found.faults
    assert f"Microphone {row} is inverted" in fault.cause
    assert degrees(source)[0] == pytest.approx(120, abs=1.5)


def test_the_saved_model_is_format_2_and_gives_the_same(array, tmp_path):
    model, audio = replace(array, channels=(4, 1, 2, 3)), talk((60, 0))
    save_model(model, tmp_path / "array.npz")
    loaded = load_model(tmp_path / "array.npz")
    assert loaded.microphones.channels == (4, 1, 2, 3)
    before, after = ([*map(source_json, localize(one, audio))] for one in (model, loaded))
    assert before == after != []
    with np.load(tmp_path / "array.npz") as stored:
        assert stored["sbm_model_format"] == 2
        np.savez(
            tmp_path / "cut.npz", **dict(stored) | {"mapping.leads": stored["mapping.leads"][1:]}
        )
    with pytest.raises(SbmError, match="damaged: leads"):
        load_model(tmp_path / "cut.npz")


@pytest.mark.parametrize("chosen", [1, 2, 3, 5])
def test_four_sources_are_allowed_unless_the_user_chose(array, tmp_path, chosen):
    assert array.mapping.max_sources == load_model("respeaker_usb").mapping.max_sources == 4
    assert load_model("pair").mapping.max_sources == 2
    limited = replace(array, mapping=DefaultMapping(array.mapping.posterior, chosen))
    save_model(limited, tmp_path / "limited.npz")
    assert load_model(tmp_path / "limited.npz").mapping.max_sources == chosen


def test_an_array_of_release_0_2_finds_four_sources(array, tmp_path):
    save_model(array, tmp_path / "array.npz")
    with np.load(tmp_path / "array.npz") as stored:
        np.savez(tmp_path / "old.npz", **dict(stored) | {"mapping.max_sources": 2})
    assert load_model(tmp_path / "old.npz").mapping.max_sources == 4


def test_the_number_of_microphones_must_suit(array, recordings):
    with pytest.raises(SbmError, match="model's 4 microphones"):
        localize(array, talk((0, 0))[:2])
    with pytest.raises(SbmError, match="takes two microphones, and not 4"):
        train_examples(recordings, method="phat")
