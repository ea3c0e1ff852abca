"""A radio does not hold the floor against a person, and an interjection does not take it."""

from dataclasses import replace

import numpy as np
import pytest
from support.talking import LEFT, RIGHT, face, play, speaking, voice

from sbm_ros.core.rotations import from_yaw_pitch, to_matrix
from sbm_ros.fusion.fuser import Fuser


def unseen(id, degrees):
    """A voice out of view."""
    return replace(voice(id, LEFT), azimuth=np.radians(degrees), u=None, v=None, in_image=False)


def holders(frames, start, end):
    """The ids of the voices that hold the floor between two times, with None for nobody."""
    during = (frame for frame in frames if start <= frame.time <= end)
    return {None if one.main is None else one.speakers[one.main].source.id for one in during}


def within(t, *spans):
    return any(start <= t < end for start, end in spans)


@pytest.mark.parametrize("switched_on", [0, 3])
def test_a_newcomer_takes_the_floor_from_a_radio_at_once_and_leaves_it_again(switched_on):
    def voices(t):
        return [unseen(1, 120)] * (t > switched_on) + [unseen(2, -70)] * (12 < t < 15)

    frames = play([], voices, 17)
    assert holders(frames, 4, 12) == holders(frames, 16, 17) == {1}
    assert holders(frames, 12.03, 14.98) == {2}


def test_a_speaking_face_takes_the_floor_from_a_voice_without_one_but_not_by_a_yes():
    def voices(t):
        return [unseen(1, 120)] * (t > 1) + [voice(2, LEFT)] * within(t, (2, 2.4), (3.5, 6))

    frames = play([face(1, LEFT, 0.8)], voices, 5)
    assert holders(frames, 1.1, 3.9) == {1} and holders(frames, 4.1, 5) == {2}


def test_a_face_on_a_television_yields_to_a_persons():
    def voices(t):
        return [voice(1, RIGHT)] + [voice(2, LEFT)] * (t > 10)

    frames = play([face(1, RIGHT, 0.8), face(2, LEFT, 0.8)], voices, 12)
    assert holders(frames, 1, 10) == {1} and holders(frames, 10.7, 12) == {2}


def test_a_silent_face_in_line_with_a_radio_does_not_speak_and_lends_it_no_standing():
    def voices(t):
        return [voice(1, RIGHT)] + [unseen(2, -70)] * (t > 10)

    frames = play([face(1, RIGHT, 0.05)], voices, 11)
    assert not any(map(speaking, frames)) and holders(frames, 10.03, 11) == {2}


def test_the_floor_stays_empty_through_a_persons_breath():
    def voices(t):
        return [unseen(1, 120)] + [unseen(2, -70)] * within(t, (10, 12), (12.5, 14))

    assert holders(play([], voices, 14), 10.03, 14) == {2, None}


def test_a_radio_is_known_by_its_place_through_gaps_and_new_ids():
    def voices(t):
        radio = [unseen(10 + int(t / 3), 120 + 4 * np.sin(t))] * (t % 3 > 0.5)
        return radio + [unseen(2, -70)] * (t > 13)

    assert holders(play([], voices, 14.9), 13.03, 14.9) == {2}


def test_a_radio_stays_where_it_is_while_the_head_turns():
    def yaw(t):
        return 40 * np.sin(t)

    def voices(t):
        return [unseen(1, 120 - yaw(t))] + [unseen(2, -70 - yaw(t))] * (t > 10)

    fuser = Fuser(poses=lambda t: to_matrix(from_yaw_pitch(np.radians(yaw(t)), 0)))
    assert holders(play([], voices, 11, fuser=fuser), 10.03, 11) == {2}


@pytest.mark.parametrize(
    "talker",
    [
        lambda t: [unseen(1, 120)] * (t > 17),
        lambda t: [unseen(1, 120)] * (t % 8 > 2),
        lambda t: [unseen(1, 60 + 10 * t)] * (t > 1),
        lambda t: [unseen(1, 120)] if t % 12 > 6 else [unseen(3, 170)],
    ],
    ids=["briefly", "with_pauses", "walking", "in_turns"],
)
def test_someone_out_of_view_who_talks_as_people_do_keeps_the_floor(talker):
    frames = play([], lambda t: [unseen(2, -70)] * (t > 20) + talker(t), 22)
    assert holders(frames, 19, 22) == {1}
