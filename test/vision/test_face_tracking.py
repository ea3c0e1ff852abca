import cv2
import numpy as np
import pytest

from sbm_ros.core.errors import SbmError
from sbm_ros.data.video import read_video
from sbm_ros.simulation.picture import paste, resized, wall
from sbm_ros.simulation.samples import portraits
from sbm_ros.vision import detectors
from sbm_ros.vision.face_tracking import FaceTracker
from sbm_ros.vision.mouth_motion import is_covered
from sbm_ros.vision.patches import colour_patch

YUNET_RUNS = detectors.open_detector()[0].name == "yunet"
needs_yunet = pytest.mark.skipif(not YUNET_RUNS, reason="needs YuNet's weights and OpenCV 4.8")


@pytest.fixture(scope="module")
def photos():
    return [resized(portrait, 64) for portrait in portraits()[:2]]


def picture(*people):
    image = wall(400, 240)
    for photo, mouth, *opening in people:
        paste(image, photo, np.array(mouth, float), *opening)
    return image


def follow(draw, seconds, fps=25, detector="auto"):
    tracker = FaceTracker(detector)
    return [tracker.push(t, draw(t)) for t in np.arange(round(seconds * fps)) / fps]


def ids(frames):
    return {face.id for frame in frames for face in frame.faces}


@pytest.mark.parametrize("detector", [pytest.param("yunet", marks=needs_yunet), "viola_jones"])
def test_a_walking_face_keeps_its_id_and_its_mouth(photos, detector):
    def draw(t):
        return picture((photos[0], (70 + 90 * t, 140)), (photos[1], (330, 150)))

    frames = follow(draw, 1.2, detector=detector)
    assert ids(frames) == {1, 2}
    for frame in frames[5:]:
        mouths = sorted(face.mouth for face in frame.faces)
        np.testing.assert_allclose(mouths, [(70 + 90 * frame.time, 140), (330, 150)], atol=8)


def test_a_hidden_face_is_dropped_and_comes_back_as_itself(photos):
    frames = follow(lambda t: picture() if 0.5 < t < 2 else picture((photos[0], (150, 140))), 2.5)
    assert all(frame.faces for frame in frames if frame.time < 0.5 or frame.time > 2.2)
    assert not any(frame.faces for frame in frames if 0.5 < frame.time < 2)
    assert ids(frames) == {1}


@needs_yunet
@pytest.mark.parametrize("fps", [5, 25])
def test_faces_that_cross_keep_their_ids(photos, fps):
    def draw(t):
        return picture((photos[1], (340 - 140 * t, 135)), (photos[0], (60 + 140 * t, 145)))

    frames = follow(draw, 2, fps)
    assert [face.mouth[0] < 200 for face in frames[0].faces] == [True, False]
    assert [(face.id, face.mouth[0] < 200) for face in frames[-1].faces] == [(1, False), (2, True)]


def test_someone_elsewhere_or_much_later_is_someone_new(photos):
    tracker, found = FaceTracker(), []
    for time, u in (0, 60), (1, 340), (20, 340):
        found.append([face.id for face in tracker.push(time, picture((photos[0], (u, 140)))).faces])
    assert found == [[1], [2], [3]]


@pytest.mark.parametrize("gap", [1.0, 3.0, 6.5])
@pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 0)])
def test_someone_who_takes_anothers_seat_is_someone_new(photos, gap, first, second):
    def draw(t):
        sitter = photos[first if t < 0.5 else second]
        return picture() if 0.5 <= t < 0.5 + gap else picture((sitter, (150, 140)))

    frames = follow(draw, 1.2 + gap, 12)
    assert [[face.id for face in frames[at].faces] for at in (3, -1)] == [[1], [2]]


@needs_yunet
@pytest.mark.parametrize(("returning", "expected"), [(0, 1), (1, 2)])
def test_only_the_one_who_walked_out_comes_back_with_that_id(photos, returning, expected):
    def draw(t):
        return picture((photos[returning if t > 1.5 else 0], (520 - 200 * abs(t - 1.5), 140)))

    frames = follow(draw, 3, 12)
    assert [[face.id for face in frames[at].faces] for at in (3, -1)] == [[1], [expected]]


@needs_yunet
def test_faces_that_cross_at_the_pictures_edge_do_not_share_an_id(photos):
    def draw(t):
        leaving, coming = 250 + 150 * t, 600 - 180 * t
        return picture((photos[0], (leaving, 140)), (photos[1], (coming, 145)))

    frames = follow(draw, 2)
    assert [[face.id for face in frames[at].faces] for at in (3, -1)] == [[1], [2]]


