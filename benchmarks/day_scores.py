"""Score the lines of `sbm track --json` or `sbm run --json` against a day's truth.

docs/figures.md defines the figures. Spans of time are in the truth's frames of 40 ms.
"""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.home_scores import Person
from benchmarks.sets.pinhole import FPS, HOME_CAMERA
from benchmarks.sets.sphere import degrees_apart

# A voice within this of a person's azimuth is theirs.
NEAR_DEG = 10
# The same for two ears while the person is out of the picture, where they are not calibrated.
NEAR_UNCALIBRATED_DEG = 20
# A voice further than this from all that sounds is false.
FALSE_DEG = 20
# A face is hidden by a nearer one within this of its azimuth.
HIDDEN_DEG = 9
# Speech is judged once it has lasted for this many frames.
SETTLING_FRAMES = 7
# A person may still be shown as speaking this many frames after they stop.
LINGERING_FRAMES = 10
# A person may be shown as speaking this many frames early, since a quiet start is not labelled.
EARLY_FRAMES = 2


@dataclass(frozen=True)
class DayScores:
    """Percentages. One with nothing to count is 0."""

    heard: float
    talker: float
    f1: float
    false: float
    same_id: float


def voices_of(step: dict) -> list[dict]:
    return [source for source in step["sources"] if source["kind"] == "voice"]


def has_false_voice(step: dict, sounding: list[float]) -> bool:
    """Whether a voice is far from all the azimuths in `sounding`."""
    return any(
        all(degrees_apart(voice["azimuth_deg"], azimuth) > FALSE_DEG for azimuth in sounding)
        for voice in voices_of(step)
    )


def score_day(folder: Path, steps: list[dict]) -> DayScores:
    day = json.loads((folder / "day.json").read_text())
    with np.load(folder / "truth.npz") as truth:
        paths, speaking, radio = truth["paths"], truth["speaking"], truth["radio"]
    count, heard_as = Counter(), Counter()
    for step in steps:
        frame = min(round(step["t"] * FPS), speaking.shape[1] - 1)
        speaks = _span(speaking, frame - SETTLING_FRAMES, frame).all(1)
        may_speak = _span(speaking, frame - LINGERING_FRAMES, frame + EARLY_FRAMES).any(1)
        spoke = _span(speaking, frame - FPS, frame + EARLY_FRAMES).any(1)
        places, talker_is_right = paths[:, frame], False
        for who, (azimuth, elevation, _) in enumerate(places):
            person = Person(azimuth, HOME_CAMERA.project(azimuth, elevation))
            uncalibrated = day["head"] == "ears" and not person.seen
            reach = NEAR_UNCALIBRATED_DEG if uncalibrated else NEAR_DEG
            if may_speak[who] and step["talker"]:
                talker_is_right |= degrees_apart(step["talker"]["azimuth_deg"], azimuth) <= reach
            if speaks[who]:
                count["speech"] += 1
                if (voice_id := _nearest_id(step, azimuth, reach)) is not None:
                    heard_as[who, voice_id] += 1
            if person.seen and not _is_hidden(places, who) and speaks[who] == may_speak[who]:
                marked = person.is_marked(step)
                count["face_hits"] += bool(marked and speaks[who])
                count["face_errors"] += bool(marked != speaks[who])
        if speaks.any():
            count["anyone"] += 1
            count["talker"] += bool(talker_is_right)
        sounding = [*places[spoke, 0], *([radio[frame, 0]] if "radio" in day["conditions"] else [])]
        count["false"] += has_false_voice(step, sounding)
    return DayScores(
        heard=_percent(heard_as.total(), count["speech"]),
        talker=_percent(count["talker"], count["anyone"]),
        f1=_percent(2 * count["face_hits"], 2 * count["face_hits"] + count["face_errors"]),
        false=_percent(count["false"], len(steps)),
        same_id=_percent(_under_own_id(heard_as, len(paths)), heard_as.total()),
    )


def _span(speaking, first, last):
    return speaking[:, max(first, 0) : last + 1]


def _nearest_id(step, azimuth, reach):
    """That of the nearest voice within `reach` degrees, or None."""
    gaps = [
        (degrees_apart(voice["azimuth_deg"], azimuth), voice["id"]) for voice in voices_of(step)
    ]
    gap, voice_id = min(gaps, default=(np.inf, None))
    return voice_id if gap <= reach else None


def _is_hidden(places, who):
    in_line = np.abs(places[:, 0] - places[who, 0]) < HIDDEN_DEG
    return np.any(in_line & (places[:, 2] < places[who, 2]))


def _under_own_id(heard_as, people):
    """The most steps that can be kept when each person has one id, and no two the same."""
    ids = sorted({voice_id for _, voice_id in heard_as})
    steps = np.array([[heard_as[who, voice_id] for voice_id in ids] for who in range(people)])
    return steps[linear_sum_assignment(steps, maximize=True)].sum()


def _percent(part, whole):
    return round(100 * float(part) / whole, 1) if whole else 0.0
