"""What is left of the robot's voice where it could not be subtracted.

The bins that are kept for a person hold some of the robot too, and make a second source at the
loudspeaker. Alone, such a source is someone in line with the loudspeaker: with nobody there, no
bin is kept at all.
"""

import math

import numpy as np

from sbm_ros.arrays import Array
from sbm_ros.audio.own_voice.leads import FREQUENCIES, leads_of
from sbm_ros.localization.methods.interface import Estimate, Mapping
from sbm_ros.localization.streaming.voice_tracks import Track
from sbm_ros.localization.streaming.window import Heard

# A source is at the loudspeaker if no lead differs by more samples than this: about 4 degrees.
SAME_LEAD = 0.5
# Under a loud person the robot is not always recognised, so its place is kept for this long.
PLACE_S = 1.5
# A source there is a person, for as long as it sounds, once this many analyses found it alone.
ALONE = 4


class RobotRemains:
    """Leaves out a source that begins at the loudspeaker while there is another one elsewhere."""

    def __init__(self, mapping: Mapping) -> None:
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
        others = [one for one in heard if not self._at_loudspeaker(one.estimate)]
        there = [track for track in sounding if self._at_loudspeaker(track.latest)]
        if not there:
            self._alone = 0
        elsewhere = len(there) < len(sounding)
        if not (others or elsewhere):
            self._alone += 1
            return heard
        if now - self._spoke > PLACE_S or self._alone >= ALONE:
            return heard
        if elsewhere:
            for track in there:
                track.sounding = False
        return others

    def _at_loudspeaker(self, estimate: Estimate) -> bool:
        response = self._mapping.response(np.nan_to_num(estimate.direction), FREQUENCIES)
        leads = leads_of(response[1:] * response[0].conj())
        return bool(np.abs(leads - self._leads).max() <= SAME_LEAD)
