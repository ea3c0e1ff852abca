"""Parameter files: what a user's says of a node, and one of ours that overrides it."""

import difflib
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import EARS, Microphones, check_channels, parse_microphones
from sbm_ros.ros import graph

Parameters = dict[str, dict[str, object]]
"""By the node's name, and then by the parameter's."""

_SECTION = "ros__parameters"
# A name this like one of ours is a slip of the pen, and not another package's node.
_ALIKE = 0.85
_UNSET = ("", "none", 0, None)


def parameters_of(path: Path | None, node: str, namespace: str) -> dict[str, Any]:
    """What the file sets for `node`. Later sections win, as in ROS."""
    wanted = Path("/", namespace, node).parts[1:]
    found: dict[str, Any] = {}
    for pattern, section in _sections(path):
        if _matches(Path("/", pattern).parts[1:], wanted):
            found |= section
    return found


def as_text(value: object) -> str:
    """A value that is meant as text, though YAML has made it a number or a list of them."""
    if isinstance(value, Sequence) and not isinstance(value, str):
        return ",".join(map(str, value))
    return str(value)


def misspelt_nodes(path: Path | None) -> Iterator[SbmError]:
    """A fault for each section whose name is nearly that of one of our nodes."""
    for pattern, _ in _sections(path):
        name = pattern.rpartition("/")[2]
        near = difflib.get_close_matches(name, graph.EXECUTABLES, 1, _ALIKE)
        if near and near[0] != name:
            yield SbmError(
                f"{path} has parameters for {name}, which is none of these nodes",
                f"The nearest name is {near[0]}",
            )


def pipeline_parameters(
    nodes: Sequence[graph.NodeSpec], given: Mapping[str, object], path: Path | None, namespace: str
) -> Parameters:
    """`given` for those `nodes` that have each.

    All get the frames and the picture's framing, wherever the file has them.
    """
    shared = {**frames_in(path, namespace), **framing_in(path, namespace), **given}
    return {node.name: node.takes(shared) for node in nodes}


def frames_in(path: Path | None, namespace: str) -> dict[str, Any]:
    """`frame_id` and `fixed_frame`, each from the first node that the file sets it for."""
    return _first_set(path, namespace, ("frame_id", "fixed_frame"))


def framing_in(path: Path | None, namespace: str) -> dict[str, Any]:
    """The same for the parameters that crop, turn and flip the picture."""
    return _first_set(path, namespace, graph.FRAMING_PARAMETERS)


def microphones_in(parameters: Mapping[str, Any]) -> Microphones | None:
    """Those that audio_input's `parameters` name, if they do. `microphones` beats `channels`."""
    if listed := parameters.get("microphones"):
        return parse_microphones(as_text(listed))
    ears = check_channels(parameters.get("channels", EARS), 2)
    return None if ears == EARS else Microphones(ears, named=True)


def _first_set(path: Path | None, namespace: str, names: Sequence[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for node in graph.NODES:
        own = node.takes(parameters_of(path, node.name, namespace))
        found = {name: own[name] for name in names if own.get(name, "") not in _UNSET} | found
    return found


def overrides_text(namespace: str, parameters: Mapping[str, Mapping[str, object]]) -> str:
    """A file to pass last, or "" for none. ROS's `-p` would lose to a section that names the node.

    It is JSON, which is YAML with all text quoted, so that ROS takes no path for a number.
    """
    sections = {
        str(Path("/", namespace, name)): {_SECTION: own} for name, own in parameters.items() if own
    }
    return json.dumps(sections, ensure_ascii=False) if sections else ""


def _sections(path: Path | None) -> Iterator[tuple[str, dict[str, Any]]]:
    if path is None:
        return
    try:
        document = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        reason = " ".join(str(error).split())
        raise SbmError(f"Cannot read {path}: {reason}", "Correct it, as in sbm.yaml") from error
    yield from _nested(document, "")


def _nested(entry: object, prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """ROS also lets a namespace be a level of its own."""
    for key, value in entry.items() if isinstance(entry, dict) else ():
        if key != _SECTION:
            yield from _nested(value, f"{prefix}/{str(key).strip('/')}")
        elif isinstance(value, dict):
            yield prefix, value


def _matches(pattern: Sequence[str], name: Sequence[str]) -> bool:
    """`*` stands for one level of a name, and `**` for any number."""
    if not pattern:
        return not name
    if pattern[0] == "**":
        return any(_matches(pattern[1:], name[skipped:]) for skipped in range(len(name) + 1))
    return bool(name) and pattern[0] in ("*", name[0]) and _matches(pattern[1:], name[1:])
