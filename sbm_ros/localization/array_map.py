"""Each microphone's response on a grid of directions all round, which is interpolated.

The grid has E rows of elevation and A columns of azimuth.
"""

from dataclasses import dataclass

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import unit_vectors
from sbm_ros.core.head_geometry import MAX_MICROPHONES, HeadGeometry
from sbm_ros.localization.cue_map import MAX_DELAY
from sbm_ros.localization.pair_cues import BANDS, FREQUENCIES, advance

# With the leads kept apart, a straight line between these is right to a twentieth of a degree.
STEP = np.radians(5.0)
SHAPE = (37, 73)
GRID = np.stack(
    np.meshgrid(np.linspace(-np.pi, np.pi, SHAPE[1]), np.linspace(-np.pi / 2, np.pi / 2, SHAPE[0])),
    axis=-1,
).reshape(-1, 2)
"""(E A, 2)"""
# The room's echoes have about this share of the direct sound's power at an onset. A microphone in
# the head's shadow hears them just as well, so its phase is less sure.
ECHOES = 0.2
# What a ruler leaves uncertain of a head's azimuths and elevations.
MEASURED_BY_HAND = np.radians([1.5, 2.0])


@dataclass(frozen=True)
class ArrayMap:
    """From `GRID[n]`, microphone c hears responses[n, c] * advance(leads[n, c])."""

    leads: Array
    """(E A, C) samples by which each microphone hears it before the head's centre."""
    responses: Array
    """(E A, C, B) complex64. Their length, up to 1, says how sure their phase is."""
    limits: Array
    """(2, 2) the least and greatest azimuth, then elevation, that the map is known for."""
    spread: Array
    """(2,) deviation of the map's own error."""
    tells_front: bool
    """Whether front and back sound different."""
    tells_elevation: bool

    def at(self, directions: Array) -> tuple[Array, Array]:
        """The leads (N, C) and the whole responses (N, C, B) from `directions` (N, 2)."""
        columns = (directions[:, 0] + np.pi) % (2 * np.pi) / STEP
        rows = (directions[:, 1] + np.pi / 2) / STEP
        column = np.minimum(columns.astype(int), SHAPE[1] - 2)
        row = np.clip(rows.astype(int), 0, SHAPE[0] - 2)
        right, up = columns - column, rows - row
        corners = (row * SHAPE[1] + column)[:, None] + (0, 1, SHAPE[1], SHAPE[1] + 1)
        shares = np.array(
            [(1 - right) * (1 - up), right * (1 - up), (1 - right) * up, right * up], np.float32
        ).T[:, None]
        leads = (shares @ self.leads[corners])[:, 0]
        responses = shares @ self.responses[corners].view(np.float32).reshape(len(shares), 4, -1)
        return leads, responses.view(np.complex64).reshape(*leads.shape, BANDS) * advance(leads)

    def arrays(self) -> dict[str, Array]:
        """For the model file."""
        return {
            "leads": self.leads,
            "responses": self.responses.view(np.float32).astype(np.float16),
            "limits": self.limits,
            "spread": self.spread,
            "tells": np.array([self.tells_front, self.tells_elevation]),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "ArrayMap":
        """The inverse of `arrays`. Raises ValueError if they do not fit together."""
        count = arrays["leads"].shape[-1]
        shapes = {
            "leads": (len(GRID), count),
            "responses": (len(GRID), count, 2 * BANDS),
            "limits": (2, 2),
            "spread": (2,),
            "tells": (2,),
        }
        for name, shape in shapes.items():
            if arrays[name].shape != shape:
                raise ValueError(f"{name} has the wrong shape, {arrays[name].shape}")
        leads, responses, limits, spread, tells = (
            np.ascontiguousarray(arrays[name], np.float32) for name in shapes
        )
        if not 2 <= count <= MAX_MICROPHONES or np.abs(leads).max() > MAX_DELAY:
            raise ValueError("its microphones or their delays are out of range")
        return cls(leads, responses.view(np.complex64), limits, spread, *map(bool, tells))


def physical_responses(geometry: HeadGeometry, directions: Array) -> Array:
    """(N, C, B) the whole responses that `geometry` should give from `directions` (N, 2)."""
    spectra = geometry.spectra(unit_vectors(directions), FREQUENCIES)
    return (spectra / np.sqrt(np.abs(spectra) ** 2 + ECHOES)).astype(np.complex64)


def physical_map(geometry: HeadGeometry) -> ArrayMap:
    """The map of a head that is just as `geometry` says."""
    leads = (RATE * geometry.leads(unit_vectors(GRID))).astype(np.float32)
    front, elevation = geometry.tells(0), geometry.tells(2)
    limits = np.array([np.pi if front else np.pi / 2, np.pi / 2 * elevation])[:, None] * [-1, 1]
    responses = physical_responses(geometry, GRID) * advance(-leads)
    return ArrayMap(
        leads, np.ascontiguousarray(responses), limits, MEASURED_BY_HAND, front, elevation
    )
