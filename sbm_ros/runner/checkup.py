"""The checks of `sbm doctor`: those of the running nodes, or else of nodes that it runs itself."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.logging import LoggingSeverity, set_logger_level
from rclpy.parameter import Parameter
from rclpy.utilities import get_rmw_implementation_identifier

from sbm_ros.audio.voice_detection import open_speech_detector
from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags import message_types
from sbm_ros.data.bags.topics import may_be_microphones
from sbm_ros.nodes.composed import node_class
from sbm_ros.ros import diagnostics, graph
from sbm_ros.ros.checks import Check, Level, duplicate_fault
from sbm_ros.ros.dds_profiles import node_profile
from sbm_ros.ros.driver_messages import IMAGE_TYPES
from sbm_ros.ros.executor import spin
from sbm_ros.ros.inputs import SILENT_S, published_topics, with_router
from sbm_ros.ros.node import REPORT_S, SbmNode, running_nodes
from sbm_ros.ros.params_file import Parameters
from sbm_ros.ros.process import ros_session
from sbm_ros.runner.input_parameters import Devices
from sbm_ros.vision.camera_topics import base_topic

Sections = dict[str, list[Check]]
"""Checks by the node or the part that they are about, in the order of the pipeline."""

# A node whose first reply was missed announces itself again within 3 s.
DISCOVERY_S = 3.5
# An input is called silent in the first report after SILENT_S.
VERDICT_S = SILENT_S + 1.5 * REPORT_S
# They only pass results on, and tell nothing of the drivers.
_UNTRIED = ("separator", "visualizer")
# Voices are located without the others.
_ESSENTIAL = ("audio_input", "feature_extractor", "localizer")
_AUDIO = (message_types.AUDIO_STAMPED, message_types.PORTAUDIO_STAMPED)
_PLAIN_AUDIO = [name for name in message_types.AUDIO_TYPES if name not in _AUDIO]


@dataclass(frozen=True)
class Trial:
    """How to try the drivers when no node is running. Topics that are None are found by type."""

    parameters: Mapping[str, object] = field(default_factory=dict)
    """Each node takes those that it has."""
    audio_topic: str | None = None
    image_topic: str | None = None
    devices: Devices = field(default_factory=Devices)
    device_nodes: Parameters = field(default_factory=dict)


def examine(namespace: str | None, seconds: float, trial: Trial) -> Sections:
    """Listen for up to `seconds` after discovery. Without `namespace`, all namespaces count."""
    with ros_session([]), ExitStack() as stack:
        with node_profile():
            listener = _Listener(namespace)
        stack.callback(listener.destroy_node)
        listener.run([], DISCOVERY_S)
        sections = {"ROS": [_environment()]}
        if listener.reports or listener.seen():
            listener.run([], seconds, lambda: listener.complete() and listener.settled())
        if not listener.reports:
            return sections | _try_drivers(listener, seconds, trial, stack)
        running = listener.seen()
        if twice := sorted({name for name in running if running.count(name) > 1}):
            sections["ROS"].append(Check("duplicates", Level.ERROR, str(duplicate_fault(twice))))
        if trial != Trial():
            message = "The nodes are running, so their own model, topics and format are checked"
            sections["ROS"].append(Check("options", Level.UNKNOWN, message))
        return sections | listener.sections()


class _Listener(SbmNode):
    """Keeps each node's latest checks."""

    def __init__(self, namespace: str | None) -> None:
        super().__init__("doctor", namespace=f"sbm_doctor_{os.getpid()}")
        self.watching = None if namespace is None else f"/{namespace.strip('/')}".rstrip("/")
        self.reports: Sections = {}
        self._heard: dict[str, float] = {}
        self._has_camera = False
        """Once a picture has come, somebody may yet speak in view."""
        for topic in (diagnostics.TOPIC, "diagnostics"):
            self.listen(DiagnosticArray, topic, self._on_report)

    def report(self) -> None:
        """It is no part of the robot, and has nothing to report."""

    def run(
        self, others: list[SbmNode], seconds: float, done: Callable[[], bool] = lambda: False
    ) -> None:
        deadline = time.monotonic() + seconds
        spin([self, *others], lambda: time.monotonic() > deadline or done())

    def seen(self) -> list[str]:
        """The nodes in the graph that have our names, as often as each runs."""
        return [
            node
            for node in running_nodes(self)
            if node.rpartition("/")[2] in graph.EXECUTABLES
            and not node.startswith("/sbm_doctor_")
            and self._is_watched(node)
        ]

    def complete(self) -> bool:
        """Whether no node is missing."""
        return {*self.seen(), *self._pipelines()} <= self.reports.keys()

    def settled(self) -> bool:
        """Whether the nodes that have reported would tell nothing more by listening longer."""
        checks = [check for checks in self.reports.values() for check in checks]
        return not any(
            check.level == Level.UNKNOWN
            and (check.message.startswith("Waiting") or (self._has_camera and check.name == "ears"))
            for check in checks
        )

    def sections(self) -> Sections:
        """The reports, and a fault for each node of a pipeline that sends none."""
        fresh = time.monotonic() - SILENT_S
        reports = {
            node: checks for node, checks in self.reports.items() if self._heard[node] > fresh
        }
        expected = self._pipelines()
        return {node: reports.get(node) or [_missing(node, reports)] for node in expected} | reports

    def _pipelines(self) -> list[str]:
        """All the nodes, by their full names, of each namespace in which one has reported."""
        nodes: list[str] = []
        for namespace in sorted({node.rpartition("/")[0] for node in self.reports}):
            names = [f"{namespace}/{spec.name}" for spec in graph.NODES]
            if self.reports.keys() & names:  # else it is the calibrator alone
                nodes += names
        return nodes

    def _is_watched(self, node: str) -> bool:
        return self.watching in (None, node.rpartition("/")[0])

    def _on_report(self, message: DiagnosticArray) -> None:
        if (report := diagnostics.read_checks(message)) and self._is_watched(report[0]):
            self.reports[report[0]], self._heard[report[0]] = report[1], time.monotonic()
            self._has_camera |= any(
                (check.name, check.level) == ("image", Level.OK) for check in report[1]
            )


