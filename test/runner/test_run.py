"""`sbm run` as a process, with the real nodes."""

import os
import shutil
import signal
import struct
import subprocess
from dataclasses import replace

import numpy as np
import psutil
import pytest
from audio_common_msgs.msg import AudioDataStamped, AudioInfo
from rclpy.duration import Duration
from scipy.signal import resample_poly
from sensor_msgs.msg import CompressedImage
from support.ros import PATIENCE, Client, own_domain, until
from support.running import assert_same, sbm_run, track

from sbm_ros.cli.main import main
from sbm_ros.data.bags import message_types
from sbm_ros.data.bags.storage import RawMessage, Topic, open_bag
from sbm_ros.data.bags.writing import write_bag
from sbm_ros.runner.player import play_order


@pytest.fixture(autouse=True)
def domain():
    with own_domain():
        yield


def alive(nodes):
    def runs(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [name for name, process in nodes.items() if runs(process)]


@pytest.fixture(scope="module")
def short_bag(scene, tmp_path_factory):
    """The scene's first turn."""
    path = tmp_path_factory.mktemp("run") / "bag"
    write_bag(path, scene.audio[:, :38_400], replace(scene.frames, seconds=2.4), scene.camera)
    return path


def test_a_bag_gives_the_lines_of_track_and_its_recording_gives_them_again(
    model_path, scene_bag, tmp_path, capsys
):
    expected = track(capsys, model_path, scene_bag)
    assert any(face["speaking"] for line in expected for face in line["faces"])
    recording = tmp_path / "again"
    flags = "--rate", 0, "--composed", "--record", recording
    with sbm_run(model_path, "--bag", scene_bag, *flags) as run:
        assert run.wait() == 0, run.log
        assert_same(run.lines, expected)
    assert_whole_recording(capsys, model_path, recording, expected)


def assert_whole_recording(capsys, model_path, recording, expected, *flags):
    assert track(capsys, model_path, recording, *flags) == expected
    with open_bag(recording) as bag:
        counts = {topic.name: topic.count for topic in bag.topics}
    assert counts["/sbm/sources"] == counts["/sbm/speakers"] == len(expected)
    assert counts["/sbm/faces"] == counts["/camera/image_raw/compressed"]
    assert counts["/sbm/talker"] and counts["/sbm/markers"]


@pytest.mark.parametrize("flags", [[], ["--composed"]], ids=["separate", "composed"])
def test_a_robot_that_turns_and_speaks_gives_the_lines_of_track(
    model_path, humanoid_bag, tmp_path, capsys, flags
):
    fixed, recording = ("--fixed-frame", "base_link"), tmp_path / "again"
    expected = track(capsys, model_path, humanoid_bag, *fixed)
    flags = "--rate", 0, *fixed, *flags, "--record", recording
    with sbm_run(model_path, "--bag", humanoid_bag, *flags) as run:
        nodes = run.nodes_once(lambda: run.lines)
        # A node that falls behind must hold up the bag, and lose none of it.
        slow = nodes.get("localizer") or nodes["composed"]
        slow.suspend()
        with pytest.raises(subprocess.TimeoutExpired):
            run.process.wait(1.0)
        slow.resume()
        assert run.wait() == 0, run.log
        assert_same(run.lines, expected)
    assert not alive(nodes)
    assert_whole_recording(capsys, model_path, recording, expected, *fixed)


def test_late_pictures_are_played_before_the_audio_of_their_time():
    def message(kind, recorded_ms, stamp_ms):
        data = b"\0\1\0\0" + struct.pack("<iI", 100, stamp_ms * 10**6)
        return RawMessage(Topic(kind, kind, 1), (100_000 + recorded_ms) * 10**6, data)

    recorded = [
        *(message("sound", ms, ms - 100) for ms in (100, 200, 300)),
        message("info", 310, 310),
        message("picture", 350, 200),
        message("sound", 400, 300),
        message("picture", 3000, 100),  # too late to be on the same clock
    ]
    times, played = zip(*play_order(recorded, ["picture", "info"]), strict=True)
    assert [recorded.index(raw) for raw in played] == [0, 4, 1, 3, 2, 5, 6]
    assert list(times) == sorted(times)


def test_the_last_step_is_not_lost_in_the_resampler(model_path, scene, tmp_path, capsys):
    # It ends exactly on a step, whose last samples come out only when audio_input flushes.
    steps = track(capsys, model_path, _written(tmp_path / "whole", scene.audio[:, :36_000]))
    audio = scene.audio[:, : round(steps[60]["t"] * 16_000)]
    bag = _written(tmp_path / "cut", resample_poly(audio[::-1], 3, 1, axis=1), rate=48_000)
    expected = track(capsys, model_path, bag, "--channels", 1, 0)
    assert len(expected) == 61
    with sbm_run(model_path, "--bag", bag, "--rate", 0, "--composed", "--channels", 1, 0) as run:
        assert run.wait() == 0, run.log
        assert_same(run.lines, expected)


def _written(path, audio, **options):
    write_bag(path, np.ascontiguousarray(audio, np.float32), **options)
    return path


def test_a_ros1_bag_with_other_names_no_stamps_and_a_damaged_picture(
    model_path, short_bag, tmp_path, capsys
):
    store, path = message_types.typestore(message_types.AUDIO), tmp_path / "old robot.bag"
    ros1 = message_types.rosbags("typesys").get_typestore(
        message_types.rosbags("typesys").Stores.ROS1_NOETIC
    )
    ros1.register({message_types.AUDIO: store.fielddefs[message_types.AUDIO]})
    with open_bag(short_bag) as bag, message_types.rosbags("rosbag1").Writer(path) as writer:
        ears = writer.add_connection("/nao/ears", message_types.AUDIO, typestore=ros1)
        eye = writer.add_connection("/nao/eye", message_types.COMPRESSED_IMAGE, typestore=ros1)
        pictures = 0
        for raw in bag.messages(bag.topics):
            message = raw.deserialize()
            if raw.topic.type == message_types.AUDIO_STAMPED:
                writer.write(ears, raw.time_ns, store.serialize_ros1(message.audio, ears.msgtype))
            elif raw.topic.type == message_types.COMPRESSED_IMAGE:
                pictures += 1
                message.data = message.data[: 20 if pictures == 9 else None]
                message.header.stamp.sec = message.header.stamp.nanosec = 0
                data = store.serialize_cdr(message, eye.msgtype)
                writer.write(eye, raw.time_ns, store.cdr_to_ros1(data, eye.msgtype))
    flags = "--sample-rate", 16_000, "--sample-format", "F32LE"
    expected = track(capsys, model_path, path, *flags)
    assert any(face["speaking"] for line in expected for face in line["faces"])
    with sbm_run(model_path, "--bag", path, "--rate", 0, "--composed", *flags) as run:
        assert run.wait() == 0, run.log
        assert_same(run.lines, expected)
        assert run.log.count("frame is truncated") == 1


def test_live_topics_are_recorded_until_ctrl_c(model_path, short_bag, tmp_path, capsys):
    expected = track(capsys, model_path, short_bag)
    recording = tmp_path / "live"
    flags = "--audio-topic", "/head/audio_stamped", "--image-topic", "/eye/rgb"
    with Client() as client, sbm_run(model_path, "--record", recording, *flags) as run:
        nodes = run.nodes_once(lambda: "nodes are running" in run.log)
        publishers = {
            message_types.AUDIO_INFO: client.publisher(
                AudioInfo, "/head/audio_info", 3, latched=True
            ),
            message_types.AUDIO_STAMPED: client.publisher(
                AudioDataStamped, "/head/audio_stamped", 2
            ),
            message_types.COMPRESSED_IMAGE: client.publisher(
                CompressedImage, "/eye/rgb/compressed", 2
            ),
        }
        with open_bag(short_bag) as bag:
            for raw in bag.messages([one for one in bag.topics if one.type in publishers]):
                publishers[raw.topic.type].publish(raw.data)
        until(lambda: len(run.lines) == len(expected), lambda: run.log)
        for publisher in publishers.values():
            assert publisher.wait_for_all_acked(Duration(seconds=PATIENCE))
        os.killpg(run.process.pid, signal.SIGINT)
        assert run.wait() == 0, run.log
        assert_same(_sources(run.lines), _sources(expected))
    assert not alive(nodes)
    assert _sources(track(capsys, model_path, recording)) == _sources(expected)


def _sources(lines):
    return [{key: line[key] for key in ("t", "sources")} for line in lines]


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("run", signal.SIGTERM, 143),
        ("run", signal.SIGKILL, -signal.SIGKILL),
        ("localizer", signal.SIGKILL, 1),
    ],
)
def test_no_process_is_left_behind(model_path, scene_bag, tmp_path, victim, number, status):
    recording = tmp_path / "part"
    # One child shows as well as many what the parent's end does to it.
    flags = "--rate", 0.1, "--record", recording, *["--composed"] * (victim == "run")
    with sbm_run(model_path, "--bag", scene_bag, *flags) as run:
        nodes = run.nodes_once(lambda: run.lines)
        if status < 0:
            nodes["composed"].suspend()  # even one that cannot react
        nodes.get(victim, run.process).send_signal(number)
        assert run.wait() == status
        until(
            lambda: not alive(nodes), lambda: alive(nodes), patience=PATIENCE if status < 0 else 0
        )
        assert ("The node localizer stopped (Killed)" in run.log) == (victim == "localizer")
    if status > 0:
        with open_bag(recording) as bag:
            assert "/sbm/sources" in {topic.name for topic in bag.topics}


