import numpy as np
import pytest

from sbm_ros.core.errors import SbmError
from sbm_ros.localization.interface import Example, no_progress
from sbm_ros.localization.locate import localize
from sbm_ros.training import fitting
from sbm_ros.training.trainer import train_examples


def examples_of(labels, recordings):
    return [
        Example(str(n), np.radians(label), lambda audio=audio: audio)
        for n, (label, audio) in enumerate(zip(labels, recordings, strict=True))
    ]


def test_speech_trains_it_and_wrong_labels_are_left_out(stage):
    labels = stage.studio.rng.uniform([-20, -10], [20, 10], (50, 2))
    recordings = [stage.heard(stage.voice(*at, 1.2, n % 3)) for n, at in enumerate(labels)]
    recordings[:5] = [stage.heard(stage.voice(side, seconds=1.2)) for side in (60, 50, 70, 55, -60)]
    fit = fitting.fit(examples_of(labels, recordings), None, 2, no_progress)
    assert np.flatnonzero(fit.rejected).tolist() == [0, 1, 2, 3, 4]
    assert np.abs(np.degrees(fit.held_out[5:, 0]) - labels[5:, 0]).mean() < 0.5


def test_labels_that_belong_to_other_files_are_refused(stage):
    labels = np.c_[np.linspace(-20, 20, 30), np.zeros(30)]
    recordings = [stage.heard(stage.hiss(*label, 0.3)) for label in labels]
    shuffled = np.random.default_rng(0).permutation(labels)
    with pytest.raises(SbmError, match="does not follow the labels"):
        fitting.fit(examples_of(shuffled, recordings), None, 2, no_progress)


@pytest.mark.parametrize(
    ("azimuths", "tests"),
    [(range(-90, 91, 10), [-65, -25, 5, 45]), (range(-170, 181, 10), [-135, -25, 45, 165])],
)
def test_a_coarse_row_of_positions_gives_azimuth_alone(stage, azimuths, tests):
    labels = [(azimuth, 0) for azimuth in azimuths]
    recordings = [stage.heard(stage.hiss(*label, 1)) for label in labels]
    model = train_examples(examples_of(labels, recordings))
    for azimuth in tests:
        (source,) = localize(model, stage.heard(stage.voice(azimuth)))
        assert np.degrees(source.azimuth) == pytest.approx(azimuth, abs=3)
        assert source.elevation is None and source.u is None and source.outside is None
