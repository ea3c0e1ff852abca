"""The shared robot's own voice, from a loudspeaker in its chest."""

import numpy as np

from sbm_ros.audio.block import RATE, RobotSpeaking
from sbm_ros.simulation.samples import speech

CHEST = np.radians([0, -65])
# Those of `two_sentences`.
FLAGS = RobotSpeaking(True, 0.0), RobotSpeaking(False, 2.6), RobotSpeaking(True, 3.4)
SECOND_SENTENCE_AT, BOTH_SECONDS = 3.5, 6.5


def loudspeaker(stage, sound):
    return 1.5 * stage.studio.play(sound, CHEST, 0.3)


def two_sentences(stage, *people):
    """The robot speaks alone, and again after a second. Each of `people` (2, n) ends with it."""
    said = np.concatenate([speech(2.5, voice=2), np.zeros(RATE), speech(3, voice=2, start=3)])
    audio = loudspeaker(stage, said)
    for person in people:
        audio[:, -person.shape[1] :] += 2 * person
    return stage.heard(audio)
