"""How soon a simulated head faces a new talker, through the nodes and the example controller."""

import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tables import FIGURES, write_table
from sbm_ros.data.bags.writing import START_S
from sbm_ros.localization.model_file import save_model
from sbm_ros.ros.domains import free_domain
from sbm_ros.runner.closed_loop import run_closed_loop
from sbm_ros.simulation.room import Room
from sbm_ros.simulation.story import FACING, Actor, Event, Story, reactions
from sbm_ros.simulation.studio import Studio, across_picture, render_training_set
from sbm_ros.simulation.turning import NECK_SPEED, WIDE_CAMERA, TurningHead, TurningView
from sbm_ros.training.trainer import train

# The robot is calibrated in the demo's room, and lives in this one.
LOUNGE = Room((6.4, 5.8, 2.6), (2.6, 3.0, 1.3), 0.2, 0.45)
APART_DEG = (20, 40, 60, 80)
TURNS = 6
TURN_S = 2.4
PAUSE_S = 0.6


@free_domain()
def run(sets: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        model = trained(Path(folder))
        rows = [_row(apart, measure(model, apart)) for apart in APART_DEG]
    header = [
        "Degrees to turn",
        "The neck alone needs, s",
        "Facing them after, median, s",
        f"Longest of {TURNS}, s",
        "Travel after that, most, degrees",
    ]
    write_table(FIGURES, "closed_loop", header, rows)


def trained(folder):
    studio, directions = Studio(), across_picture(WIDE_CAMERA, 200)
    render_training_set(folder / "set", studio.head, [studio.room], directions, camera=WIDE_CAMERA)
    save_model(train([folder / "set"]), folder / "model.npz")
    return folder / "model.npz"


def measure(model, apart):
    """The reactions to two people who take turns. The first turn only sets the start."""
    people = [
        Actor("left", "person", apart / 2, 5.0, 1.6, voice=0, portrait=0),
        Actor("right", "person", -apart / 2, -4.0, 1.5, voice=1, portrait=1),
    ]
    starts = 1 + np.arange(TURNS + 1) * (TURN_S + PAUSE_S)
    events = [
        Event(start, start + TURN_S, people[n % 2]) for n, start in enumerate(starts.tolist())
    ]
    story = Story(tuple(events), events[-1].end + PAUSE_S)
    head = TurningHead(story, Studio(room=LOUNGE, seed=apart))
    steps = run_closed_loop(model, head, TurningView(story), composed=True)
    return reactions(story, [(frame.time - START_S, frame) for _, frame in steps], head.path)[1:]


def _row(apart, found):
    seconds = [math.inf if one.facing_after is None else one.facing_after for one in found]
    return [
        apart,
        f"{(math.radians(apart) - FACING) / NECK_SPEED:.2f}",
        f"{np.median(seconds):.2f}",
        f"{max(seconds):.2f}",
        f"{math.degrees(max(one.travel for one in found)):.1f}",
    ]
