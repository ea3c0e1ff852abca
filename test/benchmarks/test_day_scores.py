"""The scorer of the days, on lines whose right scores are known."""

import json

import numpy as np
import pytest

pytest.importorskip("benchmarks.days", reason="the benchmarks are not installed with the package")

from benchmarks.day_scores import DayScores, score_day
from benchmarks.days import means
from benchmarks.sets.pinhole import FPS, HOME_CAMERA

FRAMES = 200
# The first is in the picture and speaks in frames 20 to 76. The second is behind, in 100 to 156.
# Each is judged for the last 50 of those.
SEEN, BEHIND, RADIO = 20, 175, -90


def make_day(folder, head="shell", conditions=("plain",)):
    places = np.array([[SEEN, 0, 1.5], [BEHIND, 0, 1.5], [RADIO, 0, 2.0]])
    paths = np.repeat(places[:, None], FRAMES, axis=1)
    speaking = np.zeros((2, FRAMES), bool)
    speaking[0, 20:77] = speaking[1, 100:157] = True
    np.savez(folder / "truth.npz", paths=paths[:2], speaking=speaking, radio=paths[2])
    (folder / "day.json").write_text(json.dumps({"head": head, "conditions": conditions}))
    return folder


def lines(*spans, marked=range(20, 77), kind="voice"):
    """A step for each frame. A span is the frames, azimuth and id of a source."""
    u, v = HOME_CAMERA.project(SEEN, 0)
    steps = []
    for frame in range(FRAMES):
        sources = [
            {"azimuth_deg": azimuth, "id": source_id, "kind": kind}
            for frames, azimuth, source_id in spans
            if frame in frames
        ]
        talker = sources[0] if sources and kind == "voice" else None
        faces = [{"u": u, "v": v, "speaking": frame in marked}]
        steps.append({"t": frame / FPS, "sources": sources, "talker": talker, "faces": faces})
    return steps


FIRST, SECOND = (range(20, 77), SEEN, 1), (range(100, 157), BEHIND, 2)


def test_right_answers_also_across_180_degrees(tmp_path):
    steps = lines(FIRST, (SECOND[0], -177, 2))
    assert score_day(make_day(tmp_path), steps) == DayScores(100, 100, 100, 0, 100)


def test_a_source_that_is_no_voice_is_neither_heard_nor_false(tmp_path):
    steps = lines(FIRST, (range(FRAMES), 90, 3), marked=(), kind="sound")
    assert score_day(make_day(tmp_path), steps) == DayScores(0, 0, 0, 0, 0)


def test_a_face_that_is_marked_for_half_of_its_speech(tmp_path):
    assert score_day(make_day(tmp_path), lines(marked=range(52, 77))).f1 == 66.7


def test_an_id_counts_for_one_person_and_a_person_for_one_id(tmp_path):
    shared = lines(FIRST, (SECOND[0], BEHIND, 1))
    changed = lines((range(20, 57), SEEN, 1), (range(57, 77), SEEN, 3), SECOND)
    assert score_day(make_day(tmp_path), shared).same_id == 50
    assert score_day(tmp_path, changed).same_id == 80


@pytest.mark.parametrize(("conditions", "false"), [(["plain"], 100), (["radio"], 0)])
def test_a_radio_is_no_false_voice_but_is_the_wrong_talker(tmp_path, conditions, false):
    steps = lines((range(FRAMES), RADIO, 3), FIRST, SECOND)
    scores = score_day(make_day(tmp_path, conditions=conditions), steps)
    assert (scores.heard, scores.talker, scores.false) == (100, 0, false)


def test_a_voice_is_false_from_a_second_after_its_speech(tmp_path):
    assert score_day(make_day(tmp_path), lines((range(20, 112), SEEN, 1))).false == 5


@pytest.mark.parametrize(("head", "heard"), [("shell", 0), ("ears", 50)])
def test_only_two_ears_may_be_15_degrees_off_and_only_out_of_the_picture(tmp_path, head, heard):
    steps = lines((FIRST[0], SEEN + 15, 1), (SECOND[0], BEHIND - 15, 2))
    assert score_day(make_day(tmp_path, head), steps).heard == heard


def test_a_day_counts_in_the_mean_of_each_of_its_conditions_and_of_its_head():
    days = [
        {"head": "shell", "conditions": ["fan"]},
        {"head": "ears", "conditions": ["walk", "fan"]},
    ]
    groups = means(days, [DayScores(*[40] * 5), DayScores(*[80] * 5)])
    assert {name: mean.talker for name, mean in groups.items()} == {
        "All": 60,
        "Fans run in the head": 60,
        "Two walk about": 80,
        "Head `shell`": 40,
        "Head `ears`": 80,
    }
