"""What the live commands share."""

import pytest

from sbm_ros.cli import live_options
from sbm_ros.cli.main import main


@pytest.mark.parametrize("missing", ["rclpy", "sbm_ros.msg"])
@pytest.mark.parametrize("command", ["run pair", "doctor", "demo", "calibrate"])
def test_without_ros_a_live_command_says_what_to_do(
    command, missing, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(live_options, "find_spec", lambda name: name != missing)
    assert main(command.split()) == 1
    assert "cannot be found. Source the workspace" in capsys.readouterr().err
