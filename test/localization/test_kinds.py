"""The kinds of sources that sound at once in a short recording."""

import numpy as np
import pytest

from sbm_ros.core.errors import SbmError
from sbm_ros.localization import kinds
from sbm_ros.localization.locate import localize


def kinds_from_right_to_left(model, audio):
    return [source.kind for source in sorted(localize(model, audio, 2), key=lambda s: s.azimuth)]


@pytest.mark.parametrize("azimuths", [(-10, 8), (6, -4)])
def test_two_people_who_talk_at_once_for_a_second_are_both_voices(model, stage, azimuths):
    both = sum(stage.voice(at, seconds=1.0, voice=n) for n, at in enumerate(azimuths))
    assert kinds_from_right_to_left(model, stage.heard(both)) == ["voice", "voice"]


def test_speech_under_noise_as_loud_is_a_voice_and_the_noise_is_none(model, stage):
    speech, noise = stage.voice(-10, seconds=1.0), stage.hiss(10, seconds=1.0)
    audio = stage.heard(speech + noise * np.std(speech) / np.std(noise))
    assert kinds_from_right_to_left(model, audio) == ["voice", "sound"]


def test_without_kinds_no_detector_runs_and_the_directions_are_the_same(model, stage, monkeypatch):
    audio = stage.heard(stage.voice(-9, 5) + stage.hiss(8, -4))
    judged = localize(model, audio, 2)
    monkeypatch.setattr(kinds, "open_speech_detector", lambda: pytest.fail("it was opened"))
    plain = localize(model, audio, 2, kinds=False)
    assert [source.kind for source in judged] == ["voice", "sound"]
    assert [source.kind for source in plain] == ["voice", "voice"]
    assert [(s.azimuth, s.elevation) for s in plain] == [(s.azimuth, s.elevation) for s in judged]


def test_kinds_must_be_true_or_false(model, stage):
    with pytest.raises(SbmError, match="`kinds` is 'no'"):
        localize(model, stage.pause(1), kinds="no")
