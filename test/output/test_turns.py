"""Turns, and the time that the JSON lines carry."""

import numpy as np
import pytest
from support.talking import LEFT, RIGHT, face, play, voice

from sbm_ros.localization.sources import SourceFrame
from sbm_ros.output.turns import TurnLog, summary, write_rttm
from sbm_ros.pipeline import ElapsedTime


def test_turns_join_over_a_breath_and_drop_a_click(tmp_path):
    def voices(t):
        spans = (0.5, 1, 1, LEFT), (1.3, 2, 1, LEFT), (1.8, 2.6, 2, RIGHT), (3.5, 3.55, 3, LEFT)
        return [voice(id, pixel) for start, end, id, pixel in spans if start <= t < end]

    log = TurnLog()
    for frame in play([face(4, LEFT)], voices, 4.5):
        log.push(frame.time, frame)
    write_rttm(tmp_path / "out.rttm", log.turns(), "my caf\udce9")  # a name that is not UTF-8
    rows = [line.split() for line in (tmp_path / "out.rttm").read_text().splitlines()]
    assert [(len(row), *row[:3], row[7]) for row in rows] == [
        (10, "SPEAKER", "my_caf?", "1", "face_4"),
        (10, "SPEAKER", "my_caf?", "1", "voice_2"),
    ]
    times = [[float(cell) for cell in row[3:5]] for row in rows]
    np.testing.assert_allclose(times, [[0.5, 1.5], [1.8, 0.8]], atol=0.04)
    assert "face 4 for 1.5 s" in summary(log.turns()) and "+9.3" in summary(log.turns())
    assert summary([]) == "Nobody spoke."


def test_elapsed_time_starts_at_the_first_sample_and_never_falls():
    elapsed = ElapsedTime()
    steps = (100.1, 1600, 0), (100.6, 9600, 0), (100.1, 1600, 1)
    found = [elapsed.seconds(SourceFrame(t, index, (), None, n)) for t, index, n in steps]
    assert found == pytest.approx([0.1, 0.6, 0.7])
