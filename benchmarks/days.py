"""Days drawn at random, through `sbm track`. Writes docs/figures.md and the README."""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from pathlib import Path

import numpy as np

from benchmarks.commands import PROCESSES, track
from benchmarks.day_scores import DayScores, score_day
from benchmarks.home import train
from benchmarks.tables import FIGURES, README, write_table
from sbm_ros.core.errors import SbmError

CONDITIONS = {
    "plain": "People take turns",
    "fan": "Fans run in the head",
    "machine": "A machine or music starts",
    "crowd": "Three or four speak at will",
    "walk": "Two walk about",
    "radio": "A radio talks",
    "speaks": "The robot speaks",
    "turns": "The head turns",
}
HEADS = {"shell": "Head `shell`", "board": "Head `board`", "ears": "Head `ears`"}
HEADER = ("Days", "Heard, %", "Talker, %", "F1, %", "False, %", "Same id, %")
README_HEADER = ("Simulated days", "Speech heard, %", "Right talker, %", "False voice, %")


def run(sets: Path, seeds: range) -> None:
    folders = [sets / "days" / str(seed) for seed in seeds]
    if missing := [folder for folder in folders if not (folder / "done").exists()]:
        raise SbmError(
            f"The day {missing[0]} has not been rendered",
            f"Run `python -m benchmarks.sets --data DIR {sets} days "
            f"--seeds {seeds[0]} {seeds[-1]}`",
        )
    days = [json.loads((folder / "day.json").read_text()) for folder in folders]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(PROCESSES) as pool:
        has_ears = any(day["head"] == "ears" for day in days)
        ears = train(sets / "home" / "ears", Path(scratch)) if has_ears else None
        scores = list(pool.map(_score, folders, days, [ears] * len(days)))
    write_means(means(days, scores), seeds)


def _score(folder: Path, day: dict, ears_model: Path | None) -> DayScores:
    model = ears_model if day["head"] == "ears" else folder / "head.yaml"
    flags = [word if word.startswith("--") else folder / word for word in day["flags"]]
    scores = score_day(folder, track(model, folder / "audio.wav", *flags))
    print(folder.name, day["head"], *day["conditions"], scores, file=sys.stderr)
    return scores


def means(days: list[dict], scores: list[DayScores]) -> dict[str, DayScores]:
    """By row name: over all days, and over those that have each condition and each head."""
    groups = {"All": scores}
    for key, name in (CONDITIONS | HEADS).items():
        groups[name] = [
            score
            for day, score in zip(days, scores, strict=True)
            if key == day["head"] or key in day["conditions"]
        ]
    return {
        name: DayScores(*np.mean([astuple(score) for score in group], axis=0))
        for name, group in groups.items()
        if group
    }


def write_means(groups: dict[str, DayScores], seeds: range) -> None:
    rows, headlines = [], []
    for name, mean in groups.items():
        heard, talker, f1, same_id = (
            f"{share:.0f}" for share in (mean.heard, mean.talker, mean.f1, mean.same_id)
        )
        rows.append([name, heard, talker, f1, f"{mean.false:.1f}", same_id])
        if name not in HEADS.values():
            headlines.append([name, heard, talker, f"{mean.false:.1f}"])
    write_table(FIGURES, "days", HEADER, rows, f"Seeds {seeds[0]} to {seeds[-1]}.")
    write_table(README, "days", README_HEADER, headlines)
