"""audio_input finds its driver, whatever its package, topic and QoS, or says why it cannot."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from rosgraph_msgs.msg import Clock
from sbm_ros.msg import BinauralAudio
from sensor_msgs.msg import Image
from std_msgs.msg import String
from support.drivers import block_of, info, plain, repeating, stamped
from support.ros import PATIENCE, until
from support.second_driver import second_driver_env
from support.streams import START, cut, encode, noise

from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.ros.checks import Level
from sbm_ros.ros.conversions import header, image_to_msg

SAMPLES = noise(0.5)
CHUNKS = cut(encode(SAMPLES), 1280)
KNOWN = {"sample_rate": 16_000}
# Each case's namespace and parameters. They all start at once, so that they wait together.
NODES = {
    "best_effort": KNOWN,
    "unstamped": KNOWN,
    "twins": KNOWN,
    "crowded": KNOWN,
    "zero": KNOWN,
    "latched": {},
    "late": {},
    "array": {**KNOWN, "channel_count": 8, "sample_format": "S24LE", "channels": [5, 2]},
    "simulated": {**KNOWN, "use_sim_time": True},
    "strict": {**KNOWN, "reliability": "reliable"},
    "mistyped": {**KNOWN, "report_silence": False},
}


@pytest.fixture(scope="module")
def client(module_client):
    return module_client


@pytest.fixture(scope="module")
def nodes(client):
    second_driver = second_driver_env()  # it may compile, and no node should idle meanwhile
    client.publisher(AudioInfo, "/latched/audio_info", 0, latched=True).publish(info())
    started = {name: client.start("audio_input", name, values) for name, values in NODES.items()}
    remap = {"audio_stamped": "/mic/audio_stamped", "audio": "/mic/audio"}
    started["silent"] = client.start("audio_input", "silent", remap=remap)
    started["second"] = client.start("audio_input", "second", env=second_driver)
    started["composed"] = client.start(
        "composed", "composed", KNOWN, nodes=["audio_input", "face_detector"]
    )
    outputs = {name: client.collect(BinauralAudio, f"/{name}/binaural_audio") for name in started}
    for node in started.values():
        client.connected(node, "binaural_audio")
    return {name: (node, outputs[name]) for name, node in started.items()}


@pytest.fixture
def case(nodes, request):
    """The node that is named in the test's `parametrize`, and its output."""
    node, output = nodes[request.param]
    yield node, output
    assert node.stop() == 0 and "Traceback" not in node.log


def on(name):
    return pytest.mark.parametrize("case", [name], indirect=True)


def play(publisher, messages):
    """At 20 ms a chunk by the clock, as a sound card does, however late a sleep ends."""
    start = time.monotonic()
    for count, message in enumerate(messages, 1):
        publisher.publish(message)
        time.sleep(max(start + 0.02 * count - time.monotonic(), 0))


def assert_whole(client, case, *publishers):
    """Once the driver has gone, every sample has come out, once and in order."""
    node, output = case

    def all_given():
        return sum(len(one.left) for one in output) >= SAMPLES.shape[1]

    def all_read():
        check = client.last_check(node, "audio")
        return check and int(check.values.get("messages", 0)) >= len(CHUNKS)

    # What is unread when a publisher goes is lost.
    until(lambda: all_given() or all_read(), lambda: node.log)
    for publisher in publishers:
        client.node.destroy_publisher(publisher)
    until(all_given, lambda: node.log)
    assert np.array_equal(np.hstack([block_of(one).samples for one in output]), SAMPLES)


@on("best_effort")
def test_a_best_effort_driver(client, case):
    driver = client.publisher(AudioDataStamped, "/best_effort/audio_stamped", reliable=False)
    play(driver, (stamped(*chunk) for chunk in CHUNKS))
    assert_whole(client, case, driver)
    assert stamp_seconds(case[1][0].header) == START and case[1][0].header.frame_id == "sbm_head"


@pytest.mark.parametrize("case", ["crowded", "composed"], indirect=True)
def test_raw_pictures_from_the_same_process_destroy_no_audio(client, case):
    """With no profile, each picture overflows its publisher's shared memory."""
    namespace = case[0].name.split("/")[1]
    if namespace == "crowded":
        client.start("face_detector", namespace)
    camera = client.publisher(Image, f"/{namespace}/image", reliable=False)
    driver = client.publisher(AudioDataStamped, f"/{namespace}/audio_stamped", reliable=False)
    picture = image_to_msg(np.zeros((480, 640, 3), np.uint8), header(START, ""))
    case[0].process.send_signal(signal.SIGSTOP)  # as on a busy computer
    try:
        for chunk in CHUNKS:
            driver.publish(stamped(*chunk))
            camera.publish(picture)
    finally:
        case[0].process.send_signal(signal.SIGCONT)
    assert_whole(client, case, driver)


@on("unstamped")
def test_unstamped_audio_is_timed_by_its_sending(client, case):
    driver = client.publisher(AudioData, "/unstamped/audio")
    before = time.time()
    play(driver, (plain(data) for data, _ in CHUNKS))
    after = time.time()
    assert_whole(client, case, driver)
    assert before - 0.03 < stamp_seconds(case[1][0].header) < after


