"""A face's region, picture and place."""

from dataclasses import replace

import numpy as np
import pytest
from support.people import FACE, SIZE

from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.ros.hri.face_views import PicturePairing, cropped, place, region
from sbm_ros.vision.faces import Face, FaceFrame

WHITE = np.full((SIZE[1], SIZE[0], 3), 255, np.uint8)


def test_a_face_at_the_edge_is_cut_off_centred_and_padded():
    face = replace(FACE, box=(-40.0, 380.0, 80.0, 160.0))
    assert region(face, SIZE) == [0.0, 380 / 480, 40 / 640, 1.0]
    columns = np.flatnonzero(cropped(face, WHITE).all(axis=(0, 2)))
    assert (columns[0], columns[-1]) == (38, 88)  # 40 by 100 pixels, as 51 by 128
    assert not cropped(replace(FACE, box=(700.0, 0.0, 80.0, 100.0)), WHITE).any()


@pytest.mark.parametrize("eyes", [(1.0, 0.0, 0.0), (2.0, -1.5, 0.0), (1.5, 0.5, 0.8)])
def test_an_adults_face_is_placed_where_it_is(eyes):
    camera = Camera.from_fov(100, *SIZE)
    (focal, _, cx), (_, _, cy), _ = camera.matrix
    x, y, z = eyes
    mouth, height = (cx - focal * y / x, cy - focal * (z - 0.07) / x), focal * 0.19 / x
    azimuth, elevation, metres = place(Face(1, (0, 0, 1, height), mouth, 1.0), camera)
    assert (azimuth, elevation) == pytest.approx(
        (np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))), abs=0.002
    )
    assert metres == pytest.approx(np.linalg.norm(eyes), rel=0.03)


def test_faces_are_paired_only_with_their_own_picture():
    pairing = PicturePairing()
    pairing.frames.extend(FaceFrame(time, SIZE, ()) for time in (1.0, 1.08))
    pairing.pictures.append((1.04, WHITE // 2))
    assert pairing.take() is None
    pairing.pictures.append((1.08, WHITE))
    frame, bgr = pairing.take()
    assert frame.time == 1.08 and bgr is WHITE and not (pairing.frames or pairing.pictures)
    pairing.frames.append(FaceFrame(2.0, SIZE[::-1], ()))
    pairing.pictures.append((2.0, WHITE))
    with pytest.raises(SbmError, match=r"found in 480x640.*image_rotate"):
        pairing.take()
