"""sbm run: the nodes, live or on a bag."""

import argparse
import math
import sys
from dataclasses import replace
from pathlib import Path

from sbm_ros.cli.bag_options import add_bag_arguments, bag_options
from sbm_ros.cli.live_options import (
    add_device_arguments,
    check_name,
    chosen_devices,
    live_topics,
    require_ros,
    stay_on_this_host,
)
from sbm_ros.cli.options import (
    add_ignore_argument,
    add_model_argument,
    add_noise_argument,
    add_robot_arguments,
    add_sources_argument,
    check_output,
    read_noise,
    robot_options,
)
from sbm_ros.cli.printing import cell, print_json
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import MAX_CHANNELS, Microphones
from sbm_ros.data.bags.reading import check_bag
from sbm_ros.data.bags.storage import check_new_bag
from sbm_ros.data.bags.topics import BagOptions, RobotOptions
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.locate import check_count
from sbm_ros.localization.model_file import load_model
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.output.json_lines import step_json
from sbm_ros.output.turns import TurnLog, summary
from sbm_ros.pipeline import ElapsedTime
from sbm_ros.ros import graph
from sbm_ros.ros.params_file import (
    Parameters,
    frames_in,
    framing_in,
    microphones_in,
    misspelt_nodes,
    parameters_of,
    pipeline_parameters,
)
from sbm_ros.runner.input_parameters import (
    audio_parameters,
    framing_of,
    image_parameters,
    model_parameter,
)
from sbm_ros.runner.supervisor import Stopped, stop_on_signals
from sbm_ros.vision.framing import AS_IT_IS

# A talker is announced again after this much silence, and not at every word.
ANNOUNCE_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_model_argument(parser)
    add("--bag", type=Path, help="play this bag through the nodes, and exit")
    add("--rate", type=float, help="its speed (default: 1); 0 is as fast as the nodes answer")
    add("--record", type=Path, metavar="BAG", help="write the inputs and results to a new bag")
    add("--composed", action="store_true", help="run all nodes in one process")
    add("--json", action="store_true", help="print a line of JSON for each step")
    add_sources_argument(parser)
    add_ignore_argument(parser)
    add_noise_argument(parser)
    add("--namespace", default=graph.NAMESPACE, help="of the nodes (default: %(default)s)")
    add("--params-file", type=Path, metavar="YAML", help="the nodes' other parameters")
    add_bag_arguments(parser)
    add_device_arguments(parser)
    add_robot_arguments(parser)
    parser.epilog = (
        f"Without --bag the topics default to {graph.AUDIO_NAMESPACE}/audio_stamped or "
        f"{graph.AUDIO_NAMESPACE}/audio, and {graph.IMAGE_TOPIC} or its /compressed."
    )


def run(args: argparse.Namespace) -> int:
    model = load_model(args.model)
    options = _with_file(args, bag_options(args, model.microphones))
    check_count(model, args.sources)
    _check(args, options)
    options = replace(options, robot=_robot(args, options.microphones))
    topics = None if args.bag is None else check_bag(args.bag, options)
    if topics is not None:
        stay_on_this_host()
    require_ros("`sbm track` needs no ROS")
    devices = chosen_devices(args)
    from sbm_ros.runner.jobs import Job, run_bag, run_live

    printer, status = _Printer(args.json), 0
    parameters = _parameters(args, options)
    size = model.camera.size if model.camera and options.framing == AS_IT_IS else None
    parameters |= devices.nodes(options.microphones, options.playback_channel, size)
    namespace = args.namespace.strip("/")
    job = Job(
        namespace,
        parameters,
        args.params_file,
        args.composed,
        args.record,
        printer.push,
        model.mapping.microphones,
    )
    try:
        with stop_on_signals():
            if topics is None:
                run_live(job, live_topics(args.namespace, options) | devices.topics())
            else:
                rate = 1.0 if args.rate is None else args.rate
                run_bag(job, args.bag, topics, options, model.settings, rate)
    except Stopped as stopped:
        if topics is not None:  # a signal is how a live run ends
            print("sbm: interrupted before the bag's end", file=sys.stderr)
            status = 128 + stopped.number
    print(summary(printer.turns.turns()), file=sys.stderr if args.json else sys.stdout)
    return status


