"""The parent's side of running nodes: one node of its own, which listens and keeps watch."""

import math
import os
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from sbm_ros.core.errors import SbmError
from sbm_ros.fusion.speakers import SpeakerFrame
from sbm_ros.localization.sources import SourceFrame
from sbm_ros.msg import FaceArray
from sbm_ros.ros import conversions, diagnostics, graph
from sbm_ros.ros.audio_messages import audio_topic
from sbm_ros.ros.dds_profiles import node_profile
from sbm_ros.ros.inputs import with_router
from sbm_ros.ros.node import DEPTH
from sbm_ros.ros.outputs import Codec
from sbm_ros.ros.process import ros_session
from sbm_ros.ros.synchronizer import with_kinds
from sbm_ros.runner.supervisor import Supervisor, check_signals

OnStep = Callable[[SourceFrame, SpeakerFrame], None]

# A node's end, a signal or a new driver is noticed within this time.
WATCH_S = 0.1
# Seven Pythons that start at once on a small, busy computer.
CONNECT_S = 90.0
# The queues are empty after this many calls that bring nothing.
DRAIN_TRIES = 20
# Live, the queues may never stay empty, so draining ends after this long.
DRAIN_S = 5.0

_PARTS: dict[str, Codec[Any]] = {
    "sources": conversions.SOURCES,
    "sounds": conversions.SOURCES,
    "speakers": conversions.SPEAKERS,
}


class Session:
    """Whenever it waits, it also passes on results and raises `SbmError` if a node has ended."""

    def __init__(self, supervisor: Supervisor, on_step: OnStep) -> None:
        self._supervisor = supervisor
        with node_profile(large_messages=True):  # it may publish raw pictures
            self.node = rclpy.create_node(
                f"run_{os.getpid()}", namespace=supervisor.namespace, start_parameter_services=False
            )
        self.results = Results(self.node, on_step)
        self.watchers: list[Callable[[], None]] = [check_signals, supervisor.check]
        """Called every `WATCH_S`."""
        self._watched = -math.inf
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def connect(
        self, publishers: Sequence[Any] = (), also_read: Sequence[str] = (), microphones: int = 2
    ) -> None:
        """Wait until the nodes hear each other and `publishers`, and this one hears them.

        `also_read` are outputs of theirs that some other node must hear.
        """
        specs = [spec for spec in graph.NODES if spec.name in self._supervisor.nodes]
        used = {audio_topic(2)[1]: audio_topic(microphones)[1]}
        inputs = [used.get(topic, topic) for spec in specs for topic in spec.inputs]
        connections = Connections(self.node, [*inputs, *also_read])
        self.watchers.append(connections.check_alone)

        def missing() -> list[str]:
            unread = [out.topic_name for out in publishers if not out.get_subscription_count()]
            return sorted({*unread, *connections.missing()})

        if not self.spin_until(lambda: not missing(), CONNECT_S):
            raise SbmError(
                f"The nodes have not connected on {', '.join(missing())}",
                with_router(
                    "Check that DDS may use the loopback interface, and that /dev/shm has room"
                ),
            )
        connections.check_alone()

    def spin_until(self, condition: Callable[[], bool], timeout: float = math.inf) -> bool:
        """Handle messages until `condition` holds, and say whether it did in time."""
        left = timeout
        while not condition():
            if left <= 0:
                return False
            started = time.monotonic()
            self._spin_once(min(left, WATCH_S))
            # Time that this process spent blocked or suspended is not the nodes' fault.
            left -= min(time.monotonic() - started, 2 * WATCH_S)
        return True

    def sleep_until(self, deadline: float) -> None:
        """Handle messages until that `time.monotonic()`."""
        while (left := deadline - time.monotonic()) > 0:
            self._spin_once(min(left, WATCH_S))

    def drain(self, count: Callable[[], int]) -> None:
        """Give out no more steps, and handle the waiting messages for as long as `count` grows."""
        self.results.close()
        deadline, idle = time.monotonic() + DRAIN_S, 0
        while idle < DRAIN_TRIES and time.monotonic() < deadline:
            before = count()
            self._executor.spin_once(timeout_sec=0)
            idle = idle + 1 if count() == before else 0

    def close(self) -> None:
        """Leave the ROS graph."""
        self._executor.shutdown()
        self.node.destroy_node()

    def _spin_once(self, timeout: float) -> None:
        self._executor.spin_once(timeout_sec=timeout)
        if time.monotonic() - self._watched >= WATCH_S:
            self._watched = time.monotonic()
            for watch in self.watchers:
                watch()


