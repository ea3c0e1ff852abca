"""One azimuth through time. Angles are in degrees."""

import math

import numpy as np
import pytest

from sbm_ros.tracking.motion import Bearing, Motion, turn_between
from sbm_ros.tracking.tracker import FRAME_S

ERROR = 1.5


def bearing(time, azimuth):
    return Bearing(time, turn_between(0, math.radians(azimuth)), math.radians(ERROR) ** 2)


def off(motion, time, azimuth):
    return math.degrees(turn_between(math.radians(azimuth), motion.at(time).azimuth))


def followed(route, seconds):
    """The motion after noisy bearings along `route`, and its error after each."""
    rng, motion, errors = np.random.default_rng(0), Motion(bearing(0, route(0))), []
    for time in np.arange(FRAME_S, seconds, FRAME_S).tolist():
        motion.update(bearing(time, route(time) + rng.normal(0, ERROR)))
        errors.append(off(motion, time, route(time)))
    return motion, np.array(errors)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("azimuth", [20, 180])
def test_someone_who_stays_is_placed_better_than_by_one_bearing(azimuth):
    _, errors = followed(lambda time: azimuth, 6)
    assert rms(errors[30:]) < ERROR / 3


@pytest.mark.parametrize("speed", [5, -15, 40])
def test_a_walker_is_followed_without_lag_also_past_the_back(speed):
    _, errors = followed(lambda time: 180 + speed * (time - 5), 12)
    assert abs(errors[30:].mean()) < 0.5 and rms(errors[30:]) < ERROR


def test_someone_sets_off_and_stops():
    _, errors = followed(lambda time: 15 * min(max(time - 3, 0), 3), 9)
    assert np.abs(errors).max() < 5 and rms(errors[-15:]) < ERROR / 2


def test_one_wild_bearing_hardly_moves_it():
    motion, _ = followed(lambda time: 20, 3)
    motion.update(bearing(3.0, 50))
    assert abs(off(motion, 3.0, 20)) < 2


def test_after_a_pause_a_walker_is_expected_further_on_and_a_sitter_in_place():
    walker, _ = followed(lambda time: 12 * (time - 3), 3)
    sitter, _ = followed(lambda time: 0, 3)
    here, further, back = (bearing(5, azimuth) for azimuth in (0, 24, -24))
    assert walker.density(further) > max(walker.density(here), 10 * walker.density(back))
    assert sitter.density(here) > 10 * sitter.density(further)


@pytest.mark.parametrize("silence", [0.0, 0.064, 1.0])
def test_its_density_adds_up_to_one(silence):
    motion, _ = followed(lambda time: 170 + 10 * time, 1)
    densities = [motion.density(bearing(motion.time + silence, at / 2)) for at in range(720)]
    assert math.tau * np.mean(densities) == pytest.approx(1, abs=0.08)


def test_after_a_day_of_silence_the_next_bearings_place_it():
    motion, _ = followed(lambda time: 10 * time, 2)
    for frame in range(5):
        motion.update(bearing(86_400 + frame * FRAME_S, -100))
    assert abs(off(motion, motion.time, -100)) < ERROR


def test_two_in_one_place_are_alike_unless_one_walks_past():
    sitter, _ = followed(lambda time: 0, 3)
    assert sitter.is_like(followed(lambda time: 1, 3)[0])
    assert not sitter.is_like(followed(lambda time: 10, 3)[0])
    assert not sitter.is_like(followed(lambda time: 12 * (time - 3), 3)[0])
