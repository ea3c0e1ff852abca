"""Streams from simulated heads, most of them known by a head file alone. Angles are in degrees."""

from functools import cache

import numpy as np
import pytest
from support.ears import examples, hiss
from support.four_microphones import PLACES, RADIUS, span, with_dead
from support.stage import follow, ids, sources, voices

from sbm_ros.audio.block import RATE
from sbm_ros.audio.voice_detection import SpeechDetector
from sbm_ros.core.directions import unit_vectors
from sbm_ros.core.head_geometry import HeadGeometry
from sbm_ros.localization.head_file import HeadFile
from sbm_ros.simulation.head import GeometricHead
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.studio import Studio
from sbm_ros.training.trainer import train_examples

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FOUR = HeadGeometry(PLACES, RADIUS)
EIGHT = HeadGeometry(
    RADIUS * unit_vectors(np.radians([[45 * n, 35 if n % 2 else -10] for n in range(8)])), RADIUS
)
LINE = HeadGeometry(np.array([[0, left, 0] for left in (0.075, 0.025, -0.025, -0.075)]))

_head = cache(GeometricHead)


@cache
def model_of(geometry):
    return HeadFile(geometry).model()


def talker(azimuth, seconds=2.5, voice=0, geometry=FOUR, start=0.5):
    """(C, n) of someone who talks from `start` until `seconds`."""
    sound = np.r_[np.zeros(round(start * RATE)), speech(seconds - start, voice % 3, 7 * voice)]
    return Studio(_head(geometry)).play(sound, np.radians([azimuth, 5]), 1.4)


def toy_talker(azimuth, voice):
    """(2, n) of 1.5 s of speech, with the delay and the shadow of the head in `support.ears`."""
    sound = 0.03 * speech(1.5, voice)
    across = np.fft.rfftfreq(len(sound)) * np.sin(np.radians(azimuth))
    right = np.fft.irfft(np.fft.rfft(sound) * np.exp(-(4 + 16j * np.pi) * across))
    return np.array([sound, right], np.float32) + hiss(len(sound), voice)


def in_room(audio, geometry=FOUR):
    return audio + Studio(_head(geometry)).background(audio.shape[1])


def fan(seconds, level):
    """(4, n) white noise that reaches each microphone by a path of its own inside the head."""
    rng = np.random.default_rng(1)
    paths = rng.normal(size=(4, 24)) * np.exp(-np.arange(24) / 6)
    paths *= np.array([[0.5], [0.5], [1], [2]]) / np.linalg.norm(paths, axis=1, keepdims=True)
    sound = rng.normal(size=round(seconds * RATE))
    heard = np.array([np.convolve(sound, path, "same") for path in paths])
    return (level * heard / heard.std()).astype(np.float32)


def heard(frames, azimuth, start, end=np.inf, within=5):
    """The share of the steps between those seconds that have a voice at `azimuth`."""
    steps = [frame for frame in frames if start <= frame.time < end]
    return np.mean([(np.abs(voices([step]) - azimuth) < within).any() for step in steps])


def stray(frames, azimuths, within=10):
    """The share of the steps that have a voice at none of `azimuths`."""
    apart = (np.abs(voices([frame])[:, None] - azimuths).min(1) for frame in frames)
    return np.mean([(angles > within).any() for angles in apart])


@pytest.mark.parametrize("azimuth", [25, -130])
def test_a_talker_is_heard_under_a_fan_in_the_head_that_is_as_loud(azimuth):
    voice = talker(azimuth, 4, start=2)
    frames = follow(model_of(FOUR), in_room(voice + fan(4, voice[:, span(2, 4)].std())))
    assert not len(voices(frames, 0, 2))
    assert heard(frames, azimuth, 2.4) > 0.9 and stray(frames, [azimuth]) < 0.02


def test_a_talker_who_talks_from_the_start_and_on_and_on_stays_heard():
    frames = follow(model_of(FOUR), in_room(talker(40, 15, start=0)))
    assert heard(frames, 40, 0.5, 3) > 0.9 and heard(frames, 40, 10) > 0.9
    assert ids(frames) == {1}


def test_three_voices_at_once():
    azimuths = -60, 10, 75
    audio = sum(talker(azimuth, 4, voice) for voice, azimuth in enumerate(azimuths))
    frames = follow(model_of(FOUR), in_room(audio))
    shares = [heard(frames, azimuth, 1.2) for azimuth in azimuths]
    assert np.mean(shares) > 0.85 and min(shares) > 0.7
    assert stray(frames, azimuths) < 0.02 and len(ids(frames)) == len(azimuths)


def test_four_talkers_at_once_are_four_sources():
    azimuths = -130, -40, 30, 115
    audio = sum(talker(azimuth, 4, voice) for voice, azimuth in enumerate(azimuths))
    frames = follow(model_of(FOUR), in_room(audio))
    assert len(ids(frames)) == 4 and stray(frames, azimuths) < 0.02
    found = np.degrees([source.azimuth for source in sources(frames, 1.2)])
    steps = sum(frame.time >= 1.2 for frame in frames)
    assert min((np.abs(found - azimuth) < 5).sum() for azimuth in azimuths) > 0.8 * steps


