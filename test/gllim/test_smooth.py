"""The smoothed fit, against the textbook's formulas and on a map that is known."""

import numpy as np
import pytest

from sbm_ros.gllim.posterior import posterior
from sbm_ros.gllim.smooth import Smoothing, linearise, regress

SMOOTHING = Smoothing(width=0.5, ridge=0.3, trend_width=2.0, trend_variance=4.0)
ENTRIES = 12


def waves(x):
    """(N, 2, ENTRIES) a smooth function of x (N, 2), whose rows span only six dimensions."""
    rng = np.random.default_rng(0)
    rates, mixing = rng.normal(0, 1.5, (2, 12)), rng.normal(size=(6, ENTRIES))
    return np.sin(x @ rates + np.arange(12)).reshape(-1, 2, 6) @ mixing


def on_grid(function, origin=0.0):
    axis = np.linspace(-1, 1, 21)
    centres = origin + np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    priors, variances = np.ones(len(centres)), np.full(ENTRIES, 0.01)
    return linearise(
        function, centres, np.full(2, 0.1), priors=priors, variances=variances, basis_size=6
    )


def test_the_regression_equals_the_textbooks_and_a_refit_without_each_example():
    rng = np.random.default_rng(1)
    x, weights = rng.uniform(-1, 1, (15, 2)), rng.uniform(0.2, 3, (15, ENTRIES))
    y, elsewhere = waves(x), rng.uniform(-1, 1, (4, 2))
    fitted = regress(x, y, weights, SMOOTHING)

    def kernel(first, second):
        squares = ((first[:, None] - second) ** 2).sum(2)
        return np.exp(-squares / (2 * 0.5**2)) + 4 * np.exp(-squares / (2 * 2.0**2))

    def predict(at, used, column):
        mean = np.average(y[..., column], axis=0, weights=weights[:, column])
        noise = np.diag(0.3 * weights.mean() / weights[used, column])
        dual = np.linalg.solve(kernel(x[used], x[used]) + noise, y[used, :, column] - mean)
        return mean + kernel(at, x[used]) @ dual

    for column in 0, 7:
        expected = predict(elsewhere, np.arange(15), column)
        np.testing.assert_allclose(fitted(elsewhere)[..., column], expected)
        left_out = [predict(x[[n]], np.arange(15) != n, column)[0] for n in range(15)]
        np.testing.assert_allclose(fitted.left_out[..., column], left_out)


def test_the_components_are_tangents():
    gllim = on_grid(waves)
    x = gllim.centres + np.array([0.01, -0.01])
    outputs = (x[:, None] @ gllim.slopes)[:, 0] + gllim.offsets
    change = np.abs(waves(x) - waves(gllim.centres)).max()
    np.testing.assert_allclose(gllim.expand(outputs), waves(x), atol=0.05 * change)
    assert gllim.priors.sum() == pytest.approx(1) and gllim.slopes.shape == (441, 2, 12)


@pytest.mark.parametrize("origin", [0.0, 100.0])
def test_the_posterior_inverts_a_fit_with_more_components_than_noisy_examples(origin):
    rng = np.random.default_rng(2)
    x = rng.uniform(-1, 1, (150, 2))
    y = waves(x) + rng.normal(0, 0.1, (150, 2, ENTRIES))
    fitted = regress(origin + x, y, np.ones((150, ENTRIES)), Smoothing(0.6, 0.01))
    gllim, counts = on_grid(fitted, origin), np.ones(ENTRIES, np.float32)
    for truth in rng.uniform(-0.8, 0.8, (10, 2)):
        found = posterior(gllim, counts, waves(truth[None])[0].astype(np.float32))
        assert found.mean - origin == pytest.approx(truth, abs=0.03)  # the examples lie 0.16 apart
