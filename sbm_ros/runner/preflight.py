"""Make the nodes once without running them, so that a launch fails before it starts anything.

It takes their names, or none for the pipeline, and --ros-args. It prints a refusal as JSON.
"""

import json
import os
import sys
import time
from contextlib import ExitStack

import rclpy
from rclpy.exceptions import NameValidationException, ParameterException

from sbm_ros.core.errors import SbmError
from sbm_ros.nodes.composed import node_class
from sbm_ros.ros.checks import duplicate_fault
from sbm_ros.ros.dds_profiles import node_profile
from sbm_ros.ros.graph import CANNOT_START, NODES
from sbm_ros.ros.node import running_nodes
from sbm_ros.ros.outputs import Composition
from sbm_ros.ros.process import make_node, ros_session

# Nodes on this host are discovered well within this. They find any later duplicate themselves.
DISCOVERY_S = 1.0


def check(arguments: list[str]) -> None:
    """Raise `SbmError` if one of the nodes is running already, or could not start."""
    with ros_session(arguments), ExitStack() as stack:
        try:
            with node_profile():
                lookout = rclpy.create_node(f"_check_{os.getpid()}", start_parameter_services=False)
        except (NameValidationException, ParameterException) as error:
            raise SbmError(str(error), "Correct namespace:= or the parameter file") from error
        stack.callback(lookout.destroy_node)
        discovered = time.monotonic() + DISCOVERY_S
        chosen = arguments[: arguments.index("--ros-args")] or [node.name for node in NODES]
        makers = {name: node_class(name) for name in chosen}
        time.sleep(max(discovered - time.monotonic(), 0))
        names = [f"{lookout.get_namespace().rstrip('/')}/{name}" for name in makers]
        if taken := [name for name in names if name in running_nodes(lookout)]:
            raise duplicate_fault(taken, "would be")
        composition = Composition()
        for name, make in makers.items():
            try:
                stack.callback(make_node(make, composition=composition).destroy_node)
            except SbmError as error:
                raise SbmError(f"{name} cannot start. {error.cause}", error.remedy) from error


def main() -> int:
    """Check, and return the exit status."""
    try:
        check(sys.argv[1:])
    except SbmError as error:
        print(json.dumps([error.cause, error.remedy]))
        return CANNOT_START
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
