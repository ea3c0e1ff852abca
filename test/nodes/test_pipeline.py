"""The nodes together: their results, their restarts and what they say of themselves."""

import dataclasses
import json
import math
import re
import signal
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PointStamped
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from sbm_ros.msg import SoundSourceArray, SpeakerArray
from sensor_msgs.msg import CameraInfo, Image
from support.drivers import Robot, camera_info, repeating
from support.precision import same_but_for_rounding
from support.released import lost_json_keys
from support.ros import doctor, until
from support.streams import encode
from visualization_msgs.msg import Marker, MarkerArray

from sbm_ros.audio.block import AudioBlock
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.localization.model_file import load_model
from sbm_ros.pipeline import Pipeline
from sbm_ros.ros import conversions, graph
from sbm_ros.ros.checks import Level
from sbm_ros.simulation.scene import LEFT, RIGHT

ROOT = Path(__file__).resolve().parents[2]
NAMES = [node.name for node in graph.NODES]
HEARING = ("audio_input", "feature_extractor", "localizer")
COLLECTED = ("sources", "speakers", "talker")
# The size of those fields of a source that are in pixels. The others are at most about 1.
SCALES = {"u": 640, "v": 480, "pixel_covariance": 2000}


def start(client, namespace, names, model_path):
    needy = [node.name for node in graph.NODES if node.needs_model]
    arguments = ["--params-file", str(ROOT / "config" / "sbm.yaml")] if namespace == "twin" else []
    return {
        name: client.start(
            name, namespace, {"model": model_path} if name in needy else {}, arguments=arguments
        )
        for name in names
    }


@pytest.fixture(scope="module")
def client(module_client):
    return module_client


@pytest.fixture(scope="module")
def started(client, model_path):
    """The nodes at their built-in defaults, the last one started first."""
    nodes = start(client, "sbm", NAMES[::-1], model_path)
    sbm = SimpleNamespace(
        nodes=nodes,
        robot=Robot(client, "/sbm", "/sbm/image"),
        sources=client.collect(SoundSourceArray, "/sbm/sources"),
        speakers=client.collect(SpeakerArray, "/sbm/speakers"),
        talker=client.collect(PointStamped, "/sbm/talker"),
    )
    connect(client, nodes, *COLLECTED)
    return sbm


@pytest.fixture
def sbm(client, started):
    """Those nodes, running again if an earlier test ended them."""
    if ended := [node for node in started.nodes.values() if node.process.poll() is not None]:
        for node in ended:
            node.start()
        for node in ended:
            client.check(node, "process")
        connect(client, started.nodes, *COLLECTED)
    return started


@pytest.fixture
def markers(client, sbm):
    messages = client.collect(MarkerArray, "/sbm/markers")
    client.connected(sbm.nodes["visualizer"], "markers")
    yield messages
    client.unsubscribe("/sbm/markers")


def connect(client, nodes, *also_read):
    """Wait until each topic between `nodes` has its readers, and one more for each `also_read`."""
    inputs = [topic for spec in graph.NODES if spec.name in nodes for topic in spec.inputs]
    for topic, readers in Counter([*inputs, *also_read]).items():

        def publishers(topic=topic):
            checks = [(node, client.last_check(node, topic)) for node in nodes.values()]
            return [node for node, check in checks if check and "subscribers" in check.values]

        client.connected(until(publishers, client.faults)[0], topic, readers)


def since(messages, start):
    return [one for one in list(messages) if 0 <= stamp_seconds(one.header) - start < 3000]


def azimuth(scene, talker):
    return scene.camera.directions(np.array(talker.mouth))[0]


def assert_as_offline(messages, model_path, samples, start):
    """The nodes' sources are those of the library."""
    quantised = np.frombuffer(encode(samples), "<i2").reshape(-1, 2).T / np.float32(32768)
    pipeline = Pipeline(load_model(model_path))
    steps = pipeline.push_audio(AudioBlock(quantised, 0, start)) + pipeline.flush()
    until(lambda: len(since(messages, start)) >= len(steps), "every step's sources")
    assert sum(len(step.sources.sources) for step in steps) > 20
    # A localizer's ids go on from those of its earlier streams.
    first = min(source.id for one in since(messages, start) for source in one.sources)
    used = first - 1 if stamp_seconds(messages[0].header) < start else 0
    for step, message in zip(steps, since(messages, start), strict=True):
        frame = conversions.sources_from_msg(message)
        assert frame.index == step.sources.index and abs(frame.time - step.sources.time) < 1e-5
        for found, expected in zip(frame.sources, step.sources.sources, strict=True):
            # `sources` has no field for the kind, which goes on `sounds`.
            differences = {"kind": "voice", "id": expected.id + used}
            for name, value in (dataclasses.asdict(expected) | differences).items():
                if isinstance(value, float | np.ndarray):
                    value = same_but_for_rounding(value, SCALES.get(name, 1.0))
                assert getattr(found, name) == value, name
    return steps


def speaking_faces(messages):
    """The mouth's column of each face that holds the floor with a voice."""
    main = [one.speakers[one.main_talker] for one in messages if one.main_talker >= 0]
    return [speaker.face.u for speaker in main if speaker.has_face and speaker.has_source]


