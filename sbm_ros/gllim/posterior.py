"""Theorem 1: the posterior of x given many observations of y, some entries missing.

With a shared diagonal covariance the observations count only through two numbers per entry, how
often it was seen and its sum, so the cost does not depend on how many there are. With their mean
m, the precision W = counts / Sigma and z = (1, x - c_k), the log density is a quadratic in z:

    -2 log p(m, x, k) = (m - B M_k' z)' W (m - B M_k' z) + (x - c_k)' Gamma_k^-1 (x - c_k)
                        - 2 log pi_k + log |Gamma_k| + const

Completing its square gives each component's mean, covariance and weight.
K, L, D, R and F are as in `model`, and J counts nuisance factors.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.gllim.model import Gllim

_ALL = slice(None)


@dataclass(frozen=True)
class Posterior:
    """A Gaussian mixture over x."""

    log_weights: Array
    """(K,) log nu, up to a constant"""
    means: Array
    """(K, L) mu"""
    covariances: Array
    """(K, L, L) V"""

    @cached_property
    def weights(self) -> Array:
        """(K,) nu, adding up to 1"""
        weights: Array = np.exp(self.log_weights - self.log_weights.max())
        weights /= weights.sum()
        return weights

    @property
    def mean(self) -> Array:
        """(L,) the expectation, which is the paper's estimate."""
        mean: Array = self.weights @ self.means
        return mean

    def scatter(self, about: Array) -> Array:
        """(L, L) the expected outer product of x - `about`: about the mean, the covariance."""
        away = self.means - about
        within = self.weights @ self.covariances.reshape(len(away), -1)
        scatter: Array = within.reshape(len(about), -1) + (away.T * self.weights) @ away
        return scatter

    def given(self, log_likelihoods: Array) -> "Posterior":
        """After one more observation, whose `log_likelihoods` (K,) depend on k alone."""
        return replace(self, log_weights=self.log_weights + log_likelihoods)


def posterior(
    gllim: Gllim,
    counts: Array,
    sums: Array,
    *,
    factors: Array | None = None,
    components: slice | Array = _ALL,
) -> Posterior:
    """p(x | S), where the entries of y were seen `counts` (F,) times and added up to `sums`.

    `sums` is (R, F), or (F,) for one row. Counts need not be whole.

    `factors` V (J, R, F) are nuisances: V' w is added to every observation, with one w ~ N(0, I)
    for them all, which is integrated out. Only the `components` that are chosen are weighed.
    """
    maps, precision = gllim.centred_maps[components], counts / gllim.variances
    weighted_mean = np.atleast_2d(sums / gllim.variances)
    if factors is None:
        factors = np.empty((0, *weighted_mean.shape), precision.dtype)
    weighted = np.concatenate([weighted_mean[None], factors * precision])

    gram, products = _gram(maps, gllim.basis, precision), _products(maps, gllim.basis, weighted)
    among_factors = weighted.reshape(len(weighted), -1) @ factors.reshape(-1, weighted[0].size).T
    form = _marginal_form(gram, products, among_factors)
    form[:, 1:, 1:] += gllim.prior_precisions[components]
    misfits, steps, covariances, log_determinants = _complete_square(form)
    log_weights = gllim.log_prior_peaks[components] - (misfits + log_determinants) / 2
    return Posterior(log_weights, gllim.centres[components] + steps, covariances)


def _gram(maps: Array, basis: Array | None, precision: Array) -> Array:
    """(K, 1 + L, 1 + L) M B' W B M'"""
    if basis is None:
        weighted = maps * precision
    else:
        metric = (basis * precision) @ basis.T
        weighted = (maps.reshape(-1, len(basis)) @ metric).reshape(maps.shape)
    gram: Array = np.einsum("kid,kjd->kij", weighted, maps)
    return gram


def _products(maps: Array, basis: Array | None, vectors: Array) -> Array:
    """(K, 1 + L, N) M B' v, for each of N `vectors` (N, R, F)."""
    projected = vectors if basis is None else vectors.reshape(-1, basis.shape[1]) @ basis.T
    products: Array = maps.reshape(-1, maps.shape[2]) @ projected.reshape(len(vectors), -1).T
    return products.reshape(*maps.shape[:2], -1)


def _marginal_form(gram: Array, products: Array, among_factors: Array) -> Array:
    """(K, 1 + L, 1 + L) Q, such that z' Q z = -2 log p(m | z, k) + const.

    `products` (K, 1 + L, 1 + J) are the maps' with W m and then with W V', and `among_factors`
    (1 + J, J) are those of V. By Woodbury's identity, integrating the factors out turns W into
    W - W V' (I + V W V')^-1 V W.
    """
    count, products = among_factors.shape[1], products.astype(float)
    covariance = np.linalg.inv(np.eye(count) + among_factors[1:])
    loads = products[..., 1:]
    explained = (products.reshape(-1, 1 + count)[:, 1:] @ covariance).reshape(loads.shape)
    form: Array = gram - explained @ loads.transpose(0, 2, 1)
    pull = products @ np.append(1.0, -covariance @ among_factors[0])
    # As z starts with 1, the linear term -2 z' pull goes into the first row and column.
    form[:, 0] -= pull
    form[:, :, 0] -= pull
    return form


def _complete_square(form: Array) -> tuple[Array, Array, Array, Array]:
    """Write (1, u)' Q (1, u) as q + (u - s)' V^-1 (u - s), for each Q in `form` (K, 1 + L, 1 + L).

    Returns q (K,), s (K, L), V (K, L, L) and -log |V| (K,). Gauss-Jordan sweeps give them all at
    once, and several times faster than LAPACK does for many small matrices.
    """
    swept, log_determinants = form.transpose(1, 2, 0).copy(), np.zeros(len(form))
    for axis in range(1, len(swept)):
        pivot = swept[axis, axis].copy()
        column = swept[axis] / pivot
        swept -= column[:, None] * swept[axis]
        swept[axis] = swept[:, axis] = column
        swept[axis, axis] = -1 / pivot
        log_determinants += np.log(pivot)
    return swept[0, 0], -swept[0, 1:].T, -swept[1:, 1:].transpose(2, 0, 1), log_determinants
