"""Bags of naoqi_driver, ODAS, one topic for each microphone, and cameras with several topics."""

import argparse
from fractions import Fraction

import cv2
import numpy as np
import pytest
from support.bags import OTHER_DRIVERS, ROS_DRIVERS, Recorder
from support.streams import START, bursts, cut, encode, joined

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.cli.bag_options import add_bag_arguments, bag_options
from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags.reading import read_bag
from sbm_ros.data.video import ImageFrame

NAOQI, ODAS, FFMPEG = OTHER_DRIVERS
AUDIO = bursts(1.5, 4)
MONO = AudioFormat(16000, 1)


@pytest.fixture
def recorder():
    return Recorder(definitions=ROS_DRIVERS | OTHER_DRIVERS)


@pytest.fixture
def read(recorder, tmp_path):
    """The items of one kind in the recorder's bag, read with these flags."""

    def read(kind, flags=""):
        parser = argparse.ArgumentParser()
        add_bag_arguments(parser)
        items = read_bag(
            recorder.save(tmp_path / "bag"), bag_options(parser.parse_args(flags.split()))
        )
        return [item for item in items if isinstance(item, kind)]

    return read


@pytest.mark.parametrize(
    ("places", "rows"),
    [([3, 5, 0, 2], [0, 1, 2, 3]), ([0, 2, 1, 4], [0, 1, 2, 3]), ([2, 0, 5, 3], [3, 2, 1, 0])],
)
def test_naoqi_follows_its_channel_map_and_stamps_on_arrival(recorder, read, places, rows):
    for start in range(0, 24000, 2400):
        arrived = START + (start + 2400) / 16000
        data = np.frombuffer(encode(AUDIO[:, start : start + 2400]), "<i2")
        fields = recorder.header(arrived), 16000, np.array(places, "u1"), data
        recorder.add("/audio", arrived + 0.3, recorder.make(NAOQI, *fields))
    blocks = read(AudioBlock, "--microphones all")
    assert np.array_equal(joined(blocks), AUDIO[rows])
    assert blocks[0].time == pytest.approx(START, abs=1e-3)


def odas(recorder, name, coded):
    for start in range(0, 24000, 480):
        time = START + (start + 480) / 16000
        data = np.frombuffer(encode(AUDIO[:, start : start + 480], coded), "u1")
        frame = recorder.make(ODAS, recorder.header(time), name, 4, 16000, 480, data)
        recorder.add("/raw", time, frame)


@pytest.mark.parametrize(
    ("name", "coded"),
    [("signed_16", "S16LE"), ("signed_24", "S24LE"), ("signed_32", "S32LE"), ("float", "F32LE")],
)
def test_odas(recorder, read, name, coded):
    odas(recorder, name, coded)
    assert np.array_equal(joined(read(AudioBlock, "--microphones 3,0,1")), AUDIO[[3, 0, 1]])


@pytest.mark.parametrize(("name", "words"), [("signed_32", "3840 bytes"), ("mp3", "is unknown")])
def test_odas_frames_that_are_not_what_they_say(recorder, read, name, words):
    odas(recorder, name, "S16LE")
    with pytest.raises(SbmError, match=words):
        read(AudioBlock)


def mono(recorder, stamped, last=lambda chunks: chunks):
    """Three topics, of which the last one's chunks are changed. Returns the flags."""
    for row in range(3):
        chunks = cut(encode(AUDIO[row : row + 1]), 1600, MONO)
        recorder.audio(f"/m{row}", last(chunks) if row == 2 else chunks, stamped)
    return "--audio-topic /m0,/m1,/m2 --sample-rate 16000"


@pytest.mark.parametrize("stamped", [False, True])
def test_mono_topics_of_which_one_starts_late(recorder, read, caplog, stamped):
    flags = mono(recorder, stamped, lambda chunks: chunks[2:])
    assert np.array_equal(joined(read(AudioBlock, flags)), AUDIO[:3, 1600:])
    assert not caplog.text