@needs_yunet
@pytest.mark.parametrize("u", [380, 394])
def test_a_face_that_comes_over_the_edge_just_as_another_is_lost_is_someone_new(photos, u):
    def draw(t):
        return picture((photos[0], (u - 45, 140)) if t < 0.5 else (photos[1], (u, 140)))

    frames = follow(draw, 1.4)
    assert ids(frames[:13]) == {1} and ids(frames[13:]) == {2}


@needs_yunet
def test_no_filmed_person_gets_the_id_of_another_in_the_same_seat(shared):
    clips = sorted((shared / "data/video_grid").glob("??????.mpg"))
    tracker, empty, found = FaceTracker(), np.zeros((288, 360, 3), np.uint8), []
    for turn, clip in enumerate(clips):
        frames = list(read_video(clip))
        # Each is seen, is gone for a second, is seen again, and leaves the seat to the next.
        for visit, start in enumerate((0, 60)):
            time = 4 * turn + 2 * visit
            for step in range(4):
                faces = tracker.push(time + 0.16 * step, frames[start + 4 * step].bgr).faces
            found += [face.id for face in faces]
            tracker.push(time + 0.6, empty)
    assert len(found) == 2 * len(clips)
    assert len(set(zip(found, np.arange(len(found)) // 2, strict=True))) == len(set(found))
    assert sum(a == b for a, b in zip(found[::2], found[1::2], strict=True)) >= len(clips) - 1


@needs_yunet
def test_someone_who_walks_up_from_afar_is_found_at_once():
    def draw(t):
        image = wall(640, 480)
        if t > 0.01:
            u = round(420 - 40 * t)
            cv2.rectangle(image, (u - 22, 190), (u + 22, 400), (90, 60, 50), cv2.FILLED)
            paste(image, resized(portraits()[0], 16), np.array([u, 180.0]))
        return image

    assert all(len(frame.faces) == 1 for frame in follow(draw, 1, 12) if frame.time > 0.45)


def test_repeated_and_restarted_stamps_and_a_new_size(photos):
    tracker, image = FaceTracker(), picture((photos[0], (150, 140)))
    for time, zoom in (9.0, 1), (9.0, 1), (8.9, 1), (0.0, 1), (0.04, 4):
        (face,) = tracker.push(time, cv2.resize(image, None, fx=zoom, fy=zoom)).faces
        np.testing.assert_allclose(np.divide(face.mouth, zoom), (150, 140), atol=8)


@pytest.mark.parametrize("shape", [(1, 1), (33, 33), (2, 4000), (4000, 50)])
def test_odd_pictures_have_no_faces(shape):
    assert FaceTracker().push(0, np.zeros((*shape, 3), np.uint8)).faces == ()


@pytest.mark.parametrize("fps", [7, 25, 60])
def test_speech_moves_a_mouth_and_shaking_noise_and_flicker_do_not(photos, fps):
    rng = np.random.default_rng(0)

    def draw(t):
        talker = photos[0], (110, 140), 0.5 + 0.5 * np.sin(19 * t)
        shake = cv2.getRotationMatrix2D((200, 140), 5 * np.sin(4 * t), 1 + 0.05 * np.sin(3 * t))
        shake[:, 2] += 15 * np.sin(5 * t), 8 * np.sin(9 * t)
        image = cv2.warpAffine(picture(talker, (photos[1], (290, 140))), shake, (400, 240))
        noise = rng.normal(0, 3, (240, 400, 1))
        return np.clip(image * (0.9 + 0.1 * np.sin(7 * t)) + noise, 0, 255).astype(np.uint8)

    frames = follow(draw, 1.2, fps)
    levels = np.array([[face.mouth_motion for face in f.faces] for f in frames if f.time > 0.4])
    talker, listener = np.median(levels, axis=0)
    assert talker > 0.55 and listener < 0.25


def mask(colour, pleats=0.2, pattern=0.0):
    """Paints cloth over the nose, mouth and chin of a face whose mouth is at (150, 140)."""
    down, across = np.mgrid[:240, :400]
    covered = np.hypot((across - 150) / 32, (down - 143) / 25) < 1
    shade = 1 - pleats * (down / 9 % 1) + pattern * np.sin(across / 1.5) * np.sin(down / 1.5)
    return lambda image: np.where(covered[..., None], shade[..., None] * colour, image)


def cover(image):
    return cv2.ellipse(image, (150, 142), (28, 20), 0, 0, 360, (220, 200, 170), -1)


@needs_yunet
@pytest.mark.parametrize(
    ("spoil", "noise", "fps", "judged"),
    [
        (lambda image: image, 1, 25, True),
        (lambda image: image, 1, 4, False),
        (lambda image: cv2.resize(image, None, fx=0.33, fy=0.33), 1, 25, False),
        (lambda image: cv2.GaussianBlur(image, (0, 0), 4), 1, 25, False),
        (cover, 1, 25, False),
        (mask((225, 200, 160)), 1, 25, False),
        (mask((150, 180, 220), pleats=0.3), 1, 25, False),
        (mask((200, 200, 200), pattern=0.25), 1, 25, False),
        (lambda image: image.mean(2, keepdims=True).repeat(3, 2), 1, 25, True),
        (lambda image: image, 25, 25, False),
    ],
    ids=[
        "clear",
        "seldom",
        "small",
        "blurred",
        "covered",
        "pleated",
        "beige",
        "patterned",
        "grey",
        "noisy",
    ],
)
def test_a_mouth_is_called_still_only_where_speech_would_show(photos, spoil, noise, fps, judged):
    rng = np.random.default_rng(0)

    def draw(t):
        image = spoil(picture((photos[0], (150, 140))))
        return np.clip(image + rng.normal(0, noise, image.shape), 0, 255).astype(np.uint8)

    frames = follow(draw, 0.8, fps)
    assert all(face.mouth_motion is None for f in frames if f.time < 0.2 for face in f.faces)
    level = frames[-1].faces[0].mouth_motion
    assert level < 0.1 if judged else level is None


@needs_yunet
@pytest.mark.parametrize(("width", "lamp", "wait"), [(64, 30, 0.25), (18, 0, 0.35), (18, 30, 1.7)])
def test_a_newcomer_is_found_soon(width, lamp, wait):
    empty, taken = wall(640, 480), wall(640, 480) + lamp
    paste(taken, resized(portraits()[0], width), np.array([200.0, 300.0]))
    frames = follow(lambda t: taken if t > 0.01 else empty, wait + 0.04)
    assert len(frames[-1].faces) == 1


def test_a_noisy_picture_of_known_faces_is_seldom_searched(photos, monkeypatch):
    searches, rng = [], np.random.default_rng(0)
    kind = type(detectors.open_detector()[0])
    whole = kind.detect
    for name in "detect", "glance":
        monkeypatch.setattr(kind, name, lambda *given: searches.append(1) or whole(*given))

    def draw(t):
        image = picture((photos[0], (150, 140), 0.5 + 0.5 * np.sin(19 * t)))
        return np.clip(image + rng.normal(0, 4, (240, 400, 1)), 0, 255).astype(np.uint8)

    assert ids(follow(draw, 3, 12)) == {1} and len(searches) == 1


def test_missing_weights_fall_back_and_say_why(tmp_path):
    tracker = FaceTracker(weights=tmp_path / "gone.onnx")
    assert tracker.detector_name == "viola_jones" and "gone.onnx" in tracker.fallback_reason


def test_an_old_opencv_falls_back(monkeypatch):
    monkeypatch.setattr(cv2, "__version__", "4.6.0")
    tracker = FaceTracker()
    assert tracker.detector_name == "viola_jones" and "4.6.0 is too old" in tracker.fallback_reason


def test_a_detector_asked_for_by_name_never_falls_back(tmp_path):
    (tmp_path / "bad.onnx").write_bytes(b"not a network")
    with pytest.raises(SbmError, match="cannot run"):
        FaceTracker("yunet", tmp_path / "bad.onnx")
    with pytest.raises(SbmError, match="auto, yunet, viola_jones"):
        FaceTracker("haar")


@needs_yunet
@pytest.mark.parametrize(
    ("clip", "people"),
    [("again.mkv", 1), ("classroom.gif", 4), ("head-pose-face-detection-female-and-male.gif", 2)],
)
def test_real_silent_people_who_move(shared, clip, people):
    tracker = FaceTracker()
    frames = [tracker.push(*frame) for frame in read_video(shared / "data/video_intel" / clip)]
    assert len(ids(frames)) == people
    assert all(len(frame.faces) == people for frame in frames if frame.time > 0.3)
    levels = [face.mouth_motion or 0 for frame in frames for face in frame.faces]
    assert np.percentile(levels, 95) < 0.3


@pytest.mark.parametrize("clip", ["lbax4n", "pwij3p", "swiz3n"])
def test_real_speech_moves_the_mouth(shared, clip):
    tracker = FaceTracker()
    frames = [tracker.push(*frame) for frame in read_video(shared / f"data/video_grid/{clip}.mpg")]
    assert ids(frames) == {1}
    assert np.median([frame.faces[0].mouth_motion for frame in frames[20:48]]) > 0.6


@needs_yunet
def test_no_bare_filmed_face_is_taken_for_covered(shared):
    detector, faces = detectors.YuNet(), 0
    for clip in [
        *(shared / "data").glob("video_grid/*.mpg"),
        *(shared / "data").glob("*/head*.gif"),
    ]:
        bgr = next(read_video(clip)).bgr
        for face in detector.detect(bgr)[:1]:
            faces += 1
            assert not is_covered(colour_patch(bgr, face.pose)), clip.name
    assert faces >= 10
