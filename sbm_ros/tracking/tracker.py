"""The tracker: who is there, where they are going, and whether they sound now.

A track has two probabilities. `sounding` follows the detections, by probabilistic data
association. `present` outlasts it, and decides whether a new sound is someone who was heard before.
Directions are kept in the fixed frame. Times are seconds on any clock that runs forward.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.rotations import to_fixed, to_head
from sbm_ros.localization.interface import Estimate
from sbm_ros.tracking.motion import Bearing, Motion, turn_between

# The tracker is updated this often.
FRAME_S = 0.064
# A sound at the loudspeaker is a person's once it has been the only one for this long.
ALONE_S = 0.25
# The probability that a sound ends within one frame.
ENDING = 0.03
# The probability that a strong source which sounds is detected in one frame.
DETECTION = 0.6
# A source is detected half as often where it has only this many nats to itself.
FAINT_NATS = 3.0
# The share of the other sources' nats that hides it likewise.
MASKING = 0.1
# With this many nats, a detection is as likely a source's as an echo's.
ECHO_NATS = 2.5
# The walls add this share of the stronger voices' nats to that. A thing's echo does no harm.
ECHO_SHARE = 0.15
# Beside another source, one that begins beyond the calibrated range is this much less likely.
OUTSIDE = 0.1
# The odds for a source grow with this power of its nats.
EVIDENCE_POWER = 2.0
# No one frame gives a new source higher odds than these: a click or a smack of the lips fills one.
MOST_ODDS = 30.0
# The probability that someone new begins to sound within one frame, anywhere.
NEWCOMER = 0.008
# The same for someone who is present.
RESUMING = 0.015
# A source gets an earlier one's id only if that is at least this likely.
SAME_SOURCE = 0.67
# A silent person is half as likely to be there after this long.
PERSON_HALF_LIFE_S = 15.0
# The same for anything else.
SOUND_HALF_LIFE_S = 0.6
# No more silent sources than this are remembered, which bounds the cost.
MOST_REMEMBERED = 12
# A source is a person once it has been a voice for this long.
SPOKEN_S = 0.3
# A track's strength and its azimuth's correction move by this share towards each new value.
FOLLOWING = 0.5
# A probability under this counts as none.
NEGLIGIBLE = 0.005
# Where the back sounds like the front, nats for the front: most people talk to a robot's face.
FRONT_NATS = 2.5
# The side is never surer than this, so that a turn can still correct it.
SUREST_NATS = 8.0
# An elevation may wander this far in a second.
ELEVATION_DRIFT = math.radians(4.0)


@dataclass(frozen=True)
class Detection:
    """A direction that sounded in one frame, as the head heard it."""

    estimate: Estimate
    nats: float
    """The strength of its evidence."""
    age: float
    """Seconds since the middle of that evidence."""
    response: Array
    """(B, C) what the live microphones hear from there."""
    ambiguous: bool = False
    """Whether its mirror image, front to back, would sound the same."""
    own_voice: float = 0.0
    """The probability that it is at the loudspeaker, while some of the robot's voice is left."""
    rebalanced: bool = False
    """Whether the ears\' gains are being corrected. An error in that gives a second peak."""


@dataclass(frozen=True)
class _Reading:
    """A detection in the fixed frame: as it is, and mirrored where that may be."""

    bearings: tuple[Bearing, ...]
    elevation: float
    elevation_variance: float


