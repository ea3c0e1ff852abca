"""Stable ids and smooth directions for the sources heard in a stream, in the fixed frame."""

import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import side_beyond
from sbm_ros.core.rotations import to_head
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.sources import Kind
from sbm_ros.tracking.direction_filter import LEAST_SPEED, turn_between
from sbm_ros.tracking.front_back import PRIOR, FrontOrBack, Readings, readings
from sbm_ros.tracking.head_motion import HeadMotion
from sbm_ros.tracking.window import Heard

# A source is reported this long after it was last heard, which bridges the gaps between words...
HOLD_S = 0.2
# ...and this long while another goes on, and may be masking it.
MASKED_HOLD_S = 0.42
# A voice that talks on but gives no direction, as under the neck's noise, is kept for a whole turn,
# if the pose tells where it has got to.
TALKING_HOLD_S = 1.5
# A thing's id waits this long for it: more than a pause within a turn.
PAUSE_S = 3.0
# A person's waits this long: people at a table keep their seats, and listen for longer than talk.
MEMORY_S = 60.0
# A track is a person's once it has spoken in this many analyses (0.3 s). Echoes seldom do.
SPOKEN = 5
# Tracks closer than this are one talker's.
DOUBLE = math.radians(1.5)
# A source is reported once it has been heard twice within this time: a click or a smack of the
# lips is heard once.
CONFIRM_S = 0.15
# Added to the misfit, so that of two tracks that fit, the likelier to sound is chosen: for one
# that is silent, for one that never spoke, and for one that would be on its less likely side.
SILENT_COST, THING_COST, OTHER_SIDE_COST = 0.3, 0.5, 1.0
# Of the nats that a method gives for its side, this share is new at each analysis. From the second
# number on, its mirror image is ruled out.
SIDE_NEWS, SURE_SIDE = 0.2, 6.0
# A source this far from where the method put it is checked against the calibrated range again.
MOVED = math.radians(3.0)


@dataclass(eq=False)
class Track:
    """One person or thing."""

    latest: Estimate
    """In the head's frame, as it was then."""
    heard: float
    """When it last sounded."""
    place: FrontOrBack
    id: int | None = None
    sounding: bool = False
    spoke: int = 0
    """The analyses that have found it as a voice."""
    kind: Kind = "sound"
    talking: bool = False
    """Whether the detector still hears its speech, be it localized or not."""
    borrowed: Readings | None = None
    """The latest readings, while it has the side of a thing that had gone silent."""

    @property
    def has_spoken(self) -> bool:
        return self.spoke >= SPOKEN

    @property
    def patience(self) -> float:
        """How long it is kept in silence."""
        return CONFIRM_S if self.id is None else MEMORY_S if self.has_spoken else PAUSE_S


