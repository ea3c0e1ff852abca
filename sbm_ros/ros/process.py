"""A process that runs nodes: its start, its signals and its exit status."""

import gc
import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import rclpy
from rclpy.exceptions import NameValidationException, ParameterException
from rclpy.logging import get_logger
from rclpy.signals import SignalHandlerOptions

from sbm_ros.core.errors import SbmError
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.dds_profiles import node_profile
from sbm_ros.ros.diagnostics import Reporter
from sbm_ros.ros.domains import remove_half_made_ports
from sbm_ros.ros.executor import spin
from sbm_ros.ros.graph import CANNOT_START
from sbm_ros.ros.node import SbmNode
from sbm_ros.ros.outputs import Composition

# A node that cannot start waits this long for DDS to find a reader of the diagnostics.
READER_S = 4.0
# How often it says why, as further readers may still be connecting.
REFUSALS = 4
# Between two refusals, so that a reader has time to connect.
REFUSAL_S = 0.1

Makers = Mapping[str, Callable[..., SbmNode]]
"""The nodes' classes by their names, in the pipeline's order."""


@contextmanager
def ros_session(arguments: list[str] | None = None) -> Iterator[None]:
    """Initialise rclpy for the block, and leave signals to Python."""
    remove_half_made_ports()
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise SbmError(
            f"ROS cannot start: {' '.join(str(error).partition(', at ')[0].split())}",
            "Check what follows --ros-args, the parameter file and ROS_DOMAIN_ID",
        ) from error
    try:
        yield
    finally:
        rclpy.try_shutdown()


def make_node(make: Callable[..., SbmNode], **options: Any) -> SbmNode:
    """The node, with rclpy's own refusals as `SbmError`."""
    try:
        return make(**options)
    except (NameValidationException, ParameterException) as error:
        raise SbmError(str(error), "Correct it after --ros-args or in the file") from error


def run_nodes(makers: Makers, **profile: Any) -> int:
    """Run nodes until SIGINT or SIGTERM. The exit status is `CANNOT_START` if one cannot.

    `profile` holds the options of `node_profile`.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        with ros_session():
            return _run(makers, profile, lambda: bool(signals))
    except SbmError as error:
        print(error, file=sys.stderr)
        return CANNOT_START
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)  # Ctrl-C comes twice under launch


def _run(makers: Makers, profile: dict[str, Any], done: Callable[[], bool]) -> int:
    logging.getLogger("sbm_ros").addHandler(_ToRosLog())
    composition, nodes = Composition(), []
    with ExitStack() as stack:
        with node_profile(**profile):
            for name, make in makers.items():
                try:
                    nodes.append(make_node(make, composition=composition))
                except SbmError as error:
                    _refuse(name, error)
                    return CANNOT_START
                stack.callback(nodes[-1].destroy_node)
        gc.freeze()  # a full collection of all that the imports made would stall the audio
        spin(nodes, done)
        for node in nodes:
            node.report()  # a fault of the last second is still told
    return 0


def _refuse(name: str, error: SbmError) -> None:
    """Log why a node cannot start. Should something keep restarting it, `sbm doctor` sees why."""
    get_logger(name).fatal(str(error))
    try:
        node = rclpy.create_node(name, enable_rosout=False, start_parameter_services=False)
    except (NameValidationException, ParameterException):
        return  # the very fault that was logged
    reporter, deadline = Reporter(node), time.monotonic() + READER_S
    while not reporter.is_read and time.monotonic() < deadline:
        time.sleep(REFUSAL_S)
    for _ in range(REFUSALS):
        time.sleep(REFUSAL_S)
        reporter.publish([Check("process", Level.ERROR, f"{name} cannot start. {error}")])
    reporter.flush(READER_S)
    node.destroy_node()


class _ToRosLog(logging.Handler):
    """Passes the library's warnings on to the console and /rosout."""

    def emit(self, record: logging.LogRecord) -> None:
        get_logger("sbm_ros").warning(record.getMessage())
