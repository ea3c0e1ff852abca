"""Who holds the floor, of all who speak: the one whom the robot should face and listen to.

Whoever has it keeps it while speaking, so a head does not swing at interjections. It is lost only
to a voice that is likelier to be a person's. A speaking face shows a person. A voice that goes on
from one place without pause is likely a radio or a television, since people take turns and move.
That is kept by place and not by id, as a loudspeaker's track may end whenever a person drowns it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.rotations import to_fixed
from sbm_ros.fusion.speakers import Speaker

# Few turns in a conversation are longer. A place that has talked for this long is unceasing.
LONGEST_TURN_S = 8.0
# Talk counts up to this long, so that a place is soon an ordinary one again once the radio is off.
MOST_TALK_S = 2 * LONGEST_TURN_S
# A silence shorter than this is a breath or a gap between sentences, and no pause.
BREATH_S = 0.8
# A second of pause undoes this many seconds of talk, or one while another voice may be masking it.
PAUSE_WEIGHT = 8.0
# A likelier person takes the floor from a possible one after this long: more than a "yes".
INTERJECTION_S = 0.5
# A still voice stays within this angle of its mean azimuth, even off to the side of two ears.
SAME_PLACE = math.radians(15)
# Longer than any step: a gap in the audio is neither talk nor pause.
MAX_STEP_S = 0.1


@dataclass(eq=False)
class _Place:
    """Where speech has come from."""

    azimuth: float
    """The mean, in the fixed frame if there is one."""
    talk: float = 0.0
    """Seconds for which it has talked, less what its pauses have undone."""
    silence: float = 0.0
    """Seconds since it last talked."""


@dataclass(frozen=True)
class _Claim:
    """A speaker's claim to the floor."""

    position: int
    speaker: Speaker
    place: _Place

    @property
    def standing(self) -> tuple[bool, bool]:
        """Orders claims by how surely they are a person's. A face counts first."""
        return self.speaker.face is not None, self.place.talk < LONGEST_TURN_S

    @property
    def broadcast(self) -> bool:
        """Whether nothing speaks for its being a person's."""
        return not any(self.standing)

    def continues(self, earlier: "_Claim") -> bool:
        """Whether the same face or the same voice made the `earlier` claim."""
        now, before = self.speaker, earlier.speaker
        same_face = now.face and before.face and now.face.id == before.face.id
        return bool(
            same_face or (now.source and before.source and now.source.id == before.source.id)
        )


class Floor:
    """Follows one stream."""

    def __init__(self) -> None:
        self._places: list[_Place] = []
        self._age = 0.0
        self._holder: _Claim | None = None
        self._vacant = 0.0
        """Seconds since the holder last spoke."""
        self._challenged = 0.0
        """Seconds for which a likelier person has spoken over the holder."""

    def push(
        self, speakers: Sequence[Speaker], order: Sequence[int], step: float, pose: Array | None
    ) -> int | None:
        """The position in `speakers` of whoever holds the floor `step` seconds after the last call.

        `order` has the positions of those who speak, strongest first. `pose` is the head's.
        """
        step = min(step, MAX_STEP_S)
        self._age += step
        places = self._hear([_azimuth(speakers[position], pose) for position in order], step)
        claims = [
            _Claim(position, speakers[position], place)
            for position, place in zip(order, places, strict=True)
        ]
        chosen = self._choose(claims, step)
        self._vacant = 0.0 if chosen else self._vacant + step
        self._holder = chosen or (self._holder if self._vacant < BREATH_S else None)
        return None if chosen is None else chosen.position

    def _choose(self, claims: list[_Claim], step: float) -> _Claim | None:
        best, holder = max(claims, key=lambda claim: claim.standing, default=None), self._holder
        challenged, self._challenged = self._challenged + step, 0.0
        if best is None or holder is None:
            return best
        held = next((claim for claim in claims if claim.continues(holder)), None)
        if held is None:
            # A head must not swing to the radio each time that a person draws breath.
            return None if best.broadcast and best.place is not holder.place else best
        if best.standing <= held.standing or best.speaker.source is None:
            return held
        if held.broadcast or challenged >= INTERJECTION_S:
            return best
        self._challenged = challenged
        return held

    def _hear(self, azimuths: list[float], step: float) -> list[_Place]:
        """The place of each of those who speak now. All places age by the `step`."""
        pairs = [
            (math.remainder(azimuth - place.azimuth, math.tau), voice, place)
            for voice, azimuth in enumerate(azimuths)
            for place in self._places
        ]
        known: dict[int, _Place] = {}
        for offset, voice, place in sorted(pairs, key=lambda pair: abs(pair[0])):
            if abs(offset) < SAME_PLACE and voice not in known and place not in known.values():
                known[voice] = place
                place.azimuth += offset * step / (place.talk + MAX_STEP_S)
        # A voice that is there when the stream begins has already talked for an unknown time.
        begun = LONGEST_TURN_S / 2 if self._age < BREATH_S else 0.0
        heard = [known.get(voice) or _Place(at, begun) for voice, at in enumerate(azimuths)]
        for place in heard:
            place.talk, place.silence = min(place.talk + step, MOST_TALK_S), 0.0
        silent = [place for place in self._places if place not in heard]
        for place in silent:
            place.silence += step
            if place.silence > BREATH_S:
                place.talk -= step * (1 if heard else PAUSE_WEIGHT)
        self._places = heard + [place for place in silent if place.talk > 0]
        return heard


def _azimuth(speaker: Speaker, pose: Array | None) -> float:
    """Of its voice, or of its face while that is held over a gap."""
    seen = speaker.source or speaker
    azimuth = seen.azimuth or 0.0
    if pose is None:
        return azimuth
    return float(to_fixed(pose, np.array([azimuth, seen.elevation or 0.0]))[0])
