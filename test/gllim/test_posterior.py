"""Theorem 1, against the paper's sums written out and against numerical integration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from sbm_ros.gllim.model import Gllim
from sbm_ros.gllim.posterior import posterior


def problem(low, seed, components=3, high=5, frames=4):
    """A random mapping, noisy enough that several components matter, and a sparse spectrogram."""
    rng = np.random.default_rng(seed)
    roots = rng.normal(0, 0.4, (components, low, low))
    gllim = Gllim(
        priors=rng.dirichlet(np.full(components, 5)),
        centres=rng.normal(size=(components, low)),
        spreads=roots @ roots.transpose(0, 2, 1) + 0.2 * np.eye(low),
        slopes=rng.normal(size=(components, low, high)),
        offsets=rng.normal(size=(components, high)),
        variances=rng.uniform(8, 16, high),
    )
    y, active = rng.normal(0, 2, (high, frames)), rng.random((high, frames)) < 0.6
    active[0] = False
    return gllim, y, active, posterior(gllim, active.sum(1), (y * active).sum(1))


@pytest.mark.parametrize("low", [1, 2, 4])
def test_equals_the_sum_over_every_feature_and_frame(low):
    gllim, y, active, found = problem(low, seed=low)
    weights = []
    for k, (centre, spread) in enumerate(zip(gllim.centres, gllim.spreads, strict=True)):
        precision = np.linalg.inv(spread)
        pull, misfit = precision @ centre, centre @ precision @ centre
        for d, t in np.ndindex(y.shape):
            weight = active[d, t] / gllim.variances[d]
            slope, residual = gllim.slopes[k, :, d], y[d, t] - gllim.offsets[k, d]
            precision = precision + weight * np.outer(slope, slope)
            pull = pull + weight * slope * residual
            misfit += weight * residual**2
        covariance = np.linalg.inv(precision)
        mean = covariance @ pull
        np.testing.assert_allclose(found.means[k], mean)
        np.testing.assert_allclose(found.covariances[k], covariance)
        volume = np.sqrt(np.linalg.det(covariance) / np.linalg.det(spread))
        weights.append(gllim.priors[k] * volume * np.exp(-(misfit - mean @ precision @ mean) / 2))
    np.testing.assert_allclose(found.weights, weights / np.sum(weights))


def test_equals_bayes_rule_integrated_on_a_grid():
    gllim, y, active, found = problem(2, seed=0)
    assert np.sort(found.weights)[-2] > 0.05
    axis = np.linspace(-7, 7, 201)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    joint = []
    for k, prior in enumerate(gllim.priors):
        density = prior * multivariate_normal(gllim.centres[k], gllim.spreads[k]).pdf(grid)
        expected = grid @ gllim.slopes[k] + gllim.offsets[k]
        for d, t in zip(*np.nonzero(active), strict=True):
            density *= norm.pdf(y[d, t], expected[:, d], np.sqrt(gllim.variances[d]))
        joint.append(density)
    joint = np.array(joint) / np.sum(joint)
    mass = joint.sum(0)
    np.testing.assert_allclose(found.weights, joint.sum(1), atol=1e-6)
    np.testing.assert_allclose(found.mean, mass @ grid, atol=1e-6)
    covariance = np.cov(grid.T, aweights=mass, ddof=0)
    np.testing.assert_allclose(found.scatter(found.mean), covariance, atol=1e-6)


def test_is_the_prior_when_nothing_is_seen():
    gllim, y, _, _ = problem(2, seed=1)
    found = posterior(gllim, np.zeros(len(y)), np.zeros(len(y)))
    np.testing.assert_allclose(found.weights, gllim.priors)
    np.testing.assert_allclose(found.means, gllim.centres)
    np.testing.assert_allclose(found.covariances, gllim.spreads)


def test_an_hour_of_frames_does_not_overflow():
    gllim, _, _, _ = problem(2, seed=2)
    x, counts = np.array([0.3, -0.2]), np.full(5, 450_000)
    found = posterior(gllim, counts, counts * (x @ gllim.slopes[1] + gllim.offsets[1]))
    np.testing.assert_allclose(found.mean, x, atol=1e-3)


def with_basis(low, seed, rows=3, size=4, entries=7):
    """A mapping with a basis, the same one without, and fractional counts with their sums."""
    gllim, rng = problem(low, seed, high=rows * size)[0], np.random.default_rng(seed)
    basis, variances = rng.normal(0, 0.5, (size, entries)), rng.uniform(8, 16, entries)
    whole = np.kron(np.eye(rows), basis)
    plain = replace(
        gllim,
        slopes=gllim.slopes @ whole,
        offsets=gllim.offsets @ whole,
        variances=np.tile(variances, rows),
    )
    counts = rng.uniform(0, 2, entries)
    sums = counts * rng.normal(0, 2, (rows, entries))
    return replace(gllim, basis=basis, variances=variances), plain, counts, sums


def assert_same(found, expected):
    for name in ("weights", "means", "covariances"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("low", [1, 2])
def test_a_basis_changes_nothing_but_the_size(low):
    gllim, plain, counts, sums = with_basis(low, seed=3)
    assert_same(posterior(gllim, counts, sums), posterior(plain, np.tile(counts, 3), sums.ravel()))
    np.testing.assert_allclose(gllim.expand(gllim.offsets).reshape(3, -1), plain.offsets)


@pytest.mark.parametrize("low", [1, 2, 4])
def test_factors_equal_a_full_noise_covariance(low):
    gllim, plain, counts, sums = with_basis(low, seed=4)
    factors = np.random.default_rng(0).normal(0, 2, (2, *sums.shape))
    found, mean = posterior(gllim, counts, sums, factors=factors), (sums / counts).ravel()
    flat = factors.reshape(2, -1)
    noise = np.diag(plain.variances / np.tile(counts, 3)) + flat.T @ flat
    weights = []
    for k, (centre, spread) in enumerate(zip(plain.centres, plain.spreads, strict=True)):
        slope = plain.slopes[k].T
        expected, covariance = slope @ centre + plain.offsets[k], slope @ spread @ slope.T + noise
        kalman_gain = spread @ slope.T @ np.linalg.inv(covariance)
        np.testing.assert_allclose(found.means[k], centre + kalman_gain @ (mean - expected))
        np.testing.assert_allclose(found.covariances[k], spread - kalman_gain @ slope @ spread)
        weights.append(plain.priors[k] * multivariate_normal(expected, covariance).pdf(mean))
    np.testing.assert_allclose(found.weights, weights / np.sum(weights))


@pytest.mark.parametrize("chosen", [slice(1, 3), np.array([2, 0])])
def test_a_subset_of_components_equals_a_mapping_of_those_alone(chosen):
    gllim, _, counts, sums = with_basis(2, seed=5)
    names = "priors", "centres", "spreads", "slopes", "offsets"
    fewer = replace(gllim, **{name: getattr(gllim, name)[chosen] for name in names})
    assert_same(posterior(gllim, counts, sums, components=chosen), posterior(fewer, counts, sums))


def test_further_evidence_equals_other_priors():
    gllim, _, counts, sums = with_basis(2, seed=6)
    likelihoods = np.array([0.1, 5.0, 1.0])
    expected = posterior(replace(gllim, priors=gllim.priors * likelihoods), counts, sums)
    assert_same(posterior(gllim, counts, sums).given(np.log(likelihoods)), expected)
