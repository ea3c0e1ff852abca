from dataclasses import replace

import numpy as np
import pytest
from support.stage import azimuths, follow, follow_blocks, ids

from sbm_ros.audio.block import AudioBlock
from sbm_ros.output.json_lines import source_json
from sbm_ros.simulation import samples
from sbm_ros.simulation.room import Room
from sbm_ros.simulation.studio import Studio


def results(frames):
    return [(frame.index, [source_json(s) for s in frame.sources]) for frame in frames]


def test_neither_chunk_size_nor_what_comes_later_changes_a_result(model, stage):
    audio = stage.heard(stage.pause(0.3), stage.voice(10) + stage.voice(-10, voice=1))
    frames = follow(model, audio, audio.shape[1])
    assert len(ids(frames)) == 2
    for chunk in 37, 160, 4097:
        assert results(follow(model, audio, chunk)) == results(frames)
    early = results(follow(model, audio[:, :21_000]))
    assert early == results(frames)[: len(early)]


def test_the_window_does_not_run_across_a_change_of_talker(model, stage):
    frames = follow(model, stage.heard(stage.voice(8, seconds=1.5), stage.voice(-8, voice=1)))
    assert np.abs(np.abs(azimuths(frames)) - 8).max() < 2
    assert len(ids(frames)) == 2
    assert azimuths(frames, 2.2).max() < -6
    assert azimuths(frames, 1.5, 1.9).min() < -6


def test_an_id_lasts_over_half_a_minute_of_silence_and_not_for_ever(model, stage):
    one, other = (stage.heard(stage.pause(0.2), stage.voice(at, seconds=1)) for at in (5, -3))
    turns = {0: one, 2: other, 33: one, 100: one}
    quiet = stage.heard(stage.pause(0.6))
    blocks = [AudioBlock(np.c_[audio, quiet], at * 16_000, at) for at, audio in turns.items()]
    frames = follow_blocks(model, blocks)
    assert [ids(frames, at, at + 1.2) for at in turns] == [{1}, {2}, {1}, {3}]
    assert not ids(frames, 1.6, 2.2)


@pytest.mark.parametrize("speed", [10, -10])
def test_a_walker_keeps_one_id_and_is_followed(model, stage, speed):
    def route(time):
        return np.radians([speed * (time - 1.8), 0])

    frames = follow(model, stage.heard(stage.studio.walk(samples.speech(3.6, 1), route)))
    errors = [s.azimuth - route(frame.time)[0] for frame in frames for s in frame.sources]
    assert ids(frames) == {1} and len(errors) > 0.8 * len(frames)
    assert np.degrees(np.abs(errors)).max() < 2


def test_a_motor_that_stays_on_is_dropped_and_a_voice_is_heard_over_it(model, stage):
    motor = 0.3 * stage.hiss(12, seconds=8)
    motor[:, -32_000:] += stage.voice(-10)
    frames = follow(model, stage.heard(stage.pause(1), motor))
    assert ids(frames, 1, 2) and not ids(frames, 4, 7)
    assert np.abs(azimuths(frames, 7) + 10).max() < 3


def test_a_reverberant_tail_is_no_new_source(model):
    hall = Studio(room=replace(Room(), t60=0.8), seed=2)
    audio = hall.record(np.r_[samples.speech(1.5), np.zeros(24_000)], np.radians([10, 0]))
    frames = follow(model, audio)
    assert ids(frames) == {1} and not ids(frames, 1.9)


def test_a_smack_of_the_lips_is_no_voice(model, stage):
    click = np.zeros(16_000)
    click[8000] = 1
    assert not ids(follow(model, stage.heard(stage.studio.play(click, np.zeros(2)) / 100)))


def test_lost_audio_keeps_the_track_and_a_new_stream_does_not(model, stage):
    audio = stage.heard(stage.voice(5))
    first, rest = AudioBlock(audio[:, :16_000], 0, 0.0), audio[:, 18_000:]
    frames = follow_blocks(model, [first, AudioBlock(rest, 18_000, 1.125)])
    assert ids(frames, 1.3) == {1}
    frames = follow_blocks(model, [first, AudioBlock(rest, 0, 1.125, stream=1)])
    assert ids(frames, 1.125) == {2}
