"""What each microphone hears from a grid of directions: all that a stream needs of a model.

The grid has E rows of elevation and A columns of azimuth. C counts microphones and B bands.
"""

from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.localization.array import ECHOES, ArrayMap
from sbm_ros.localization.binaural import DirectionPosterior
from sbm_ros.localization.cues import BANDS, advance
from sbm_ros.localization.interface import of_ears

# Neighbouring columns differ by about this many samples at the widest pair of microphones.
COLUMN_SAMPLES = 0.8
# They are no closer than this, which bounds the cost for a large array.
FINEST = np.radians(2.0)
# Nor further apart than this, up to which a parabola finds a peak between them.
COARSEST = np.radians(5.0)
# Mouths lie between a seated child's and that of someone who bends over the robot.
ELEVATIONS = np.radians([-30.0, -15.0, 0.0, 15.0, 30.0, 45.0])
# Microphones in one plane hear elevation only as shorter delays, which change slowly at first.
PLANE_ELEVATIONS = np.radians([0.0, 35.0, 55.0])
# Elevation shortens their delays and cannot lengthen them, so their head is taken this much larger.
PLANE_SCALE = 1.1
# People's mouths are within about this angle of the horizon.
ELEVATION_SPREAD = np.radians(35.0)
# The diffuse field is the mean of this many directions on a spiral.
DIFFUSE_DIRECTIONS = 150


@dataclass(frozen=True)
class Steering:
    """A head's responses. Only their ratios across microphones count."""

    azimuths: Array
    """(A,) evenly spaced: all round, or from right to left where the back sounds like the front."""
    elevations: Array
    """(E,)"""
    responses: Array
    """(E, A, C, B) complex64."""
    diffuse: Array
    """(B, C, C) the covariance of sound from all round, with a mean power of 1."""
    all_round: bool


def of_array(array_map: ArrayMap, scale: float = 1.0) -> Steering:
    """That of a head which is `scale` times as large as `array_map` says."""
    width = float(np.ptp(array_map.tdoa_samples, axis=1).max()) + 1e-3
    step = float(np.clip(COLUMN_SAMPLES / width, FINEST, COARSEST))
    if array_map.tells_front:
        azimuths = np.linspace(-np.pi, np.pi, round(2 * np.pi / step), endpoint=False)
    else:
        azimuths = _front(FINEST)
    if array_map.tells_elevation:
        elevations = ELEVATIONS
    elif array_map.tells_front:
        elevations, scale = PLANE_ELEVATIONS, PLANE_SCALE
    else:
        elevations = np.zeros(1)
    grid = np.stack(np.meshgrid(azimuths, elevations), axis=-1).reshape(-1, 2)
    responses = array_responses(array_map, grid, scale)
    places = np.arange(DIFFUSE_DIRECTIONS) + 0.5
    spiral = np.stack([places * np.pi * (3 - 5**0.5), np.arcsin(2 * places / len(places) - 1)], 1)
    diffuse = _mean_covariance(array_responses(array_map, spiral, scale))
    shape = len(elevations), len(azimuths), -1, BANDS
    return Steering(azimuths, elevations, responses.reshape(shape), diffuse, array_map.tells_front)


def array_responses(array_map: ArrayMap, directions: Array, scale: Array | float) -> Array:
    """(N, C, B) from `directions` (N, 2), for a head of `scale` () or (N, 1) times its size."""
    tdoa_samples, sure = array_map.at(directions)
    # The map holds how sure each phase is, h / sqrt(|h|^2 + ECHOES). This is h, up to a factor.
    levels = 1 / np.sqrt(np.maximum(1 - np.abs(sure) ** 2, np.float32(ECHOES / 5)))
    return sure * levels * advance(tdoa_samples * (scale - 1))


def of_two_ears(posterior: DirectionPosterior) -> Steering:
    """That of a trained pair of ears, by the angle from the plane between them."""
    azimuths, cones = _front(FINEST), posterior.templates
    order = np.argsort(laterals := posterior.cone_angles())
    places = np.interp(azimuths, laterals[order], order)
    below = np.minimum(places.astype(int), len(order) - 2)
    above = (places - below)[:, None, None]
    cues = (1 - above) * cones.templates[below] + above * cones.templates[below + 1]
    cues = cues.reshape(len(azimuths), 3, BANDS, -1).mean(3).swapaxes(0, 1)
    responses = of_ears(*cues / (np.linalg.norm(cues, axis=0) + 1e-9)).swapaxes(0, 1)
    diffuse = _mean_covariance(responses * np.sqrt(np.cos(azimuths))[:, None, None])
    return Steering(azimuths, np.zeros(1), responses[None].astype(np.complex64), diffuse, False)


def _front(step: float) -> Array:
    """Azimuths from right to left. Their mirror images go on from both ends at the same `step`."""
    return np.arange(step / 2 - np.pi / 2, np.pi / 2, step)


def _mean_covariance(responses: Array) -> Array:
    """(B, C, C) from `responses` (N, C, B)."""
    bands = responses.transpose(2, 1, 0)
    total = bands @ bands.conj().swapaxes(1, 2)
    power = np.einsum("bcc->b", total).real / total.shape[1]
    return (total / power[:, None, None]).astype(np.complex64)
