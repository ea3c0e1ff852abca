"""Theorem 1: the posterior of x given many observations of y, some entries missing.

With a shared diagonal covariance the observations count only through two numbers per feature,
how often it was seen and its sum, so the cost does not depend on how many there are.
"""

from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.gllim.model import Gllim


@dataclass(frozen=True)
class Posterior:
    """A Gaussian mixture over x."""

    weights: Array
    """(K,) nu, adding up to 1"""
    means: Array
    """(K, L) mu"""
    covariances: Array
    """(K, L, L) V"""

    @property
    def mean(self) -> Array:
        """(L,) the expectation, which is the paper's estimate."""
        mean: Array = self.weights @ self.means
        return mean

    def scatter(self, about: Array) -> Array:
        """(L, L) the expected outer product of x - `about`: about the mean, the covariance."""
        away = self.means - about
        second = self.covariances + away[:, :, None] * away[:, None, :]
        scatter: Array = np.tensordot(self.weights, second, 1)
        return scatter


def posterior(gllim: Gllim, counts: Array, sums: Array) -> Posterior:
    """p(x | S), where feature d was seen `counts[d]` times and added up to `sums[d]`, both (D,)."""
    precision = counts / gllim.variances
    seen = sums / np.where(counts > 0, counts, 1)
    # Each feature's scatter about its own mean is the same for every k, and cancels out of nu.
    residuals = seen - gllim.offsets
    weighted = gllim.slopes * precision
    prior_precision = np.linalg.inv(gllim.spreads)
    prior_pull = (prior_precision @ gllim.centres[:, :, None])[:, :, 0]

    covariances = np.linalg.inv(prior_precision + weighted @ gllim.slopes.transpose(0, 2, 1))
    pull = prior_pull + (weighted @ residuals[:, :, None])[:, :, 0]
    means = (covariances @ pull[:, :, None])[:, :, 0]
    misfit = (
        residuals**2 @ precision
        + (gllim.centres * prior_pull).sum(axis=1)
        - (means * pull).sum(axis=1)
    )
    volume = np.linalg.slogdet(covariances)[1] - np.linalg.slogdet(gllim.spreads)[1]
    log_weights = np.log(gllim.priors) + (volume - misfit) / 2
    weights = np.exp(log_weights - log_weights.max())
    return Posterior(weights / weights.sum(), means, covariances)
