"""What the robot plays: on a topic, or on a channel of the sound card."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.streams import START, encode, noise

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.extractor import STEP
from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.audio.input.ingest import AudioIngest
from sbm_ros.audio.input.playback import PlaybackDecoder
from sbm_ros.audio.resampling import resample
from sbm_ros.core.errors import SbmError
from sbm_ros.ros.audio_topics import PACE_SLACK_S, StepPace

SOUND = noise(0.3, channels=1)


def plain(data):
    return SimpleNamespace(data=data)


def test_an_utterance_sent_at_once_is_due_piece_after_piece_and_the_next_when_it_is_sent():
    decoder, data = PlaybackDecoder(), encode(SOUND)
    chunks = [data[start : start + 1001] for start in range(0, len(data), 1001)]  # split samples
    pieces = [one for chunk in chunks for one in decoder.push(plain(chunk), START)]
    assert np.array_equal(np.concatenate([one.samples for one in pieces]), SOUND[0])
    assert pieces[-1].time - START == pytest.approx(0.3 - len(pieces[-1].samples) / 16e3, abs=1e-6)
    (later,) = decoder.push(plain(data), START + 2)
    assert later.time == START + 2


def test_stereo_at_another_rate_becomes_mono_at_16_khz():
    decoder, stereo = PlaybackDecoder(AudioFormat(48_000, 2, "F32LE")), noise(0.3)
    (piece,) = decoder.push(plain(encode(stereo, "F32LE")), START)
    expected = resample(stereo.mean(0, keepdims=True), 48_000)[0]
    assert piece.samples == pytest.approx(expected[: len(piece.samples)], abs=1e-6)
    assert len(expected) - len(piece.samples) == 40  # the filter's own delay


def test_mp3_is_named():
    with pytest.raises(SbmError, match="format:=wave"):
        PlaybackDecoder(AudioFormat(16_000, 1, coding="mp3")).push(plain(b"\xff\xfb\x90\0"), START)


def ingested(ingest, samples, rate, chunk):
    blocks = []
    for start in range(0, samples.shape[1], chunk):
        time = START + start / rate
        blocks += ingest.push(encode(samples[:, start : start + chunk]), time, time)
    return blocks


def test_a_channel_of_the_sound_card_stays_aligned_and_may_be_silent_or_clipped():
    samples = noise(1.5, channels=4)
    samples[1] = np.repeat([0, -1, 0.5], 8000)
    ingest = AudioIngest((3, 0), AudioFormat(48_000, 4), playback=1)
    blocks = ingested(ingest, samples, 48_000, 480)
    assert not ingest.faults
    joined = np.hstack([np.vstack([one.samples, one.playback]) for one in blocks + ingest.flush()])
    assert np.array_equal(joined, resample(samples[[3, 0, 1]], 48_000))


@pytest.mark.parametrize("channel", [0, 2])
def test_a_playback_channel_that_is_an_ear_or_absent(channel):
    (fault,) = AudioIngest((0, 1), AudioFormat(16_000, 2), playback=channel).faults
    assert fault.blocking and f"Channel {channel} was chosen for the playback" in fault.cause


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_holding_chunks_back_delays_no_step_and_changes_no_sample(rate):
    samples, chunk = noise(2.0), rate // 100
    prompt, held = (AudioIngest((0, 1), AudioFormat(rate, 2), step=step) for step in (1, STEP))
    blocks = {prompt: [], held: []}
    for start in [*range(0, 20 * chunk, chunk), *range(30 * chunk, 60 * chunk, chunk)]:  # a loss
        for ingest, got in blocks.items():
            time = START + start / rate
            got += ingest.push(encode(samples[:, start : start + chunk]), time, time)
        ends = [got[-1].index + got[-1].samples.shape[1] if got else 0 for got in blocks.values()]
        assert ends[0] // STEP == ends[1] // STEP
    blocks[held] += held.release()
    assert len(blocks[held]) < len(blocks[prompt]) / 2
    assert np.array_equal(*(np.hstack([one.samples for one in got]) for got in blocks.values()))


def test_a_late_chunk_does_not_make_the_next_step_wait():
    pace, audio = StepPace(), np.zeros((2, 640), np.float32)
    assert pace.next_step(AudioBlock(audio, 0, 0.0), 0.01, 5.04) == pytest.approx(
        5.07 + PACE_SLACK_S
    )
    late = pace.next_step(AudioBlock(audio[:, :480], 640, 0.0), 0.01, 5.09)
    assert late == pytest.approx(5.10 + PACE_SLACK_S)
