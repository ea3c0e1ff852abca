"""Publishers that measure their rate and latency, and that serve one process without messages."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from rclpy.node import Node

from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.inputs import Input
from sbm_ros.tracking.transforms import TransformTree

if TYPE_CHECKING:
    from sbm_ros.localization.model import Model

# No stage takes this long: the stamps are from a bag, or from a host with another time.
OTHER_CLOCK_S = 30.0


class Timed(Protocol):
    """What a stage gives: it has a capture time."""

    @property
    def time(self) -> float: ...


Value = TypeVar("Value", bound=Timed)


@dataclass(frozen=True)
class Codec(Generic[Value]):
    """How a stage's value travels as a message of the type `kind`."""

    kind: Any
    encode: Callable[[Value, str], Any]
    """Takes the value and the header's frame_id."""
    decode: Callable[[Any], Value]
    refill: Callable[[Value, str, Any], Any] | None = None
    """As `encode`, into a used message: rclpy is slow to make one with many parts."""


class Output:
    """A reliable, volatile topic, which suits reliable and best-effort subscribers alike."""

    def __init__(self, node: Node, kind: Any, topic: str, depth: int) -> None:
        self._clock: Any = node.get_clock()
        self._simulated = self._is_simulated()
        self._publisher = node.create_publisher(kind, topic, depth)
        self._topic, self._name = topic, node.resolve_topic_name(topic)
        self._messages = self._reported = 0
        self._counted = time.monotonic()
        self._latencies: list[float] = []
        self.local_readers: list[Input] = []
        """The inputs of this process that it feeds directly."""

    @property
    def watched(self) -> bool:
        """Whether anyone subscribes, or reads it in this process."""
        return bool(self._readers())

    def publish(self, message: Any) -> None:
        """Send `message`."""
        self._publisher.publish(message)
        self._count(stamp_seconds(message.header) if hasattr(message, "header") else None)

    def offer(self, captured: float, make: Callable[[], Any]) -> None:
        """Send the message that `make` gives, if anyone subscribes. It counts either way."""
        if self._publisher.get_subscription_count():
            self._publisher.publish(make())
        self._count(captured)

    def _readers(self) -> int:
        local = sum(reader.wanted for reader in self.local_readers)
        return int(self._publisher.get_subscription_count()) + local

    def _count(self, captured: float | None) -> None:
        self._messages += 1
        if captured is not None:
            now = self._clock.now().nanoseconds * 1e-9 if self._simulated else time.time()
            self._latencies.append(now - captured)

    def _is_simulated(self) -> bool:
        """Asked once a report, since rclpy's clock is slow to answer."""
        return bool(self._clock.ros_time_is_active)

    def check(self) -> Check:
        """The rate and the latency since the last call."""
        now, self._simulated = time.monotonic(), self._is_simulated()
        rate = (self._messages - self._reported) / max(now - self._counted, 1e-3)
        latencies, self._latencies = self._latencies, []
        self._reported, self._counted = self._messages, now
        values = {
            "topic": self._name,
            "subscribers": self._readers(),
            "rate_hz": rate,
            "messages": self._messages,
        }
        if not rate:
            return Check(self._topic, Level.UNKNOWN, f"Nothing to send on {self._name}", values)
        message = f"{self._name} at {rate:.0f} Hz"
        if latencies:
            mean = sum(latencies) / len(latencies)
            values |= {"latency_ms": mean * 1e3, "max_latency_ms": max(latencies) * 1e3}
            if abs(mean) < OTHER_CLOCK_S:
                message += f", {mean * 1e3:.0f} ms after capture"
            else:
                message += ", stamped by another clock than this node's"
        return Check(self._topic, Level.OK, message, values)


class StageOutput(Output, Generic[Value]):
    """Hands each value to the readers in this process, and makes a message only for others."""

    def __init__(self, node: Node, codec: Codec[Value], topic: str, depth: int) -> None:
        super().__init__(node, codec.kind, topic, depth)
        self.codec = codec
        self._message = codec.kind()

    def send(self, value: Value, frame_id: str) -> None:
        """Pass `value` on. The readers in this process have dealt with it when this returns."""
        self.offer(value.time, lambda: self._encode(value, frame_id))
        for reader in self.local_readers:
            if reader.wanted:
                reader.deliver((value, frame_id))

    def _encode(self, value: Value, frame_id: str) -> Any:
        if self.codec.refill is None:
            return self.codec.encode(value, frame_id)
        return self.codec.refill(value, frame_id, self._message)


@dataclass
class Composition:
    """What the nodes of one process share. Make them in the pipeline's order, and use one thread.

    A node's input is then fed directly by the output of that name, and no DDS lies in between.
    """

    outputs: dict[str, StageOutput[Any]] = field(default_factory=dict)
    """By the topic's full name."""
    models: dict[Path, "Model"] = field(default_factory=dict)
    transforms: tuple[TransformTree, Input] | None = None
    """/tf, which only the first node that needs it reads."""
