"""The room's part of the cues: the ripple that early reflections leave across frequency.

It changes within a degree or two and holds only where the robot stood, but there it tells
elevation far better than most heads do. Each reflection is a peak at one lag, so the ripple is
taken to lags within a few wide bands, and each lag is smoothed across directions as much as its
own marginal likelihood asks. A lag with no reflection is smoothed away.
"""

import numpy as np
from scipy import fft, ndimage

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import unit_vectors
from sbm_ros.gllim.smooth import gaussian_kernel

# 2 kHz: a reflection's lag stays sharp, and low bands may still be smoother than high ones.
BAND_BINS = 128
# The kernels that each lag chooses among.
WIDTHS = np.radians([1.0, 1.5, 2.2, 3.3, 5.0, 8.0])
# The ratios that each lag chooses among. The least smooths it away.
SIGNAL_TO_NOISE = (0.001, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
# Below this share of its best band predicted at unseen positions, a ripple is not worth keeping.
MIN_EXPLAINED = 0.1
# No lag counts for more than twice the average, however steady it looked.
MIN_LAG_VARIANCE = 0.5


def fit_room(positions: Array, ripple: Array, targets: Array) -> tuple[Array, Array] | None:
    """The template (K, 3, F) at directions `targets`, and the variance (F,) that it leaves.

    `ripple` (N, 3, F) is what the head leaves unexplained at `positions`. Lags that vary from one
    recording to the next are damped in the template. None if the ripple cannot be predicted.
    """
    count, points = len(positions), unit_vectors(positions)
    lags = fft.dct(ripple.reshape(count, -1, BAND_BINS), norm="ortho").reshape(count, -1)
    spectra, evidence = [], []
    for width in WIDTHS:
        values, vectors = np.linalg.eigh(gaussian_kernel(points, points, width))
        kept = 1 / (1 + np.outer(SIGNAL_TO_NOISE, np.maximum(values, 0)))
        rotated = vectors.T @ lags
        spectra.append((vectors, kept, rotated))
        evidence.append(np.log(kept).sum(1)[:, None] - count * np.log(kept @ rotated**2 + 1e-12))
    widths, ratios = np.divmod(np.concatenate(evidence).argmax(0), len(SIGNAL_TO_NOISE))

    template = np.empty((len(targets), lags.shape[1]), np.float32)
    residuals = np.empty_like(lags)
    for index, (vectors, kept, rotated) in enumerate(spectra):
        chosen = widths == index
        dual = vectors @ (kept[ratios[chosen]].T * rotated[:, chosen])
        residuals[:, chosen] = dual / (vectors**2 @ kept.T)[:, ratios[chosen]]
        kernel = gaussian_kernel(unit_vectors(targets), points, WIDTHS[index])
        template[:, chosen] = kernel @ dual * np.take(SIGNAL_TO_NOISE, ratios[chosen])

    residuals = residuals.reshape(count, -1, BAND_BINS)
    left = (residuals**2).sum((0, 2)) / ((lags**2).reshape(residuals.shape).sum((0, 2)) + 1e-12)
    # Choosing among so many smoothings fits a little of pure noise too: about 2 / N of it.
    if left.min() >= 1 - MIN_EXPLAINED - 4 / count:
        return None
    unexplained = (fft.idct(residuals, norm="ortho").reshape(ripple.shape) ** 2).mean((0, 1))
    variance = ndimage.uniform_filter1d((residuals**2).mean(0), 3)
    damping = np.maximum(variance / (variance.mean(1, keepdims=True) + 1e-12), MIN_LAG_VARIANCE)
    damped = template.reshape(len(targets), -1, BAND_BINS) / damping.astype(np.float32)
    return (
        fft.idct(damped, norm="ortho").reshape(len(targets), 3, -1),
        ndimage.uniform_filter1d(unexplained, 5),
    )
