"""sbm calibrate: record a training set, from the live topics or from a bag."""

import argparse
import shlex
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from itertools import tee
from pathlib import Path

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.echo.signature import OWN_VOICE_FILE
from sbm_ros.cli.bag_options import add_bag_arguments, bag_options
from sbm_ros.cli.live_options import add_device_arguments, chosen_devices, live_topics, require_ros
from sbm_ros.cli.options import add_camera_options, chosen_camera
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import EARS, Channels
from sbm_ros.data.bags.reading import Item, topics_and_items
from sbm_ros.data.bags.topics import BagOptions
from sbm_ros.data.dataset import CAMERA_FILE
from sbm_ros.data.video import ImageFrame
from sbm_ros.ros import graph
from sbm_ros.runner.input_parameters import Devices, audio_parameters, image_parameters
from sbm_ros.runner.supervisor import Stopped, Supervisor, stop_on_signals
from sbm_ros.training.calibration.collector import Calibrator
from sbm_ros.training.calibration.dataset_store import SampleStore
from sbm_ros.training.calibration.guidance import closing_words, open_calibrator, prepare
from sbm_ros.training.calibration.labellers import Hint
from sbm_ros.training.calibration.own_voice import OwnVoiceRecorder
from sbm_ros.vision.marker import DEFAULT_SIZE, Marker

# Samples from a bag between two lines of progress.
REPORT_EVERY = 10
# A hint that held for a smaller fraction of the pictures only marks a start or a change.
MIN_HINT_FRACTION = 0.15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("calibration"),
        metavar="DATASET",
        help="the folder to fill, or to add to (default: ./calibration)",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--bag", type=Path, help="read a recording, and not the live topics")
    source.add_argument(
        "--prepare-only", action="store_true", help="write the marker and the noise file, and stop"
    )
    parser.add_argument(
        "--from-faces", action="store_true", help="use someone who talks, and no marker or noise"
    )
    parser.add_argument(
        "--own-voice",
        action="store_true",
        help="record only the robot speaking alone, so that the model ignores its voice",
    )
    parser.add_argument(
        "--marker-size",
        type=float,
        metavar="M",
        help=f"the side of its black square, in metres (default: {DEFAULT_SIZE})",
    )
    parser.add_argument(
        "--offset",
        type=float,
        nargs=2,
        metavar=("RIGHT", "UP"),
        help="metres from its centre to the loudspeaker, as you face the sheet (default: 0 0)",
    )
    parser.add_argument(
        "--namespace", default=graph.NAMESPACE, help="of the live node (default: %(default)s)"
    )
    add_camera_options(parser, "the camera's calibration (default: its CameraInfo)")
    add_bag_arguments(parser)
    add_device_arguments(parser)


def run(args: argparse.Namespace) -> int:
    devices = chosen_devices(args)
    if args.own_voice:
        return _record_own_voice(args, devices)
    marker, camera, options = _marker(args), chosen_camera(args), bag_options(args)
    if args.bag is not None:
        channels, items = _bag_items(args, options, images=True)
    calibrator = open_calibrator(args.output, marker, camera)
    with closing(calibrator.store):
        if args.bag is not None:
            calibrator.store.set_channels(channels)
            _read(args.bag, items, calibrator)
            print(closing_words(calibrator))
            return 0
        if args.prepare_only:
            print(prepare(args.output, marker))
            return 0
        if camera is not None:
            calibrator.store.set_camera(camera)
    _listen(args, options, devices, _parameters(args, marker, camera is not None))
    calibrator = open_calibrator(args.output, marker, camera)
    with closing(calibrator.store):
        print(closing_words(calibrator))
        return 0 if calibrator.store.samples else 1


def _record_own_voice(args: argparse.Namespace, devices: Devices) -> int:
    if args.prepare_only or args.from_faces or args.marker_size or args.offset:
        raise SbmError("--own-voice records nothing else", "Take the samples in a run of their own")
    options, path = bag_options(args), args.output / OWN_VOICE_FILE
    if args.bag is not None:
        channels, items = _bag_items(args, options, images=False)
        recorder = OwnVoiceRecorder(SampleStore(args.output))
        with closing(recorder.store):
            recorder.store.set_channels(channels)
            for item in items:
                if isinstance(item, AudioBlock):
                    recorder.push_audio(item)
            recorder.finish()
        if recorder.fault is not None:
            raise recorder.fault
    else:
        SampleStore(args.output).close()  # refuses a folder that the node would

        def version() -> int | None:
            return path.stat().st_mtime_ns if path.exists() else None

        before = version()
        _listen(args, options, devices, {"own_voice": True}, lambda: version() != before)
        if version() == before:
            raise SbmError("The robot's voice was not recorded", "See the messages above")
    print(f"Wrote {path}. `sbm train {shlex.quote(str(args.output))}` will use it.")
    return 0


