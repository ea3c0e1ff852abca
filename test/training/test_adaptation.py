"""A model is corrected from turns of talk, and only where that helps."""

from dataclasses import replace

import numpy as np
import pytest
from support.stage import Stage, azimuths
from support.talking import CAMERA, LEFT, RIGHT, face

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.trim import Trim
from sbm_ros.core.errors import SbmError
from sbm_ros.core.head_geometry import HeadGeometry
from sbm_ros.localization.head_file import HeadFile
from sbm_ros.localization.locate import examine
from sbm_ros.localization.model_file import load_model, save_model
from sbm_ros.pipeline import Pipeline
from sbm_ros.simulation.head import GeometricHead
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.studio import Studio
from sbm_ros.training.adaptation import TalkingTurn, TurnCollector, adapt
from sbm_ros.vision.faces import FaceFrame

SEATS = [(-16, 3), (1, -4), (15, 0)]


def conversation(studio, seats, count=9):
    turns = []
    for n in range(count):
        direction = np.radians(seats[n % len(seats)])
        audio = studio.record(speech(0.7, n % 3, start=n), direction)
        turns.append(TalkingTurn(n % len(seats), direction, audio))
    return turns


def changed(turns, change):
    return [replace(turn, audio=change(turn.audio)) for turn in turns]


def late_and_quiet(audio):
    return np.stack([audio[0], np.roll(audio[1], 1) / 2])


def azimuth_of(model, audio):
    found = examine(model, audio, 1)
    (source,), faults = found.sources, found.faults
    assert faults == []
    return np.degrees(source.azimuth)


def pair(half_spacing):
    return HeadGeometry(np.array([[0, half_spacing, 0], [0, -half_spacing, 0]]))


@pytest.fixture(scope="module")
def turns():
    return conversation(Stage().studio, SEATS)


def test_a_late_and_quiet_ear_is_put_right_despite_a_wrong_face(model, turns, stage, tmp_path):
    wrong = replace(turns[0], audio=turns[2].audio)
    result = adapt(model, changed([*turns, wrong], late_and_quiet))
    assert result.before_deg > 5 and result.after_deg < 1 and result.turns == len(turns)
    assert result.correction.trim.gains == pytest.approx([1, 2], rel=0.15)
    assert np.diff(result.correction.trim.delays) == pytest.approx(-1, abs=0.1)

    save_model(result.model, tmp_path / "adapted.npz")
    loaded = load_model(tmp_path / "adapted.npz")
    audio = late_and_quiet(stage.heard(stage.pause(0.3), stage.voice(-7, seconds=1)))
    assert azimuth_of(loaded, audio) == pytest.approx(-7, abs=1)
    pipeline = Pipeline(loaded)
    steps = pipeline.push_audio(AudioBlock(audio, 0, 0.0)) + pipeline.flush()
    assert np.median(azimuths([step.sources for step in steps])) == pytest.approx(-7, abs=1)


def test_a_model_that_is_right_stays_as_it_is(model, turns):
    result = adapt(model, turns)
    assert result.model is model and result.correction is None and result.before_deg < 1


def test_an_earlier_correction_is_undone_once_the_ear_is_mended(model, turns):
    result = adapt(replace(model, trim=Trim(np.array([1.0, 2.0]), np.array([0.5, -0.5]))), turns)
    gains, delays = result.model.trim.gains, result.model.trim.delays
    assert gains[1] / gains[0] == pytest.approx(1, abs=0.15) and np.abs(delays).max() < 0.06


def test_an_inverted_ear_is_stored_and_the_delays_are_left_alone(model, turns):
    trim = adapt(model, changed(turns, lambda audio: audio * np.float32([[1], [-1]]))).model.trim
    assert trim.gains.prod() < 0 and not trim.delays.any()


@pytest.mark.parametrize("share", [0.8, 1.2])
def test_a_head_file_with_the_wrong_spacing_is_put_right(share):
    studio, model = Studio(GeometricHead(pair(0.08))), HeadFile(pair(0.08 * share)).model()
    result = adapt(model, conversation(studio, [(-28, 0), (4, 0), (25, 0)]))
    assert result.before_deg > 2.5 and result.after_deg < 1
    assert result.correction.size == pytest.approx(1 / share, rel=0.04)
    elsewhere = studio.record(speech(1), np.radians([-42, 0]))
    assert azimuth_of(result.model, elsewhere) == pytest.approx(-42, abs=1.5)


def test_a_correction_that_suits_only_the_seats_is_dropped():
    """Two mouths are seen further apart than their voices, which would pass for a narrower head."""
    studio, model = Studio(GeometricHead(pair(0.08))), HeadFile(pair(0.08)).model()
    spoken = conversation(studio, [(-4, 0), (4, 0)], 8)
    result = adapt(model, [replace(turn, direction=1.6 * turn.direction) for turn in spoken])
    assert result.after_deg < result.before_deg - 1
    assert result.model is model and result.only_at_seats


def test_turns_that_cannot_teach_are_refused(model, turns):
    with pytest.raises(SbmError, match="in 7 turns, and 8 are needed"):
        adapt(model, turns[:7])
    with pytest.raises(SbmError, match="one direction"):
        adapt(model, turns[::3] * 3)
    with pytest.raises(SbmError, match="ears are not swapped"):
        adapt(model, changed(turns, lambda audio: audio[::-1]))


def test_a_turn_is_where_one_mouth_alone_moves():
    collector, clock = TurnCollector(), np.arange(80_000, dtype=np.float32) / 16_000
    collector.push_audio(AudioBlock(np.stack([clock, clock]), 0, 0.0))
    # Second by second: nobody, the left one, both, the right one, and a moment of the left one.
    motions = [(0, 0)] * 10 + [(1, 0)] * 10 + [(1, 1)] * 10 + [(0, 1)] * 10 + [(1, 0)] * 2
    for n, (left, right) in enumerate(motions):
        faces = face(1, LEFT, left), face(2, RIGHT, right)
        collector.push_faces(FaceFrame(n / 10, CAMERA.size, faces), CAMERA)
    collector.finish()
    assert [turn.face for turn in collector.turns] == [1, 2]
    for turn, mouth, start in zip(collector.turns, (LEFT, RIGHT), (1, 3), strict=True):
        assert turn.direction == pytest.approx(CAMERA.directions(mouth))
        assert turn.audio[0, [0, -1]] == pytest.approx([start, start + 0.9], abs=0.25)
