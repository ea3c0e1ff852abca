"""The evaluation sets in memory, and what the benchmarks do with them alike."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from sbm_ros.cli.printing import cell
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.data.dataset import read_dataset
from sbm_ros.data.media import read_binaural
from sbm_ros.localization.interface import Example
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model import Model
from sbm_ros.localization.paper import loudest_second
from sbm_ros.training.evaluation import Outcome, Summary, judge, match, summarise
from sbm_ros.training.labels import AVASM_CAMERA, read_labels
from sbm_ros.training.trainer import train

Case = tuple[Array, Array]
"""Audio (2, n) and its true directions (M, 2)."""

# The level of the sets' own recordings, and the closest two sources of their mixtures.
LEVEL = 0.03
LEAST_APART = np.radians(1.5)


@cache
def load(folder: Path) -> list[Case]:
    """A set's recordings. Pixels are read with the camera.yaml beside the folder."""
    dataset, camera_file = read_dataset(folder), folder.parent / "camera.yaml"
    camera = Camera.from_yaml(camera_file) if camera_file.exists() else AVASM_CAMERA
    labels = read_labels(dataset, camera, "Render the sets again")
    audio = (read_binaural(recording.path) for recording in dataset.recordings)
    return list(zip(audio, labels.directions, strict=True))


def examples(cases: Sequence[Case], group: int = 0) -> list[Example]:
    """Single-source cases to train on."""
    return [
        Example(f"{group}/{index}", truth[0], lambda audio=audio: audio, group)
        for index, (audio, truth) in enumerate(cases)
    ]


def train_lab(lab: Path, method: str = "default", max_sources: int = 2) -> Model:
    """As `sbm train white_noise --camera camera.yaml --noise silence.wav` does."""
    return train(
        [lab / "white_noise"],
        method=method,
        camera=Camera.from_yaml(lab / "camera.yaml"),
        noise=read_binaural(lab / "silence.wav"),
        max_sources=max_sources,
    )


def score(model: Model, cases: Sequence[Case], noise: Array | None = None) -> Summary:
    """As `sbm evaluate` does."""
    return summarise([judge(model, audio, truth, noise=noise) for audio, truth in cases])


def told(model: Model, cases: Sequence[Case]) -> list[Outcome]:
    """The outcomes when the model is told the number of sources, without trying to count."""
    return [match(truth, localize(model, audio, len(truth)), len(truth)) for audio, truth in cases]


def one_second(audio: Array) -> Array:
    """The loudest second, at the sets' level."""
    return np.ascontiguousarray(loudest_second(audio) * np.float32(LEVEL))


def draw(cases: Sequence[Case], sources: int, count: int) -> list[list[Case]]:
    """`count` random groups of `sources` cases, cut to a second, no two too close together."""
    rng = np.random.default_rng(0)
    groups: list[list[Case]] = []
    while len(groups) < count:
        group = [cases[index] for index in rng.choice(len(cases), sources, replace=False)]
        truth = np.concatenate([truth for _, truth in group])
        apart = np.linalg.norm(truth[:, None] - truth, axis=2)[np.triu_indices(sources, 1)]
        if apart.min() >= LEAST_APART:
            groups.append([(one_second(audio), truth) for audio, truth in group])
    return groups


def mix(group: Sequence[Case]) -> Case:
    """Cases of one length, sounding at once."""
    return sum(audio for audio, _ in group), np.concatenate([truth for _, truth in group])


def angles(summary: Summary) -> str:
    """Azimuth / elevation error."""
    return f"{cell(summary.azimuth_error_deg, 2)} / {cell(summary.elevation_error_deg, 2)}"


def errors(summary: Summary) -> str:
    """Azimuth / elevation / percent beyond 5 degrees, and the sources missed, if any."""
    missed = f" ({summary.missed} missed)" if summary.missed else ""
    return f"{angles(summary)} / {cell(summary.beyond_5_deg_percent, 1)}{missed}"
