"""Each voice and the main talker, in a stream."""

from dataclasses import replace

import numpy as np
import pytest
from support.two_talkers import RATE, gain_db, placed, streamed, talkers

from sbm_ros.audio.block import AudioBlock, Playback
from sbm_ros.core.errors import SbmError
from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.sources import Source
from sbm_ros.separation.stream_separator import StreamSeparator, TalkerMixer
from sbm_ros.simulation.room import Room
from sbm_ros.simulation.samples import speech


@pytest.fixture(scope="module")
def overlap(model):
    heard, alone = talkers()
    return heard, alone, *streamed(model, heard)


def span(start, end):
    return slice(round(start * RATE), round(end * RATE))


def talker(blocks, heard):
    return placed([block.talker for block in blocks], heard.shape[1])


def steered(model, heard, azimuths_at):
    """(2, n) two voices, which are reported at `azimuths_at(index)` degrees."""
    separator, voices = StreamSeparator(model), []
    for index in range(0, heard.shape[1], 512):
        azimuths = np.radians(azimuths_at(index))
        sources = [Source(one, 0.0, np.eye(2), 1.0, id=id) for id, one in enumerate(azimuths)]
        audio = AudioBlock(heard[:, index : index + 512], index, 0.0)
        speakers = tuple(Speaker(None, source, 1.0, True) for source in sources)
        for block in separator.push(audio, SpeakerFrame(0, index + 512, speakers)):
            voices += block.voices
    own = ([one for one in voices if one.id == id] for id in (0, 1))
    return np.array([placed(blocks, heard.shape[1]) for blocks in own])


def decibels(sound, reference):
    return 10 * np.log10((sound @ sound + 1e-12) / (reference @ reference))


def test_each_voice_comes_under_its_tracks_id(overlap):
    heard, alone, steps, blocks = overlap
    left = {one.id for step in steps for one in step.sources.sources if one.azimuth > 0}
    voices = [voice for block in blocks for voice in block.voices]
    for wanted, is_left in zip(alone, (True, False), strict=True):
        sound = placed([one for one in voices if (one.id in left) == is_left], len(wanted))
        assert gain_db(sound, wanted, heard) > 7


def test_the_talker_keeps_the_floor_and_the_other_is_left_out(overlap):
    heard, alone, _, blocks = overlap
    sound, both, second = talker(blocks, heard), span(1.4, 2.3), span(2.9, 3.2)
    assert gain_db(sound[both], alone[0, both], heard[:, both]) > 5
    assert abs(decibels(sound[second], alone[1, second])) < 2
    assert not sound[span(4.4, 4.5)].any()


def test_a_handover_makes_no_click():
    mixer, parts = TalkerMixer(), []
    for index in range(0, 30_000, 1500):
        source = Source(0.0, 0.0, np.eye(2), 1.0, id=1 + (index > 15_000))
        mixer.note(SpeakerFrame(0, index + 4500, (Speaker(None, source, 1, True),), main=0))
        parts.append(mixer.mix({1: np.full(1500, 0.5), 2: np.full(1500, -1.0)}, index, 1500))
    sound = np.r_[0, np.concatenate(parts)]
    assert (sound[5000], sound[-1]) == (0.5, -1.0)
    assert np.abs(np.diff(sound)).max() < 0.005


def test_blocks_follow_each_other_with_their_capture_times_and_little_delay(model, overlap):
    separator, end = StreamSeparator(model), None
    for step in overlap[2]:
        for block in step.separated(separator):
            audio = block.talker
            assert audio.index == (end or step.audio.index - 8 * 512)
            assert audio.time == pytest.approx(100 + audio.index / RATE)
            assert step.sources.time - audio.time < 0.29
            end = audio.index + audio.samples.shape[1]
    assert end > 3.8 * RATE


def test_a_lone_talker_is_unchanged_from_the_first_sample(model, stage):
    voice = stage.voice(-10)
    heard = stage.heard(stage.pause(1), voice, stage.pause(1.5))
    sound = talker(streamed(model, heard)[1], heard)
    energy = np.cumsum(voice[0] ** 2)
    spoken = slice(*(RATE + np.searchsorted(energy, [1e-4 * energy[-1], energy[-1]])))
    assert sound[spoken] == pytest.approx(heard[0, spoken], abs=1e-5)
    assert not sound[span(0, 0.6)].any() and not sound[span(4.2, 4.5)].any()


def test_a_thing_is_no_talker_and_is_taken_out_of_ones_speech(model, stage):
    hiss = np.hstack([stage.hiss(-12, 0, 0.5), stage.pause(1.7), stage.hiss(-12, 0, 0.8)])
    voice = np.hstack([stage.pause(1.5), stage.voice(12, 0, 2)])
    heard = stage.heard(stage.pause(0.5), np.hstack([hiss, stage.pause(0.5)]) + voice)
    sound, both = talker(streamed(model, heard)[1], heard), span(2.8, 3.3)
    wanted = np.hstack([stage.pause(0.5), voice])[0]
    assert not sound[span(0, 1.6)].any()
    assert gain_db(sound[both], wanted[both], heard[:, both]) > 4


