"""The microphone that has failed is the one that is named, in a stream and in a file."""

import numpy as np
import pytest
import soundfile
from scipy import signal
from support.streams import bursts, cut, encode, joined, noise

from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.audio.input.ingest import AudioIngest
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import Microphones
from sbm_ros.data.media import read_microphones, stream_binaural, write_audio

HISS = noise(3, channels=1, seed=3)[0]


def streamed(audio, channels=None):
    """The audio that comes through, and every cause that is given on the way."""
    audio_format = AudioFormat(16000, len(audio), "F32LE")
    ingest, blocks, causes = AudioIngest(channels or Microphones(None), audio_format), [], set()
    for data, stamp in cut(encode(audio, "F32LE"), 800 * audio_format.frame_bytes, audio_format):
        blocks += ingest.push(data, stamp, stamp)
        causes |= {fault.cause for fault in ingest.faults}
    return joined(blocks + ingest.flush()), causes


@pytest.mark.parametrize(("ear", "side"), [(0, "left"), (1, "right")])
@pytest.mark.parametrize(
    ("gain", "words"), [(1, "gives only hiss"), (0.05, "gives only hiss"), (1e-3, "is dead")]
)
def test_an_ear_that_gives_only_its_own_noise(tmp_path, ear, side, gain, words):
    audio = bursts(3)
    audio[ear] = gain * HISS
    heard, (cause,) = streamed(audio)
    assert f"The {side} channel {words}" in cause and heard.shape[1] < 16000
    write_audio(tmp_path / "a.wav", audio)
    with pytest.raises(SbmError, match=f"The {side} channel {words}"):
        read_microphones(tmp_path / "a.wav")


def test_a_hissing_ear_is_not_taken_for_the_others_death_in_a_quiet_room():
    audio = np.hstack([4e-4 * noise(2), bursts(1)])
    audio[0] = 0.2 * HISS
    (cause,) = streamed(audio)[1]
    assert "left channel gives only hiss" in cause


def test_an_ear_that_cuts_out_under_a_steady_sound_is_the_one_named():
    audio = np.array([np.roll(noise(3)[0], row) for row in range(2)]) + 0.01 * noise(3, seed=1)
    audio[1, 16000:32000] = 3e-5 * HISS[:16000]
    heard, (cause,) = streamed(audio)
    assert "right channel is dead" in cause and np.isfinite(heard[:, 33000:48000]).all()


@pytest.mark.parametrize("channels", [2, 3, 8])
def test_working_microphones_of_unequal_gain_are_left_alone(channels):
    audio = bursts(2, channels) * np.geomspace(1, 0.25, channels, dtype="f4")[:, None]
    heard, causes = streamed(audio)
    assert np.array_equal(heard, audio) and not causes


@pytest.mark.parametrize(
    ("spoilt", "words"),
    [(0 * HISS, "is dead"), (HISS, "gives only hiss"), (bursts(3, 5)[1], "is a copy of channel 1")],
)
def test_one_of_an_array_is_named_by_its_channel_and_left_out(tmp_path, caplog, spoilt, words):
    audio = bursts(3, 5)
    audio[3] = spoilt
    write_audio(tmp_path / "a.wav", audio)
    heard, (cause,) = streamed(audio, (1, 2, 3, 4))
    assert f"channel 3 {words}, and is left out" in cause
    for result in heard, read_microphones(tmp_path / "a.wav", (1, 2, 3, 4)):
        assert np.array_equal(result[[0, 1, 3]], audio[[1, 2, 4]]) and not result[2, 16000:].any()
    assert cause in caplog.text
    assert not joined(list(stream_binaural(tmp_path / "a.wav", (1, 2, 3, 4))))[2, 5600:].any()


def room(channels):
    """(channels, n) a faint steady sound that all hear, over each one's own noise."""
    sound = noise(3, channels=1, seed=5)[0]
    heard = np.array([np.roll(sound, row) for row in range(channels)])
    return 0.01 * heard + 0.005 * noise(3, channels=channels, seed=6)


