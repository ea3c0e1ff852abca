"""Checks as diagnostic_msgs, and as log lines when they change."""

import re
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.duration import Duration
from rclpy.node import Node

from sbm_ros.ros.checks import HARDWARE_ID, Check, Level

TOPIC = "/diagnostics"
# The value that stands in for Level.UNKNOWN, which is sent as OK so that it raises no alarm.
_UNJUDGED = "unjudged"


class Reporter:
    """Publishes a node's checks, and logs each fault once, when it starts."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, TOPIC, 10)
        self._logged: dict[str, str] = {}

    @property
    def is_read(self) -> bool:
        """Whether a subscriber has been found."""
        return bool(self._publisher.get_subscription_count())

    def publish(self, checks: Sequence[Check]) -> None:
        """Send one status for each check, named `/namespace/node: check`, if anyone reads."""
        if not self.is_read:
            return
        node = self._node.get_fully_qualified_name()
        message = DiagnosticArray(status=[_to_status(node, check) for check in checks])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def flush(self, seconds: float) -> None:
        """Wait at most this long for the subscribers to have all that was sent."""
        self._publisher.wait_for_all_acked(Duration(seconds=seconds))

    def log(self, checks: Sequence[Check]) -> None:
        """Log the faults that are new, and the end of those that are over."""
        logger = self._node.get_logger()
        for check in checks:
            if check.level == Level.OK and self._logged.pop(check.name, ""):
                logger.info(f"{check.name} is in order again: {check.message}")
            elif check.level > Level.OK and self._logged.get(check.name) != _kind(check):
                self._logged[check.name] = _kind(check)
                if check.level == Level.ERROR:  # rclpy allows one severity for each call site
                    logger.error(check.message)
                else:
                    logger.warning(check.message)


def read_checks(message: DiagnosticArray) -> tuple[str, list[Check]] | None:
    """The full name of the node that sent `message`, and its checks. None if it is not ours."""
    ours = [status for status in message.status if status.hardware_id == HARDWARE_ID]
    if not ours:
        return None
    return ours[0].name.partition(": ")[0], [_from_status(status) for status in ours]


def _kind(check: Check) -> str:
    """The same for one fault, whatever its figures."""
    return re.sub(r"\d+", "", check.message)


def _to_status(node: str, check: Check) -> DiagnosticStatus:
    values = {**check.values, **({_UNJUDGED: True} if check.level == Level.UNKNOWN else {})}
    return DiagnosticStatus(
        level=bytes([max(check.level, Level.OK)]),
        name=f"{node}: {check.name}",
        message=check.message,
        hardware_id=HARDWARE_ID,
        values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
    )


def _from_status(status: DiagnosticStatus) -> Check:
    values: dict[str, object] = {pair.key: pair.value for pair in status.values}
    unjudged = values.pop(_UNJUDGED, None)
    level = Level.UNKNOWN if unjudged else Level(min(ord(status.level), Level.ERROR))
    return Check(status.name.partition(": ")[2], level, status.message, values)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(round(value, 2) if isinstance(value, float) else value)
