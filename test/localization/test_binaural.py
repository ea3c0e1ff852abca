from dataclasses import replace

import numpy as np
import pytest

from sbm_ros.localization import binaural
from sbm_ros.localization.binaural import DirectionPosterior
from sbm_ros.localization.cues import Pooled, precision
from sbm_ros.localization.templates import BIN_OVERLAP


def test_the_closed_form_matches_a_sum_over_a_fine_grid(model):
    """The posterior without room templates, against brute force over direction and gain."""
    cue_map = model.mapping.posterior.cue_map
    cue_map = replace(cue_map, rooms=cue_map.rooms[:0], room_residuals=cue_map.room_residuals[:0])
    gllim = cue_map.gllim
    posterior, rng = DirectionPosterior(cue_map), np.random.default_rng(0)
    mean = 1.1 * posterior.cues_at(np.radians([4, 3])) + rng.normal(0, 0.3, (3, 512))
    pooled = Pooled(mean.astype("f4"), np.full(512, 0.5, "f4"))
    coarse_match = posterior.templates.search(pooled)

    root = np.sqrt(precision(pooled.frames, gllim.variances) / BIN_OVERLAP)
    factors = (
        posterior.templates.gain_terms[:, None] * posterior.templates.templates[coarse_match.index]
    ) * root
    factors = factors.reshape(len(factors), -1)
    inverse = np.linalg.inv(np.eye(3 * 512) + factors.T @ factors)
    near = np.flatnonzero(np.abs(np.degrees(cue_map.centres[:, 0]) - 4) < 4)
    steps = np.array([(a, e) for a in (-1, 0, 1) for e in (-1, 0, 1)]) * cue_map.spacing / 3
    outputs = (cue_map.centres[near, None] + steps) @ gllim.slopes[near] + gllim.offsets[near, None]
    misses = ((mean - gllim.expand(outputs) * coarse_match.gain) * root).reshape(-1, 3 * 512)
    log_weights = -((misses @ inverse) * misses).sum(1) / 2 + np.log(gllim.priors[near]).repeat(9)
    weights = np.exp(log_weights - log_weights.max())
    expected = weights @ (cue_map.centres[near, None] + steps).reshape(-1, 2) / weights.sum()
    elevations = (cue_map.centres[near, None] + steps)[..., 1].ravel()
    order = elevations.argsort()
    median = np.interp(weights.sum() / 2, weights[order].cumsum(), elevations[order])
    expected[1] = (expected[1] + median) / 2
    # The pieces are Gaussian and the grid's cells square: they agree to a quarter of a piece.
    assert np.degrees(posterior(pooled).direction) == pytest.approx(np.degrees(expected), abs=0.25)


@pytest.mark.parametrize("decibels", [-2, 2])
def test_a_drift_of_the_balance_does_not_pass_for_another_direction(model, decibels, monkeypatch):
    posterior = model.mapping.posterior
    cues, nepers = posterior.cues_at(np.radians([4, 3])), decibels * np.log(10) / 20
    length = np.linalg.norm(cues, axis=0)
    level = np.arctanh(cues[0] / length)
    drifted = cues * np.cosh(level) / np.cosh(level + nepers)
    drifted[0] = length * np.tanh(level + nepers)

    def shift(posterior):
        before, after = (
            posterior(Pooled(mean.astype("f4"), np.full(512, 5, "f4"))) for mean in (cues, drifted)
        )
        return np.abs(after.direction - before.direction).max()

    monkeypatch.setattr(binaural, "BALANCE_SPREAD", 0)
    assert shift(posterior) < shift(DirectionPosterior(posterior.cue_map)) / 3
