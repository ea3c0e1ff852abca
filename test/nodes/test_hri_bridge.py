"""hri_bridge over DDS, with a package that has the fields of hri_msgs."""

import importlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from threading import Event

import numpy as np
import pytest
import rclpy
from audio_common_msgs.msg import AudioData
from rclpy.parameter import Parameter
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Bool
from support.drivers import camera_info, compressed, repeating
from support.interfaces import SUPPORT, built, load
from support.people import FACE, SIZE, STEP, step, voice
from support.ros import PATIENCE, until
from tf2_msgs.msg import TFMessage

from sbm_ros.core.camera import Camera
from sbm_ros.core.rotations import to_matrix
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.nodes import hri_bridge
from sbm_ros.nodes.fusion import FusionNode
from sbm_ros.ros import executor
from sbm_ros.ros.audio_messages import VOICES
from sbm_ros.ros.checks import Level
from sbm_ros.ros.conversions import FACES, SOURCES, SPEAKERS
from sbm_ros.ros.outputs import Composition
from sbm_ros.ros.process import ros_session
from sbm_ros.separation.blocks import VoiceBlock, to_s16le
from sbm_ros.vision.faces import FaceFrame

HAS_HRI_MSGS = importlib.util.find_spec("hri_msgs") is not None


@pytest.fixture
def hri(monkeypatch):
    if not HAS_HRI_MSGS:
        load(built("hri_msgs", SUPPORT / "hri_msgs"), monkeypatch)
    return importlib.import_module("hri_msgs.msg")


@contextmanager
def bridge(*before, **parameters):
    """The node under rclpy.spin, or composed with the classes `before` it under our own loop."""
    overrides = [Parameter(name, value=one) for name, one in parameters.items()]
    options, over = {"composition": Composition(), "parameter_overrides": overrides}, Event()

    def interrupt():
        if over.is_set():
            raise KeyboardInterrupt

    def run():
        if before:
            return executor.spin(nodes, over.is_set)
        nodes[0].create_timer(0.05, interrupt)
        with suppress(KeyboardInterrupt):
            return rclpy.spin(nodes[0])

    with ros_session([]), ThreadPoolExecutor(1) as thread:
        nodes = [make(**options) for make in (*before, hri_bridge.HriBridgeNode)]
        work = thread.submit(run)
        try:
            yield nodes[-1]
        finally:
            over.set()
            work.result()
            for node in nodes:
                node.destroy_node()


def last_ids(lists):
    return lists[-1].ids if lists else None


def frame_called(name, tf):
    """Its parent, its place and its axes as columns."""
    found = until(
        lambda: [t for m in list(tf) for t in m.transforms if t.child_frame_id == name], name
    )
    shift, turn = found[-1].transform.translation, found[-1].transform.rotation
    axes = to_matrix((turn.x, turn.y, turn.z, turn.w))
    return found[-1].header.frame_id, np.array([shift.x, shift.y, shift.z]), axes


def test_a_voice_has_its_topics_while_it_lasts_and_audio_is_asked_for_on_demand(client, hri):
    said = np.linspace(-0.5, 0.5, 512, dtype=np.float32)
    state = {"voices": [voice(4), voice(5, azimuth=-1.0)]}

    def send(count):
        speakers.publish(SPEAKERS.encode(step(count, *state["voices"]), "head"))
        for one in state["voices"]:
            block = VoiceBlock(said / one.source.id, one.source.id, (count - 8) * 512, 0.0)
            separated.publish(VOICES.encode(block, "head"))

    with bridge(talker_distance=2.0, voice_timeout=1.0) as node:
        speakers = client.publisher(SPEAKERS.kind, "/speakers")
        separated = client.publisher(VOICES.kind, "/voice_audio", 0)
        lists, tf = (
            client.collect(hri.IdsList, "/humans/voices/tracked"),
            client.collect(TFMessage, "/tf"),
        )
        with repeating(send):
            id, other = until(lambda: last_ids(lists), client.faults)
            speaking = client.collect(Bool, f"/humans/voices/{id}/is_speaking")
            assert until(lambda: speaking, "is_speaking")[0].data
            parent, place, _ = frame_called(f"voice_{id}", tf)
            assert parent == "head" and place == pytest.approx(
                [2 * np.cos(0.3), 2 * np.sin(0.3), 0]
            )
            client.check(node, "hri_voices")
            assert not client.node.count_subscribers("/voice_audio")

            chunks = client.collect(AudioData, f"/humans/voices/{id}/audio")

            def heard():
                return b"".join(bytes(one.data) for one in list(chunks))

            until(lambda: to_s16le(said / 4) * 3 in heard(), client.faults)
            state["voices"] = state["voices"][1:]
            until(lambda: last_ids(lists) == [other], "the voice's end")
            assert not speaking[-1].data and heard().endswith(bytes(6400))
            assert not any(heard().replace(to_s16le(said / 4), b""))
            for name in ("audio", "is_speaking"):
                topic = f"/humans/voices/{id}/{name}"
                until(lambda topic=topic: not client.node.count_publishers(topic), topic)
            until(lambda: not client.node.count_subscribers("/voice_audio"), "the separator's rest")
    until(lambda: last_ids(lists) == [], "an empty list at the node's end")


