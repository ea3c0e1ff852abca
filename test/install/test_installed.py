"""What the build has installed: interfaces, executables and files."""

import json
import os
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
import yaml
from audio_common_msgs import msg
from support.ros import PATIENCE, Client, own_domain, until
from support.second_driver import second_driver_env
from tf2_msgs.msg import TFMessage

import sbm_ros
from sbm_ros.nodes.visualizer import VisualizerNode
from sbm_ros.ros import graph
from sbm_ros.ros.process import ros_session
from sbm_ros.tracking.head_pose import HEAD_FRAME

ROOT = Path(__file__).resolve().parents[2]
# As the released packages give them.
UPSTREAM = {
    "AudioData": "a9742fba1567e649bbdba6ae034a72c7ef129b97c7a4da50fd2f3e1bfd8ffa86",
    "AudioDataStamped": "6fc679d5a868ed68e4d301f1ef42abecc86140afb57d255656ff2d9e476ea9e3",
    "AudioInfo": "b3494d204e513d2cceefae1888e5be3da7c8c8ca31eb277f7b5b62f364bcb1fb",
}
TF = "e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087"
MGONZS13 = "f6ad36427cfe3e7132f91509dca5a3be31b9b681f182db6e606e95e781b21611"


def prefix_of(package):
    folders = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    index = Path("share/ament_index/resource_index/packages", package)
    return next(Path(folder) for folder in folders if (folder / index).is_file())


@pytest.mark.parametrize("name", UPSTREAM)
def test_audio_messages_have_upstreams_type_hashes_on_the_wire(name):
    with own_domain(), Client() as client:
        client.publisher(getattr(msg, name), "/audio", readers=0)
        (info,) = until(lambda: client.node.get_publishers_info_by_topic("/audio"), "a publisher")
    assert str(info.topic_type_hash) == f"RIHS01_{UPSTREAM[name]}"


def test_the_transforms_message_has_upstreams_type_hash_on_the_wire():
    with own_domain(), Client() as client:
        client.publisher(TFMessage, "/tf", readers=0)
        (info,) = until(lambda: client.node.get_publishers_info_by_topic("/tf"), "a publisher")
    assert str(info.topic_type_hash) == f"RIHS01_{TF}"


def test_the_second_drivers_messages_have_its_type_hash():
    prefix = Path(second_driver_env()["AMENT_PREFIX_PATH"].split(os.pathsep)[0])
    described = json.loads((prefix / "share/audio_common_msgs/msg/AudioStamped.json").read_text())
    assert described["type_hashes"][0]["hash_string"] == f"RIHS01_{MGONZS13}"


@pytest.mark.parametrize("name", graph.EXECUTABLES)
def test_each_node_is_where_ros2_run_looks_and_reads_its_arguments(name, tmp_path):
    executable = prefix_of("sbm_ros") / "lib" / "sbm_ros" / name
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with own_domain():
        done = subprocess.run(
            [executable, "--ros-args", "--params-file", "absent.yaml"],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
    assert done.returncode == 1
    assert "absent.yaml" in done.stderr
    assert "Traceback" not in done.stderr


def test_launch_files_and_configuration_are_installed():
    share = prefix_of("sbm_ros") / "share" / "sbm_ros"
    for source in [*ROOT.glob("launch/*.py"), *ROOT.glob("config/**/*.*")]:
        assert (share / source.relative_to(ROOT)).read_bytes() == source.read_bytes()


def test_the_version_is_the_same_for_ros_and_for_pip():
    assert ET.parse(ROOT / "package.xml").findtext("version") == sbm_ros.__version__


def test_rviz_shows_the_visualizers_topics_in_the_heads_frame():
    manager = yaml.safe_load((ROOT / "config/sbm.rviz").read_text())["Visualization Manager"]
    shown = {
        (f"/{display['Topic']['Value']}", display["Class"].rpartition("/")[2])
        for display in manager["Displays"]
        if "Topic" in display
    }
    with own_domain(), ros_session([]):
        node = VisualizerNode()
        published = {(one.topic_name, one.msg_type.__name__) for one in node.publishers}
        node.destroy_node()
    assert len(shown) == 2
    assert shown <= published
    defaults = yaml.safe_load((ROOT / "config/sbm.yaml").read_text())
    frame = defaults["/**"]["ros__parameters"]["frame_id"]
    assert manager["Global Options"]["Fixed Frame"] == HEAD_FRAME == frame
