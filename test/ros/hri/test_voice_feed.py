"""A voice's audio keeps time, and loses no speech."""

import numpy as np

from sbm_ros.ros.hri.people import SILENCE_LAG, VoiceFeed
from sbm_ros.separation.blocks import VoiceBlock


def block(index):
    return VoiceBlock(np.full(1000, 0.5, np.float32), 1, index, 0.0)


def test_pauses_are_filled_and_late_speech_shortens_the_next():
    feed = VoiceFeed(SILENCE_LAG)
    data = feed.speech(block(500)) + feed.pause(SILENCE_LAG + 1000)
    data += feed.pause(SILENCE_LAG + 3000) + feed.speech(block(2800)) + feed.speech(block(3800))
    data += feed.pause(SILENCE_LAG + 6000)
    expected = np.repeat([0, 16384, 0, 16384, 0], [500, 1000, 1500, 2000, 1000])
    assert np.array_equal(np.frombuffer(data, "<i2"), expected)
