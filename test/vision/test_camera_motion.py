"""Faces keep their ids while the head turns."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from sbm_ros.core.camera import Camera
from sbm_ros.core.rotations import from_yaw_pitch, no_pose, to_head, to_matrix
from sbm_ros.simulation.picture import paste, resized, wall
from sbm_ros.simulation.samples import portraits
from sbm_ros.vision.camera_motion import CameraMotion
from sbm_ros.vision.detectors import open_detector
from sbm_ros.vision.face_tracking import FaceTracker

CAMERA = Camera.from_fov(60, 320, 240)
SEATS = np.radians([[0.0, 0.0], [75.0, 20.0]])
needs_yunet = pytest.mark.skipif(open_detector()[0].name != "yunet", reason="needs YuNet")


@pytest.fixture(scope="module")
def photos():
    return [resized(portrait, 48) for portrait in portraits()[:2]]


def head(t, away=1.0):
    """It turns to the second seat at 90 degrees a second, stays for `away` s, and turns back."""
    there = 0.2 + 75 / 90
    share = np.interp(t, [0.2, there, there + away, 2 * there + away - 0.2], [0, 1, 1, 0])
    return to_matrix(from_yaw_pitch(*share * SEATS[1]))


def watch(photos, times, truth, poses, seats=SEATS):
    """The ids that each seat was seen under. No box may be elsewhere."""
    tracker, ids = FaceTracker(), [set() for _ in seats]
    tracker.camera, tracker.poses = CAMERA.scaled(640, 480), poses
    for time in times:
        image, mouths = wall(*CAMERA.size), CAMERA.pixels(to_head(truth(time), seats))
        for photo, mouth in zip(photos, mouths, strict=True):
            if np.abs(mouth).max() < 1000:
                paste(image, photo, mouth)
        faces = tracker.push(time, image).faces
        for face in faces:
            apart = np.linalg.norm(mouths - face.mouth, axis=1)
            assert np.nanmin(apart) < 15
            ids[np.nanargmin(apart)].add(face.id)
    assert faces
    return ids


def test_people_return_with_their_ids_after_a_minute(photos):
    def pose(t):
        return head(t, away=60)

    times = np.r_[0:1.2:0.04, 2:61:4, 61:62.2:0.04]
    assert watch(photos, times, pose, pose) == [{1}, {2}]


@pytest.mark.parametrize(("turned", "expected"), [(True, 1), (False, 2)])
def test_a_face_lost_at_the_edge_is_remembered_only_if_a_turn_took_it_there(
    photos, turned, expected
):
    tracker = FaceTracker()
    tracker.camera = CAMERA
    for time in np.r_[0:1.2:0.04, 2, 3, 7.9, 8.04:8.7:0.04]:
        yaw = np.radians(np.interp(time, [0, 0.6, 8, 8.4], [0, 28, 28, 0]))
        jitter = np.radians(0.05) * np.sin(40 * time)
        pose = to_matrix(from_yaw_pitch(yaw * turned + jitter, 0))
        tracker.poses = lambda _, pose=pose: pose
        image = wall(*CAMERA.size)
        if not 1.5 < time < 8:
            paste(image, photos[0], CAMERA.pixels(np.array([-yaw, 0.0])))
        faces = tracker.push(time, image).faces
    assert [face.id for face in faces] == [expected]


def side_lit(photo, strength=0.3):
    """The portrait with a lamp on one side: its look then correlates 0.9 with its own."""
    across = (np.arange(photo.image.shape[1]) - photo.mouth[0]) / photo.face_width
    lit = photo.image * (1 + strength * np.tanh(3 * across))[:, None]
    return replace(photo, image=np.clip(lit, 0, 255).astype(np.uint8))


def look_around(yaws, photo_at, seconds):
    """Each picture's time, true mouth and ids, as the head takes `yaws` (times, degrees)."""
    tracker, seen = FaceTracker(), []
    tracker.camera = CAMERA
    tracker.poses = lambda t: to_matrix(from_yaw_pitch(np.radians(np.interp(t, *yaws)), 0))
    for time in np.r_[0:seconds:0.04]:
        image, mouth = wall(*CAMERA.size), CAMERA.pixels(to_head(tracker.poses(time), SEATS[0]))
        if (photo := photo_at(time)) is not None:
            paste(image, photo, mouth)
        seen.append((time, mouth[0], [face.id for face in tracker.push(time, image).faces]))
    return seen