@dataclass(eq=False)
class Track:
    """One person, or one thing that makes a sound."""

    sides: list[Motion]
    """With two, the likelier is first, and the other is where its mirror image would have gone."""
    side_nats: float
    """For the first against the second."""
    elevation: float
    elevation_variance: float
    detection: Detection
    """The latest."""
    sounding: float
    present: float = 1.0
    strength: float = 0.0
    """Its usual nats."""
    id: int | None = None
    """Given when it is first reported."""
    spoken_s: float = 0.0
    """How long it has been a voice in all."""
    heard_s: float = 0.0
    """How long it has been reported in all."""
    alone_s: float = 0.0
    """How long it has been the only one that sounds."""
    offset: float = 0.0
    """What the model's own estimate adds to the detections' azimuth, for a source in front."""

    @property
    def reported(self) -> bool:
        return self.sounding > 0.5

    @property
    def is_person(self) -> bool:
        return self.spoken_s >= SPOKEN_S

    @property
    def is_thing(self) -> bool:
        """Whether it has sounded for long enough to be known for a voice, and never was one."""
        return self.heard_s > SPOKEN_S and not self.spoken_s

    def side_probabilities(self) -> list[float]:
        """One for each of `sides`."""
        first = 1 / (1 + math.exp(-self.side_nats))
        return [first, 1 - first] if len(self.sides) == 2 else [1.0]

    def density(self, bearing: Bearing) -> float:
        """How likely a source's `bearing` is if it is this one, per radian."""
        sides = zip(self.sides, self.side_probabilities(), strict=True)
        return sum(probability * side.density(bearing) for side, probability in sides)

    def favour(self, nats: float) -> None:
        """Add evidence for the likelier side; negative, if it is for the other."""
        self.side_nats = min(max(self.side_nats + nats, -SUREST_NATS), SUREST_NATS)
        if self.side_nats < 0:
            self.sides, self.side_nats = self.sides[::-1], -self.side_nats

    def see_elevation(self, elevation: float, variance: float, seconds: float) -> None:
        """Average in an `elevation`, `seconds` after the last."""
        before = self.elevation_variance + ELEVATION_DRIFT**2 * seconds
        gain = before / (before + variance)
        self.elevation += gain * (elevation - self.elevation)
        self.elevation_variance = (1 - gain) * before

    def place(self, now: float, rotation: Array | None) -> tuple[Array, Array]:
        """Its direction (2,) from a head with `rotation` at `now`, and the variances (2,)."""
        bearing = self.sides[0].at(now)
        direction = np.array([bearing.azimuth, self.elevation])
        direction = direction if rotation is None else to_head(rotation, direction)
        offset = self.offset if math.cos(direction[0]) > 0 else -self.offset
        direction[0] = turn_between(0, direction[0] + offset)
        return direction, np.array([bearing.variance, self.elevation_variance])

    def correct(self, estimate: Estimate, heard_at: float, rotation: Array | None) -> None:
        """Take a better `estimate` of where the detections with the azimuth `heard_at` are."""
        azimuth, elevation = estimate.direction.tolist()
        self.offset += FOLLOWING * (math.asin(math.sin(azimuth)) - heard_at - self.offset)
        if not math.isnan(elevation):
            fixed = (
                estimate.direction if rotation is None else to_fixed(rotation, estimate.direction)
            )
            self.elevation = float(fixed[1])
            self.elevation_variance = float(estimate.covariance[1, 1])
        own = self.place(self.sides[0].time, rotation)[0][0]
        # Half of the cues behind an estimate were in the last one too.
        self.favour(math.copysign(estimate.side / 2, math.cos(azimuth) * math.cos(own)))


