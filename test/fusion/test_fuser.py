import math
from dataclasses import replace

import numpy as np
import pytest
from support.talking import CAMERA, LEFT, MIDDLE, RIGHT, STEP, face, play, speaking, voice

from sbm_ros.core.camera import Camera
from sbm_ros.core.rotations import from_yaw_pitch, no_pose, to_head, to_matrix
from sbm_ros.fusion.fuser import Fuser
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.vision.faces import FaceFrame

TRIO = [face(1, LEFT), face(2, MIDDLE), face(3, RIGHT)]


def faceless(frame):
    return [one.source.id for one in frame.speakers if one.face is None]


@pytest.mark.parametrize("motion", [None, 0.45, 0.9])
def test_a_voice_right_on_a_face_is_its_own_if_the_mouth_may_be_moving(motion):
    frames = play([face(1, LEFT), face(2, MIDDLE, motion)], [voice(7, MIDDLE)])
    assert all(speaking(frame) == {2} and not faceless(frame) for frame in frames)
    silent, talker = frames[-1].speakers
    assert talker.probability > 0.9 and silent.probability < 0.01
    assert talker.source.id == 7


@pytest.mark.parametrize("delay", [0, 0.08])
def test_a_mouth_that_is_clearly_still_leaves_the_voice_without_a_face(delay):
    frames = play([face(1, MIDDLE, 0.1)], [voice(7, MIDDLE)], delay=delay)
    assert all(not speaking(frame) and faceless(frame) == [7] for frame in frames)
    assert frames[-1].speakers[0].probability < 0.05 and frames[-1].main == 1


def test_stillness_in_an_old_picture_rules_nobody_out():
    assert speaking(play([face(1, MIDDLE, 0.1)], [voice(7, MIDDLE)], delay=0.6)[-1]) == {1}


def test_a_mouth_may_rest_for_a_vowel_but_not_for_good():
    frames = play(lambda t: [face(1, MIDDLE, 0.8 * (t < 0.5))], [voice(7, MIDDLE)], 1.5)
    assert all(speaking(frame) == {1} for frame in frames if frame.time < 0.85)
    assert not any(speaking(frame) for frame in frames if frame.time > 1.05)


def test_a_thing_is_no_speaker():
    knock = replace(voice(1, LEFT), kind="sound")
    last = play([face(1, LEFT, 0.9), face(2, RIGHT, 0.9)], [knock, voice(2, RIGHT)])[-1]
    assert speaking(last) == {2} and not faceless(last) and last.main == 1
    assert play(TRIO, [knock])[-1].main is None


def test_an_elevation_far_off_does_not_lose_the_face():
    assert speaking(play(TRIO, [voice(1, (LEFT[0], LEFT[1] - 230))])[-1]) == {1}


@pytest.mark.parametrize("mover", [1, 2])
def test_motion_decides_between_faces_in_one_column(mover):
    faces = [face(id, (300, v), 0.8 * (id == mover)) for id, v in ((1, 160), (2, 340))]
    assert speaking(play(faces, [voice(1, (300, 190))])[-1]) == {mover}


def test_two_voices_nearest_one_face_get_a_face_each():
    faces = [face(1, (300, 240), 0.8), face(2, (390, 240), 0.8)]
    last = play(faces, [voice(5, (335, 240)), voice(6, (295, 240))])[-1]
    assert [one.source.id for one in last.speakers] == [6, 5]


def test_one_talker_heard_as_two_is_not_given_a_still_neighbour():
    faces = [face(1, (200, 175), 0.3), face(2, (215, 410), 0.8)]
    assert speaking(play(faces, [voice(1, (205, 390)), voice(2, (200, 380))])[-1]) == {2}


@pytest.mark.parametrize("motion", [None, 0.9])
def test_a_mouth_that_cannot_be_judged_speaks_beside_another_talker(motion):
    faces = [face(1, LEFT), face(2, MIDDLE, motion)]
    assert speaking(play(faces, [voice(1, LEFT), voice(2, MIDDLE)])[-1]) == {1, 2}


def test_a_hidden_talker_is_not_given_to_a_neighbour_who_chews():
    last = play([face(1, LEFT, 0.9), face(3, RIGHT)], [voice(4, MIDDLE)])[-1]
    assert speaking(last) == set() and faceless(last) == [4]
    assert last.speakers[-1].probability > 0.8


