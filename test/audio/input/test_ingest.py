"""What drivers send: their messages, formats and faults."""

import array
from types import SimpleNamespace

import numpy as np
import pytest
from support.streams import (
    START,
    STEREO,
    cut,
    encode,
    feed,
    header,
    joined,
    kinds,
    noise,
    tones,
)

from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.audio.input.ingest import AudioIngest
from sbm_ros.audio.resampling import resample

AUDIO = noise(1)
CHUNKS = cut(encode(AUDIO), 640)
MP3_FRAME = b"\xff\xfb\x90\x64" + bytes(range(256))


def portaudio_message(constant, field, values, stamp, rate=16000):
    names = ("float32_data", "int32_data", "int16_data", "int8_data", "uint8_data")
    data = SimpleNamespace(**{**dict.fromkeys(names, ()), field: values})
    info = SimpleNamespace(format=constant, channels=2, rate=rate, chunk=len(values) // 2)
    return SimpleNamespace(header=header(stamp), audio=SimpleNamespace(audio_data=data, info=info))


@pytest.mark.parametrize("stamped", [True, False])
def test_ros_drivers_messages(stamped):
    ingest, blocks = AudioIngest(), []
    for data, stamp in CHUNKS:
        ingest.set_info(
            SimpleNamespace(
                channels=2, sample_rate=16000, sample_format="S16LE", coding_format="wave"
            )
        )
        message = SimpleNamespace(data=array.array("B", data))
        if stamped:
            message = SimpleNamespace(header=header(stamp), audio=message)
        blocks += ingest.push_message(message, stamp + 0.01)
    assert np.array_equal(joined(blocks), AUDIO)
    assert [block.time for block in blocks] == pytest.approx([t for _, t in CHUNKS], abs=1e-6)
    assert ingest.status.stamped == stamped
    assert ingest.status.levels_db == pytest.approx((-20.8, -20.8), abs=0.5)
    assert ingest.faults == ()


@pytest.mark.parametrize(
    ("constant", "field", "code", "name"),
    [
        (1, "float32_data", "f", "F32LE"),
        (2, "int32_data", "i", "S32LE"),
        (8, "int16_data", "h", "S16LE"),
        (16, "int8_data", "b", "S8"),
        (32, "uint8_data", "B", "U8"),
    ],
)
def test_mgonzs13_messages(constant, field, code, name):
    audio = np.rint(AUDIO * 128) / 128
    ingest, blocks = AudioIngest(), []
    for data, stamp in cut(encode(audio, name), 2048, AudioFormat(16000, 2, name)):
        message = portaudio_message(constant, field, array.array(code, data), stamp)
        blocks += ingest.push_message(message, stamp)
    assert np.array_equal(joined(blocks), audio)


@pytest.mark.parametrize(("constant", "words"), [(4, "format 4"), (1, "float32_data is empty")])
def test_a_message_that_contradicts_itself(constant, words):
    ingest = AudioIngest()
    assert ingest.push_message(portaudio_message(constant, "int16_data", [1, 2], START), 0) == []
    assert words in ingest.faults[0].cause


@pytest.mark.parametrize(
    ("rate", "channels", "name"),
    [(8000, 2, "S16BE"), (16000, 6, "S24LE"), (44100, 3, "F32BE"), (96000, 8, "S32LE")],
)
@pytest.mark.parametrize("sizes", [4096, 1001, (1, 7, 2, 900, 3333)])
def test_any_format_in_any_chunks(rate, channels, name, sizes):
    audio_format = AudioFormat(rate, channels, name)
    audio = noise(0.3, rate, channels)
    ingest = AudioIngest((channels - 1, 0), audio_format)
    blocks, status = feed(cut(encode(audio, name), sizes, audio_format), ingest=ingest)
    assert np.array_equal(joined(blocks), resample(audio[[-1, 0]], rate))
    assert max(abs(block.time - START - block.index / 16000) for block in blocks) < 1e-6
    assert set(kinds(status)) <= {"split"}


def test_audio_waits_for_a_late_format():
    ingest = AudioIngest()
    for data, stamp in CHUNKS[:70]:
        assert ingest.push(data, stamp, stamp) == []
    assert "audio_info" in str(ingest.faults[0])
    ingest.set_format(STEREO)
    blocks, status = feed(CHUNKS[70:], ingest=ingest)
    assert np.array_equal(joined(blocks), AUDIO)
    assert blocks[0].time == START
    assert status.faults == ()


def test_only_the_last_seconds_wait():
    ingest = AudioIngest()
    for data, stamp in cut(encode(noise(10)), 6400):
        ingest.push(data, stamp, stamp)
    ingest.set_format(STEREO)
    assert joined(ingest.flush()).shape[1] / 16000 == pytest.approx(6.1, abs=0.11)


def test_the_drivers_word_replaces_a_given_format():
    ingest = AudioIngest(audio_format=AudioFormat(48000, 2, "F32LE"))
    ingest.set_format(STEREO)
    blocks = [block for data, t in CHUNKS[:50] for block in ingest.push(data, t, t)]
    ingest.set_format(AudioFormat(16000, 2, "s16le", "wav"))
    assert np.array_equal(joined(blocks + feed(CHUNKS[50:], ingest=ingest)[0]), AUDIO)


@pytest.mark.parametrize("chunks_before_info", [0, 40])
def test_a_driver_restarts_in_another_format(chunks_before_info):
    other = AudioFormat(48000, 2, "F32BE")
    audio = noise(0.5, 48000, seed=1)
    later = cut(encode(audio, "F32BE"), 3840, other, START + 2)
    ingest = AudioIngest()
    ingest.set_format(STEREO)
    chunks = CHUNKS + later[:chunks_before_info]
    blocks = [block for data, stamp in chunks for block in ingest.push(data, stamp, stamp)]
    ingest.set_format(other)
    blocks += feed(later[chunks_before_info:], ingest=ingest)[0]
    first, second = ([block for block in blocks if block.stream == n] for n in (0, 1))
    assert np.array_equal(joined(first), AUDIO)
    assert np.array_equal(joined(second), resample(audio, 48000))
    assert second[0].time == START + 2
    assert ingest.status.restarts == 1


def test_info_that_overtakes_the_last_runs_chunks_still_serves_the_next_run():
    ingest = AudioIngest()
    ingest.set_info(
        SimpleNamespace(sample_rate=16000, channels=2, sample_format="S16LE", coding_format="wave"),
        START + 4.9,
    )
    later = cut(encode(AUDIO), 1280, STEREO, START + 5)
    blocks = [one for data, stamp in CHUNKS + later for one in ingest.push(data, stamp, stamp)]
    assert ingest.faults == () and sum(one.samples.shape[1] for one in blocks) == 2 * AUDIO.shape[1]


@pytest.mark.parametrize("info_sent", [4.9, 5.05])
def test_a_backlog_is_read_in_its_own_format_when_the_driver_restarts_in_another(info_sent):
    def announce(rate, name, sent):
        info = SimpleNamespace(
            sample_rate=rate, channels=2, sample_format=name, coding_format="wave"
        )
        ingest.set_info(info, START + sent)

    def push(chunks):
        return [
            block
            for data, stamp in chunks
            for block in ingest.push_message(
                SimpleNamespace(header=header(stamp), audio=SimpleNamespace(data=data)), stamp
            )
        ]

    ingest, audio = AudioIngest(), noise(1, 48000, seed=1)
    announce(16000, "S16LE", 0)
    blocks = push(CHUNKS[:40])
    announce(48000, "F32BE", info_sent)
    later = cut(encode(audio, "F32BE"), 3840, AudioFormat(48000, 2, "F32BE"), START + 5)
    blocks += push(CHUNKS[40:] + later) + ingest.flush()
    first, second = ([block for block in blocks if block.stream == n] for n in (0, 1))
    assert np.array_equal(joined(first), AUDIO)
    assert np.array_equal(joined(second), resample(audio, 48000))


def test_a_wav_header_is_skipped():
    audio_format = AudioFormat(16000, 2, "S24LE")
    chunks = cut(encode(AUDIO, "S24LE"), 960, audio_format)
    wav_header = b"RIFF\0\0\0\0WAVEfmt " + bytes(20) + b"data\0\0\0\0"
    assert np.array_equal(joined(feed([(wav_header, START), *chunks], audio_format)[0]), AUDIO)


@pytest.mark.parametrize(
    ("audio_format", "ears", "cause", "remedy"),
    [
        (AudioFormat(16000, 1, "S16LE", "mp3"), (0, 1), "MP3", "format:=wave channels:=2"),
        (AudioFormat(16000, 1), (0, 1), "mono", "channels:=2"),
        (AudioFormat(16000, 4), (0, 4), "[0, 4]", "0 to 3"),
        (AudioFormat(16000, 2), (1, 1), "[1, 1]", "different"),
        (AudioFormat(0, 2), (0, 1), "0 Hz", "hertz"),
        (AudioFormat(4 * 10**9, 2), (0, 1), "768000 Hz", "hertz"),
        (AudioFormat(16000, 2, "S20LE"), (0, 1), "S20LE", "S16"),
    ],
)
def test_a_format_that_cannot_work(audio_format, ears, cause, remedy):
    blocks, status = feed(CHUNKS, ingest=AudioIngest(ears, audio_format))
    (fault,) = status.faults
    assert blocks == [] and fault.blocking
    assert cause in fault.cause and remedy in fault.remedy


def test_audio_resumes_when_the_format_is_cured():
    ingest = AudioIngest()
    ingest.set_format(AudioFormat(16000, 1, "S16LE", "mp3"))
    ingest.push(MP3_FRAME, START - 1, START - 1)
    ingest.set_format(STEREO)
    blocks, status = feed(CHUNKS, ingest=ingest)
    assert np.array_equal(joined(blocks), AUDIO)
    assert status.faults == ()


@pytest.mark.parametrize("audio_format", [STEREO, None])
def test_mp3_is_known_without_audio_info(audio_format):
    blocks, status = feed([(MP3_FRAME, START + n * 0.026) for n in range(100)], audio_format)
    assert "MP3" in status.faults[0].cause
    assert sum(block.samples.shape[1] for block in blocks) < 1024


@pytest.mark.parametrize("rate", [16000, 44100])
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda left, right: (left, left), "identical"),
        (lambda left, right: (left, -0.5 * left), "identical"),
        (lambda left, right: (left, 0 * right), "right channel is dead"),
        (lambda left, right: (0.02 + 0.001 * left, right), "left channel is dead"),
    ],
)
def test_ears_that_give_no_direction_are_withheld(rate, spoil, words):
    audio_format = AudioFormat(rate, 2, "F32LE")
    data = encode(spoil(*noise(1, rate)), "F32LE")
    blocks, status = feed(cut(data, 1600, audio_format), audio_format)
    assert words in status.faults[0].cause and status.faults[0].blocking
    assert joined(blocks).shape[1] < 1024


