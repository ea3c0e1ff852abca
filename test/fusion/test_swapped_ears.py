"""Swapped ears are told from voices that are somebody else's."""

import pytest
from support.talking import CAMERA, LEFT, MIDDLE, RIGHT, face, play, voice

from sbm_ros.fusion.fuser import Fuser
from sbm_ros.fusion.misalignment import SwappedEarsDetector


@pytest.mark.parametrize("live_camera", [None, CAMERA])
@pytest.mark.parametrize(
    ("faces", "heard_at", "verdict"),
    [
        ([face(1, LEFT, 0.8)], LEFT, "ok"),
        ([face(1, LEFT, 0.0)], LEFT, "ok"),
        ([face(1, LEFT, 0.8)], RIGHT, "swapped"),
        ([face(1, LEFT, 0.8)], (760, 300), "swapped"),  # ears that are not square to the camera
        ([face(1, RIGHT, 0.8)], (420, 300), None),
        ([face(1, LEFT, 0.8)], (1800, 300), None),  # someone else, out of view
        ([face(1, LEFT, 0.8), face(2, RIGHT, 0.1)], RIGHT, "swapped"),
        ([face(1, LEFT, 0.8), face(2, RIGHT, 0.1)], LEFT, "ok"),
        ([face(1, LEFT, 0.8), face(2, RIGHT, 0.8)], RIGHT, None),
        ([face(1, LEFT, 0.1)], RIGHT, None),
        ([face(1, MIDDLE, 0.8)], MIDDLE, None),
    ],
)
def test_ear_check(faces, heard_at, verdict, live_camera):
    check, fuser = SwappedEarsDetector(), Fuser()
    fuser.set_camera(live_camera)
    for frame in play(faces, [voice(1, heard_at)], 2, fuser=fuser):
        check.push(frame)
    assert check.verdict == verdict
    assert (check.fault is not None) == (verdict == "swapped")


def test_a_late_ear_that_takes_one_voice_across_the_middle_is_no_swap():
    check, beside_middle = SwappedEarsDetector(), (230, 300)
    for mouth, heard_at in (RIGHT, (710, 330)), (beside_middle, (410, 300)):
        for frame in play([face(1, mouth, 0.8)], [voice(1, heard_at)], 2):
            check.push(frame)
    assert check.verdict is None
