"""A topic for each microphone, and a camera whose frames cannot be read."""

import array

import numpy as np
import pytest
from audio_common_msgs.msg import AudioData
from sbm_ros.msg import FaceArray, MultichannelAudio
from sensor_msgs.msg import CompressedImage, Image
from support.drivers import TICK, compressed, plain, repeating
from support.ros import until
from support.streams import START, bursts, encode

from sbm_ros.ros.audio_messages import channels_from_msg
from sbm_ros.ros.checks import Level
from sbm_ros.ros.conversions import header


@pytest.fixture(scope="module")
def client(module_client):
    return module_client


def test_unstamped_mono_topics_are_joined_sample_for_sample(client):
    topics = [f"/array/channel{number}" for number in range(1, 5)]
    node = client.start(
        "audio_input", "mono", {"audio_topics": ",".join(topics), "sample_rate": 16_000}
    )
    publishers = [client.publisher(AudioData, topic) for topic in topics]
    messages = client.collect(MultichannelAudio, "/mono/microphone_audio")
    client.connected(node, "microphone_audio")
    samples, size = bursts(8.0, channels=4), round(TICK * 16_000)

    def send(count):
        first = count * size % samples.shape[1]
        for publisher, row in zip(publishers, samples, strict=True):
            publisher.publish(plain(encode(row[None, first : first + size])))

    with repeating(send):
        until(lambda: len(messages) > 40, client.faults)
        check = client.check(node, "microphones", lambda one: one.level == Level.OK)
    assert "channels [0, 1, 2, 3]" in check.message
    heard = channels_from_msg(messages[0]).samples[:, :size]
    # A stall of this sender counts as a loss, so it need not be the first chunk.
    chunks = samples.reshape(4, -1, size).swapaxes(0, 1)
    assert np.abs(chunks - heard).max((1, 2)).min() < 1e-6


def test_raw_frames_that_cannot_be_decoded_give_way_to_compressed_ones(client, scene):
    node = client.start("face_detector", "odd")
    faces = client.collect(FaceArray, "/odd/faces")
    raw = client.publisher(Image, "/odd/image")
    packed = client.publisher(CompressedImage, "/odd/image/compressed")
    spoilt = Image(encoding="secret8", width=4, height=4, step=4, data=array.array("B", bytes(16)))
    picture = compressed(scene.frames.draw(0), START)

    def send(count):
        spoilt.header = picture.header = header(START + count * TICK, "camera")
        raw.publish(spoilt)
        if count % 4 == 0:
            packed.publish(picture)

    with repeating(send):
        until(lambda: any(len(one.faces) == 2 for one in faces), client.faults)
        check = client.check(node, "video")
    assert check.level == Level.WARN and "/odd/image is passed over" in check.message
    assert "secret8" in check.message


def test_video_that_cannot_be_read_is_named(client):
    client.publisher(CompressedImage, "/far/image_raw/zstd", readers=0)
    check = client.check(client.start("face_detector", "blind"), "video")
    assert check.level == Level.WARN and "/far/image_raw/zstd is not used" in check.message
