"""The likelihood against its formula, and the peaks of frames whose sources are known."""

import numpy as np
import pytest
from support.four_microphones import PLACES, RADIUS

from sbm_ros.audio.noise_model import BANDS, covariances
from sbm_ros.core.directions import unit_vectors, wrap
from sbm_ros.core.head_geometry import HeadGeometry
from sbm_ros.localization.array import physical_map
from sbm_ros.localization.cues import FREQUENCIES
from sbm_ros.localization.likelihood import (
    DIRECT,
    LOW_DIRECT,
    USED,
    DirectionSearch,
    Whitened,
    Whitener,
    bin_likelihoods,
    clearest,
    response_table,
)
from sbm_ros.localization.steering import of_array

HEAD = HeadGeometry(PLACES, RADIUS)
SNAPSHOTS = 32


def gaussian(rng, *shape):
    """Complex, with a power of 1."""
    return ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5).astype(np.complex64)


@pytest.fixture(scope="module")
def steering():
    return of_array(physical_map(HEAD))


def responses_from(directions):
    """(K, B, C) of the head, for `directions` (K, 2) in degrees."""
    return HEAD.spectra(unit_vectors(np.radians(directions)), FREQUENCIES).swapaxes(1, 2)


def voices(rng, directions, level):
    """(B, S, C) in which each bin is one source's, and some are much louder than others."""
    owners = rng.integers(len(directions), size=(BANDS, SNAPSHOTS))
    waves = responses_from(directions)[owners, np.arange(BANDS)[:, None]]
    return level * waves * gaussian(rng, BANDS, SNAPSHOTS, 1) * rng.random((BANDS, SNAPSHOTS, 1))


def peaks(steering, snapshots, noise=None):
    noise = np.tile(np.eye(4), (BANDS, 1, 1)) if noise is None else noise
    frame = Whitener(steering.diffuse).push(
        snapshots.astype(np.complex64), np.ones((4, 512), bool), noise.astype(np.complex64)
    )
    return DirectionSearch(steering, np.ones(4, bool)).peaks(frame, 5)


@pytest.mark.parametrize("microphones", [2, 3, 4, 7, 8])
@pytest.mark.parametrize("level", [1e-4, 1e2])
def test_bin_likelihoods_are_those_of_the_formula(microphones, level):
    rng = np.random.default_rng(microphones)
    snapshots = np.float32(level) * gaussian(rng, BANDS, SNAPSHOTS, microphones)
    noise = covariances(np.float32(level) * gaussian(rng, BANDS, 2 * microphones, microphones))
    weights = rng.random((BANDS, SNAPSHOTS))
    frame = Whitened(snapshots, weights > 0, noise, np.linalg.inv(noise), weights)
    bins = clearest(weights)
    responses = gaussian(rng, 3, microphones, BANDS)
    responses[0] = snapshots[np.arange(BANDS), weights.argmax(1)].T / level  # a perfect match

    expected = []
    for band, chosen in zip(range(BANDS)[USED], bins[1], strict=True):
        inverse = np.linalg.inv(noise[band].astype(complex))
        direct = np.interp(FREQUENCIES[band], [1000, 2500], [LOW_DIRECT, DIRECT])
        for x in snapshots[band, chosen]:
            for a in responses[:, :, band]:
                whole = (a.conj() @ inverse @ a).real * (x.conj() @ inverse @ x).real
                c = abs(a.conj() @ inverse @ x) ** 2 / whole
                expected.append((1 - direct * c) ** -microphones)
    found = bin_likelihoods(frame, bins, response_table(responses))
    np.testing.assert_allclose(found, np.reshape(expected, (-1, 3)), rtol=5e-3)


@pytest.mark.parametrize("direction", [(0, 0), (41.3, 22), (-102, -10), (178.5, 8), (-179, 8)])
def test_one_source_is_found_between_the_points_of_the_grid(steering, direction):
    rng = np.random.default_rng(0)
    first, *rest = peaks(steering, voices(rng, [direction], 20) + gaussian(rng, BANDS, 32, 4))
    azimuth, elevation = np.degrees(wrap(first.direction - np.radians(direction)))
    assert abs(azimuth) < 1.5 and abs(elevation) < 5
    assert sum(peak.nats for peak in rest) < 0.05 * first.nats


def test_four_sources_are_the_four_strongest_peaks(steering):
    rng, directions = np.random.default_rng(0), [(-140, 0), (-30, 10), (15, 0), (100, -10)]
    found = peaks(steering, voices(rng, directions, 20) + gaussian(rng, BANDS, 32, 4))
    azimuths = sorted(np.degrees(peak.direction[0]) for peak in found[:4])
    assert azimuths == pytest.approx([-140, -30, 15, 100], abs=3)


def test_whitening_finds_a_source_under_a_louder_fan(steering):
    rng, (fan,) = np.random.default_rng(0), 30 * responses_from([(150, 20)])
    noise = fan[:, :, None] * fan[:, None].conj() + 9 * np.eye(4)
    heard = fan[:, None] * gaussian(rng, BANDS, 32, 1) + 3 * gaussian(rng, BANDS, 32, 4)
    heard += voices(rng, [(-35, 0)], 20)
    assert np.degrees(peaks(steering, heard)[0].direction[0]) == pytest.approx(150, abs=5)
    assert np.degrees(peaks(steering, heard, noise)[0].direction[0]) == pytest.approx(-35, abs=3)


def test_the_noise_alone_has_no_peak(steering):
    assert not peaks(steering, gaussian(np.random.default_rng(0), BANDS, 32, 4))
