"""The marker gives the loudspeaker's pixel, and the printed sheet is that marker."""

import struct

import cv2
import numpy as np
import pytest
from support.scenes import draw_marker

from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.data.media import read_mono
from sbm_ros.simulation.picture import wall
from sbm_ros.training.calibration.guidance import write_kit
from sbm_ros.vision.marker import Marker, MarkerFinder, side_length

PLAIN = Camera.from_fov(50, 640, 480)
BARREL = Camera(640, 480, PLAIN.matrix, np.array([-0.4, 0.15, 0.002, -0.001, 0]))


@pytest.mark.parametrize("camera", [PLAIN, BARREL, PLAIN.scaled(2560, 1920)])
@pytest.mark.parametrize("turn", [(0, 0, 0), (0.5, -0.4, 0.2), (0, 0.3, np.pi / 2), (0, 0, np.pi)])
def test_the_offset_follows_the_markers_tilt_and_turn(camera, turn):
    marker, scale = Marker(0.15, (0.05, -0.14)), camera.width / 640
    image, truth = wall(*camera.size), np.array([470.3, 320.6]) * scale
    draw_marker(image, camera, marker, truth, 1.2, turn)
    (corners,) = MarkerFinder().find(cv2.GaussianBlur(image, (3, 3), 0.7))
    assert np.linalg.norm(corners.mean(axis=0) - truth) > 50 * scale
    assert np.linalg.norm(marker.loudspeaker(corners, camera) - truth) < 1.2 * scale
    if camera is PLAIN:
        assert np.linalg.norm(marker.loudspeaker(corners) - truth) < 1.2


def test_the_sheet_prints_at_the_markers_size_and_the_noise_is_white(tmp_path):
    sheet, noise = write_kit(tmp_path, Marker(0.1))
    (corners,) = MarkerFinder().find(cv2.imread(str(sheet)))
    data = sheet.read_bytes()
    (per_metre,) = struct.unpack_from(">I", data, data.index(b"pHYs") + 4)
    assert side_length(corners) / per_metre == pytest.approx(0.1, abs=2e-4)
    assert corners.sum(axis=1).argmin() == 0  # upright, so that the offset's axes are the reader's
    bands = (np.abs(np.fft.rfft(read_mono(noise)[:160_000])[1:]) ** 2).reshape(8, -1).mean(axis=1)
    assert bands.max() < 1.1 * bands.min()


def test_other_markers_are_ignored(shared):
    from rosbags.highlevel import AnyReader

    with AnyReader([shared / "data/rosbags/aruco_images.bag"]) as bag:
        topic, _, raw = next(one for one in bag.messages() if "Compressed" in one[0].msgtype)
        image = cv2.imdecode(bag.deserialize(raw, topic.msgtype).data, cv2.IMREAD_COLOR)
    assert MarkerFinder().find(image) == []
    camera = Camera.from_fov(50, *image.shape[1::-1])
    draw_marker(image, camera, Marker(), (200, 700), 2.0)
    (corners,) = MarkerFinder().find(image)
    np.testing.assert_allclose(Marker().loudspeaker(corners), (200, 700), atol=0.5)


@pytest.mark.parametrize(("size", "offset"), [(12, (0, 0)), (0.12, (0, -9)), (0.12, (np.nan, 0))])
def test_centimetres_given_as_metres_are_refused(size, offset):
    with pytest.raises(SbmError, match="metres"):
        Marker(size, offset)
