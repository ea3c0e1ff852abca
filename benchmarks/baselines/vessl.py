"""VESSL: variational EM for source separation and localization (Deleforge et al., 2013).

Each source m has a direction x and a piece z of the map for one source, SBM-1. Each bin belongs to
one source, w, with probability lambda(m, f), and its cues are then N(A_z x + b_z, Sigma). The
posterior is taken to be q(x, z) q(w). Given the masks q(w), each q(x, z) is the paper's Theorem 1.

M counts sources, T frames and F bins. The 3 cues are the ILD and the IPD's two parts; D is 3 F.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import rel_entr

from benchmarks.baselines.masking import Masked, normalise, padded_stft, pool
from sbm_ros.audio.frame import FeatureSettings, make_frame
from sbm_ros.core.arrays import Array
from sbm_ros.gllim.model import Gllim
from sbm_ros.gllim.posterior import Posterior, posterior
from sbm_ros.localization.interface import Example
from sbm_ros.localization.paper import fit_map, recording_vector

SETTINGS = FeatureSettings()
# The free energy has many local maxima, so each map starts from the masks of a coarser one.
COMPONENTS = (1, 2, 4, 8, 16, 32)
# For each iteration with one map, the blocks of a frame whose bins all go to the same source.
BLOCKS = (*(2**power for power in range(10)), *[512] * 6)
# No source is ruled out at a frequency.
LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class Vessl:
    """Maps from one source's direction to its cues."""

    gllims: tuple[Gllim, ...]
    """From coarse to fine."""
    noise_floor: Array
    """(F,) a bin below it is missing, as for SBM."""

    settings = SETTINGS

    @classmethod
    def train(
        cls, examples: Sequence[Example], noise_floor: Array, components: Sequence[int] = COMPONENTS
    ) -> "Vessl":
        """Fit the maps to white-noise recordings of one source each."""
        x = np.array([example.direction for example in examples])
        vectors = np.array([recording_vector(example.load(), SETTINGS) for example in examples])
        return cls(tuple(fit_map(x, vectors, count) for count in components), noise_floor)

    def separate(self, audio: Array, count: int) -> Masked:
        """`count` sources in `audio` (2, n). The objective is the free energy, with each map."""
        features = make_frame(padded_stft(audio, SETTINGS), self.noise_floor, SETTINGS)
        active = features.active.astype(np.float32)
        cues = np.stack([features.ild, features.ipd.real, features.ipd.imag]) * active
        frames = np.random.default_rng(0).dirichlet(np.ones(count), len(features))
        masks, energies = frames.T[:, :, None].astype(np.float32) * active, []
        for gllim in self.gllims:
            sources, masks, path = _climb(gllim, cues, active, masks)
            energies.append(path)
        directions = np.array([source.means[source.weights.argmax()] for source in sources])
        return Masked(directions, masks, np.array(energies))


def _climb(
    gllim: Gllim, cues: Array, active: Array, masks: Array
) -> tuple[list[Posterior], Array, list[float]]:
    """Variational EM with one map: q(x, z) of each source, the masks, and the free energies.

    `cues` (3, T, F) and `masks` (M, T, F) are zero where `active` (T, F) is.
    """
    seen, squares = active.sum(axis=0), np.square(cues, dtype=np.float64).sum(axis=1)
    # One frame cannot vary less than the mean of a training recording does.
    floor = gllim.variances.reshape(3, -1)
    variances, shares = floor, np.full((len(masks), len(seen)), 1 / len(masks))
    counts, sums = _statistics(cues, masks)
    energies = []
    for blocks in BLOCKS:
        # E step for x and z.
        noisy = replace(gllim, variances=variances.ravel())
        sources = [
            posterior(noisy, np.tile(count, 3), total.ravel())
            for count, total in zip(counts, sums, strict=True)
        ]
        means, seconds = np.stack([_predict(gllim, source) for source in sources], axis=1)

        # M step for Sigma.
        misfit = squares + (counts[:, None] * seconds - 2 * sums * means).sum(axis=0)
        variances = np.maximum(misfit / np.maximum(seen, 1), floor)

        # E step for w. Of E (y - A x - b)^2, the term in y^2 is the same for every source.
        fits = np.einsum("ctf,mcf->mtf", cues, (means / variances).astype(np.float32))
        bias = np.log(shares) - 0.5 * (seconds / variances).sum(axis=1)
        fits += bias.astype(np.float32)[:, None] * active
        assigned, evidence = normalise(pool(fits, blocks))
        masks = np.repeat(assigned, len(seen) // blocks, axis=2) * active
        common = -0.5 * (squares / variances + seen * np.log(2 * np.pi * variances)).sum()
        heard = evidence[pool(active, blocks) > 0].sum(dtype=np.float64)
        energies.append(heard + common - sum(_divergence(gllim, source) for source in sources))

        # M step for lambda. In a block it counts once a bin, and one source would soon take all.
        counts, sums = _statistics(cues, masks)
        if blocks == len(seen):
            shares = (counts + LEAST_SHARE) / (counts + LEAST_SHARE).sum(axis=0)
    return sources, masks, energies


def _statistics(cues: Array, masks: Array) -> tuple[Array, Array]:
    """How many bins each source has (M, F), and the sums of their cues (M, 3, F)."""
    return masks.sum(axis=1).astype(float), np.einsum("mtf,ctf->mcf", masks, cues).astype(float)


def _predict(gllim: Gllim, source: Posterior) -> Array:
    """(2, 3, F) the expectations of A x + b and of its square, under q(x, z)."""
    means = (source.means[:, None] @ gllim.slopes)[:, 0] + gllim.offsets
    spreads = ((source.covariances @ gllim.slopes) * gllim.slopes).sum(axis=1)
    return np.stack([source.weights @ means, source.weights @ (means**2 + spreads)]).reshape(
        2, 3, -1
    )


def _divergence(gllim: Gllim, source: Posterior) -> float:
    """The Kullback-Leibler divergence of q(x, z) from the map's prior."""
    away = source.means - gllim.centres
    precisions = np.linalg.inv(gllim.spreads)
    second = source.covariances + away[:, :, None] * away[:, None]
    volumes = np.linalg.slogdet(precisions @ source.covariances)[1]
    gaussians = ((precisions * second).sum(axis=(1, 2)) - away.shape[1] - volumes) / 2
    return float(source.weights @ gaussians + rel_entr(source.weights, gllim.priors).sum())
