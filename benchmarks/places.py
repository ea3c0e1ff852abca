"""How training on several data sets helps in a room that is new. Part of `accuracy`."""

from pathlib import Path

import numpy as np

from benchmarks.cases import Case, errors, examples, load, told
from benchmarks.tables import write_table
from sbm_ros.cli.printing import cell
from sbm_ros.localization.model import Model
from sbm_ros.simulation.room import random_room
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.studio import DISTANCE, Studio
from sbm_ros.training.evaluation import Summary, summarise
from sbm_ros.training.trainer import train_examples

# Half the lab's view, in degrees of azimuth and elevation.
HALF_VIEW = np.array([14.0, 10.5])
# Rooms trained in, and recordings in each. The middle rows spend the first row's effort.
PLANS = ((1, 240), (2, 120), (4, 60), (4, 240))
UNSEEN_ROOMS = 4
UTTERANCES = 30
# Standard deviation of a talker's distance in metres; the loudspeaker's is a quarter of it.
SPREAD = 0.2


def run(surrey: Path, page: str) -> None:
    _measured(surrey, page)
    _simulated(page)


def azimuth(summary: Summary) -> str:
    """The azimuth error alone, and the sources missed, if any."""
    missed = f" ({summary.missed} missed)" if summary.missed else ""
    return cell(summary.azimuth_error_deg, 2) + missed


def _train(datasets: list[list[Case]]) -> Model:
    grouped = [one for group, cases in enumerate(datasets) for one in examples(cases, group)]
    return train_examples(grouped, max_sources=1)


def _measured(surrey: Path, page: str) -> None:
    noises = {room: load(surrey / f"room_{room}/white_noise") for room in "abcd"}
    alone = {room: _train([cases]) for room, cases in noises.items()}
    rows = []
    for room in noises:
        voices = load(surrey / f"room_{room}/speech")
        others = [other for other in noises if other != room]
        each = [outcome for other in others for outcome in told(alone[other], voices)]
        together = told(_train([noises[other] for other in others]), voices)
        results = (each, together, told(alone[room], voices))
        rows.append([room.upper(), *(azimuth(summarise(outcomes)) for outcomes in results)])
    header = ["Tested in", "Trained in one other (mean)", "In the three others", "In itself"]
    write_table(page, "measured_places", header, rows)


def _simulated(page: str) -> None:
    rng = np.random.default_rng(0)
    most_rooms, most_recordings = np.max(PLANS, axis=0)

    def studio() -> Studio:
        return Studio(room=random_room(rng, DISTANCE + 3 * SPREAD), seed=int(rng.integers(2**31)))

    def record(where: Studio, index: int | None) -> Case:
        """White noise, or the utterance `index`, from a random place."""
        direction = np.radians(rng.uniform(-HALF_VIEW, HALF_VIEW))
        away = float(np.clip(rng.normal(0, SPREAD), -2 * SPREAD, 2 * SPREAD))
        if index is None:
            return where.record_noise(direction, DISTANCE + away / 4), direction[None]
        sound = speech(2.0, voice=index % 3, start=index // 3)
        return where.record(sound, direction, DISTANCE + away), direction[None]

    seen, unseen = [studio() for _ in range(most_rooms)], [studio() for _ in range(UNSEEN_ROOMS)]
    noises = [[record(where, None) for _ in range(most_recordings)] for where in seen]
    at_home = [record(seen[0], index) for index in range(2 * UTTERANCES)]
    elsewhere = [record(where, index) for where in unseen for index in range(UTTERANCES)]
    rows = []
    for rooms, recordings in PLANS:
        model = _train([cases[:recordings] for cases in noises[:rooms]])
        results = [errors(summarise(told(model, cases))) for cases in (elsewhere, at_home)]
        rows.append([rooms, recordings, *results])
    header = ["Rooms trained in", "Recordings in each", "In unseen rooms", "In the first room"]
    write_table(page, "simulated_places", header, rows)
