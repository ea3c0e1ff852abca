"""The noise model, on the frames of a stream."""

import numpy as np
import pytest

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.audio.frame import concatenate
from sbm_ros.audio.noise_model import BANDS, NoiseModel, by_band, by_window, mean_power
from sbm_ros.localization.cues import SETTINGS
from sbm_ros.simulation.samples import speech

# The power of a bin for white noise of variance 1, under the Hann window.
WINDOW_POWER = 3 / 8 * SETTINGS.window
# The RMS of each microphone's own noise.
HISS = 1e-3
# Samples by which three sources reach each of three microphones late.
FAN = (0, 2, -1)
MACHINE = (0, -3, 2)
TALKER = (0, 1, 3)


def white(seconds, level, seed):
    return level * np.random.default_rng(seed).standard_normal(round(seconds * RATE))


def arriving(sound, delays):
    return np.array([np.roll(sound, delay) for delay in delays])


def true_covariance(level=0.0, delays=FAN):
    """(B, C, C) of the hiss, and of white noise with the RMS `level` that has those `delays`."""
    waves = np.exp(-2j * np.pi * np.outer(SETTINGS.frequencies, delays) / RATE)
    bands = (waves[:, :, None] * waves[:, None].conj()).reshape(BANDS, -1, 3, 3).mean(1)
    return WINDOW_POWER * (level**2 * bands + HISS**2 * np.eye(3))


def learned(audio, speed=lambda time: 0.0):
    """The end of each frame (N,) in seconds, and the noise (N, B, C, C) in `audio` and the hiss."""
    audio = audio + HISS * np.random.default_rng(0).standard_normal(audio.shape)
    steps = FeatureExtractor(SETTINGS).push(AudioBlock(audio.astype(np.float32), 0, 0.0))
    model, times, noises = NoiseModel(len(audio)), [], []
    for first, second in zip(steps[::2], steps[1::2], strict=False):
        frame = concatenate([first.frame, second.frame])
        times.append(second.time)
        noises.append(
            model.update(frame, by_band(frame.spectra.transpose(1, 2, 0)), speed(second.time))
        )
    return np.array(times), np.array(noises)


def errors(noise, truth):
    """(B,) relative to `truth`, in the Frobenius norm."""
    return np.linalg.norm(noise - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))


def left_of(sound, noise):
    """(..., B) the power of a `sound` (B, C, C) once whitened by `noise` (..., B, C, C)."""
    return np.einsum("...cc->...", np.linalg.solve(noise, np.broadcast_to(sound, noise.shape))).real


def test_a_band_holds_its_bins_of_every_window():
    values = np.arange(4 * 512).reshape(4, 512)
    assert sorted(by_band(values)[3]) == sorted(values[:, 24:32].ravel())
    np.testing.assert_array_equal(by_window(by_band(values), 4), values)


@pytest.mark.parametrize("level", [0.0, HISS, 20 * HISS])
def test_it_converges_to_the_covariance_of_a_steady_noise(level):
    _, noises = learned(arriving(white(4, level, 1), FAN))
    noise, truth = noises[-1], true_covariance(level)
    ratios = mean_power(noise) / mean_power(truth)
    assert abs(10 * np.log10(np.median(ratios))) < 1
    off = errors(noise / ratios[:, None, None], truth)
    assert np.median(off) < 0.15 and off.max() < 0.4


@pytest.mark.parametrize(
    ("level", "delays"),
    [(0.03, FAN), (0.003, FAN), (0.01, MACHINE), (0.03, MACHINE)],
    ids=["faster", "slower", "elsewhere", "louder elsewhere"],
)
def test_it_follows_a_noise_that_changes(level, delays):
    before, after = arriving(white(3, 0.01, 1), FAN), arriving(white(5, level, 2), delays)
    times, noises = learned(np.c_[before, after])
    truth = true_covariance(level, delays)
    assert np.median(errors(noises[times < 3][-1], truth)) > 0.7
    assert np.median(errors(noises[-1], truth)) < 0.15


def test_no_more_of_a_talker_is_learned_after_a_minute_than_at_the_start():
    times, noises = learned(arriving(30 * HISS * speech(60), TALKER))
    left = left_of(true_covariance(1.0, TALKER), noises[times > 2][::4])
    decibels = 10 * np.log10(np.median(left, axis=1))
    assert decibels[-40:].mean() > decibels[:40].mean() - 2


def test_the_neck_is_part_of_the_noise_only_while_it_turns():
    def turns(time):
        return (time % 2 > 1) * 1.0

    motor = white(5, 0.01, 1) * turns(np.arange(5 * RATE) / RATE)
    times, noises = learned(arriving(motor, MACHINE), lambda time: 0.5 * turns(time - 0.1))
    assert np.median(errors(noises[times < 3.9][-1], true_covariance(0.01, MACHINE))) < 0.3
    at_rest = mean_power(noises[-1]) / mean_power(true_covariance())
    assert abs(10 * np.log10(np.median(at_rest))) < 2  # the motor is 20 dB louder
