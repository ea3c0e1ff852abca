"""A node that cannot start says why, and one that can starts lightly."""

import subprocess
import sys

import pytest

from sbm_ros.ros import graph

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
