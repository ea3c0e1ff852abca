"""The robot's voice is removed by the microphones that are live, whichever they are."""

import numpy as np
import pytest
from support.four_microphones import conditioned, span, studio, with_dead
from support.robot_voice import CHEST

from sbm_ros.audio.block import RATE, Playback, RobotSpeaking
from sbm_ros.audio.echo.blind import without_own_voice
from sbm_ros.audio.echo.signature import learn_own_voice
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.audio.frame import FeatureSettings
from sbm_ros.simulation.samples import speech

SECONDS = 6.5
PERSON_AT = 5.0
SAID = np.pad(speech(SECONDS - 0.5, voice=2), (RATE // 2, 0))
DIES_AT = 2.5
# When the robot speaks alone, but for the windows that a death cuts in two.
ALONE = np.r_[span(1.5, DIES_AT - 0.05), span(DIES_AT + 0.15, PERSON_AT)]
# When a person speaks over it.
BOTH = span(PERSON_AT + 0.3, SECONDS - 0.1)
# The seconds between which a microphone is dead, and its hiss.
DEATHS = {"always": (0, SECONDS, 0), "dies": (DIES_AT, SECONDS, 1e-5), "returns": (0, 2, 0)}


def robot(room, said):
    return 1.5 * room.play(said, CHEST, 0.3) + room.background(len(said))


@pytest.fixture(scope="module")
def person():
    said = np.pad(speech(SECONDS - PERSON_AT), (round(PERSON_AT * RATE), 0))
    return 2 * studio().play(said, np.radians([40, 0]))


@pytest.fixture(scope="module")
def heard(person):
    return robot(studio(), SAID) + person


@pytest.fixture(scope="module")
def recording():
    return robot(studio(), speech(10, voice=2, start=12))


@pytest.fixture(scope="module")
def own_voice(recording):
    return learn_own_voice(recording)


def extracted(audio, means, own_voice=None):
    """The steps of `audio`, and their samples (4, n)."""
    extractor = FeatureExtractor(
        FeatureSettings(hop=256), own_voice=own_voice if means == "signature" else None
    )
    if means == "playback":
        extractor.push_playback(Playback(SAID / 20, -0.1))
    if means == "flag":
        extractor.push_robot_speaking(RobotSpeaking(True, 0.4))
    steps = [step for block in conditioned(audio) for step in extractor.push(block)]
    clean = np.hstack([step.audio for step in steps])
    return steps, np.pad(clean, ((0, 0), (steps[-1].index - clean.shape[1], 0)))


def decibels(sound, reference, part):
    return 10 * np.log10((np.sum(sound[:, part] ** 2) + 1e-12) / np.sum(reference[:, part] ** 2))


def assert_only_the_person(clean, heard, person):
    assert decibels(clean, heard, ALONE) < -20
    assert decibels(clean, person, BOTH) > -8


@pytest.mark.parametrize("death", DEATHS)
@pytest.mark.parametrize("means", ["playback", "signature", "flag"])
@pytest.mark.parametrize("dead", range(4))
def test_in_a_stream(heard, person, own_voice, dead, means, death):
    _, clean = extracted(with_dead(heard, dead, *DEATHS[death]), means, own_voice)
    assert_only_the_person(clean, heard, person)
    assert clean[dead, BOTH].any() == (death == "returns")


@pytest.mark.parametrize("start", [0, DIES_AT])
@pytest.mark.parametrize("dead", range(4))
def test_in_a_file(heard, person, own_voice, dead, start):
    clean = without_own_voice(with_dead(heard, dead, start, SECONDS), own_voice)
    assert_only_the_person(clean, heard, person)
    assert not clean[dead, BOTH].any()


@pytest.mark.parametrize("dead", range(4))
def test_by_a_signature_that_was_recorded_without_one(heard, person, recording, dead):
    own_voice = learn_own_voice(with_dead(recording, dead, 0, 10))
    assert_only_the_person(extracted(heard, "signature", own_voice)[1], heard, person)


@pytest.mark.parametrize("dead", range(4))
def test_the_leads_keep_their_differences_among_the_live_microphones(heard, dead):
    def leads(audio):
        return np.r_[0, extracted(audio[:, : 3 * RATE], "flag")[0][-1].own_voice_leads]

    live = np.arange(4) != dead
    whole, found = leads(heard)[live], leads(with_dead(heard, dead, 0, SECONDS))
    assert found[live] == pytest.approx(whole - whole[0], abs=0.3)
    assert found[dead] == 0 and np.ptp(whole) > 0.3
