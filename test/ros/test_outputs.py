"""A message that is filled again, to save processor time, is as a new one would be."""

import itertools

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.sources import Source, SourceFrame
from sbm_ros.ros import conversions
from sbm_ros.vision.faces import Face, FaceFrame

SEEN = Source(0.3, -0.1, np.eye(2), 0.9, 101.0, 298.0, 900 * np.eye(2), True, None, 7)
UNSEEN = Source(-1.2, None, np.diag([0.01, 0.0]), 0.4, outside="right")
TALKING = Face(3, (4.0, 20.0, 80.0, 100.0), (35.0, 95.0), 0.8, 0.6)
UNJUDGED = Face(4, (300.0, 25.0, 70.0, 90.0), (340.0, 99.0), 0.7)
PEOPLE = (
    Speaker(TALKING, SEEN, 0.9, True, 0.31, -0.09),
    Speaker(UNJUDGED, None, 0.0, False),
    Speaker(None, UNSEEN, 0.4, True, -1.2),
)
FRAMES = {
    "SOURCES": [
        SourceFrame(1.5, 512, (SEEN, UNSEEN), (640, 480), 5),
        SourceFrame(2.25, 1024, (UNSEEN,)),
        SourceFrame(3.0, 1536, ()),
    ],
    "FACES": [
        FaceFrame(1.5, (640, 480), (TALKING, UNJUDGED)),
        FaceFrame(2.25, (320, 240), (UNJUDGED,)),
    ],
    "SPEAKERS": [
        SpeakerFrame(1.5, 512, PEOPLE, (640, 480), 0, 5),
        SpeakerFrame(2.25, 1024, PEOPLE[1:], None, 1),
        SpeakerFrame(3.0, 1536, PEOPLE[2:]),
    ],
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_used_message_keeps_nothing_of_its_last_value(name):
    codec = getattr(conversions, name)
    for before, after in itertools.permutations(FRAMES[name], 2):
        used = codec.refill(after, "head", codec.encode(before, "other"))
        sent = deserialize_message(serialize_message(used), codec.kind)
        assert repr(sent) == repr(codec.encode(after, "head"))
