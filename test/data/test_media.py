"""WAV, FLAC and Ogg files, whole and streamed."""

import struct
import tracemalloc
import warnings

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile
from support.streams import cut, encode, feed, joined, noise, tones

from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.core.errors import SbmError
from sbm_ros.data.audio_file import open_audio
from sbm_ros.data.media import read_binaural, read_mono, stream_binaural, write_audio

AUDIO = noise(1)


def save(path, audio, rate=16000, **form):
    soundfile.write(str(path), np.transpose(audio), rate, **form)
    return path


def streamed(path, channels=None):
    return joined(list(stream_binaural(path, channels)))


def sparse_wav(path, seconds):
    """A second of sound and then zeros, which take no room on the disk."""
    size = seconds * 64000
    layout = struct.pack("<IHHIIHH", 16, 1, 2, 16000, 64000, 4, 16)
    with path.open("wb") as file:
        file.write(b"RIFF" + struct.pack("<I", size + 36) + b"WAVEfmt " + layout)
        file.write(b"data" + struct.pack("<I", size) + encode(AUDIO))
        file.truncate(size + 44)
    return path


@pytest.mark.parametrize("read", [read_binaural, streamed])
@pytest.mark.parametrize(
    ("name", "rate", "form", "tolerance"),
    [
        ("a.wav", 8000, {"subtype": "PCM_U8"}, 0.02),
        ("a.wav", 8000, {"subtype": "ULAW"}, 0.02),
        ("a.wav", 22050, {"subtype": "PCM_16", "endian": "BIG"}, 1e-4),
        ("a.wav", 44100, {"subtype": "PCM_24", "format": "WAVEX"}, 1e-4),
        ("a.wav", 48000, {"subtype": "PCM_32", "format": "RF64"}, 1e-4),
        ("a b ü.WAV", 96000, {"subtype": "DOUBLE"}, 1e-4),
        ("a.flac", 44100, {}, 1e-4),
        ("a.ogg", 48000, {}, 0.03),
    ],
)
def test_every_form_gives_the_same_sound(tmp_path, read, name, rate, form, tolerance):
    audio = read(save(tmp_path / name, tones(0.2, rate), rate, **form))
    assert audio.shape == (2, 3200) and audio.dtype == np.float32
    assert np.abs(audio - tones(0.2, 16000))[:, 300:-300].max() < tolerance


def test_a_file_and_a_topic_give_the_same_bits(tmp_path):
    audio, audio_format = noise(0.5, 44100), AudioFormat(44100, 2)
    path = save(tmp_path / "a.wav", audio, 44100, subtype="FLOAT")
    topic = joined(feed(cut(encode(audio), 1764, audio_format), audio_format)[0])
    assert np.array_equal(read_binaural(path), topic)
    assert np.array_equal(streamed(path), topic)


def test_real_wav_forms_agree_with_scipy(shared):
    paths = sorted((shared / "data/wav_formats").glob("*.wav"))
    assert len(paths) >= 18
    for path in paths:
        file = open_audio(path)
        samples = np.hstack(list(file.pieces()))
        assert samples.shape == (file.channels, file.frames)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                rate, stored = wavfile.read(path)
        except ValueError:  # SciPy lacks u-law, and before 1.14 RF64
            continue
        scale = 1 if stored.dtype.kind == "f" else 2.0 ** (8 * stored.itemsize - 1)
        expected = stored.reshape(len(stored), -1).T / scale - (stored.dtype.kind == "u")
        assert file.rate == rate
        np.testing.assert_allclose(samples, expected, atol=1e-7, err_msg=path.name)


@pytest.mark.parametrize("read", [read_binaural, stream_binaural])
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.mkdir(), "is a folder"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_text("file,u,v\n" * 9), "not readable audio"),
        (lambda path: path.write_bytes(save(path, AUDIO).read_bytes()[:30]), "not readable audio"),
        (lambda path: save(path, AUDIO[:, :0]), "no samples"),
        (
            lambda path: path.write_bytes(save(path, AUDIO[:, :0]).read_bytes() + bytes(9000)),
            "unfinished",
        ),
        (lambda path: save(path, AUDIO[:, :3000], 48000), "too short: 62 ms"),
        (lambda path: save(path, AUDIO[0]), "mono"),
        (lambda path: save(path, AUDIO[[0, 0]]), "identical"),
        (lambda path: save(path, AUDIO * [[0], [1]]), "left channel is dead"),
        (lambda path: save(path, AUDIO * np.nan, subtype="FLOAT"), "NaN"),
        (lambda path: save(path, AUDIO * [[1], [np.nan]], subtype="FLOAT"), "NaN|right channel"),
        (lambda path: save(path, AUDIO, 1), "1 Hz is outside"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, read, make, words):
    path = tmp_path / "bad.wav"
    make(path)
    with pytest.raises(SbmError, match=words) as caught:
        read(path)
    assert str(path) in caught.value.cause


@pytest.mark.parametrize("path", [None, 3, b"a.wav", ["a.wav"], AUDIO, "", "a\0.wav"])
def test_what_is_no_path_is_refused(path):
    with pytest.raises(SbmError):
        read_binaural(path)


