"""Subscriptions that fit themselves to their publishers, and say why nothing comes."""

import math
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.subscription import (
    Subscription,
    SubscriptionEventCallbacks,  # its own module has another name on Humble
)
from rclpy.utilities import get_rmw_implementation_identifier

from sbm_ros.core.errors import SbmError
from sbm_ros.ros import qos
from sbm_ros.ros.checks import Check, Level
from sbm_ros.vision.camera_topics import is_camera

# Longer than any driver's period or a node's restart.
SILENT_S = 3.0
# A fault stays in this many seconds of reports, so that one bad message is seen.
FAULT_S = 2.0
# A message that has queued this long is no hiccup: the node is slow, or one before it was lost.
BEHIND_S = 0.5
# The publishers are looked at this often, and also when a silent topic gains or loses one.
SURVEY_S = 1.0
# From Iron on, a callback can ask for the middleware's record of each message.
_HAS_MESSAGE_INFO = hasattr(Subscription, "CallbackType")
_NUMBER = "publication_sequence_number"


@dataclass(frozen=True)
class Silence:
    """What it means when nothing comes."""

    level: Level
    remedy: str


def from_node(name: str, level: Level = Level.ERROR) -> Silence:
    """The silence of a topic that the node `name` should publish."""
    return Silence(level, f"Check that {name} runs in this namespace and gets its own input")


