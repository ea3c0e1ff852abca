"""Score the lines of `sbm track --json` or `sbm run --json` against a scene of the home set.

    sbm track ... --json | python -m benchmarks.home_scores SCENE

docs/figures.md defines the figures.
"""

import argparse
import csv
import json
import sys
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from benchmarks.sets.pinhole import HOME_CAMERA, WIDTH
from benchmarks.sets.sphere import degrees_apart
from sbm_ros.core.errors import SbmError

# Degrees of azimuth within which a direction is that of a person in the picture.
NEAR_SEEN = 5
# The same outside the picture, where the head is not calibrated.
NEAR_UNSEEN = 15
# A mouth within this many pixels of the edge is not in the picture.
EDGE = 25
# A face within this many pixels of a mouth is its own.
SAME_FACE = 35
# Not judged before a sentence, whose quiet start is not labelled.
BEFORE_S = 0.1
# Not judged at a sentence's start.
SETTLING_S = 0.3
# Not judged after a sentence, while it echoes.
AFTER_S = 0.4
# A source id counts once a person was heard under it for this many seconds.
LASTING_S = 0.3
# In degrees a step: above this the neck's motor sounds.
TURNING = 0.1


@dataclass(frozen=True)
class SceneScores:
    """Shares of the time are percentages. A figure is None if the scene has nothing for it."""

    heard: float | None
    talker: float | None
    f1: float
    fooled: float | None
    voices: int
    faces: int
    onset_ms: float | None
    """Infinite if half of the sentences never reached their face."""


@dataclass(frozen=True)
class Person:
    """Someone's true place at one step, as the head has it."""

    azimuth: float
    mouth: tuple

    @property
    def seen(self):
        return EDGE < self.mouth[0] < WIDTH - EDGE

    def is_at(self, found):
        apart = degrees_apart(found["azimuth_deg"], self.azimuth)
        return apart <= (NEAR_SEEN if self.seen else NEAR_UNSEEN)

    def is_marked(self, step):
        """Whether a speaking face is at their mouth."""
        u, v = self.mouth
        speaking = (face for face in step["faces"] if face["speaking"])
        return any(np.hypot(face["u"] - u, face["v"] - v) < SAME_FACE for face in speaking)


def score_scene(folder: Path, steps: list[dict]) -> SceneScores:
    if len(steps) < 2:
        raise SbmError("There are no steps to score", "Give the output of `sbm track --json`")
    events, places, head = (_table(folder / f"{name}.csv") for name in ("truth", "people", "head"))
    times = [step["t"] for step in steps]
    yaws = np.interp(times, [row["t"] for row in head], [row["yaw_deg"] for row in head])
    people = [{place["who"]: _person(place, yaw) for place in places} for yaw in yaws]
    spoken = [event for event in events if event["kind"] == "person"]
    count, ids = Counter(), Counter()
    for step, present, turn in zip(steps, people, np.gradient(yaws), strict=True):
        t, talker = step["t"], step["talker"]
        speaking = {e["who"] for e in spoken if e["start_s"] + SETTLING_S <= t <= e["end_s"]}
        around = {e["who"] for e in spoken if e["start_s"] - BEFORE_S <= t <= e["end_s"] + AFTER_S}
        for who, person in present.items():
            if who in speaking:
                near = [source for source in step["sources"] if person.is_at(source)]
                count.update(speech=1, heard=bool(near))
                ids.update((who, source["id"]) for source in near[:1])
            if person.seen and who not in around - speaking:
                count[person.is_marked(step), who in speaking] += 1
        if speaking:
            right = talker is not None and any(present[who].is_at(talker) for who in around)
            count.update(anyone=1, talker=bool(right))
        elif not around and (
            abs(turn) > TURNING or any(e["start_s"] <= t <= e["end_s"] for e in events)
        ):
            count.update(other=1, fooled=talker is not None)
    hits, wrong = count[True, True], count[True, False] + count[False, True]
    lasting = Counter(who for (who, _), n in ids.items() if n * (times[1] - times[0]) >= LASTING_S)
    return SceneScores(
        heard=_percent(count["heard"], count["speech"]),
        talker=_percent(count["talker"], count["anyone"]),
        f1=round(2 * hits / max(2 * hits + wrong, 1), 3),
        fooled=_percent(count["fooled"], count["other"]),
        voices=max(lasting.values(), default=0),
        faces=len({face["id"] for step in steps for face in step["faces"]}),
        onset_ms=_median_onset(spoken, steps, people),
    )


def _median_onset(spoken, steps, people):
    """Over the sentences that begin in the picture, the time until their face is marked."""
    delays = []
    for event in spoken:
        during = [
            (step, present[event["who"]])
            for step, present in zip(steps, people, strict=True)
            if event["start_s"] <= step["t"] <= event["end_s"]
        ]
        if during and during[0][1].seen:
            marked = (step["t"] for step, person in during if person.is_marked(step))
            delays.append(next(marked, np.inf) - event["start_s"])
    return float(np.round(1000 * np.median(delays))) if delays else None


def _person(place, yaw):
    azimuth = place["azimuth_deg"] - yaw
    return Person(azimuth, HOME_CAMERA.project(azimuth, place["elevation_deg"]))


def _percent(part, whole):
    return round(100 * part / whole, 1) if whole else None


def _table(path):
    if not path.is_file():
        raise SbmError(f"There is no {path}", "Name a scene, such as home/ears/scenes/table")
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    return [{key: text if key == "kind" else float(text) for key, text in r.items()} for r in rows]


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.home_scores", description=__doc__.splitlines()[0]
    )
    parser.add_argument("scene", type=Path, metavar="SCENE", help="the folder with truth.csv")
    scene = parser.parse_args().scene
    try:
        scores = score_scene(scene, [json.loads(line) for line in sys.stdin])
    except SbmError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except (ValueError, KeyError) as error:
        print(f"error: These are not the lines of `sbm track --json`: {error!r}", file=sys.stderr)
        return 1
    print(json.dumps({k: None if v == np.inf else v for k, v in asdict(scores).items()}))
    return 0


if __name__ == "__main__":
    sys.exit(main())