@needs_yunet
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("seconds", [0.5, 0.7, 1.0])
def test_a_face_is_reported_as_a_turn_brings_it_back_over_the_edge(photos, side, seconds):
    yaws = [0.2, 0.7, 2, 2 + seconds], [0, 50 * side, 50 * side, 0]
    seen, half = look_around(yaws, lambda t: photos[0], 3), photos[0].face_width / 2
    back = [ids for time, u, ids in seen if time > 2 and half < u < CAMERA.width - half]
    assert back and all(ids == [1] for ids in back)


@needs_yunet
@pytest.mark.parametrize("start", [-29.5, 28.7])
def test_a_face_first_seen_at_the_edge_is_known_after_a_turn(photos, start):
    yaws = [0.4, 1, 2.4, 2.9, 4, 4.5], [start, 0, 0, 50, 50, 0]
    seen = look_around(yaws, lambda t: photos[0], 5)
    assert seen[5][2] == seen[-1][2] == [1]


@needs_yunet
@pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 0)])
def test_whoever_takes_a_seat_while_the_head_is_turned_away_is_someone_new(photos, first, second):
    yaws = [0.2, 0.7, 2, 3], [0, 50, 50, 0]
    seen = look_around(yaws, lambda t: photos[first if t < 1.5 else second], 3.2)
    assert seen[0][2] == [1] and seen[-1][2] == [2]
    assert not any(1 in ids for time, _, ids in seen if time > 1.5)


@needs_yunet
@pytest.mark.parametrize(("turn", "expected"), [(50, 1), (0, 2)])
def test_a_changed_look_keeps_its_id_only_if_a_turn_hid_the_face(photos, turn, expected):
    def photo_at(t):
        return photos[0] if t < 0.8 else None if t < 2 else side_lit(photos[0])

    seen = look_around(([0.2, 0.7, 2, 2.5], [0, turn, turn, 0]), photo_at, 3)
    assert seen[-1][2] == [expected]


def test_a_pose_that_comes_and_goes(photos):
    def pose(t):
        return None if t < 0.3 or 0.45 < t < 0.6 or round(t * 25) % 5 == 0 else head(t)

    assert watch(photos, np.r_[0:3.2:0.04], head, pose) == [{1}, {2}]


def test_without_a_pose_the_picture_shows_the_turn(photos):
    def truth(t):
        return to_matrix(
            from_yaw_pitch(np.radians(np.interp(t, [0, 0.6, 1, 1.6], [0, 50, 50, 0])), 0)
        )

    seats = np.radians([[0.0, 0.0], [40.0, 5.0]])
    assert watch(photos, np.r_[0:1.8:0.04], truth, no_pose, seats) == [{1}, {2}]


@pytest.mark.parametrize("turn", [(3.0, 0.0), (-1.0, 2.0), (0.0, 0.0)])
def test_the_turn_is_read_from_a_room_and_not_from_a_passer_by(turn):
    rng, camera = np.random.default_rng(0), Camera.from_fov(60, 160, 120)
    room = cv2.resize(rng.integers(0, 255, (20, 26), np.uint8), camera.size)
    rotation = to_matrix(from_yaw_pitch(*np.radians(turn)))
    pixels = np.stack(np.meshgrid(range(160), range(120)), axis=-1)
    shown = camera.pixels(to_head(rotation.T, camera.directions(pixels))).astype(np.float32)
    turned = cv2.remap(room, shown, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
    turned[50:, 60:90] = room[50:, 66:96]
    motion = CameraMotion()
    motion.push(0.0, room, camera, None)
    motion.push(0.04, turned, camera, None)
    np.testing.assert_allclose(motion.rotation, rotation, atol=np.radians(0.3))
