"""sbm localize: one answer for each audio file."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sbm_ros.cli.bag_options import add_channels_arguments, chosen_microphones
from sbm_ros.cli.options import add_model_argument, add_noise_argument, read_noise, source_count
from sbm_ros.cli.printing import cell, print_json, table_row
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.data.media import read_microphones
from sbm_ros.localization.locate import check_count, examine
from sbm_ros.localization.model import Model
from sbm_ros.localization.model_file import load_model
from sbm_ros.localization.sources import Source
from sbm_ros.output.json_lines import source_json

# Each column's key in a source's JSON, its heading and its decimals.
COLUMNS = (
    ("azimuth_deg", "azimuth", 1),
    ("elevation_deg", "elevation", 1),
    ("u", "u", 0),
    ("v", "v", 0),
    ("confidence", "confidence", 2),
)


Writer = Callable[[Model, str, Array, Sequence[Source]], list[str]]
"""Takes a file's name, `Examined.audio` and sources, and returns the path of each one's audio."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument("files", nargs="+", metavar="FILE", help="audio, with the left ear first")
    parser.add_argument(
        "--sources",
        type=source_count,
        metavar="auto|N",
        help="how many sources each file holds (default: auto, which counts them)",
    )
    add_noise_argument(parser)
    add_channels_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each file")


def run(args: argparse.Namespace) -> int:
    return report(args)


def report(args: argparse.Namespace, write: Writer | None = None) -> int:
    """Print each file's sources, and return the exit status. A bad file costs only itself."""
    model = load_model(args.model)
    check_count(model, args.sources)
    microphones = chosen_microphones(args, model.microphones)
    noise = read_noise(args.noise, microphones)
    name_width = max(len(name) for name in ["file", *args.files])
    widths = [-name_width, *(max(len(heading), 6) for _, heading, _ in COLUMNS), -1]
    if not args.json:
        print(table_row(["file", *(heading for _, heading, _ in COLUMNS), ""], widths))
    status = 0
    for name in args.files:
        try:
            audio = read_microphones(Path(name), microphones)
            found = examine(model, audio, args.sources, noise)
            lines = [source_json(source) for source in found.sources]
            for line, path in zip(
                lines, write(model, name, found.audio, found.sources) if write else [], strict=False
            ):
                line["audio"] = path
        except SbmError as error:
            print(f"sbm: error: {error}", file=sys.stderr)
            status = 1
            continue
        for fault in found.faults:
            warn(name, fault.cause, fault.remedy)
        if args.json:
            print_json({"file": name, "sources": lines})
        else:
            rows = [table_row([name, *_cells(line)], widths) for line in lines]
            print("\n".join(rows) or f"{name:<{name_width}}  no source", flush=True)
    return status


def _cells(line: dict[str, Any]) -> list[str]:
    outside = line["outside"] and f"outside the calibrated range: {line['outside']}"
    notes = [line.get("audio"), "not a voice" * (line["kind"] != "voice"), outside]
    return [
        *(cell(line[key], digits) for key, _, digits in COLUMNS),
        ", ".join(filter(None, notes)),
    ]
