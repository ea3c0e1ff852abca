"""sbm simulate: render a training set from a measured head or a head file."""

import argparse
import logging
import shlex
import sys
from pathlib import Path

import numpy as np

from sbm_ros.cli.options import add_camera_options, chosen_camera
from sbm_ros.cli.printing import terminal_progress
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import directions_of, unit_vectors
from sbm_ros.core.errors import SbmError
from sbm_ros.localization.head_file import read_head_file
from sbm_ros.localization.model_file import find_head_file
from sbm_ros.simulation.head import (
    MAX_SLIP,
    GeometricHead,
    Head,
    MeasuredHead,
    TurnedHead,
    own_front,
)
from sbm_ros.simulation.room import Room, random_room, spread_over
from sbm_ros.simulation.sofa import read_sofa
from sbm_ros.simulation.studio import DISTANCE, across_picture, render_training_set

# Azimuths and elevations in degrees: a wide camera's view.
DEFAULT_RANGE = np.array([[-45.0, 45.0], [-25.0, 25.0]])
ALL_ROUND = np.array([[-180.0, 180.0], [-90.0, 90.0]])
# The furthest from a measurement, which lets through a grid of 20 by 20 degrees.
MAX_GAP_DEG = 16.0
# The furthest above or below all measurements, since nothing is known beyond them.
MAX_OVERHANG_DEG = 2.5
LIMITS = {"count": (10, 20_000), "rooms": (0, 20_000), "distance": (0.5, 5), "seed": (0, 2**32)}

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "head", type=Path, metavar="HEAD", help="a SimpleFreeFieldHRIR file, or a head file"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DATASET", help="a new folder"
    )
    for name, sign, (low, high) in zip(
        ("azimuth", "elevation"), ("left", "up"), DEFAULT_RANGE, strict=True
    ):
        parser.add_argument(
            f"--{name}",
            type=float,
            nargs=2,
            metavar=("MIN", "MAX"),
            help=f"degrees, positive {sign} (default: the camera's view, or {low:g} {high:g})",
        )
    add_camera_options(parser, "a camera that looks straight ahead, so that the model gives pixels")
    parser.add_argument(
        "--count", type=int, default=600, metavar="N", help="recordings (default: %(default)s)"
    )
    parser.add_argument(
        "--rooms",
        type=int,
        default=30,
        metavar="N",
        help="random rooms to spread them over, or 0 for no echoes (default: %(default)s)",
    )
    parser.add_argument(
        "--distance",
        type=float,
        default=DISTANCE,
        metavar="M",
        help="metres from the head to the talkers (default: %(default)s)",
    )
    parser.add_argument(
        "--as-measured",
        action="store_true",
        help="trust the file's straight ahead, and do not turn the head to its own front",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for other rooms and noise"
    )


def run(args: argparse.Namespace) -> int:
    for name, (low, high) in LIMITS.items():
        if not low <= getattr(args, name) <= high:
            raise SbmError(
                f"--{name} {getattr(args, name)} is out of range", f"Give from {low} to {high}"
            )
    camera, channels = chosen_camera(args), None
    head: Head
    if (path := find_head_file(args.head)) is not None:
        described = read_head_file(path)
        camera, channels = camera or described.camera, described.channels
        head, directions = GeometricHead(described.geometry), _directions(args, None, camera)
    else:
        measured = _measured(args.head)
        directions = _directions(args, measured, camera)
        head = measured if args.as_measured else _aligned(measured)
    rng = np.random.default_rng(args.seed)
    rooms = [random_room(rng, args.distance) for _ in range(args.rooms)] or [Room(t60=0)]
    render_training_set(
        args.output,
        head,
        rooms,
        directions,
        camera=camera,
        channels=channels,
        distance=args.distance,
        seed=args.seed,
        progress=terminal_progress(),
    )
    print(f"Wrote {args.count} recordings to {args.output}: {_describe(_range_of(directions))}")
    print(f"Next: sbm train {shlex.quote(str(args.output))} -o model.npz")
    return 0


def _measured(path: Path) -> MeasuredHead:
    sofa = read_sofa(path)
    if sofa.mirrored:
        log.warning(
            "%s has left and right reversed: sources at positive azimuths are louder or earlier in "
            "its second ear. Its azimuths were mirrored, with the first ear taken as the left.",
            path,
        )
    if sofa.has_room:
        log.warning("%s holds a room's echoes. Only the direct sound is used.", path)
    return sofa.head


def _aligned(head: Head) -> Head:
    """The head, without the small turn that it had in the measuring rig."""
    front = own_front(head)
    found = f"Sound reaches both ears at once from azimuth {np.degrees(front):+.1f} of the file"
    if abs(front) > MAX_SLIP:
        log.warning(
            "%s, which is left as it is. Unless the robot's ears sit that way too, azimuths will "
            "be off by as much.",
            found,
        )
        return head
    print(f"{found}: that is taken as straight ahead (or give --as-measured).", file=sys.stderr)
    return TurnedHead(head, front)


def _range_of(directions: Array) -> Array:
    """(2, 2) in degrees, a row per axis."""
    return np.degrees([directions.min(axis=0), directions.max(axis=0)]).T


def _describe(ranges: Array) -> str:
    return "azimuth {:.0f} to {:.0f}, elevation {:.0f} to {:.0f} degrees".format(
        *ranges.round().ravel() + 0.0
    )


def _directions(
    args: argparse.Namespace, head: MeasuredHead | None, camera: Camera | None
) -> Array:
    """(N, 2) over the range asked for. A range left open stops where the measurements do."""
    measured = ALL_ROUND if head is None else _range_of(directions_of(head.vectors))
    in_view = None if camera is None else across_picture(camera, args.count)
    wanted = DEFAULT_RANGE if in_view is None else _range_of(in_view)
    ranges = np.clip(wanted, measured[:, :1], measured[:, 1:])
    for axis, (name, limit) in enumerate((("azimuth", 180), ("elevation", 90))):
        if (given := getattr(args, name)) is not None:
            low, high = ranges[axis] = sorted(given)
            if not -limit <= low <= high <= limit or (name == "azimuth" and low == high):
                raise SbmError(
                    f"--{name} {low:g} {high:g} is not a range within -{limit} to {limit}",
                    "Give its two ends in degrees, with 0 straight ahead",
                )
    if in_view is not None and np.array_equal(ranges, wanted):
        directions = in_view
    else:
        directions = spread_over(np.radians(ranges), args.count)
    if head is None:
        return directions
    overhang = max(measured[1, 0] - ranges[1, 0], ranges[1, 1] - measured[1, 1])
    if (
        overhang > MAX_OVERHANG_DEG
        or np.degrees(head.gaps(unit_vectors(directions)).max()) > MAX_GAP_DEG
    ):
        raise SbmError(
            f"{args.head} has no measurements near part of {_describe(ranges)}",
            f"Narrow --azimuth and --elevation: the file spans {_describe(measured)}",
        )
    return directions
