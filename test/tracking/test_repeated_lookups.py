"""The tree keeps its last answer, but never past a new transform."""

import pytest

from sbm_ros.core.rotations import from_yaw_pitch, to_matrix
from sbm_ros.tracking.transforms import Transform, TransformTree


def test_the_same_question_gets_a_new_answer_after_a_new_transform():
    tree = TransformTree()
    for time, yaw, expected in [(1.0, 0.0, 0.0), (1.1, 0.4, 0.2)]:
        tree.add(Transform("base", "head", from_yaw_pitch(yaw, 0), time))
        turned = to_matrix(from_yaw_pitch(expected, 0))
        assert tree.rotation("head", "base", 1.05) == pytest.approx(turned.T)
        assert tree.rotation("base", "head", 1.05) == pytest.approx(turned)
        assert tree.rotation("head", "base", 1.05) == pytest.approx(turned.T)
