"""The scorer of real recordings, on lines whose right scores are known."""

import pytest

pytest.importorskip("benchmarks.real", reason="the benchmarks are not installed with the package")

from benchmarks.real import RealScores, Stretch, read_truth, score_recordings
from sbm_ros.core.errors import SbmError

# Judged in the 40 steps from 1.2 to 5.1 s.
SPEECH = [Stretch("1", 1.0, 5.15, 30)]
HEADER = "file,talker,start_s,end_s,azimuth_deg\n"


def lines(*spans):
    """100 steps of 0.1 s. A span is the steps, azimuth and id of a voice."""
    return [
        {
            "t": step / 10,
            "sources": [
                {"azimuth_deg": azimuth, "id": voice_id, "kind": "voice"}
                for steps, azimuth, voice_id in spans
                if step in steps
            ],
        }
        for step in range(100)
    ]


def test_a_voice_that_is_a_little_off_and_lingers_is_right():
    assert score_recordings([(SPEECH, lines((range(9, 62), 44, 1)))]) == RealScores(100, 0, 1)


def test_a_voice_18_degrees_off_is_neither_heard_nor_false():
    assert score_recordings([(SPEECH, lines((range(10, 52), 48, 1)))]) == RealScores(0, 0, None)


def test_only_ids_that_last_are_counted():
    steps = lines((range(12, 22), 30, 1), (range(22, 37), 30, 2), (range(37, 42), 30, 3))
    assert score_recordings([(SPEECH, steps)]) == RealScores(75, 0, 2)


def test_steps_are_pooled_over_recordings_and_ids_are_not():
    spoken = (SPEECH, lines((range(10, 52), 30, 1)))
    again = (SPEECH, lines((range(10, 52), 30, 2)))
    empty = ([], lines((range(30), 30, 1)))
    assert score_recordings([empty]) == RealScores(None, 30, None)
    assert score_recordings([spoken, again, empty]) == RealScores(100, 10, 1)


def test_the_truth_lists_recordings_in_which_nobody_speaks(tmp_path):
    (path := tmp_path / "truth.csv").write_text(f"{HEADER}a.flac,,,,\nb.flac,1,1.0,5.15,30\n")
    assert read_truth(path) == {"a.flac": [], "b.flac": SPEECH}


@pytest.mark.parametrize("text", [HEADER, f"{HEADER}a.flac,1,soon,2,30\n", "name\na.flac\n"])
def test_a_truth_that_cannot_be_used_is_named(tmp_path, text):
    (path := tmp_path / "truth.csv").write_text(text)
    with pytest.raises(SbmError, match=r"truth\.csv"):
        read_truth(path)
