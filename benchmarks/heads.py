"""Two or four microphones, calibrated or not, on `home`. Writes docs/figures.md."""

import json
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks.cases import one_second
from benchmarks.commands import sbm
from benchmarks.speed import cpu_seconds
from benchmarks.tables import FIGURES, write_table
from sbm_ros.cli.printing import cell
from sbm_ros.data.dataset import read_dataset
from sbm_ros.data.media import read_microphones
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model_file import load_model

CLIPS = 20
ROUNDS = 5


@dataclass(frozen=True)
class Setup:
    """A head, and where its model comes from: these data sets, or with none its head file."""

    head: str
    microphones: int
    calibrations: tuple[str, ...] = ()

    @property
    def cells(self) -> list[object]:
        source = " and ".join(f"`{name}`" for name in self.calibrations) or "`head.yaml` alone"
        return [f"`{self.head}`", self.microphones, source]


EARS = Setup("ears", 2, ("calibration",))
EARS_AROUND = Setup("ears", 2, ("calibration", "calibration_around"))
PAIR = Setup("shell", 2, ("calibration",))
ARRAY = Setup("shell", 4, ("calibration",))
HEAD_FILE = Setup("shell", 4)
TESTS = (
    (EARS, "speech"),
    (EARS_AROUND, "speech"),
    (EARS_AROUND, "speech_around"),
    (PAIR, "speech"),
    (ARRAY, "speech"),
    (Setup("shell", 4, ("calibration_around",)), "speech_around"),
    (HEAD_FILE, "speech"),
    (HEAD_FILE, "speech_around"),
)
# The keys of `sbm evaluate --json`, with their headings and digits.
COLUMNS = {
    "azimuth_error_deg": ("Azimuth error", 2),
    "elevation_error_deg": ("Elevation error", 2),
    "counted_right_percent": ("Counted right, %", 0),
    "in_ellipse_percent": ("Inside the 90% ellipse, %", 0),
}


def run(sets: Path) -> None:
    home = sets / "home"
    with tempfile.TemporaryDirectory() as folder:
        models = {setup: _model(home, setup, Path(folder)) for setup in dict(TESTS)}
        results = {
            (setup, test): json.loads(
                sbm("evaluate", models[setup], home / setup.head / test, "--json")
            )
            for setup, test in TESTS
        }
        _write_errors(results)
        _cost(home / "shell", {2: models[PAIR], 4: models[ARRAY]})


def _model(home: Path, setup: Setup, scratch: Path) -> Path:
    head = home / setup.head
    if not setup.calibrations:
        return head / "head.yaml"
    model = scratch / f"{setup.head}_{setup.microphones}_{'_'.join(setup.calibrations)}.npz"
    flags = ["--camera", head / "camera.yaml", "--noise", head / "silence.wav"]
    flags += ["--microphones", ",".join(map(str, range(setup.microphones)))]
    sbm("train", *(head / name for name in setup.calibrations), "-o", model, *flags)
    return model


def _write_errors(results: dict[tuple[Setup, str], dict]) -> None:
    rows = [
        [*setup.cells, f"`{test}`", *(cell(result[key], n) for key, (_, n) in COLUMNS.items())]
        for (setup, test), result in results.items()
    ]
    header = ["Head", "Microphones", "Model from", "Test", *(name for name, _ in COLUMNS.values())]
    write_table(FIGURES, "still", header, rows)


def _cost(shell: Path, paths: dict[int, Path]) -> None:
    recordings = read_dataset(shell / "speech").recordings[:CLIPS]
    jobs = {}
    for count, path in paths.items():
        model, channels = load_model(path), tuple(range(count))
        clips = [one_second(read_microphones(one.path, channels)) for one in recordings]
        jobs[count] = partial(localize, model), clips
    times = cpu_seconds(jobs, ROUNDS)
    rows = [[count, f"{1000 * spent:.1f}"] for count, spent in times.items()]
    write_table(FIGURES, "microphones", ["Microphones", "`localize`, counting, ms for 1 s"], rows)
