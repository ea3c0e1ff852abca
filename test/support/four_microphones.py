"""Four microphones on a shell, of which one may be dead."""

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.input.conditioning import Conditioner
from sbm_ros.core.directions import unit_vectors
from sbm_ros.core.head_geometry import HeadGeometry
from sbm_ros.simulation.head import GeometricHead
from sbm_ros.simulation.studio import Studio

RADIUS = 0.07
PLACES = RADIUS * unit_vectors(np.radians([[85, 5], [-85, 5], [0, 35], [180, 50]]))


def studio():
    return Studio(GeometricHead(HeadGeometry(PLACES, RADIUS)))


def span(start, end):
    return slice(round(start * RATE), round(end * RATE))


def with_dead(audio, row, start, end, hiss=0.0):
    """`audio` (4, n), whose `row` gives only `hiss` between those seconds."""
    audio = audio.copy()
    dead = audio[row, span(start, end)]
    dead[:] = hiss * np.random.default_rng(0).normal(size=len(dead))
    return audio


def conditioned(audio):
    """The blocks that the input makes of `audio` (4, n)."""
    conditioner = Conditioner(RATE, 2**-23, (0, 1, 2, 3))
    chunks = np.split(audio, range(512, audio.shape[1], 512), axis=1)
    return [conditioner.to_block(run, 0.0) for chunk in chunks for run in conditioner.push(chunk)]