@contextmanager
def open_session(supervisor: Supervisor, on_step: OnStep) -> Iterator[Session]:
    """Join the nodes that `supervisor` has started. Start none after this: DDS has threads."""
    with ros_session([]), closing(Session(supervisor, on_step)) as session:
        yield session


class Results:
    """Joins each step's `sources`, `sounds` and `speakers`, in whatever order they come."""

    def __init__(self, node: Node, on_step: OnStep) -> None:
        self._node, self._on_step = node, on_step
        self._parts: OrderedDict[tuple[int, int], dict[str, Any]] = OrderedDict()
        self.steps = 0
        self.pictures = 0
        """How many the face detector has answered."""
        self._subscriptions = [
            node.create_subscription(codec.kind, topic, partial(self._on_part, topic), DEPTH)
            for topic, codec in _PARTS.items()
        ]
        node.create_subscription(FaceArray, "faces", self._on_faces, DEPTH, raw=True)

    def close(self) -> None:
        """Give out no more steps."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _on_faces(self, _: bytes) -> None:
        self.pictures += 1

    def _on_part(self, topic: str, message: Any) -> None:
        key = message.stream, message.index
        parts = self._parts.setdefault(key, {})
        parts[topic] = message
        if len(parts) == len(_PARTS):
            while self._parts.popitem(last=False)[0] != key:
                pass  # older parts were sent before the other topics connected
            self.steps += 1
            sources, sounds, speakers = (
                codec.decode(parts[name]) for name, codec in _PARTS.items()
            )
            self._on_step(with_kinds(sources, sounds), speakers)
        elif len(self._parts) > DEPTH:
            self._parts.popitem(last=False)


class Connections:
    """Tells when each topic between the nodes has all its readers.

    A reliable topic loses nothing once its publisher has matched the reader. Only the publisher
    knows that, and the nodes tell it in their diagnostics.
    """

    def __init__(self, node: Node, inputs: Sequence[str]) -> None:
        """`inputs` has a topic for each of its readers. `node`'s own so far count too."""
        self._node = node
        topics = [node.resolve_topic_name(topic) for topic in inputs]
        self._wanted = Counter(topics + [sub.topic_name for sub in node.subscriptions])
        self._matched: dict[str, int] = {}
        node.create_subscription(DiagnosticArray, diagnostics.TOPIC, self._on_report, DEPTH)

    def _on_report(self, message: DiagnosticArray) -> None:
        _, checks = diagnostics.read_checks(message) or ("", [])
        for check in checks:
            if "subscribers" in check.values:
                self._matched[str(check.values["topic"])] = int(str(check.values["subscribers"]))

    def missing(self) -> list[str]:
        """The topics that still lack a reader."""
        own = {out.topic_name: out.get_subscription_count() for out in self._node.publishers}
        matched = self._matched | own
        if (playback := self._node.resolve_topic_name("playback_audio")) in matched:
            self._wanted[playback] = 1
        return [topic for topic, count in self._wanted.items() if matched.get(topic, 0) < count]

    def check_alone(self) -> None:
        """Raise `SbmError` if another pipeline shares the namespace, as the two would mix."""
        if self._node.count_publishers("sources") > 1:
            raise SbmError(
                f"Another localizer publishes {self._node.resolve_topic_name('sources')}",
                "Stop it, or give --namespace another name or ROS_DOMAIN_ID another number",
            )
