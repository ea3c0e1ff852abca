"""Labels, cameras and noise on their way into a model, and the report that comes with it."""

import numpy as np
import pytest
from support.ears import GRID, LINE, example, examples, hear, hiss, write_set

from sbm_ros.audio.noise_floor import measure_noise_floor
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.data.media import write_audio
from sbm_ros.localization.interface import Fit
from sbm_ros.localization.locate import localize
from sbm_ros.training.findings import coverage_gaps, review
from sbm_ros.training.labels import AVASM_CAMERA
from sbm_ros.training.screening import Screening
from sbm_ros.training.trainer import train, train_examples

QUICK = {"method": "paper", "max_sources": 1}
CAMERA = Camera.from_fov(28, 800, 600)


def findings(model):
    return {finding.kind: finding for finding in model.report.findings}


def assert_range_is_the_grid(model):
    np.testing.assert_allclose(np.degrees(model.calibrated), [[-12, 12], [-9, 9]], atol=0.01)


def test_clean_data_get_an_error_and_no_finding():
    report = train_examples(examples(), **QUICK).report
    assert (report.recordings, report.used, report.findings) == (49, 49, ())
    assert 0 < report.azimuth_error_deg < 0.5
    assert 0 < report.elevation_error_deg < 0.5


@pytest.mark.parametrize("method", ["default", "paper", "phat"])
def test_silent_clipped_and_mislabelled_recordings_are_named(method):
    recordings = examples()
    recordings[3] = example("zeros", GRID[3], np.zeros((2, 4096), np.float32))
    recordings[9] = example("hiss", GRID[9], hiss(4096))
    recordings[24] = example("loud", GRID[24], np.clip(9 * hear(GRID[24]), -1, 1))
    recordings[38] = example("wrong", GRID[38], hear((-10, 0)))
    model = train_examples(recordings, method=method, max_sources=1)
    found = findings(model)
    assert found["silent"].files == ("zeros", "hiss")
    assert found["clipped"].files == ("loud",)
    assert "wrong" in found["mislabelled"].files
    assert len(found["mislabelled"].files) <= 2
    assert model.report.used <= 47


def test_an_elevation_error_casts_doubt_only_where_the_others_are_small():
    recordings, none = examples(), np.zeros(len(GRID), bool)
    screening = Screening(none, none, np.array(GRID)[:, 0])
    for tail, expected in (([19], [("0.wav",)]), ([19, 12, 8, 5], [])):
        errors = np.full((len(GRID), 2), 0.4)
        errors[: len(tail), 1] = tail
        report = review(recordings, screening, Fit(None, np.radians(GRID + errors), none), None)
        assert [finding.files for finding in report.findings] == expected


def test_clipping_is_found_in_a_file_at_another_rate(tmp_path):
    write_set(tmp_path, LINE)
    write_audio(tmp_path / "4.wav", np.clip(8 * hear((-4, 0), 12_000), -1, 1), 48_000, "PCM_16")
    assert findings(train([tmp_path], **QUICK))["clipped"].files == (str(tmp_path / "4.wav"),)


def test_a_recording_of_a_loud_room_alone_is_silent():
    noisy = [
        example(str(i), at, hear(at, seed=i) + 12 * hiss(4096, i)) for i, at in enumerate(LINE)
    ]
    noisy[5] = example("room", LINE[5], 12 * hiss(4096))
    found = findings(train_examples(noisy, noise=12 * hiss(8000), **QUICK))
    assert found["silent"].files == ("room",)
    assert "silent" not in findings(train_examples(examples(LINE), noise=99 * hiss(8000), **QUICK))


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_head_with_no_elevation_cue_gets_a_warning(method):
    model = train_examples(examples(elevation_cue=0), method=method, max_sources=1)
    assert "no_elevation_cue" in findings(model)
    assert "no_azimuth_cue" not in findings(model)


def test_with_few_places_the_head_is_not_blamed():
    places = np.repeat(GRID[::4], 4, axis=0) + np.random.default_rng(0).normal(0, 0.3, (52, 2))
    found = findings(train_examples(examples(places, elevation_cue=0), **QUICK))
    assert "no_elevation_cue" not in found
    assert "too few positions to learn elevation from, about 13" in found["few_positions"].cause


