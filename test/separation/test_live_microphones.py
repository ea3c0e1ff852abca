"""Voices are given at a microphone that is live, whichever is dead."""

import numpy as np
import pytest
from support.four_microphones import PLACES, RADIUS, conditioned, span, studio, with_dead
from support.two_talkers import placed, si_sdr

from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.model_file import load_model
from sbm_ros.localization.sources import Source
from sbm_ros.separation.recording import audio_of
from sbm_ros.separation.stream_separator import StreamSeparator
from sbm_ros.simulation.samples import speech

SECONDS = 4.0
AZIMUTHS = np.radians([40, -30])
SOURCES = [Source(azimuth, 0.0, np.eye(2), 1.0, id=id) for id, azimuth in enumerate(AZIMUTHS)]
# The seconds between which a microphone is dead.
DEATHS = {"always": (0, SECONDS), "dies": (2, SECONDS), "returns": (0, 1)}


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    path = tmp_path_factory.mktemp("shell") / "head.yaml"
    path.write_text(f"microphones: {PLACES.round(4).tolist()}\nradius: {RADIUS}")
    return load_model(path)


@pytest.fixture(scope="module")
def alone():
    room = studio()
    return np.array([room.play(speech(SECONDS, n), np.r_[at, 0]) for n, at in enumerate(AZIMUTHS)])


def heard(sounds):
    return sounds.sum(0) + studio().background(sounds.shape[2])


def talker_audio(model, audio, sources):
    separator, blocks = StreamSeparator(model), []
    speakers = tuple(Speaker(None, source, 1.0, True) for source in sources)
    for block in conditioned(audio):
        blocks += separator.push(block, SpeakerFrame(0, block.index + 512, speakers, main=0))
    return placed([block.talker for block in blocks + separator.flush()], audio.shape[1])


def gain_db(sound, alone, row, part):
    wanted = alone[0, row, part]
    return si_sdr(sound[part], wanted) - si_sdr(alone[:, row, part].sum(0), wanted)


@pytest.mark.parametrize("death", DEATHS)
@pytest.mark.parametrize("dead", range(4))
def test_a_lone_talker_is_never_cut(array, alone, dead, death):
    audio = heard(alone[:1])
    sound = talker_audio(array, with_dead(audio, dead, *DEATHS[death]), SOURCES[:1])
    given, least = (
        np.square(part).reshape(len(part), -1, 160).sum(2) for part in (sound[None], audio)
    )
    assert (given[0] > 0.25 * least.min(0))[3:].all()


@pytest.mark.parametrize("death", DEATHS)
@pytest.mark.parametrize("dead", range(4))
def test_two_talkers_stay_apart_in_a_stream(array, alone, dead, death):
    sound = talker_audio(array, with_dead(heard(alone), dead, *DEATHS[death]), SOURCES)
    assert max(gain_db(sound, alone, row, span(2.2, 3.6)) for row in (0, 1)) > 5


@pytest.mark.parametrize("start", [0, 2])
@pytest.mark.parametrize("dead", range(4))
def test_two_talkers_stay_apart_in_a_file(array, alone, dead, start):
    audio, first = with_dead(heard(alone), dead, start, SECONDS), int(dead == 0)
    assert gain_db(audio_of(array, audio, SOURCES)[0], alone, first, span(0, SECONDS)) > 5
    assert np.array_equal(audio_of(array, audio, SOURCES[:1])[0], audio[first])


@pytest.mark.parametrize("inverted", [1, 2])
def test_an_inverted_microphone_is_told_without_the_first(array, alone, inverted):
    audio = with_dead(heard(alone), 0, 0, SECONDS)
    usual = audio_of(array, audio, SOURCES)
    audio[inverted] *= -1
    sounds = audio_of(array, audio, SOURCES) * (-1 if inverted == 1 else 1)
    assert sounds == pytest.approx(usual, abs=1e-3 * float(np.abs(usual).max()))
