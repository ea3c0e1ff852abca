"""Models that users have saved must go on working. Never write the files in format_1/ again.

Each was trained on every third place of `support.ears.GRID`, with `hiss` as the noise and a
640x480 camera 28 degrees wide. format_2/phat.npz is format_1's with the own voice of a
loudspeaker at `LOUDSPEAKER`, and is never written again either.
"""

from pathlib import Path

import numpy as np
import pytest
from support.ears import hear, hiss

from sbm_ros.audio.echo.blind import without_own_voice
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model_file import load_model, save_model

STORED = Path(__file__).parent / "format_1"
LOUDSPEAKER = (40, -15)


@pytest.mark.parametrize(("method", "tolerance"), [("default", 1.0), ("paper", 2.0), ("phat", 0.5)])
def test_format_1_is_still_read_and_understood(method, tolerance):
    model = load_model(STORED / f"{method}.npz")
    assert (model.method, model.mapping.max_sources, model.report.recordings) == (method, 2, 17)
    assert model.camera.size == (640, 480)
    np.testing.assert_allclose(np.degrees(model.calibrated), [[-12, 12], [-9, 9]])

    (source,) = localize(model, hear((6, -4), 16_000, seed=99), 1)
    assert np.degrees(source.azimuth) == pytest.approx(6, abs=tolerance)
    assert source.u == pytest.approx(185, abs=23 * tolerance)
    if method != "phat":
        assert np.degrees(source.elevation) == pytest.approx(-4, abs=tolerance)
    assert localize(model, hiss(16_000, seed=5)) == []


def test_format_2_is_still_read_and_knows_the_robots_voice():
    model = load_model(STORED.with_name("format_2") / "phat.npz")
    for place, kept in (LOUDSPEAKER, 0), ((6, -4), 1):
        audio = np.concatenate([hiss(8000), hear(place, 8000, seed=99)], axis=1)
        left = without_own_voice(audio, model.own_voice)
        assert np.var(left) / np.var(audio) == pytest.approx(kept, abs=0.02)


@pytest.mark.parametrize("folder", ["format_1", "format_2"])
def test_a_model_is_written_in_the_earliest_format_that_holds_it(folder, tmp_path):
    path = STORED.with_name(folder) / "phat.npz"
    save_model(load_model(path), tmp_path / "again.npz")
    with np.load(path) as stored, np.load(tmp_path / "again.npz") as again:
        assert again["sbm_model_format"] == int(folder[-1])
        assert sorted(again) == sorted(stored)
        for name in set(stored) - {"description"}:
            np.testing.assert_array_equal(again[name], stored[name])
