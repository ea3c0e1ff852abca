"""The robot's voice is no source, and a person who speaks over it is, whatever the robot tells."""

from dataclasses import replace

import numpy as np
import pytest
from support.robot_voice import BOTH_SECONDS, FLAGS, SECOND_SENTENCE_AT, loudspeaker, two_sentences
from support.stage import Stage, follow, in_room, poses_of, sources, voices

from sbm_ros.audio.block import RATE, AudioBlock, Playback, RobotSpeaking
from sbm_ros.audio.echo.remover import UNHEARD
from sbm_ros.audio.echo.signature import learn_own_voice
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.core.errors import SbmError
from sbm_ros.localization.locate import localize
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.story import ON_THE_LEFT, ROBOT, Event, Story
from sbm_ros.simulation.studio import Studio
from sbm_ros.simulation.turning import TurningHead
from sbm_ros.training.trainer import train

SECONDS, BEGINS, PERSON_AT, PERSON = 5.5, 0.6, 3.5, 11


@pytest.fixture(scope="module")
def said():
    return np.pad(speech(SECONDS - BEGINS, voice=2), (round(BEGINS * RATE), 0))


@pytest.fixture(scope="module")
def heard(said):
    stage = Stage()
    audio = loudspeaker(stage, said)
    audio[:, round(PERSON_AT * RATE) :] += stage.voice(PERSON, seconds=SECONDS - PERSON_AT)
    return stage.heard(audio)


@pytest.fixture(scope="module")
def trained(model):
    stage = Stage()
    alone = stage.heard(loudspeaker(stage, speech(10, voice=2, start=12)))
    return replace(model, own_voice=learn_own_voice(alone))


def sent(said, delay):
    early = round(delay * RATE)
    return Playback(np.pad(said[early:] / 20, (0, early)), 0.0)


def assert_only_the_person(frames):
    assert not len(voices(frames, 0, PERSON_AT))
    found = voices(frames, PERSON_AT + 0.3)
    assert (np.abs(found - PERSON) < 3).sum() > 0.8 * (SECONDS - PERSON_AT - 0.3) / 0.032
    assert np.mean(np.abs(found - PERSON) < 3) > 0.9


def test_with_no_means_the_robot_is_a_voice(model, heard):
    assert len(voices(follow(model, heard), 0, PERSON_AT)) > 50


@pytest.mark.parametrize("delay", [0.0, 0.13, 0.5])
def test_by_the_played_audio_at_an_unknown_delay(model, said, heard, delay):
    assert_only_the_person(follow(model, heard, tell=lambda e: e.push_playback(sent(said, delay))))


def test_by_the_flag(model, heard):
    flag = RobotSpeaking(True, BEGINS - 0.1)
    assert_only_the_person(follow(model, heard, tell=lambda e: e.push_robot_speaking(flag)))


def test_by_its_signature_in_a_stream_and_in_a_file(trained, heard):
    assert_only_the_person(follow(trained, heard))
    assert localize(trained, heard[:, : round(PERSON_AT * RATE)]) == []
    (source,) = localize(trained, heard)
    assert np.degrees(source.azimuth) == pytest.approx(PERSON, abs=2)


def test_its_signature_is_recognised_under_a_louder_person(trained, said, stage):
    audio = loudspeaker(stage, said)
    audio[:, 2 * RATE :] += 2.5 * stage.voice(25, seconds=SECONDS - 2, voice=1)
    heard, speaking = stage.heard(audio), []
    extractor = FeatureExtractor(trained.settings, trained.noise_floor, trained.own_voice)
    for at in range(0, heard.shape[1], 1600):
        extractor.push(AudioBlock(heard[:, at : at + 1600], at, at / RATE))
        speaking.append(extractor.own_voice_status.speaking)
    assert np.mean(speaking[20:]) > 0.9


def flagged(extractor):
    for flag in FLAGS:
        extractor.push_robot_speaking(flag)


@pytest.mark.parametrize(("has_flag", "seconds"), [(True, 0.0), (False, 0.5)])
def test_the_robot_that_begins_under_a_person_is_a_voice_only_until_it_is_known(
    model, trained, stage, has_flag, seconds
):
    heard = two_sentences(stage, stage.voice(-22, seconds=3.5, voice=1))
    frames = follow(model, heard, tell=flagged) if has_flag else follow(trained, heard)
    person = np.abs(voices(frames, SECOND_SENTENCE_AT) + 22) < 4
    assert person.sum() > 70
    assert (~person).sum() <= seconds / 0.032


