"""What two ears learn: a GLLiM from direction to cues, and the ripple of the calibration's room.

K counts the GLLiM's components, called pieces here, and F the frequencies. Its x is azimuth and
elevation, or azimuth alone where the labels held one elevation. Its y is the three rows of a cue.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.gllim.model import Gllim, from_tangents
from sbm_ros.localization.templates import MAX_DELAY, beyond, check_shapes

GLLIM_PREFIX = "gllim."
# The prior weight of a piece above or below the labels falls by one nat in this angle.
ELEVATION_FALLOFF = np.radians(2.0)
# It falls no further than this, so that a talker out there is still seen to be.
MAX_FALLOFF_NATS = 4.0
# Labels this far from straight ahead lie clearly behind the ears.
BEHIND = 0.6 * np.pi


@dataclass(frozen=True)
class CueMap:
    """The pieces are sorted by delay, so those on one cone of confusion lie together."""

    gllim: Gllim
    """Its variances are those of a recording's mean cue about the head's."""
    delays: Array
    """(K,) samples by which the right ear hears first."""
    rooms: Array
    """(R, K, 3, F) what early reflections add, at each of R calibration places. R may be 0."""
    room_residuals: Array
    """(R, F) the variance that is left at each of those places."""
    limits: Array
    """(2, 2) the least and greatest azimuth, then elevation, that were calibrated."""
    spread: Array
    """(2,) deviation of the cross-validated error, beyond what the posterior itself foresaw."""
    delay_slope: Array
    """() samples of delay per unit of the direction's leftward component."""

    @cached_property
    def all_round(self) -> bool:
        """Whether the calibration reaches behind the ears."""
        return bool(np.abs(self.limits[0]).max() >= BEHIND)

    @property
    def tells_elevation(self) -> bool:
        """Whether x has one."""
        return bool(self.gllim.centres.shape[1] == 2)

    @cached_property
    def usual_elevation(self) -> float:
        """The middle of the calibrated range."""
        return float(self.limits[1].mean())

    @cached_property
    def centres(self) -> Array:
        """(K, 2) the pieces' directions."""
        return as_directions(self.gllim.centres, self.limits)

    @cached_property
    def spacing(self) -> Array:
        """(2,) from one centre to the next. The elevation's is 0 if none was learned."""
        widths = np.sqrt(self.gllim.spreads[0].diagonal())
        return np.pad(2 * widths, (0, 2 - len(widths)))

    def arrays(self) -> dict[str, Array]:
        """For the model file."""
        return {
            **self.gllim.arrays(GLLIM_PREFIX),
            "delays": self.delays,
            "rooms": self.rooms.astype(np.float16),
            "room_residuals": self.room_residuals,
            "limits": self.limits,
            "spread": self.spread,
            "delay_slope": self.delay_slope,
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], bins: int) -> "CueMap":
        """The inverse of `arrays`, or of its form in formats 1 and 2.

        Raises KeyError or ValueError if they do not fit together.
        """
        arrays = {name: np.asarray(array, np.float32) for name, array in arrays.items()}
        gllim = (
            _migrated(arrays) if "spacing" in arrays else Gllim.from_arrays(arrays, GLLIM_PREFIX)
        )
        pieces, axes, outputs = gllim.slopes.shape
        if gllim.basis is None or gllim.basis.shape != (outputs / 3, bins) or axes > 2:
            raise ValueError("its GLLiM is not one from a direction to two ears' cues")
        rooms = len(arrays["rooms"])
        shapes = {
            "delays": (pieces,),
            "rooms": (rooms, pieces, 3, bins),
            "room_residuals": (rooms, bins),
            "limits": (2, 2),
            "spread": (2,),
            "delay_slope": (),
        }
        check_shapes(arrays, shapes)
        cue_map = cls(gllim, **{name: arrays[name] for name in shapes})
        if (
            np.any(np.diff(cue_map.delays) < 0)
            or np.abs(cue_map.delays).max() > MAX_DELAY
            or np.any(cue_map.room_residuals <= 0)
        ):
            raise ValueError("its delays or variances are out of range")
        return cue_map


def as_directions(x: Array, limits: Array) -> Array:
    """(N, 2) from `x` (N, 2), or from azimuths (N, 1) at the one elevation within `limits`."""
    return x if x.shape[1] == 2 else np.c_[x, np.full(len(x), limits[1].mean())]


def piece_priors(centres: Array, limits: Array) -> Array:
    """(K,) the prior of each of the `centres` (K, 2), up to a factor."""
    return np.exp(-np.minimum(beyond(limits, centres)[:, 1] / ELEVATION_FALLOFF, MAX_FALLOFF_NATS))


def _migrated(arrays: dict[str, Array]) -> Gllim:
    """From formats 1 and 2, whose `offsets` are the cues at the centres, and which lack priors."""
    pieces, size = len(arrays["centres"]), len(arrays["basis"])
    shapes = {
        "centres": (pieces, 2),
        "spacing": (2,),
        "offsets": (pieces, 3, size),
        "slopes": (pieces, 2, 3, size),
        "limits": (2, 2),
    }
    check_shapes(arrays, shapes)
    centres, spacing = arrays["centres"], arrays["spacing"]
    axes = 2 if spacing[1] else 1
    return from_tangents(
        piece_priors(centres, arrays["limits"]),
        centres[:, :axes],
        spacing[:axes],
        arrays["offsets"].reshape(pieces, -1),
        arrays["slopes"][:, :axes].reshape(pieces, axes, -1),
        arrays["residual"],
        arrays["basis"],
    )
