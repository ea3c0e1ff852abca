"""sbm info: describe a model. `sbm train` ends with the same description."""

import argparse
import textwrap
from dataclasses import asdict
from typing import Any

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.cli.options import add_model_argument
from sbm_ros.cli.printing import print_json
from sbm_ros.localization.model import Model
from sbm_ros.localization.model_file import format_of, load_model

LISTED_FILES = 10
WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument("--json", action="store_true", help="print one line of JSON")


def run(args: argparse.Namespace) -> int:
    print_model(load_model(args.model), args.json)
    return 0


def print_model(model: Model, as_json: bool) -> None:
    """Print what the model is and how its training went."""
    facts = _facts(model)
    if as_json:
        print_json(facts)
    else:
        print("\n".join([*_table(facts), *_findings(model)]))


def _facts(model: Model) -> dict[str, Any]:
    azimuths, elevations = (np.degrees(model.calibrated).round(2) + 0.0).tolist()
    camera = None
    if model.camera is not None:
        width, height = model.camera.size
        edges = model.camera.directions(np.array([[0, height / 2], [width, height / 2]]))
        fov = round(float(np.degrees(edges[0, 0] - edges[1, 0])), 2)
        camera = {"width": width, "height": height, "fov_deg": fov}
    return {
        "format": format_of(model),
        "method": model.method,
        "microphones": list(model.microphones.channels or ()),
        "adapted": model.trim is not None,
        "max_sources": int(model.mapping.max_sources),
        "azimuth_range_deg": azimuths,
        "elevation_range_deg": elevations,
        "camera": camera,
        "has_noise_floor": model.noise_floor is not None,
        "has_own_voice": model.own_voice is not None,
        "features": {"rate": RATE, **asdict(model.settings)},
        "report": model.report.to_json(),
    }


def _table(facts: dict[str, Any]) -> list[str]:
    report, camera, features = facts["report"], facts["camera"], facts["features"]
    errors = [
        f"{error:.2f} degrees in {axis}"
        for axis in ("azimuth", "elevation")
        if (error := report[f"{axis}_error_deg"]) is not None
    ]
    rows = {
        "Method": f"{facts['method']} (file format {facts['format']})",
        "Microphones": f"on channels {', '.join(map(str, facts['microphones']))}"
        + ", corrected by `sbm adapt`" * facts["adapted"],
        "Sources": f"up to {facts['max_sources']}",
        "Calibrated range": "azimuth {:.1f} to {:.1f}, elevation {:.1f} to {:.1f} degrees".format(
            *facts["azimuth_range_deg"], *facts["elevation_range_deg"]
        ),
        "Camera": (
            "{width}x{height} pixels, {fov_deg:.1f} degrees wide".format(**camera)
            if camera
            else "none, so results are angles alone"
        ),
        "Noise floor": "recorded" if facts["has_noise_floor"] else "estimated from each input",
        "Robot's own voice": "recorded" if facts["has_own_voice"] else "not recorded",
        "Features": (
            f"{1000 * features['window'] / RATE:g} ms window, {1000 * features['hop'] / RATE:g} ms"
            f" hop, active from {features['gate_db']:g} dB over the noise"
        ),
        "Recordings": f"{report['used']} used of {report['recordings']}"
        if report["recordings"]
        else "none: it comes from a head file",
        "Cross-validated error": ", ".join(errors) or "not known",
    }
    return [f"{name:<23}{value}" for name, value in rows.items()]


def _findings(model: Model) -> list[str]:
    lines = []
    for finding in model.report.findings:
        text = f"Warning: {finding.cause}. {finding.remedy}."
        lines += ["", *textwrap.wrap(text, WIDTH, break_long_words=False, break_on_hyphens=False)]
        lines += [f"  {name}" for name in finding.files[:LISTED_FILES]]
        if (rest := len(finding.files) - LISTED_FILES) > 0:
            lines.append(f"  and {rest} more, which `sbm info --json` lists")
    return lines or ["", "No problem was found in the training data."] * bool(model.report.used)
