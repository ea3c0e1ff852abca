"""The arguments that the launch files share, and what they ask for."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration

from sbm_ros.audio.input.mono_topics import split_topics
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import Microphones
from sbm_ros.ros import graph
from sbm_ros.ros.params_file import (
    Parameters,
    frames_in,
    microphones_in,
    parameters_of,
)
from sbm_ros.runner.input_parameters import Devices, mono_parameters
from sbm_ros.tracking.head_pose import HEAD_FRAME


def config_file(name: str) -> str:
    """An installed file of config/."""
    return str(Path(get_package_share_directory("sbm_ros"), "config", name))


def argument(name: str, default: str | None, description: str) -> DeclareLaunchArgument:
    """A launch argument, which is required if it has no default."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def view_arguments() -> list[Action]:
    """The arguments that `rviz` reads."""
    return [
        argument("namespace", graph.NAMESPACE, "Of the nodes and their topics"),
        argument("rviz", "false", "Show the markers and the overlay in rviz2"),
    ]


def driver_arguments() -> list[Action]:
    """The arguments that `driver_topics` and `params_file` read."""
    return [
        argument("audio", graph.AUDIO_NAMESPACE, "The audio driver's namespace"),
        argument("audio_topic", "", "Or its topic, or A,B,... with one microphone each"),
        argument("microphones", "", "Their channels, as 0,1,2,3 or all, if not the model's"),
        argument("image", graph.IMAGE_TOPIC, "The image topic; its /compressed also serves"),
        argument("camera_info", "", "The CameraInfo topic, if it is not beside the image topic"),
        argument("params_file", config_file("sbm.yaml"), "The nodes' parameters"),
    ]


def device_arguments() -> list[Action]:
    """The arguments that `devices` reads."""
    return [
        argument("device", "", "Open this sound card, with no driver; a wrong name lists them"),
        argument("video_device", "", "Open this webcam, with no driver: 0 is /dev/video0"),
        argument("video_fov", "", "Its horizontal view in degrees, if the model has no camera"),
    ]


def pipeline_arguments() -> list[Action]:
    """The arguments that `pipeline` reads."""
    names = ",".join(node.name for node in graph.NODES)
    return [
        argument("model", "", "A file from `sbm train` or a head file, for the nodes that need it"),
        argument("nodes", "all", f"Those to run on this host: all, none, or some of {names}"),
        argument("composed", "false", "Run them in one process, which costs about half as much"),
        argument("respawn", "true", "Restart a node that crashes"),
        argument("ros4hri", "false", "Publish to ROS4HRI: true, or only its voices or its faces"),
        argument("frame_id", "", f"The head's frame, if not params_file's or {HEAD_FRAME}"),
        argument("fixed_frame", "", "A tf frame that does not turn with the head, to track in"),
        argument("playback", "playback", "The audio that the robot sends to its loudspeaker"),
        argument("robot_speaking", "robot_speaking", "A Bool that is true while the robot speaks"),
        *driver_arguments(),
        *view_arguments(),
    ]


def params_file(context: LaunchContext) -> Path:
    """That argument, checked: launch would only warn of a missing file."""
    path = Path(context.launch_configurations["params_file"]).expanduser()
    if not path.is_file():
        raise SbmError(f"There is no file {path}", "Correct params_file:=")
    return path


def driver_topics(context: LaunchContext) -> dict[str, str]:
    """The remapping that the arguments ask for."""
    values = context.launch_configurations
    names = "audio", "image", "camera_info", "audio_topic"
    return graph.driver_topics(*(values[name] for name in names)) | chosen_devices(context).topics()


def input_parameters(context: LaunchContext) -> dict[str, Any]:
    """Those of audio_input that the arguments set."""
    values = context.launch_configurations
    given = {"microphones": values["microphones"]} if values["microphones"] else {}
    return given | mono_parameters(split_topics(values["audio_topic"]))


def devices(context: LaunchContext, usual: Microphones | None = None) -> Parameters:
    """The nodes that stand in for drivers, with their parameters. `usual` are a model's."""
    own = parameters_of(
        params_file(context), "audio_input", context.launch_configurations["namespace"]
    )
    microphones = microphones_in(own | input_parameters(context)) or usual or Microphones()
    return chosen_devices(context).nodes(microphones, max(own.get("playback_channel", 0), 0))


def chosen_devices(context: LaunchContext) -> Devices:
    """The sound card and the webcam that the arguments name."""
    values = context.launch_configurations
    audio, video, fov = (
        values.get(name) or None for name in ("device", "video_device", "video_fov")
    )
    try:
        return Devices(audio, video, None if fov is None else float(fov))
    except ValueError:
        raise SbmError(f"video_fov:={fov} is not a number", "Give degrees") from None


def frames(context: LaunchContext) -> dict[str, Any]:
    """`frame_id` and `fixed_frame`, where an argument or else the parameter file gives them."""
    values = context.launch_configurations
    given = {name: values[name] for name in ("frame_id", "fixed_frame") if values[name]}
    return frames_in(params_file(context), values["namespace"]) | given


def ros4hri(context: LaunchContext) -> dict[str, bool] | None:
    """The parameters that this argument sets for hri_bridge. None if it asks for no bridge."""
    value = context.launch_configurations["ros4hri"]
    if value in ("voices", "faces"):
        return {f"publish_{kind}": kind == value for kind in ("voices", "faces")}
    return {} if is_true(context, "ros4hri", "Give true, false, voices or faces") else None


def is_true(context: LaunchContext, name: str, remedy: str = "Give one of the two") -> bool:
    """The value of a boolean argument."""
    value = context.launch_configurations[name]
    if value.lower() not in ("true", "false", "1", "0"):
        raise SbmError(f"{name}:={value} is neither true nor false", remedy)
    return bool(IfCondition(LaunchConfiguration(name)).evaluate(context))
