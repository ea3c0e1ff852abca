"""The separator among the other nodes, over DDS."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from sbm_ros.msg import MultichannelAudio, SpeakerArray, VoiceAudio
from support.drivers import Robot, repeating
from support.ros import PATIENCE, qos, until
from support.second_driver import second_driver_env
from support.two_talkers import RATE, streamed, talkers

from sbm_ros.audio.block import AudioBlock
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.sources import Source
from sbm_ros.ros.audio_messages import CHANNELS
from sbm_ros.ros.checks import Level
from sbm_ros.ros.conversions import SPEAKERS


def test_it_works_only_for_a_subscriber_and_gives_what_the_library_does(client, model, model_path):
    parameters = {"model": str(model_path)}
    names = ["audio_input", "feature_extractor", "localizer", "fusion", "separator"]
    *before, separator = (client.start(name, "robot", parameters) for name in names)
    assert client.check(separator, "speakers").message.startswith("Not subscribed")
    assert not client.node.count_subscribers("/robot/speakers")

    infos = []
    topic = "/robot/talker_audio/audio"
    client.node.create_subscription(
        AudioInfo, f"{topic}_info", lambda m: infos.append(m), qos(latched=True)
    )
    stamped = client.collect(AudioDataStamped, f"{topic}_stamped")
    plain, voices = (
        client.collect(AudioData, topic),
        client.collect(VoiceAudio, "/robot/voice_audio"),
    )
    # The localizer also reads `clean_audio` and `features`, until it has found `frames`.
    client.connected(before[1], "frames")
    client.check(before[1], "features", lambda check: not int(check.values["subscribers"]))
    outputs = ["binaural_audio"], ["clean_audio"], ["sources", "sounds"], ["speakers"]
    for node, topics in zip(before, outputs, strict=True):
        for name in topics:
            client.connected(node, name, 1 + (name == "sounds"))
    for name in ("talker_audio/audio", "talker_audio/audio_stamped", "voice_audio"):
        client.connected(separator, name)

    heard = np.rint(talkers()[0] * 32768).astype(np.float32) / 32768
    robot = Robot(client, "/robot")
    robot.send(heard)
    until(lambda: min(len(stamped), len(plain)) >= 117, client.faults)
    blocks = streamed(model, heard)[1][:39]
    sound = np.concatenate([np.frombuffer(one.audio.data, "<i2") for one in stamped[:117]]) / 32768
    assert sound == pytest.approx(np.hstack([one.talker.samples[0] for one in blocks]), abs=1e-4)
    assert np.abs(sound).max() > 0.05
    assert [one.data for one in plain[:117]] == [one.audio.data for one in stamped[:117]]
    starts = [stamp_seconds(one.header) - robot.start for one in stamped[:117]]
    assert starts == pytest.approx((blocks[0].talker.index + 512 * np.arange(117)) / RATE, abs=1e-3)
    assert {one.id for one in voices} == {voice.id for one in blocks for voice in one.voices}
    info = until(lambda: infos, "the format")[0]
    assert (info.sample_rate, info.channels, info.sample_format) == (RATE, 1, "S16LE")

    for name in (topic, f"{topic}_stamped", "/robot/voice_audio"):
        client.unsubscribe(name)
    until(lambda: not client.node.count_subscribers("/robot/speakers"), "it to unsubscribe")


def test_a_recogniser_with_the_other_audio_common_msgs_gets_the_talker(client, model_path):
    env = second_driver_env()
    client.start("separator", "robot", {"model": str(model_path)}, env=env)
    audio = client.publisher(MultichannelAudio, "/robot/clean_audio", 0)
    speakers = client.publisher(SpeakerArray, "/robot/speakers", 0)
    talker = Speaker(None, Source(0.0, 0.0, np.eye(2), 1.0, id=1), 1.0, True)

    def send(step):
        samples, end = np.full((2, 512), 0.25, np.float32), 512 * (step + 1)
        audio.publish(CHANNELS.encode(AudioBlock(samples, end - 512, 5.0), ""))
        speakers.publish(SPEAKERS.encode(SpeakerFrame(5.0, end, (talker,), main=0), ""))

    script = Path(__file__).resolve().parents[1] / "support" / "portaudio_listener.py"
    with repeating(send):
        printed = subprocess.check_output(
            [sys.executable, script, "/robot/talker_audio/audio"],
            env=os.environ | env,
            timeout=PATIENCE,
        )
    *about, samples = json.loads(printed)
    assert about == [8, 1, RATE, 512] and len(samples) == 512  # 8 is PortAudio's int16
    assert samples[-1] == pytest.approx(8192, abs=1)  # the first ones may be fading in


def test_missing_audio_is_named(client, model_path):
    separator = client.start("separator", "robot", {"model": str(model_path)})
    client.collect(AudioData, "/robot/talker_audio/audio")
    speakers = client.publisher(SpeakerArray, "/robot/speakers")
    with repeating(lambda n: speakers.publish(SPEAKERS.encode(SpeakerFrame(5, 512 * n, ()), ""))):
        check = client.check(separator, "separation")
    assert check.level == Level.ERROR and "/robot/clean_audio" in check.message