def gusts(hertz):
    """(n,) loud rumble below `hertz`, which comes and goes."""
    rumble = signal.sosfilt(signal.butter(4, hertz, fs=16000, output="sos"), HISS)
    return 0.05 * rumble / rumble.std() * np.sin(np.arange(len(HISS)) / 2000) ** 8


def assert_no_fault(audio, path, caplog):
    audio = audio.astype("f4")
    heard, causes = streamed(audio)
    assert np.array_equal(heard, audio) and not causes
    write_audio(path, audio)
    channels = tuple(range(len(audio)))
    assert np.array_equal(read_microphones(path, channels), audio)
    assert np.array_equal(joined(list(stream_binaural(path, channels))), audio)
    assert not caplog.text


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize("hertz", [80, 800], ids=["wind", "rubbing"])
def test_noise_that_comes_and_goes_at_one_microphone_is_no_fault(tmp_path, caplog, channels, hertz):
    audio = room(channels)
    audio[1] += gusts(hertz)
    assert_no_fault(audio, tmp_path / "a.wav", caplog)


def test_wind_at_one_ear_is_no_fault_where_nothing_else_sounds(tmp_path, caplog):
    audio = 0.02 * noise(3)
    audio[1] += gusts(60)
    assert_no_fault(audio, tmp_path / "a.wav", caplog)


@pytest.mark.parametrize("channels", [2, 4])
def test_a_microphone_beside_a_fan_is_no_fault(tmp_path, caplog, channels):
    near = np.r_[1, np.full(channels - 1, 0.03)][:, None]
    assert_no_fault(0.2 * bursts(3, channels) + near * HISS, tmp_path / "a.wav", caplog)


def test_unused_inputs_that_share_their_noise_are_both_named():
    audio = bursts(3, 4)
    audio[2:] = 0.03 * HISS + 0.01 * noise(3, seed=9)
    assert sorted(cause[:27] for cause in streamed(audio)[1]) == [
        f"The microphone on channel {channel}" for channel in (2, 3)
    ]


@pytest.mark.parametrize(
    "name", ["respeaker_halls/outdoor_speech", "respeaker_halls/outdoor_source", "nao/words_as_2m"]
)
@pytest.mark.parametrize("rows", [[0, 1, 2, 3], [0, 3], [2, 3]])
def test_real_wind_and_fans_are_no_fault(shared, tmp_path, caplog, name, rows):
    audio = soundfile.read(shared / f"data/real/{name}.flac")[0].T[rows]
    assert_no_fault(audio, tmp_path / "a.wav", caplog)


@pytest.mark.parametrize("name", ["respeaker_halls/indoor_speech", "kinect/U1001"])
def test_hiss_in_place_of_a_real_microphone_is_named(shared, name):
    audio = soundfile.read(shared / f"data/real/{name}.flac", dtype="f4")[0].T
    audio[2] = np.random.default_rng(0).normal(0, 3 * audio[2].std(), audio.shape[1])
    (cause,) = streamed(audio)[1]
    assert "channel 2 gives only hiss" in cause


def test_one_of_an_array_is_taken_up_again():
    audio = bursts(3, 4)
    audio[2, :16000] = 0
    heard, (cause,) = streamed(audio)
    assert "channel 2 is dead" in cause and np.array_equal(heard[:, 40000:], audio[:, 40000:])


def test_an_array_with_one_microphone_left_gives_nothing(tmp_path):
    audio = bursts(1, 3) * [[0], [1], [0]]
    heard, causes = streamed(audio)
    assert any("Fewer than two" in cause for cause in causes) and heard.shape[1] < 5000
    write_audio(tmp_path / "a.wav", audio)
    with pytest.raises(SbmError, match=r"channel 0 is dead.*channel 2 is dead.*Fewer than two"):
        read_microphones(tmp_path / "a.wav", (0, 1, 2))
