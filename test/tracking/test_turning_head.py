"""Voices while the head turns, with its pose and without."""

import numpy as np
import pytest
from support.stage import follow, ids, in_room, poses_of, sources, turning


def test_a_voice_keeps_its_place_and_its_id_through_turns_and_a_silence(model):
    head = turning(5, {1.0: 17, 2.5: -6}, 4.5, [(0.2, 2.0), (3.2, 4.5)])
    frames = follow(model, head.audio, poses=poses_of(head))
    assert ids(frames, 0, 2.2) == ids(frames, 3.2) == {1}
    assert np.abs(in_room(frames, head) - 5).max() < 3


@pytest.mark.parametrize("azimuth", [12, 30])
def test_with_no_pose_a_direction_that_stops_does_not_overshoot(model, azimuth):
    head = turning(azimuth, {1.0: azimuth}, 2.6)
    found = np.degrees([source.azimuth for source in sources(follow(model, head.audio), 1.0)])
    assert found.min() > -2 and abs(found[-1]) < 1


def test_a_turn_shows_that_a_voice_is_behind(model):
    head = turning(175, {1.0: 10, 2.0: -8}, 3.4)
    frames = follow(model, head.audio, poses=poses_of(head))
    assert np.abs(in_room(frames[:25], head)).max() < 15  # its mirror image, at first
    assert np.abs(in_room(frames, head, 2.8) % 360 - 175).max() < 10
