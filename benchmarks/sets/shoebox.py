"""A box-shaped room by the image-source method: impulse responses at 16 kHz.

A head is anything with `hrir(directions)`, which gives (N, microphones, TAPS), and with
`late_field`, a `LateField` of that method.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.sets.sphere import spiral

RATE = 16_000
SPEED_OF_SOUND = 343.0
# Samples in a head's impulse response.
TAPS = 128
# Samples in a room's.
RESPONSE = 4096
# Up to this many bounces a reflection has its exact direction and a fractional delay.
EARLY_BOUNCES = 2
LATE_DIRECTIONS = 96


class LateField:
    """A head's spectra in a few directions, to which the late reflections are rounded."""

    def __init__(self, hrir):
        directions = spiral(LATE_DIRECTIONS)
        self.tree = cKDTree(directions)
        self.spectra = np.fft.rfft(hrir(directions), RESPONSE)

    def spectrum(self, arrival, delay, gain):
        """(microphones, bins) of reflections from `arrival` (N, 3), `delay` samples late."""
        trains = np.zeros((LATE_DIRECTIONS, RESPONSE))
        np.add.at(trains, (self.tree.query(arrival)[1], np.round(delay).astype(int)), gain)
        return np.einsum("if,ief->ef", np.fft.rfft(trains), self.spectra)


@dataclass(frozen=True)
class Shoebox:
    """A room's size and the head's place in metres, its yaw in degrees, and T60 in seconds."""

    size: tuple
    head_at: tuple
    yaw: float
    t60: float

    def response(self, head, source):
        """(microphones, RESPONSE) for a loudspeaker that faces the head from `source`.

        `source` is in metres, in the head's frame.
        """
        c, s = np.cos(np.radians(self.yaw)), np.sin(np.radians(self.yaw))
        turn = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
        facing = -(turn @ source) / np.linalg.norm(source)
        cells, ray, distance = self._images(np.array(self.head_at) + turn @ source)
        bounces = np.abs(cells).sum(1)
        directivity = 0.65 + 0.35 * (np.where(cells % 2 == 1, ray, -ray) @ facing)
        gain = (-self._reflection()) ** bounces * directivity / distance
        delay, arrival = distance / SPEED_OF_SOUND * RATE, ray @ turn
        early = bounces <= EARLY_BOUNCES
        shift = np.exp(-2j * np.pi * np.outer(delay[early], np.fft.rfftfreq(RESPONSE)))
        heads = np.fft.rfft(head.hrir(arrival[early]), RESPONSE)
        spectrum = np.einsum("if,ief->ef", gain[early, None] * shift, heads)
        spectrum += head.late_field.spectrum(arrival[~early], delay[~early], gain[~early])
        return np.fft.irfft(spectrum)

    def _images(self, place):
        """Each audible image of a source at `place`: its cell, its direction and its distance."""
        size = np.array(self.size)
        if not ((place > 0) & (place < size)).all():
            raise ValueError(f"A source at {place} is outside the room {self.size}")
        reach = (RESPONSE - 2 * TAPS) / RATE * SPEED_OF_SOUND
        axes = [np.arange(-k, k + 1) for k in (reach / size).astype(int) + 1]
        cells = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3)
        ray = cells * size + np.where(cells % 2 == 1, size - place, place) - np.array(self.head_at)
        distance = np.linalg.norm(ray, axis=1)
        keep = distance < reach
        return cells[keep], ray[keep] / distance[keep, None], distance[keep]

    def _reflection(self):
        """The walls' reflection coefficient, from Eyring's formula."""
        size = np.array(self.size)
        surface = 2 * (size * np.roll(size, 1)).sum()
        return np.exp(-0.5 * 0.161 * size.prod() / (surface * self.t60))
