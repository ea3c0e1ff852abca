"""The time and memory of the real `sbm train` command, and how they grow. Part of `speed`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.tables import DOCS, write_table
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.data.dataset import read_dataset, write_labels
from sbm_ros.data.media import read_binaural, write_audio

SCALE = 10
# In pixels: keeps the copies of a recording from being one position.
JITTER = 4.0

# The kernel's count of peak memory for a child starts from its parent's, so the child reports.
_TRAIN = """
import os, pathlib, re, sys
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
from sbm_ros.cli.main import main
status = main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
sys.exit(status)
"""


def run(lab: Path, page: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        plain = _train(lab, lab / "white_noise", scratch)
        rows = [["`lab/white_noise`", *_cells(plain), ""]]
        for name, make in (
            (f"{SCALE} times the recordings", _more_recordings),
            (f"{SCALE} times as long", _longer_recordings),
        ):
            cost = _train(lab, make(lab / "white_noise", scratch / make.__name__), scratch)
            rows.append([name, *_cells(cost), growth(cost, plain)])
    header = ["Training set", "Seconds", "Peak GB", "Time / memory over the first"]
    write_table(page, "training", header, rows)


def growth(cost: Array, base: Array) -> str:
    """The factors by which time and memory grew."""
    return "{:.1f} / {:.1f}".format(*(cost / base))


def _cells(cost: Array) -> list[str]:
    return [f"{cost[0]:.1f}", f"{cost[1] / 1e9:.2f}"]


def _train(lab: Path, dataset: Path, scratch: Path) -> Array:
    """Wall-clock seconds and peak bytes, on two cores."""
    flags = ["--camera", lab / "camera.yaml", "--noise", lab / "silence.wav"]
    command = [sys.executable, "-c", _TRAIN, "train", dataset, "-o", scratch / "model.npz", *flags]
    unlimited = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    start = time.monotonic()
    done = subprocess.run(command, cwd=DOCS.parent, env=unlimited, capture_output=True, text=True)
    if done.returncode:
        raise SbmError(f"`sbm train {dataset}` failed: {done.stderr[-500:]}", "Run it by hand")
    return np.array([time.monotonic() - start, 1024 * int(done.stdout.split()[-1])])


def _more_recordings(source: Path, folder: Path) -> Path:
    folder.mkdir()
    rng, rows = np.random.default_rng(0), []
    for index, recording in enumerate(read_dataset(source).recordings * SCALE):
        (folder / f"{index}.wav").symlink_to(recording.path)
        rows.append((f"{index}.wav", recording.labels[0] + rng.uniform(-JITTER, JITTER, 2)))
    write_labels(folder, rows, in_pixels=True)
    return folder


def _longer_recordings(source: Path, folder: Path) -> Path:
    rows = []
    for index, recording in enumerate(read_dataset(source).recordings):
        audio = np.tile(read_binaural(recording.path), SCALE)
        write_audio(folder / f"{index}.wav", audio, subtype="PCM_16")
        rows.append((f"{index}.wav", recording.labels[0]))
    write_labels(folder, rows, in_pixels=True)
    return folder