class Input:
    """One topic. It is read reliably unless a publisher is best-effort.

    An exception in the callback costs that message and goes into the next checks.
    """

    def __init__(
        self,
        node: Node,
        types: Sequence[Any],
        topic: str,
        callback: Callable[[Any], None],
        depth: int,
        *,
        latched: bool = False,
        reliability: str = "auto",
        wanted: bool = True,
        early: bool = False,
        local: bool = False,
    ) -> None:
        """Of `types`, the first is used until a publisher has another.

        With `latched`, a message that a publisher has kept for latecomers is asked for too.
        An `early` input only informs the others, so it may wait for them and be read first.
        A `local` one subscribes to nothing: a node of this process calls `deliver`.
        """
        self._node, self._topic, self._callback = node, topic, callback
        self._latched, self._reliability, self._local = latched, reliability, local
        self._latching = False
        self.depth, self.early = depth, early
        self.types = {_type_name(kind): kind for kind in types}
        self.name: str = node.resolve_topic_name(topic)
        self.wanted = wanted
        """Set it to False to unsubscribe at the next `refresh`."""
        self.subscriptions: dict[tuple[str, bool, bool], Any] = {}
        """By type, reliability and durability."""
        self.publishers: list[Any] = []
        self.heard = -math.inf
        """`time.monotonic()` at the last message."""
        self.arrived: float | None = None
        """When that message reached this host, on the same clock, if the middleware tells."""
        self.idle_until = -math.inf
        """Until this `time.monotonic()`, its messages would bring no result and may wait."""
        self.subscribed = self._counted = time.monotonic()
        self.messages = 0
        self._info: Mapping[str, Any] = {}
        self._fault: SbmError | None = None
        self._failed = self._succeeded = self._refreshed = self._survey_due = -math.inf
        self._lost = self._rejected = self._reported = 0
        self._longest_wait = 0.0
        self._numbered = self._timed = local
        self.refresh()

    @property
    def has_publisher(self) -> bool:
        """Whether messages can be expected."""
        return self._local or bool(self.publishers) or self.heard > self._refreshed

    def refresh(self) -> None:
        """Subscribe anew if the publishers call for another type or QoS."""
        now = time.monotonic()
        if self._local:
            self.subscribed = self.subscribed if self.wanted else now
            return
        flowing = self.wanted and self.heard > self._refreshed
        self._refreshed = now
        if now < self._survey_due and (flowing or not self._may_have_changed(now)):
            return
        self._survey_due = now + SURVEY_S
        self.publishers = self._node.get_publishers_info_by_topic(self._topic)
        needed = self._needed() if self.wanted else set()
        if not self.subscriptions:
            self.subscribed = now
        for key in self.subscriptions.keys() - needed:
            self._node.destroy_subscription(self.subscriptions.pop(key))
            self._info = {}
        for key in needed - self.subscriptions.keys():
            kind, reliable, latched = key
            self.subscriptions[key] = self._node.create_subscription(
                self.types[kind],
                self._topic,
                (lambda message, info: self.deliver(message, info))
                if _HAS_MESSAGE_INFO
                else self.deliver,
                qos.profile(self.depth, reliable, latched),
                # `mismatch` tells what rclpy's own warnings would, and with a remedy.
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            )

    def deliver(self, message: Any, info: Mapping[str, Any] | None = None) -> None:
        """Run the callback. `info` is the middleware's record of the message."""
        self.heard = time.monotonic()
        self.messages += 1
        if not self._local:
            self._note(info or {})
        try:
            self._callback(message)
        except Exception as error:
            self._fault, self._failed = explain(error), self.heard
            self._rejected += 1
        else:
            self._succeeded = self.heard

    def sent(self) -> float:
        """When the message in hand was published, on the node's clock. It stands in for a stamp."""
        clock: Any = self._node.get_clock()
        if not clock.ros_time_is_active and (stamp := self._info.get("source_timestamp")):
            return float(stamp * 1e-9)
        return float(clock.now().nanoseconds * 1e-9)

    def mismatch(self) -> SbmError | None:
        """Why a publisher cannot be heard, if one cannot."""
        for publisher in self.publishers:
            if publisher.topic_type not in self.types:
                return SbmError(
                    f"{self.name} carries {publisher.topic_type}, not {' or '.join(self.types)}",
                    "Remap the input to the right topic, or source the workspace of the driver's "
                    "own messages before starting this node",
                )
            if self._reliability == "reliable" and not qos.is_reliable(publisher):
                return SbmError(
                    f"{self.name} has an incompatible QoS: its publisher is best-effort, and this "
                    "node asks for reliable",
                    "Set the parameter reliability to auto, or make the publisher reliable",
                )
        return None

    def check(self, name: str) -> Check:
        """The state of a topic on which messages come. Rates are since the last call."""
        now = time.monotonic()
        rate = (self.messages - self._reported) / max(now - self._counted, 1e-3)
        wait, self._longest_wait = self._longest_wait, 0.0
        failing = self._failed > min(self._counted, now - FAULT_S)
        self._reported, self._counted = self.messages, now
        reliable = all(reliable for _, reliable, _ in self.subscriptions)
        values = {
            "topic": self.name,
            "reliability": "reliable" if reliable else "best_effort",
            "rate_hz": rate,
            "messages": self.messages,
            # CycloneDDS, and rclpy on Humble, tell neither numbers nor times of arrival.
            "lost": self._lost if self._numbered or not self.messages else "unknown",
            "rejected": self._rejected,
            "queued_ms": wait * 1e3 if self._timed or not self.messages else "unknown",
        }
        if failing:
            level = Level.WARN if self._failed - self._succeeded < FAULT_S else Level.ERROR
            return Check(name, level, f"{self.name}: {self._fault}", values)
        if wait > BEHIND_S and self.depth > 1:
            behind = SbmError(
                f"Messages on {self.name} are held up for {wait:.1f} s",
                "If this node is busy, free the processor or move it to a faster host. If their "
                "publisher also sends raw images, give it the profile config/fastdds.xml",
            )
            return Check(name, Level.WARN, str(behind), values)
        return Check(name, Level.OK, f"{self.name} at {rate:.0f} Hz", values)

    def check_if_used(self, name: str) -> Check | None:
        """`check` for an optional topic, on which silence is no fault."""
        if mismatch := self.mismatch():
            return Check(name, Level.ERROR, str(mismatch), {"topic": self.name})
        return self.check(name) if self.messages else None

    def _note(self, info: Mapping[str, Any]) -> None:
        """Take in how long the message in hand has queued, and whether any before it were lost."""
        self.arrived = None
        if received := info.get("received_timestamp"):
            wait = time.time() - received * 1e-9
            self.arrived, self._longest_wait = self.heard - wait, max(self._longest_wait, wait)
        before, now = self._info.get(_NUMBER), info.get(_NUMBER)
        self._numbered, self._timed = bool(now), bool(received)
        if before and now and len(self.publishers) == 1 and not self._latched:
            self._lost += max(now - before - 1, 0)
        self._info = info

    def _may_have_changed(self, now: float) -> bool:
        """Counting publishers is cheap, but misses one that has just taken another's place."""
        if self.wanted != bool(self.subscriptions) or now - self.heard < SURVEY_S:
            return True
        return self.wanted and self._node.count_publishers(self.name) != len(self.publishers)

    def _needed(self) -> set[tuple[str, bool, bool]]:
        usable = [publisher for publisher in self.publishers if publisher.topic_type in self.types]
        offered = {publisher.topic_type for publisher in usable}
        kind = next((name for name in self.types if name in offered), next(iter(self.types)))
        reliable = qos.read_reliably(usable, self._reliability)
        if usable:  # else a driver that latched will most likely do so when it is back
            self._latching = self._latched and any(map(qos.is_latched, usable))
        # The volatile subscription stays, as it alone hears publishers that keep nothing.
        return {(kind, reliable, False), (kind, reliable, self._latching)}


