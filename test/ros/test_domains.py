"""A trial takes a DDS domain that nothing else on the host uses."""

import os
import socket

import pytest
from support.ros import Client

from sbm_ros.core.errors import SbmError
from sbm_ros.ros import domains
from sbm_ros.ros.domains import domain_ports, free_domain


@pytest.fixture
def two(tmp_path, monkeypatch):
    """Two free domains, which other test runs keep out of and this test can lock again."""
    with free_domain() as first, free_domain() as second:
        monkeypatch.setattr(domains.tempfile, "gettempdir", lambda: str(tmp_path))
        yield first, second


def test_the_domain_of_a_running_ros_program_is_passed_over_until_it_ends(two):
    theirs, other = reversed(two)
    assert os.environ["ROS_DOMAIN_ID"] == str(theirs)
    with Client(), free_domain([theirs, other]) as taken:
        assert taken == other
    with free_domain([theirs, other]) as taken:
        assert taken == theirs


@pytest.mark.parametrize("offset", [0, 10, 249])
def test_any_one_bound_port_marks_its_domain(two, offset):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as DDS's shared ports have
        other.bind(("127.0.0.1", domain_ports(two[0])[offset]))
        with free_domain(two) as taken:
            assert taken == two[1]


def test_trials_with_no_node_yet_keep_apart_until_none_is_left(two):
    with free_domain(two) as first, free_domain(two) as second:
        assert (first, second) == two
        with pytest.raises(SbmError, match="in use"), free_domain(two):
            pass


def test_the_environment_is_confined_and_then_restored(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.delenv("ROS_DOMAIN_ID", raising=False)
    with free_domain() as domain:
        assert domain_ports().start == 7400 + 250 * domain
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "SUBNET"
    assert "ROS_DOMAIN_ID" not in os.environ
