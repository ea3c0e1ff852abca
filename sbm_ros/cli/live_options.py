"""What the live commands share: the need for ROS, and the flags for topics and devices."""

import argparse
import os
import re
from importlib.util import find_spec

from sbm_ros.audio.input.capture_device import find_device
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags.topics import BagOptions
from sbm_ros.ros import graph
from sbm_ros.runner.input_parameters import Devices
from sbm_ros.vision.video_device import USUAL_SIZE, VideoDevice

_ROS_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def require_ros(otherwise: str = "") -> None:
    """Refuse to go on without ROS and the messages. `otherwise` tells what works without them."""
    if not all(map(find_spec, ("rclpy", "sbm_ros.msg"))):
        remedy = "Source the workspace, or run `make setup`"
        raise SbmError(
            "ROS 2 or this package's messages cannot be found",
            f"{remedy}. {otherwise}" if otherwise else remedy,
        )


def stay_on_this_host() -> None:
    """Keep a replay or a simulation from turning the head of a robot on the same network."""
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")


def check_name(name: str) -> None:
    """Refuse a topic or a namespace that ROS would."""
    if not _ROS_NAME.fullmatch(name):
        raise SbmError(
            f"'{name}' is not a ROS name",
            "Use letters, digits and underscores between slashes, and no digit first",
        )


def live_topics(namespace: str, options: BagOptions) -> dict[str, str]:
    """The remapping for the flags that name topics, once all the names are checked."""
    playback = None if options.robot is None else options.robot.playback_topic
    audio = options.mono_topics or [options.audio_topic]
    for name in (namespace, *filter(None, (*audio, options.image_topic, playback))):
        check_name(name)
    image = f"/{(options.image_topic or graph.IMAGE_TOPIC).lstrip('/')}"
    topics = graph.driver_topics(image=image, audio_topic=options.audio_topic or "")
    return topics | {"playback": f"/{playback.lstrip('/')}"} if playback else topics


def add_device_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `chosen_devices` reads."""
    add = parser.add_argument_group("with no drivers").add_argument
    add("--device", metavar="NAME", help="open this sound card; a wrong name lists them")
    add("--video-device", metavar="N", help="open this webcam: 0 is /dev/video0")
    add("--video-fov", type=float, metavar="DEG", help="its horizontal view, if the model has none")


def chosen_devices(args: argparse.Namespace) -> Devices:
    """Those devices, once each is known to be there."""
    for flag, device, topic in (
        ("--device", args.device, args.audio_topic),
        ("--video-device", args.video_device, args.image_topic),
    ):
        if device is not None and (topic or getattr(args, "bag", None)):
            raise SbmError(f"{flag} is given with a topic or a bag", "Give one of the two")
    if args.video_fov is not None:
        if args.video_device is None:
            raise SbmError("--video-fov describes a webcam", "Give --video-device too")
        Camera.from_fov(args.video_fov, *USUAL_SIZE)
    if args.device is not None:
        find_device(args.device)
    if args.video_device is not None:
        VideoDevice(args.video_device, USUAL_SIZE).close()
    return Devices(args.device, args.video_device, args.video_fov)