def check_inputs(node: Node, name: str, inputs: Sequence[Input], silence: Silence) -> Check:
    """The state of an input that may come on any one of several topics."""
    checks = [topic.check(name) for topic in inputs]
    heard = [topic.heard for topic in inputs]
    check, now = checks[heard.index(max(heard))], time.monotonic()
    if now - max(heard) < SILENT_S:
        return check
    wanted = [topic for topic in inputs if topic.wanted]
    if not wanted:
        return Check(name, Level.UNKNOWN, "Not subscribed while nothing needs it", check.values)
    if mismatch := next(filter(None, (topic.mismatch() for topic in wanted)), None):
        return Check(name, Level.ERROR, str(mismatch), check.values)
    names = " or ".join(topic.name for topic in wanted)
    if now - min(topic.subscribed for topic in wanted) < SILENT_S:
        return Check(name, Level.UNKNOWN, f"Waiting for {names}", check.values)
    remedy = silence.remedy
    if any(topic.has_publisher for topic in wanted):
        cause = f"No messages on {names}, though there is a publisher"
    else:
        cause, remedy = f"Nothing publishes {names}", with_router(remedy)
        if others := published_topics(node, [kind for topic in wanted for kind in topic.types]):
            cause += f"; that type is on {', '.join(others)}"
    return Check(name, silence.level, str(SbmError(cause, remedy)), check.values)


def published_topics(node: Node, types: Sequence[str]) -> list[str]:
    """The topics that have one of `types` and a publisher, less pictures that no camera took."""
    return sorted(
        topic
        for topic, kinds in node.get_topic_names_and_types()
        if set(kinds) & set(types)
        and (not any("Image" in kind for kind in kinds) or is_camera(topic))
        and node.count_publishers(topic)
    )


def with_router(remedy: str) -> str:
    """`remedy` for nodes that do not hear each other, after Zenoh's own where that is in use."""
    if "zenoh" not in get_rmw_implementation_identifier():
        return remedy
    return f"rmw_zenoh needs its router: run `ros2 run rmw_zenoh_cpp rmw_zenohd`. {remedy}"


def explain(error: Exception) -> SbmError:
    """`error` as a cause and a remedy, also where it is a bug."""
    if isinstance(error, SbmError):
        return error
    place = traceback.extract_tb(error.__traceback__)[-1]
    return SbmError(
        f"Unexpected {type(error).__name__} in {Path(place.filename).name}:{place.lineno}: {error}",
        "Please report it, with a bag of the input",
    )


def _type_name(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
