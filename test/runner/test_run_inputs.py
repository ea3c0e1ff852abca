"""Arrays, turned pictures and the robot's flag work through the nodes as in `sbm track`."""

import numpy as np
import pytest
from support.bags import Recorder
from support.robot_voice import FLAGS, two_sentences
from support.ros import own_domain
from support.running import assert_same, sbm_run, track
from support.streams import START, encode

from sbm_ros.cli.main import main
from sbm_ros.data.bags.writing import write_bag
from sbm_ros.simulation import samples

SQUARE = np.array([[-0.032, 0], [0, -0.032], [0.032, 0], [0, 0.032]])


@pytest.fixture(autouse=True)
def domain():
    with own_domain():
        yield


def respeaker_audio(azimuth_deg):
    """(6, n): a mix, the four microphones in the open, and an empty playback channel."""
    voice = np.pad(samples.speech(2.0, 0), 8000)
    towards = [np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg))]
    hertz = np.fft.rfftfreq(len(voice), 1 / 16_000)
    heard = np.fft.irfft(
        np.fft.rfft(voice) * np.exp(2j * np.pi * np.outer(SQUARE @ towards / 343, hertz))
    )
    heard = 0.05 * heard / heard.std() + 3e-4 * np.random.default_rng(0).normal(size=heard.shape)
    return np.array([heard.mean(axis=0), *heard, 0 * heard[0]], np.float32)


def test_a_shipped_head_takes_its_own_four_channels_and_hears_behind(tmp_path, capsys):
    write_bag(tmp_path / "bag", respeaker_audio(140))
    expected = track(capsys, "respeaker_usb", tmp_path / "bag")
    with sbm_run("respeaker_usb", "--bag", tmp_path / "bag", "--rate", 0) as run:
        assert run.wait() == 0, run.log
        assert_same(run.lines, expected)
    found = [source["azimuth_deg"] for line in expected for source in line["sources"]]
    assert np.median(found) == pytest.approx(140, abs=2)


def test_without_json_a_line_says_who_speaks_and_where(tmp_path, capfd):
    write_bag(tmp_path / "bag", respeaker_audio(-90))
    flags = ["--bag", str(tmp_path / "bag"), "--rate", "0", "--composed"]
    assert main(["run", "respeaker_usb", *flags]) == 0
    first = capfd.readouterr().out.splitlines()[0]
    assert "voice 1 speaks" in first and first.endswith(": to the right")


def test_an_ignored_sector_reaches_the_localizer(tmp_path, capsys):
    write_bag(tmp_path / "bag", np.hstack([respeaker_audio(-175), respeaker_audio(40)]))
    flags = "--ignore", "-60,20", "--ignore", "175,40"
    expected = track(capsys, "respeaker_usb", tmp_path / "bag", *flags)
    with sbm_run(
        "respeaker_usb", "--bag", tmp_path / "bag", "--rate", 0, "--composed", *flags
    ) as run:
        assert run.wait() == 0, run.log
        assert_same(run.lines, expected)
    found = [source for line in expected for source in line["sources"]]
    assert {source["kind"] for source in found if source["azimuth_deg"] < -150} == {"sound"}
    assert "voice" in {source["kind"] for source in found if 0 < source["azimuth_deg"] < 90}


def test_an_upside_down_camera_is_turned_by_one_nodes_parameter(
    model_path, scene, tmp_path, capsys
):
    frames = [(time, bgr[::-1, ::-1].copy()) for time, bgr in scene.frames if time < 2.4]
    write_bag(tmp_path / "bag", scene.audio[:, :38_400], frames, scene.camera)
    expected = track(capsys, model_path, tmp_path / "bag", "--rotate", 180)
    assert any(face["speaking"] for line in expected for face in line["faces"])
    (tmp_path / "turned.yaml").write_text(
        "/**/face_detector: {ros__parameters: {image_rotate: 180}}"
    )
    flags = "--rate", 0, "--composed", "--params-file", tmp_path / "turned.yaml"
    with sbm_run(model_path, "--bag", tmp_path / "bag", *flags) as run:
        assert run.wait() == 0, run.log
        assert_same(run.lines, expected)


def test_the_robots_flag_keeps_its_voice_out(model_path, stage, tmp_path, capsys):
    heard, bag = two_sentences(stage, stage.voice(-22, seconds=3.5, voice=1)), Recorder()
    bag.info("/audio/audio_info", START - 0.1)
    starts = range(0, heard.shape[1], 160)
    chunks = ((encode(heard[:, at : at + 160]), START + at / 16_000) for at in starts)
    bag.audio("/audio/audio_stamped", chunks)
    for flag in FLAGS:
        bag.add("/robot_speaking", START + flag.time, bag.make("std_msgs/msg/Bool", flag.speaking))
    expected = track(capsys, model_path, bag.save(tmp_path / "bag"))
    with sbm_run(model_path, "--bag", tmp_path / "bag") as run:
        assert run.wait() == 0, run.log
        for lines in (expected, run.lines):
            found = [one for line in lines for one in line["sources"] if one["kind"] == "voice"]
            assert len(found) > 70
            assert [one["azimuth_deg"] for one in found] == pytest.approx([-22] * len(found), abs=4)
