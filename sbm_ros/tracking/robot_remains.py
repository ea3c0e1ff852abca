"""What is left of the robot's voice where it could not be subtracted.

The bins that are kept for a person hold some of the robot too, and make a second source at the
loudspeaker. Alone, such a source is someone in line with the loudspeaker: with nobody there, no
bin is kept at all.
"""

import math

import numpy as np

from sbm_ros.audio.echo.signature import FREQUENCIES, tdoa_of
from sbm_ros.core.arrays import Array
from sbm_ros.localization.interface import DirectionModel, Estimate
from sbm_ros.tracking.voice_tracks import Track
from sbm_ros.tracking.window import Heard

# A source is at the loudspeaker if no lead differs by more samples than this: about 4 degrees.
SAME_LEAD = 0.5
# It is elsewhere from this many on: a person in line, heard in few bins, may read that far off.
APART = 1.5
# Under a loud person the robot is not always recognised, so its place is kept for this long.
PLACE_S = 1.5
# A source there is a person, for as long as it sounds, once this many analyses found it alone.
ALONE = 4


class RobotRemains:
    """Leaves out a source that begins at the loudspeaker while there is another one elsewhere."""

    def __init__(self, mapping: DirectionModel) -> None:
        self._mapping = mapping
        self._leads: Array | None = None
        self._spoke = -math.inf
        self._alone = 0

    def without(
        self, now: float, leads: Array | None, heard: list[Heard], sounding: list[Track]
    ) -> list[Heard]:
        """`heard` less the robot, whose track among the `sounding` ones is also ended."""
        if leads is not None:
            self._leads, self._spoke = leads, now
        if self._leads is None or not heard:
            return heard
        gaps = [self._gap(one.estimate) for one in heard]
        track_gaps = {track: self._gap(track.latest) for track in sounding}
        if min(track_gaps.values(), default=math.inf) > APART:
            self._alone = 0
        followed_elsewhere = max(track_gaps.values(), default=0) > APART
        if not followed_elsewhere and max(gaps) <= APART:
            self._alone += 1
            return heard
        if now - self._spoke > PLACE_S or self._alone >= ALONE:
            return heard
        for track, gap in track_gaps.items():
            if followed_elsewhere and gap <= SAME_LEAD:
                track.sounding = False
        return [one for one, gap in zip(heard, gaps, strict=True) if gap > SAME_LEAD]

    def _gap(self, estimate: Estimate) -> float:
        """The most that any of its leads differs from the loudspeaker's, in samples."""
        response = self._mapping.response(np.nan_to_num(estimate.direction), FREQUENCIES)
        return float(np.abs(tdoa_of(response[1:] * response[0].conj()) - self._leads).max())
