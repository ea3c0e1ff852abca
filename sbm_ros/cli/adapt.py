"""sbm adapt: correct a model or a head file from a recording of ordinary talk."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from sbm_ros.audio.block import AudioBlock
from sbm_ros.cli.bag_options import add_bag_arguments
from sbm_ros.cli.options import (
    add_camera_options,
    add_model_argument,
    check_output,
    chosen_camera,
)
from sbm_ros.cli.printing import print_json
from sbm_ros.cli.track_input import open_input
from sbm_ros.core.camera import Camera, same_shape
from sbm_ros.core.errors import SbmError
from sbm_ros.data.video import ImageFrame
from sbm_ros.localization.model import Model
from sbm_ros.localization.model_file import check_model_name, load_model, save_model
from sbm_ros.training.adaptation import (
    Adaptation,
    TalkingTurn,
    TurnCollector,
    adapt,
    check_adaptable,
)
from sbm_ros.vision.face_tracking import FaceTracker

# What `open_input` reads of `sbm track`'s flags about the robot, which have no use here.
_STILL_ROBOT = "head_pose playback fixed_frame frame_id playback_topic playback_channel"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_model_argument(parser)
    add("input", type=Path, metavar="INPUT", help="a minute of talk in view: a bag or a media file")
    add("--video", type=Path, metavar="FILE", help="pictures that start with the audio")
    add("-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write")
    add("--json", action="store_true", help="print the result as one line of JSON")
    add_camera_options(parser, "the video's camera (default: the bag's, or the model's)")
    add_bag_arguments(parser)
    parser.set_defaults(**dict.fromkeys(_STILL_ROBOT.split()))


def run(args: argparse.Namespace) -> int:
    check_output(args.output, "-o", [args.model, args.input, args.video, args.camera])
    check_model_name(args.output)
    model = load_model(args.model)
    check_adaptable(model)
    turns, camera = _listen(args, model)
    result = adapt(model, turns)
    save_model(replace(result.model, camera=model.camera or camera), args.output)
    print(f"Wrote {args.output}", file=sys.stderr)
    if args.json:
        print_json(_facts(result))
    else:
        print("\n".join(_lines(result)))
    return 0


def _listen(args: argparse.Namespace, model: Model) -> tuple[list[TalkingTurn], Camera | None]:
    source, given = open_input(args, model), chosen_camera(args)
    if not source.has_video:
        raise SbmError(f"{args.input} has no pictures", "Give --video, or a bag with the camera")
    collector, tracker, camera = TurnCollector(), FaceTracker(), given or model.camera
    fault = None
    for item in source.items:
        if isinstance(item, AudioBlock):
            collector.push_audio(item)
        elif isinstance(item, Camera):
            camera = given or item
        elif isinstance(item, ImageFrame):
            faces = tracker.push(*item)
            fault = tracker.orientation.fault or _camera_fault(camera, faces.image_size)
            if fault is None and camera is not None:
                collector.push_faces(faces, camera)
    collector.finish()
    if fault is not None:
        raise fault
    return collector.turns, camera


def _camera_fault(camera: Camera | None, size: tuple[int, int]) -> SbmError | None:
    if camera is not None and same_shape(camera.size, size):
        return None
    return SbmError(
        "No camera is known for the video's {}x{} pictures".format(*size),
        "Give --camera, or --fov and --image-size",
    )


def _facts(result: Adaptation) -> dict[str, object]:
    return {
        "turns": result.turns,
        "faces": result.faces,
        "before_deg": round(result.before_deg, 3),
        "after_deg": round(result.after_deg, 3),
        "corrected": result.correction is not None,
    }


def _lines(result: Adaptation) -> list[str]:
    lines = [
        f"Azimuth error on {result.turns} held-out turns of {result.faces} faces: "
        f"{result.before_deg:.2f} degrees before, {result.after_deg:.2f} after."
    ]
    if result.only_at_seats:
        lines.append(
            "The delays are left as they were: their correction fails at a seat that it has not "
            "seen. Record people at three or more places across the picture."
        )
    if (correction := result.correction) is None:
        reason = "The" if result.only_at_seats else "That is no clear gain, so the"
        return [*lines, f"{reason} model is written as it was."]
    gains, delays = correction.trim.gains, correction.trim.delays
    for number, (gain, delay) in enumerate(zip(gains, delays - delays.min(), strict=True)):
        lines.append(
            f"Microphone {number} is {'inverted, ' * bool(gain < 0)}delayed by {delay:.2f} samples "
            f"and raised by {20 * np.log10(abs(gain)):.1f} dB."
        )
    if correction.shifts is not None:
        lines.append(f"The microphones act as if {correction.size:.2f} times as far apart.")
    return lines
