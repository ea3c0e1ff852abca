"""Where a head's microphones are, and what they hear of a distant source by physics alone.

C counts microphones, N directions and F frequencies.
"""

from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array

SPEED_OF_SOUND = 343.0  # metres a second, at 20 degrees Celsius
MAX_MICROPHONES = 8
# A microphone within this share of the radius from the shell is set in it.
ON_SHELL = 0.15
# Microphones tell directions apart along an axis on which they lie this many metres apart.
LEAST_EXTENT = 0.01


@dataclass(frozen=True, eq=False)
class HeadGeometry:
    """Microphones in the open, or on a rigid sphere."""

    microphones: Array
    """(C, 3) metres from the head's centre: x forward, y left, z up."""
    radius: float | None = None
    """Of the sphere. None for microphones in the open."""

    def tdoa_s(self, vectors: Array) -> Array:
        """(N, C) seconds by which a sound from `vectors` (N, 3) is earlier than at the centre."""
        if self.radius is None:
            return vectors @ self.microphones.T / SPEED_OF_SOUND
        distances, facing = self._seen_from(vectors)
        # Straight to a microphone on the lit side, and round the sphere to one in its shadow.
        angles, edge = np.arccos(facing), np.pi / 2 + np.arccos(self.radius / distances)
        return (
            distances * np.cos(np.minimum(angles, edge))
            - self.radius * np.maximum(angles - edge, 0)
        ) / SPEED_OF_SOUND

    def spectra(self, vectors: Array, frequencies: Array) -> Array:
        """(N, C, F) complex: each microphone's response, against the centre's with no head."""
        waves = 2 * np.pi * np.maximum(frequencies, 1.0) / SPEED_OF_SOUND
        if self.radius is None:
            return np.exp(1j * (vectors @ self.microphones.T)[..., None] * waves)
        from scipy import special  # slow to import, and a trained model does without

        distances, facing = self._seen_from(vectors)
        orders = np.arange(int(waves.max() * self.radius) + 10)[:, None, None]
        at_shell, outside = waves * self.radius, np.outer(distances, waves)

        def hankel(x: Array, slope: bool) -> Array:
            with np.errstate(over="ignore", invalid="ignore"):
                second = special.spherical_yn(orders, x, slope)
                return special.spherical_jn(orders, x, slope) - 1j * second

        # Rayleigh's series for the wave that the sphere scatters. Its late terms overflow to zero.
        with np.errstate(all="ignore"):
            modes = special.spherical_jn(orders, at_shell, True) / hankel(at_shell, True)
            modes = np.nan_to_num((2 * orders + 1) * 1j**orders * modes * hankel(outside, False))
        legendre = np.polynomial.legendre.legvander(facing.T, len(orders) - 1)
        scattered = (legendre @ modes.transpose(1, 0, 2)).transpose(1, 0, 2)
        spectra: Array = np.exp(1j * facing[..., None] * outside) - scattered
        return spectra

    def tells(self, axis: int) -> bool:
        """Whether the microphones differ along `axis`, beyond what left and right explain."""
        centred = self.microphones - self.microphones.mean(0)
        along, left = centred[:, axis], centred[:, 1]
        if axis != 1:
            along = along - left * (left @ along) / (left @ left + 1e-12)
        return bool(np.ptp(along) >= LEAST_EXTENT)

    def _seen_from(self, vectors: Array) -> tuple[Array, Array]:
        """Each microphone's distance from the centre (C,), and its cosine to `vectors` (N, C)."""
        assert self.radius is not None
        distances = np.linalg.norm(self.microphones, axis=1)
        facing = np.clip(vectors @ self.microphones.T / distances, -1, 1)
        return np.where(distances < (1 + ON_SHELL) * self.radius, self.radius, distances), facing
