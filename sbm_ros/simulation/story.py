"""What happens around a simulated robot, and how the robot's results compare with that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.data.head_pose_file import HeadPath
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.simulation.samples import speech

# When each of three raps falls on a wooden door.
RAPS_S = (0.0, 0.22, 0.44)
# The door's many modes, in hertz.
DOOR_MODES = np.geomspace(120, 4000, 24)
# Wood damps a mode within this many radians.
DOOR_RINGING = 30

# The head faces a talker within this angle.
FACING = math.radians(3)
# The paper's bound on a right direction.
AT_FACE = math.radians(5)
# A wider bound, for a talker who is still out of view.
AT_VOICE = math.radians(15)
# A talker may be reported this long after their last word.
HANGOVER_S = 0.5
# A turn that is found for less than this share of it is missed.
MIN_FOUND = 0.5
# A sound that has the floor for more than this share of it has fooled the robot.
MAX_FOOLED = 0.1

TimedFrame = tuple[float, SpeakerFrame]
"""Seconds from the story's start, and who was speaking then."""


@dataclass(frozen=True)
class Actor:
    """A person, the robot's loudspeaker or a knock. It stays where it is while the head turns."""

    name: str
    kind: Literal["person", "robot", "knock"]
    azimuth_deg: float
    """From the body's straight ahead, positive to the left."""
    elevation_deg: float
    metres: float
    voice: int = 0
    portrait: int | None = None
    """Which photograph. None for a person whose face is hidden, and for the others."""

    def direction(self, yaw: float = 0.0) -> Array:
        """(2,) from a head that is turned `yaw` radians to the left."""
        return np.radians([self.azimuth_deg, self.elevation_deg]) - np.array([yaw, 0])


@dataclass(frozen=True)
class Event:
    """One sound, in seconds from the start."""

    start: float
    end: float
    actor: Actor

    def sound(self) -> Array:
        """(n,) float32, of about unit RMS where it is loud."""
        seconds, voice = self.end - self.start, self.actor.voice
        if self.actor.kind == "knock":
            return _knock(seconds)
        return speech(seconds, voice, self.start + 7 * voice)


@dataclass(frozen=True)
class Story:
    """The events by their start, and how long it all lasts."""

    events: tuple[Event, ...]
    seconds: float

    @property
    def actors(self) -> list[Actor]:
        """Each once."""
        return list(dict.fromkeys(event.actor for event in self.events))

    def track(self, actor: Actor) -> Array:
        """(n,) float32 all that `actor` sounds, with silence between."""
        track = np.zeros(round(self.seconds * RATE), np.float32)
        for event in self.events:
            if event.actor == actor:
                start = round(event.start * RATE)
                sound = event.sound()[: len(track) - start]
                track[start : start + len(sound)] += sound
        return track


def _knock(seconds: float) -> Array:
    rng, time = np.random.default_rng(0), np.arange(round(seconds * RATE)) / RATE
    sound = np.zeros(len(time))
    for rap in RAPS_S:
        since = np.maximum(time - rap, 0)
        phases = 2 * np.pi * np.outer(DOOR_MODES, since)
        ringing = rng.normal(size=len(phases)) @ (np.sin(phases) * np.exp(-phases / DOOR_RINGING))
        sound += (time >= rap) * (ringing + rng.standard_normal(len(time)) * np.exp(-since / 0.02))
    return (2 * sound).astype(np.float32)


ON_THE_LEFT = Actor("left face", "person", 40.0, 4.0, 1.5, voice=0, portrait=0)
ON_THE_RIGHT = Actor("right face", "person", -40.0, -3.0, 1.4, voice=1, portrait=1)
ROBOT = Actor("the robot", "robot", 0.0, -65.0, 0.3, voice=2)
DOOR = Actor("a knock", "knock", 15.0, -8.0, 2.4)
DEMO = Story(
    (
        Event(1.0, 3.8, ON_THE_LEFT),
        Event(4.6, 7.4, ON_THE_RIGHT),
        Event(8.2, 13.0, ROBOT),
        Event(11.0, 14.2, ON_THE_LEFT),
        Event(15.2, 16.0, DOOR),
        Event(17.0, 19.6, ON_THE_RIGHT),
    ),
    20.4,
)