@pytest.mark.parametrize("side", ["left", "above"])
def test_a_voice_outside_the_calibrated_range_needs_a_mouth_that_plainly_talks(side):
    rough = [replace(voice(1, LEFT), outside=side)]
    assert speaking(play([face(1, (30, 300), 0.8)], rough)[-1]) == {1}
    assert not speaking(play([face(1, RIGHT, 0.8)], rough)[-1])
    frames = play([face(1, LEFT)], rough)
    assert all(not speaking(frame) and faceless(frame) == [1] for frame in frames)
    assert max(frame.speakers[0].probability for frame in frames) < 0.5


def test_a_voice_with_no_elevation_takes_the_mouths():
    fuser = Fuser()
    fuser.set_camera(CAMERA)
    last = play(TRIO, [voice(1, RIGHT, level=True)], fuser=fuser)[-1]
    assert speaking(last) == {3}
    assert last.main_direction == pytest.approx(CAMERA.directions(RIGHT))


def test_a_model_without_a_camera_needs_the_live_one():
    fuser = Fuser()
    bare = [replace(voice(1, RIGHT), u=None, v=None, pixel_covariance=None)]
    last = play(TRIO, bare, fuser=fuser, model_size=None)[-1]
    assert faceless(last) == [1] and "CameraInfo" in fuser.fault.cause
    fuser.set_camera(CAMERA.scaled(1280, 960))
    last = play(TRIO, bare, fuser=fuser, model_size=None)[-1]
    assert speaking(last) == {3} and fuser.fault is None
    assert last.speakers[2].source.u == pytest.approx(RIGHT[0])


@pytest.mark.parametrize("zoom", [0.5, 3])
def test_the_videos_resolution_changes_no_probability(zoom):
    voices = [voice(1, (MIDDLE[0] + 60, 300))]
    resized = [face(one.id, one.mouth, zoom=zoom) for one in TRIO]
    expected = play(TRIO, voices)[-1].speakers[1]
    found = play(resized, voices, size=(int(640 * zoom), int(480 * zoom)))[-1].speakers[1]
    assert 0.5 < expected.probability < 0.99
    assert found.probability == pytest.approx(expected.probability)
    assert found.source.u == pytest.approx(zoom * expected.source.u)


def test_a_cropped_video_is_matched_through_its_own_camera_info():
    fuser, wide = Fuser(), Camera.from_fov(45, 1280, 720)
    faces = [face(1, tuple(wide.pixels(CAMERA.directions(LEFT))))]
    play(faces, [voice(1, LEFT)], fuser=fuser, size=wide.size)
    assert "another shape" in fuser.fault.cause
    fuser.set_camera(wide)
    assert speaking(play(faces, [voice(1, LEFT)], fuser=fuser, size=wide.size)[-1]) == {1}
    assert fuser.fault is None


@pytest.mark.parametrize(("delay", "fps"), [(0, 25), (0.5, 25), (1.5, 25), (0.2, 2)])
def test_a_walker_is_matched_through_late_or_slow_video(delay, fps):
    def mouth(t):
        return 20 + 150 * t, 240

    frames = play(
        lambda t: [face(1, mouth(t))], lambda t: [voice(1, mouth(t))], 4, delay=delay, fps=fps
    )
    assert faceless(frames[0]) == ([1] if delay else [])
    assert all(speaking(frame) == {1} for frame in frames if frame.time > delay + 0.6)


def glance(t):
    """The head turns 18 degrees left and 9 up in a fifth of a second, and stops dead."""
    share = min(max((t - 0.5) / 0.2, 0), 1)
    return to_matrix(from_yaw_pitch(math.radians(18) * share, math.radians(9) * share))


def seated(t):
    """The direction from that head of someone who sits still."""
    return to_head(glance(t), np.radians([9.0, 4.0]))


def play_glance(poses, delay):
    fuser = Fuser(poses=poses)
    fuser.set_camera(CAMERA)
    return play(
        lambda t: [face(1, CAMERA.pixels(seated(t)), 0.8)],
        lambda t: [voice(1, CAMERA.pixels(seated(t)))],
        1.5,
        delay=delay,
        fuser=fuser,
    )


@pytest.mark.parametrize("delay", [0, 0.3])
def test_a_face_is_carried_by_the_heads_turn(delay):
    for frame in play_glance(glance, delay)[15:]:
        assert speaking(frame) == {1} and not faceless(frame)
        assert frame.main_direction == pytest.approx(seated(frame.time), abs=1e-6)


@pytest.mark.parametrize(
    "poses",
    [no_pose, lambda t: glance(t) if t < 0.6 else None, lambda t: glance(t) if t > 0.6 else None],
    ids=["never", "stops", "starts"],
)
def test_the_talker_does_not_overshoot_without_a_pose(poses):
    frames = play_glance(poses, 0.05)
    assert min(frame.main_direction[0] for frame in frames) == pytest.approx(seated(1)[0])
    assert all(speaking(frame) == {1} for frame in frames if frame.time > 0.8)