def test_a_person_in_line_with_the_loudspeaker_is_kept_when_another_joins(model, stage):
    people = stage.voice(-4, seconds=3.5, voice=1), stage.voice(22, seconds=1.5)
    found = voices(follow(model, two_sentences(stage, *people), tell=flagged), BOTH_SECONDS - 1.5)
    assert (np.abs(found + 4) < 4).sum() > 0.9 * 1.5 / 0.032
    assert (np.abs(found - 22) < 4).any()


@pytest.mark.parametrize("spoken_over", [False, True])
def test_by_the_played_audio_while_the_head_turns(model, spoken_over):
    person = replace(ON_THE_LEFT, azimuth_deg=30.0)
    events = [Event(0.4, 4.6, ROBOT), Event(2.6, 4.6, person)][: 1 + spoken_over]
    head = TurningHead(Story(tuple(events), 4.6), Studio(seed=1))
    while not head.done:
        head.goal = np.radians(-10 if head.index < 2.9 * RATE else 30)
        head.advance()
    played = Playback(head.playback, 0.0)
    frames = follow(model, head.audio, poses=poses_of(head), tell=lambda e: e.push_playback(played))
    if spoken_over:
        kept = [replace(f, sources=[s for s in f.sources if s.kind == "voice"]) for f in frames]
        found = in_room(kept, head)
        assert len(found) > 35 and np.abs(found - person.azimuth_deg).max() < 8
    else:
        assert not sources(frames)


def test_a_person_alone_is_left_as_they_are(model, trained, stage):
    audio = stage.heard(stage.voice(0))
    assert np.array_equal(voices(follow(trained, audio)), voices(follow(model, audio)))


def status_after(model, heard, played):
    extractor = FeatureExtractor(model.settings, model.noise_floor)
    extractor.push_playback(played)
    extractor.push(AudioBlock(heard, 0, 0.0))
    return extractor.own_voice_status


def test_the_delay_is_found_again_soon_after_an_underrun(model, said, heard):
    samples = np.delete(sent(said, 0.1).samples, np.arange(2 * RATE, 2 * RATE + 320))
    delays = [
        status_after(model, heard[:, : round(end * RATE)], Playback(samples, 0.0)).delay
        for end in (2.0, 2.8)
    ]
    assert delays[1] - delays[0] == pytest.approx(0.02, abs=0.001)


def test_a_filter_that_began_by_learning_a_person_starts_afresh(model, said, stage):
    breath = said.copy()
    breath[: round(1.4 * RATE)] *= 0.01
    audio = loudspeaker(stage, breath)
    audio[:, : round(1.3 * RATE)] += 0.3 * stage.voice(PERSON, seconds=1.3, voice=1)
    audio[:, round(PERSON_AT * RATE) :] += stage.voice(PERSON, seconds=SECONDS - PERSON_AT)
    frames = follow(model, stage.heard(audio), tell=lambda e: e.push_playback(sent(breath, 0.1)))
    assert_only_the_person([frame for frame in frames if frame.time > 2])


def test_the_echo_is_learned_again_after_the_volume_is_turned_down(model, said, heard):
    played = sent(said, 0.1)
    played.samples[: 2 * RATE] /= 8
    assert_only_the_person(follow(model, heard, tell=lambda e: e.push_playback(played)))


def test_played_audio_that_is_not_heard_is_named(model, said, stage):
    quiet = stage.heard(stage.pause(4))
    assert status_after(model, quiet, sent(said, 0.1)).fault is UNHEARD


@pytest.mark.parametrize(("seconds", "words"), [(0.5, "too little speech"), (8, "no nearer")])
def test_a_recording_that_is_not_the_robots_is_refused(stage, seconds, words):
    far = stage.studio.record(speech(seconds), np.radians([20, 0]), 2.8)
    with pytest.raises(SbmError, match=words):
        learn_own_voice(far)


def test_a_file_keeps_a_person_who_speaks_after_the_robot_and_one_who_speaks_over_it(
    trained, heard, stage
):
    audio = np.concatenate([heard, stage.heard(stage.pause(1.5), stage.voice(-8, voice=1))], axis=1)
    found = sorted(np.degrees(source.azimuth) for source in localize(trained, audio))
    assert found == pytest.approx([-8, PERSON], abs=2)


def test_phat_finds_the_person_in_a_file_too(dataset, trained, heard):
    other = replace(train([dataset], method="phat", max_sources=1), own_voice=trained.own_voice)
    (source,) = localize(other, heard)
    assert np.degrees(source.azimuth) == pytest.approx(PERSON, abs=5)
