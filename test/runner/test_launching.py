"""A launch checks its nodes before it starts any. The launch files need ROS's own `launch`."""

import shutil
import signal
import subprocess
from importlib.util import find_spec

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from support.ros import PATIENCE, doctor, until

from sbm_ros.core.errors import SbmError
from sbm_ros.runner import preflight

needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 launch is not installed")


def test_a_bad_parameter_of_any_node_is_found_first(client, model_path, monkeypatch):
    monkeypatch.setattr(preflight, "DISCOVERY_S", 0)
    arguments = ["--ros-args", "-r", "__ns:=/trial", "-p", f"model:={model_path}"]
    preflight.check(arguments)
    with pytest.raises(SbmError, match=r"localizer cannot start.*--max-sources"):
        preflight.check([*arguments, "-p", "sources:=7"])


def test_a_second_launch_is_refused_and_the_doctor_names_a_duplicate(client, monkeypatch):
    monkeypatch.setattr(preflight, "DISCOVERY_S", 3.5)  # for a very busy machine
    client.check(client.start("audio_input", "taken"), "process")
    with pytest.raises(SbmError, match="duplicate of /taken/audio_input: "):
        preflight.check(["audio_input", "fusion", "--ros-args", "-r", "__ns:=/taken"])
    client.check(client.start("audio_input", "taken"), "process", lambda one: one.level > 0)
    done = doctor("--namespace", "taken", "--seconds", "1")
    first = next(line for line in done.stdout.splitlines() if "[FAIL]" in line)
    assert done.returncode == 1 and "duplicate of /taken/audio_input" in first


def test_a_node_that_cannot_start_tells_the_diagnostics(client):
    node = client.start("visualizer", "refused", {"reliability": "mostly"})
    assert node.wait() == 1
    check = until(lambda: client.last_check(node, "process"), "the refusal")
    assert check.level == 2 and "reliability must be one of" in check.message


@needs_launch
@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("frame_id:=/head", "no leading slash"),
        ("composed:=maybe", "neither true nor false"),
        ("ros4hri:=bodies", "true, false, voices or faces"),
        ("rviz:=true", "needs rviz2"),
    ],
)
def test_a_refused_launch_starts_nothing(client, model_path, argument, words):
    if argument == "rviz:=true" and shutil.which("rviz2"):
        pytest.skip("rviz2 is installed")
    command = ["ros2", "launch", "sbm_ros", "robot.launch.py", f"model:={model_path}", argument]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    output = done.stdout + done.stderr
    assert done.returncode == 1 and words in output
    assert "process started" not in output and "Traceback" not in output


@needs_launch
@pytest.mark.skipif(find_spec("hri_msgs") is not None, reason="hri_msgs is installed")
def test_without_hri_msgs_a_launch_says_what_to_install_and_goes_on(client):
    command = ["ros2", "launch", "sbm_ros", "robot.launch.py", "nodes:=visualizer", "ros4hri:=true"]
    reports = []
    client.node.create_subscription(
        DiagnosticArray, "/diagnostics", lambda m: reports.append(m), 10
    )
    launch = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    try:
        until(lambda: any(one.status[0].name.startswith("/sbm/") for one in reports), "a node")
    finally:
        launch.send_signal(signal.SIGINT)
        output = launch.communicate(timeout=PATIENCE)[0]
    assert "hri_bridge is left out. Install ros-$ROS_DISTRO-hri-msgs" in output


@pytest.mark.parametrize(
    ("name", "parameter", "words"),
    [
        ("webcam", "video_device:=99", "/dev/video99 does not exist"),
        ("sound_card", "device_channels:=-1", "device_channels must be"),
        ("calibrator", "dataset:=''", "No folder was given"),
    ],
)
def test_a_node_that_holds_a_resource_is_refused_with_its_own_reason(
    client, monkeypatch, name, parameter, words
):
    monkeypatch.setattr(preflight, "DISCOVERY_S", 0)
    with pytest.raises(SbmError, match=words):
        preflight.check([name, "--ros-args", "-p", parameter])