def test_the_error_is_that_at_new_places_however_often_each_was_recorded():
    """Each place has an echo of its own, which tells its elevation there and nowhere else."""
    rng, recordings = np.random.default_rng(0), []
    for place in GRID[::4]:
        lag = rng.integers(3, 20)
        for near in place + rng.normal(0, 0.3, (4, 2)):
            audio = hear(near, seed=len(recordings), elevation_cue=0)
            audio[1] += 0.5 * np.roll(audio[1], lag)
            recordings.append(example(str(len(recordings)), near, audio))
    assert train_examples(recordings, max_sources=1).report.elevation_error_deg > 3


def test_an_echo_that_outdoes_the_direct_sound_does_not_make_a_label_wrong():
    recordings, audio = examples(LINE), hear(LINE[17])
    audio[1] += 1.3 * np.roll(audio[1], 3)
    recordings[17] = example("echo", LINE[17], audio)
    recordings[4] = example("wrong", LINE[4], hear(LINE[7]))
    assert findings(train_examples(recordings))["mislabelled"].files == ("wrong",)


def test_labels_of_other_files_get_a_warning():
    order = np.random.default_rng(0).permutation(len(GRID))
    shuffled = [example(str(i), GRID[i], hear(GRID[j], seed=i)) for i, j in enumerate(order)]
    assert "no_azimuth_cue" in findings(train_examples(shuffled, **QUICK))


def test_swapped_ears_get_a_warning_that_names_the_data_set():
    swapped = [example(str(at), at, hear(at)[::-1], group=1) for at in LINE]
    assert "mirrored" not in findings(train_examples(examples(LINE), **QUICK))
    model = train_examples([*examples(LINE), *swapped], **QUICK)
    assert "data set 2" in findings(model)["mirrored"].cause


def test_gaps_are_placed_in_the_picture_or_by_angle():
    grid = np.radians(GRID)
    assert coverage_gaps(grid, CAMERA) == coverage_gaps(grid, None) == []
    (gap,) = coverage_gaps(grid[(grid[:, 0] <= 0) | (grid[:, 1] <= 0)], CAMERA)
    assert gap.startswith("the top left of the picture (u 0 to ")
    line = np.radians([(at, 0) for at in range(-90, 91, 10) if not 20 < at < 60])
    assert coverage_gaps(line, None) == ["azimuth 30 to 50 degrees"]
    assert "coverage_gap" in findings(train_examples(examples(GRID[:28]), camera=CAMERA, **QUICK))


def test_angle_labels_give_no_pixels_unless_there_is_a_camera(tmp_path):
    audio = hear((5, 2), seed=99)
    model = train([write_set(tmp_path)], noise=hiss(8000), **QUICK)
    assert_range_is_the_grid(model)
    assert localize(model, audio)[0].u is None
    CAMERA.to_yaml(tmp_path / "camera.yaml")
    (source,) = localize(train([tmp_path], noise=hiss(8000), **QUICK), audio)
    np.testing.assert_allclose([source.u, source.v], CAMERA.pixels(np.radians([5, 2])), atol=20)


def test_azimuths_past_180_degrees_are_on_the_right(tmp_path):
    write_set(tmp_path, [(azimuth % 360, 0) for azimuth, _ in LINE])
    model = train([tmp_path], **QUICK)
    np.testing.assert_allclose(np.degrees(model.calibrated[0]), [-20, 20])
    assert list(findings(model)) == ["azimuth_only"]


def test_lens_distortion_is_honoured(tmp_path):
    bent = Camera(800, 600, CAMERA.matrix, np.array([-0.9, 0, 0, 0, 0]))
    assert_range_is_the_grid(train([write_set(tmp_path, camera=bent)], camera=bent, **QUICK))
    assert np.degrees(train([tmp_path], camera=CAMERA, **QUICK).calibrated[0, 1]) < 11.7


def test_each_data_set_is_read_with_its_own_camera(tmp_path):
    cameras = {tmp_path / "a": CAMERA, tmp_path / "b": Camera.from_fov(60, 320, 240)}
    for folder, camera in cameras.items():
        camera.to_yaml(write_set(folder, camera=camera) / "camera.yaml")
    model = train(list(cameras), **QUICK)
    assert (model.camera, model.report.recordings) == (CAMERA, 98)
    assert_range_is_the_grid(model)
    assert model.report.azimuth_error_deg < 0.5


