"""The demo's table tells wrong answers from right ones."""

import math

import numpy as np
import pytest

from sbm_ros.data.head_pose_file import HeadPath
from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.simulation.story import DOOR, ON_THE_LEFT, Event, Story, comparison, reactions
from sbm_ros.vision.faces import Face

STORY = Story((Event(1, 3, ON_THE_LEFT), Event(4, 5, DOOR)), 6)
TIMES = np.arange(601) / 100
FACE = Face(7, (0, 0, 50, 60), (25, 45), 1.0)


def path(*corners):
    """A head through (time, degrees) corners."""
    return HeadPath(TIMES, np.radians(np.interp(TIMES, *np.transpose(corners))), 0 * TIMES)


def judged(head, azimuth=40, until=3, face=FACE):
    def frame(t):
        talker = Speaker(face, None, 1.0, True, math.radians(azimuth) - head.yaw(t))
        return SpeakerFrame(t, 0, (talker,), None, 0 if 1 <= t <= until else None)

    return reactions(STORY, [(t, frame(t)) for t in TIMES[::4]], head)


def test_a_head_that_turns_to_the_face_and_stays():
    person, knock = found = judged(path((1.2, 0), (1.6, 40)))
    assert person.face_id == 7 and person.facing_after == pytest.approx(0.57, abs=0.011)
    assert person.right and knock.right and math.degrees(person.travel) <= 3
    assert "1 of 1 turns found, and 1 of 1 other sounds ignored" in comparison(found)


def test_a_head_that_swings_past_has_not_arrived_until_it_is_back():
    person, _ = judged(path((1.2, 0), (1.7, 50), (2.2, 40)))
    assert person.facing_after == pytest.approx(1.05, abs=0.011)


@pytest.mark.parametrize(
    ("options", "end", "right"),
    [
        ({}, 30, [False, True]),
        ({"azimuth": 50}, 40, [False, True]),
        ({"face": None}, 40, [False, True]),
        ({"until": 5}, 40, [True, False]),
    ],
)
def test_wrong_answers(options, end, right):
    found = judged(path((1.2, 0), (1.6, end)), **options)
    assert [one.right for one in found] == right
    assert comparison(found).count("WRONG") == 1
