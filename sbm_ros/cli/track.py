"""sbm track: who is speaking at each moment of an audio file or a bag, without ROS."""

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from sbm_ros.audio.block import AudioBlock, Playback, RobotSpeaking
from sbm_ros.cli.bag_options import add_bag_arguments
from sbm_ros.cli.options import (
    add_camera_options,
    add_file_arguments,
    add_ignore_argument,
    add_model_argument,
    add_noise_argument,
    add_robot_arguments,
    add_sources_argument,
    check_folder,
    check_output,
    chosen_camera,
    read_noise,
)
from sbm_ros.cli.printing import print_json
from sbm_ros.cli.track_input import TrackInput, open_input
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.rotations import no_pose
from sbm_ros.data.video import ImageFrame, VideoWriter
from sbm_ros.localization.model_file import load_model
from sbm_ros.output.annotated_video import Renderer
from sbm_ros.output.json_lines import step_json
from sbm_ros.output.turns import TurnAudio, TurnLog, summary, write_rttm
from sbm_ros.pipeline import Pipeline, Step
from sbm_ros.tracking.ignored_sectors import parse_sectors
from sbm_ros.tracking.transforms import Transform
from sbm_ros.vision.detectors import DETECTORS
from sbm_ros.vision.face_tracking import FaceTracker

BLANK_SIZE = (640, 480)
# Steps that a fault must last for: more than a second.
FAULT_STEPS = 40
# A verdict on the microphones or the camera has waited for its evidence already, so few steps do.
MIN_VERDICT_STEPS = 10
# A verdict that has held for 10 s counts even if it is withdrawn for most of the time after.
LASTING_VERDICT_STEPS = 300


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_model_argument(parser)
    add("input", type=Path, metavar="INPUT", help="an audio file, a video with sound, or a bag")
    add("--video", type=Path, metavar="FILE", help="pictures that start with the audio")
    add("--render", type=Path, metavar="MP4", help="write the annotated video, with its sound")
    add("--rttm", type=Path, metavar="FILE", help="write the turns as RTTM")
    add("--voices", type=Path, metavar="DIR", help="write each turn's own audio, in a file")
    add("--json", action="store_true", help="print a line of JSON for each step")
    add_sources_argument(parser)
    add_ignore_argument(parser)
    add_noise_argument(parser)
    add("--detector", choices=DETECTORS, default="auto", help="of faces (default: auto)")
    add("--weights", type=Path, metavar="ONNX", help="YuNet's (default: the installed ones)")
    add_camera_options(parser, "the video's camera, for a model without one")
    add_bag_arguments(parser)
    add_file_arguments(add_robot_arguments(parser))


def run(args: argparse.Namespace) -> int:
    inputs = [args.model, args.input, args.video, args.noise, args.camera, args.weights]
    inputs += [args.head_pose, args.playback]
    for flag, path, other in ("--render", args.render, args.rttm), ("--rttm", args.rttm, None):
        if path is not None:
            check_output(path, flag, [*inputs, other])
    if args.voices is not None:
        check_folder(args.voices, "--voices")
    model, camera = load_model(args.model), chosen_camera(args)
    source = open_input(args, model)
    noise = read_noise(args.noise, source.microphones)
    poses = source.head_pose or no_pose
    pipeline = Pipeline(model, args.sources, noise, lambda: _tracker(args), poses)
    pipeline.localizer.ignore = parse_sectors(" ".join(args.ignore))
    if (reason := pipeline.localizer.fallback_reason) is not None:
        logging.getLogger("sbm_ros").warning(reason)
    if camera is not None:
        pipeline.set_camera(camera)
    turns, printing = TurnLog(), args.json
    voices = None if args.voices is None else TurnAudio(args.voices, model, turns)
    with ExitStack() as stack:
        renderer = None
        if args.render is not None:
            shown = model.camera or camera
            blank = None if source.has_video else shown.size if shown else BLANK_SIZE
            renderer = Renderer(stack.enter_context(VideoWriter(args.render)), blank)
        for step in _steps(pipeline, source, renderer, args):
            turns.push(step.t, step.speakers)
            if voices is not None:
                voices.push(step)
            try:
                if printing:
                    print_json(step_json(step.t, step.sources, step.speakers))
            except BrokenPipeError:
                if not (args.render or args.rttm or args.voices):
                    raise
                printing = False  # the reader has left, but the files are still wanted
    if voices is not None:
        voices.finish()
    if args.rttm is not None:
        write_rttm(args.rttm, turns.turns(), args.input.resolve().stem)
    print(summary(turns.turns()), file=sys.stderr if args.json else sys.stdout)
    return 0


