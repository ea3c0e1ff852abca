"""What the delay map learns of a departure from the sphere."""

import numpy as np
import pytest

from sbm_ros.localization.cues import delayed
from sbm_ros.training import interaural_delay


@pytest.mark.parametrize(("amplitude", "least", "most"), [(0.08, -0.1, 0.1), (0.6, 0.6, 1.0)])
def test_only_a_bend_beyond_a_rooms_is_learned(amplitude, least, most):
    azimuths = np.radians(np.arange(-90, 91, 10))
    directions, wave = np.c_[azimuths, 0 * azimuths], np.sin(6 * azimuths)
    delays = -5 * (azimuths + np.sin(azimuths)) + amplitude * wave
    means = delayed(np.tile(np.float32([[0], [1], [0]]), 512), delays)
    sphere = interaural_delay.fit_robustly(directions, delays)
    refined = interaural_delay.refine(sphere, directions, means, np.ones((len(means), 512)))
    missed = np.std(refined(directions) - delays) / np.std(sphere(directions) - delays)
    assert least < 1 - missed < most
