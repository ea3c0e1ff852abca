"""The base of the nodes that stand in for a driver."""

import threading
import time
from abc import ABC, abstractmethod
from contextlib import closing, suppress
from typing import Any, Protocol

from sbm_ros.core.errors import SbmError
from sbm_ros.ros.checks import Check, Level
from sbm_ros.ros.node import SbmNode

# A device that is gone is looked for this often.
RETRY_S = 1.0
# At the end, a device that hangs is waited for this long.
CLOSE_S = 1.0


class Device(Protocol):
    """An open sound card or camera."""

    def read(self) -> Any:
        """What it captures next. None once it is gone."""

    def close(self) -> None:
        """Let go of it."""


class DeviceNode(SbmNode, ABC):
    """Reads a device on a thread of its own. One that is unplugged is reported and waited for."""

    def __init__(self, name: str, **options: Any) -> None:
        self._thread: threading.Thread | None = None  # rclpy destroys a half-made node too
        super().__init__(name, **options)

    def destroy_node(self) -> None:
        """Free the device too."""
        if self._thread is not None:
            self._ending.set()
            self._thread.join(CLOSE_S)
        super().destroy_node()

    @abstractmethod
    def _open(self) -> Device:
        """The device, or `SbmError`."""

    @abstractmethod
    def _publish(self, captured: Any) -> None:
        """Send what the device's `read` gave."""

    @abstractmethod
    def _describe(self) -> tuple[str, str]:
        """What to say of the device while it works, and while it does not."""

    def _reopen(self) -> Device:
        return self._open()

    def _start(self, patience: float, level: Level) -> None:
        """Open the device. It is a fault of `level` if that fails later, or is silent so long."""
        self._patience, self._level = patience, level
        device, self._ending = self._open(), threading.Event()
        self._heard: float | None = time.monotonic()
        self._thread = threading.Thread(target=self._capture, args=[device], daemon=True)
        self._thread.start()
        self.checks.append(self._check_device)

    def _capture(self, device: Device) -> None:
        self._drain(device)
        while not self._ending.wait(RETRY_S):
            with suppress(SbmError):
                self._drain(self._reopen())

    def _drain(self, device: Device) -> None:
        with closing(device):
            while (captured := device.read()) is not None and not self._ending.is_set():
                self._heard = time.monotonic()
                self._publish(captured)
            self._heard = None

    def _check_device(self) -> Check:
        (working, gone), heard = self._describe(), self._heard
        if heard is not None and time.monotonic() - heard < self._patience:
            return Check("device", Level.OK, working)
        fault = SbmError(gone, "Check its cable. It is taken up again when it returns")
        return Check("device", self._level, str(fault))
