"""Swapped ears and voices beside the mouths are told from voices that are somebody else's."""

import pytest
from support.talking import CAMERA, LEFT, MIDDLE, RIGHT, face, play, voice

from sbm_ros.fusion.fuser import Fuser
from sbm_ros.fusion.misalignment import SwappedEarsDetector, VoiceOffsetDetector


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


BESIDE = (250.0, 300.0)


@pytest.mark.parametrize(
    ("faces", "heard_at", "seconds", "warned"),
    [
        ([face(1, LEFT, 0.8), face(2, RIGHT, 0.1)], BESIDE, 2, True),
        ([face(1, LEFT, 0.8)], BESIDE, 0.5, False),
        ([face(1, LEFT, 0.8)], (140, 300), 2, False),
        ([face(1, LEFT, 0.1)], BESIDE, 2, False),
        ([face(1, LEFT, 0.8), face(2, RIGHT, 0.8)], BESIDE, 2, False),
        ([face(1, LEFT, 0.8)], (1800, 300), 2, False),
        ([face(1, LEFT, 0.8)], RIGHT, 2, False),  # as with swapped ears
    ],
)
def test_offset(faces, heard_at, seconds, warned):
    check = VoiceOffsetDetector()
    for frame in play(faces, [voice(1, heard_at)], seconds):
        check.push(frame)
    assert (check.fault is not None) == warned
    assert not warned or ("about 6 degrees" in check.fault.cause and "adapt" in check.fault.remedy)
