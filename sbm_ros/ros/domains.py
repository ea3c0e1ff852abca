"""DDS domains and their ports: which are free, and which a killed process left broken."""

import fcntl
import logging
import os
import re
import socket
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sbm_ros.core.errors import SbmError

# Where the DDS wire protocol starts the ports of domain 0.
FIRST_PORT = 7400
# The protocol's step from one domain's ports to the next.
DOMAIN_PORTS = 250
# Above the ids that people choose by hand, and with ports outside Linux's ephemeral range.
TRIAL_DOMAINS = (*range(60, 101), *range(215, 232))
# Where Fast DDS keeps its shared-memory ports.
SHARED_MEMORY = Path("/dev/shm")
# Fast DDS itself takes a port's maker for dead after this long.
MAKING_S = 2.0
# Boost keeps a segment's state in its first four bytes. From this value on, it is finished.
_FINISHED = 2


def domain_ports(domain: int | None = None) -> range:
    """The ports of `domain`, or else of this process's, for UDP and for shared memory alike."""
    if domain is None:
        text = os.environ.get("ROS_DOMAIN_ID", "")
        domain = int(text) if text.isdecimal() else 0
    first = FIRST_PORT + DOMAIN_PORTS * domain
    return range(first, first + DOMAIN_PORTS)


def is_free_port(port: int) -> bool:
    """Whether no socket receives on that UDP port of the loopback interface."""
    with socket.socket(type=socket.SOCK_DGRAM) as trial:
        try:
            trial.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            return False
    return True


@contextmanager
def free_domain(candidates: Sequence[int] = TRIAL_DOMAINS) -> Iterator[int]:
    """Put this process and its children on loopback, in a domain that nothing on the host uses.

    A running ROS program shows by its ports. Another trial may have no node yet, and shows by
    its lock.
    """
    for domain in candidates:
        with ExitStack() as stack:
            if _lock(domain, stack) and all(map(is_free_port, domain_ports(domain))):
                with _confined_to(domain):
                    yield domain
                return
    raise SbmError("Every DDS domain for trials is in use", "Stop other ROS programs or test runs")


def _lock(domain: int, stack: ExitStack) -> bool:
    """Take the domain's lock until `stack` closes, unless another process or user has it."""
    path = Path(tempfile.gettempdir(), f"sbm_ros_domain_{domain}.lock")
    try:
        fcntl.flock(stack.enter_context(path.open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


@contextmanager
def _confined_to(domain: int) -> Iterator[None]:
    values = {
        "ROS_DOMAIN_ID": str(domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
    }
    if os.environ.get("ROS_DISTRO") == "humble":
        values["ROS_LOCALHOST_ONLY"] = "1"
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(before)


def remove_half_made_ports() -> None:
    """Remove those that this process might open, and warn of any that another user owns.

    A process that is killed while it makes a port leaves the file half-made. Any later one that
    opens it waits for ever for its maker to finish. `fastdds shm clean` looks only for lock files.
    """
    suspects = list(filter(_is_half_made, _shared_memory_ports()))
    if suspects:
        time.sleep(MAKING_S)
    for path in filter(_is_half_made, suspects):
        try:
            path.unlink(missing_ok=True)
        except OSError:
            logging.getLogger(__name__).warning(
                "A killed process left %s half-made, and ROS nodes may hang on it as they start. "
                "Remove it as its owner or as root",
                path,
            )


def _shared_memory_ports() -> list[Path]:
    """Those of this domain, and those below the first domain's, which all share."""
    ours = domain_ports()
    return [
        path
        for path in SHARED_MEMORY.glob("fast*_port*")
        if (name := re.fullmatch(r"fast(?:dds|rtps)_port(\d+)", path.name))
        and (int(name[1]) in ours or int(name[1]) < FIRST_PORT)
    ]


def _is_half_made(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return int.from_bytes(file.read(4), sys.byteorder) < _FINISHED
    except OSError:  # it has just been closed, or is not ours to open
        return False
