"""One line of a node's health, as /diagnostics carries it and `sbm doctor` prints it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from sbm_ros.core.errors import SbmError

# The hardware_id of every status, by which `sbm doctor` tells them from other packages'.
HARDWARE_ID = "sbm_ros"


class Level(IntEnum):
    """As in diagnostic_msgs, which has no level for what cannot be judged yet."""

    UNKNOWN = -1
    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Check:
    """The state of one topic or one part of a node."""

    name: str
    level: Level
    message: str
    """From `Level.WARN` on, the cause and the remedy."""
    values: Mapping[str, object] = field(default_factory=dict)


def duplicate_fault(names: Sequence[str], verb: str = "is") -> SbmError:
    """The fault of nodes that run twice under their full `names`."""
    return SbmError(
        f"There {verb} a duplicate of {', '.join(names)}: two launches share the namespace, and "
        "their results mix",
        "Stop one of them, or give it another namespace or ROS_DOMAIN_ID",
    )
