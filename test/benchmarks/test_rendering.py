"""The command that renders the evaluation sets."""

import numpy as np
import pytest
from scipy import special

pytest.importorskip("benchmarks.sets.home", reason="it needs the clone on the path, and PyAV")

from benchmarks.sets.__main__ import main
from benchmarks.sets.day_layout import CONDITIONS, HEADS, draw_conditions, head_kind
from benchmarks.sets.measured_rooms import Stairway

pytestmark = pytest.mark.skipif(
    not hasattr(special, "sph_harm_y_all"), reason="rendering needs SciPy 1.15"
)


def touch(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def test_a_missing_recording_is_named_with_its_source(tmp_path, capsys):
    touch(tmp_path, set(Stairway().needs()) - {"brir_aachen/3m_az-45.flac"})
    assert main(["--data", str(tmp_path), str(tmp_path / "out"), "stairway"]) == 1
    error = capsys.readouterr().err
    assert "3m_az-45.flac is missing" in error and "creating_sofa_air" in error
    assert not (tmp_path / "out").exists()


def test_an_unreadable_recording_is_named_and_leaves_no_set(tmp_path, capsys):
    touch(tmp_path, Stairway().needs())
    assert main(["--data", str(tmp_path), str(tmp_path / "out"), "stairway"]) == 1
    assert ".flac" in capsys.readouterr().err
    assert not list((tmp_path / "out").iterdir())


def test_any_24_seeds_in_a_row_give_each_condition_to_each_head():
    rng = np.random.default_rng(0)
    drawn = {(head_kind(seed), draw_conditions(rng, seed)[0]) for seed in range(37, 61)}
    assert drawn == {(head, condition) for head in HEADS for condition in CONDITIONS}


def test_a_day_that_is_whole_is_kept_and_one_that_is_not_is_named(tmp_path, capsys):
    touch(tmp_path, ["days/3/done", "days/4/audio.wav"])
    arguments = ["--data", str(tmp_path), str(tmp_path), "days", "--seeds", "3"]
    assert main([*arguments, "3"]) == 0
    assert main([*arguments, "4"]) == 1
    assert "days/4 exists already" in capsys.readouterr().err
