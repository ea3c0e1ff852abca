"""The flags that several commands share, and their values."""

import argparse
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import Microphones
from sbm_ros.data.audio_file import open_audio
from sbm_ros.data.bags.topics import RobotOptions
from sbm_ros.data.media import read_microphones
from sbm_ros.tracking.head_pose import HEAD_FRAME, check_frame
from sbm_ros.tracking.ignored_sectors import parse_sectors


def add_model_argument(parser: argparse.ArgumentParser) -> None:
    """Add MODEL, which `load_model` opens."""
    parser.add_argument(
        "model", type=Path, metavar="MODEL", help="a file from `sbm train`, or a head file"
    )


def add_noise_argument(parser: argparse.ArgumentParser) -> None:
    """Add --noise, which `read_noise` reads."""
    parser.add_argument("--noise", type=Path, metavar="WAV", help="the room with nobody speaking")


def source_count(text: str) -> int | None:
    """The value of --sources: None for auto."""
    if text == "auto":
        return None
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is neither auto nor a number from 1 up")
    return int(text)


def add_sources_argument(parser: argparse.ArgumentParser) -> None:
    """Add --sources as it applies to a stream."""
    parser.add_argument(
        "--sources",
        type=source_count,
        metavar="auto|N",
        help="the most sources that are reported at once (default: auto, the model's limit)",
    )


def add_ignore_argument(parser: argparse.ArgumentParser) -> None:
    """Add --ignore, a list of texts that `parse_sectors` takes."""
    parser.add_argument(
        "--ignore",
        type=_sector,
        action="append",
        default=[],
        metavar="AZ,WIDTH",
        help="take voices from this sector for sounds, as a television's; degrees, repeatable",
    )


def _sector(text: str) -> str:
    try:
        if not parse_sectors(text):
            raise argparse.ArgumentTypeError("it is empty. Give AZ,WIDTH, as in -60,20")
    except SbmError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def read_side_recording(path: Path, microphones: Microphones | None) -> Array:
    """A recording that goes with the input. It has the same channels, or the microphones' alone."""
    chosen = microphones or Microphones()
    if chosen.channels is not None and max(chosen.channels) >= open_audio(path).channels:
        chosen = replace(chosen, named=False)
    return read_microphones(path, chosen)


def read_noise(path: Path | None, microphones: Microphones | None = None) -> Array | None:
    """The audio of --noise, if that was given."""
    if path is None:
        return None
    noise = read_side_recording(path, microphones)
    if not noise.any():
        raise SbmError(
            f"{path} holds only zeros, which no room sounds like",
            "Record the room with the microphones on and nobody speaking, or leave out --noise",
        )
    return noise


def add_camera_options(parser: argparse.ArgumentParser, camera_help: str) -> None:
    """Add --camera, and --fov with --image-size as the other way to say it."""
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--camera", type=Path, metavar="YAML", help=camera_help)
    either.add_argument(
        "--fov", type=float, metavar="DEG", help="or its horizontal view, with --image-size"
    )
    parser.add_argument("--image-size", type=_image_size, metavar="WxH", help="such as 640x480")


def chosen_camera(args: argparse.Namespace) -> Camera | None:
    """The camera that those flags describe, if any."""
    if (args.fov is None) != (args.image_size is None):
        raise SbmError(
            "--fov and --image-size describe the camera only together",
            "Give both, as in --fov 62 --image-size 640x480, or --camera alone",
        )
    if args.fov is not None:
        return Camera.from_fov(args.fov, *args.image_size)
    return None if args.camera is None else Camera.from_yaml(args.camera)


def _image_size(text: str) -> tuple[int, int]:
    if not (size := re.fullmatch(r"(\d+)[xX](\d+)", text.strip())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 640x480")
    return int(size[1]), int(size[2])


def add_file_arguments(parser: "argparse._ActionsContainer") -> None:
    """Add --head-pose and --playback, which start with the audio."""
    add = parser.add_argument
    add("--head-pose", type=Path, metavar="CSV", help="the columns t, yaw_deg and pitch_deg")
    add("--playback", type=Path, metavar="WAV", help="what the robot sent to its loudspeaker")


def add_robot_arguments(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """Add the options that `robot_options` reads, and return their group."""
    group = parser.add_argument_group("a robot that moves and speaks")
    add = group.add_argument
    add("--fixed-frame", metavar="FRAME", help="a tf frame that does not turn with the head")
    add("--frame-id", metavar="FRAME", help=f"the head's frame (default: {HEAD_FRAME})")
    add("--playback-topic", metavar="TOPIC", help="the played audio, if not named playback")
    add("--playback-channel", type=int, metavar="N", help="or the audio's channel that carries it")
    return group


def robot_options(args: argparse.Namespace) -> RobotOptions:
    """The values of the options that `add_robot_arguments` adds."""
    for frame in (args.fixed_frame, args.frame_id):
        if frame is not None:
            check_frame(frame)
    return RobotOptions(args.fixed_frame, args.frame_id, args.playback_topic, args.playback_channel)


def check_folder(path: Path, flag: str) -> None:
    """Refuse a folder for `flag` that cannot be made, or written into."""
    if folder := _obstacle(path.resolve()):
        raise SbmError(
            f"Cannot write into {path}: {folder} is not a writable folder",
            f"Give {flag} another folder",
        )


def check_output(path: Path, flag: str, others: Iterable[Path | None]) -> None:
    """Refuse a file for `flag` that cannot be written, or that would replace one of `others`."""
    remedy = f"Give {flag} a writable file name of its own"
    if path.is_dir():
        raise SbmError(f"The output {path} is a folder", remedy)
    if path.resolve() in [other.resolve() for other in others if other is not None]:
        raise SbmError(f"The output {path} is also an input or another output", remedy)
    if folder := _obstacle(path.resolve().parent):
        raise SbmError(f"Cannot write {path}: {folder} is not a writable folder", remedy)


def _obstacle(folder: Path) -> Path | None:
    """The nearest that exists of `folder` and its parents, unless that is a writable folder."""
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    return None if nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK) else nearest