def test_an_ear_that_dies_and_comes_back_whatever_the_chunks():
    audio = noise(3)
    audio[1, 16000:32000] = 0
    results = [feed(cut(encode(audio), size)) for size in (64, 640, 100_000)]
    heard = joined(results[0][0])
    assert all(np.array_equal(joined(blocks), heard, equal_nan=True) for blocks, _ in results)
    assert np.isnan(heard[:, 17024:32000]).all()
    assert np.array_equal(heard[:, 32512:], audio[:, 32512:])
    assert results[0][1].faults == ()


def test_a_dead_ear_stays_dead_through_a_pause():
    hiss = 3e-4 * noise(2, seed=1)
    hiss[0, :16000] += AUDIO[0]
    blocks, status = feed(cut(encode(hiss, "F32LE"), 1280), AudioFormat(16000, 2, "F32LE"))
    assert "dead" in kinds(status) and joined(blocks).shape[1] < 1024


def test_a_shadowed_ear_and_very_quiet_sound_are_no_faults():
    shadowed = AUDIO * [[1], [0.05]]
    faint = np.rint(AUDIO * [[4], [1]]) / 128
    for audio, name in ((shadowed, "F32LE"), (faint, "S8")):
        audio_format = AudioFormat(16000, 2, name)
        blocks, status = feed(cut(encode(audio, name), 640, audio_format), audio_format)
        assert np.array_equal(joined(blocks), audio.astype(np.float32))
        assert status.faults == ()