def test_the_corpus_camera_is_assumed_aloud_and_only_for_the_corpus_form(tmp_path):
    write_set(tmp_path / "Recorded", camera=AVASM_CAMERA)
    with pytest.raises(SbmError, match=r"no camera.*--fov"):
        train([tmp_path / "Recorded"], **QUICK)
    rows = [f"{k}\t{u}\t{v}\t\n" for k, (u, v) in enumerate(AVASM_CAMERA.pixels(np.radians(GRID)))]
    (tmp_path / "pixel_positions").write_text("".join(["49\n3\n", *rows]))
    model = train([tmp_path], **QUICK)
    assert "28 degrees" in findings(model)["assumed_camera"].cause
    assert_range_is_the_grid(model)
    assert "assumed_camera" not in findings(train([tmp_path], camera=AVASM_CAMERA, **QUICK))


def test_the_noise_floor_comes_from_the_argument_or_else_the_data_set(tmp_path):
    assert train([write_set(tmp_path, LINE)], **QUICK).noise_floor is None
    write_audio(tmp_path / "silence.wav", hiss(8000))
    for noise, gain in ((None, 1), (2 * hiss(8000), 4)):
        model = train([tmp_path], noise=noise, **QUICK)
        floor = measure_noise_floor(hiss(8000), model.settings)
        np.testing.assert_allclose(model.noise_floor, gain * floor, rtol=1e-3)
    write_audio(tmp_path / "silence.wav", np.zeros((2, 8000)))
    model = train([tmp_path], **QUICK)
    assert model.noise_floor is None
    assert "only zeros" in findings(model)["silent"].cause


@pytest.mark.parametrize(
    ("places", "options", "message"),
    [
        ([], {}, "Too few positions"),
        (LINE[:4] * 5, {}, "Too few positions to train on: 4"),
        ([(3, 1)] * 20, {}, "All 20 recordings have the same position"),
        ([(0, at) for at in range(10)], {}, "span only 0.0 degrees of azimuth"),
        ([*LINE, (0, 100)], {}, "21.wav is not a direction"),
        (LINE, {"max_sources": 0}, "from 1 to 8"),
        (LINE[:5], {"max_sources": 3}, "use --max-sources 2"),
        (LINE, {"method": "music"}, "default, paper, phat"),
    ],
)
def test_what_cannot_be_trained_is_refused(places, options, message):
    with pytest.raises(SbmError, match=message):
        train_examples(examples(places), **(QUICK | options))


@pytest.mark.parametrize("method", ["default", "paper", "phat"])
@pytest.mark.parametrize(
    "places",
    [LINE[::5], [(-9, 0), (9, 0), (0, 0), (4, 0), (0, 8)], [(at, at) for at in range(-9, 10, 3)]],
    ids=["five in a row", "one raised", "diagonal"],
)
def test_the_smallest_sets_still_train(method, places):
    model = train_examples(examples(places), method=method, noise=hiss(8000))
    (source,) = localize(model, hear((0, 0), seed=99), 1)
    assert abs(np.degrees(source.azimuth)) < 3


def test_a_set_of_silence_is_refused():
    with pytest.raises(SbmError, match="21 of the 21 recordings are silent"):
        train_examples([example("z", at, np.zeros((2, 4096), np.float32)) for at in LINE], **QUICK)


def test_bad_data_sets_are_refused(tmp_path):
    write_set(tmp_path, camera=CAMERA)
    with pytest.raises(SbmError, match="outside the 640x480 picture"):
        train([tmp_path], camera=AVASM_CAMERA, **QUICK)
    with pytest.raises(SbmError, match="named twice"):
        train([tmp_path, tmp_path], camera=CAMERA, **QUICK)
    write_audio(tmp_path / "7.wav", hear((0, 0))[0])
    (tmp_path / "9.wav").write_text("not audio")
    with pytest.raises(SbmError, match=r"7\.wav is mono.*1 more cannot be used: .*9\.wav"):
        train([tmp_path], camera=CAMERA, **QUICK)
    (tmp_path / "labels.csv").write_text("file,u1,v1,u2,v2\n1.wav,1,2,3,4\n")
    with pytest.raises(SbmError, match="mixtures of 2 sources"):
        train([tmp_path], camera=CAMERA, **QUICK)
