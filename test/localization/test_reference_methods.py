"""`--method paper` and `--method phat`."""

from dataclasses import replace

import numpy as np
import pytest
from support.ears import GRID, LINE, example, examples, hear, hiss

from sbm_ros.audio.frame import FeatureSettings, make_frame, stft
from sbm_ros.data.dataset import read_dataset
from sbm_ros.data.media import read_binaural
from sbm_ros.localization import paper
from sbm_ros.localization.locate import localize
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.studio import Studio
from sbm_ros.training.evaluation import judge, summarise
from sbm_ros.training.trainer import train, train_examples

SETTINGS = FeatureSettings()


@pytest.fixture(scope="module")
def models():
    return {m: train_examples(examples(), method=m, noise=hiss(8000)) for m in ("paper", "phat")}


def degrees(sources):
    return np.degrees(sorted((source.azimuth, source.elevation or 0) for source in sources))


def test_a_training_vector_is_the_mean_of_the_features():
    audio = hear((10, 5), samples=40_000)
    features = make_frame(stft(audio, SETTINGS), np.zeros(512), SETTINGS)
    ipd = features.ipd.mean(0)
    vector = paper.recording_vector(audio, SETTINGS)
    assert vector.shape == (1536,)
    np.testing.assert_allclose(vector, np.r_[features.ild.mean(0), ipd.real, ipd.imag], atol=1e-3)


def test_statistics_leave_out_inactive_bins():
    features = make_frame(stft(hear((10, 5)), SETTINGS), np.full(512, 2.0), SETTINGS)
    assert 0.1 < features.active.mean() < 0.9
    values, mask = np.c_[features.ild, features.ipd.real, features.ipd.imag], features.active
    counts, sums = paper.statistics(features)
    np.testing.assert_array_equal(counts, np.tile(mask, 3).sum(0))
    np.testing.assert_allclose(sums, (values * np.tile(mask, 3)).sum(0), atol=1e-3)


def test_mixtures_are_ordered_sums_also_across_pools(monkeypatch):
    monkeypatch.setattr(paper, "POOL", 20)
    recordings = examples()
    members, vectors = paper.mixture_vectors(recordings, 3, 30, SETTINGS, lambda _: None)
    assert (np.diff(np.array(GRID)[members, 0]) >= 0).all()
    assert all(len(set(row)) == 3 for row in members)
    for row in (0, -1):
        parts = [recordings[member].load() for member in members[row]]
        expected = paper.recording_vector(sum(p / p.std() for p in parts), SETTINGS)
        np.testing.assert_allclose(vectors[row], expected, atol=0.05)


def test_sbm_1_finds_a_source_between_the_training_positions(models):
    found = localize(models["paper"], hear((6.3, -4.4), seed=99))
    np.testing.assert_allclose(degrees(found), [[6.3, -4.4]], atol=0.7)


def test_sbm_2_finds_both_sources(models):
    audio = hear((9, 5), 16_000, seed=98) + hear((-7, -5), 16_000, seed=99)
    found = localize(models["paper"], audio, 2)
    np.testing.assert_allclose(degrees(found), [[-7, -5], [9, 5]], atol=2.5)


def test_sbm_3_on_one_elevation_shows_its_progress():
    stages = {}
    model = train_examples(
        examples(LINE),
        method="paper",
        noise=hiss(8000),
        max_sources=3,
        progress=lambda stage, done, total: stages.update({stage: done / total}),
    )
    audio = sum(hear((at, 0), 32_000, seed=100 + at) for at in (-17, 1, 17))
    found = localize(model, audio, 3)
    np.testing.assert_allclose(degrees(found)[:, 0], [-17, 1, 17], atol=4)
    assert [source.elevation for source in found] == [None] * 3
    assert {"SBM-2 EM", "SBM-3 mixing", "SBM-3 EM"} < set(stages)
    assert set(stages.values()) == {1}


@pytest.mark.parametrize(("cues", "size"), [("ild", 512), ("ipd", 1024)])
def test_one_cue_alone_gives_the_azimuth(models, cues, size):
    vectors = np.array([paper.recording_vector(e.load(), SETTINGS) for e in examples()])
    gllim = paper.fit_map(np.radians(GRID), vectors[:, paper.cue_columns(cues, 512)], 4)
    model = replace(models["paper"], mapping=replace(models["paper"].mapping, gllims=(gllim,)))
    assert len(gllim.variances) == size
    assert degrees(localize(model, hear((6.3, 2), seed=99)))[0, 0] == pytest.approx(6.3, abs=0.7)


def test_phat_gives_azimuth_alone_and_flags_what_is_out_of_range(models):
    (inside,), (outside,) = (localize(models["phat"], hear((at, 3), seed=99)) for at in (6.3, -40))
    assert np.degrees(inside.azimuth) == pytest.approx(6.3, abs=0.2)
    assert (inside.elevation, inside.outside, outside.outside) == (None, None, "right")


def test_phat_finds_two_sources_that_take_turns(models):
    found = localize(models["phat"], np.c_[hear((10, 0), seed=98), hear((-9, 0), seed=99)], 2)
    np.testing.assert_allclose(degrees(found)[:, 0], [-9, 10], atol=0.5)


def test_phat_follows_the_curve_of_delay_towards_the_sides():
    places = [(azimuth, 0) for azimuth in range(-80, 81, 5)]
    model = train_examples(examples(places), method="phat", noise=hiss(8000))
    for azimuth in (-62, 23):
        found = degrees(localize(model, hear((azimuth, 0), seed=99)))
        assert found[0, 0] == pytest.approx(azimuth, abs=1.5)


@pytest.mark.parametrize("method", ["paper", "phat"])
def test_no_source_is_found_in_silence(models, method):
    assert localize(models[method], hiss(16_000, seed=5)) == []
    assert localize(models[method], np.zeros((2, 4096), np.float32), 1) == []
    assert all(s.confidence < 0.1 for s in localize(models[method], hiss(16_000, seed=5), 1))


def test_recordings_of_unequal_length_can_be_mixed():
    uneven = [example(str(at), at, hear(at, 2000 + 900 * i, i)) for i, at in enumerate(LINE)]
    model = train_examples(uneven, method="paper", noise=hiss(8000))
    found = localize(model, hear((-13, 0), 16_000, 98) + hear((11, 0), 16_000, 99), 2)
    np.testing.assert_allclose(degrees(found)[:, 0], [-13, 11], atol=3)


def test_sbm_1_on_speech_in_a_room_is_accurate_and_honest_about_it(dataset):
    model, studio = train([dataset], method="paper", max_sources=1), Studio(seed=3)
    truths = np.radians(np.random.default_rng(0).uniform([-15, -11], [15, 11], (20, 1, 2)))
    summary = summarise(
        [
            judge(model, studio.record(speech(1.0, i % 3, i / 3), truth[0]), truth)
            for i, truth in enumerate(truths)
        ]
    )
    assert summary.azimuth_error_deg < 2.5
    assert summary.elevation_error_deg < 3
    assert summary.in_ellipse_percent >= 60
    assert localize(model, read_binaural(read_dataset(dataset).noise_file)) == []
