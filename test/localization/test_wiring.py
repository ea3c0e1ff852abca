"""Ears whose gain or polarity is not that of the calibration."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.ears import LINE, example, hear, hiss
from support.stage import azimuths, follow

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.audio.frame import make_frame, stft
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.locate import examine
from sbm_ros.localization.model import METHODS
from sbm_ros.localization.model_file import load_model, save_model
from sbm_ros.localization.wiring import Wiring
from sbm_ros.training.trainer import train_examples


def heard_with(model, audio, left=1.0, right=1.0):
    """The one source's azimuth in degrees, and the faults' causes."""
    found = examine(model, audio * [[left], [right]])
    (source,), faults = found.sources, found.faults
    return np.degrees(source.azimuth), [fault.cause for fault in faults]


@pytest.mark.parametrize("azimuth", [-14, 3])
def test_ten_decibels_either_way_are_undone_and_reported(model, stage, azimuth):
    audio = stage.heard(stage.voice(azimuth, seconds=1.5))
    assert heard_with(model, audio)[1] == []
    for decibels, quieter in (10, "left"), (-10, "right"):
        found, (cause,) = heard_with(model, audio, right=10 ** (decibels / 20))
        assert found == pytest.approx(azimuth, abs=1)
        assert f"the {quieter} one is about" in cause


@pytest.mark.parametrize("signs", [(-1, 1), (1, -1), (-1, -1)])
def test_one_inverted_ear_is_undone_and_reported_and_two_are_no_fault(model, stage, signs):
    found, causes = heard_with(model, stage.heard(stage.voice(9, seconds=1.5)), *signs)
    assert found == pytest.approx(9, abs=1)
    assert ["One ear is inverted" in cause for cause in causes] == [True] * (sum(signs) == 0)


def test_a_stream_undoes_both_at_once(model, stage):
    audio = stage.heard(stage.pause(0.3), stage.voice(-8)) * np.float32([[1], [-0.4]])
    found = azimuths(follow(model, audio), 1.0)
    assert len(found) > 25 and np.abs(found + 8).max() < 1.5


def wind(rng, samples):
    """Gusts that come to both ears together, with a rumble of its own at each."""
    knots = np.arange(0, samples, RATE // 4)
    gusts = np.exp(1.5 * np.interp(np.arange(samples), knots, rng.normal(size=len(knots))))
    return 1e-3 * gusts * lfilter([1], [1, -0.98], rng.normal(size=(2, samples)))


def fan(rng, samples):
    """Between the ears, so that it pushes at one as it pulls at the other."""
    return 1e-3 * lfilter([1], [1, -0.85], rng.normal(size=samples)) * [[1], [-1]]


def inverted(model, audio):
    """Whether an ear is being turned after each step of a stream, and for the whole recording."""
    audio, settings = audio.astype(np.float32), model.settings
    stream, whole, steps = Wiring(model.mapping), Wiring(model.mapping), []
    for step in FeatureExtractor(settings).push(AudioBlock(audio, 0, 0.0)):
        stream.update_polarity(step.frame)
        steps.append(stream.signs.min() < 0)
    no_floor = np.zeros(settings.window // 2)
    whole.update_polarity(make_frame(stft(audio, settings), no_floor, settings))
    return np.array(steps), whole.signs.min() < 0


@pytest.mark.parametrize("noise", [wind, fan])
def test_noise_that_is_out_of_phase_is_no_fault(model, noise):
    steps, whole = inverted(model, noise(np.random.default_rng(0), 20 * RATE))
    assert not steps.any() and not whole


@pytest.mark.parametrize("sign", [1, -1])
def test_a_voice_over_a_fan_tells_the_polarity_within_its_first_word(model, stage, sign):
    audio = stage.heard(stage.pause(3), stage.voice(9, seconds=1.5))
    audio = (audio + fan(np.random.default_rng(0), audio.shape[1])) * [[1], [sign]]
    steps, whole = inverted(model, audio)
    assert not steps[:90].any() and set(steps[105:]) == {whole} == {sign < 0}


@pytest.mark.parametrize("method", METHODS)
def test_an_ear_that_was_inverted_in_calibration_too_is_no_fault(method, tmp_path):
    signs = np.float32([[1], [-1]])
    recordings = [example(str(n), at, hear(at, seed=n) * signs) for n, at in enumerate(LINE)]
    model = train_examples(recordings, method=method, noise=hiss(8000), max_sources=1)
    assert [finding.kind for finding in model.report.findings] == ["azimuth_only"]
    save_model(model, tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    found, causes = heard_with(model, hear((7, 0), 8000, seed=99), right=-1)
    assert found == pytest.approx(7, abs=1) and causes == []


@pytest.mark.parametrize("decibels", [10, -10])
def test_the_reported_imbalance_is_the_true_one(model, stage, decibels):
    audio = stage.heard(stage.voice(3, seconds=1.5))
    (cause,) = heard_with(model, audio, right=10 ** (decibels / 20))[1]
    assert "about 10 dB" in cause


def test_a_doubtful_imbalance_is_undone_and_no_fault_however_often_it_is_measured_again(model):
    def measured(decibels, deviation):
        return [Estimate(np.zeros(2), np.eye(2), 1.0, imbalance=(decibels, deviation**2))]

    for deviation, faults in (2.2, 0), (1.0, 1):
        wiring = Wiring(model.mapping)
        wiring.update_gain(measured(5.0, deviation))
        wiring.settle()
        wiring.update_gain(measured(0.0, 1.0))
        assert wiring.gain_db == pytest.approx(5, abs=0.5) and len(wiring.faults) == faults