def test_mono_topics_stay_aligned_across_a_loss(recorder, read):
    heard = joined(read(AudioBlock, mono(recorder, True, lambda all: all[:10] + all[11:])))
    assert np.isnan(heard[:, 8000:8800]).all() and np.array_equal(heard[:, 8800:], AUDIO[:3, 8800:])


def test_mono_topics_each_stamped_from_the_clock(recorder, read):
    def jittered(chunks):
        late = np.random.default_rng(0).uniform(1e-4, 3e-4, len(chunks))
        return [(data, stamp + more) for (data, stamp), more in zip(chunks, late, strict=True)]

    assert np.array_equal(
        joined(read(AudioBlock, mono(recorder, True, jittered))), AUDIO[:3, 1600:]
    )


@pytest.mark.parametrize(
    ("stamped", "change", "words"),
    [
        (True, lambda all: [(data, t + 1 / 16000) for data, t in all], "stamps are 1 samples"),
        (True, lambda all: [(data, t + 3.3e-3) for data, t in all], "stamps are 53 samples"),
        (False, lambda all: [(data, t + 0.05) for data, t in all], "sound on /m2 is 802 samples"),
        (False, lambda all: [(data[:800], t) for data, t in all], "differ in length"),
    ],
)
def test_mono_topics_that_are_not_aligned_are_refused(recorder, read, stamped, change, words):
    with pytest.raises(SbmError, match=f"not aligned to the sample.*{words}"):
        read(AudioBlock, mono(recorder, stamped, change))


@pytest.fixture
def camera(recorder):
    """The recorder, with audio already."""
    recorder.audio("/audio_stamped", cut(encode(AUDIO[:2]), 6400))
    recorder.info("/audio_info", START)
    return recorder


def compressed(recorder, topic, stamp, value):
    data = cv2.imencode(".png", np.full((6, 8), value, np.uint8))[1].ravel()
    fields = recorder.header(stamp), "png", data
    recorder.add(topic, stamp, recorder.make("sensor_msgs/msg/CompressedImage", *fields))


def test_h264_begins_at_its_first_key_frame_and_keeps_each_stamp(camera, read):
    av = pytest.importorskip("av")
    codec = av.CodecContext.create("libx264", "w")
    codec.width, codec.height, codec.pix_fmt, codec.time_base = 32, 32, "yuv420p", Fraction(1, 10)
    codec.options = {"tune": "zerolatency", "g": "4", "sc_threshold": "0"}
    for number in range(12):
        frame = av.VideoFrame.from_ndarray(np.full((32, 32, 3), 20 * number, "u1"), format="bgr24")
        frame.pts, stamp = number, START + number / 10
        (packet,) = codec.encode(frame)
        data = np.frombuffer(bytes(packet), "u1")
        fields = camera.header(stamp), 32, 32, "libx264", number, packet.is_keyframe, False, data
        if number > 1:
            camera.add("/image/ffmpeg", stamp, camera.make(FFMPEG, *fields))
    frames = read(ImageFrame)
    assert [round(10 * (one.time - START)) for one in frames] == [*range(4, 12)]
    assert [round(one.bgr.mean() / 20) for one in frames] == [*range(4, 12)]


@pytest.mark.parametrize("flags", ["", "--image-topic /cam/image_raw"])
def test_raw_frames_that_cannot_be_decoded_give_way_to_compressed_ones(camera, read, flags):
    for n in range(3):
        camera.image("/cam/image_raw", START + n / 10, START + n / 10, 1, size=5)
    for value, topic in enumerate(("image_raw/zstd", "depth/image_raw", "image_raw/compressed")):
        compressed(camera, f"/cam/{topic}", START, value)
    assert [one.bgr.max() for one in read(ImageFrame, flags)] == [2]


def test_video_that_is_not_used_is_named(camera, read, caplog):
    compressed(camera, "/cam/image_raw/zstd", START, 1)
    assert not read(ImageFrame) and "The video on /cam/image_raw/zstd" in caplog.text


def test_a_bags_pictures_are_framed(camera, read):
    camera.image("/image", START, START, 1)
    assert read(ImageFrame, "--crop left --rotate 90")[0].bgr.shape == (4, 6, 3)
