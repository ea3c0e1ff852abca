"""Removes the leftovers in /dev/shm that would hang Fast DDS. It imports no ROS.

A process that is killed while it makes a port leaves the file half-made. Any later one that opens
that port waits for ever for its maker to finish. `fastdds shm clean` looks only for lock files.
"""

import logging
import re
import sys
import time
from pathlib import Path

from sbm_ros.ros.dds_profiles import FIRST_PORT, domain_ports

FOLDER = Path("/dev/shm")
# Fast DDS itself takes a port's maker for dead after this long.
MAKING_SECONDS = 2.0
# Boost keeps a segment's state in its first four bytes. From this value on, it is finished.
_FINISHED = 2


def remove_half_made_ports() -> None:
    """Remove those that this process might open, and warn of any that another user owns."""
    suspects = list(filter(_is_half_made, _ports()))
    if suspects:
        time.sleep(MAKING_SECONDS)
    for path in filter(_is_half_made, suspects):
        try:
            path.unlink(missing_ok=True)
        except OSError:
            logging.getLogger(__name__).warning(
                "A killed process left %s half-made, and ROS nodes may hang on it as they start. "
                "Remove it as its owner or as root",
                path,
            )


def _ports() -> list[Path]:
    """Those of this domain, and those below the first domain's, which all share."""
    ours = domain_ports()
    return [
        path
        for path in FOLDER.glob("fast*_port*")
        if (name := re.fullmatch(r"fast(?:dds|rtps)_port(\d+)", path.name))
        and (int(name[1]) in ours or int(name[1]) < FIRST_PORT)
    ]


def _is_half_made(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return int.from_bytes(file.read(4), sys.byteorder) < _FINISHED
    except OSError:  # it has just been closed, or is not ours to open
        return False
