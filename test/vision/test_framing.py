"""Pictures that are turned, mirrored or two in one: noticing them, and putting them right."""

import numpy as np
import pytest

from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.simulation.picture import paste, resized, wall
from sbm_ros.simulation.samples import portraits
from sbm_ros.vision.face_tracking import FaceTracker
from sbm_ros.vision.framing import FLIPS, ROTATIONS, Framing

DIGITS = np.arange(8).reshape(2, 4, 1)


@pytest.mark.parametrize(
    ("framing", "expected"),
    [
        (Framing(90), [[4, 0], [5, 1], [6, 2], [7, 3]]),
        (Framing(180), [[7, 6, 5, 4], [3, 2, 1, 0]]),
        (Framing(flip="horizontal"), [[3, 2, 1, 0], [7, 6, 5, 4]]),
        (Framing(crop="bottom"), [[4, 5, 6, 7]]),
        (Framing(crop="1,0,2,1"), [[1, 2]]),
        (Framing(270, "vertical", "right"), [[2, 6], [3, 7]]),
    ],
)
def test_crop_then_turn_then_flip(framing, expected):
    assert framing.picture(DIGITS)[..., 0].tolist() == expected


@pytest.mark.parametrize("flip", FLIPS)
@pytest.mark.parametrize("rotate", ROTATIONS)
def test_the_calibration_follows_the_picture(rotate, flip):
    matrix = np.array([[70.0, 0, 30], [0, 60, 26], [0, 0, 1]])
    camera = Camera(64, 48, matrix, np.array([0.1, 0, 0.02, -0.03, 0]), "plumb_bob")
    framing, picture = Framing(rotate, flip, "4,2,56,40"), np.zeros((48, 64, 1))
    picture[8, 55] = 1
    row, column, _ = np.argwhere(framing.picture(picture))[0]
    framed = framing.camera(camera)
    assert framed.size == framing.picture(picture).shape[1::-1]
    before, after = (
        np.prod(np.cos(one.directions(np.array(pixel) + 0.5)))  # of the angle from the axis
        for one, pixel in ((camera, (55, 8)), (framed, (column, row)))
    )
    assert after == pytest.approx(before, abs=1e-6)


def test_half_a_stereo_picture_keeps_only_the_calibration_of_one_view():
    one, both = Camera.from_fov(60, 640, 480), Camera.from_fov(60, 1280, 480)
    assert Framing(crop="left").camera(one) == one and Framing(crop="left").camera(both) is None


@pytest.mark.parametrize(
    "given", [{"rotate": 45}, {"flip": "x"}, {"crop": "1,2"}, {"crop": "3,0,2,2"}]
)
def test_bad_framings(given):
    with pytest.raises(SbmError):
        Framing(**given).picture(DIGITS)


@pytest.mark.parametrize("detector", ["auto", "viola_jones"])
@pytest.mark.parametrize(("turns", "words"), [(1, "side"), (2, "upside down"), (3, "side")])
def test_a_turned_picture_gives_no_faces_until_it_is_upright(detector, turns, words):
    upright, tracker = wall(240, 240), FaceTracker(detector)
    paste(upright, resized(portraits()[0], 64), np.array([120.0, 140.0]))
    turned = np.ascontiguousarray(np.rot90(upright, turns))
    assert not any(tracker.push(time, turned).faces for time in (0, 0.5, 1))
    fault = tracker.orientation.fault
    assert words in fault.cause and f"{90 * turns} degrees" in fault.remedy
    frames = [tracker.push(time, Framing(90 * turns).picture(turned)) for time in (3, 3.1, 3.2)]
    assert len(frames[-1].faces) == 1 and tracker.orientation.fault is None