def test_with_no_camera_the_voices_come_as_offline_with_a_talker_and_markers(
    client, sbm, markers, scene, model_path
):
    connect(client, sbm.nodes, *COLLECTED, "sources")  # the visualizer now reads that too
    audio = np.hstack([scene.audio, scene.audio[:, :8000], scene.audio[:, :8000]])
    sbm.robot.send(audio)
    start = sbm.robot.start
    steps = assert_as_offline(sbm.sources, model_path, audio, start)

    until(lambda: len(since(sbm.speakers, start)) == len(steps), "every step's speakers")
    for turn in scene.truth:
        points = [
            one.point
            for one in since(sbm.talker, start + turn.start + 0.5)
            if stamp_seconds(one.header) < start + turn.end
        ]
        x, y, z = np.median([(point.x, point.y, point.z) for point in points], axis=0)
        assert math.atan2(y, x) == pytest.approx(azimuth(scene, turn.talker), abs=0.03)
        assert math.hypot(x, y, z) == pytest.approx(1, abs=0.01)
    assert {one.header.frame_id for one in sbm.talker} == {"sbm_head"}

    def shown():
        last = {(one.ns, one.id): one.action for array in list(markers) for one in array.markers}
        return [key for key, action in last.items() if action == Marker.ADD]

    until(lambda: markers and not shown(), "the markers' deletion in the final silence")
    arrows = [one for array in markers for one in array.markers if one.points]
    assert arrows[0].points[1].y > 0 > arrows[-1].points[1].y  # left, and then right
    assert all(one.lifetime.nanosec and one.header.frame_id == "sbm_head" for one in arrows)
    check = client.check(sbm.nodes["face_detector"], "image", lambda one: one.level > Level.OK)
    assert check.level == Level.WARN and "/sbm/image" in check.message


def test_a_second_robot_does_not_mix_with_the_first(client, sbm, scene, model_path):
    nodes = start(client, "twin", HEARING, model_path)
    twin, sources = Robot(client, "/twin"), client.collect(SoundSourceArray, "/twin/sources")
    connect(client, nodes, "sources")
    twin.start = sbm.robot.start  # the same stamps, so that only the namespace tells them apart
    with sbm.robot.playing(scene.audio[:, :40_000]):
        twin.send(scene.audio[:, 40_000:])
        assert_as_offline(sources, model_path, scene.audio[:, 40_000:], twin.start)
        until(lambda: any(one.sources for one in since(sbm.sources, twin.start)), "a voice")
    assert len({one.stream for one in since(sbm.sources, twin.start)} | {sources[0].stream}) == 2
    for node in nodes.values():
        assert node.stop() == 0


def test_a_looping_bag_names_the_speaking_faces_again_and_the_doctor_approves(
    client, sbm, scene, pictures
):
    def rounds():
        messages = since(sbm.speakers, sbm.robot.start)
        streams = dict.fromkeys(one.stream for one in messages)
        return [speaking_faces([one for one in messages if one.stream == key]) for key in streams]

    def in_turn(columns):
        ends = [np.median(columns[:20]), np.median(columns[-20:])] if columns else [0, 0]
        return np.allclose(ends, [LEFT.mouth[0], RIGHT.mouth[0]], atol=10)

    with sbm.robot.playing(scene.audio, pictures, rewind=True):
        done = doctor("--namespace", "sbm", "--seconds", "30")
        # On a busy machine the audio may lag so far that a round's last faces are gone.
        until(lambda: sum(map(in_turn, rounds())) >= 2, rounds)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.findall(r"^/sbm/(\w+)$", done.stdout, re.MULTILINE) == NAMES
    assert "[ ok ] ears" in done.stdout and "dBFS" in done.stdout


def test_pictures_are_read_and_drawn_only_for_a_subscriber(client, sbm, scene, pictures):
    visualizer = sbm.nodes["visualizer"]
    before = client.check(visualizer, "image").values["messages"]
    with sbm.robot.playing(scene.audio, pictures):
        assert client.check(visualizer, "image").values["messages"] == before
        overlays = client.collect(Image, "/sbm/overlay")

        def marked():
            """Whether the left face stands out from the camera's own picture."""
            if not overlays:
                return False
            image = overlays[-1]
            drawn = np.frombuffer(image.data, np.uint8).reshape(image.height, image.width, 3)
            plain = scene.frames.draw((stamp_seconds(image.header) - sbm.robot.start) % 5)
            changed = np.abs(drawn.astype(int) - plain).max(axis=2) > 60
            assert changed.mean() < 0.1
            return changed[150:300, 60:210].sum() > 300

        until(marked, "a drawing on the overlay")
        client.unsubscribe("/sbm/overlay")
        until(lambda: client.node.count_subscribers("/sbm/image/compressed") == 1, "one reader")


