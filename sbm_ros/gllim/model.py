"""The parameters of a Gaussian locally-linear mapping.

K counts components, L the dimensions of x (few) and D the outputs of a component (many).

The outputs are y itself, unless the map has a basis of C vectors. Then they are R rows of C
coefficients, D = R C, and y is R rows of F entries. Without a basis, R = 1 and F = D.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from sbm_ros.core.arrays import Array


@dataclass(frozen=True)
class Gllim:
    """Given component k, x ~ N(c_k, Gamma_k) and y ~ N(B (A_k x + b_k), Sigma)."""

    priors: Array
    """(K,) pi"""
    centres: Array
    """(K, L) c"""
    spreads: Array
    """(K, L, L) Gamma"""
    slopes: Array
    """(K, L, D) A, transposed"""
    offsets: Array
    """(K, D) b"""
    variances: Array
    """(F,) the diagonal of Sigma, which the components and the rows of y share"""
    basis: Array | None = None
    """(C, F) B, transposed. None for the identity."""

    def __post_init__(self) -> None:
        components, low, high = self.slopes.shape
        size, entries = (high, high) if self.basis is None else self.basis.shape
        expected = {
            "priors": (components,),
            "centres": (components, low),
            "spreads": (components, low, low),
            "offsets": (components, high),
            "variances": (entries,),
        }
        for name, shape in expected.items():
            if getattr(self, name).shape != shape:
                raise ValueError(f"{name} has shape {getattr(self, name).shape}, not {shape}")
        if not (self.slopes.size and (self.priors > 0).all() and (self.variances > 0).all()):
            raise ValueError("priors and variances must be present and positive")
        if not size or high % size:
            raise ValueError(f"{high} outputs are not rows of {size} coefficients")
        if (np.linalg.eigvalsh(self.spreads) <= 0).any():
            raise ValueError("spreads must be positive definite")

    @cached_property
    def centred_maps(self) -> Array:
        """(K, 1 + L, D) M, such that A x + b = M' (1, x - c).

        Far from the origin, b is large and nearly cancels A x. About the centre, float32 will do.
        """
        at_centres = self.offsets + (self.centres[:, None].astype(float) @ self.slopes)[:, 0]
        return np.concatenate([at_centres[:, None].astype(self.slopes.dtype), self.slopes], axis=1)

    @cached_property
    def prior_precisions(self) -> Array:
        """(K, L, L) the inverse of Gamma."""
        return np.linalg.inv(self.spreads.astype(float))

    @cached_property
    def log_prior_peaks(self) -> Array:
        """(K,) log p(x = c_k, k), up to a constant."""
        return np.log(self.priors) + np.linalg.slogdet(self.prior_precisions)[1] / 2

    def expand(self, outputs: Array) -> Array:
        """(..., R, F) the y that `outputs` (..., D) stand for."""
        if self.basis is None:
            return outputs[..., None, :]
        return outputs.reshape(*outputs.shape[:-1], -1, len(self.basis)) @ self.basis

    def arrays(self, prefix: str) -> dict[str, Array]:
        """The parameters, each under `prefix` and its name."""
        named = {prefix + field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array for name, array in named.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], prefix: str) -> "Gllim":
        """The inverse of `arrays`. Raises KeyError or ValueError if they make no map."""
        needed = {field.name: arrays[prefix + field.name] for field in fields(cls)[:-1]}
        return cls(**needed, basis=arrays.get(prefix + "basis"))


def from_tangents(
    priors: Array,
    centres: Array,
    spacing: Array,
    values: Array,
    slopes: Array,
    variances: Array,
    basis: Array,
) -> Gllim:
    """The float32 map whose components have the outputs `values` (K, D) at their centres.

    The centres lie on a grid with the `spacing` (L,), and neighbours meet at one deviation.
    """
    centres, slopes = centres.astype(np.float32), slopes.astype(np.float32)
    offsets = values - (centres[:, None].astype(float) @ slopes)[:, 0]
    spreads = np.tile(np.diag((spacing / 2) ** 2), (len(centres), 1, 1))
    parameters = priors / priors.sum(), centres, spreads, slopes, offsets, variances, basis
    return Gllim(*(np.ascontiguousarray(array, np.float32) for array in parameters))
