"""What a day's seed decides before anything sounds: conditions, head, room and paths.

A path is (FRAMES, 3): azimuth and elevation in degrees with the head at rest, and metres.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from benchmarks.sets.bare_shell import BareShell
from benchmarks.sets.dummy_head import DummyHead
from benchmarks.sets.home import Home, head_file_text
from benchmarks.sets.open_board import OpenBoard
from benchmarks.sets.pinhole import FPS
from benchmarks.sets.shoebox import Shoebox
from benchmarks.sets.sphere import degrees_apart, unit

CONDITIONS = ("plain", "fan", "machine", "walk", "crowd", "speaks", "turns", "radio")
HEADS = ("shell", "board", "ears")
DAY_S = 32
FRAMES = DAY_S * FPS
# A head file's size is off by up to this share, as one from a drawing may be.
SIZE_ERROR = 0.12
# Sources start further apart than this, so that each can be scored alone.
LEAST_APART_DEG = 18
# Nothing comes nearer to a wall than this, in metres.
WALL_GAP = 0.25


@dataclass(frozen=True)
class Layout:
    room: Shoebox
    people: list
    """Each one's path."""
    machine: np.ndarray
    radio: np.ndarray


def head_kind(seed):
    """Any 24 seeds in a row give each first condition once to each kind of head."""
    return HEADS[seed // len(CONDITIONS) % len(HEADS)]


def draw_conditions(rng, seed):
    """The seed's own, and for half of the days that are not plain a second one."""
    first = CONDITIONS[seed % len(CONDITIONS)]
    if first == "plain" or rng.random() >= 0.5:
        return [first]
    return [first, str(rng.choice([name for name in CONDITIONS if name not in ("plain", first)]))]


def draw_head(rng, kind, originals):
    """The head, and the text of its head file. The measured head has none."""
    if kind == "ears":
        return _dummy_head(originals), None
    if kind == "shell":
        radius = rng.uniform(0.055, 0.09)
        angles = np.array(Home.microphones) + rng.uniform(-15, 15, (4, 2))
        head = BareShell(radius, angles, rng.integers(1000))
        positions = radius * head.microphones
    else:
        channels = int(rng.choice([4, 6]))
        head = OpenBoard(rng.uniform(0.032, 0.047), channels, rng.uniform(0, 90))
        radius, positions = None, head.positions
    scale = rng.uniform(1 - SIZE_ERROR, 1 + SIZE_ERROR)
    stated_radius = None if radius is None else round(scale * radius, 4)
    return head, head_file_text(np.round(scale * positions, 4), stated_radius)


@cache
def _dummy_head(originals):
    return DummyHead(originals.path(Home.hrir), Home.order)


def draw_layout(rng, conditions, two_ears):
    """The first layout that fits its room. For `two_ears`, the people stay in the picture."""
    while True:
        layout = _any_layout(rng, conditions, two_ears)
        if _fits(layout):
            return layout


def _any_layout(rng, conditions, two_ears):
    size = rng.uniform((5, 4.5, 2.5), (8, 7, 3.1))
    head_at = rng.uniform((0.6, 0.6, 1.1), (size[0] - 0.6, size[1] - 0.6, 1.4))
    room = Shoebox(tuple(size), tuple(head_at), rng.uniform(0, 360), rng.uniform(0.3, 0.65))
    fewest, most = (3, 3 if two_ears else 4) if "crowd" in conditions else (2, 3)
    count = rng.integers(fewest, most + 1)
    widths = [30 if two_ears or who < 2 else 180 for who in range(count)]
    azimuths = [rng.uniform(-width, width) for width in widths]
    for _ in range(2):  # the machine and the radio, out of the picture
        azimuths.append(rng.choice([-1, 1]) * rng.uniform(50, 85 if two_ears else 180))
    places = [(azimuth, rng.uniform(-8, 14), rng.uniform(0.9, 2.8)) for azimuth in azimuths]
    *people, machine, radio = (standing(place) for place in places)
    if "walk" in conditions:
        for path in people[:2]:
            path[:, 0] = _stroll(rng, path[0], 32 if two_ears else 110)
    return Layout(room, people, machine, radio)


def standing(place):
    """The path of something that stays at `place`."""
    return np.tile(place, (FRAMES, 1))


def _stroll(rng, place, widest_deg):
    """(FRAMES,) azimuths of someone who walks to and fro round the robot, and rests between."""
    azimuth, _, distance = place
    t = rng.uniform(2, 5)
    waypoints = [(0, azimuth), (t, azimuth)]
    while t < DAY_S:
        goal = rng.uniform(-widest_deg, widest_deg)
        arrival = t + np.radians(abs(goal - azimuth)) * distance / rng.uniform(0.4, 1.1)
        t, azimuth = arrival + rng.uniform(0.1, 2), goal
        waypoints += [(arrival, goal), (t, goal)]
    return np.interp(np.arange(FRAMES) / FPS, *np.transpose(waypoints))


def _fits(layout):
    room, paths = layout.room, [*layout.people, layout.machine, layout.radio]
    starts = [path[0, 0] for path in paths]
    if min(degrees_apart(*pair) for pair in combinations(starts, 2)) <= LEAST_APART_DEG:
        return False
    # The level is set by a source 1.5 m ahead, which must be in the room too.
    azimuth, elevation, distance = np.vstack([*paths, (0, 0, 1.5)]).T
    points = room.head_at + distance[:, None] * unit(azimuth + room.yaw, elevation)
    return bool(np.all((points > WALL_GAP) & (points < np.array(room.size) - WALL_GAP)))