@on("twins")
def test_chunks_on_both_topics_count_once_and_keep_their_stamps(client, case):
    first = client.publisher(AudioData, "/twins/audio")
    second = client.publisher(AudioDataStamped, "/twins/audio_stamped")
    for data, stamp in CHUNKS:
        first.publish(plain(data))
        play(second, [stamped(data, stamp)])
    assert_whole(client, case, first, second)
    assert stamp_seconds(case[1][0].header) == START


@on("zero")
def test_stamps_of_zero(client, case):
    driver = client.publisher(AudioDataStamped, "/zero/audio_stamped")
    before = time.time()
    play(driver, (stamped(data, 0.0) for data, _ in CHUNKS))
    assert_whole(client, case, driver)
    assert before - 0.03 < stamp_seconds(case[1][0].header) < time.time()


@on("latched")
def test_info_that_was_latched_before_the_node_started(client, case):
    driver = client.publisher(AudioDataStamped, "/latched/audio_stamped")
    play(driver, (stamped(*chunk) for chunk in CHUNKS))
    assert_whole(client, case, driver)


@on("late")
def test_audio_waits_for_late_info_and_says_so(client, case):
    driver = client.publisher(AudioDataStamped, "/late/audio_stamped")
    play(driver, (stamped(*chunk) for chunk in CHUNKS[:-1]))
    check = client.check(case[0], "microphones", lambda one: one.level == Level.ERROR)
    assert "/late/audio_info" in check.message and "sample rate" in check.message
    assert not case[1]
    client.publisher(AudioInfo, "/late/audio_info").publish(info())
    driver.publish(stamped(*CHUNKS[-1]))
    assert_whole(client, case, driver)


@on("array")
def test_two_channels_of_eight_in_a_format_given_by_parameters(client, case):
    channels = noise(0.5, channels=8, seed=1)
    channels[[5, 2]] = SAMPLES
    driver = client.publisher(AudioDataStamped, "/array/audio_stamped")
    parts = np.split(channels, 25, axis=1)
    play(driver, (stamped(encode(one, "S24LE"), START + k / 50) for k, one in enumerate(parts)))
    assert_whole(client, case, driver)


@on("simulated")
def test_simulated_time(client, case):
    check = client.check(case[0], "process", lambda one: one.level == Level.WARN)
    assert "/clock" in check.message and "--clock" in check.message
    clock = client.publisher(Clock, "/clock")
    driver = client.publisher(AudioData, "/simulated/audio")
    with repeating(lambda _: clock.publish(Clock(clock=header(50.0, "").stamp))):
        client.check(case[0], "process", lambda one: one.level == Level.OK)
    for count, (data, _) in enumerate(CHUNKS, 1):
        clock.publish(Clock(clock=header(50 + count / 50, "").stamp))
        play(driver, [plain(data)])
    assert_whole(client, case, driver)
    assert 49.9 < stamp_seconds(case[1][0].header) < 50.5


@on("strict")
def test_an_incompatible_qos_is_named(client, case):
    client.publisher(AudioDataStamped, "/strict/audio_stamped", 0, reliable=False)
    check = client.check(case[0], "audio", lambda one: "incompatible QoS" in one.message)
    assert check.level == Level.ERROR and "/strict/audio_stamped" in check.message
    assert "reliability to auto" in check.message


@on("mistyped")
def test_another_type_is_named_and_stamped_chunks_are_read_on_either_topic(client, case):
    check = client.check(case[0], "audio", lambda one: "Nothing publishes" in one.message)
    assert check.level == Level.UNKNOWN and not case[0].log  # silence alone is not reported here
    wrong = client.publisher(String, "/mistyped/audio_stamped", 0)
    check = client.check(case[0], "audio", lambda one: "std_msgs/msg/String" in one.message)
    assert check.level == Level.ERROR and "/mistyped/audio_stamped" in check.message
    driver = client.publisher(AudioDataStamped, "/mistyped/audio")
    play(driver, (stamped(*chunk) for chunk in CHUNKS))
    assert_whole(client, case, driver, wrong)


@on("silent")
def test_a_silent_input_is_named_as_resolved_with_the_topics_that_would_fit(client, case):
    client.publisher(AudioDataStamped, "/usb/audio_stamped", 0)
    check = client.check(case[0], "audio", lambda one: "/usb/audio_stamped" in one.message)
    assert check.level == Level.ERROR
    assert check.message.startswith("Nothing publishes /mic/audio_stamped or /mic/audio")
    client.publisher(AudioDataStamped, "/mic/audio_stamped")
    client.check(case[0], "audio", lambda one: "though there is a publisher" in one.message)
    until(lambda: "though there is a publisher" in case[0].log, "the log line")
    assert case[0].log.count("though there is a publisher") == 1


@on("second")
def test_the_other_audio_common_msgs(client, case, tmp_path):
    np.save(tmp_path / "samples.npy", SAMPLES)
    script = Path(__file__).resolve().parents[1] / "support" / "portaudio_driver.py"
    command = [sys.executable, script, "/second/audio", tmp_path / "samples.npy", str(START)]
    subprocess.run(command, env=os.environ | second_driver_env(), check=True, timeout=PATIENCE)
    assert_whole(client, case)
    assert stamp_seconds(case[1][0].header) == START