class Tracker:
    """No id is used twice."""

    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self._ids = count(1)
        self._time = -math.inf

    def reported(self) -> list[Track]:
        """The tracks that sound, the strongest first."""
        sounding = (track for track in self.tracks if track.reported)
        return sorted(sounding, key=lambda track: -track.sounding * track.strength)

    def rotate(self, since: float, rotation: Array) -> None:
        """Move the tracks that were heard after `since` to another frame."""
        for track in self.tracks:
            if track.sides[0].time > since:
                last = [side.at(side.time) for side in track.sides]
                moved = to_fixed(rotation, np.array([[b.azimuth, track.elevation] for b in last]))
                track.elevation = float(moved[0, 1])
                places = zip(last, moved[:, 0].tolist(), strict=True)
                track.sides = [Motion(bearing._replace(azimuth=at)) for bearing, at in places]

    def update(
        self,
        now: float,
        detections: Sequence[Detection],
        rotation: Array | None,
        clear: float = 1.0,
    ) -> list[Track | None]:
        """Take one frame's `detections`, strongest first, by a head with `rotation`.

        `clear` is the share of the frame that the neck's noise leaves to hear by.
        Returns the track that took each, or None for an echo.
        """
        self._age(now)
        heard = math.fsum(detection.nats for detection in detections)
        # The probability that each track sounds and is detected, before this frame is looked at.
        due = {t: t.sounding * _detectable(t, heard, clear) for t in self.tracks if t.sounding}
        for track, detected in due.items():
            track.sounding = (track.sounding - detected) / (1 - detected)
        takers: list[Track | None] = []
        stronger = 0.0
        for detection in detections:
            odds = (detection.nats / (ECHO_NATS + ECHO_SHARE * stronger)) ** EVIDENCE_POWER
            reading = _read(detection, now, rotation)
            takers.append(self._associate(detection, reading, odds, due))
            if not (takers[-1] and takers[-1].is_thing):
                stronger += detection.nats

        self._merge()
        for track in self.tracks:
            track.sounding *= track.sounding > NEGLIGIBLE
        for track in (reported := self.reported()):
            track.present = 1.0
            track.heard_s += FRAME_S
            track.alone_s += FRAME_S * (len(reported) == 1)
            if track.id is None:
                self._identify(track)
        return takers

    def _associate(
        self, detection: Detection, reading: _Reading, odds: float, due: dict[Track, float]
    ) -> Track | None:
        """Give `detection` to one of the tracks that are `due`, to a new one, or to none.

        Each claim is the odds for that explanation against an echo, as `odds` are for any source.
        """
        fits = {track: _fit(track, reading) for track in self.tracks}
        # Beside a source, it may be what is left of the robot, or an echo from beyond the range.
        others = [fit for track, fit in fits.items() if track.reported]
        doubted = odds * (1 - detection.own_voice * any(fit < 1 for fit in others))
        uncalibrated = detection.estimate.outside or detection.rebalanced
        unlikely = OUTSIDE if others and uncalibrated else 1.0
        claims = {}
        for track, detected in due.items():
            if fits[track] > 1:
                claim = (odds if track.alone_s > ALONE_S else doubted) * fits[track]
                claims[track] = claim * detected / (1 - detected) * (1 if track.id else unlikely)
        resuming = sum(t.present * fit for t, fit in fits.items() if t.id and not t.sounding)
        beginning = min(doubted, MOST_ODDS) * (unlikely * NEWCOMER + RESUMING * resuming)
        total = 1 + beginning + sum(claims.values())
        best = max(claims, key=claims.__getitem__, default=None)
        if best is not None and claims[best] > beginning:
            best.sounding += (1 - best.sounding) * claims[best] / (1 + beginning + claims[best])
            if claims[best] < 1 and best.id is not None:
                return None
            del due[best]
            _follow(best, detection, reading)
            return best
        if beginning < NEGLIGIBLE * total:
            return None
        self.tracks.append(_begin(detection, reading, beginning / total))
        return self.tracks[-1]

    def _merge(self) -> None:
        """Two that sound from one place and move alike are one: the earlier."""
        sounding = sorted((t for t in self.tracks if t.sounding), key=lambda t: t.id or math.inf)
        for earlier, later in combinations(sounding, 2):
            if earlier.sounding and later.sounding and earlier.sides[0].is_like(later.sides[0]):
                earlier.sounding = max(earlier.sounding, later.sounding)
                later.sounding = later.present = 0.0

    def _age(self, now: float) -> None:
        seconds, self._time = now - self._time, now
        for track in self.tracks:
            half_life = PERSON_HALF_LIFE_S if track.is_person else SOUND_HALF_LIFE_S
            track.present *= 0.5 ** (seconds / half_life)
            track.sounding *= (1 - ENDING) ** (seconds / FRAME_S)
        silent = [track for track in self.tracks if track.id and not track.sounding]
        remembered = sorted(silent, key=lambda track: -track.present)[:MOST_REMEMBERED]
        self.tracks = [
            track
            for track in self.tracks
            if track.present > NEGLIGIBLE and (track.sounding or track in remembered)
        ]

    def _identify(self, new: Track) -> None:
        """Give `new` the id of whoever it surely is, or else one of its own."""
        systematic = new.detection.estimate.systematic
        error = 0.0 if systematic is None else float(systematic[0])
        last = [side.at(side.time) for side in new.sides]
        bearings = [bearing._replace(variance=bearing.variance + error) for bearing in last]
        earlier = [track for track in self.tracks if track.id is not None and not track.reported]
        fits = {track: [track.density(bearing) for bearing in bearings] for track in earlier}
        sides = new.side_probabilities()
        claims = {
            track: RESUMING * track.present * math.tau * float(np.dot(fits[track], sides))
            for track in earlier
        }
        known = max(claims, key=claims.__getitem__, default=None)
        if known is None or claims[known] < SAME_SOURCE * (NEWCOMER + sum(claims.values())):
            new.id = next(self._ids)
            return
        self.tracks.remove(known)
        new.id, new.spoken_s = known.id, known.spoken_s
        for side in new.sides:
            side.restless = max(side.restless, known.sides[0].restless)
        if known.is_person and len(bearings) == 2:
            new.side_nats = 0.0
            new.favour(math.log(fits[known][0] / fits[known][1]))


