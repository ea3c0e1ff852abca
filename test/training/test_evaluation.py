import numpy as np
import pytest

from sbm_ros.localization.sources import Source
from sbm_ros.training.evaluation import match, summarise


def source(azimuth, elevation=None, sigma=1.0):
    covariance = np.diag([1, elevation is not None]) * np.radians(sigma) ** 2
    return Source(np.radians(azimuth), elevation and np.radians(elevation), covariance, 1.0)


def test_pairs_are_matched_in_the_better_order():
    outcome = match(np.radians([[10, 5], [-10, 0]]), [source(-9, 1), source(12, 5)], 2)
    np.testing.assert_allclose(outcome.errors_deg, [[2, 0], [1, 1]], atol=1e-9)


def test_azimuth_error_goes_the_short_way_round():
    outcome = match(np.radians([[179, 0]]), [source(-179)], 1)
    assert outcome.distances_deg == pytest.approx([2])


def test_missed_and_extra_sources_show_in_the_figures():
    summary = summarise(
        [
            match(np.radians([[10, 0], [-10, 0]]), [source(-9, 1)], 1),
            match(np.radians([[0, 0]]), [source(30, 1), source(3, 5)], 2),
            match(np.radians([[0, 0]]), [source(2, 3, sigma=2)], 1),
        ]
    )
    assert (summary.recordings, summary.sources, summary.missed, summary.extra) == (3, 4, 1, 1)
    assert summary.azimuth_error_deg == pytest.approx(2)
    assert summary.elevation_error_deg == pytest.approx(3)
    assert summary.beyond_5_deg_percent == 50
    assert summary.counted_right_percent == pytest.approx(100 / 3)
    assert summary.in_ellipse_percent == pytest.approx(200 / 3)


def test_finding_nothing_is_no_perfect_score():
    summary = summarise([match(np.zeros((1, 2)), [], 0)])
    assert summary.azimuth_error_deg is summary.in_ellipse_percent is None
    assert (summary.missed, summary.beyond_5_deg_percent) == (1, 100)


@pytest.mark.parametrize("axes", [1, 2])
def test_an_honest_covariance_covers_nine_in_ten(axes):
    errors = np.random.default_rng(0).normal(0, 2, (1500, axes))
    summary = summarise([match(np.zeros((1, 2)), [source(*e, sigma=2)], 1) for e in errors])
    assert summary.in_ellipse_percent == pytest.approx(90, abs=2.5)