def test_camera_info_that_is_missing_odd_or_at_another_resolution(client, sbm, scene, pictures):
    fusion, halved = sbm.nodes["fusion"], camera_info(scene.camera.scaled(320, 240))
    unknown = camera_info(scene.camera)
    unknown.distortion_model, unknown.d = "mirror", [0.1]
    assert "/sbm/camera_info is silent" in client.check(fusion, "camera_info").message
    publisher = client.publisher(CameraInfo, "/sbm/camera_info", reliable=False)

    def silent_face():
        faces = [one for one in sbm.speakers[-1].speakers if one.has_face and not one.speaking]
        return next((one for one in faces if one.face.u > 320 and one.azimuth < 0), None)

    with sbm.robot.playing(scene.audio[:, :40_000], pictures):
        for message, level, words in [
            (CameraInfo(width=640, height=480), Level.UNKNOWN, "uncalibrated"),
            (unknown, Level.WARN, "mirror"),
            (halved, Level.OK, "320x240"),
        ]:
            with repeating(lambda _, message=message: publisher.publish(message)):
                check = client.check(fusion, "camera_info", lambda one, w=words: w in one.message)
            assert check.level == level
            count = len(sbm.speakers)
            columns = until(lambda n=count: speaking_faces(sbm.speakers[n:]), "a speaking face")
            assert columns[0] == pytest.approx(LEFT.mouth[0], abs=10)
        speaker = until(silent_face, "the silent face's direction")
    assert speaker.azimuth == pytest.approx(azimuth(scene, RIGHT), abs=0.01)


def test_results_resume_after_each_node_is_killed(client, sbm, markers, scene, pictures):
    with sbm.robot.playing(scene.audio[:, :38_400], pictures):
        for name, node in sbm.nodes.items():
            node.stop(signal.SIGKILL)
            if name == "face_detector":
                until(lambda: not any(one.has_face for one in sbm.speakers[-1].speakers), "no face")
            node.start()
            client.check(node, "process")
            step, drawn = len(sbm.speakers), len(markers)
            until(lambda n=step: speaking_faces(sbm.speakers[n:]), client.faults)
            until(lambda n=drawn: markers[n:], client.faults)


def test_parameters_are_described_and_agree_with_the_config_and_the_docs(client, sbm):
    config = yaml.safe_load((ROOT / "config" / "sbm.yaml").read_text())
    sections = (ROOT / "docs" / "nodes.md").read_text().split("\n## ")
    common = config.pop("/**")["ros__parameters"]
    tunable = [spec for spec in graph.NODES if set(spec.parameters.split()) - {"model", *common}]
    assert list(config) == [f"/**/{spec.name}" for spec in tunable]
    for name in NAMES:
        listed = client.call(ListParameters, f"/sbm/{name}/list_parameters").result.names
        names = sorted(set(listed) - {"use_sim_time", "start_type_description_service"})
        values = client.call(GetParameters, f"/sbm/{name}/get_parameters", names=names).values
        defaults = dict(zip(names, map(parameter_value_to_python, values), strict=True))
        (spec,) = graph.select(name)
        assert sorted(spec.takes(dict.fromkeys(graph.PARAMETERS - {"use_sim_time"}))) == names
        defaults.pop("model", None)
        own = config[f"/**/{name}"]["ros__parameters"] if spec in tunable else {}
        assert defaults == spec.takes(common) | own
        described = client.call(DescribeParameters, f"/sbm/{name}/describe_parameters", names=names)
        section = next((text for text in sections if text.startswith(f"{name}\n")), None)
        assert section, f"docs/nodes.md has no section on {name}"
        table = section.partition("| Parameter |")[2]
        for one in described.descriptors:
            numeric = type(defaults.get(one.name)) in (int, float, list)
            assert one.description and numeric == bool(
                one.integer_range or one.floating_point_range
            )
            if one.name in common:
                assert f"| `{one.name}` |" in sections[0]
                continue
            default = yaml.safe_load(re.search(rf"\| `{one.name}` \| `?([^|`]*)", table)[1])
            assert one.name == "model" or default == defaults[one.name]


def test_signals_end_the_nodes_quietly_and_the_doctor_misses_them(client, sbm):
    stopping = {"localizer": signal.SIGINT, "visualizer": signal.SIGTERM}
    for name, number in stopping.items():
        sbm.nodes[name].process.send_signal(number)  # under launch, Ctrl-C comes twice
        assert sbm.nodes[name].stop(number) == 0
    client.check(sbm.nodes["fusion"], "sources", lambda one: one.level == Level.ERROR)
    done = doctor("--json", "--seconds", "3")
    lines = {
        (one["section"], one["check"]): one for one in map(json.loads, done.stdout.splitlines())
    }
    assert done.returncode == 1 and not lost_json_keys("doctor", list(lines.values()))
    assert lines["/sbm/localizer", "process"]["level"] == "error"
    assert lines["/sbm/visualizer", "process"]["level"] == "warn"
    assert lines["/sbm/fusion", "sources"]["level"] == "error"
    assert "/sbm/sources" in lines["/sbm/fusion", "sources"]["message"]
    for node in sbm.nodes.values():
        assert node.stop(signal.SIGINT) == 0
        assert not re.search("Traceback|Unexpected|XMLPARSER|deprecated", node.log), node.log
