"""sbm train: fit a model to data sets, and report on it."""

import argparse
import sys
from pathlib import Path

from sbm_ros.cli.bag_options import add_channels_arguments, chosen_microphones
from sbm_ros.cli.info import print_model
from sbm_ros.cli.options import (
    add_camera_options,
    check_output,
    chosen_camera,
    read_noise,
    read_side_recording,
)
from sbm_ros.cli.printing import terminal_progress
from sbm_ros.core.microphones import Microphones
from sbm_ros.data.dataset import read_dataset
from sbm_ros.localization.model import METHODS
from sbm_ros.localization.model_file import save_model
from sbm_ros.training.trainer import choose_channels, train


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "datasets", nargs="+", type=Path, metavar="DATASET", help="a folder of labelled recordings"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write"
    )
    add_camera_options(parser, "the camera's calibration (default: the data set's camera.yaml)")
    parser.add_argument(
        "--noise",
        type=Path,
        metavar="WAV",
        help="the room with nobody speaking (default: the data set's silence.wav)",
    )
    parser.add_argument(
        "--own-voice",
        type=Path,
        metavar="WAV",
        help="the robot speaking alone, to be ignored (default: the data set's own_voice.wav)",
    )
    add_channels_arguments(parser)
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="default",
        help="paper and phat are the published method and its baseline, for reference",
    )
    parser.add_argument(
        "--max-sources",
        type=int,
        metavar="N",
        help="most voices at once (default: 2, and 4 with four or more microphones)",
    )
    parser.add_argument("--json", action="store_true", help="print the report as one line of JSON")


def run(args: argparse.Namespace) -> int:
    check_output(args.output, "-o", [args.camera, args.noise, args.own_voice])
    sets = [read_dataset(folder) for folder in args.datasets]
    channels, choices = choose_channels(sets, chosen := chosen_microphones(args))
    folders = {folder.resolve(): choice for folder, choice in choices.items()}

    def theirs(path: Path) -> Microphones:
        """A recording within a data set has that one's channels."""
        return folders.get(path.parent.resolve(), Microphones(channels, chosen.named))

    model = train(
        args.datasets,
        method=args.method,
        camera=chosen_camera(args),
        noise=args.noise and read_noise(args.noise, theirs(args.noise)),
        own_voice=args.own_voice and read_side_recording(args.own_voice, theirs(args.own_voice)),
        microphones=chosen,
        max_sources=args.max_sources,
        progress=terminal_progress(),
    )
    save_model(model, args.output)
    print(f"Wrote {args.output}", file=sys.stderr)
    print_model(model, args.json)
    return 0
