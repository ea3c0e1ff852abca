"""The head's rotation from a tree of transforms, and the reasons why there may be none."""

import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from sbm_ros.core.rotations import from_yaw_pitch, to_fixed, to_head, to_matrix
from sbm_ros.tracking.head_pose import HeadPose
from sbm_ros.tracking.transforms import Transform, TransformTree


def tree_of(*transforms):
    tree = TransformTree()
    for transform in transforms:
        tree.add(transform)
    return tree


def neck(time, degrees, parent="torso", child="head"):
    return Transform(parent, child, from_yaw_pitch(math.radians(degrees), 0), time)


def yaw_at(tree, time):
    return math.degrees(to_fixed(tree.rotation("torso", "head", time), np.zeros(2))[0])


def test_yaw_is_to_the_left_and_pitch_is_upward():
    rotation = to_matrix(from_yaw_pitch(0.5, 0.2))
    assert to_fixed(rotation, np.zeros(2)) == pytest.approx([0.5, 0.2])
    assert to_head(rotation, np.array([0.5, 0.2])) == pytest.approx([0, 0], abs=1e-12)
    assert rotation[2, 1] == pytest.approx(0)  # the ears stay level


def test_a_branched_tree_in_any_order_gives_the_product_of_its_interpolated_joints():
    rng, times = np.random.default_rng(0), np.arange(5.0)
    joints = {
        pair: Rotation.from_quat(rng.normal(size=(5, 4)))
        for pair in [("odom", "torso"), ("torso", "neck"), ("torso", "arm")]
    }
    mount = Rotation.from_quat(rng.normal(size=4))
    tree = tree_of(
        Transform("neck", "head", tuple(mount.as_quat()), None),
        *(
            Transform(*pair, tuple(rng.choice([-1, 1]) * turns[n].as_quat()), times[n])
            for pair, turns in joints.items()
            for n in (2, 1, 3, 4, 3)
        ),
    )
    for time in (1.0, 1.3, 2.75, 4.0):
        torso, head, arm = (Slerp(times, turns)(time) for turns in joints.values())
        expected = {"odom": torso * head * mount, "arm": arm.inv() * head * mount}
        for frame, rotation in expected.items():
            assert tree.rotation(frame, "head", time) == pytest.approx(rotation.as_matrix())


def test_a_turn_is_carried_a_moment_past_the_newest_transform():
    tree = tree_of(*(neck(step / 50, 90 * step / 50) for step in range(11)))
    assert yaw_at(tree, 0.25) == pytest.approx(22.5)


def test_a_bag_that_loops_starts_afresh():
    tree = tree_of(neck(100, 0), neck(105, 50), neck(100, 10), neck(100.1, 10))
    assert yaw_at(tree, 100.2) == pytest.approx(10)


@pytest.mark.parametrize(
    ("transforms", "frame", "words"),
    [
        ([], "head", "none has come on /tf"),
        ([neck(9.5, 0)], "head", "from torso to head is 0.50 s late"),
        ([neck(12, 0)], "head", "missing until 2.00 s after"),
        ([neck(10, 0)], "haed", "haed: missing from tf, which has the frames head, torso"),
        ([neck(10, 0, "odom", "torso"), neck(10, 0, "neck")], "head", "roots are odom and neck"),
        ([neck(10, 0), neck(10, 0, "head", "torso")], "head", "form a loop"),
        ([neck(10, 0), Transform("torso", "head", (0, 0, 0, 0), 10)], "head", "not a rotation"),
        ([Transform("torso", "head", (math.nan, 0, 0, 1), None)], "head", "not a rotation"),
        ([neck(10, 0, child="eye_optical_frame")], "eye_optical_frame", "x forward"),
    ],
)
def test_no_pose_is_given_and_the_cause_is_named(transforms, frame, words):
    pose = HeadPose(tree_of(*transforms), "torso", frame)
    assert pose(10.0) is None
    assert words in str(pose.fault)


def test_a_late_joint_outside_the_chain_does_no_harm():
    tree = tree_of(neck(0, 0, "odom", "torso"), neck(10, 30))
    assert yaw_at(tree, 10) == pytest.approx(30)


def test_a_frame_that_is_no_longer_sent_is_forgotten():
    faces = [neck(10 * number, 0, "head", f"face_{number}") for number in range(100)]
    pose = HeadPose(tree_of(*faces, neck(990, 30)), "torso", "nowhere")
    assert pose(990.0) is None
    assert "face_99" in str(pose.fault) and "face_1," not in str(pose.fault)


def test_interpolation_agrees_with_tf2():
    python = ["/usr/bin/python3", "-I"]
    if not Path("/usr/lib/python3/dist-packages/tf2_py").is_dir():
        pytest.skip("Debian's python3-tf2 is not installed")
    rng = np.random.default_rng(1)

    def turn():
        return Rotation.from_quat(rng.normal(size=4)).as_quat().tolist()

    transforms = [("neck", "head", turn(), None)] + [
        (parent, child, turn(), float(time))
        for parent, child in [("odom", "torso"), ("torso", "neck"), ("torso", "arm")]
        for time in (100, *np.sort(rng.uniform(100, 104, 20)), 104)
    ]
    lookups = [(frame, "head", t) for frame in ("odom", "arm") for t in rng.uniform(100, 104, 50)]
    answer = subprocess.run(
        [*python, Path(__file__).with_name("tf2_reference.py")],
        input=json.dumps([transforms, lookups]),
        capture_output=True,
        text=True,
    )
    assert answer.returncode == 0, answer.stderr
    tree = tree_of(*(Transform(*one) for one in transforms))
    for lookup, expected in zip(lookups, json.loads(answer.stdout), strict=True):
        assert tree.rotation(*lookup) == pytest.approx(to_matrix(expected), abs=1e-5)


def test_the_same_question_gets_a_new_answer_after_a_new_transform():
    tree = TransformTree()
    for time, yaw, expected in [(1.0, 0.0, 0.0), (1.1, 0.4, 0.2)]:
        tree.add(Transform("base", "head", from_yaw_pitch(yaw, 0), time))
        turned = to_matrix(from_yaw_pitch(expected, 0))
        assert tree.rotation("head", "base", 1.05) == pytest.approx(turned.T)
        assert tree.rotation("base", "head", 1.05) == pytest.approx(turned)
        assert tree.rotation("head", "base", 1.05) == pytest.approx(turned.T)
