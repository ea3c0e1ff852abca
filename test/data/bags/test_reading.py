"""Bags from other recorders: MCAP, sqlite3 and ROS 1."""

import argparse
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags.rosbag1 import Reader
from support.bags import MGONZS13, Recorder
from support.streams import START, STEREO, cut, encode, joined, noise

from sbm_ros.audio.block import AudioBlock
from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.audio.resampling import resample
from sbm_ros.cli.bag_options import add_bag_arguments, bag_options
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags.reading import check_bag, read_bag
from sbm_ros.data.bags.storage import open_bag
from sbm_ros.data.bags.topics import BagOptions
from sbm_ros.data.video import ImageFrame
from sbm_ros.vision.images import decode_compressed

AUDIO = noise(1)
CHUNKS = cut(encode(AUDIO), 640)
STORAGES = ["mcap", "sqlite3", "ros1"]


def robot(storage="mcap", chunks=CHUNKS, **info):
    recorder = Recorder(storage)
    recorder.audio("/mic/audio_stamped", chunks)
    recorder.info("/mic/audio_info", START + 0.9, **info)
    return recorder


def only(kind, items):
    return [item for item in items if isinstance(item, kind)]


def audio_of(path, options=None):
    return joined(only(AudioBlock, read_bag(path, options)))


@pytest.mark.parametrize("storage", STORAGES)
def test_audio_images_and_camera_come_in_capture_order(tmp_path, storage, caplog):
    recorder = robot(storage)
    recorder.audio("/mic/audio", CHUNKS, stamped=False)
    for n in range(10):
        stamp = START + 0.005 + 0.1 * n
        recorder.image("/cam/image_raw", stamp, stamp + 0.3, n)
        recorder.image("/cam/depth/image_raw", stamp, stamp, 99)
        recorder.camera_info("/cam/camera_info", stamp + 0.29, 10.0 * bool(n))
    items = list(read_bag(recorder.save(tmp_path / "bag")))
    assert np.array_equal(joined(only(AudioBlock, items)), AUDIO)
    assert [frame.bgr[0, 0, 0] for frame in only(ImageFrame, items)] == list(range(10))
    assert [camera.matrix[0, 0] for camera in only(Camera, items)] == [10]
    times = [item.time for item in only((AudioBlock, ImageFrame), items)]
    assert times == sorted(times) and times[0] == pytest.approx(START, abs=1e-6)
    assert caplog.text == ""


@pytest.mark.parametrize("compression", ["FILE", "MESSAGE", "STORAGE"])
def test_compressed_bags(tmp_path, compression):
    assert np.array_equal(audio_of(robot().save(tmp_path / "bag", compression)), AUDIO)


def test_the_other_driver(tmp_path):
    recorder = Recorder(definitions=MGONZS13)
    for data, stamp in CHUNKS:
        fields = [np.zeros(0, code) for code in ("f4", "i4", "i2", "i1", "u1")]
        fields[2] = np.frombuffer(data, "<i2")
        info = recorder.make("AudioInfo", 8, 2, 16000, 160)
        audio = recorder.make("Audio", recorder.make("AudioData", *fields), info)
        recorder.add("/audio", stamp, recorder.make("AudioStamped", recorder.header(stamp), audio))
    assert np.array_equal(audio_of(recorder.save(tmp_path / "bag")), AUDIO)


def test_a_humble_bag_has_no_type_definitions(tmp_path):
    path = robot("sqlite3").save(tmp_path / "bag")
    with closing(sqlite3.connect(path / "bag.db3")) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    assert np.array_equal(audio_of(path), AUDIO)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_split_bag_with_an_odd_name_and_no_metadata(tmp_path, storage, caplog):
    folder = tmp_path / "run #2?"
    folder.mkdir()
    for number, chunks in ((9, CHUNKS[:50]), (10, CHUNKS[50:])):
        part = robot(storage, chunks).save(tmp_path / f"part{number}")
        file = next(part.glob("part*"))
        shutil.copy(file, folder / f"run_{number}{file.suffix}")
    assert np.array_equal(audio_of(folder), AUDIO)
    assert np.array_equal(audio_of(file), AUDIO[:, 8000:])
    (folder / f"run_11{file.suffix}").write_bytes(file.read_bytes()[:999])
    assert np.array_equal(audio_of(folder), AUDIO)
    assert "last part is left out" in caplog.text


def test_a_format_given_by_options(tmp_path):
    audio, audio_format = noise(0.5, 48000, 4), AudioFormat(48000, 4, "S24BE")
    recorder = Recorder()
    recorder.audio("/audio", cut(encode(audio, "S24BE"), 5760, audio_format), stamped=False)
    path = recorder.save(tmp_path / "bag")
    with pytest.raises(SbmError, match=r"no AudioInfo.* 57\d\d\d\d bytes a second.*--sample-rate"):
        read_bag(path)
    parser = argparse.ArgumentParser()
    add_bag_arguments(parser)
    words = "--sample-rate 48000 --channel-count 4 --sample-format S24BE --channels 3 1"
    options = bag_options(parser.parse_args(words.split()))
    assert np.array_equal(audio_of(path, options), resample(audio[[3, 1]], 48000))
    with pytest.raises(SbmError, match="Add --sample-rate"):
        bag_options(parser.parse_args(["--channel-count", "4"]))


