"""What the default method learns: affine pieces that give the cues at each direction."""

from dataclasses import dataclass, fields

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.localization.templates import MAX_DELAY

_SHAPES = {
    "centres": ("K", 2),
    "delays": ("K",),
    "offsets": ("K", 3, "C"),
    "slopes": ("K", 2, 3, "C"),
    "basis": ("C", "F"),
    "residual": ("F",),
    "rooms": ("R", "K", 3, "F"),
    "room_residuals": ("R", "F"),
    "spacing": (2,),
    "limits": (2, 2),
    "spread": (2,),
    "delay_slope": (),
}


@dataclass(frozen=True)
class CueMap:
    """Near `centres[k]`, the head gives the cues (offsets[k] + slopes[k] . step) @ basis.

    The pieces are sorted by delay, so those on one cone of confusion lie together.
    """

    centres: Array
    """(K, 2) directions, the paper's c."""
    delays: Array
    """(K,) samples by which the right ear leads."""
    offsets: Array
    """(K, 3, C) the paper's b."""
    slopes: Array
    """(K, 2, 3, C) per radian of azimuth and of elevation, the paper's A."""
    basis: Array
    """(C, F) orthonormal."""
    residual: Array
    """(F,) variance of a recording's mean cue about the head's, the paper's Sigma."""
    rooms: Array
    """(R, K, 3, F) what early reflections add, at each of R calibration places. R may be 0."""
    room_residuals: Array
    """(R, F) the variance that is left at each of those places."""
    spacing: Array
    """(2,) from one centre to the next. The elevation's is 0 if none was learned."""
    limits: Array
    """(2, 2) the least and greatest azimuth, then elevation, that were calibrated."""
    spread: Array
    """(2,) deviation of the cross-validated error, beyond what the posterior itself foresaw."""
    delay_slope: Array
    """() samples of delay per unit of the direction's leftward component."""

    @property
    def all_round(self) -> bool:
        """Whether the calibration reaches behind the ears."""
        return bool(np.abs(self.limits[0]).max() >= 0.6 * np.pi)

    def arrays(self) -> dict[str, Array]:
        """For the model file."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return {**arrays, "rooms": self.rooms.astype(np.float16)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], bins: int) -> "CueMap":
        """The inverse of `arrays`. Raises ValueError if they do not fit together."""
        sizes = {"F": bins}
        for name, dimensions in _SHAPES.items():
            shape = arrays[name].shape
            if len(shape) != len(dimensions) or shape != tuple(
                sizes.setdefault(dimension, size) if isinstance(dimension, str) else dimension
                for dimension, size in zip(dimensions, shape, strict=True)
            ):
                raise ValueError(f"{name} has the wrong shape, {shape}")
        cue_map = cls(**{name: np.asarray(arrays[name], np.float32) for name in _SHAPES})
        if (
            np.any(np.diff(cue_map.delays) < 0)
            or np.abs(cue_map.delays).max() > MAX_DELAY
            or cue_map.residual.min() <= 0
            or np.any(cue_map.room_residuals <= 0)
            or cue_map.spacing[0] <= 0
        ):
            raise ValueError("its delays or variances are out of range")
        return cue_map
