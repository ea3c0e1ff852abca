"""Real nodes as processes, and a client of theirs, in a DDS domain that nothing else uses."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from support.forking import Forked, fork_sbm, text_of

from sbm_ros.ros.diagnostics import read_checks
from sbm_ros.ros.domains import free_domain, remove_half_made_ports
from sbm_ros.ros.graph import ONE_THREAD

# Reached only when a test fails, so it may allow for a very busy machine.
PATIENCE = 90.0


@contextmanager
def own_domain():
    """Put this process and its children on loopback, in a domain that nothing else uses."""
    with free_domain() as domain:
        remove_half_made_ports()  # tests kill nodes
        yield domain


def until(condition, what, patience=PATIENCE):
    """The first true value of `condition()`. `what` is text, or a function that gives it."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out: {what() if callable(what) else what}"
        time.sleep(0.01)
    return value


def qos(reliable=True, latched=False, depth=2000):
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def doctor(*flags):
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        process = fork_sbm(["doctor", *flags], out, err)
        try:
            status = process.wait(2 * PATIENCE)
        finally:
            process.kill()
        return subprocess.CompletedProcess(process.args, status, text_of(out), text_of(err))


class NodeProcess:
    """One of the package's nodes."""

    def __init__(
        self,
        name,
        namespace,
        parameters=None,
        remap=None,
        env=None,
        arguments=(),
        nodes=(),
        forked=False,
    ):
        """`nodes` are those of `composed`, which then goes by the first one's name.

        A `forked` one starts at less cost. With `env` it cannot be, as imports depend on that.
        """
        self._forked = forked and not env
        self.name = f"/{namespace}/{nodes[0] if nodes else name}"
        self._command = [sys.executable, "-m", f"sbm_ros.nodes.{name}", *nodes]
        self._command += ["--ros-args", *arguments]
        for old, new in {"__ns": f"/{namespace}", **(remap or {})}.items():
            self._command += ["-r", f"{old}:={new}"]
        for key, value in (parameters or {}).items():
            plain = str(value) if isinstance(value, Path) else value
            text = yaml.safe_dump(plain, default_flow_style=True, width=sys.maxsize)
            self._command += ["-p", f"{key}:={text.splitlines()[0]}"]
        self._env = {**os.environ, **ONE_THREAD, **(env or {})}
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it outlives restarts)
        self.leftovers = []
        self.start()

    def start(self):
        if self._forked:
            self.process = Forked(self._command[2], self._command[3:], self._log, self._log)
        else:
            self.process = subprocess.Popen(
                self._command, env=self._env, stdout=self._log, stderr=subprocess.STDOUT
            )

    @property
    def log(self):
        return text_of(self._log)

    def wait(self):
        return self.process.wait(PATIENCE)

    def stop(self, number=signal.SIGTERM):
        """Send a signal, and return the exit status."""
        if number == signal.SIGKILL:  # its shared memory stays behind, beside a lock file
            locks = [one.resolve() for one in Path(f"/proc/{self.process.pid}/fd").iterdir()]
            for lock in locks:
                if re.fullmatch(r"/dev/shm/fast(dds|rtps)_[0-9a-f]+_el", str(lock)):
                    self.leftovers += [lock, lock.with_name(lock.name.removesuffix("_el"))]
        self.process.send_signal(number)
        try:
            return self.wait()
        finally:
            self.process.kill()


def _full_name(node):
    if isinstance(node, str):
        return node
    return node.name if isinstance(node, NodeProcess) else node.get_fully_qualified_name()


class Client:
    """Publishes and listens from the test's process, and ends the nodes that it starts."""

    def __init__(self, forked=False):
        """Leave `forked` off to measure a node's start or its memory."""
        self._forked = forked
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("test_client", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes = []
        self._checks = {}
        self._closing = False
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, qos())
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for node in self._processes:
            node.process.terminate()
        for node in self._processes:
            node.stop()
            for path in node.leftovers:
                path.unlink(missing_ok=True)
        self._closing = True
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def start(self, name, namespace, parameters=None, **options):
        options = {"forked": self._forked, **options}
        self._processes.append(NodeProcess(name, namespace, parameters, **options))
        return self._processes[-1]

    def publisher(self, kind, topic, readers=1, **quality):
        """A publisher that `readers` subscriptions are connected to."""
        publisher = self.node.create_publisher(kind, topic, qos(**quality))
        until(lambda: publisher.get_subscription_count() >= readers, f"a reader of {topic}")
        return publisher

    def collect(self, kind, topic):
        """A list that grows with the messages on `topic`, once that has a publisher."""
        messages = []
        self.node.create_subscription(kind, topic, lambda one: messages.append(one), qos())
        until(
            lambda: self.node.count_publishers(topic),
            lambda: f"a publisher of {topic}\n{self.faults()}",
        )
        return messages

    def unsubscribe(self, topic):
        for subscription in list(self.node.subscriptions):
            if subscription.topic_name == topic:
                self.node.destroy_subscription(subscription)

    def last_check(self, node, name):
        """The newest check called `name` of a `NodeProcess`, a node in this process or a name."""
        return self._checks.get(_full_name(node), {}).get(name)

    def check(self, node, name, condition=lambda check: True):
        """The first check called `name` that `node` reports from now on to meet `condition`."""
        self._checks.pop(_full_name(node), None)
        return self._await(node, name, condition)

    def _await(self, node, name, condition):
        def found():
            assert not isinstance(node, NodeProcess) or node.process.poll() is None, node.log
            check = self.last_check(node, name)
            return check if check and condition(check) else None

        return until(found, lambda: f"{self.last_check(node, name)}\n{getattr(node, 'log', '')}")

    def faults(self):
        """What the nodes last reported as wrong, and their logs, for a failure's message."""
        checks = [check for checks in list(self._checks.values()) for check in checks.values()]
        wrong = [check.message for check in checks if check.level > 0]
        return "\n".join(wrong + [node.log for node in self._processes])

    def connected(self, node, topic, readers=1):
        """Wait until the node's own publisher has found its readers, so that nothing is missed."""
        self._await(node, topic, lambda check: int(check.values["subscribers"]) >= readers)

    def call(self, kind, service, **fields):
        """A service's response. A request sent as the two sides discover each other may be lost."""
        caller = self.node.create_client(kind, service)
        until(caller.service_is_ready, service)
        for _ in range(round(PATIENCE / 3)):
            answered = threading.Event()
            future = caller.call_async(kind.Request(**fields))
            future.add_done_callback(lambda _, answered=answered: answered.set())
            if answered.wait(3):
                return future.result()
        raise AssertionError(f"no answer from {service}")

    def _on_report(self, message):
        if report := read_checks(message):
            self._checks[report[0]] = {check.name: check for check in report[1]}

    def _spin(self):
        while not self._closing:
            with suppress(InvalidHandle):  # a test has destroyed a publisher meanwhile
                self._executor.spin_once(timeout_sec=0.1)