class VoiceTracker:
    """Times are seconds on any clock that runs forward. No id is used twice."""

    def __init__(self, calibrated: Array) -> None:
        """`calibrated` (2, 2) is the model's range."""
        self._calibrated = calibrated
        self._all_round = bool(np.abs(calibrated[0]).max() > 0.6 * np.pi)
        self._tracks: list[Track] = []
        self._ids = count(1)

    def clear(self) -> None:
        """Forget every track."""
        self._tracks = []

    def rotate(self, since: float, rotation: Array) -> None:
        """Move the tracks heard after `since` to another frame."""
        for track in self._tracks:
            if track.heard > since:
                track.place.rotate(rotation)

    def update(self, now: float, heard: list[Heard], head: HeadMotion) -> list[Track]:
        """Take what was `heard` at `now`, and return the track of each."""
        current = []
        if heard:
            self._tracks = [one for one in self._tracks if now - one.heard <= one.patience]
            current = self._assign(now, heard, head)
        sounding = self.sounding()
        latest = max((track.heard for track in sounding), default=now)
        hold = MASKED_HOLD_S if now - latest < HOLD_S / 2 else HOLD_S
        talking_hold = TALKING_HOLD_S if head.known else MASKED_HOLD_S
        for track in sounding:
            track.sounding = now - track.heard <= (talking_hold if track.talking else hold)
        return current

    def settle_sides(self) -> None:
        """Call it once kinds are judged. A thing behind says nothing of where a new voice is."""
        for track in self.sounding():
            if track.borrowed and track.kind == "voice":
                track.place, track.borrowed = FrontOrBack(track.borrowed), None

    def sounding(self) -> list[Track]:
        """The tracks to report, strongest first."""
        return [track for track in self._tracks if track.sounding]

    def estimate(self, track: Track, now: float, head: HeadMotion) -> Estimate:
        """Where `track` is at `now`, from the head as it is then."""
        path, latest = track.place.likelier, track.latest
        direction = np.array([turn_between(0, path.azimuth_at(now)), path.elevation])
        if head.rotation is not None:
            direction = to_head(head.rotation, direction)
        if math.isnan(latest.direction[1]):
            direction[1] = np.nan
        outside = latest.outside
        if abs(turn_between(latest.direction[0], direction[0])) > MOVED:
            outside = side_beyond(self._calibrated, direction)
        wider = max(path.last.azimuth_variance - latest.covariance[0, 0], 0)
        covariance = latest.covariance.astype(float)
        covariance[0, 0] += (path.walked(now) / 2) ** 2 + wider
        return replace(latest, direction=direction, covariance=covariance, outside=outside)

    def _assign(self, now: float, heard: list[Heard], head: HeadMotion) -> list[Track]:
        """Pair sources with tracks, closest first, and put the tracks in the order of `heard`."""
        read = [readings(one.estimate, now - one.age, head.at(now - one.age)) for one in heard]
        doubtful = [head.rotation is not None and one.estimate.side < SURE_SIDE for one in heard]
        pairs = sorted(
            (*match, source, index)
            for source, pair in enumerate(read)
            for index, track in enumerate(self._tracks)
            if (match := self._match(track, pair, now, doubtful[source]))
        )
        chosen: dict[int, Track] = {}
        for _, mirrored, source, index in pairs:
            track = self._tracks[index]
            if source not in chosen and track not in chosen.values():
                chosen[source] = track
                resumed = mirrored and not track.sounding and not track.has_spoken
                track.borrowed = read[source] if resumed or (mirrored and track.borrowed) else None
                track.sounding |= now - track.heard <= CONFIRM_S
                if mirrored and now - track.heard > PAUSE_S:
                    # It may as well be someone new in front, so the next turn must be able to tell.
                    track.place.log_odds = min(track.place.log_odds, PRIOR / 2)
                track.latest, track.heard = heard[source].estimate, now
                track.place.update(read[source][mirrored], read[source][not mirrored])
                track.place.favour(SIDE_NEWS * track.latest.side * (-1 if mirrored else 1))
        current = [
            chosen.get(source) or Track(one.estimate, now, FrontOrBack(read[source]))
            for source, one in enumerate(heard)
        ]
        for track in current:
            if track.id is None and track.sounding:
                track.id = next(self._ids)
        self._tracks = current + [
            track
            for track in self._tracks
            if track not in current and not any(_is_double(track, one) for one in current)
        ]
        return current

    def _match(
        self, track: Track, pair: Readings, now: float, doubtful: bool
    ) -> tuple[float, bool] | None:
        """The cost of `pair` continuing `track`, and whether that takes its mirrored reading.

        That is tried only if `doubtful`: the head's pose is known, and the source's side is not.
        """
        place, recent = track.place, now - track.heard <= PAUSE_S
        cost = SILENT_COST * (not track.sounding) + THING_COST * (not track.has_spoken)
        may_mirror = doubtful and (recent or not self._all_round)
        misfits = [place.likelier.misfit(bearing) for bearing in pair[: 1 + may_mirror]]
        if min(misfits) <= 1:
            mirrored = bool(misfits[0] > min(misfits))
            return cost + min(misfits) + OTHER_SIDE_COST * (mirrored and not recent), mirrored
        # Someone else may well be where the mirror image of a thing or a silent person has got to.
        followed = track.sounding or (recent and place.log_odds <= PRIOR)
        if doubtful and followed and track.has_spoken:
            misfits = [place.other.misfit(bearing) for bearing in pair]
            if min(misfits) <= 1:
                return cost + OTHER_SIDE_COST + min(misfits), bool(misfits[0] < misfits[1])
        return None


def _is_double(silent: Track, heard: Track) -> bool:
    """A talker has one track. But one who walks past a silent person is not that person."""
    path = heard.place.likelier
    other = silent.place.likelier
    doubt = math.sqrt(other.last.azimuth_variance)
    near = abs(turn_between(path.azimuth, other.azimuth)) < DOUBLE + doubt
    passing = heard.heard - silent.heard > PAUSE_S and abs(path.speed) > LEAST_SPEED
    return heard.sounding and near and not passing and heard.has_spoken >= silent.has_spoken
