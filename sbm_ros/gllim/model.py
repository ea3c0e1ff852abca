"""The parameters of a Gaussian locally-linear mapping.

K counts components, L the dimensions of x (few) and D those of y (many).
"""

from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array


@dataclass(frozen=True)
class Gllim:
    """Given component k, x ~ N(c_k, Gamma_k) and y ~ N(A_k x + b_k, Sigma)."""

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
    """(D,) the diagonal of Sigma, which the components share"""

    def __post_init__(self) -> None:
        components, low, high = self.slopes.shape
        expected = {
            "priors": (components,),
            "centres": (components, low),
            "spreads": (components, low, low),
            "offsets": (components, high),
            "variances": (high,),
        }
        for name, shape in expected.items():
            if getattr(self, name).shape != shape:
                raise ValueError(f"{name} has shape {getattr(self, name).shape}, not {shape}")
        if not (self.slopes.size and (self.priors > 0).all() and (self.variances > 0).all()):
            raise ValueError("priors and variances must be present and positive")
        if (np.linalg.eigvalsh(self.spreads) <= 0).any():
            raise ValueError("spreads must be positive definite")
