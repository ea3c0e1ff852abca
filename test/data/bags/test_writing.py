"""`sbm bag`, the bags that it writes, and video files."""

import re

import av
import numpy as np
import pytest
import soundfile
import yaml
from support.streams import joined, noise, tones

from sbm_ros.audio.block import AudioBlock
from sbm_ros.cli.main import main
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags import message_types
from sbm_ros.data.bags.reading import read_bag
from sbm_ros.data.bags.writing import START_S, write_bag
from sbm_ros.data.media import read_binaural
from sbm_ros.data.video import ImageFrame, VideoWriter, read_video

AUDIO = noise(0.5)
TIMES = [0, 0.04, 0.08, 0.2, 0.233]


def picture(number, height=48, width=64):
    return np.full((height, width, 3), (40 * number, 100, 200), np.uint8)


@pytest.fixture
def video(tmp_path):
    with VideoWriter(tmp_path / "video.mp4", sound=False) as writer:
        for number, time in enumerate(TIMES):
            writer.write(time, picture(number))
    return tmp_path / "video.mp4"


@pytest.mark.parametrize(
    ("rate", "subtype"), [(16000, "FLOAT"), (22050, "PCM_16"), (8000, "PCM_24")]
)
def test_a_bag_gives_back_its_media_files(tmp_path, video, rate, subtype):
    audio, camera_file, bag = (tmp_path / name for name in ("a.wav", "camera.yaml", "bag #1"))
    soundfile.write(str(audio), tones(0.503, rate).T, rate, subtype)
    camera = Camera.from_fov(60, 640, 480)
    camera.to_yaml(camera_file)
    words = ["bag", audio, "--video", video, "--camera", camera_file, "-o", bag]
    assert main(list(map(str, words))) == 0

    first, *items = read_bag(bag)
    assert first == camera.scaled(64, 48)
    blocks = [item for item in items if isinstance(item, AudioBlock)]
    assert np.array_equal(joined(blocks), read_binaural(audio))
    assert blocks[0].time == START_S
    frames = [item for item in items if isinstance(item, ImageFrame)]
    assert [frame.time - START_S for frame in frames] == pytest.approx(TIMES)
    for frame, original in zip(frames, read_video(video), strict=True):
        assert np.abs(frame.bgr.astype(int) - original.bgr).max() <= 2