def test_clipping_is_reported_while_it_lasts():
    audio = np.hstack([8 * AUDIO, noise(12)])
    chunks = cut(encode(audio), 6400)
    _, status = feed(chunks[:10])
    assert kinds(status) == ["clipping"]
    assert status.clipped == np.count_nonzero(np.abs(8 * AUDIO) >= 1 - 2**-15)
    assert feed(chunks)[1].faults == ()


def test_nan_becomes_silence_and_is_reported():
    audio_format = AudioFormat(48000, 2, "F32LE")
    audio = noise(0.5, 48000)
    spoilt = audio.copy()
    spoilt[0, [100, 200, 300]] = np.nan, np.inf, 1e30
    audio[0, [100, 200, 300]] = 0
    blocks, status = feed(cut(encode(spoilt, "F32LE"), 3840, audio_format), audio_format)
    assert np.array_equal(joined(blocks), resample(audio, 48000))
    assert (kinds(status), status.not_finite) == (["nan"], 3)


def test_a_muted_device_is_reported():
    assert kinds(feed(cut(bytes(4 * 64000), 6400))[1]) == ["silent"]


def test_the_wrong_byte_order_is_reported():
    assert kinds(feed(cut(encode(tones(1, 16000), "S16BE"), 640))[1]) == ["misread"]


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize(("rate", "share"), [(8000, "50%"), (14700, "92%"), (48000, "300%")])
def test_the_wrong_rate_is_reported(stamped, rate, share):
    chunks = cut(encode(noise(7, rate)), 4 * rate // 50, AudioFormat(rate, 2))
    _, status = feed(chunks, stamped=stamped)
    assert kinds(status) == ["speed"] and share in status.faults[0].cause


def test_an_oversized_message_is_refused():
    ingest = AudioIngest(audio_format=STEREO)
    assert ingest.push(bytes(65 << 20), START, START) == []
    assert "64 MiB" in ingest.faults[0].cause
