"""Samples are taken when the source is still and its own sound is heard, and only then."""

import shutil

import cv2
import numpy as np
import pytest
from support.scenes import QUIET, Tour, draw_marker, feed, marker_scene, talking_scene

from sbm_ros.audio.block import RATE
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.data.dataset import read_dataset
from sbm_ros.data.media import read_binaural
from sbm_ros.simulation.picture import paste, resized
from sbm_ros.simulation.room import Room
from sbm_ros.simulation.samples import portraits, speech
from sbm_ros.simulation.scene import CAMERA
from sbm_ros.simulation.studio import BACKGROUND, Studio
from sbm_ros.training.calibration.collector import Calibrator
from sbm_ros.training.calibration.coverage import COLUMNS, ROWS, Coverage
from sbm_ros.training.calibration.dataset_store import SampleStore
from sbm_ros.training.calibration.labellers import FaceMethod, Hint, MarkerMethod
from sbm_ros.vision.face_tracking import FaceTracker
from sbm_ros.vision.marker import Marker

MARKER = Marker(0.12, (0.03, -0.1))
TOUR = Tour(np.array([[120.0, 150], [300, 400], [520, 220]]))
TALK = Tour(np.array([[150.0, 200], [260, 300]]), pause=1.2, move=0.6)


def rendered(scene):
    return scene.audio, list(scene.frames)


@pytest.fixture(scope="module")
def carried():
    return rendered(marker_scene(TOUR, Studio(), MARKER))


@pytest.fixture(scope="module")
def talked():
    return rendered(talking_scene(TALK, Studio()))


def calibrate(folder, audio, frames, faces=False, camera=CAMERA, **how):
    store = SampleStore(folder)
    try:
        method = FaceMethod(FaceTracker()) if faces else MarkerMethod(MARKER)
        calibrator = Calibrator(store, method)
        calibrator.set_camera(camera)
        feed(calibrator, audio, frames, **how)
    finally:
        store.close()
    return calibrator


def labels(folder):
    return np.array([recording.labels[0] for recording in read_dataset(folder).recordings])


def assert_places(folder, places):
    assert labels(folder).shape == places.shape
    assert np.linalg.norm(labels(folder) - places, axis=1).max() < 2


@pytest.mark.parametrize("video_delay", [0, 4, -4])
def test_each_pause_gives_one_sample_of_its_own_sound(tmp_path, carried, video_delay):
    calibrator = calibrate(tmp_path, *carried, video_delay=video_delay)
    assert_places(tmp_path, TOUR.places)
    dataset = read_dataset(tmp_path)
    for sample, recording in zip(calibrator.store.samples, dataset.recordings, strict=True):
        start, end = sample.span
        assert np.array_equal(TOUR.pixel(start), TOUR.pixel(end))
        heard = carried[0][:, round(start * RATE) : round(end * RATE)]
        np.testing.assert_array_equal(read_binaural(recording.path), heard)
    assert read_binaural(dataset.noise_file).std() == pytest.approx(BACKGROUND, rel=0.1)
    assert Camera.from_yaml(dataset.camera_file) == CAMERA


def test_a_brief_pause_is_sampled_and_a_marker_that_never_stops_is_not(tmp_path):
    brief = Tour(TOUR.places, pause=0.8)
    calibrate(tmp_path / "brief", *rendered(marker_scene(brief, Studio(), MARKER)))
    assert_places(tmp_path / "brief", TOUR.places)
    audio, frames = rendered(marker_scene(Tour(TOUR.places, 0, 1.5), Studio(), MARKER))
    calibrator = calibrate(tmp_path / "restless", audio, frames[25:55])
    assert not calibrator.store.samples and calibrator.hint is Hint.MOVING


def test_noise_from_the_start_is_no_silence_and_a_live_room_is_no_obstacle(tmp_path):
    audio, frames = rendered(marker_scene(TOUR, Studio(room=Room(t60=0.9)), MARKER))
    later = [(time - QUIET, image) for time, image in frames if time >= QUIET]
    calibrator = calibrate(tmp_path, audio[:, round(QUIET * RATE) :], later)
    assert_places(tmp_path, TOUR.places)
    assert not calibrator.has_silence and read_dataset(tmp_path).noise_file is None


def test_a_fan_like_the_noise_becomes_the_silence_once_the_noise_is_heard(tmp_path, carried):
    audio, frames = carried
    fan = 0.12 * Studio(seed=3).record_noise(np.array([3.0, 0]), 1.0, audio.shape[1] / RATE)
    calibrate(tmp_path, audio + fan, frames[22:])
    assert_places(tmp_path, TOUR.places)
    assert read_binaural(tmp_path / "silence.wav").std() < 1.2 * fan.std()


def talk_over(audio):
    return audio + 2 * Studio().play(speech(audio.shape[1] / RATE), np.array([1.0, 0]))


@pytest.mark.parametrize(
    ("spoil", "hint"),
    [
        (lambda audio: Studio().background(audio.shape[1]), Hint.NO_NOISE),
        (lambda audio: np.random.default_rng(0).normal(0, 0.02, audio.shape), Hint.NO_NOISE),
        (lambda audio: 0 * audio, Hint.NO_NOISE),
        (talk_over, Hint.DISTURBED),
        (lambda audio: np.clip(20 * audio, -1, 1), Hint.CLIPPED),
    ],
    ids=["off", "hiss", "muted", "talk", "clipped"],
)
def test_a_still_marker_without_clean_noise_gives_no_sample(tmp_path, carried, spoil, hint):
    calibrator = calibrate(tmp_path, spoil(carried[0]).astype(np.float32), carried[1])
    assert not calibrator.store.samples and calibrator.hint is hint