def _tracker(args: argparse.Namespace) -> FaceTracker:
    # Weights that were asked for by name must be used, or their fault shown.
    detector = "yunet" if args.weights and args.detector == "auto" else args.detector
    tracker = FaceTracker(detector, args.weights)
    why = f" ({tracker.fallback_reason})" if tracker.fallback_reason else ""
    print(f"sbm: face detector: {tracker.detector_name}{why}", file=sys.stderr)
    return tracker


class _Faults:
    """Warns of each fault once it has lasted: CameraInfo or tf may come after a few steps."""

    def __init__(self, name: Path) -> None:
        self._name = name
        self._steps: Counter[str] = Counter()

    def note(self, fault: SbmError | None) -> None:
        if fault is not None:
            self._steps[fault.remedy] += 1
            if self._steps[fault.remedy] == FAULT_STEPS:
                warn(self._name, fault.cause, fault.remedy)


class _Verdicts:
    """Warns at the end, when their figures are best, of the verdicts that were not overturned."""

    def __init__(self, name: Path) -> None:
        self._name = name
        self._latest: dict[str, SbmError] = {}
        self._held: Counter[str] = Counter()
        self._since_first: Counter[str] = Counter()

    def note(self, verdicts: list[SbmError]) -> None:
        self._latest |= {verdict.remedy: verdict for verdict in verdicts}
        self._held.update(verdict.remedy for verdict in verdicts)
        self._since_first.update(self._latest.keys())

    def conclude(self) -> None:
        for remedy, verdict in self._latest.items():
            needed = max(MIN_VERDICT_STEPS, self._since_first[remedy] / 2)
            if self._held[remedy] >= min(needed, LASTING_VERDICT_STEPS):
                warn(self._name, verdict.cause, remedy)


def _steps(
    pipeline: Pipeline, source: TrackInput, renderer: Renderer | None, args: argparse.Namespace
) -> Iterator[Step]:
    faults, verdicts, pose = _Faults(args.input), _Verdicts(args.input), source.head_pose

    def passed_on(steps: list[Step]) -> Iterator[Step]:
        for step in steps:
            if renderer is not None:
                renderer.add_step(step)
            faults.note(step.fault)
            verdicts.note(pipeline.verdicts)
            faults.note(pipeline.extractor.own_voice_status.fault)
            if pose is not None and args.head_pose is None and pose(step.sources.time) is None:
                faults.note(pose.fault)
            yield step

    for item in source.items:
        if isinstance(item, AudioBlock):
            yield from passed_on(pipeline.push_audio(item))
            if renderer is not None:
                renderer.add_sound(item)
        elif isinstance(item, ImageFrame):
            yield from passed_on(pipeline.push_picture(*item))
            if renderer is not None:
                renderer.add_picture(item)
        elif isinstance(item, Playback):
            pipeline.extractor.push_playback(item)
        elif isinstance(item, RobotSpeaking):
            pipeline.extractor.push_robot_speaking(item)
        elif isinstance(item, Transform) and pose is not None:
            pose.tree.add(item)
        elif isinstance(item, Camera) and args.camera is None and args.fov is None:
            pipeline.set_camera(item)
    yield from passed_on(pipeline.flush())
    verdicts.conclude()
    if renderer is not None:
        renderer.flush()