def test_a_face_has_its_region_its_own_picture_its_frame_and_its_voice(client, hri, monkeypatch):
    monkeypatch.setattr(hri_bridge, "SILENT_S", 1.5)
    state = {"face": FACE}

    def send(count):
        upright = np.zeros((SIZE[1], SIZE[0], 3), np.uint8)
        upright[100:200, 120:200] = count % 200 + 1
        camera.publish(compressed(np.rot90(upright, 2), (count + 1) * STEP, ".png"))
        faces.publish(FACES.encode(FaceFrame(count * STEP + STEP, SIZE, (FACE,)), "eye"))
        speakers.publish(
            SPEAKERS.encode(step(count, voice(1, state["face"]), faces=[FACE]), "head")
        )

    with bridge(image_rotate=180, frame_id="head") as node:
        info = client.publisher(CameraInfo, "/camera_info", latched=True)
        info.publish(camera_info(Camera.from_fov(90, *SIZE)))
        speakers, faces = (
            client.publisher(SPEAKERS.kind, "/speakers"),
            client.publisher(FACES.kind, "/faces"),
        )
        camera = client.publisher(CompressedImage, "/image/compressed", 0)
        lists, tf = (
            client.collect(hri.IdsList, "/humans/faces/tracked"),
            client.collect(TFMessage, "/tf"),
        )
        matches = client.collect(hri.IdsMatch, "/humans/candidate_matches")
        with repeating(send):
            (id,) = until(lambda: last_ids(lists), client.faults)
            regions = client.collect(hri.NormalizedRegionOfInterest2D, f"/humans/faces/{id}/roi")
            roi = until(lambda: regions, "roi")[0]
            box = np.multiply([roi.xmin, roi.ymin, roi.xmax, roi.ymax], SIZE * 2)
            assert box == pytest.approx([120, 100, 200, 200]) and roi.c == 0.75
            assert roi.header.frame_id == "eye"

            parent, place, axes = frame_called(f"face_{id}", tf)
            # 100 pixels are 19 cm at a depth of 0.61 m, and the eyes are at (160, 138).
            assert parent == "head" and place == pytest.approx([0.61, 0.30, 0.19], abs=0.02)
            assert axes[:, 0] == pytest.approx(-place / np.linalg.norm(place))
            assert axes[2, 1] == pytest.approx(0) and axes[2, 2] > 0.9

            match = until(lambda: matches[1:], "a repeated match")[0]
            assert (match.id1_type, match.id2, match.id2_type) == (4, id, 2)
            assert match.confidence == pytest.approx(0.9)
            _, mouth, _ = frame_called(f"voice_{match.id1}", tf)
            assert np.linalg.norm(mouth) == pytest.approx(np.linalg.norm(place))

            assert not client.node.count_subscribers("/image/compressed")
            crops = client.collect(Image, f"/humans/faces/{id}/cropped")
            state["face"] = None
            for crop in until(lambda: crops[3:] and list(crops), client.faults):
                count = round((crop.header.stamp.sec + crop.header.stamp.nanosec * 1e-9) / STEP) - 1
                picture = np.reshape(crop.data, (crop.height, crop.width, 3))
                expected = np.repeat([0, count % 200 + 1, 0], [13, 102, 13])
                assert picture.shape == (128, 128, 3) and (picture == expected[:, None]).all()
            until(lambda: matches[-1].confidence == 0, "the match's withdrawal")
            assert (matches[-1].id1, matches[-1].id2) == (match.id1, id)

            client.publisher(hri.IdsList, "/humans/faces/tracked", 0)
            shared = client.check(node, "hri_faces", lambda one: one.level == Level.WARN)
            assert "/test_client" in shared.message and "ros4hri:=voices" in shared.message
        until(lambda: last_ids(lists) == [], "an empty list once the camera has stopped")
        until(lambda: not client.node.count_publishers(f"/humans/faces/{id}/roi"), "its end")


def test_composed_with_fusion_a_thing_is_no_voice_and_faces_can_be_left_to_another(client, hri):
    person, thing = voice(1).source, replace(voice(2, azimuth=-1.0).source, kind="sound")

    def send(count):
        frame = SourceFrame(count * STEP, count * 512, (thing,))
        sounds.publish(SOURCES.encode(frame, "head"))
        sources.publish(SOURCES.encode(replace(frame, sources=(person, thing)), "head"))

    with bridge(FusionNode, publish_faces=False) as node:
        sounds, sources = (client.publisher(SOURCES.kind, name) for name in ("/sounds", "/sources"))
        lists = client.collect(hri.IdsList, "/humans/voices/tracked")
        client.check(node, "process")  # by now fusion knows that `sounds` has a publisher
        with repeating(send):
            (id,) = until(lambda: lists[5:], client.faults)[-1].ids
            assert id.startswith("v1_") and not client.node.count_subscribers("/speakers")
            for topic in ("/humans/faces/tracked", "/humans/candidate_matches"):
                assert not client.node.count_publishers(topic)


@pytest.mark.skipif(HAS_HRI_MSGS, reason="hri_msgs is installed")
def test_without_hri_msgs_the_node_says_what_to_install(client):
    command = [sys.executable, "-m", "sbm_ros.nodes.hri_bridge"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "Install ros-$ROS_DISTRO-hri-msgs" in done.stderr
