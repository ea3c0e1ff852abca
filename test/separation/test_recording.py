"""Each source's audio in a whole recording."""

import numpy as np
import pytest
from support.two_talkers import RATE, gain_db, talkers

from sbm_ros.core import hermitian
from sbm_ros.core.errors import SbmError
from sbm_ros.core.head_geometry import HeadGeometry
from sbm_ros.localization.model_file import load_model
from sbm_ros.localization.sources import Source
from sbm_ros.separation import frames, recording
from sbm_ros.separation.recording import audio_of, separate
from sbm_ros.simulation.head import GeometricHead
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.studio import Studio
from sbm_ros.training.trainer import train


@pytest.fixture(scope="module")
def pair():
    return talkers((0, 2.5), (0, 2.5), 2.5)


def at(*azimuths):
    return [Source(np.radians(azimuth), 0.0, np.eye(2), 1.0) for azimuth in azimuths]


def least_gain(sounds, heard, alone):
    return min(gain_db(sound, one, heard) for sound, one in zip(sounds, alone, strict=True))


def test_each_source_gets_the_voice_from_its_direction(model, pair):
    found = sorted(separate(model, pair[0]), key=lambda one: -one.source.azimuth)
    assert np.degrees([one.source.azimuth for one in found]) == pytest.approx([12, -12], abs=1.5)
    assert least_gain([one.audio for one in found], *pair) > 6
    assert sum(one.audio for one in found) == pytest.approx(pair[0][0], abs=0.02)


@pytest.mark.parametrize("gains", [(1, -1), (1, 0.32), (1e-3, 1e-3)])
def test_an_inverted_or_quiet_ear_swaps_no_voices(model, pair, gains):
    heard = pair[0] * np.float32(gains)[:, None]
    assert least_gain(audio_of(model, heard, at(12, -12)), heard, pair[1]) > 6


@pytest.mark.parametrize("method", ["paper", "phat"])
def test_the_reference_methods_steer_it_too(dataset, pair, method):
    model = train([dataset], method=method, max_sources=1)
    assert least_gain(audio_of(model, pair[0], at(12, -12)), *pair) > 5


def test_two_ears_part_a_voice_behind_as_its_mirror_image(model, pair):
    assert least_gain(audio_of(model, pair[0], at(168, -12)), *pair) > 6


@pytest.mark.parametrize(("count", "dead"), [(4, None), (4, 0), (8, None)])
def test_an_array_parts_voices_all_round(tmp_path, count, dead):
    angles = np.arange(count) * 2 * np.pi / count
    places = 0.04 * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    (tmp_path / "head.yaml").write_text(f"microphones: {places.round(4).tolist()}")
    studio = Studio(GeometricHead(HeadGeometry(places, None)))
    alone = np.array(
        [studio.play(speech(1.5, n), np.radians([a, 0])) for n, a in enumerate((40, 170))]
    )
    heard = alone.sum(0) + studio.background(alone.shape[2])
    first = int(dead == 0)
    if dead is not None:
        heard[dead] = 0
    sounds = audio_of(load_model(tmp_path / "head.yaml"), heard, at(40, 170))
    assert least_gain(sounds, heard[first:], alone[:, first]) > 6


def test_a_lone_voice_is_left_as_it_is_and_silence_has_no_source(model, stage):
    heard = stage.heard(stage.voice(10))
    (found,) = separate(model, heard)
    assert np.array_equal(found.audio, heard[0])
    assert separate(model, stage.heard(stage.pause(1))) == []
    assert not audio_of(model, stage.pause(0.1), at(12, -12)).any()
    with pytest.raises(SbmError, match="shape"):
        separate(model, heard.T)


def test_the_pieces_of_a_long_recording_join_where_one_talker_is_silent(model, monkeypatch):
    monkeypatch.setattr(recording, "PIECE", 2 * RATE)
    heard, alone = talkers((0, 3.3), (2.7, 6), 6)
    sounds = audio_of(model, heard, at(12, -12))
    assert least_gain(sounds, heard, alone) > 10
    assert sounds.sum(0) == pytest.approx(heard[0], abs=0.02)


def test_the_spectrogram_loses_nothing():
    audio = np.random.default_rng(0).normal(size=(2, 20 * frames.HOP)).astype(np.float32)
    inner = slice(frames.OVERLAP, -frames.OVERLAP)
    again = frames.synthesise(frames.analyse(audio))
    assert again[:, inner] == pytest.approx(audio[:, inner], abs=1e-5)


@pytest.mark.parametrize("size", [2, 3, 8])
def test_the_quadratic_forms_are_those_of_the_inverse(size):
    vectors = np.random.default_rng(size).normal(size=(size, 5, 30, 2)) @ [1, 1j]
    matrices = np.einsum("ift,jft->fij", vectors, vectors.conj())
    forms, determinants = hermitian.inverse_forms(hermitian.outer(vectors).sum(2))
    plain = np.einsum("ift,fij,jft->ft", vectors.conj(), np.linalg.inv(matrices), vectors).real
    assert (forms[..., None] * hermitian.outer(vectors)).sum(0) == pytest.approx(plain, rel=1e-3)
    assert determinants == pytest.approx(np.linalg.det(matrices).real, rel=1e-4)
