"""The simulated head and room obey the physics that the other tests rely on."""

import numpy as np
import pytest

from sbm_ros.audio.block import RATE
from sbm_ros.core.directions import unit_vectors
from sbm_ros.core.errors import SbmError
from sbm_ros.core.head_geometry import SPEED_OF_SOUND
from sbm_ros.simulation import samples
from sbm_ros.simulation.head import LEAD_S, TAPS, AsymmetricHead
from sbm_ros.simulation.room import Room, random_room
from sbm_ros.simulation.studio import Studio


class Compass:
    """One ear hears everything alike, and the other by how far to the left it comes from."""

    def responses(self, vectors):
        responses = np.zeros((len(vectors), 2, TAPS))
        responses[:, 0, round(LEAD_S * RATE)] = 1
        responses[:, 1, round(LEAD_S * RATE)] = vectors[:, 1]
        return responses


def test_the_first_echo_comes_from_the_nearest_wall_on_time():
    lag = 50
    gap = np.sqrt((1 + lag / RATE * SPEED_OF_SOUND) ** 2 - 1) / 2
    # Facing along y, the wall at x = 0 is on the head's left.
    room = Room(size=(12, 12, 12), head_at=(gap, 6, 6), yaw=np.pi / 2, t60=1.0)
    anywhere, leftness = room.response(Compass(), np.zeros(2), 1.0)[:, round(LEAD_S * RATE) :]
    assert np.flatnonzero(np.abs(anywhere[:300]) > 0.01).tolist() == [0, lag]
    assert leftness[lag] / anywhere[lag] == pytest.approx(2 * gap / np.hypot(2 * gap, 1), abs=1e-3)


@pytest.mark.parametrize("t60", [0.15, 0.3])
def test_echoes_die_away_at_about_the_reverberation_time(t60):
    response = Room(t60=t60).response(Compass(), np.zeros(2), 1.5)[0]
    early, late = (np.mean(response[start : start + 400] ** 2) for start in (400, 1600))
    measured = 60 * (1200 / RATE) / (10 * np.log10(early / late))
    assert 0.8 * t60 < measured < 1.5 * t60  # image sources outlast Sabine's estimate


def test_a_source_beyond_the_wall_is_refused():
    with pytest.raises(SbmError, match="outside"):
        Room().response(AsymmetricHead(), np.zeros(2), 9.0)


@pytest.mark.parametrize("distance", [0.5, 5.0])
def test_random_rooms_have_space_for_the_source(distance):
    rng = np.random.default_rng(0)
    assert all(random_room(rng, distance).reach(np.eye(3)[0]) > distance for _ in range(20))


def test_the_made_up_head_tells_up_from_down_straight_ahead():
    spectra = np.fft.rfft(AsymmetricHead().responses(unit_vectors(np.radians([[0, -5], [0, 5]]))))
    down, up = 20 * np.log10(np.abs(spectra[:, 1, :80] / spectra[:, 0, :80]))
    assert np.std(up - down) > 1


def test_a_walker_sounds_as_if_standing_at_each_place_passed():
    studio, sound = Studio(), np.random.default_rng(0).standard_normal(2 * RATE)
    walked = studio.walk(sound, lambda time: np.radians([10 * time, 0]))[:, 15_000:17_000]

    def likeness(azimuth):
        stood = studio.play(sound, np.radians([azimuth, 0]))[:, 15_000:17_000]
        return np.corrcoef(walked.ravel(), stood.ravel())[0, 1]

    assert likeness(10) > 0.8
    assert likeness(10) > max(likeness(9), likeness(11))


def test_a_missing_media_package_is_named(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(SbmError, match=r"pip install .*scikit-image"):
        samples.portraits.__wrapped__()
