"""Lost and repeated chunks, and stamps that jitter, drift, stop or go back."""

import numpy as np
import pytest
from support.streams import START, STEREO, cut, encode, feed, joined, kinds, noise

from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.audio.input.ingest import AudioIngest
from sbm_ros.audio.resampling import resample

AUDIO = noise(4)
DATA = encode(AUDIO)
CHUNKS = cut(DATA, 640)


def jittered(chunks, seconds, seed=0):
    rng = np.random.default_rng(seed)
    return [(data, stamp + rng.uniform(-seconds, seconds)) for data, stamp in chunks]


def without(chunks, *lost):
    return [chunk for number, chunk in enumerate(chunks) if number not in lost]


def time_errors(blocks, speed=1.0):
    return np.array([block.time - START - block.index / 16000 * speed for block in blocks])


def assert_right_where_present(blocks, audio=AUDIO):
    heard = joined(blocks)
    present = ~np.isnan(heard[0])
    assert np.array_equal(heard[:, present], audio[:, : len(present)][:, present])
    return np.count_nonzero(present)


@pytest.mark.parametrize("jitter", [0, 0.002])
def test_lost_chunks_leave_gaps_in_the_right_places(jitter):
    blocks, status = feed(without(jittered(CHUNKS, jitter), 50, 56, *range(200, 230)))
    assert assert_right_where_present(blocks) == 368 * 160
    assert (status.gaps, status.lost_s) == (3, pytest.approx(0.32))
    assert kinds(status) == ["lost"]
    assert np.abs(time_errors(blocks)).max() <= jitter + 1e-6


@pytest.mark.parametrize("jitter", [0, 0.002])
def test_losses_close_together_add_up(jitter):
    blocks, status = feed(without(jittered(CHUNKS, jitter), 50, 52, 54, 57))
    assert status.lost_s == pytest.approx(0.04)
    assert np.array_equal(joined(blocks)[:, 58 * 160 :], AUDIO[:, 58 * 160 :])


def test_a_loss_at_either_end():
    blocks, _ = feed(without(CHUNKS, 1, 398))
    assert assert_right_where_present(blocks) == 398 * 160


def test_after_a_loss_resampled_audio_is_on_the_same_grid():
    audio_format = AudioFormat(44100, 2)
    audio = noise(1, 44100)
    blocks, _ = feed(without(cut(encode(audio), 4096, audio_format), 20), audio_format)
    after = 21 * 1024 * 16000 // 44100 + 50
    assert np.array_equal(joined(blocks)[:, after:], resample(audio, 44100)[:, after:])


def test_an_outage_shows_in_arrival_times():
    blocks, status = feed(without(jittered(CHUNKS, 0.001), *range(100, 130)), stamped=False)
    assert assert_right_where_present(blocks) == 370 * 160
    assert status.gaps == 1


@pytest.mark.parametrize("size", [1001, 1002, 1003])
@pytest.mark.parametrize(("jitter", "stamped"), [(0, True), (0.002, True), (0.001, False)])
def test_ears_stay_in_place_after_losing_a_chunk_that_split_a_frame(size, jitter, stamped):
    chunks = without(jittered(cut(DATA, size), jitter), 60, 130, 131, 132)
    blocks, status = feed(chunks, stamped=stamped)
    assert assert_right_where_present(blocks) >= 64000 - size - 4
    assert kinds(status) == ["lost", "split"]


@pytest.mark.parametrize("seed", range(4))
def test_exact_stamps_realign_chunks_of_any_size(seed):
    rng = np.random.default_rng(seed)
    audio_format = AudioFormat(16000, 3, "S24BE")
    audio = noise(1, channels=3)
    chunks = cut(encode(audio, "S24BE"), rng.integers(1, 1500, 300), audio_format)
    blocks, status = feed(without(chunks, 30, 90), audio_format)
    assert assert_right_where_present(blocks, audio[:2]) > 15600
    assert status.gaps == 2


def test_audio_stops_when_a_loss_cannot_be_counted_and_resumes_on_whole_frames():
    chunks = without(jittered(cut(DATA, (1001, 1203, 1100)), 0.001), 100)
    blocks, status = feed(chunks)
    assert assert_right_where_present(blocks) == sum(len(data) for data, _ in chunks[:100]) // 4
    assert kinds(status) == ["out_of_step"] and status.faults[0].blocking

    blocks, status = feed(chunks + cut(DATA, 640, start=START + 4))
    assert np.array_equal(joined(blocks)[:, -32000:], AUDIO[:, -32000:])
    assert status.faults == ()


@pytest.mark.parametrize("name", ["S16LE", "S24BE", "F32LE"])
def test_joining_in_the_middle_of_a_sample_gives_no_audio(name):
    audio_format = AudioFormat(16000, 2, name)
    audio = np.random.default_rng(0).normal(0, 0.1, (2, 16000))
    blocks, status = feed(cut(encode(audio, name), 1001, audio_format)[1:], audio_format)
    assert (blocks, kinds(status)) == ([], ["out_of_step"])


@pytest.mark.parametrize("stamped", [True, False])
def test_repeated_chunks_are_dropped(stamped):
    chunks = [*CHUNKS[:4], CHUNKS[3], *CHUNKS[4:90], CHUNKS[89], CHUNKS[89], *CHUNKS[90:]]
    blocks, status = feed(chunks, stamped=stamped)
    assert np.array_equal(joined(blocks), AUDIO)
    assert status.repeats == 3


def test_a_repeat_with_a_fresh_stamp_is_dropped():
    data, stamp = CHUNKS[50]
    blocks, _ = feed([*CHUNKS[:51], (data, stamp + 0.0002), *CHUNKS[51:]])
    assert np.array_equal(joined(blocks), AUDIO)


