"""sbm doctor: the nodes' diagnostics as a checklist, or a trial of the drivers without them."""

import argparse
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from sbm_ros.cli.bag_options import add_bag_arguments, bag_options
from sbm_ros.cli.live_options import add_device_arguments, check_name, chosen_devices, require_ros
from sbm_ros.cli.printing import print_json
from sbm_ros.core.errors import SbmError
from sbm_ros.localization.model_file import load_model
from sbm_ros.ros.checks import Check, Level
from sbm_ros.runner.input_parameters import audio_parameters, image_parameters, model_parameter

_MARKS = {Level.UNKNOWN: "[ -- ]", Level.OK: "[ ok ]", Level.WARN: "[warn]", Level.ERROR: "[FAIL]"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--namespace", help="of the nodes to check (default: all that are running)")
    add("--seconds", type=float, default=10.0, help="the longest to listen (default: 10)")
    add("--model", type=Path, help="lets the ears be tested when the nodes are not running")
    add("--json", action="store_true", help="print a line of JSON for each check")
    add_bag_arguments(parser)
    add_device_arguments(parser)
    parser.epilog = (
        "The input options apply when no node is running. The exit status is 1 if a check fails."
    )


def run(args: argparse.Namespace) -> int:
    model = None if args.model is None else load_model(args.model)
    options = bag_options(args, model.microphones if model else None)
    if not 0 < args.seconds <= 3600:
        raise SbmError(f"Cannot listen for {args.seconds:g} s", "Give --seconds up to 3600")
    for name in (
        args.namespace,
        *(options.mono_topics or [options.audio_topic]),
        options.image_topic,
    ):
        if name and name != "/":
            check_name(name)
    require_ros()
    devices = chosen_devices(args)
    from sbm_ros.runner.checkup import Trial, examine

    print("Listening. To test left and right, speak in view, off to one side.", file=sys.stderr)
    parameters = audio_parameters(options) | image_parameters(options)
    if model is not None:
        parameters["model"] = model_parameter(args.model)
    nodes = devices.nodes(options.microphones)
    trial = Trial(parameters, options.audio_topic, options.image_topic, devices, nodes)
    sections = examine(args.namespace, args.seconds, trial)
    (_print_lines if args.json else _print_checklist)(sections)
    return int(any(check.level == Level.ERROR for checks in sections.values() for check in checks))


def _print_lines(sections: Mapping[str, Sequence[Check]]) -> None:
    for section, checks in sections.items():
        for check in checks:
            print_json(
                {
                    "section": section,
                    "check": check.name,
                    "level": check.level.name.lower(),
                    "message": check.message,
                    "values": dict(check.values),
                }
            )


def _print_checklist(sections: Mapping[str, Sequence[Check]]) -> None:
    width = max(shutil.get_terminal_size((100, 0)).columns, 60)
    for section, checks in sections.items():
        print(section)
        for check in checks:
            start = f"  {_MARKS[check.level]} {check.name:<14} "
            lines = textwrap.wrap(
                check.message, width - len(start), break_long_words=False, break_on_hyphens=False
            )
            print(start + f"\n{' ' * len(start)}".join(lines))
    levels = [check.level for checks in sections.values() for check in checks]
    failed, warned = levels.count(Level.ERROR), levels.count(Level.WARN)
    summary = f"{levels.count(Level.OK)} in order, {warned} with a warning, {failed} failed."
    print(f"\n{summary}" + (" Cure the first fault first." if failed + warned > 1 else ""))
