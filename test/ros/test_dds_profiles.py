"""The Fast DDS profile that a node is made with."""

import os
import re
import socket
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.ros import own_domain

from sbm_ros.ros.dds_profiles import large_message_env, node_profile


def reader_port():
    with node_profile(small_topics=["/audio"]):
        (path,) = {os.environ[name] for name in os.environ if name.endswith("PROFILES_FILE")}
        return int(re.search(r'"/audio".*?<port>(\d+)', Path(path).read_text())[1])


def test_a_reader_gets_a_port_of_its_domain_that_nothing_holds():
    with own_domain() as domain, socket.socket(type=socket.SOCK_DGRAM) as other:
        taken = reader_port()
        other.bind(("127.0.0.1", taken))
        assert reader_port() != taken
        assert (reader_port() - 7400) // 250 == domain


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
