"""How well each method separates the lab's pairs, and how long it takes. Writes docs/paper.md."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.baselines.masking import apply_masks, ideal_masks
from benchmarks.baselines.messl import Messl
from benchmarks.baselines.vessl import Vessl
from benchmarks.cases import load, train_lab
from benchmarks.separation_scores import si_sdr, stoi
from benchmarks.tables import machine, write_table
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.data.media import read_mono
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import Source
from sbm_ros.separation.recording import separate
from sbm_ros.training.evaluation import match

PAGE = "paper.md"
# The first of each set.
MIXTURES = 50
# Each column's set, and which of its sources are speech.
COLUMNS = {
    "Speech + speech": ("pairs_speech_speech", [0, 1]),
    "Speech beside noise": ("pairs_noise_speech", [1]),
}
PUBLISHED_S = {"PHAT": 0.27, "SBM-2": 2.2, "MESSL": 10.4, "VESSL": 46.7}

Separator = Callable[[Array], tuple[list[Source], Array]]
"""From a mixture (2, n) to its two sources, and their audio at the left ear (2, n)."""


def check_sets(lab: Path) -> None:
    """Refuse a rendering that lacks the sources alone."""
    for name, _ in COLUMNS.values():
        if not (lab / name / "alone").is_dir():
            raise SbmError(
                f"{lab / name} has no folder alone/", f"Delete {lab} and render it again"
            )


def run(lab: Path, sbm: Model, phat: Model, baselines: Mapping[str, Messl | Vessl]) -> None:
    separators = {name: partial(_by_masks, one) for name, one in baselines.items()}
    separators["Default method"] = partial(_by_package, train_lab(lab))
    _separation(lab, separators)
    models = {"PHAT": phat, "SBM-2": sbm}
    localizers = {name: partial(localize, one, sources=2) for name, one in models.items()}
    _times(lab, {**localizers, **separators})


def _by_masks(method: Messl | Vessl, audio: Array) -> tuple[list[Source], Array]:
    found = method.separate(audio, 2)
    return found.sources, apply_masks(found.masks, audio, method.settings)


def _by_package(model: Model, audio: Array) -> tuple[list[Source], Array]:
    parts = separate(model, audio, 2)
    return [part.source for part in parts], np.array([part.audio for part in parts])


def _separation(lab: Path, separators: Mapping[str, Separator]) -> None:
    rows = {name: [name] for name in ("The mixture", *separators, "Ideal mask")}
    for folder, speech in COLUMNS.values():
        scores: dict[str, list[Array]] = {name: [] for name in rows}
        for number, (audio, truth) in enumerate(load(lab / folder)[:MIXTURES], 1):
            files = (lab / folder / "alone" / f"{number}_{source}.wav" for source in (1, 2))
            alone = np.array([read_mono(file) for file in files])
            ideal = apply_masks(ideal_masks(alone, Vessl.settings), audio, Vessl.settings)
            outputs = {"The mixture": [audio[0]] * 2, "Ideal mask": list(ideal)}
            outputs |= {name: _in_order(truth, audio, one) for name, one in separators.items()}
            for name, voices in outputs.items():
                scores[name].append(_scores(voices, alone, speech))
        for name, row in rows.items():
            ratio, intelligibility, better = np.mean(scores[name], axis=0)
            row.append(f"{ratio:.1f} / {intelligibility:.2f} ({better:.1f})")
    write_table(PAGE, "separation", ["Output", *COLUMNS], rows.values())


def _in_order(truth: Array, audio: Array, separator: Separator) -> list[Array]:
    """Each true source's output, matched by direction. A missed one gets the mixture."""
    sources, voices = separator(audio)
    voice_of = dict(zip(map(id, sources), voices, strict=True))
    return [voice_of.get(id(source), audio[0]) for source in match(truth, sources, 2).matched]


def _scores(voices: Sequence[Array], alone: Array, speech: Sequence[int]) -> Array:
    """The speech's mean SI-SDR and STOI, and its SI-SDR with `voices` in the better order."""

    def mean(score: Callable[[Array, Array], float], outputs: Sequence[Array]) -> float:
        return float(np.mean([score(outputs[source], alone[source]) for source in speech]))

    ratio = mean(si_sdr, voices)
    return np.array([ratio, mean(stoi, voices), max(ratio, mean(si_sdr, voices[::-1]))])


def _times(lab: Path, methods: Mapping[str, Callable[[Array], object]]) -> None:
    """The methods take turns on each mixture, so that all meet the same load."""
    cases = load(lab / "pairs_speech_speech")[:MIXTURES]
    taken: dict[str, list[float]] = {name: [] for name in methods}
    for audio, _ in cases:
        for name, method in methods.items():
            start = time.process_time()
            method(audio)
            taken[name].append(time.process_time() - start)
    rows = []
    for name, seconds in taken.items():
        here = np.median(seconds)
        row = [name, f"{1000 * here:.0f}", f"{here / np.median(taken['SBM-2']):.2f}", "", ""]
        if published := PUBLISHED_S.get(name):
            row[3:] = f"{1000 * published:,.0f}", f"{published / PUBLISHED_S['SBM-2']:.2f}"
        rows.append(row)
    header = ["Method", "ms for 1 s", "Over SBM-2", "ms in the paper", "Over SBM-2 in the paper"]
    write_table(PAGE, "pair_times", header, rows, machine())
