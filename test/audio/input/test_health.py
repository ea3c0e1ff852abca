"""The microphone that has failed is the one that is named, in a stream and in a file."""

import numpy as np
import pytest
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
