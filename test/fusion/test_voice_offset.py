"""Voices beside the moving mouths are told from voices that are at them, or somebody else's."""

import pytest
from support.talking import LEFT, RIGHT, face, play, voice

from sbm_ros.fusion.misalignment import VoiceOffsetDetector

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