def test_the_robots_own_voice_is_left_out(model, stage):
    played = speech(4.0, 2)
    robot = stage.studio.play(played, np.radians([0, -60]), 0.3)
    voice = np.hstack([stage.pause(2.5), stage.voice(12, 0, 1.5)])
    heard = stage.heard(robot + voice)
    blocks = streamed(model, heard, lambda one: one.push_playback(Playback(played, 99.9)))[1]
    sound, both = talker(blocks, heard), span(2.6, 3.9)
    assert not sound[span(1, 2.1)].any()
    assert gain_db(sound[both], voice[0, both], heard[:, both]) > 6


def test_lost_audio_and_a_restart_cost_only_themselves(model, overlap):
    heard, alone, steps, whole = overlap
    separator = StreamSeparator(model)
    gapped = [one for step in steps[:45] + steps[50:] for one in step.separated(separator)]
    later = span(1.9, 2.3)
    assert gain_db(talker(gapped, heard)[later], alone[0, later], heard[:, later]) > 4
    again = [one for step in steps for one in step.separated(separator)] + separator.flush()
    assert np.array_equal(talker(again, heard), talker(whole, heard))


def test_all_that_is_held_comes_out_before_a_gap_and_before_a_restart(model, overlap):
    steps, separator = overlap[2], StreamSeparator(model)
    for run, after in (steps[:45], steps[70]), (steps[71:80], steps[0]):
        for step in run:
            step.separated(separator)
        last = after.separated(separator)[-1].talker
        assert last.index + last.samples.shape[1] == run[-1].sources.index
        assert last.time == pytest.approx(100 + last.index / RATE) and last.samples.any()


def test_voices_stay_apart_after_the_head_has_turned(model, stage):
    before, _ = talkers((0, 2), (0, 2), 2, stage)
    alone = np.array([stage.voice(azimuth, 0, 2, n) for n, azimuth in enumerate((-12, -36))])
    heard = np.hstack([before, stage.heard(alone.sum(0))])
    turn = before.shape[1]
    sounds = steered(model, heard, lambda index: np.array([12, -12]) - 24 * (index >= turn))
    after = span(0.5, 1.7)
    for sound, wanted in zip(sounds[:, turn:], alone[:, 0], strict=True):
        assert gain_db(sound[after], wanted[after], alone.sum(0)[:, after]) > 4


def test_a_lone_talker_is_learned_before_anyone_interrupts(model, stage):
    stage.studio.room = Room(t60=0.45)
    heard, alone = talkers((0, 4.2), (2.8, 4.2), 4.5, stage)

    def gain(since):
        azimuths = [12, -12]
        start, both = round(since * RATE), span(2.9 - since, 4.1 - since)
        audio, wanted = heard[:, start:], alone[1, start:]
        sounds = steered(model, audio, lambda index: azimuths[: 1 + (start + index > 3 * RATE)])
        return gain_db(sounds[1, both], wanted[both], audio[:, both])

    assert gain(0) > gain(2.4) + 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_silence_and_sources_that_come_and_go_leave_no_harm_in_the_memory(model, overlap):
    heard, alone, *_ = overlap
    rng, separator = np.random.default_rng(0), StreamSeparator(model)
    for index in range(0, 200 * 512, 512):
        if index % 5120 == 0:
            gains = rng.choice([0, 1e-6, 1], (2, 1))
            ids = rng.choice(range(5, 12), rng.integers(7), replace=False).tolist()
            sources = [Source(rng.uniform(-3, 3), None, np.eye(2), 1.0, id=id) for id in ids]
        audio = AudioBlock((gains * rng.normal(size=(2, 512))).astype(np.float32), index, 0.0)
        blocks = separator.push(audio, SpeakerFrame(0, index + 512, ()), sources)
        assert all(np.isfinite(one.samples).all() for block in blocks for one in block.voices)
    later = []
    for step in overlap[2]:
        audio = replace(step.audio, index=step.audio.index + 200 * 512)
        speakers = replace(step.speakers, index=step.speakers.index + 200 * 512)
        later += [block.talker for block in separator.push(audio, speakers)]
    sound, both = placed(later, 200 * 512 + heard.shape[1])[200 * 512 :], span(1.4, 2.3)
    assert gain_db(sound[both], alone[0, both], heard[:, both]) > 4


def test_audio_for_another_model_is_refused(model, overlap):
    step = overlap[2][0]
    four = replace(step.audio, samples=np.tile(step.audio.samples, (2, 1)))
    with pytest.raises(SbmError, match="4 microphones"):
        StreamSeparator(model).push(four, step.speakers)