@pytest.mark.parametrize(
    "channels", [0, 1, "01", (), (0,), (0, 1, 2), (0.0, 1.0), (False, True), {0, 1}, np.eye(2)]
)
def test_channels_that_are_not_two_integers_are_refused(tmp_path, channels):
    with pytest.raises(SbmError, match="two integers"):
        read_binaural(save(tmp_path / "a.wav", AUDIO), channels)


@pytest.mark.parametrize("channels", [(1, 0), [1, 0], np.array([1, 0]), (np.int8(1), 0)])
def test_channels_come_in_any_sequence(tmp_path, channels):
    path = save(tmp_path / "a.wav", AUDIO)
    assert np.array_equal(read_binaural(str(path), channels), read_binaural(path)[::-1])


def test_one_window_and_digital_silence_are_read(tmp_path):
    assert read_binaural(save(tmp_path / "a.wav", np.zeros((2, 1024)))).shape == (2, 1024)


@pytest.mark.parametrize("read", [read_binaural, streamed])
def test_two_channels_of_many(tmp_path, read, caplog):
    audio = noise(0.2, channels=6)
    path = save(tmp_path / "a.wav", audio, subtype="FLOAT")
    assert np.array_equal(read(path, (4, 1)), audio[[4, 1]])
    assert caplog.text == ""
    assert np.array_equal(read(path), audio[:2])
    assert "first two of its 6 channels" in caplog.text
    with pytest.raises(SbmError, match="0 to 5"):
        read(path, (0, 6))


@pytest.mark.parametrize("read", [read_binaural, streamed])
def test_clipping_and_a_cut_off_file_are_logged(tmp_path, read, caplog):
    path = save(tmp_path / "a.wav", np.clip(6 * AUDIO, -1, 1))
    path.write_bytes(path.read_bytes()[: 44 + 4 * 8000])
    assert read(path).shape == (2, 8000)
    assert "clipping" in caplog.text and "cut off" in caplog.text


def test_floats_on_the_scale_of_integers_are_not_clipped(tmp_path, caplog):
    audio = np.rint(AUDIO * 30)
    assert np.array_equal(read_binaural(save(tmp_path / "a.wav", audio, subtype="FLOAT")), audio)
    assert caplog.text == ""


def test_a_name_that_is_not_utf8(tmp_path):
    write_audio(tmp_path / "caf\udce9.wav", AUDIO)
    assert np.array_equal(read_binaural(tmp_path / "caf\udce9.wav"), AUDIO)


@pytest.mark.parametrize("read", [read_binaural, streamed])
@pytest.mark.parametrize(("rate", "kept"), [(16000, 1000), (48000, 7000)])
def test_what_vorbis_leaves_of_a_delay_between_the_ears(tmp_path, read, rate, kept, caplog):
    sound, lag = noise(1, rate, 1)[0], rate // 8000
    audio = read(save(tmp_path / "a.ogg", [sound, np.roll(sound, lag)], rate))
    left, right = np.fft.rfft(audio * np.hanning(16000))
    undelayed = left.conj() * right * np.exp(2j * np.pi * np.arange(8001) / 8000)
    assert abs(np.angle(undelayed.sum())) < 0.1
    assert np.abs(left[kept - 200 : kept]).mean() > 0.5 * np.abs(left[200:400]).mean()
    assert "lossy" in caplog.text and ("below 1000 Hz" in caplog.text) == (kept == 1000)


def test_a_cut_off_flac_file(tmp_path):
    path = save(tmp_path / "a.flac", AUDIO)
    path.write_bytes(path.read_bytes()[:30000])
    with pytest.raises(SbmError, match="damaged"):
        read_binaural(path)


def test_a_stream_goes_on_past_a_faulty_part(tmp_path, caplog):
    audio = noise(3)
    audio[1, :16000] = audio[0, :16000]
    audio[0, 30000] = np.nan
    heard = streamed(save(tmp_path / "a.wav", audio, subtype="FLOAT"))
    assert np.isnan(heard[:, 1024:15800]).all()
    assert np.array_equal(heard[:, 16500:], np.nan_to_num(audio)[:, 16500:])
    assert "identical" in caplog.text and "NaN" in caplog.text


def test_a_file_too_long_to_read_whole_streams_in_constant_memory(tmp_path):
    path = sparse_wav(tmp_path / "long.wav", 661)
    blocks = stream_binaural(path)
    samples = 0
    try:
        for block in blocks:
            samples += block.samples.shape[1]
            if block.time == 460:  # tracing is slow
                tracemalloc.start()
        with pytest.raises(SbmError, match="limit of 10 minutes"):
            read_binaural(path)
        assert 0 < tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()
    assert samples == 661 * 16000


def test_written_audio_reads_back(tmp_path):
    write_audio(tmp_path / "new/a.wav", AUDIO / 3)
    assert np.array_equal(read_binaural(tmp_path / "new/a.wav"), AUDIO / 3)
    write_audio(tmp_path / "a.flac", tones(0.2, 48000), 48000)
    error = read_mono(tmp_path / "a.flac") - tones(0.2, 16000).mean(axis=0)
    assert np.abs(error[100:-100]).max() < 1e-4
    with pytest.raises(SbmError, match="Cannot write"):
        write_audio(tmp_path / "a.flac/b.wav", AUDIO)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.flac", "new"]