@pytest.mark.parametrize("scale", [0.88, 1.12])
@pytest.mark.parametrize("azimuth", [20, -75])
def test_a_head_file_of_the_wrong_size_gives_one_voice(scale, azimuth):
    wrong = HeadFile(HeadGeometry(scale * PLACES, scale * RADIUS)).model()
    frames = follow(wrong, in_room(talker(azimuth)))
    assert ids(frames) == {1} and heard(frames, azimuth, 1) > 0.9


@pytest.mark.parametrize("row", range(4))
@pytest.mark.parametrize("death", [0, 1.5])
def test_any_one_microphone_may_be_dead(row, death):
    frames = follow(model_of(FOUR), with_dead(in_room(talker(35, 3)), row, death, 3))
    assert heard(frames, 35, 1) > 0.8 and heard(frames, 35, 2) > 0.9
    assert {source.id for source in sources(frames) if source.kind == "voice"} == {1}
    assert stray(frames, [35]) < 0.02


def test_two_who_cross_keep_their_ids():
    def walker(speed, voice):
        def route(time):
            return np.radians([3 * round(speed * (time - 2.5) / 3), 5])  # few places render fast

        return Studio(_head(FOUR)).walk(speech(5, voice, 7 * voice), route, 1.4)

    frames = follow(model_of(FOUR), in_room(walker(15, 0) + walker(-15, 1)))
    before, after = (
        {(source.id, source.azimuth > 0) for source in sources(frames, *times)}
        for times in ((0, 2), (3.2, 5))
    )
    assert len(ids(frames)) == len(before) == 2
    assert after == {(track, not left) for track, left in before}


@pytest.mark.parametrize(
    ("geometry", "azimuths"), [(EIGHT, (-140, 30)), (LINE, (-35, 20))], ids=["eight", "line"]
)
def test_other_arrays_hear_two_voices(geometry, azimuths):
    audio = sum(talker(at, 2.5, voice, geometry) for voice, at in enumerate(azimuths))
    frames = follow(model_of(geometry), in_room(audio, geometry))
    assert min(heard(frames, azimuth, 1) for azimuth in azimuths) > 0.85
    assert ids(frames) == {1, 2} and stray(frames, azimuths) < 0.02


def test_digital_silence_gives_no_source_and_a_talker_is_heard_after_it():
    audio = np.c_[np.zeros((4, 2 * RATE), np.float32), in_room(talker(35))]
    frames = follow(model_of(FOUR), audio)
    assert not sources(frames, 0, 2.5)
    assert heard(frames, 35, 3) > 0.9 and stray(frames, [35]) < 0.02


@pytest.mark.parametrize("seconds", [0.6, 2.0])
def test_a_mute_gives_no_source_and_the_talker_keeps_their_id(seconds):
    audio = in_room(talker(35, 3 + seconds))
    audio[:, span(1.5, 1.5 + seconds)] = 0
    frames = follow(model_of(FOUR), audio)
    assert not sources(frames, 2, 1.5 + seconds)
    assert ids(frames) == {1} and heard(frames, 35, 2 + seconds) > 0.9


def test_the_speech_detector_is_not_called_while_nothing_sounds(monkeypatch):
    calls, detect = [], SpeechDetector.__call__

    def counted(*arguments):
        calls.append(None)
        return detect(*arguments)

    def calls_for(audio):
        calls.clear()
        follow(model_of(FOUR), audio)
        return len(calls)

    audio = in_room(np.c_[talker(35, 2.5, start=1.5), np.zeros((4, 3 * RATE), np.float32)])
    follow(model_of(FOUR), audio[:, :1024])  # the detector tries itself out as it is opened
    monkeypatch.setattr(SpeechDetector, "__call__", counted)
    assert calls_for(audio[:, span(0, 1.5)]) == 0
    assert calls_for(audio) == calls_for(audio[:, span(0, 3.2)]) > 0


@pytest.mark.parametrize("method", ["paper", "phat"])
def test_a_reference_method_follows_a_talker(method):
    model = train_examples(examples(), method=method, noise=hiss(8000))
    turns = toy_talker(10, 0), toy_talker(-8, 1)
    frames = follow(model, np.concatenate([hiss(8000), turns[0], hiss(16_000), turns[1]], axis=1))
    assert heard(frames, 10, 1, 2, within=3) > 0.9 and heard(frames, -8, 3.5, within=3) > 0.9
    assert not sources(frames, 0, 0.5) and not sources(frames, 2.7, 3)
    assert ids(frames, 0, 3) == {1} and ids(frames, 3) == {2}


@pytest.mark.parametrize("dead", [[1, 2, 3], [2, 3], [0, 1]])
def test_too_few_live_microphones_give_no_wrong_direction(dead):
    audio = in_room(talker(35, 3))
    audio[dead] = 0
    assert stray(follow(model_of(FOUR), audio), [35]) == 0
