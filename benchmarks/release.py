"""The stream and the composed nodes beside an earlier release. Writes docs/figures.md.

The two take turns in one run, so their ratio does not depend on the machine or on its load.
"""

import json
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.commands import python, sbm
from benchmarks.tables import FIGURES, ROOT, machine, write_table
from sbm_ros.core.errors import SbmError
from sbm_ros.ros.domains import free_domain

PROBE = Path(__file__).with_name("release_probe.py")
STREAM_SCENES = ("table", "household")
# The whole of a scene.
MEASURED_S = 48
STREAM_ROUNDS = 3
NODE_ROUNDS = 2
# By row: the data set to train on, the scene, and the fields of `live.Setup`.
NODE_SETUPS = {
    "with a camera": ("lab/white_noise", "lab/conversation", {}),
    "no camera": ("lab/white_noise", "lab/conversation", {"camera": False}),
    "humanoid": ("home/ears/calibration", "home/ears/scenes/evening", {"humanoid": True}),
}


def run(sets: Path, release: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        trees = {"earlier": checkout(release, scratch), "now": ROOT}
        rows = [*_stream(sets, trees, scratch), *_nodes(sets, trees, scratch)]
        name = _name(release, trees["earlier"])
    write_table(FIGURES, "release", ["", name, "This version", "Ratio"], rows, machine())


def checkout(release: str, scratch: Path) -> Path:
    """The folder `release`, or else that git revision of this clone unpacked under `scratch`."""
    tree = Path(release).resolve()
    if not tree.is_dir():
        tree, archive = scratch / "release", scratch / "release.tar"
        command = ["git", "archive", "--output", archive, "--end-of-options", release]
        if subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
            raise SbmError(
                f"{release} is neither a folder nor a revision of this clone",
                "Give --release a checkout, a tag or a commit",
            )
        tree.mkdir()
        subprocess.run(["tar", "-xf", archive, "-C", tree], check=True)
    if not all((tree / "benchmarks" / name).exists() for name in ("live.py", "tracking.py")):
        raise SbmError(f"{release} has no benchmarks of its own", "Give release 0.2.0 or later")
    return tree


def _name(release: str, tree: Path) -> str:
    """The revision as it was given. A checkout goes by its commit, or else its folder's name."""
    if not Path(release).is_dir():
        return release
    command = ["git", "rev-parse", "--short", "HEAD"]
    found = subprocess.run(command, cwd=tree, capture_output=True, text=True)
    return found.stdout.strip() or tree.name


def _stream(sets: Path, trees: dict[str, Path], scratch: Path) -> list[list[str]]:
    shell, rows = sets / "home" / "shell", []
    scenes = [str(shell / "scenes" / scene / "audio.wav") for scene in STREAM_SCENES]
    for count in (2, 4):
        probe = _trained_probe(trees, shell / "calibration", count, scratch)
        job = {"measure": "stream", "recordings": scenes, "microphones": count}
        (cpu,) = _in_turn(probe, job, STREAM_ROUNDS)
        rows.append(_row(f"Stream, {count} microphones: CPU ms a second", *cpu))
    return rows


@free_domain()
def _nodes(sets: Path, trees: dict[str, Path], scratch: Path) -> list[list[str]]:
    rows = []
    for name, (dataset, scene, setup) in NODE_SETUPS.items():
        probe = _trained_probe(trees, sets / dataset, 2, scratch)
        job = {"measure": "nodes", "scene": str(sets / scene), "setup": setup}
        cpu, memory = _in_turn(probe, job, NODE_ROUNDS)
        rows.append(_row(f"Composed nodes, {name}: % of one core", *cpu))
        rows.append(_row(f"Composed nodes, {name}: MB", *memory))
    return rows


def _trained_probe(
    trees: dict[str, Path], dataset: Path, microphones: int, scratch: Path
) -> Callable[[str, dict], list[float]]:
    """A function that runs a job in one of `trees`, with a model that was trained by that tree."""
    head = dataset.parent
    models = {key: scratch / f"{key}_{head.name}_{microphones}.npz" for key in trees}
    flags = ["--camera", head / "camera.yaml", "--noise", head / "silence.wav"]
    flags += ["--microphones", ",".join(map(str, range(microphones)))]
    for key, model in models.items():
        if not model.exists():
            sbm("train", dataset, "-o", model, *flags, tree=trees[key])

    def probe(key: str, job: dict) -> list[float]:
        given = json.dumps(job | {"model": str(models[key]), "seconds": MEASURED_S})
        printed = python(["-c", PROBE.read_text(), given], trees[key], f"Measuring {trees[key]}")
        return json.loads(printed.splitlines()[-1])

    return probe


def _in_turn(probe: Callable[[str, dict], list[float]], job: dict, rounds: int) -> np.ndarray:
    """(figures, 2) medians, earlier and now."""
    figures = [[probe(key, job) for key in ("earlier", "now")] for _ in range(rounds)]
    return np.median(figures, axis=0).T


def _row(name: str, earlier: float, now: float) -> list[str]:
    return [name, f"{earlier:.1f}", f"{now:.1f}", f"{now / earlier:.2f}"]
