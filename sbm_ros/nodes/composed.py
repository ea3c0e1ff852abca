"""composed: the pipeline's nodes in one process, which pass their results on without messages.

ros2 run sbm_ros composed [NODE...] --ros-args -r __ns:=/sbm -p model:=head.npz
"""

import importlib
import posixpath
import re
import sys
from collections.abc import Sequence
from typing import Any

from sbm_ros.core.errors import SbmError
from sbm_ros.ros import graph
from sbm_ros.ros.process import Makers, run_nodes


def node_classes(arguments: Sequence[str]) -> Makers:
    """The nodes that a command line names before its ROS arguments, or else all of them."""
    end = arguments.index("--ros-args") if "--ros-args" in arguments else None
    chosen = graph.select(",".join(arguments[:end]) or "all")
    return {node.name: node_class(node.name) for node in chosen}


def node_class(name: str) -> Any:
    """That of the executable `name`."""
    module = importlib.import_module(f"sbm_ros.nodes.{name}")
    return getattr(module, f"{name.title().replace('_', '')}Node")


def audio_topics(arguments: Sequence[str]) -> list[str]:
    """The full names of the audio inputs. DDS must be told them before there is a node to ask."""
    rules = dict(word.split(":=", 1) for word in reversed(arguments) if ":=" in word)
    names = (rules.get(name, name) for name in ("audio", "audio_stamped"))
    topics = {posixpath.join(rules.get("__ns", "/"), name) for name in names}
    return sorted(topic for topic in topics if re.fullmatch(r"[\w/]+", topic))


def main() -> int:
    """Run the nodes, and return the exit status."""
    try:
        makers = node_classes(sys.argv[1:])
    except SbmError as error:
        print(error, file=sys.stderr)
        return graph.CANNOT_START
    small = audio_topics(sys.argv[1:])
    return run_nodes(makers, large_messages=True, small_topics=small) if makers else 0


if __name__ == "__main__":
    raise SystemExit(main())
