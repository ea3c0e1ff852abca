"""MESSL and VESSL do what their papers say, on a head whose cues are known."""

import numpy as np
import pytest

pytest.importorskip("benchmarks.baselines", reason="it needs the clone on the path")

from benchmarks import paper
from benchmarks.baselines.masking import apply_masks, ideal_masks, padded_stft
from benchmarks.baselines.messl import Messl
from benchmarks.baselines.vessl import Vessl
from benchmarks.cases import examples
from benchmarks.separation_scores import si_sdr
from sbm_ros.core.errors import SbmError

SAMPLES = 6000
TRUTH = np.array([[-0.25, 0.12], [0.2, -0.1]])
FREQUENCIES = np.fft.rfftfreq(SAMPLES)


def hear(sound, direction, rng):
    """Azimuth delays the right ear and shades it, and elevation ripples its spectrum."""
    azimuth, elevation = direction
    gain = -2 * azimuth * FREQUENCIES + 2 * elevation * np.sin(40 * FREQUENCIES)
    right = np.fft.rfft(sound) * np.exp(gain - 2j * np.pi * FREQUENCIES * 8 * azimuth)
    return np.array([sound, np.fft.irfft(right)]) + rng.normal(0, 0.01, (2, SAMPLES))


@pytest.fixture(scope="module")
def training():
    rng = np.random.default_rng(0)
    directions = rng.uniform([-0.35, -0.2], [0.35, 0.2], (30, 1, 2))
    return examples([(hear(rng.normal(size=SAMPLES), one[0], rng), one) for one in directions])


@pytest.fixture(scope="module")
def alone():
    """(2, 2, n): two sources that sound at once in other bands, each louder in its own half."""
    rng = np.random.default_rng(1)
    heard = []
    for sign, direction in zip((1, -1), TRUTH, strict=True):
        comb = np.where(sign * np.sin(300 * FREQUENCIES) > 0, 1, 0.1)
        sound = np.fft.irfft(np.fft.rfft(rng.normal(size=SAMPLES)) * comb)
        heard.append(hear(sound * (1 + 0.8 * sign * np.linspace(-1, 1, SAMPLES)), direction, rng))
    return np.array(heard, np.float32)


@pytest.fixture(scope="module", params=["messl", "vessl"])
def method(request, training):
    if request.param == "messl":
        return Messl.train(training)
    return Vessl.train(training, np.zeros(512), components=(1, 2))


@pytest.fixture(scope="module")
def found(method, alone):
    return method.separate(alone.sum(axis=0), 2)


def test_the_objective_rises_and_never_falls(found):
    steps = np.diff(found.objectives)
    assert steps.min() > -1e-5 * np.abs(found.objectives).max()
    assert steps.sum(axis=-1).min() > 100


def test_both_sources_are_localized(method, found):
    errors = np.degrees(found.directions[np.argsort(found.directions[:, 0])] - TRUTH)
    axes = 2 if isinstance(method, Vessl) else 1
    assert np.abs(errors[:, :axes]).max() < 2
    assert [source.elevation is None for source in found.sources] == [axes == 1] * 2


def test_both_sources_are_separated(method, found, alone):
    mixture, masks = alone.sum(axis=0), found.masks[np.argsort(found.directions[:, 0])]
    for voice, own in zip(apply_masks(masks, mixture, method.settings), alone[:, 0], strict=True):
        assert si_sdr(voice, own) > si_sdr(mixture[0], own) + 6


def test_ideal_masks_add_up_to_the_mixture(alone):
    mixture, settings = alone.sum(axis=0), Messl.settings
    masks = ideal_masks(alone[:, 0], settings)
    assert masks.shape == padded_stft(mixture, settings).shape
    assert si_sdr(apply_masks(masks, mixture, settings).sum(axis=0), mixture[0]) > 25


def test_a_set_without_the_sources_alone_is_refused_at_once(tmp_path):
    with pytest.raises(SbmError, match="no folder alone"):
        paper.run(tmp_path)
