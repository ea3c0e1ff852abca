"""face_detector reads any camera's topic, and drops pictures rather than queue them."""

import array
import itertools
import signal
import time

import cv2
import numpy as np
import psutil
import pytest
from sbm_ros.msg import FaceArray
from sensor_msgs.msg import CompressedImage, Image
from support.drivers import compressed, repeating
from support.ros import until
from support.streams import START

from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.ros.checks import Level
from sbm_ros.ros.conversions import header, image_to_msg
from sbm_ros.simulation.scene import LEFT, RIGHT
from sbm_ros.vision.face_tracking import FaceTracker

WIDTH, HEIGHT = 320, 240
MOUTHS = np.array([LEFT.mouth, RIGHT.mouth]) / 2
# Each picture is stamped long after the last, so that its faces are detected afresh.
STAMPS = itertools.count(START, 60)


def yuv422(bgr, order):
    y, u, v = cv2.cvtColor(bgr, cv2.COLOR_BGR2YUV).transpose(2, 0, 1)
    planes = {"y": y[:, ::2], "Y": y[:, 1::2], "u": u[:, ::2], "v": v[:, ::2]}
    return np.dstack([planes[name] for name in order])


def bayer_rggb(bgr):
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    return bgr[rows, columns, 2 - rows % 2 - columns % 2]


ENCODINGS = {
    "bgr8": lambda bgr: bgr,
    "rgb8": lambda bgr: bgr[..., ::-1],
    "bgra8": lambda bgr: cv2.cvtColor(bgr, cv2.COLOR_BGR2BGRA),
    "rgba8": lambda bgr: cv2.cvtColor(bgr, cv2.COLOR_BGR2RGBA),
    "mono8": lambda bgr: cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY),
    "mono16": lambda bgr: cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY).astype("<u2") << 8,
    "yuv422": lambda bgr: yuv422(bgr, "uyvY"),
    "yuv422_yuy2": lambda bgr: yuv422(bgr, "yuYv"),
    "bayer_rggb8": bayer_rggb,
}


def raw(bgr, encoding="bgr8", padding=0):
    rows = np.ascontiguousarray(ENCODINGS[encoding](bgr)).reshape(HEIGHT, -1).view(np.uint8)
    rows = np.pad(rows, ((0, 0), (0, padding)))
    data = array.array("B", rows.tobytes())
    return Image(encoding=encoding, width=WIDTH, height=HEIGHT, step=rows.shape[1], data=data)


@pytest.fixture(scope="module")
def bgr(scene):
    return cv2.resize(scene.frames.draw(0), (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)


@pytest.fixture(scope="module")
def client(module_client):
    return module_client


@pytest.fixture(scope="module")
def cameras(client):
    """A node, a publisher and the faces, for a raw, a compressed and a best-effort camera."""
    drivers = {
        "raw": (Image, "/raw/image", True),
        "packed": (CompressedImage, "/front/image_raw/compressed", True),
        "lossy": (Image, "/lossy/image", False),
    }
    nodes = {
        "raw": client.start("face_detector", "raw"),
        "packed": client.start("face_detector", "packed", remap={"image": "/front/image_raw"}),
        "lossy": client.start("face_detector", "lossy", {"detector": "viola_jones"}),
    }
    faces = {name: client.collect(FaceArray, f"/{name}/faces") for name in nodes}
    for node in nodes.values():
        client.connected(node, "faces")
    return {
        name: (nodes[name], client.publisher(kind, topic, reliable=reliable), faces[name])
        for name, (kind, topic, reliable) in drivers.items()
    }


def answer(camera, message):
    """The faces of `message`, which is shown until both are confirmed."""
    node, publisher, faces = camera
    start = next(STAMPS)

    def send(count):
        message.header = header(start + count, "camera")
        publisher.publish(message)

    def found():
        last = faces[-1] if faces else FaceArray()
        return last if last.header.stamp.sec >= start and len(last.faces) == 2 else None

    with repeating(send):
        result = until(found, lambda: node.log)
    while next(STAMPS) < message.header.stamp.sec:
        pass
    return result


def assert_mouths(faces, pixels=4):
    assert (faces.image_width, faces.image_height, faces.header.frame_id) == (320, 240, "camera")
    assert np.abs(sorted((face.u, face.v) for face in faces.faces) - MOUTHS).max() < pixels


@pytest.mark.parametrize(
    ("encoding", "padding"), [*((name, 0) for name in ENCODINGS), ("bgr8", 7), ("yuv422", 32)]
)
def test_raw_encodings(cameras, bgr, encoding, padding):
    assert_mouths(answer(cameras["raw"], raw(bgr, encoding, padding)))


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
def test_the_compressed_topic_follows_the_remapping(cameras, bgr, suffix):
    assert_mouths(answer(cameras["packed"], compressed(bgr, 0, suffix)))


def test_a_best_effort_camera_and_the_log_names_the_detector(cameras, bgr):
    assert_mouths(answer(cameras["lossy"], raw(bgr, "mono8")), pixels=8)
    assert "Finding faces with viola_jones" in cameras["lossy"][0].log
    assert f"Finding faces with {FaceTracker().detector_name}" in cameras["raw"][0].log


@pytest.mark.parametrize("name", ["raw", "packed"])
def test_a_truncated_frame_is_reported_and_the_next_is_read(client, cameras, bgr, name):
    node, publisher, _ = cameras[name]
    whole, broken = (raw(bgr) if name == "raw" else compressed(bgr, 0) for _ in range(2))
    broken.data = broken.data[: len(broken.data) // 2]
    with repeating(lambda _: publisher.publish(broken)):
        check = client.check(node, "image", lambda one: "truncated" in one.message)
    assert check.level >= Level.WARN and publisher.topic_name in check.message
    assert int(check.values["rejected"]) > 0
    assert_mouths(answer(cameras[name], whole))


@pytest.mark.parametrize("stamp", [0.0, 12.5])
def test_a_stamp_that_is_zero_or_stuck_gives_way_to_the_time_of_sending(cameras, bgr, stamp):
    node, publisher, faces = cameras["raw"]
    before = time.time()
    with repeating(lambda _: publisher.publish(image_to_msg(bgr, header(stamp, "camera")))):
        until(
            lambda: faces and before < stamp_seconds(faces[-1].header) < time.time(),
            lambda: node.log,
        )


def test_a_node_that_falls_behind_takes_only_the_newest_picture(cameras, bgr):
    node, publisher, faces = cameras["packed"]
    burst = [compressed(bgr, next(STAMPS)) for _ in range(20)]
    node.process.send_signal(signal.SIGSTOP)
    try:
        until(lambda: psutil.Process(node.process.pid).status() == psutil.STATUS_STOPPED, "a stop")
        for message in burst:
            publisher.publish(message)
    finally:
        node.process.send_signal(signal.SIGCONT)
    until(lambda: faces and faces[-1].header == burst[-1].header, "the newest picture's faces")
    assert sum(one.header in [sent.header for sent in burst] for one in faces) < 10