@dataclass(frozen=True)
class Reaction:
    """What the robot made of one event."""

    event: Event
    share: float
    """Of a person's turn, the time that they are the talker. Of another sound, that anyone is."""
    face_id: int | None = None
    """The face that was most often the talker."""
    facing_after: float | None = None
    """Seconds from the onset until the head faces the person and stays. None if it never does."""
    travel: float = 0.0
    """Radians that the head turned after that, or at all during another sound."""

    @property
    def right(self) -> bool:
        """Whether a person was found and faced, or another sound ignored."""
        if self.event.actor.kind != "person":
            return self.share <= MAX_FOOLED
        seen = (self.face_id is None) == (self.event.actor.portrait is None)
        return self.share >= MIN_FOUND and seen and self.facing_after is not None


def reactions(story: Story, steps: Sequence[TimedFrame], head: HeadPath) -> list[Reaction]:
    """One for each event."""
    people = [event for event in story.events if event.actor.kind == "person"]
    return [
        _to_person(event, steps, head)
        if event in people
        else _to_non_speech(event, people, steps, head)
        for event in story.events
    ]


def _to_person(event: Event, steps: Sequence[TimedFrame], head: HeadPath) -> Reaction:
    truth = math.radians(event.actor.azimuth_deg)
    during = [(t, frame) for t, frame in steps if event.start <= t <= event.end]
    found: list[int | None] = []
    for t, frame in during:
        if frame.main is not None and (direction := frame.main_direction) is not None:
            face = frame.speakers[frame.main].face
            if abs(direction[0] + head.yaw(t) - truth) < (AT_FACE if face else AT_VOICE):
                found.append(face.id if face else None)
    span = (event.start <= head.times) & (head.times <= event.end)
    times, yaws = head.times[span], head.yaws[span]
    arrival = int(np.flatnonzero(np.r_[True, np.abs(yaws - truth) > FACING])[-1])
    return Reaction(
        event,
        len(found) / max(len(during), 1),
        max(found, key=found.count, default=None),
        float(times[arrival] - event.start) if arrival < len(times) else None,
        float(np.abs(np.diff(yaws[arrival:])).sum()),
    )


def _to_non_speech(
    event: Event, people: Sequence[Event], steps: Sequence[TimedFrame], head: HeadPath
) -> Reaction:
    alone = [
        (t, frame)
        for t, frame in steps
        if event.start <= t <= event.end + HANGOVER_S
        and not any(turn.start <= t <= turn.end + HANGOVER_S for turn in people)
    ]
    share = sum(frame.main is not None for _, frame in alone) / max(len(alone), 1)
    return Reaction(event, share, travel=float(np.ptp([head.yaw(t) for t, _ in alone] or [0])))


def comparison(found: Sequence[Reaction]) -> str:
    """A table of what happened and what the robot did."""
    rows = [f"{'Time':<16}{'Truth':<22}The robot"]
    for reaction in found:
        event, actor = reaction.event, reaction.event.actor
        if actor.kind != "person":
            truth, did = actor.name, f"is fooled {reaction.share:.0%} of the time"
            did = "ignores it" if not reaction.share else did
        else:
            truth = f"{actor.name} at {actor.azimuth_deg:+.0f}"
            who = "a voice" if reaction.face_id is None else f"face {reaction.face_id}"
            after = reaction.facing_after
            turn = "does not face them" if after is None else f"faces them after {after:.2f} s"
            did = f"follows {who} {reaction.share:.0%} of the time, and {turn}"
        mark = "ok" if reaction.right else "WRONG"
        rows.append(f"{event.start:4.1f} to {event.end:4.1f} s  {truth:<22}{did:<62}{mark}")
    people = [reaction.right for reaction in found if reaction.event.actor.kind == "person"]
    others = [reaction.right for reaction in found if reaction.event.actor.kind != "person"]
    total = (
        f"{sum(people)} of {len(people)} turns found, and {sum(others)} of {len(others)} other "
        "sounds ignored. Azimuths are in degrees, positive to the left."
    )
    return "\n".join([*rows, total])
