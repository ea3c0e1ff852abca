"""Which of the sources that are heard under the robot are left out."""

import numpy as np
import pytest

from sbm_ros.localization.interface import Estimate
from sbm_ros.tracking.robot_remains import PLACE_S, RobotRemains
from sbm_ros.tracking.window import Heard

# On the shared head, those of a loudspeaker at -5 degrees.
LEADS = np.array([0.875])


def kept(remains, now, leads, azimuths):
    heard = [Heard(Estimate(np.radians([one, 0]), np.eye(2), 1.0), 0.0) for one in azimuths]
    left = remains.without(now, leads, heard, [])
    return [round(np.degrees(one.estimate.direction[0])) for one in left]


@pytest.mark.parametrize(
    ("heard", "expected"), [([-5, 20], [20]), ([-5], [-5]), ([-5, -12], [-5, -12])]
)
def test_only_a_source_well_apart_shows_that_the_one_in_line_is_the_robot(model, heard, expected):
    assert kept(RobotRemains(model.mapping), 0.0, LEADS, heard) == expected


def test_nobody_is_left_out_once_the_robot_is_silent(model):
    remains = RobotRemains(model.mapping)
    kept(remains, 0.0, LEADS, [])
    assert kept(remains, PLACE_S - 0.1, None, [-5, 20]) == [20]
    assert kept(remains, PLACE_S + 0.1, None, [-5, 20]) == [-5, 20]