def _try_drivers(listener: _Listener, seconds: float, trial: Trial, stack: ExitStack) -> Sections:
    """Run the nodes in this process, in a namespace and on a diagnostics topic of their own."""
    where = "" if listener.watching is None else f" in {listener.watching or '/'}"
    absent = SbmError(
        f"No node is running{where}, so the drivers are tried directly",
        with_router(
            "Start the nodes with `sbm run MODEL` or robot.launch.py; if they run, match their "
            "ROS_DOMAIN_ID"
        ),
    )
    notes = [Check("nodes", Level.WARN, str(absent))]
    remaps = {**_find_drivers(listener, trial, notes), diagnostics.TOPIC: "diagnostics"}
    arguments = [word for pair in remaps.items() for word in ("-r", ":=".join(pair))]
    listener.watching = listener.get_namespace()
    set_logger_level(listener.watching[1:], LoggingSeverity.FATAL)  # the checklist says it all
    has_model = "model" in trial.parameters
    wanted = trial.device_nodes | {
        spec.name: spec.takes(trial.parameters)
        for spec in graph.NODES
        if spec.name not in _UNTRIED and (has_model or not spec.needs_model)
    }
    if not has_model:
        notes.append(Check("ears", Level.UNKNOWN, "To test left and right, add --model"))
        if reason := open_speech_detector()[1]:
            notes.append(Check("voice_detector", Level.WARN, reason))
    nodes = []
    for name, values in wanted.items():
        try:
            node = node_class(name)(
                namespace=listener.watching,
                cli_args=["--ros-args", *arguments],
                parameter_overrides=[Parameter(key, value=value) for key, value in values.items()],
            )
        except SbmError as error:
            notes.append(Check("set-up", Level.ERROR, str(error)))
        else:
            stack.callback(node.destroy_node)
            nodes.append(node)
    listener.run(nodes, VERDICT_S)
    listener.run(nodes, seconds - VERDICT_S, listener.settled)
    checks = {check.name: check for report in listener.reports.values() for check in report}
    mono = [name for name in checks if name.startswith("audio_")]
    parts = {
        "audio": ("audio", *mono, "microphones", "wiring", "voice_detector"),
        "camera": ("image", "video", "detector", "camera_info"),
        "together": ("matching", "ears"),
    }
    found = {
        part: [checks[name] for name in names if name in checks] for part, names in parts.items()
    }
    return {"this host": notes, **{part: listed for part, listed in found.items() if listed}}


def _find_drivers(node: SbmNode, trial: Trial, notes: list[Check]) -> dict[str, str]:
    """The remapping onto the drivers' topics. A choice among several goes into `notes`."""
    stamped, plain = (
        [topic for topic in published_topics(node, kinds) if may_be_microphones(topic)]
        for kinds in (_AUDIO, _PLAIN_AUDIO)
    )
    untwinned = [topic for topic in plain if f"{topic}_stamped" not in stamped]
    images = {base_topic(topic) for topic in published_topics(node, IMAGE_TYPES)}
    usual = graph.driver_topics()
    chosen = {}
    for kind, given, found, default in (
        ("audio", trial.audio_topic, stamped + untwinned, usual["audio_stamped"]),
        ("image", trial.image_topic, sorted(images), usual["image"]),
    ):
        topic = given or (found[0] if found and default not in found else default)
        chosen[kind] = f"/{topic.lstrip('/')}"
        if given is None and len(found) > 1 and kind not in trial.devices.topics():
            message = f"Of {', '.join(found)}, {topic} is tried. Choose with --{kind}-topic"
            notes.append(Check(kind, Level.UNKNOWN, message))
    topics = graph.driver_topics(image=chosen["image"], audio_topic=chosen["audio"])
    return topics | trial.devices.topics()


def _environment() -> Check:
    reach = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        reach = "LOCALHOST"
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    middleware = get_rmw_implementation_identifier()
    return Check("network", Level.OK, f"Domain {domain}, discovery range {reach}, {middleware}")


def _missing(node: str, reports: Sections) -> Check:
    namespace, _, name = node.rpartition("/")
    # Faces are found for fusion alone, so where they are, it is not left out on purpose.
    needed = name in _ESSENTIAL or (name == "fusion" and f"{namespace}/face_detector" in reports)
    fault = SbmError(
        f"{name} is not running, or is stuck",
        "Start it. If it stops at once, its last log line says why",
    )
    return Check("process", Level.ERROR if needed else Level.WARN, str(fault))
