"""What a user's parameter file says of a node, as ROS itself reads it."""

import pytest
import rclpy
from support.ros import own_domain

from sbm_ros.core.errors import SbmError
from sbm_ros.ros import graph
from sbm_ros.ros.params_file import (
    misspelt_nodes,
    overrides_text,
    parameters_of,
    pipeline_parameters,
)
from sbm_ros.ros.process import ros_session

TEXT = """
/**: {ros__parameters: {a: 1, b: 1, c: 1}}
/**/audio_input: {ros__parameters: {b: 2, frame_id: gaze}}
/*/audio_input: {ros__parameters: {d: 3}}
left: {sbm: {audio_input: {ros__parameters: {c: 4}}}}
/**/localiser: {ros__parameters: {sources: 1}}
/amcl: {ros__parameters: {e: 5}}
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "robot.yaml").write_text(TEXT)
    return tmp_path / "robot.yaml"


def as_ros_reads(namespace, *files):
    arguments = ["--ros-args", *(word for one in files for word in ("--params-file", str(one)))]
    with own_domain(), ros_session(arguments):
        node = rclpy.create_node(
            "audio_input", namespace=namespace, automatically_declare_parameters_from_overrides=True
        )
        found = {name: one.value for name, one in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
    return {name: value for name, value in found.items() if len(name) == 1 or name == "frame_id"}


@pytest.mark.parametrize("namespace", ["", "sbm", "left/sbm"])
def test_sections_apply_as_in_ros(file, namespace):
    assert parameters_of(file, "audio_input", namespace) == as_ros_reads(namespace, file)


def test_what_is_given_wins_over_a_section_that_names_the_node(file, tmp_path):
    parameters = pipeline_parameters(graph.NODES, {"frame_id": "1.5"}, file, "sbm")
    (tmp_path / "last.yaml").write_text(overrides_text("sbm", parameters))
    assert as_ros_reads("sbm", file, tmp_path / "last.yaml")["frame_id"] == "1.5"


def test_the_heads_frame_reaches_each_node_that_needs_it(file):
    parameters = pipeline_parameters(graph.NODES, {}, file, "sbm")
    assert parameters["face_detector"] == {"frame_id": "gaze"} and not parameters["fusion"]


def test_a_misspelt_node_is_named_and_another_packages_is_not(file):
    (fault,) = misspelt_nodes(file)
    assert "localiser" in fault.cause and "localizer" in fault.remedy


def test_a_file_that_is_no_yaml(file):
    file.write_text("a: [")
    with pytest.raises(SbmError, match=r"robot\.yaml"):
        parameters_of(file, "fusion", "sbm")