def test_a_face_that_the_turn_leaves_behind_the_camera_gets_no_voice():
    fuser = Fuser(poses=lambda t: to_matrix(from_yaw_pitch(3.0 * (t > 0.5), 0)))
    fuser.set_camera(CAMERA)
    last = play(lambda t: TRIO if t < 0.5 else None, [voice(1, MIDDLE)], fuser=fuser)[-1]
    assert faceless(last) == [1] and last.speakers[1].azimuth == pytest.approx(-3.0)


def test_pictures_that_arrive_early_are_not_used_early():
    def faces(t):
        return [face(1, LEFT if t < 1 else RIGHT, 0.5 + 0.4 * math.sin(9 * t))]

    early, timely = (play(faces, [voice(1, LEFT)], 2, delay=delay) for delay in (-5, 0))
    assert [(one.speakers[0].face, one.speakers[0].probability) for one in early] == [
        (one.speakers[0].face, one.speakers[0].probability) for one in timely
    ]


def test_faces_expire_when_the_video_stops_and_voices_go_on():
    frames = play(lambda t: TRIO if t < 1 else None, [voice(1, LEFT)], 3)
    assert all(speaking(frame) == {1} for frame in frames if frame.time < 1.9)
    assert all(len(frame.speakers) == 1 and faceless(frame) for frame in frames if frame.time > 2.1)


@pytest.mark.parametrize(("offset", "word"), [(-60, "60 s behind"), (60, "60 s ahead")])
def test_clocks_apart_are_reported(offset, word):
    fuser = Fuser()
    fuser.push_faces(FaceFrame(100 + offset, CAMERA.size, tuple(TRIO)))
    frame = fuser.push_sources(SourceFrame(100, 0, (voice(1, LEFT),), CAMERA.size))
    assert faceless(frame) == [1] and word in fuser.fault.cause


def test_speaking_outlasts_the_voice_by_a_step():
    frames = play(TRIO, lambda t: [voice(1, LEFT)] if t < 1 else [], 2)
    held = max(frame.time for frame in frames if speaking(frame))
    assert 1.0 < held < 1.06
    assert frames[-1].main is None and frames[-1].speakers[0].probability < 0.05


@pytest.mark.parametrize(("motion", "expected"), [(0.8, {1, 3}), (0.0, {3})])
def test_a_masked_voice_is_held_only_while_its_mouth_moves(motion, expected):
    def voices(t):
        return [voice(2, RIGHT), voice(1, LEFT)][: 2 if t < 1 else 1]

    def faces(t):
        return [face(1, LEFT, 0.8 if t < 1 else motion), face(3, RIGHT)]

    assert speaking(play(faces, voices, 1.3)[-1]) == expected


@pytest.mark.parametrize(
    ("spoke", "motion", "expected"), [(True, 0.8, {1}), (True, 0.0, set()), (False, 0.8, set())]
)
def test_a_sound_masks_only_a_voice_that_was_heard_and_whose_mouth_moves(spoke, motion, expected):
    def sources(t):
        return [voice(1, LEFT)] * (spoke and t < 1) + [replace(voice(2, RIGHT), kind="sound")]

    frames = play(lambda t: [face(1, LEFT, 0.8 if t < 1 else motion)], sources, 2)
    assert all(speaking(frame) == expected for frame in frames if 1.1 < frame.time < 1.4)
    assert not any(speaking(frame) for frame in frames if frame.time > 1.6)


def test_a_stray_step_is_not_held():
    frames = play(TRIO, lambda t: [voice(1, LEFT)] if abs(t - 0.48) < STEP / 2 else [])
    assert sum(bool(speaking(frame)) for frame in frames) == 1


def test_the_main_talker_keeps_the_floor_until_silent():
    def voices(t):
        return [voice(2, RIGHT)] * (t > 0.5) + [voice(1, LEFT)] * (t < 1.5)

    frames = play(TRIO, voices, 2.5)
    left, right = CAMERA.directions([LEFT, RIGHT])
    for frame in frames:
        if not 1.5 < frame.time < 1.8:
            expected = left if frame.time <= 1.5 else right
            assert frame.main_direction == pytest.approx(expected, abs=1e-3)


def test_a_new_stream_forgets_who_was_speaking():
    fuser = Fuser()
    last = play(TRIO, [voice(1, LEFT)], fuser=fuser)[-1]
    assert not speaking(fuser.push_sources(SourceFrame(last.time + STEP, 0, (), stream=1)))
