"""Recordings from real devices, through `sbm track`. Writes docs/figures.md and the README.

Each folder of DATA/real is one set. benchmarks/README.md describes its files.
"""

import csv
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from benchmarks.commands import PROCESSES, track
from benchmarks.day_scores import has_false_voice, voices_of
from benchmarks.sets.sphere import degrees_apart
from benchmarks.tables import FIGURES, README, write_table
from sbm_ros.cli.printing import cell
from sbm_ros.core.errors import SbmError

# The README's names for the sets. Any other folder goes by its own name.
TITLES = {
    "kinect": "Kinect, one talker",
    "respeaker_halls": "ReSpeaker, one talker at up to 10 m",
    "respeaker_several": "ReSpeaker, two or three at once",
    "nao": "NAO, three words under its fan",
    "nao_words": "Words under a fan, in mono",
    "echo": "Five devices' own echo, and nobody",
}
# A voice within this of a talker is theirs. The true angles are good only to several degrees.
NEAR_DEG = 15
# A stretch of speech is judged from this long after its start.
SETTLING_S = 0.15
# A voice is not false this long before a stretch, whose quiet start is not labelled.
EARLY_S = 0.2
# A voice is not false this long after a stretch.
LINGERING_S = 1.0
# An id counts once a talker was heard under it for this many steps, about 0.3 s.
LASTING_STEPS = 10


@dataclass(frozen=True)
class Stretch:
    """One talker's speech."""

    talker: str
    start_s: float
    end_s: float
    azimuth_deg: float


@dataclass(frozen=True)
class RealScores:
    heard: float | None
    """In percent. None where nobody speaks."""
    false: float
    """In percent."""
    ids: float | None
    """None where nobody is heard for long enough."""


def run(data: Path) -> None:
    found = {path.parent.name for path in data.glob("real/*/truth.csv")}
    if not found:
        raise SbmError(
            f"No folder of {data / 'real'} has a truth.csv",
            "Give --data, and lay the recordings out as benchmarks/README.md says",
        )
    names = [name for name in dict.fromkeys([*TITLES, *sorted(found)]) if name in found]
    with ThreadPoolExecutor(PROCESSES) as pool:
        scores = list(pool.map(_score_folder, (data / "real" / name for name in names)))
    rows, headlines = [], []
    for name, score in zip(names, scores, strict=True):
        rows.append([f"`{name}`", cell(score.heard), cell(score.false), cell(score.ids)])
        headlines.append([TITLES.get(name, name), cell(score.heard, 0), cell(score.false)])
    write_table(FIGURES, "real", ["Set", "Heard, %", "False, %", "Ids"], rows)
    write_table(README, "real", ["Real recordings", "Speech heard, %", "False voice, %"], headlines)


def _score_folder(folder: Path) -> RealScores:
    recordings = []
    for name, speech in read_truth(folder / "truth.csv").items():
        audio = folder / name
        played = audio.with_suffix(f".playback{audio.suffix}")
        flags = ["--playback", played] if played.exists() else []
        recordings.append((speech, track(folder / "head.yaml", audio, *flags)))
    return score_recordings(recordings)


def read_truth(path: Path) -> dict[str, list[Stretch]]:
    """By audio file. One in which nobody speaks has a row with no talker."""
    speech = defaultdict(list)
    with path.open(newline="") as file:
        try:
            for row in csv.DictReader(file):
                stretches = speech[row["file"]]
                if row["talker"]:
                    numbers = (float(row[key]) for key in ("start_s", "end_s", "azimuth_deg"))
                    stretches.append(Stretch(row["talker"], *numbers))
        except (KeyError, TypeError, ValueError) as error:
            raise SbmError(
                f"{path} cannot be read: {error!r}",
                "Give it the columns file, talker, start_s, end_s and azimuth_deg",
            ) from error
    if not speech:
        raise SbmError(f"{path} names no recording", "Give it a row for each")
    return dict(speech)


def score_recordings(recordings: list[tuple[list[Stretch], list[dict]]]) -> RealScores:
    """Over all of `recordings`, each its true speech and its lines of `sbm track --json`."""
    count, id_counts = Counter(), []
    for speech, steps in recordings:
        heard_as = Counter()
        for step in steps:
            t = step["t"]
            recent = [s for s in speech if s.start_s - EARLY_S <= t <= s.end_s + LINGERING_S]
            count["steps"] += 1
            count["false"] += has_false_voice(step, [stretch.azimuth_deg for stretch in recent])
            speaking = {s.talker: s for s in recent if s.start_s + SETTLING_S <= t <= s.end_s}
            for talker, stretch in speaking.items():
                ids = _ids_near(step, stretch.azimuth_deg)
                count["speech"] += 1
                count["heard"] += bool(ids)
                heard_as.update((talker, voice_id) for voice_id in ids)
        lasting = (talker for (talker, _), n in heard_as.items() if n >= LASTING_STEPS)
        id_counts += Counter(lasting).values()
    return RealScores(
        heard=100 * count["heard"] / count["speech"] if count["speech"] else None,
        false=100 * count["false"] / count["steps"],
        ids=sum(id_counts) / len(id_counts) if id_counts else None,
    )


def _ids_near(step: dict, azimuth: float) -> list[int]:
    voices = voices_of(step)
    return [v["id"] for v in voices if degrees_apart(v["azimuth_deg"], azimuth) <= NEAR_DEG]
