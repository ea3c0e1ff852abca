"""The table of `--head-pose`."""

import math

import pytest

from sbm_ros.core.errors import SbmError
from sbm_ros.core.rotations import from_yaw_pitch
from sbm_ros.data.head_pose_file import read_head_path


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "head.csv").write_text(text, encoding)
    return read_head_path(tmp_path / "head.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("t,yaw_deg,pitch_deg\n0,170,0\n0.5,-170,10\n", "utf-8"),
        ("Neck log\n\nPitch (deg);t;Yaw (deg);note\n10;0,5;190;x\n0;0;170\n0;0;170\n", "utf-16"),
    ],
)
def test_the_head_takes_the_short_way_between_two_rows(tmp_path, text, encoding):
    path = read(tmp_path, text, encoding)
    assert path.at(0.25) == pytest.approx(from_yaw_pitch(math.pi, math.radians(5)))
    assert path.at(1.0) is None and path.at(-1.0) is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,yaw,pitch\n0,0,0\n1,0,0\n", "Start it with t,yaw_deg,pitch_deg"),
        ("t,yaw_deg,pitch_deg\n0,0,0\n", "fewer than two"),
        ("t,yaw_deg,pitch_deg\n0,0,0\n1,nan,0\n", "line 3: yaw_deg is 'nan'"),
        ("t,yaw_deg,pitch_deg\n0,0,0\n1,0,120\n", "line 3: pitch_deg is 120"),
        ("t,yaw_deg,pitch_deg\n0,0,0\n0,5,0\n", "another pose at t = 0"),
        ("t,yaw_deg,pitch_deg\n0,0,0\n0,5,10,0\n", "4 values for 3 columns"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, words):
    with pytest.raises(SbmError, match=words):
        read(tmp_path, text)
