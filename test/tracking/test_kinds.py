"""Things stay among the sources, and are never voices."""

import numpy as np
import pytest
from support.stage import azimuths, follow, sources, voices

from sbm_ros.audio.voice_detection import open_speech_detector
from sbm_ros.localization.locate import localize
from sbm_ros.simulation.story import DOOR, Event
from sbm_ros.tracking.stream_localizer import StreamingLocalizer


def knocks(stage, azimuth, seconds=2.1):
    sound = np.tile(Event(0, 0.7, DOOR).sound(), round(seconds / 0.7))
    return stage.studio.play(sound, np.radians([azimuth, 0]))


def test_in_a_file(model, stage):
    for sound, kind in (
        (stage.voice(7), "voice"),
        (stage.hiss(7), "sound"),
        (knocks(stage, 7), "sound"),
    ):
        (source,) = localize(model, stage.heard(sound))
        assert source.kind == kind and np.degrees(source.azimuth) == pytest.approx(7, abs=1.5)


def test_a_thing_is_no_voice_while_a_person_speaks_elsewhere_or_has_spoken_there(model, stage):
    both = stage.voice(-10, seconds=2.1) + knocks(stage, 10)
    frames = follow(model, stage.heard(stage.pause(0.3), both, stage.pause(1), knocks(stage, -10)))
    assert len(voices(frames, 0, 2.4)) > 50 and voices(frames).max() < -5
    assert (azimuths(frames, 0, 2.4) > 7).sum() > 10
    assert sources(frames, 3.4) and not len(voices(frames, 3.4))


def test_a_voice_is_found_under_a_hiss_that_was_there_first(model, stage):
    audio = 0.5 * stage.hiss(14, seconds=2.0)
    audio[:, 8_000:] += stage.voice(-14, seconds=1.5, voice=1)
    found = voices(follow(model, stage.heard(stage.pause(0.3), audio)))
    assert len(found) > 25 and found.max() < -8


def test_a_short_mute_does_not_make_a_known_fan_a_source(model, stage):
    audio = stage.heard(0.3 * stage.hiss(12, seconds=7))
    audio[:, 80_000:84_800] = 0
    assert not sources(follow(model, audio), 4)


def test_without_the_detector_every_sound_is_a_voice_and_the_reason_is_given(
    model, stage, monkeypatch
):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    open_speech_detector.cache_clear()
    try:
        assert "--no-deps silero-vad" in StreamingLocalizer(model).fallback_reason
        assert {one.kind for one in sources(follow(model, stage.heard(knocks(stage, 7))))} == {
            "voice"
        }
    finally:
        open_speech_detector.cache_clear()
