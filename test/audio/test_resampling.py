"""The resampler, with seeded property tests."""

import numpy as np
import pytest
from support.streams import tones

from sbm_ros.audio.resampling import Resampler, resample

RATES = [8000, 11025, 22050, 32000, 44100, 48000, 88200, 96000, 44101]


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
