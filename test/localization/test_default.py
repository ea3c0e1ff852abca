from dataclasses import replace

import numpy as np
import pytest

from sbm_ros.core.errors import SbmError
from sbm_ros.localization.default import DefaultMapping
from sbm_ros.localization.locate import localize


def degrees(sources):
    """(M, 2), from right to left."""
    return np.degrees(sorted((source.azimuth, source.elevation or 0) for source in sources))


@pytest.mark.parametrize("direction", [(-15, 8), (0, 0), (6.5, -9), (17, 3)])
def test_one_talker_is_found_once(model, stage, direction):
    (source,) = localize(model, stage.heard(stage.voice(*direction)))
    error = np.abs(degrees([source])[0] - direction)
    assert error[0] < 1 and error[1] < 3
    assert source.in_image and source.outside is None and source.confidence > 0.9
    assert (source.u < 320) == (source.azimuth > 0)


def test_the_ellipse_holds_the_truth_and_is_small(model, stage):
    inside, widths = [], []
    for n, truth in enumerate(stage.studio.rng.uniform([-17, -12], [17, 12], (24, 2))):
        (source,) = localize(model, stage.heard(stage.voice(*truth, 1.5, n % 3)), 1)
        miss = np.radians(degrees([source])[0] - truth)
        inside.append(miss @ np.linalg.solve(source.covariance, miss) < 4.605)
        widths.append(np.degrees(np.sqrt(source.covariance.diagonal())))
    assert np.mean(inside) >= 0.75
    assert (np.median(widths, axis=0) < [0.8, 4]).all()


@pytest.mark.parametrize("count", [None, 2])
@pytest.mark.parametrize("kinds", ["voice voice", "hiss hiss", "hiss voice"])
def test_two_sources_at_once(model, stage, kinds, count):
    first, second = (getattr(stage, kind) for kind in kinds.split())
    other = {"voice": 1} if kinds == "voice voice" else {}
    found = degrees(localize(model, stage.heard(first(-9, 5, **other) + second(8, -4)), count))
    assert found[:, 0] == pytest.approx([-9, 8], abs=1.5)
    assert found[0, 1] == pytest.approx(5, abs=4)


def test_three_talkers_are_counted_where_the_model_allows(model, stage):
    audio = stage.heard(sum(stage.voice(14 * n - 14, seconds=3, voice=n) for n in range(3)))
    assert len(localize(model, audio)) == 2
    three = replace(model, mapping=DefaultMapping(model.mapping.posterior, 3))
    assert degrees(localize(three, audio))[:, 0] == pytest.approx([-14, 0, 14], abs=1.5)
    with pytest.raises(SbmError, match="--max-sources"):
        localize(model, audio, 3)


@pytest.mark.parametrize("count", [None, 1, 2])
@pytest.mark.parametrize("floor_is_known", [True, False])
def test_an_empty_room_has_no_source(model, stage, floor_is_known, count):
    model = model if floor_is_known else replace(model, noise_floor=None)
    assert localize(model, stage.heard(stage.pause(3)), count) == []
    assert localize(model, stage.pause(1), count) == []


def test_a_machine_is_a_source_until_it_is_known(model, stage):
    machine = stage.heard(stage.hiss(10, seconds=6))
    assert degrees(localize(model, machine[:, :32_000]))[:, 0] == pytest.approx([10], abs=1)
    assert localize(model, machine[:, :32_000], noise=machine[:, 32_000:]) == []


@pytest.mark.parametrize("count", [None, 1])
def test_a_talker_is_found_over_an_unknown_machine(model, stage, count):
    audio = stage.heard(stage.voice(-7, seconds=3) + 0.5 * stage.hiss(70, seconds=3))
    assert degrees(localize(model, audio, count))[:, 0] == pytest.approx([-7], abs=1)


@pytest.mark.parametrize("azimuth", [-80, -45, -27, 27, 45, 80, 130])
def test_a_talker_beyond_the_range_is_flagged_with_the_side(model, stage, azimuth):
    (source,) = localize(model, stage.heard(stage.voice(azimuth)))
    assert source.outside == ("left" if azimuth > 0 else "right")
    assert not source.in_image and source.confidence <= 0.5
