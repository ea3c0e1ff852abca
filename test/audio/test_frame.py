import numpy as np
import pytest

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.audio.frame import FeatureSettings, bin_power, concatenate, make_frame, stft
from sbm_ros.audio.noise_floor import NoiseTracker, estimate_noise_floor, measure_noise_floor
from sbm_ros.localization.cues import SETTINGS, bin_cues, delayed

PAPER = FeatureSettings()


def noise(seconds, seed=0):
    return np.random.default_rng(seed).standard_normal((2, int(16_000 * seconds))).astype("f4")


def test_the_papers_features_have_1536_dimensions_and_125_frames_a_second():
    features = make_frame(stft(noise(1.056), PAPER), np.zeros(512), PAPER)
    assert features.ild.shape == features.ipd.shape == (125, 512)


def test_a_louder_earlier_right_ear_gives_positive_level_and_phase():
    sound = noise(2)[0]
    features = make_frame(stft([sound[:-2], 2 * sound[2:]], PAPER), np.zeros(512), PAPER)
    assert np.median(features.ild) == pytest.approx(6.02, abs=0.02)
    expected = np.exp(2j * np.pi * PAPER.frequencies * 2 / 16_000)
    assert np.abs(features.ipd.mean(0) - expected)[:-1].max() < 0.03
    # On the sphere: (4 - 1) / 5 and 2 * 2 / 5, once the delay is rotated out.
    mean = delayed(bin_cues(features).mean(0), -2.0)[:, :-1].mean(1)
    assert mean == pytest.approx([0.6, 0.8, 0], abs=0.01)


def test_a_bin_is_active_from_the_gate_above_the_floor():
    spectra = np.sqrt([[[1.9, 2.1]], [[1.9, 2.1]]]).astype(np.complex64)
    features = make_frame(spectra, np.ones(2), FeatureSettings(gate_db=6.02))
    assert features.active.tolist() == [[False, True]]


def test_digital_silence_gives_finite_features():
    features = make_frame(stft(np.zeros((2, 2048)), SETTINGS), np.ones(512), SETTINGS)
    assert np.isfinite(bin_cues(features)).all() and not features.active.any()


@pytest.mark.parametrize("seconds", [1, 4, 20])
def test_the_estimated_floor_ignores_bursts(seconds):
    audio = noise(seconds)
    truth = measure_noise_floor(audio, SETTINGS)
    audio[:, np.arange(audio.shape[1]) % 16_000 < 3000] *= 30
    floor = estimate_noise_floor(bin_power(stft(audio, SETTINGS)).sum(0), SETTINGS)
    assert (floor / truth).mean() == pytest.approx(1, abs=0.2)


def test_the_tracked_floor_follows_a_noise_that_starts_and_stops():
    power = bin_power(stft(noise(9), SETTINGS)).sum(0)
    level = power.mean()
    power[125:375] *= 100
    tracker = NoiseTracker(SETTINGS)
    floors = [tracker.push(frame[None]).mean() / level for frame in power]
    assert [floors[120], floors[220], floors[370] / 100, floors[550]] == pytest.approx(
        [1, 1, 1, 1], abs=0.35
    )


@pytest.mark.parametrize("settings", [PAPER, SETTINGS])
def test_a_stream_gives_the_frames_of_the_whole_recording(settings):
    audio, extractor = noise(1), FeatureExtractor(settings)
    blocks = [
        block
        for at in range(0, 16_000, 160)
        for block in extractor.push(AudioBlock(audio[:, at : at + 160], at, 50 + at / 16_000))
    ]
    streamed = concatenate([block.frame for block in blocks])
    skipped = (blocks[0].index - 1024) // settings.hop + 1 - len(blocks[0].frame)
    whole = bin_power(stft(audio, settings)).sum(0)[skipped:]
    assert skipped < 4 and len(whole) - len(streamed) < 4
    np.testing.assert_allclose(streamed.power, whole[: len(streamed)], rtol=1e-3)
    assert [b.time for b in blocks] == pytest.approx([50 + b.index / 16_000 for b in blocks])


def test_a_short_loss_is_bridged_and_the_windows_on_it_are_masked():
    audio, extractor = noise(1), FeatureExtractor(SETTINGS)
    blocks = extractor.push(AudioBlock(audio[:, :4000], 0, 0.0))
    blocks += extractor.push(AudioBlock(audio[:, 5000:], 5000, 5000 / 16_000))
    assert set(np.diff([block.index for block in blocks])) == {512}
    ends = np.concatenate([[block.index - 256, block.index] for block in blocks])
    usable = concatenate([block.frame for block in blocks]).mask.any(1)
    assert usable.tolist() == ((ends <= 4000) | (ends - 1024 >= 5000)).tolist()
    given = np.concatenate([block.audio for block in blocks], axis=1)
    audio[:, 4000:5000] = 0
    assert np.array_equal(given, audio[:, blocks[0].index - 512 : blocks[-1].index])


def test_no_frame_spans_a_long_loss():
    audio, extractor = noise(2), FeatureExtractor(SETTINGS)
    extractor.push(AudioBlock(audio[:, :4000], 0, 0.0))
    after = extractor.push(AudioBlock(audio[:, 21_384:], 21_384, 21_384 / 16_000))
    assert after[0].index == 23_040  # the first step whose two windows lie after the gap


@pytest.mark.parametrize("dead", range(4))
def test_a_dead_microphone_masks_nothing(dead):
    audio = np.concatenate([noise(0.2), noise(0.2, seed=1)])
    audio[dead] = 0
    frame = make_frame(stft(audio, SETTINGS), np.zeros(512), SETTINGS)
    assert frame.live.tolist() == [channel != dead for channel in range(4)]
    assert frame.mask.all() and np.abs(frame.ipd).min() > 0.99
