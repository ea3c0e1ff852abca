"""A node that cannot start says why, and one that can starts lightly."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from sbm_ros.ros import graph
from sbm_ros.ros.middleware import large_message_env, node_profile

REFUSALS = [
    ("localizer", {}, "No model was given. Set the parameter model"),
    ("localizer", {"model": "absent.npz"}, "absent.npz"),
    ("feature_extractor", {"model": "damaged"}, "sbm train"),
    ("localizer", {"model": "whole", "sources": 7}, "--max-sources"),
    ("localizer", {"model": "whole", "sources": "auto"}, "whole number from 0 to 8"),
    ("feature_extractor", {"model": "whole", "noise": "absent.wav"}, "absent.wav"),
    ("audio_input", {"channels": [1, 1]}, "two different channels"),
    ("audio_input", {"sample_rate": 16_000, "sample_format": "S17"}, "'S17' is unknown"),
    ("audio_input", {"sample_format": "F32LE"}, "Give sample_rate too"),
    ("audio_input", {"frame_id": "/head"}, "no leading slash"),
    ("face_detector", {"detector": "hog"}, "one of auto, yunet, viola_jones"),
    ("fusion", {"max_face_age": 60}, "a number from 0.1 to 10"),
    ("fusion", {"max_face_age": 60.0}, "a number from 0.1 to 10"),
    ("fusion", {"use_sim_time": "soon"}, "use_sim_time"),
]


@pytest.mark.parametrize(("name", "parameters", "words"), REFUSALS)
def test_a_bad_parameter_or_model(client, model_path, tmp_path, name, parameters, words):
    (tmp_path / "damaged.npz").write_bytes(model_path.read_bytes()[:5000])
    files = {"whole": model_path, "damaged": tmp_path / "damaged.npz"}
    values = {key: files.get(str(value), value) for key, value in parameters.items()}
    node = client.start(name, "refusing", values)
    assert node.wait() == 1
    assert words in node.log and "Traceback" not in node.log


def test_a_missing_parameter_file(client):
    node = client.start("fusion", "refusing", arguments=["--params-file", "absent.yaml"])
    assert node.wait() == 1
    assert "absent.yaml" in node.log and "Traceback" not in node.log


def test_no_node_imports_what_would_slow_its_restart():
    imports = "; ".join(f"import sbm_ros.nodes.{node.name}" for node in graph.NODES)
    script = f"{imports}; import sbm_ros.localization.default, sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    slow = {"scipy.signal", "scipy.stats", "matplotlib", "av", "h5py", "rosbags"}
    assert "rclpy" in loaded.split() and not slow & set(loaded.split())


@pytest.fixture
def environment(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    return os.environ


@pytest.mark.parametrize("name", ["FASTRTPS_DEFAULT_PROFILES_FILE", "ROS_DISCOVERY_SERVER"])
def test_the_users_own_dds_settings_are_left_alone(environment, name):
    environment[name] = "theirs"
    with node_profile(large_messages=True):
        assert large_message_env() == {} and environment[name] == "theirs"
        assert [key for key in environment if key.endswith(("_FILE", "_SERVER"))] == [name]


@pytest.mark.parametrize(("confined", "transports"), [("0", 2), ("1", 0)])
def test_a_profile_adds_no_transport_to_a_confined_humble(environment, confined, transports):
    environment["ROS_LOCALHOST_ONLY"] = confined
    with node_profile(large_messages=True):
        (path,) = (value for name, value in environment.items() if name.endswith("PROFILES_FILE"))
        profile = ElementTree.parse(path)
    assert not Path(path).exists()
    assert len(profile.findall(".//{*}transport_descriptor")) == transports
    assert int(profile.find(".//{*}offsetd3").text) % 2 == 1