def test_several_chunks_sent_again_are_dropped():
    assert np.array_equal(joined(feed(CHUNKS[:100] + CHUNKS[95:])[0]), AUDIO)


@pytest.mark.parametrize(
    ("stamps", "hertz"),
    [("exact", 0), ("none", 0), ("coarse", 0), ("exact", 100), ("none", 100), ("coarse", 1000)],
)
def test_silence_and_steady_tones_are_no_repeats(stamps, hertz):
    phase = 2 * np.pi * hertz * np.arange(160) / 16000
    audio = np.tile(np.rint(3000 * np.array([np.sin(phase), np.sin(2 * phase)])) / 32768, 100)
    chunks = cut(encode(audio), 640)
    if stamps == "coarse":
        chunks = [(data, chunks[n - n % 4][1]) for n, (data, _) in enumerate(chunks)]
    blocks, status = feed(chunks, stamped=stamps != "none")
    assert np.array_equal(joined(blocks), audio)
    assert status.repeats == 0


@pytest.mark.parametrize("jitter", [0.001, 0.005, 0.03])
@pytest.mark.parametrize("seed", range(3))
def test_jitter_loses_nothing_and_is_smoothed(jitter, seed):
    blocks, status = feed(jittered(CHUNKS, jitter, seed))
    assert np.array_equal(joined(blocks), AUDIO)
    errors = time_errors(blocks)
    assert np.abs(errors[200:]).max() < jitter / 4
    assert np.abs(np.diff(errors)).max() < 0.00051
    assert status.faults == ()


def test_steady_stamps_delay_no_chunk():
    ingest = AudioIngest(audio_format=STEREO)
    assert all(ingest.push(data, stamp, stamp) for data, stamp in jittered(CHUNKS, 0.002))


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("stall", [0.03, 0.6])
def test_a_stall_and_the_burst_after_it_are_no_loss(stamped, stall):
    resume = START + 1 + stall
    chunks = [
        (data, max(stamp, resume + n * 1e-6) if n >= 100 else stamp)
        for n, (data, stamp) in enumerate(CHUNKS)
    ]
    blocks, status = feed(chunks, stamped=stamped)
    assert np.array_equal(joined(blocks), AUDIO)
    assert np.abs(time_errors(blocks)).max() < 0.002
    assert status.faults == ()


@pytest.mark.parametrize("ppm", [200, -200])
def test_times_follow_a_drifting_clock(ppm):
    speed = 1 + ppm * 1e-6
    chunks = [(CHUNKS[n % 400][0] * 8, START + n * 0.08 * speed) for n in range(3000)]
    blocks, status = feed(jittered(chunks, 0.001))
    errors = time_errors(blocks, speed)  # 48 ms by the end, were the stamps not followed
    assert np.abs(errors).max() < 0.0012
    assert joined(blocks).shape[1] == 3000 * 1280
    assert (status.gaps, status.restarts, status.faults) == (0, 0, ())


@pytest.mark.parametrize("stamp", [0.0, None, 12.5])
def test_arrival_times_replace_stamps_that_are_zero_or_stuck(stamp):
    ingest = AudioIngest(audio_format=STEREO)
    blocks = [block for data, t in CHUNKS for block in ingest.push(data, stamp, t + 0.01)]
    assert np.array_equal(np.hstack([block.samples for block in blocks]), AUDIO)
    assert blocks[-1].time == pytest.approx(CHUNKS[-1][1], abs=1e-5)
    assert not ingest.status.stamped


def test_a_clock_that_starts_at_zero():
    ingest = AudioIngest(audio_format=STEREO)
    chunks = cut(DATA, 640, start=0.0)
    blocks = [block for data, t in chunks for block in ingest.push(data, t, START + t)]
    assert np.array_equal(joined(blocks), AUDIO)
    assert blocks[0].time == 0


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("size", [640, 1001, 64000])
def test_each_loop_of_a_bag_is_a_new_stream(stamped, size):
    blocks, status = feed(cut(DATA, size) * 3, stamped=stamped)
    for stream in range(3):
        loop = [block for block in blocks if block.stream == stream]
        assert np.array_equal(joined(loop), AUDIO)
        assert loop[0].time == blocks[0].time
    assert (status.restarts, status.repeats) == (2, 0)


def test_a_long_pause_starts_a_new_stream():
    blocks, _ = feed(CHUNKS + cut(DATA, 640, start=START + 3600))
    assert (blocks[400].stream, blocks[400].index, blocks[400].time) == (1, 0, START + 3600)


@pytest.mark.parametrize("seed", range(6))
def test_no_input_raises_or_disorders_the_blocks(seed):
    rng = np.random.default_rng(seed)
    ingest, blocks, now = AudioIngest(), [], START
    for _ in range(600):
        if rng.random() < 0.02:
            name = rng.choice(["S16LE", "F32BE", "S24LE", "F64LE", "U8", "?"])
            rate = int(rng.choice([8000, 16000, 44100]))
            ingest.set_format(AudioFormat(rate, int(rng.integers(1, 5)), str(name)))
        now += rng.choice([0, 0.01, 0.3, -1, 5], p=[0.1, 0.84, 0.04, 0.01, 0.01])
        stamp = [now, None, 0.0][rng.choice(3, p=[0.9, 0.05, 0.05])]
        blocks += ingest.push(rng.bytes(int(rng.choice([0, 3, 960, 960, 1001]))), stamp, now)
    blocks += ingest.flush()
    assert sum(block.samples.shape[1] for block in blocks) == ingest.status.samples > 0
    assert all(np.isfinite(block.samples).all() for block in blocks)
    for stream in {block.stream for block in blocks}:
        run = [block for block in blocks if block.stream == stream]
        joined(run)
        assert np.all(np.diff([block.time for block in run]) > 0)
