"""The sample decoder and the resampler, with seeded property tests."""

import struct

import numpy as np
import pytest
from support.streams import encode, tones

from sbm_ros.audio.input.formats import AudioFormat, decode, sample_type
from sbm_ros.audio.resampling import Resampler, resample
from sbm_ros.core.errors import SbmError

SIZED = ("S16", "U16", "S24", "U24", "S24_32", "U24_32", "S32", "U32", "F32", "F64")
FORMATS = ["S8", "U8", *(name + order for name in SIZED for order in ("LE", "BE"))]
RATES = [8000, 11025, 22050, 32000, 44100, 48000, 88200, 96000, 44101]


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("S8", b"\x80\x40", [-1, 0.5]),
        ("U8", b"\x00\xc0", [-1, 0.5]),
        ("S16LE", b"\x00\x80\x01\x00", [-1, 2**-15]),
        ("S16BE", b"\xff\xff\x40\x00", [-(2**-15), 0.5]),
        ("S24LE", b"\xff\xff\xff\x00\x00\x40", [-(2**-23), 0.5]),
        ("S24BE", b"\x80\x00\x00\x00\x00\x01", [-1, 2**-23]),
        ("S24_32LE", b"\x00\x00\xc0\x00\x00\x00\xc0\xff", [-0.5, -0.5]),
        ("F32BE", struct.pack(">2f", 0.25, -2), [0.25, -2]),
    ],
)
def test_known_bytes(name, data, expected):
    assert decode(data, AudioFormat(16000, 2, name))[:, 0].tolist() == expected


@pytest.mark.parametrize("name", FORMATS)
def test_any_two_of_any_channels_come_back(name):
    rng = np.random.default_rng(FORMATS.index(name))
    step = sample_type(name).step
    for _ in range(20):
        channels = int(rng.integers(2, 17))
        ears = tuple(rng.choice(channels, 2, replace=False).tolist())
        samples = rng.uniform(-1, 1 - step, (channels, rng.integers(0, 50)))
        decoded = decode(encode(samples, name), AudioFormat(48000, channels, name), ears)
        assert decoded.dtype == np.float32
        np.testing.assert_allclose(decoded, samples[list(ears)], rtol=0, atol=0.51 * step)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("s16le", "S16LE"),
        ("S16_BE", "S16BE"),
        ("int16", "S16LE"),
        ("float32", "F32LE"),
        ("S24_3LE", "S24LE"),
        ("S24_LE", "S24_32LE"),
    ],
)
def test_other_spellings(spelling, name):
    assert sample_type(spelling) == sample_type(name)


@pytest.mark.parametrize("name", ["", "S12LE", "F16LE", "mulaw"])
def test_an_unknown_format_is_named(name):
    with pytest.raises(SbmError, match=f"{name!r} is unknown"):
        sample_type(name)


@pytest.mark.parametrize("rate", RATES)
def test_resampling_keeps_level_and_time(rate):
    error = resample(tones(0.25, rate), rate)[:, :4000] - tones(0.25, 16000)
    assert np.abs(error[:, 100:-100]).max() < 1e-4


@pytest.mark.parametrize("rate", [22050, 44100, 48000, 96000])
def test_what_16_khz_cannot_hold_is_removed(rate):
    time = np.arange(rate // 4) / rate
    for hertz in (8200, 9000, 0.49 * rate):
        alias = resample(np.sin(2 * np.pi * hertz * time)[None], rate)
        assert np.abs(alias[:, 100:-100]).max() < 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_chunking_changes_no_bit(seed):
    rng = np.random.default_rng(seed)
    rate = RATES[seed] if seed < len(RATES) else int(rng.integers(8000, 96000))
    audio = rng.normal(0, 0.1, (2, rng.integers(3000, 9000))).astype(np.float32)
    resampler = Resampler(rate)
    edges = np.sort(np.r_[0, 1, 2, rng.integers(0, audio.shape[1], 40)])
    parts = [resampler.push(part) for part in np.split(audio, edges, axis=1)]
    held = resampler.flush()
    whole = resample(audio, rate)
    assert whole.shape[1] == -(-audio.shape[1] * 16000 // rate)
    assert np.array_equal(np.hstack([*parts, held]), whole)
    assert held.shape[1] <= (42 if rate > 16000 else 81)


def test_16_khz_passes_unchanged_and_at_once():
    audio = np.random.default_rng(0).normal(size=(2, 7)).astype(np.float32)
    assert np.array_equal(Resampler(16000).push(audio), audio)
