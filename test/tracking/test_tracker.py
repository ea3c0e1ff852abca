"""The tracker alone, on detections that are written down directly. Angles are in degrees."""

import math

import numpy as np
import pytest

from sbm_ros.localization.interface import Estimate
from sbm_ros.tracking.motion import turn_between
from sbm_ros.tracking.tracker import FRAME_S, Detection, Tracker


def detection(azimuth, nats=20.0, ambiguous=False):
    """An `ambiguous` one is given in front, as two ears give it."""
    azimuth = math.radians(azimuth)
    azimuth = math.asin(math.sin(azimuth)) if ambiguous else turn_between(0, azimuth)
    estimate = Estimate(np.array([azimuth, 0.0]), np.diag(np.radians([1.5, 5]) ** 2), 1.0)
    return Detection(estimate, nats, 0.0, np.ones((64, 2), np.complex64), ambiguous)


class Listener:
    """A tracker in a head that may turn. It has `two_ears`, or tells front from back."""

    def __init__(self, two_ears=False):
        self.tracker, self.now, self.yaw = Tracker(), 0.0, 0.0
        self._two_ears, self._rng = two_ears, np.random.default_rng(0)

    def hear(self, seconds, *azimuths, speeds=None, turn=0.0, voice=True):
        """The azimuth in the room of each id that is reported after sounds from `azimuths`."""
        frames, places = round(seconds / FRAME_S), np.array(azimuths, float)
        for _ in range(frames):
            self.now, self.yaw = self.now + FRAME_S, self.yaw + turn / frames
            places += FRAME_S * np.array(speeds or 0)
            heard = self._rng.normal(places - self.yaw, 1.0).tolist()
            cos, sin = math.cos(math.radians(self.yaw)), math.sin(math.radians(self.yaw))
            rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
            found = [detection(azimuth, ambiguous=self._two_ears) for azimuth in heard]
            self.tracker.update(self.now, found, rotation)
            for track in self.tracker.reported():
                track.spoken_s += FRAME_S * voice
        reported = self.tracker.reported()
        return {track.id: math.degrees(track.place(self.now, None)[0][0]) for track in reported}


def near(places):
    return pytest.approx(places, abs=3)


def test_a_sound_is_reported_soon_and_dropped_soon():
    listener = Listener()
    assert listener.hear(FRAME_S, 30) == {}
    assert listener.hear(2 * FRAME_S, 30) == near({1: 30})
    listener.hear(1, 30)
    assert listener.hear(2 * FRAME_S) == near({1: 30})
    assert listener.hear(0.5) == {}


@pytest.mark.parametrize(("voice", "expected"), [(True, 1), (False, 2)])
def test_the_id_of_a_person_outlasts_a_silence_and_that_of_a_thing_does_not(voice, expected):
    listener = Listener()
    listener.hear(2, 30, voice=voice)
    assert listener.hear(10) == {}
    assert listener.hear(0.5, 30, voice=voice) == near({expected: 30})


@pytest.mark.parametrize("silence", [0.6, 6.5, 20])
@pytest.mark.parametrize("azimuth", [50, -40, 170])
def test_a_newcomer_elsewhere_gets_a_new_id_and_the_first_keeps_theirs(silence, azimuth):
    listener = Listener()
    listener.hear(2, 30)
    listener.hear(silence)
    assert listener.hear(1, azimuth) == near({2: azimuth})
    assert listener.hear(1, 30) == near({1: 30})


def test_four_at_once_keep_their_ids_through_a_silence():
    listener, azimuths = Listener(), (-120, -20, 15, 100)
    before = listener.hear(2, *azimuths)
    assert sorted(before.values()) == near(list(azimuths))
    listener.hear(3)
    assert listener.hear(1, *azimuths[::-1]) == near(before)


@pytest.mark.parametrize("speed", [8, 15, 30])
def test_two_who_cross_keep_their_ids(speed):
    listener = Listener()
    after = listener.hear(5.12, -2.56 * speed, 2.56 * speed, speeds=(speed, -speed))
    assert after == near({1: 2.56 * speed, 2: -2.56 * speed})


@pytest.mark.parametrize("azimuth", [25, 155, -140])
@pytest.mark.parametrize("turn", [20, -20])
def test_a_turn_of_the_head_settles_front_or_back(azimuth, turn):
    listener = Listener(two_ears=True)
    in_front = math.degrees(math.asin(math.sin(math.radians(azimuth))))
    assert listener.hear(1, azimuth) == near({1: in_front})
    listener.hear(0.7, azimuth, turn=turn)
    assert listener.hear(0.5, azimuth) == near({1: azimuth})


@pytest.mark.parametrize(("voice", "expected"), [(True, 160), (False, 0)])
def test_a_person_behind_puts_the_next_voice_behind_and_a_thing_does_not(voice, expected):
    listener = Listener(two_ears=True)
    listener.hear(1, 160, voice=voice)
    listener.hear(0.7, 160, turn=-10, voice=voice)
    listener.hear(0.7, 160, turn=20, voice=voice)
    assert listener.hear(0.5, 160, turn=-20, voice=voice) == near({1: 160})
    assert listener.hear(0.7) == {}
    assert list(listener.hear(0.5, 0).values()) == near([expected])  # its mirror image


@pytest.mark.parametrize("ambiguous", [False, True])
def test_random_sounds_leave_a_bounded_number_of_tracks(ambiguous):
    tracker, rng, counts = Tracker(), np.random.default_rng(0), []
    for now in np.arange(0, 40, FRAME_S).tolist():
        strengths = sorted(0.5 + rng.exponential(8, rng.integers(4)), reverse=True)
        tracker.update(now, [detection(rng.uniform(0, 360), n, ambiguous) for n in strengths], None)
        for track in tracker.reported():
            assert np.isfinite(track.place(now, None)).all() and track.sounding <= 1
        counts.append(len(tracker.tracks))
    assert 0 < max(counts) < 40
    assert np.mean(counts[-200:]) < 1.5 * np.mean(counts[100:300])
    tracker.update(now + 300, [], None)
    assert not tracker.tracks


def test_a_long_row_of_visitors_leaves_a_bounded_number_of_tracks():
    listener = Listener()
    for azimuth in range(0, 360, 12):
        listener.hear(0.6, azimuth)
        listener.hear(0.6)
    assert len(listener.tracker.tracks) <= 14
