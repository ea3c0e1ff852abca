"""sbm evaluate: a model's error on a labelled data set."""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

from sbm_ros.cli.bag_options import add_channels_arguments, chosen_microphones
from sbm_ros.cli.options import (
    add_model_argument,
    add_noise_argument,
    check_output,
    read_noise,
    source_count,
)
from sbm_ros.cli.printing import cell, print_json, terminal_progress
from sbm_ros.core.errors import SbmError
from sbm_ros.data.dataset import read_dataset
from sbm_ros.data.media import read_microphones
from sbm_ros.localization.locate import check_count
from sbm_ros.localization.model_file import load_model
from sbm_ros.training.evaluation import Count, Summary, judge, summarise
from sbm_ros.training.evaluation_plot import check_plot, save_plot
from sbm_ros.training.labels import own_camera, read_labels

_NAME_CAMERA = "To name the camera, put its camera.yaml in the data set's folder"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument(
        "dataset", type=Path, metavar="DATASET", help="labelled recordings or mixtures"
    )
    parser.add_argument(
        "--sources",
        type=lambda text: source_count(text) or "auto",
        metavar="auto|N",
        help="how many sources to ask for (default: as many as are labelled, as in the paper)",
    )
    add_noise_argument(parser)
    parser.add_argument(
        "--plot", type=Path, metavar="PNG", help="draw truth, estimates and a map of the error"
    )
    add_channels_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one line of JSON")


def run(args: argparse.Namespace) -> int:
    if args.plot:
        check_plot(args.plot)
        check_output(args.plot, "--plot", [args.model, args.noise])
    model, dataset = load_model(args.model), read_dataset(args.dataset)
    labels = read_labels(dataset, own_camera(dataset) or model.camera, _NAME_CAMERA)
    if labels.assumed:
        print(f"sbm: warning: {labels.assumed}. {_NAME_CAMERA}.", file=sys.stderr)
    count: Count = args.sources or "labelled"
    if count != "auto":
        check_count(model, max(map(len, labels.directions)) if count == "labelled" else count)
    microphones = chosen_microphones(args, model.microphones)
    recorded = dataset.microphones(microphones)
    within = args.noise and args.noise.parent.resolve() == dataset.folder.resolve()
    noise = read_noise(args.noise, recorded if within else microphones)

    outcomes, unreadable = [], []
    progress = terminal_progress()
    for recording, truth in zip(dataset.recordings, labels.directions, strict=True):
        try:
            audio = read_microphones(recording.path, recorded)
            outcomes.append(judge(model, audio, truth, count, noise))
        except SbmError as error:
            print(f"sbm: error: {error}", file=sys.stderr)
            unreadable.append(str(recording.path))
        progress("Localizing", len(outcomes) + len(unreadable), len(dataset.recordings))
    if not outcomes:
        raise SbmError(f"No recording in {args.dataset} can be used", "See the errors above")

    summary = summarise(outcomes)
    if args.json:
        figures = {
            k: round(v, 3) if isinstance(v, float) else v for k, v in asdict(summary).items()
        }
        print_json({"dataset": str(args.dataset), **figures, "unreadable": unreadable})
    else:
        _print_table(summary, len(unreadable))
    if args.plot:
        save_plot(args.plot, outcomes, labels.camera, f"{args.dataset}, {model.method} method")
    return 1 if unreadable else 0


def _print_table(summary: Summary, unreadable: int) -> None:
    def error(mean: float | None, std: float | None) -> str:
        return "-" if mean is None else f"{cell(mean, 2)} +- {cell(std, 2)} degrees"

    left_out = f", and {unreadable} that could not be read" if unreadable else ""
    found = summary.sources - summary.missed
    rows = {
        "Recordings": f"{summary.recordings}{left_out}",
        "Sources": f"{found} found of {summary.sources}, {summary.missed} missed,"
        f" {summary.extra} extra",
        "Azimuth error": error(summary.azimuth_error_deg, summary.azimuth_std_deg),
        "Elevation error": error(summary.elevation_error_deg, summary.elevation_std_deg),
        "Beyond 5 degrees": f"{cell(summary.beyond_5_deg_percent)}% of sources, missed ones too",
        "Inside the 90% ellipse": f"{cell(summary.in_ellipse_percent)}% of sources found",
        "Flagged as outside": f"{summary.flagged_outside} of sources found",
        "Counted right": f"{cell(summary.counted_right_percent)}% of recordings, when not told",
    }
    print("\n".join(f"{name:<24}{value}" for name, value in rows.items()))
