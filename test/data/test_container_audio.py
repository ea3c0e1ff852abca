"""Sound in MP4, MKV and M4A files, with and without pictures."""

import os

import numpy as np
import pytest
from support.movies import write_movie
from support.streams import bursts, joined

from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import Microphones
from sbm_ros.data.audio_file import open_audio
from sbm_ros.data.media import read_microphones, stream_binaural
from sbm_ros.data.video import own_pictures

pytest.importorskip("av")


def greys(start=0.0):
    return [(start + n / 10, np.full((32, 32, 3), 20 * n, np.uint8)) for n in range(10)]


@pytest.mark.parametrize(
    ("name", "codec", "channels"),
    [
        ("a.mkv", "pcm_s16le", 2),
        ("a.mkv", "flac", 4),
        ("a.mov", "pcm_s16le", 6),
        ("a.m4a", "alac", 2),
        ("a.m4a", "alac", 8),
    ],
)
def test_lossless_sound_is_exact(tmp_path, caplog, name, codec, channels):
    audio = bursts(1, channels)
    path = write_movie(tmp_path / name, audio, codec=codec)
    assert np.array_equal(read_microphones(path, Microphones(None)), audio)
    assert np.array_equal(joined(list(stream_binaural(path, Microphones(None)))), audio)
    assert own_pictures(open_audio(path)) is None and not caplog.text


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
@pytest.mark.parametrize("start", [0.0, 0.3])
def test_sound_and_pictures_keep_their_times(tmp_path, caplog, name, start):
    audio = bursts(1.5)
    path = write_movie(tmp_path / name, audio, greys(start))
    heard = read_microphones(path)
    late = np.correlate(heard[0, 4000:10000], audio[0, 4000:8000]).argmax() / 16000
    times = [frame.time - late for frame in own_pictures(open_audio(path))]
    assert times == pytest.approx([time for time, _ in greys(start)], abs=0.002)
    assert "lossy" in caplog.text


def test_a_file_that_does_not_state_its_length(tmp_path, caplog):
    path = write_movie(tmp_path / "a.mkv", bursts(1), codec="flac", options={"live": "1"})
    assert np.array_equal(read_microphones(path), bursts(1)) and not caplog.text


@pytest.mark.parametrize(("name", "options"), [("a.mkv", {}), ("a.m4a", {"movflags": "faststart"})])
def test_a_file_that_is_cut_off(tmp_path, caplog, name, options):
    path = write_movie(tmp_path / name, bursts(3), codec="alac", options=options)
    os.truncate(path, path.stat().st_size // 2)
    heard = read_microphones(path)
    assert heard.shape[1] > 16000 and np.array_equal(heard, bursts(3)[:, : heard.shape[1]])
    assert "cut off" in caplog.text


def test_a_file_that_has_lost_its_index(tmp_path):
    path = write_movie(tmp_path / "a.mp4", bursts(1))
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(SbmError, match="lost its index"):
        read_microphones(path)


def test_a_video_without_sound(tmp_path):
    with pytest.raises(SbmError, match=r"holds no sound.*--video"):
        read_microphones(write_movie(tmp_path / "a.mp4", None, greys()))
