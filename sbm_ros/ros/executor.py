"""Run our nodes with less processor time than rclpy's executor takes.

That executor wakes up for every message, and builds a wait set and a task for it. This loop keeps
one wait set and wakes about once a step, through calls that rclpy does not promise to keep. Where
they are missing or differ, or with SBM_EXECUTOR=standard, the executor runs instead.
`python -m benchmarks live` compares the two.
"""

import os
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from sbm_ros.ros.inputs import Input
from sbm_ros.ros.node import TICK_S, SbmNode

# For the executor's other work: warnings of subscribers whose QoS cannot be met.
POLL_S = 2.0
# For this long after the start the publishers are being discovered, and the nodes tick faster.
EAGER_S = 1.0
# The tick meanwhile, since each one's wait delays the first result.
EAGER_TICK_S = 0.04
# The executor does one thing a call, and may turn to this many others before a service.
MAX_CALLS = 50
# Messages that are taken at once from an input that has been idle: a step's chunks of 10 ms.
CATCH_UP = 4
# An early input that is silent for this long is waited for, which costs less than asking it.
QUIET_S = 0.5


def spin(nodes: Sequence[SbmNode], done: Callable[[], bool]) -> None:
    """Run `nodes` on this thread until `done()`, which is asked at least five times a second."""
    context = nodes[0].context
    executor = SingleThreadedExecutor(context=context)
    for node in nodes:
        executor.add_node(node)
    try:
        if os.environ.get("SBM_EXECUTOR") != "standard" and _can_wait_directly(nodes[0]):
            _spin_directly(nodes, executor, lambda: not context.ok() or done())
        while context.ok() and not done():
            executor.spin_once()  # the nodes' own timers wake it
    finally:
        executor.shutdown()


def _can_wait_directly(node: SbmNode) -> bool:
    """Try each private call, on a subscription that gets nothing."""
    kind = next(iter(node.publishers)).msg_type
    probe = node.create_subscription(kind, "~/_probe", lambda _: None, 1)
    try:
        _is_called([node])
        idle = not _wait(_wait_set(node, subscriptions=1), [probe], 0) and _take(probe) is None
        return idle and bool(probe.handle.pointer)
    except Exception:  # whatever another rclpy makes of them
        return False
    finally:
        node.destroy_subscription(probe)


def _spin_directly(
    nodes: Sequence[SbmNode], executor: SingleThreadedExecutor, done: Callable[[], bool]
) -> None:
    started = polled = time.monotonic()
    for node in nodes:
        node.ticker.cancel()
    try:
        while not done():
            for node in nodes:
                node.tick()
            now = time.monotonic()
            eager = now - started < EAGER_S
            _serve_inputs(nodes, now + (EAGER_TICK_S if eager else TICK_S))
            if now - polled > POLL_S:
                polled = now
                executor.spin_once(timeout_sec=0)
            for _ in range(MAX_CALLS):
                if not _is_called(nodes):
                    break
                executor.spin_once(timeout_sec=0)
    finally:
        for node in nodes:
            node.ticker.reset()


def _serve_inputs(nodes: Sequence[SbmNode], deadline: float) -> None:
    """Deliver messages until `deadline`. Waking up is the dear part, so it does so seldom."""
    inputs = {
        sub: topic
        for node in nodes
        for topic in node.inputs
        for sub in topic.subscriptions.values()
    }
    clocks: list[Any] = [sub for node in nodes for sub in node.subscriptions if sub not in inputs]
    early = {sub: topic for sub, topic in inputs.items() if topic.early}
    waking = {sub: topic for sub, topic in inputs.items() if not topic.early}
    lately = time.monotonic() - QUIET_S
    quiet = [sub for sub, topic in early.items() if topic.heard < lately]
    flowing = early.keys() - quiet
    waiting = _wait_set(nodes[0], subscriptions=max(len(inputs), 1))
    while (now := time.monotonic()) < deadline:
        idle = {sub: topic.idle_until for sub, topic in waking.items() if topic.idle_until > now}
        awake = [sub for sub in waking if sub not in idle]
        ready = _wait(waiting, quiet + awake, min([deadline, *idle.values()]) - now)
        now = time.monotonic()
        for subscription in clocks:
            if taken := _take(subscription):
                subscription.callback(taken[0])
        for subscription, topic in early.items():
            if subscription in flowing or subscription in ready:
                _deliver(subscription, topic, topic.depth)
        for subscription, topic in waking.items():
            if subscription in ready:
                # One chunk of audio for each slow picture would fall ever further behind.
                _deliver(subscription, topic, topic.depth if len(ready) > 1 else 1)
            elif subscription in idle and idle[subscription] <= now:
                _deliver(subscription, topic, CATCH_UP)


def _wait(waiting: Any, subscriptions: list[Any], seconds: float) -> list[Any]:
    """Those that have a message within `seconds`."""
    if not subscriptions:
        time.sleep(seconds)
        return []
    waiting.clear_entities()
    for subscription in subscriptions:
        waiting.add_subscription(subscription.handle)
    waiting.wait(round(seconds * 1e9))
    ready = waiting.get_ready_entities("subscription")
    return [sub for sub in subscriptions if sub.handle.pointer in ready] if ready else []


def _deliver(subscription: Any, topic: Input, most: int) -> None:
    for _ in range(most):
        if not (taken := _take(subscription)):
            return
        topic.deliver(*taken)
        if topic.idle_until > topic.heard:
            return


def _is_called(nodes: Sequence[SbmNode]) -> bool:
    """Whether a service has a request."""
    services = [service for node in nodes for service in node.services]
    if not services:
        return False
    waiting = _wait_set(nodes[0], services=len(services))
    for service in services:
        waiting.add_service(service.handle)
    waiting.wait(0)
    return bool(waiting.get_ready_entities("service"))


def _wait_set(node: SbmNode, subscriptions: int = 0, services: int = 0) -> Any:
    from rclpy.impl.implementation_singleton import rclpy_implementation

    context: Any = node.context.handle
    return rclpy_implementation.WaitSet(subscriptions, 0, 0, 0, services, 0, context)


def _take(subscription: Any) -> Any:
    """The next message and the middleware's record of it, or None if none waits."""
    return subscription.handle.take_message(subscription.msg_type, subscription.raw)
