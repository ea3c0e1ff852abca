"""What the launch files share: the pipeline's nodes and rviz2.

Each function checks what it can and raises `SbmError`, before launch has started any process.
"""

import atexit
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError
from launch import Action, LaunchContext
from launch.actions import LogInfo
from launch.substitutions import SubstitutionFailure
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from sbm_ros.core.errors import SbmError
from sbm_ros.localization.model_file import microphones_of
from sbm_ros.ros import graph
from sbm_ros.ros.hri.topics import hri_types
from sbm_ros.ros.params_file import (
    misspelt_nodes,
    overrides_text,
    pipeline_parameters,
)
from sbm_ros.runner.input_parameters import model_parameter
from sbm_ros.runner.launch_arguments import (
    chosen_devices,
    config_file,
    devices,
    driver_topics,
    frames,
    input_parameters,
    is_true,
    params_file,
    ros4hri,
)
from sbm_ros.tracking.head_pose import HEAD_FRAME

# Soon enough to miss little, and no busy loop if a node crashes at every start.
RESPAWN_S = 0.5


def pipeline(context: LaunchContext, use_sim_time: bool) -> list[Action]:
    """The chosen nodes, and rviz2 if it is asked for."""
    values, file = context.launch_configurations, params_file(context)
    (nodes, faults), namespace = _chosen_nodes(context), values["namespace"]
    warnings = [LogInfo(msg=f"Warning: {fault}") for fault in (*faults, *misspelt_nodes(file))]
    given = {"use_sim_time": use_sim_time, **frames(context), **input_parameters(context)}
    given |= ros4hri(context) or {}
    usual = None
    if values["model"]:
        given["model"] = model_parameter(Path(values["model"]).expanduser())
        if chosen_devices(context).audio is not None:
            usual = microphones_of(Path(given["model"]))
    elif any(node.needs_model for node in nodes):
        raise SbmError(
            "No model was given", "Add model:=FILE, a file from `sbm train` or a head file"
        )
    composed, respawn = is_true(context, "composed"), is_true(context, "respawn")
    view = rviz(context, use_sim_time, frame_id=str(given.get("frame_id", HEAD_FRAME)))
    drivers = devices(context, usual)
    if not nodes and not drivers:
        return [*warnings, *view]
    parameters = pipeline_parameters(nodes, given, file, namespace) | drivers
    overrides = overrides_text(namespace, parameters)
    files, names = [str(file), _temporary(overrides)], [node.name for node in nodes]
    remappings = driver_topics(context) | {name: values[name] for name in graph.OWN_VOICE_TOPICS}
    _try_out([*names, *drivers], namespace, files, remappings)

    def process(executable: str, **options: Any) -> Action:
        return Node(
            package="sbm_ros",
            executable=executable,
            namespace=namespace,
            parameters=files,
            remappings=list(remappings.items()),
            respawn=respawn,
            respawn_delay=RESPAWN_S,
            on_exit=lambda ended, _: _refuse_to_respawn(executable, ended.returncode),
            output="screen",
            **options,
        )

    shared = [process(graph.COMPOSED, arguments=names)] if composed and names else []
    alone = [*([] if composed else names), *drivers]
    return [*warnings, *shared, *(process(name, name=name) for name in alone), *view]


def rviz(
    context: LaunchContext,
    use_sim_time: bool = False,
    remappings: Mapping[str, str] | None = None,
    frame_id: str = HEAD_FRAME,
) -> list[Action]:
    """rviz2 if it is asked for, in the namespace where its configuration's relative topics are."""
    if not is_true(context, "rviz"):
        return []
    try:
        ExecutableInPackage("rviz2", "rviz2").perform(context)
    except (PackageNotFoundError, SubstitutionFailure) as error:
        raise SbmError(
            "rviz:=true needs rviz2, which is not installed",
            "Install ros-$ROS_DISTRO-rviz2, or leave rviz:=true out",
        ) from error
    node = Node(
        package="rviz2",
        executable="rviz2",
        namespace=context.launch_configurations["namespace"],
        arguments=["-d", config_file("sbm.rviz"), "-f", frame_id],
        parameters=[{"use_sim_time": use_sim_time}],
        remappings=list((remappings or {}).items()),
    )
    return [node]


def _chosen_nodes(context: LaunchContext) -> tuple[Sequence[graph.NodeSpec], list[SbmError]]:
    """Those to start, and why any is left out: the robot should still hear without ROS4HRI."""
    named = graph.select(context.launch_configurations["nodes"])
    nodes = [node for node in named if node != graph.HRI_BRIDGE]
    if ros4hri(context) is None and graph.HRI_BRIDGE not in named:
        return nodes, []
    try:
        hri_types()
    except SbmError as error:
        return nodes, [SbmError(f"{error.cause}, so hri_bridge is left out", error.remedy)]
    return [*nodes, graph.HRI_BRIDGE], []


def _temporary(text: str) -> str:
    """A file that lasts as long as the launch, since a respawned node reads it again."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".yaml", delete=False) as file:
        file.write(text)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return file.name


def _try_out(
    names: Sequence[str], namespace: str, files: Sequence[str], remappings: Mapping[str, str]
) -> None:
    """Run `preflight`, in a process of its own so that this one joins no DDS domain."""
    command = [sys.executable, "-m", "sbm_ros.runner.preflight", *names, "--ros-args"]
    for old, new in {"__ns": f"/{namespace.strip('/')}", **remappings}.items():
        command += ["-r", f"{old}:={new}"]
    for file in files:
        command += ["--params-file", file]
    environment = os.environ | graph.ONE_THREAD
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode == 0:
        return
    try:
        cause, remedy = json.loads(done.stdout.strip().rpartition("\n")[2])
    except (TypeError, ValueError):
        last = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
        cause, remedy = f"The nodes cannot start ({last})", "Check the installation"
    raise SbmError(cause, remedy)


def _refuse_to_respawn(name: str, status: int) -> None:
    """An exception makes launch stop every process, and end with a failure."""
    if status == graph.CANNOT_START:
        raise SbmError(
            f"{name} cannot start, so the launch ends", "Its last message above gives the remedy"
        )