def test_metadata_is_what_humble_to_kilted_read(tmp_path):
    write_bag(tmp_path / "bag", AUDIO)
    text = (tmp_path / "bag/metadata.yaml").read_text()
    metadata = yaml.safe_load(text)["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, "sqlite3")
    files = {path.name for path in (tmp_path / "bag").iterdir()}
    assert files == {"metadata.yaml", *metadata["relative_file_paths"]}
    offered = {}
    for entry in metadata["topics_with_message_count"]:
        topic = entry["topic_metadata"]
        (qos,) = yaml.safe_load(topic["offered_qos_profiles"])
        digest = topic["type_description_hash"][7:15]
        offered[topic["name"]] = qos["reliability"], qos["durability"], digest
    assert offered == {
        "/audio/audio_info": (1, 1, "b3494d20"),
        "/audio/audio_stamped": (1, 2, "6fc679d5"),
    }


def test_the_other_drivers_type_hash():
    name = message_types.PORTAUDIO_STAMPED
    assert message_types.typestore(name).hash_rihs01(name).startswith("RIHS01_f6ad36427cfe3e71")


@pytest.mark.parametrize("name", ["sensor_msgs/CameraInfo", "visualization_msgs/MarkerArray"])
def test_types_taken_from_rclpy_classes_hash_as_the_originals(name):
    from rosbags.typesys import Stores, get_typestore

    package, message = name.split("/")
    type_name, store = message_types.class_typestore(
        getattr(pytest.importorskip(f"{package}.msg"), message)
    )
    assert store.hash_rihs01(type_name) == get_typestore(Stores.ROS2_JAZZY).hash_rihs01(type_name)


def test_nothing_is_overwritten_or_left_half_written(tmp_path):
    write_bag(tmp_path / "bag", AUDIO)
    with pytest.raises(SbmError, match="exists already"):
        write_bag(tmp_path / "bag", AUDIO / 2)
    with pytest.raises(SbmError, match="exists already"):
        write_bag(tmp_path, AUDIO, overwrite=True)
    wide = Camera.from_fov(60, 1280, 720)
    with pytest.raises(SbmError, match=r"64x48.*1280x720"):
        write_bag(tmp_path / "bag", AUDIO / 2, [(0.3, picture(0))], wide, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]
    assert np.array_equal(joined(list(read_bag(tmp_path / "bag"))), AUDIO)
    write_bag(tmp_path / "bag", AUDIO / 2, overwrite=True)
    assert np.array_equal(joined(list(read_bag(tmp_path / "bag"))), AUDIO / 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("mono.wav", "mono"),
        ("a.wav --video a.wav", "holds no video"),
        ("a.wav --video cut.mp4", "not a readable video"),
        ("a.wav --channels 0 2", "0 to 1"),
    ],
)
def test_bad_input_makes_no_bag(tmp_path, video, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", AUDIO.T, 16000)
    soundfile.write("mono.wav", AUDIO[0], 16000)
    (tmp_path / "cut.mp4").write_bytes(video.read_bytes()[:500])
    assert main(["bag", *words.split(), "-o", "bag"]) == 1
    assert re.search(message, capsys.readouterr().err)
    assert not list(tmp_path.glob("*bag*"))


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".mov"])
def test_video_keeps_its_times_colours_and_sound(tmp_path, suffix):
    path = tmp_path / f"take:1{suffix}"
    sound = tones(0.2, 16000)
    with VideoWriter(path) as writer:
        writer.write_sound(50.0, sound)
        for number, time in enumerate(TIMES):
            writer.write(50 + time, picture(number, 49 + 20 * (number == 3), 65))
        writer.write_sound(50.5, sound)
    frames = list(read_video(path))
    assert [frame.time for frame in frames] == pytest.approx(TIMES)
    for number, frame in enumerate(frames):
        assert np.abs(frame.bgr.astype(int) - picture(number)).max() <= 5
    with av.open(str(path)) as container:
        assert container.streams.video[0].codec_context.pix_fmt == "yuv420p"
        parts = list(container.decode(audio=0))
        heard = np.hstack([part.to_ndarray() for part in parts])
    with av.open(str(path)) as container:
        start = round((next(container.decode(video=0)).time - parts[0].time) * 16000)
    heard = heard[:, start:]
    assert np.abs(heard[:, 4000:7000]).max() < 0.01
    assert np.std(heard[:, 8000:11200] - sound) < 0.2 * np.std(sound)


def test_a_jump_in_time_is_cut_out_of_a_video(tmp_path):
    with VideoWriter(tmp_path / "a.mp4") as writer:
        for time in (5.0, 1.7e9, 0.0):
            writer.write(time, picture(1))
            writer.write_sound(time, AUDIO)
    assert [frame.time for frame in read_video(tmp_path / "a.mp4")] == [0, 0.5, 1]


def test_a_failed_video_leaves_no_file(tmp_path):
    with pytest.raises(SbmError, match="no frames"), VideoWriter(tmp_path / "a.mp4"):
        pass
    with pytest.raises(KeyboardInterrupt), VideoWriter(tmp_path / "a.mp4") as writer:
        writer.write(0, picture(0))
        raise KeyboardInterrupt
    with pytest.raises(SbmError, match=r"End the name in \.mp4"):
        VideoWriter(tmp_path / "a.txt")
    assert list(tmp_path.iterdir()) == []


def test_a_phone_video_is_turned_upright(tmp_path):
    if not hasattr(av.VideoFrame, "rotation"):
        pytest.skip("this PyAV does not report rotation")
    image = np.zeros((48, 64, 3), np.uint8)
    image[:16, :16] = 255
    with VideoWriter(tmp_path / "a.mp4", sound=False) as writer:
        writer.write(0, image)
    data = bytearray((tmp_path / "a.mp4").read_bytes())
    matrix = data.index(b"tkhd") + 44
    clockwise = np.array([0, 1 << 16, 0, -1 << 16, 0, 0, 0, 0, 1 << 30], ">i4")
    data[matrix : matrix + 36] = clockwise.tobytes()
    (tmp_path / "a.mp4").write_bytes(data)
    ((_, bgr),) = read_video(tmp_path / "a.mp4")
    assert bgr.shape == (64, 48, 3) and bgr[4, -4, 0] > 200
