"""Hermitian matrices as real vectors, which make a quadratic form one dot product.

A C x C matrix has D = C^2 values: its diagonal, then the real and the imaginary parts above it.
"""

import math
from functools import cache

import numpy as np

from sbm_ros.core.arrays import Array


@cache
def _above(size: int) -> tuple[Array, Array]:
    rows, columns = np.triu_indices(size, 1)
    return rows, columns


def outer(vectors: Array) -> Array:
    """(D, ...) float32: y y^H of each of `vectors` (C, ...)."""
    rows, columns = _above(len(vectors))
    across = vectors[rows] * vectors[columns].conj()
    values = np.concatenate([vectors.real**2 + vectors.imag**2, across.real, across.imag])
    return values.astype(np.float32, copy=False)


def scales(gains: Array) -> Array:
    """(D,) float32: the factors on a matrix's values when its vectors get real `gains` (C,)."""
    rows, columns = _above(len(gains))
    across = gains[rows] * gains[columns]
    return np.concatenate([gains**2, across, across]).astype(np.float32)


def inverse_forms(matrices: Array) -> tuple[Array, Array]:
    """For positive definite `matrices` R (D, ...): the forms (D, ...), and det R (...).

    A form's dot product with `outer(y)` is y^H R^-1 y. LAPACK takes ten times as long for
    thousands of small matrices as Gauss-Jordan elimination on all of them at once.
    """
    size = math.isqrt(len(matrices))
    rows, columns = _above(size)
    diagonal, pairs = np.arange(size), size + len(rows)
    above = matrices[size:pairs] + np.complex64(1j) * matrices[pairs:]
    work = np.empty((size, size, *matrices.shape[1:]), np.complex64)
    work[diagonal, diagonal] = matrices[:size]
    work[rows, columns], work[columns, rows] = above, above.conj()
    determinants = np.ones(matrices.shape[1:])
    for step in range(size):
        pivot, factors = work[step, step].real.copy(), work[:, step].copy()
        determinants *= pivot
        factors[step] = work[:, step] = 0
        work[step, step] = 1
        work[step] *= 1 / pivot
        work -= factors[:, None] * work[step]
    twice = 2 * work[rows, columns]
    return np.concatenate([work[diagonal, diagonal].real, twice.real, twice.imag]), determinants


def forms(matrices: Array) -> Array:
    """(D, ...) for `matrices` M (..., C, C): the dot product with `outer(y)` is y^H M y."""
    rows, columns = _above(matrices.shape[-1])
    diagonal = np.arange(matrices.shape[-1])
    twice = 2 * matrices[..., rows, columns]
    values = np.concatenate([matrices[..., diagonal, diagonal].real, twice.real, twice.imag], -1)
    return np.moveaxis(values, -1, 0)
