"""The default method in rooms that were really measured."""

import numpy as np
import pytest
import soundfile
from scipy import signal

from sbm_ros.localization.interface import Example
from sbm_ros.localization.locate import localize
from sbm_ros.simulation import samples
from sbm_ros.training.trainer import train_examples


def play(shared, room, azimuth, sound):
    # These files count azimuth to the right.
    (path,) = (shared / "data" / "brir_surrey" / f"Room_{room}").glob(f"*_{-azimuth}deg*.wav")
    heard = signal.fftconvolve(soundfile.read(path)[0].T, sound[None], axes=1)[:, : len(sound)]
    hiss = np.random.default_rng(1).normal(0, 0.001, heard.shape)
    return (0.03 * heard / heard.std() + hiss).astype(np.float32)


def trained(shared, room, azimuths):
    noise = np.random.default_rng(0).standard_normal(16_000)
    return train_examples(
        [
            Example(str(at), np.radians([at, 0]), lambda at=at: play(shared, room, at, noise))
            for at in azimuths
        ]
    )


@pytest.mark.parametrize("room", "AD")
def test_speech_between_the_calibrated_directions(shared, room):
    model, errors = trained(shared, room, range(-90, 91, 10)), []
    for azimuth in range(-75, 76, 30):
        (source,) = localize(model, play(shared, room, azimuth, samples.speech(2)))
        errors.append(abs(np.degrees(source.azimuth) - azimuth))
    assert np.mean(errors) < 0.7


def test_talkers_beyond_the_middle_are_flagged(shared):
    model = trained(shared, "C", range(-30, 31, 10))
    sides = {
        azimuth: localize(model, play(shared, "C", azimuth, samples.speech(2)))[0].outside
        for azimuth in (-85, -35, -25, 25, 35, 60)
    }
    assert sides == {-85: "right", -35: "right", -25: None, 25: None, 35: "left", 60: "left"}
