"""The kinds of sources that sound at once in a short recording."""

import numpy as np
import pytest

from sbm_ros.localization.locate import localize


def kinds_from_right_to_left(model, audio):
    return [one.kind for one in sorted(localize(model, audio, 2), key=lambda one: one.azimuth)]


@pytest.mark.parametrize("azimuths", [(-10, 8), (6, -4)])
def test_two_people_who_talk_at_once_for_a_second_are_both_voices(model, stage, azimuths):
    both = sum(stage.voice(at, seconds=1.0, voice=n) for n, at in enumerate(azimuths))
    assert kinds_from_right_to_left(model, stage.heard(both)) == ["voice", "voice"]


def test_speech_under_noise_as_loud_is_a_voice_and_the_noise_is_none(model, stage):
    speech, noise = stage.voice(-10, seconds=1.0), stage.hiss(10, seconds=1.0)
    audio = stage.heard(speech + noise * np.std(speech) / np.std(noise))
    assert kinds_from_right_to_left(model, audio) == ["voice", "sound"]
