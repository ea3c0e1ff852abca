"""The pipeline on a bag, through `ros2 bag play` and on its simulated time."""

import math
import shutil
from contextlib import suppress
from pathlib import Path

from launch import LaunchDescription
from launch.actions import ExecuteProcess, OpaqueFunction, Shutdown, TimerAction

from sbm_ros.audio.input.drivers import info_topic
from sbm_ros.audio.input.mono_topics import split_topics
from sbm_ros.core.errors import SbmError
from sbm_ros.ros import graph
from sbm_ros.ros.dds_profiles import large_message_env
from sbm_ros.runner import launch_arguments, launching
from sbm_ros.vision.camera_topics import TRANSPORTS

# The nodes have this long to answer the bag's last messages.
DRAIN_S = 1.0


def seconds(text):
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise SbmError(f"delay:={text} is not a time", "Give seconds, from 0 up")


def finish(ended, context):
    if ended.returncode != 0 and not context.is_shutdown:
        raise SbmError(
            "`ros2 bag play` failed",
            "See its message above, or use `sbm run --bag`, which needs no rosbag2",
        )
    return [TimerAction(period=DRAIN_S, actions=[Shutdown(reason="the bag ended")])]


def start(context):
    values = context.launch_configurations
    bag = Path(values["bag"]).expanduser()
    if not bag.exists():
        raise SbmError(f"There is no bag {bag}", "Correct bag:=")
    if shutil.which("ros2") is None:
        raise SbmError("There is no ros2 to play the bag with", "Use `sbm run --bag` instead")
    # Only the nodes' inputs: a bag may also hold the results of an earlier run.
    inputs = launch_arguments.driver_topics(context)
    topics = [*inputs.values(), info_topic(values["playback"])]
    topics += [f"{inputs['image']}/{transport}" for transport in TRANSPORTS]
    topics += split_topics(launch_arguments.input_parameters(context).get("audio_topics", ""))
    topics += [values[name] for name in graph.OWN_VOICE_TOPICS]
    if "fixed_frame" in launch_arguments.frames(context):
        topics += graph.TF_TOPICS
    topics = [t if t[0] == "/" else str(Path("/", values["namespace"], t)) for t in topics]
    command = ["ros2", "bag", "play", str(bag), "--clock", "100"]
    if seconds(values["delay"]):  # the player refuses a delay of 0
        command += ["--delay", values["delay"]]
    if launch_arguments.is_true(context, "loop"):
        command.append("--loop")
    player = ExecuteProcess(
        cmd=[*command, "--topics", *topics],
        additional_env=large_message_env(),
        output="screen",
        on_exit=finish,
    )
    return [*launching.pipeline(context, use_sim_time=True), player]


def generate_launch_description():
    return LaunchDescription(
        [
            launch_arguments.argument("bag", None, "The rosbag2 folder to play"),
            launch_arguments.argument("loop", "false", "Play it again and again"),
            launch_arguments.argument(
                "delay", "5", "Seconds for the nodes to start before it plays"
            ),
            *launch_arguments.pipeline_arguments(),
            OpaqueFunction(function=start),
        ]
    )
