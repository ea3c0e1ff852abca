"""What each release accepted, printed and stored still works. test/nodes has the nodes' part."""

import json
import re
import statistics
import sys
from dataclasses import replace
from runpy import run_path
from unittest import mock

import pytest
import yaml
from support.ears import write_set
from support.released import RELEASED, ROOT, lost_json_keys

from sbm_ros.cli.main import main
from sbm_ros.data.media import write_audio
from sbm_ros.localization.model import Finding
from sbm_ros.localization.model_file import save_model

LAUNCH_MODULES = (
    *("ament_index_python", "ament_index_python.packages"),
    *("launch", "launch.actions", "launch.conditions", "launch.substitutions"),
    *(
        f"launch_ros{part}"
        for part in ("", ".actions", ".parameter_descriptions", ".substitutions")
    ),
)
# Each release's samples: a model, a recording of one talker, and that talker's azimuth in degrees.
SAMPLES = [
    ("94735eb", "model.npz", "recorded", 30.0),
    ("93acb1d", "array.npz", "recorded", 19.7),
    ("93acb1d", "head.yaml", "recorded", 19.7),
    ("93acb1d", "ears.npz", "ears.flac", 13.9),
]


@pytest.fixture
def sbm(capsys):
    """Run a command with --json, and return its lines."""

    def run(*words):
        capsys.readouterr()
        assert main([*map(str, words), "--json"]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


@pytest.fixture
def samples(shared):
    if not (shared / "released").is_dir():
        pytest.skip("the samples of the releases are not beside the repository")
    return shared / "released"


def flags_of(command, capsys):
    """Those that its help defines, and not those that a description mentions."""
    with pytest.raises(SystemExit):
        main([command, "--help"])
    entries = re.findall(r"^  (-\S+(?: \S+)*)", capsys.readouterr().out, re.MULTILINE)
    return {flag for entry in entries for flag in re.findall(r"(?:^|, )(--?[a-z-]+)", entry)}


def fields_of(message):
    lines = (ROOT / "msg" / f"{message}.msg").read_text().splitlines()
    return [" ".join(words) for line in lines if (words := line.partition("#")[0].split())]


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_flag_is_still_there(command, capsys):
    assert set(RELEASED["flags"][command].split()) <= flags_of(command, capsys)


@pytest.mark.parametrize("message", RELEASED["messages"])
def test_the_messages_are_frozen(message):
    assert fields_of(message) == RELEASED["messages"][message]


def arguments_of(launch_file):
    """What it declares, to a stand-in for ROS's `launch`, which the wheels do not have."""
    ros = {name: mock.MagicMock() for name in LAUNCH_MODULES}
    ros["ament_index_python.packages"].get_package_share_directory.return_value = str(ROOT)
    ros["launch"].LaunchDescription = list
    ros["launch.actions"].DeclareLaunchArgument = lambda name, **_: name
    with pytest.MonkeyPatch.context() as patch:
        for name, module in ros.items():
            patch.setitem(sys.modules, name, module)
        try:
            entries = run_path(str(ROOT / "launch" / launch_file))["generate_launch_description"]()
        finally:  # these have imported the stand-ins
            for name in ("launch_arguments", "launching"):
                sys.modules.pop(f"sbm_ros.runner.{name}", None)
                vars(sys.modules["sbm_ros.runner"]).pop(name, None)
    return {entry for entry in entries if isinstance(entry, str)}


@pytest.mark.parametrize("launch_file", RELEASED["launch"])
def test_every_launch_argument_is_still_there(launch_file):
    pytest.importorskip("rclpy")
    assert set(RELEASED["launch"][launch_file].split()) <= arguments_of(launch_file)


def test_the_json_about_a_model_keeps_its_keys(sbm, model, tmp_path):
    report = replace(model.report, findings=(Finding("gap", "A cause", "A remedy", ("a.wav",)),))
    save_model(replace(model, report=report), path := tmp_path / "model.npz")
    assert not lost_json_keys("info", sbm("info", path))
    assert not lost_json_keys("evaluate", sbm("evaluate", path, write_set(tmp_path, [(0, 0)])))


def test_the_json_about_a_file_keeps_its_keys(sbm, model_path, scene, tmp_path):
    write_audio(talk := tmp_path / "talk.wav", scene.audio[:, :32_000])
    assert not lost_json_keys("localize", sbm("localize", model_path, talk))
    assert not lost_json_keys("separate", sbm("separate", model_path, talk, "-o", tmp_path))


def test_the_json_of_a_stream_keeps_its_keys(sbm, model_path, scene_bag):
    assert not lost_json_keys("track", sbm("track", model_path, scene_bag))


def test_the_list_has_all_that_the_samples_name(samples):
    lines = [line for path in samples.glob("*/flags.txt") for line in path.read_text().splitlines()]
    assert lines
    for command, *flags in map(str.split, lines):
        assert set(flags) - {"--help"} <= set(RELEASED["flags"][command].split()), command
    listed = {f"/**/{name}": set(node["parameters"]) for name, node in RELEASED["nodes"].items()}
    listed["/**"] = set().union(*listed.values())
    for section, own in yaml.safe_load((samples / "93acb1d" / "sbm.yaml").read_text()).items():
        assert set(own["ros__parameters"]) <= listed[section], section


@pytest.mark.parametrize(("release", "model", "recording", "azimuth_deg"), SAMPLES)
def test_a_stored_model_finds_the_talker(sbm, samples, release, model, recording, azimuth_deg):
    steps = sbm("track", samples / release / model, samples / release / recording)
    azimuths = [step["talker"]["azimuth_deg"] for step in steps if step["talker"]]
    assert len(azimuths) > 20
    assert statistics.median(azimuths) == pytest.approx(azimuth_deg, abs=2)
