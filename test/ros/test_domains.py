"""A trial takes a domain that nothing else uses, and no half-made port makes a node hang."""

import logging
import os
import socket
from pathlib import Path

import pytest
from support.ros import Client, own_domain

from sbm_ros.core.errors import SbmError
from sbm_ros.ros import domains
from sbm_ros.ros.domains import domain_ports, free_domain

READY = (2).to_bytes(4, "little") + bytes(60)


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


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(domains, "SHARED_MEMORY", tmp_path)
    monkeypatch.setattr(domains, "MAKING_S", 0)
    with own_domain():
        yield tmp_path


def test_a_node_starts_though_its_port_was_left_half_made(client):
    ports = domain_ports()[75::2]  # all that it may choose, and none of the client's
    left = [Path(f"/dev/shm/fast{name}_port{port}") for name in ("dds", "rtps") for port in ports]
    try:
        for path in left:
            path.unlink(missing_ok=True)
            path.write_bytes(bytes(52400))
        assert client.check(client.start("fusion", "after_a_kill"), "process").level == 0
    finally:
        for path in left:
            path.unlink(missing_ok=True)


def test_only_half_made_ports_that_we_might_open_are_removed(folder):
    first, beyond = domain_ports().start, domain_ports().stop
    gone = {f"fastdds_port{first}": b"", f"fastrtps_port{first}": bytes(64)}
    gone["fastdds_port7003"] = (1).to_bytes(4, "little")
    kept = {f"fastdds_port{first + 1}": READY, f"fastdds_port{first + 1}_el": b""}
    kept |= {f"fastdds_port{beyond}": b"", "fastdds_0123456789abcdef": b""}
    for name, content in (gone | kept).items():
        (folder / name).write_bytes(content)
    domains.remove_half_made_ports()
    assert {path.name for path in folder.iterdir()} == set(kept)


def test_a_port_that_is_being_made_is_left_to_its_maker(folder, monkeypatch):
    port = folder / f"fastdds_port{domain_ports().start}"
    port.touch()
    monkeypatch.setattr(domains.time, "sleep", lambda _: port.write_bytes(READY))
    domains.remove_half_made_ports()
    assert port.read_bytes() == READY


def test_one_that_cannot_be_removed_is_named(folder, monkeypatch, caplog):
    def refuse(path, missing_ok):
        raise PermissionError(path)

    port = folder / f"fastdds_port{domain_ports().start}"
    port.touch()
    monkeypatch.setattr(Path, "unlink", refuse)
    with caplog.at_level(logging.WARNING):
        domains.remove_half_made_ports()
    assert str(port) in caplog.text and "as root" in caplog.text
