"""Ports that a killed process left half-made, on which Fast DDS would wait for ever."""

import logging
from pathlib import Path

import pytest
from support.ros import own_domain

from sbm_ros.ros import middleware
from sbm_ros.ros.domains import domain_ports

READY = (2).to_bytes(4, "little") + bytes(60)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(middleware, "FOLDER", tmp_path)
    monkeypatch.setattr(middleware, "MAKING_SECONDS", 0)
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
    middleware.remove_half_made_ports()
    assert {path.name for path in folder.iterdir()} == set(kept)


def test_a_port_that_is_being_made_is_left_to_its_maker(folder, monkeypatch):
    port = folder / f"fastdds_port{domain_ports().start}"
    port.touch()
    monkeypatch.setattr(middleware.time, "sleep", lambda _: port.write_bytes(READY))
    middleware.remove_half_made_ports()
    assert port.read_bytes() == READY


def test_one_that_cannot_be_removed_is_named(folder, monkeypatch, caplog):
    def refuse(path, missing_ok):
        raise PermissionError(path)

    port = folder / f"fastdds_port{domain_ports().start}"
    port.touch()
    monkeypatch.setattr(Path, "unlink", refuse)
    with caplog.at_level(logging.WARNING):
        middleware.remove_half_made_ports()
    assert str(port) in caplog.text and "as root" in caplog.text
