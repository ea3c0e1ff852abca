"""The sample decoder, in every format."""

import struct

import numpy as np
import pytest
from support.streams import encode

from sbm_ros.audio.input.formats import AudioFormat, decode, sample_type
from sbm_ros.core.errors import SbmError

SIZED = ("S16", "U16", "S24", "U24", "S24_32", "U24_32", "S32", "U32", "F32", "F64")
FORMATS = ["S8", "U8", *(name + order for name in SIZED for order in ("LE", "BE"))]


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
