"""A subscription follows its publishers, and tells only what it knows."""

import pytest
from audio_common_msgs.msg import AudioData
from std_msgs.msg import Bool
from support.ros import qos, until

from sbm_ros.ros import inputs
from sbm_ros.ros.inputs import Input


def test_a_new_publisher_is_noticed_between_surveys(client, node, monkeypatch):
    monkeypatch.setattr(inputs, "SURVEY_S", 3600.0)
    flag = node.listen(Bool, "flag", lambda _: None)
    client.node.create_publisher(Bool, flag.name, qos(reliable=False))
    until(lambda: node.count_publishers(flag.name), "the publisher")
    flag.refresh()
    assert flag.check("flag").values["reliability"] == "best_effort"


def test_losses_and_delays_are_unknown_where_the_middleware_does_not_tell(client):
    topic = Input(client.node, [AudioData], "/cyclone", lambda _: None, 10, wanted=False)
    topic.deliver(AudioData(), {"received_timestamp": 0, "publication_sequence_number": None})
    values = topic.check("audio").values
    assert (values["lost"], values["queued_ms"]) == ("unknown", "unknown")


@pytest.mark.parametrize(("name", "named"), [("rmw_zenoh_cpp", True), ("rmw_fastrtps_cpp", False)])
def test_zenohs_router_is_named_under_zenoh_alone(monkeypatch, name, named):
    monkeypatch.setattr(inputs, "get_rmw_implementation_identifier", lambda: name)
    assert ("rmw_zenohd" in inputs.with_router("Start the driver")) == named
