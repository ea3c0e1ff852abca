"""The base of all nodes: inputs and outputs that report on themselves to /diagnostics."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from sbm_ros.core.errors import SbmError
from sbm_ros.ros.checks import Check, Level, duplicate_fault
from sbm_ros.ros.diagnostics import Reporter
from sbm_ros.ros.inputs import SILENT_S, Input, Silence, check_inputs, explain
from sbm_ros.ros.outputs import Codec, Composition, Output, StageOutput, Value
from sbm_ros.ros.parameters import ParameterNode, check_unknown, declare

# A new publisher or a timeout is noticed within this time.
TICK_S = 0.2
# The rate that diagnostic_aggregator expects.
REPORT_S = 1.0
# Messages that a queue holds: five seconds of 10 ms chunks, so that a stall loses no audio.
DEPTH = 500


class SbmNode(ParameterNode):
    """An ordinary node for any executor. Its callbacks share a group, so they never overlap."""

    def __init__(self, name: str, composition: Composition | None = None, **options: Any) -> None:
        """`options` are those of rclpy's Node."""
        self.composition = composition or Composition()
        super().__init__(name, self.composition.models, **options)
        self.inputs: list[Input] = []
        self.on_tick: list[Callable[[], None]] = []
        """Called five times a second, whether or not simulated time runs."""
        self.checks: list[Callable[[], Check | None]] = []
        """Called once a second, for /diagnostics. One that does not apply gives None."""
        self._report_silence = declare(
            self,
            "report_silence",
            True,
            "Whether a silent input is a fault",
            on_change=lambda value: setattr(self, "_report_silence", value),
        )
        self._reporter = Reporter(self)
        self._started = self._reported = time.monotonic()
        self._cpu = time.process_time()
        self._fault: SbmError | None = None
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.ticker = self.create_timer(TICK_S, self.tick, clock=steady)

    def listen(
        self,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        silence: Silence | None = None,
        *,
        depth: int = DEPTH,
        **options: Any,
    ) -> Input:
        """Subscribe to a type or several. `options` are `Input`'s. `silence` adds a check."""
        types = kind if isinstance(kind, tuple) else (kind,)
        new = Input(self, types, topic, callback, depth, **options)
        self.inputs.append(new)
        if silence is not None:
            self.watch(topic, [new], silence)
        return new

    def receive(
        self,
        codec: Codec[Value],
        topic: str,
        callback: Callable[[Value, str], None],
        silence: Silence | None = None,
        **options: Any,
    ) -> Input:
        """`listen` to another stage. `callback` gets each value and its frame_id."""
        sender = self.composition.outputs.get(self.resolve_topic_name(topic))
        if sender is None or sender.codec != codec:

            def decode(message: Any) -> None:
                callback(codec.decode(message), message.header.frame_id)

            return self.listen(codec.kind, topic, decode, silence, **options)
        new = self.listen(
            codec.kind, topic, lambda pair: callback(*pair), silence, local=True, **options
        )
        sender.local_readers.append(new)
        return new

    def watch(self, name: str, inputs: Sequence[Input], silence: Silence) -> None:
        """Check an input that may come on any one of `inputs`."""
        excused = replace(silence, level=Level.UNKNOWN)
        self.checks.append(
            lambda: check_inputs(self, name, inputs, silence if self._report_silence else excused)
        )

    def output(self, kind: Any, topic: str, depth: int = DEPTH) -> Output:
        """Advertise a topic, and report its rate and latency."""
        new = Output(self, kind, topic, depth)
        self.checks.append(new.check)
        return new

    def provide(self, codec: Codec[Value], topic: str, depth: int = DEPTH) -> StageOutput[Value]:
        """An `output` that other stages can `receive`."""
        new = StageOutput(self, codec, topic, depth)
        self.composition.outputs[self.resolve_topic_name(topic)] = new
        self.checks.append(new.check)
        return new

    def tick(self) -> None:
        """Follow the publishers, and report when it is time."""
        for callback in [*self.on_tick, *(topic.refresh for topic in self.inputs)]:
            try:
                callback()
            except Exception as error:
                self._fault = explain(error)
        if time.monotonic() - self._reported >= REPORT_S - TICK_S / 2:
            self.report()

    def report(self) -> None:
        """Publish all checks, and log the faults that are new."""
        found = [check_unknown(self), *(check() for check in self.checks), self._check_process()]
        checks = [check for check in found if check is not None]
        self._reporter.publish(checks)
        self._reporter.log(checks)

    def _check_process(self) -> Check:
        now, cpu = time.monotonic(), time.process_time()
        percent = 100 * (cpu - self._cpu) / max(now - self._reported, 1e-3)
        self._reported, self._cpu = now, cpu
        values = {"cpu_percent": percent, "uptime_s": now - self._started}
        fault, self._fault = self._fault, None
        if running_nodes(self).count(name := self.get_fully_qualified_name()) > 1:
            fault = duplicate_fault([name])
        if fault is not None:
            return Check("process", Level.ERROR, str(fault), values)
        overdue = self._report_silence and now - self._started > SILENT_S
        if overdue and not self.get_clock().now().nanoseconds:
            stopped = SbmError(
                f"use_sim_time is set, and no time has come on {self.resolve_topic_name('/clock')}",
                "Play the bag with --clock, or unset use_sim_time",
            )
            return Check("process", Level.WARN, str(stopped), values)
        return Check("process", Level.OK, f"{percent:.0f}% of one core", values)


def running_nodes(node: Node) -> list[str]:
    """The full name of each node in the graph, as often as it runs.

    One that was killed stays listed for some seconds, but only to those that knew it alive.
    """
    found = node.get_node_names_and_namespaces()
    return [f"{namespace.rstrip('/')}/{name}" for name, namespace in found]
