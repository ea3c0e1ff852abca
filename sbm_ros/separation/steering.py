"""The spatial covariances that a model expects, in the form of `hermitian`."""

import numpy as np

from sbm_ros.core import hermitian
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import wrap
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import Source
from sbm_ros.separation.frames import FREQUENCIES, to_bands

# A diffuse field is taken as the mean of this many directions.
DIFFUSE_DIRECTIONS = 40
# Beside that field, each microphone has this share of noise for itself.
OWN_NOISE = 0.01


def direct_covariance(model: Model, source: Source) -> Array:
    """(D, B) that of the direct sound of `source`, with unit trace."""
    elevation = model.calibrated[1].mean() if source.elevation is None else source.elevation
    return _covariance(model, np.array([[source.azimuth, np.nan_to_num(elevation)]]))


def diffuse_covariance(model: Model) -> Array:
    """(D, B) that of sound from all round."""
    places = np.arange(DIFFUSE_DIRECTIONS)
    elevations = np.arcsin((2 * places + 1) / DIFFUSE_DIRECTIONS - 1)
    if model.mapping.microphones == 2:  # only the angle from their axis counts
        directions = np.stack([elevations, 0 * places], axis=1)
    else:
        directions = np.stack([wrap(places * np.pi * (3 - 5**0.5)), elevations], axis=1)
    covariance = _covariance(model, directions)
    covariance[: model.mapping.microphones] += OWN_NOISE / model.mapping.microphones
    return covariance


def _covariance(model: Model, directions: Array) -> Array:
    """The mean over `directions` (N, 2)."""
    responses = np.stack([_response(model, direction) for direction in directions], axis=1)
    responses /= np.linalg.norm(responses, axis=0) + 1e-9
    sums = to_bands(hermitian.outer(responses).sum(1))
    return sums / (sums[: len(responses)].sum(0) + np.float32(1e-9))


def _response(model: Model, direction: Array) -> Array:
    behind = np.abs(model.calibrated[0]).max() < abs(direction[0])
    if behind and model.mapping.microphones == 2:  # they hear the back as the front
        direction = np.array([np.arcsin(np.sin(direction[0])), direction[1]])
    return model.mapping.response(direction, FREQUENCIES)