def test_lost_audio_is_never_spliced_into_a_sample(tmp_path, carried):
    calibrator = calibrate(tmp_path, *carried, lost=(5.0, 5.1))
    assert_places(tmp_path, TOUR.places[[0, 2]])
    assert calibrator.obstacles[Hint.AUDIO_LOST]


def test_two_copies_of_the_marker_give_no_sample(tmp_path, carried):
    frames = [(time, image.copy()) for time, image in carried[1][25:45]]
    for _, image in frames:
        draw_marker(image, CAMERA, MARKER, (560, 420), 1.8)
    calibrator = calibrate(tmp_path, carried[0], frames)
    assert not calibrator.store.samples and calibrator.hint is Hint.SEVERAL_MARKERS


@pytest.mark.parametrize("apart", [-100, 1.7e9])
def test_clocks_that_disagree_are_named(tmp_path, carried, apart):
    frames = [(time + apart, image) for time, image in carried[1]]
    calibrator = calibrate(tmp_path, carried[0], frames, video_delay=-apart)
    assert not calibrator.store.samples
    assert calibrator.obstacles.most_common(1)[0][0] is Hint.CLOCKS_APART


def test_a_second_run_adds_what_the_first_missed_even_at_another_resolution(tmp_path, carried):
    audio, frames = carried
    calibrate(tmp_path, audio, frames[:60])
    assert_places(tmp_path, TOUR.places[:2])
    larger = [(time, cv2.resize(image, (960, 720))) for time, image in frames]
    calibrate(tmp_path, audio, larger)
    assert_places(tmp_path, TOUR.places)
    assert Camera.from_yaml(tmp_path / "camera.yaml").size == (640, 480)
    with pytest.raises(SbmError, match="640x360"):
        calibrate(tmp_path, audio, [(0.0, frames[0][1][:360])])


def test_a_row_that_the_user_deleted_is_taken_again_beside_its_old_file(tmp_path, carried):
    calibrate(tmp_path, *carried)
    table = tmp_path / "labels.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-1]))
    calibrate(tmp_path, *carried)
    assert_places(tmp_path, TOUR.places)
    assert len(list(tmp_path.glob("samples/*.wav"))) == 4


def test_camera_info_is_scaled_to_the_pictures_or_reported(tmp_path, carried):
    audio, frames = carried[0][:, :RATE], carried[1][:2]
    calibrate(tmp_path / "half", audio, frames, camera=CAMERA.scaled(320, 240))
    assert Camera.from_yaml(tmp_path / "half/camera.yaml") == CAMERA
    wide = calibrate(tmp_path / "wide", audio, frames, camera=Camera.from_fov(60, 1280, 720))
    assert "1280x720" in str(wide.camera_fault) and not (tmp_path / "wide/camera.yaml").exists()


def test_a_folder_in_use_foreign_or_damaged_is_left_alone(tmp_path, carried, dataset):
    store = SampleStore(tmp_path / "set")
    with pytest.raises(SbmError, match="Another calibration"):
        SampleStore(tmp_path / "set")
    store.close()
    calibrate(tmp_path / "set", *carried)
    for text in ("{", '{"version": 2}', "[]"):
        (tmp_path / "set/calibration.json").write_text(text)
        with pytest.raises(SbmError, match="Cannot resume"):
            SampleStore(tmp_path / "set")
    shutil.copy(dataset / "labels.csv", tmp_path)
    with pytest.raises(SbmError, match="made otherwise"):
        SampleStore(tmp_path)
    with pytest.raises(SbmError, match="as a folder"):
        SampleStore(tmp_path / "labels.csv")


def test_coverage_counts_cells_and_not_samples():
    rules = MarkerMethod.rules
    cells = (np.indices((COLUMNS, ROWS)).reshape(2, -1).T + 0.5) / (COLUMNS, ROWS)
    assert Coverage(np.repeat(cells, rules.per_cell, axis=0), rules).enough
    left_half = Coverage(np.repeat(cells[cells[:, 0] < 0.5], 50, axis=0), rules)
    assert not left_half.enough
    assert "| .  .  .  3  3  3 |" in left_half.text()
    picture = left_half.draw(np.full((240, 320, 3), 128, np.uint8), ["hint"]).astype(int)
    redness = picture[..., 2] - picture[..., 1]
    assert redness[50, 10] < 0 < redness[50, 310]


def test_a_talking_face_labels_its_speech(tmp_path, talked):
    calibrator = calibrate(tmp_path, *talked, faces=True)
    assert len(calibrator.store.samples) >= 3 and calibrator.has_silence
    for sample in calibrator.store.samples:
        truth = np.mean([TALK.pixel(time) for time in np.linspace(*sample.span)], axis=0)
        assert np.linalg.norm(sample.pixel - truth) < 8


def test_a_voice_is_not_pinned_on_a_silent_face_or_on_one_of_two(tmp_path, talked):
    audio, frames = talked[0], talked[1][38:70]
    still = [(time, talked[1][0][1]) for time, _ in frames]
    calibrator = calibrate(tmp_path, audio, still, faces=True)
    assert not calibrator.store.samples and calibrator.hint is Hint.MOUTH_STILL

    two = [(time, image.copy()) for time, image in frames]
    for _, image in two:
        paste(image, resized(portraits()[1], 80), np.array([520, 250]))
    calibrator = calibrate(tmp_path, audio, two, faces=True)
    assert not calibrator.store.samples and calibrator.hint is Hint.SEVERAL_FACES


def test_moving_lips_without_speech_give_no_sample(tmp_path, talked):
    quiet = Studio().background(talked[0].shape[1])
    calibrator = calibrate(tmp_path, quiet, talked[1][38:70], faces=True)
    assert not calibrator.store.samples and calibrator.hint is Hint.NO_SPEECH
