"""Sectors of azimuth whose voices are no person's, such as a television's.

They lie in the frame that tracks are kept in: the fixed one if there is one, or else the head's.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from sbm_ros.core.errors import SbmError
from sbm_ros.tracking.tracker import NEGLIGIBLE, Track

_REMEDY = "Give the middle and the whole width in degrees, as in -60,20. Left is positive"


@dataclass(frozen=True)
class Sector:
    """In radians. It has no bounds in elevation."""

    azimuth: float
    """Of its middle."""
    width: float
    """From edge to edge."""

    def __contains__(self, azimuth: float) -> bool:
        return abs(math.remainder(azimuth - self.azimuth, math.tau)) <= self.width / 2


def parse_sectors(text: str) -> tuple[Sector, ...]:
    """From any number of AZ,WIDTH in degrees, with spaces, semicolons or commas between them."""
    sectors = []
    for word in re.findall(r"[^\s;]+", re.sub(r"\s*,\s*", ",", text)):
        try:
            numbers = [float(number) for number in word.split(",")]
            pairs = list(zip(numbers[::2], numbers[1::2], strict=True))
        except ValueError:
            raise SbmError(f"'{word}' is not a sector AZ,WIDTH", _REMEDY) from None
        for azimuth, width in pairs:
            if not -360 <= azimuth <= 360:
                raise SbmError(f"'{word}' has an azimuth that is not from -360 to 360", _REMEDY)
            if not 0 < width <= 360:
                raise SbmError(f"'{word}' has a width that is not over 0 and up to 360", _REMEDY)
            sectors.append(Sector(math.radians(azimuth), math.radians(width)))
    return tuple(sectors)


def is_ignored(track: Track, sectors: Sequence[Sector], now: float) -> bool:
    """Whether `track` may be in one of the `sectors` at `now`.

    Two ears hear a television behind the head at its mirror image in front. So a track counts as
    being at both, until a turn of the head has ruled one out.
    """
    return any(
        probability > NEGLIGIBLE and side.at(now).azimuth in sector
        for sector in sectors
        for side, probability in zip(track.sides, track.side_probabilities(), strict=True)
    )
