"""What is drawn on the picture."""

from dataclasses import replace

import numpy as np
import pytest
from support.talking import CAMERA, LEFT, MIDDLE, RIGHT, face, play, voice

from sbm_ros.localization.sources import SourceFrame
from sbm_ros.output.overlay import FACE_COLOURS, FACELESS, NON_SPEECH, draw_overlay

GREY = np.full((480, 640, 3), 100, np.uint8)


def painted(image, colour):
    """(N, 2) the pixels that have `colour`."""
    return np.argwhere(np.abs(image.astype(int) - colour).max(axis=2) < 20)[:, ::-1]


@pytest.mark.parametrize("zoom", [1, 2])
def test_only_the_speaking_face_is_coloured(zoom):
    picture = GREY.repeat(zoom, 0).repeat(zoom, 1)
    image = draw_overlay(picture, None, play([face(1, LEFT), face(2, RIGHT)], [voice(1, LEFT)])[-1])
    assert np.median(painted(image, FACE_COLOURS[0])[:, 0]) / zoom == pytest.approx(110, abs=15)
    assert not len(painted(image, FACE_COLOURS[1]))
    assert (image[:, 400 * zoom :] != 100).any() and (picture == 100).all()


@pytest.mark.parametrize("fused", [False, True])
@pytest.mark.parametrize(("u", "column"), [(530.0, 530), (-900.0, 12)])
def test_a_thing_is_small_and_grey(fused, u, column):
    knock = replace(voice(1, RIGHT), u=u, kind="sound")
    speakers = play([], [knock])[-1] if fused else None
    image = draw_overlay(GREY, SourceFrame(0, 0, (knock,), CAMERA.size), speakers)
    assert np.ptp(image, axis=2).max() < 10
    assert np.abs(painted(image, NON_SPEECH) - (column, RIGHT[1])).max() < 50


def test_the_ellipse_holds_nine_tenths():
    source = replace(voice(1, MIDDLE), pixel_covariance=np.diag([50.0, 10.0]) ** 2)
    image = draw_overlay(GREY, SourceFrame(0, 0, (source,), CAMERA.size), None)
    columns = np.flatnonzero((image[220] != 100).any(axis=1))
    assert [columns[0], columns[-1]] == pytest.approx([320 - 107.3, 320 + 107.3], abs=3)


@pytest.mark.parametrize(
    ("changes", "edge"),
    [
        ({"u": -900.0}, (0, 220)),
        ({"u": 1e12, "pixel_covariance": np.eye(2) * 1e20}, (640, 220)),
        ({"v": 2000.0}, (320, 480)),
        ({"u": 630.0, "outside": "right"}, (640, 220)),
        ({"u": None, "v": None, "pixel_covariance": None, "azimuth": 2.0}, (0, 240)),
    ],
)
def test_a_voice_out_of_the_picture_gets_an_arrow_on_its_side(changes, edge):
    sources = SourceFrame(0, 0, (replace(voice(1, MIDDLE), **changes),), CAMERA.size)
    distances = np.linalg.norm(painted(draw_overlay(GREY, sources, None), FACELESS) - edge, axis=1)
    assert distances.min() < 15 and distances.max() < 220


@pytest.mark.parametrize("shape", [(1, 1), (24, 32), (480, 40)])
def test_drawing_fits_any_picture(shape):
    frame = play([face(1, (5, 5)), face(2, RIGHT)], [voice(1, (5, 5), True), voice(2, MIDDLE)])[-1]
    assert draw_overlay(np.zeros((*shape, 3), np.uint8), None, frame).shape == (*shape, 3)
