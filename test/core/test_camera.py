from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError

MATRIX = np.array([[420.0, 0, 325], [0, 415, 235], [0, 0, 1]])
LENSES = {
    "plumb_bob": [-0.28, 0.09, 0.002, -0.001, -0.01],
    "rational_polynomial": [0.5, 0.1, 0.001, 0.002, 0.01, 0.8, 0.15, 0.02],
    "equidistant": [-0.03, 0.01, -0.004, 0.0005],
}
GRID = np.stack(np.meshgrid(np.linspace(0, 640, 9), np.linspace(0, 480, 7)), -1).reshape(-1, 2)


@pytest.fixture(params=LENSES)
def camera(request):
    return Camera(640, 480, MATRIX, LENSES[request.param], request.param)


def test_left_and_up_are_positive():
    camera = Camera.from_fov(28, 640, 480)
    found = np.degrees(camera.directions([[0, 240], [320, 0], [320, 240]]))
    np.testing.assert_allclose(found, [[14, 0], [0, 10.592], [0, 0]], atol=1e-3)


def test_projection_agrees_with_opencv(camera):
    azimuth, elevation = camera.directions(GRID).T
    level = np.cos(elevation)
    rays = np.c_[-level * np.sin(azimuth), -np.sin(elevation), level * np.cos(azimuth)]
    project = cv2.fisheye.projectPoints if camera.model == "equidistant" else cv2.projectPoints
    expected = project(rays[None], np.zeros(3), np.zeros(3), MATRIX, camera.distortion)[0]
    np.testing.assert_allclose(expected.reshape(-1, 2), GRID, atol=1e-4)
    np.testing.assert_allclose(camera.pixels(np.c_[azimuth, elevation]), GRID, atol=1e-4)


@pytest.mark.parametrize("distortion", [[-0.28, 0.09, 0, 0, -0.01], [-0.1], [0.1, -0.3, 0, 0, 0]])
def test_far_directions_never_fold_back_into_the_picture(distortion):
    camera = Camera(640, 480, MATRIX, distortion)
    directions = np.c_[np.radians(np.arange(89)), np.zeros(89)]
    pixels = camera.pixels(directions)
    assert (np.diff(pixels[:, 0]) < 0).all()
    np.testing.assert_allclose(camera.directions(pixels), directions, atol=1e-5)


def test_behind_is_nan(camera):
    pixels = camera.pixels(np.radians([[170, 0], [-120, 10], [np.nan, 0]]))
    assert np.isnan(pixels).all()
    assert not camera.contains(pixels).any()


def test_jacobian_predicts_a_small_step(camera):
    direction, step = np.array([0.4, -0.2]), np.array([1e-3, 2e-3])
    moved = camera.pixels(direction + step) - camera.pixels(direction)
    np.testing.assert_allclose(camera.project(direction)[1] @ step, moved, atol=5e-3)


def test_scaling_keeps_directions(camera):
    half = camera.scaled(320, 240)
    np.testing.assert_allclose(half.directions(GRID / 2), camera.directions(GRID), atol=1e-8)


def camera_info(**changes):
    fields = {
        "width": 640,
        "height": 480,
        "k": MATRIX.ravel(),
        "d": LENSES["plumb_bob"],
        "distortion_model": "plumb_bob",
    }
    return SimpleNamespace(**{**fields, **changes})


@pytest.mark.parametrize("matrix", [np.zeros(9), np.eye(3).ravel(), np.full(9, np.nan)])
def test_uncalibrated_camera_info_is_none(matrix):
    assert Camera.from_camera_info(camera_info(k=matrix)) is None


def test_camera_info_is_cropped_and_binned():
    roi = SimpleNamespace(x_offset=100, y_offset=40, width=400, height=300)
    whole = Camera.from_camera_info(camera_info())
    part = Camera.from_camera_info(camera_info(roi=roi, binning_x=2, binning_y=2))
    assert part.size == (200, 150)
    np.testing.assert_allclose(part.directions([[10, 20]]), whole.directions([[120, 80]]))


def test_unknown_distortion_is_refused():
    with pytest.raises(SbmError, match=r"double_sphere.*plumb_bob"):
        Camera.from_camera_info(camera_info(distortion_model="double_sphere"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_file_round_trip_in_any_encoding(camera, tmp_path, encoding):
    path = tmp_path / "camera.yaml"
    camera.to_yaml(path)
    path.write_bytes(("# caméra\n" + path.read_text()).replace("\n", "\r\n").encode(encoding))
    assert Camera.from_yaml(path) == camera


def test_reads_opencv_and_echoed_files(tmp_path):
    expected = Camera(640, 480, MATRIX, [1e-05, 0, 0, 0, 0])
    storage = cv2.FileStorage(str(tmp_path / "cv.yaml"), cv2.FILE_STORAGE_WRITE)
    storage.write("image_width", 640)
    storage.write("image_height", 480)
    storage.write("camera_matrix", MATRIX)
    storage.write("distortion_coefficients", expected.distortion)
    storage.release()
    echo = f"height: 480\nwidth: 640\nd:\n- 1e-05\nk: {MATRIX.ravel().tolist()}\n---\n"
    (tmp_path / "echo.yaml").write_text(echo * 2)
    assert Camera.from_yaml(tmp_path / "cv.yaml") == expected
    assert Camera.from_yaml(tmp_path / "echo.yaml") == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("420.0", "420,0", "10 numbers, not 9"),
        ("-0.28", "-0,28", "6 numbers, not 5"),
        ("420.0", "0", "not a calibration"),
        ("420.0", "wide", "'wide' where a number belongs"),
        ("image_width: 640", "", "no image_width"),
        ("image_width: 640", "image_width: 320", "principal point"),
        ("camera_matrix:", "camera_matrix: [", "not valid YAML at line"),
    ],
)
def test_damaged_files_name_the_cause(tmp_path, old, new, message):
    path = tmp_path / "camera.yaml"
    Camera(640, 480, MATRIX, LENSES["plumb_bob"]).to_yaml(path)
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(SbmError, match=message):
        Camera.from_yaml(path)