def _check(args: argparse.Namespace, options: BagOptions) -> None:
    """Refuse what would only fail once the nodes have started."""
    read_noise(args.noise, options.microphones)
    if args.rate is not None and (args.bag is None or not 0 <= args.rate < math.inf):
        raise SbmError("--rate is the speed of a bag", "Give --bag, and a number from 0 up")
    if args.record is not None:
        check_new_bag(args.record)
        check_output(args.record / "metadata.yaml", "--record", [])
    check_name(args.namespace)
    for fault in misspelt_nodes(args.params_file):
        print(f"sbm: warning: {fault}", file=sys.stderr)


def _with_file(args: argparse.Namespace, options: BagOptions) -> BagOptions:
    """`options` with the parameter file's choices where the flags make none."""
    if args.params_file is None:
        return options
    if not args.params_file.is_file():
        raise SbmError(f"There is no file {args.params_file}", "Correct --params-file")
    if options.framing == AS_IT_IS:
        options = replace(options, framing=framing_of(framing_in(args.params_file, args.namespace)))
    own = parameters_of(args.params_file, "audio_input", args.namespace)
    if not options.microphones.named and (chosen := microphones_in(own)) is not None:
        options = replace(options, channels=replace(chosen, count=options.microphones.count))
    return replace(options, audio_topic=options.audio_topic or own.get("audio_topics") or None)


def _robot(args: argparse.Namespace, microphones: Microphones) -> RobotOptions:
    """The flags, and else the parameter file, since a bag must be played to suit the nodes."""
    flags, frames = robot_options(args), frames_in(args.params_file, args.namespace)
    channel = parameters_of(args.params_file, "audio_input", args.namespace).get("playback_channel")
    if flags.playback_channel is not None:
        if microphones.channels is not None:
            microphones.among(MAX_CHANNELS, flags.playback_channel)
    elif isinstance(channel, int) and channel >= 0:
        flags = replace(flags, playback_channel=channel)
    return replace(
        flags,
        fixed_frame=flags.fixed_frame or frames.get("fixed_frame"),
        frame_id=flags.frame_id or frames.get("frame_id"),
    )


def _parameters(args: argparse.Namespace, options: BagOptions) -> Parameters:
    """Each node's parameters, as far as the flags set them."""
    given = {
        "model": model_parameter(args.model),
        "noise": args.noise and str(args.noise.absolute()),
        "sources": args.sources,
        "ignore": " ".join(args.ignore) or None,
        "fixed_frame": args.fixed_frame,
        "frame_id": args.frame_id,
        "playback_channel": args.playback_channel,
        **audio_parameters(options),
        **image_parameters(options),
    }
    given = {name: value for name, value in given.items() if value is not None}
    return pipeline_parameters(graph.NODES, given, args.params_file, args.namespace)


def _where(azimuth: float) -> str:
    """In words, by the eighth of a circle."""
    side = "left" if azimuth > 0 else "right"
    places = "ahead", f"ahead to the {side}", f"to the {side}", f"behind to the {side}", "behind"
    return places[round(abs(math.remainder(azimuth, math.tau)) / (math.pi / 4))]


class _Printer:
    """Prints each step as JSON, or else a line whenever somebody starts to speak."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._elapsed = ElapsedTime()
        self._heard: dict[str, float] = {}
        self.turns = TurnLog()

    def push(self, sources: SourceFrame, speakers: SpeakerFrame) -> None:
        t = self._elapsed.seconds(sources)
        self.turns.push(t, speakers)
        if self._as_json:
            print_json(step_json(t, sources, speakers))
            return
        self._heard = {who: at for who, at in self._heard.items() if t - at < ANNOUNCE_S}
        for speaker in speakers.speakers:
            if (source := speaker.source) is not None:
                who = f"face {speaker.face.id}" if speaker.face else f"voice {source.id}"
                if who not in self._heard:
                    azimuth = cell(math.degrees(source.azimuth))
                    print(
                        f"{t:8.2f} s  {who} speaks, at azimuth {azimuth}: {_where(source.azimuth)}",
                        flush=True,
                    )
                self._heard[who] = t
