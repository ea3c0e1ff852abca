"""Crowds at four microphones or more, with head files alone."""

from functools import cache

import numpy as np
import pytest

from sbm_ros.core.directions import wrap
from sbm_ros.core.files import package_file
from sbm_ros.data.media import read_microphones
from sbm_ros.localization import several_sources
from sbm_ros.localization.head_file import read_head_file
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model_file import load_model
from sbm_ros.separation.recording import separate
from sbm_ros.simulation.head import GeometricHead
from sbm_ros.simulation.room import Room
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.studio import Studio

HEADS = ["nao", "respeaker_usb", "respeaker_6"]
ROOM = Room((6.5, 5.2, 3.0), (3.1, 2.4, 1.2), 0.7, 0.45)
AZIMUTHS = [20, -15, 110, -130]
METRES = [1.0, 1.8, 1.4, 2.0]
GAINS = [1.2, 0.85, 1.0, 0.85]
# Under a third of the closest gap. The real talkers were probably placed by eye.
TOLERANCE_DEG = 10


@cache
def stage_of(head):
    """Its model, each talker alone (4, C, n), and the background."""
    head_file = read_head_file(package_file(f"config/heads/{head}.yaml"))
    studio = Studio(GeometricHead(head_file.geometry), ROOM)
    talkers = [
        gain * studio.play(speech(2.5, n % 3, 5 * n), np.radians([azimuth, 5]), metres)
        for n, (azimuth, metres, gain) in enumerate(zip(AZIMUTHS, METRES, GAINS, strict=True))
    ]
    return head_file.model(), np.array(talkers), studio.background(40_000)


def azimuths(sources):
    return sorted(np.degrees([source.azimuth for source in sources]))


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("head", HEADS)
def test_up_to_four_talkers_are_found_and_no_more(head, count, told):
    model, talkers, background = stage_of(head)
    found = localize(model, talkers[:count].sum(0) + background, count if told else None)
    assert azimuths(found) == pytest.approx(sorted(AZIMUTHS[:count]), abs=TOLERANCE_DEG)
    assert [source.kind for source in found] == ["voice"] * count


def test_three_talkers_are_counted_without_a_dead_microphone():
    model, talkers, background = stage_of("respeaker_6")
    audio = talkers[:3].sum(0) + background
    audio[0] = 0
    assert azimuths(localize(model, audio)) == pytest.approx(
        sorted(AZIMUTHS[:3]), abs=TOLERANCE_DEG
    )


def test_the_clearest_windows_of_a_long_recording_vote(monkeypatch):
    model, talkers, background = stage_of("nao")
    monkeypatch.setattr(several_sources, "MAX_VOTING_WINDOWS", 150)
    audio = np.concatenate([background, talkers.sum(0) + background, background], axis=1)
    assert azimuths(localize(model, audio)) == pytest.approx(sorted(AZIMUTHS), abs=TOLERANCE_DEG)


@pytest.mark.parametrize("head", HEADS)
def test_the_quiet_part_of_a_short_sound_is_no_second_source(head):
    model, talkers, background = stage_of(head)
    audio = talkers[0] + background
    counts = [len(localize(model, audio[:, at : at + 8000])) for at in range(0, 32_000, 2000)]
    assert max(counts) == 1


def test_each_of_four_talkers_gets_their_own_audio():
    model, talkers, background = stage_of("nao")
    audio = talkers.sum(0) + background
    parts = separate(model, audio)
    assert len(parts) == 4

    def decibels(sound, truth):
        square = np.corrcoef(sound, truth)[0, 1] ** 2
        return 10 * np.log10(square / (1 - square))

    for part in parts:
        truth = talkers[np.abs(wrap(np.radians(AZIMUTHS) - part.source.azimuth)).argmin(), 0]
        assert decibels(part.audio, truth) > decibels(audio[0], truth) + 3


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("a0e45_a-135e5", [-135, 0]),
        ("a0e45_a-45e5", [-45, 0]),
        ("a0e45_a-45e15_a90e0", [-45, 0, 90]),
    ],
)
def test_real_voices_are_counted(shared, name, truth):
    folder = shared / "data" / "real" / "respeaker_several"
    model = load_model(folder / "head.yaml")
    found = localize(model, read_microphones(folder / f"{name}.flac", model.microphones))
    assert azimuths(found) == pytest.approx(truth, abs=TOLERANCE_DEG)