def _detectable(track: Track, heard: float, clear: float) -> float:
    """The probability that `track` is detected if it sounds, among sources of `heard` nats."""
    strength = clear * track.strength
    return DETECTION * strength / (strength + FAINT_NATS + MASKING * heard)


def _read(detection: Detection, now: float, rotation: Array | None) -> _Reading:
    estimate, time = detection.estimate, now - detection.age
    azimuth, elevation = estimate.direction.tolist()
    variance, elevation_variance = estimate.covariance.diagonal().tolist()
    elevation = 0.0 if math.isnan(elevation) else elevation
    directions = [[azimuth, elevation], [math.pi - azimuth, elevation]][: 1 + detection.ambiguous]
    if rotation is not None:
        directions = to_fixed(rotation, np.array(directions)).tolist()
    bearings = tuple(Bearing(time, azimuth, variance) for azimuth, _ in directions)
    return _Reading(bearings, directions[0][1], elevation_variance)


def _fit(track: Track, reading: _Reading) -> float:
    """How much likelier `reading` is from `track` than from anywhere."""
    return math.tau * sum(map(track.density, reading.bearings)) / len(reading.bearings)


def _begin(detection: Detection, reading: _Reading, sounding: float) -> Track:
    sides = [Motion(bearing) for bearing in reading.bearings]
    height = reading.elevation, reading.elevation_variance
    track = Track(sides, 0.0, *height, detection, sounding, strength=detection.nats)
    if detection.ambiguous:
        track.favour(math.copysign(FRONT_NATS, math.cos(detection.estimate.direction[0])))
    return track


def _follow(track: Track, detection: Detection, reading: _Reading) -> None:
    """When the head turns, the true side stays where it was, and its mirror image moves."""
    seconds = reading.bearings[0].time - track.sides[0].time
    track.see_elevation(reading.elevation, reading.elevation_variance, max(seconds, 0.0))
    track.detection = detection
    track.strength += FOLLOWING * (detection.nats - track.strength)
    fits = []
    for side in track.sides:
        fit, bearing = max((side.density(bearing), bearing) for bearing in reading.bearings)
        side.update(bearing)
        fits.append(fit)
    if len(fits) == 2:
        track.favour(math.log(fits[0] / fits[1]))
