"""`sbm bag`: make a rosbag2 from media files."""

import argparse
import sys
from pathlib import Path

from sbm_ros.cli.bag_options import add_channels_arguments, chosen_microphones
from sbm_ros.cli.options import add_file_arguments
from sbm_ros.core.camera import Camera
from sbm_ros.data.bags.storage import open_bag
from sbm_ros.data.bags.writing import write_bag
from sbm_ros.data.head_pose_file import read_head_path
from sbm_ros.data.media import open_microphones, stream_playback
from sbm_ros.data.video import own_pictures, read_video
from sbm_ros.tracking.head_pose import BASE_FRAME, HEAD_FRAME


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "audio", type=Path, metavar="AUDIO", help="an audio file, or a video with its sound"
    )
    parser.add_argument("--video", type=Path, metavar="FILE", help="video that starts with it")
    parser.add_argument("--camera", type=Path, metavar="YAML", help="the camera's calibration")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="BAG", help="the folder to create"
    )
    add_channels_arguments(parser)
    add_file_arguments(parser)


def run(args: argparse.Namespace) -> int:
    audio = open_microphones(args.audio, chosen_microphones(args))
    write_bag(
        args.output,
        audio.pieces(),
        read_video(args.video) if args.video else own_pictures(audio.file),
        Camera.from_yaml(args.camera) if args.camera else None,
        rate=audio.file.rate,
        as_int16=audio.file.step >= 2.0**-15,
        playback=stream_playback(args.playback) if args.playback else (),
        head=read_head_path(args.head_pose) if args.head_pose else None,
    )
    with open_bag(args.output) as bag:
        print(f"Wrote {args.output}: {(bag.end_ns - bag.start_ns) / 1e9:.1f} s", file=sys.stderr)
        for topic in bag.topics:
            print(f"  {topic.name:30}{topic.count:8}  {topic.type}", file=sys.stderr)
    if audio.channels != tuple(range(len(audio.channels))):
        print(
            f"Channels {list(audio.channels)} are now numbered from 0, in that order: "
            "read the bag with --microphones all.",
            file=sys.stderr,
        )
    if args.head_pose:
        print(f"/tf gives {HEAD_FRAME} in the fixed frame {BASE_FRAME}.", file=sys.stderr)
    return 0
