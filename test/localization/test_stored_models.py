"""Models that users have saved must go on working. Never write the files in format_1/ again.

Each was trained on every third place of `support.ears.GRID`, with `hiss` as the noise and a
640x480 camera 28 degrees wide. format_2/phat.npz is format_1's with the own voice of a
loudspeaker at `LOUDSPEAKER`, and is never written again either. Nor is format_3/default.npz,
which was trained on `support.ears.LINE`.
"""

from pathlib import Path

import numpy as np
import pytest
from support.ears import hear, hiss

from sbm_ros.audio.echo.blind import without_own_voice
from sbm_ros.data.media import read_binaural
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model_file import load_model, save_model

STORED = Path(__file__).parent / "format_1"
LOUDSPEAKER = (40, -15)
# What release 0.2.0 found with format_1/default.npz, in degrees, for a source at each place.
RELEASED_ANSWERS = {(6, -4): (6.0, -4.41), (-10, 7): (-10.05, 9.42), (1, 1): (1.01, 0.97)}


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


def test_format_3_is_still_read_and_understood():
    model = load_model(STORED.with_name("format_3") / "default.npz")
    (source,) = localize(model, hear((7, 0), 16_000, seed=99), 1)
    assert np.degrees(source.azimuth) == pytest.approx(7, abs=0.3) and source.elevation is None


def test_the_pieces_of_format_1_become_the_same_lines_in_a_gllim():
    gllim = load_model(STORED / "default.npz").mapping.posterior.cue_map.gllim
    with np.load(STORED / "default.npz") as stored:
        old = {name.removeprefix("mapping."): array for name, array in stored.items()}
    step = np.radians([0.3, -0.4])
    before = (old["offsets"] + np.einsum("l,klrc->krc", step, old["slopes"])) @ old["basis"]
    outputs = ((old["centres"] + step)[:, None] @ gllim.slopes)[:, 0] + gllim.offsets
    np.testing.assert_allclose(gllim.expand(outputs), before, atol=1e-5)
    np.testing.assert_allclose(gllim.spreads[-1], np.diag(old["spacing"] / 2) ** 2, rtol=1e-6)
    np.testing.assert_array_equal(gllim.variances, old["residual"])


@pytest.mark.parametrize(("place", "released"), RELEASED_ANSWERS.items())
def test_format_1_gives_the_released_directions_also_when_saved_again(place, released, tmp_path):
    model = load_model(STORED / "default.npz")
    save_model(model, tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as again:
        assert again["sbm_model_format"] == 3
    for loaded in model, load_model(tmp_path / "again.npz"):
        (source,) = localize(loaded, hear(place, 16_000, seed=99), 1)
        assert np.degrees([source.azimuth, source.elevation]) == pytest.approx(released, abs=0.05)


def test_a_format_1_model_of_one_elevation_becomes_a_gllim_of_azimuth_alone(tmp_path):
    with np.load(STORED / "default.npz") as stored:
        old = dict(stored)
    elevations = old["mapping.centres"][:, 1]
    row = elevations == elevations[np.abs(elevations).argmin()]
    for name in ("centres", "delays", "offsets", "slopes"):
        old[f"mapping.{name}"] = old[f"mapping.{name}"][row]
    old["mapping.rooms"], old["mapping.spacing"][1] = old["mapping.rooms"][:, row], 0
    np.savez(tmp_path / "row.npz", **old)
    (source,) = localize(load_model(tmp_path / "row.npz"), hear((6, 0), 16_000, seed=99), 1)
    assert np.degrees(source.azimuth) == pytest.approx(6, abs=0.5) and source.elevation is None


def test_the_released_model_of_two_ears_finds_its_talker(shared):
    folder = shared / "released" / "93acb1d"
    (source,) = localize(load_model(folder / "ears.npz"), read_binaural(folder / "ears.flac"))
    assert np.degrees(source.azimuth) == pytest.approx(13.9, abs=1)


@pytest.mark.parametrize("name", ["format_1/phat", "format_2/phat", "format_3/default"])
def test_a_model_is_written_in_the_earliest_format_that_holds_it(name, tmp_path):
    path = STORED.parent / f"{name}.npz"
    save_model(load_model(path), tmp_path / "again.npz")
    with np.load(path) as stored, np.load(tmp_path / "again.npz") as again:
        assert again["sbm_model_format"] == int(path.parent.name[-1])
        assert sorted(again) == sorted(stored)
        for entry in set(stored) - {"description"}:
            np.testing.assert_array_equal(again[entry], stored[entry])