def _marker(args: argparse.Namespace) -> Marker | None:
    if not args.from_faces:
        size = DEFAULT_SIZE if args.marker_size is None else args.marker_size
        right, up = args.offset or (0.0, 0.0)
        return Marker(size, (right, up))
    if args.marker_size is not None or args.offset is not None:
        raise SbmError("--from-faces uses no marker", "Leave out --marker-size and --offset")
    return None


def _read(bag: Path, items: Iterator[Item], calibrator: Calibrator) -> None:
    store = calibrator.store
    at_start = reported = len(store.samples)
    for item in items:
        if isinstance(item, AudioBlock):
            calibrator.push_audio(item)
        elif isinstance(item, Camera):
            calibrator.set_camera(item)
        elif isinstance(item, ImageFrame):
            calibrator.push_image(*item)
        if len(store.samples) >= reported + REPORT_EVERY:
            reported = len(store.samples)
            print(calibrator.coverage.headline, file=sys.stderr)
    calibrator.finish()
    if len(store.samples) > at_start:
        return
    if calibrator.obstacles[Hint.ALREADY_TAKEN]:
        print(f"{bag} adds nothing: its samples were taken before.", file=sys.stderr)
        return
    raise SbmError(f"{bag} gave no sample", _main_obstacles(calibrator.obstacles))


def _bag_items(
    args: argparse.Namespace, options: BagOptions, images: bool
) -> tuple[Channels, Iterator[Item]]:
    """The channels for the model to remember, and what the bag holds, from one opening."""
    topics, items = topics_and_items(args.bag, options, images)
    if images and topics.image is None:
        raise SbmError(f"{args.bag} has no pictures", "Record the camera's topic with the audio")
    # --channels says only how this input is wired.
    channels = options.microphones.channels if args.channels is None else EARS
    if channels is None:  # all that there are
        items, ahead = tee(items)
        first = next(item for item in ahead if isinstance(item, AudioBlock))
        channels = tuple(range(len(first.samples)))
    return channels, items


def _main_obstacles(obstacles: Counter[Hint]) -> str:
    """The hints that held for a good part of the pictures, the commonest first."""
    least = MIN_HINT_FRACTION * obstacles.total()
    hints = [hint for hint, count in obstacles.most_common() if count >= least]
    return ". ".join(hint.value for hint in hints) or "Check that its pictures can be decoded"


def _parameters(
    args: argparse.Namespace, marker: Marker | None, has_camera: bool
) -> dict[str, object]:
    parameters: dict[str, object] = {"from_faces": marker is None}
    if marker is not None:
        right, up = marker.offset
        parameters |= {"marker_size": marker.size, "offset_right": right, "offset_up": up}
    if has_camera:
        parameters["camera"] = str(args.output / CAMERA_FILE)
    return parameters


def _listen(
    args: argparse.Namespace,
    options: BagOptions,
    devices: Devices,
    parameters: dict[str, object],
    done: Callable[[], bool] = lambda: False,
) -> None:
    """Run the calibrator node until Ctrl-C, or until it is `done`."""
    require_ros("With --bag, `sbm calibrate` needs no ROS")
    parameters = {"dataset": str(args.output), **parameters}
    parameters |= audio_parameters(options) | image_parameters(options)
    if args.channels is not None:
        parameters |= {"channels": list(args.channels), "microphones": ""}
    topics = live_topics(args.namespace, options) | devices.topics()
    with Supervisor(args.namespace, topics) as nodes, suppress(Stopped), stop_on_signals():
        nodes.start_all(
            {"calibrator": parameters, **devices.nodes(options.microphones)}, None, False
        )
        while not done():
            nodes.check()
            time.sleep(0.2)
