"""The nodes have the parameters and the topics that they were released with."""

import re
from importlib.util import find_spec

import pytest
from rclpy.parameter import Parameter
from support.interfaces import SUPPORT, built, load
from support.people import FACE, SIZE, step, voice
from support.released import RELEASED
from support.ros import own_domain

from sbm_ros.nodes.composed import node_class
from sbm_ros.ros.conversions import FACES, SPEAKERS
from sbm_ros.ros.device_node import DeviceNode
from sbm_ros.ros.process import ros_session
from sbm_ros.vision.faces import FaceFrame

# These make the nodes open the topics that they otherwise leave out.
OPTIONS = {"model": "respeaker_4", "fixed_frame": "odom", "playback_channel": 4, "video_fov": 60}


@pytest.fixture(scope="module", autouse=True)
def session():
    with own_domain(), ros_session([]):
        yield


def type_name(kind):
    return f"{kind.__module__.partition('.')[0]}/{kind.__name__}"


def interface_of(name, given):
    """The parameters' values, and each topic as `name type`, with ID for a voice's or a face's."""
    overrides = [Parameter(key, value=value) for key, value in given.items()]
    node = node_class(name)(namespace="/ns", parameter_overrides=overrides)
    try:
        if name == "hri_bridge":
            inputs = {topic.name: topic for topic in node.inputs}
            inputs["/ns/speakers"].deliver(SPEAKERS.encode(step(1, voice(1)), "head"))
            inputs["/ns/faces"].deliver(FACES.encode(FaceFrame(1.0, SIZE, (FACE,)), "camera"))
        topics = {
            "subscribes": [
                (read.name, kind) for read in node.inputs for kind in read.types.values()
            ],
            "publishes": [(out.topic_name, out.msg_type) for out in node.publishers],
        }
        values = {key: item.value for key, item in node.get_parameters_by_prefix("").items()}
    finally:
        node.destroy_node()
    return values, {
        way: {
            f"{re.sub(r'[vf][0-9]+_[0-9a-f]+', 'ID', topic).removeprefix('/ns/')} {type_name(kind)}"
            for topic, kind in pairs
        }
        for way, pairs in topics.items()
    }


@pytest.mark.parametrize("name", RELEASED["nodes"])
def test_a_node_keeps_its_parameters_their_defaults_and_its_topics(
    name, model_path, tmp_path, monkeypatch
):
    if name == "hri_bridge" and not find_spec("hri_msgs"):
        load(built("hri_msgs", SUPPORT / "hri_msgs"), monkeypatch)
    monkeypatch.setattr(DeviceNode, "_start", lambda *_: None)  # there is no device to open
    released, files = RELEASED["nodes"][name], {"model": str(model_path), "dataset": str(tmp_path)}
    values, usual = interface_of(name, files)
    for key, default in released["parameters"].items():
        assert values[key] == files.get(key, default), key
    _, optional = interface_of(name, files | OPTIONS)
    for way, topics in usual.items():
        assert set(released[way]) <= topics | optional[way], way