def test_the_choices_are_listed_and_each_keeps_its_own_info(tmp_path):
    other = noise(0.5, 8000, seed=1)
    recorder = robot()
    recorder.audio("/b/audio_stamped", cut(encode(other), 320, AudioFormat(8000, 2)))
    recorder.info("/b/audio_info", START, rate=8000)
    for value, side in enumerate(("left", "right"), 1):
        recorder.image(f"/{side}/image", START, START, value)
        recorder.camera_info(f"/{side}/camera_info", START, 10.0 * value)
    path = recorder.save(tmp_path / "bag")
    with pytest.raises(SbmError, match=r"/b/audio_stamped, /mic/audio_stamped\. .*--audio-topic"):
        read_bag(path)
    with pytest.raises(SbmError, match=r"/left/image, /right/image\. .*--image-topic"):
        read_bag(path, BagOptions("/b/audio_stamped"))
    with pytest.raises(SbmError, match=r"no audio on /c\. Choose one of /b/"):
        read_bag(path, BagOptions("/c"))
    items = list(read_bag(path, BagOptions("b/audio_stamped", "/right/image")))
    assert np.array_equal(joined(only(AudioBlock, items)), resample(other, 8000))
    assert only(ImageFrame, items)[0].bgr.max() == 2
    assert only(Camera, items)[0].matrix[0, 0] == 20


@pytest.mark.parametrize(
    ("audio", "info", "words"),
    [
        (AUDIO, {"coding": "mp3", "channels": 1}, "MP3"),
        (AUDIO[:1], {"channels": 1}, "mono"),
        (AUDIO[[0, 0]], {}, "identical"),
        (AUDIO[[0, 0], :4000], {}, "identical"),
        (AUDIO * [[1], [0]], {}, "right channel is dead"),
        (AUDIO[:, :500], {}, "too short"),
    ],
)
def test_unusable_audio_is_refused_before_anything_is_read(tmp_path, audio, info, words):
    with pytest.raises(SbmError, match=words):
        check_bag(robot("mcap", cut(encode(audio), 640), **info).save(tmp_path / "bag"))


def test_faults_along_the_way_are_logged_once(tmp_path, caplog):
    recorder = robot(chunks=CHUNKS[:40] + CHUNKS[41:70] + CHUNKS[71:])
    for n in range(4):
        recorder.image("/image", 0, START + n / 4, n, size=40 if n % 2 else 48)
    frames = only(ImageFrame, read_bag(recorder.save(tmp_path / "bag")))
    assert [(frame.time - START, frame.bgr.max()) for frame in frames] == [(0, 0), (0.5, 2)]
    assert caplog.text.count("truncated") == caplog.text.count("Audio was lost") == 1


@pytest.mark.parametrize("storage", STORAGES)
def test_a_damaged_bag_never_gives_a_traceback(tmp_path, storage):
    path = robot(storage, CHUNKS[:30]).save(tmp_path / "bag")
    file = path if path.is_file() else next(path.glob("bag.*"))
    whole = file.read_bytes()
    for share in (0, 0.001, 0.5, 0.9):
        file.write_bytes(whole[: int(share * len(whole))])
        if (storage, share) == ("mcap", 0.9):  # only its index is gone
            assert np.array_equal(audio_of(path), AUDIO[:, :4800])
            continue
        with pytest.raises(SbmError, match=r"damaged or cut off|is empty"):
            list(read_bag(path))
    rng = np.random.default_rng(0)
    outcomes = set()
    for start in rng.integers(0, len(whole) - 200, 25):
        file.write_bytes(whole[:start] + rng.bytes(200) + whole[start + 200 :])
        try:
            outcomes.add(bool(list(read_bag(path))))
        except SbmError:
            outcomes.add(False)
    assert False in outcomes


def test_what_is_no_bag(tmp_path):
    inner = robot().save(tmp_path / "inner")
    with pytest.raises(SbmError, match=f"bags in it: {inner}"):
        read_bag(tmp_path)
    with pytest.raises(SbmError, match="does not exist"):
        read_bag(tmp_path / "absent")


def test_a_real_stereo_bag(shared):
    path = shared / "data/rosbags/applause.bag"
    with pytest.raises(SbmError, match="2 channels at 44100 Hz"):
        read_bag(path)
    with Reader(path) as reader:
        data = b"".join(bytes(raw[4:]) for _, _, raw in reader.messages())
    expected = resample(np.frombuffer(data, "<i2").reshape(-1, 2).T / 32768, 44100)
    assert np.array_equal(audio_of(path, BagOptions(audio_format=AudioFormat(44100, 2))), expected)


@pytest.mark.parametrize("name", ["wave.bag", "audio_300hz.bag"])
def test_a_real_mono_bag_taken_for_stereo(shared, name, caplog):
    list(read_bag(shared / "data/rosbags" / name, BagOptions(audio_format=STEREO)))
    assert "50% of the byte rate" in caplog.text


@pytest.mark.parametrize("name", ["ros2_talker_mcap", "ros2_talker_sqlite3"])
def test_real_bags_without_audio(shared, name):
    with pytest.raises(SbmError, match=r"no audio: it holds .*/topic \(std_msgs/msg/String\)"):
        read_bag(shared / "data/rosbags" / name)
    with open_bag(shared / "data/rosbags" / name) as bag:
        assert len(list(bag.messages(bag.topics))) == 20


def test_a_real_ros1_camera(shared):
    with open_bag(shared / "data/rosbags/aruco_images.bag") as bag:
        info, image = (next(bag.messages([topic])).deserialize() for topic in bag.topics)
    assert decode_compressed(image).shape == (960, 1280, 3)
    assert Camera.from_camera_info(info).size == (1280, 960)