def test_a_node_that_cannot_start_ends_the_run_with_its_reason(model_path, scene_bag, tmp_path):
    parameters = tmp_path / "robot.yaml"
    parameters.write_text("/**/audio_input: {ros__parameters: {reliability: mostly}}\n")
    model = shutil.copy(model_path, tmp_path / 'a "head": #1, é.npz')
    flags = "--composed", "--params-file", parameters, "--record", tmp_path / "never"
    with sbm_run(model, "--bag", scene_bag, *flags) as run:
        assert run.wait() == 1
        assert "reliability must be one of" in run.log
        assert "The node composed stopped with status 1" in run.log
    assert {path.suffix for path in tmp_path.iterdir()} == {".yaml", ".npz"}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--bag", "absent"], "absent"),
        (["--rate", "2"], "Give --bag"),
        (["--namespace", "robot-1"], "not a ROS name"),
        (["--image-topic", "/a b"], "not a ROS name"),
        (["--params-file", "absent.yaml"], "absent.yaml"),
        (["--noise", "absent.wav"], "absent.wav"),
        (["--record", "."], "exists already"),
        (["--microphones", "0,1,2"], "is for 2 microphones"),
        (["--audio-topic", "/a,/a"], "different topics"),
        (["--video-device", "99"], "/dev/video99 does not exist"),
        (["--video-fov", "70"], "Give --video-device"),
        (["--device", "0", "--audio-topic", "/a"], "one of the two"),
    ],
)
def test_bad_flags_are_refused_before_any_node_starts(model_path, capfd, flags, words):
    assert main(["run", str(model_path), *flags]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert words in line
