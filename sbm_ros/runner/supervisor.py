"""Nodes as child processes that cannot outlive their parent, and the signals that end it."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from sbm_ros.core.errors import SbmError
from sbm_ros.ros.graph import COMPOSED, DRIVERS, ONE_THREAD
from sbm_ros.ros.params_file import Parameters, overrides_text

# A process that is blocked, as on a full pipe, is interrupted wherever it is after this long.
GRACE_S = 2
# A node that has not ended this long after SIGTERM is stuck.
STOP_S = 3.0

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# Linux's number for prctl's option.
_PR_SET_PDEATHSIG = 1
_STDERR = 2
_LOG_FORMAT = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "{name}: {message}"}

# The signals that have come within `stop_on_signals`.
_received: list[int] = []


class Supervisor:
    """Starts nodes, notices when one ends, and stops them all on leaving its `with` block.

    Linux kills them if the thread that started them dies first, even of SIGKILL.
    """

    def __init__(
        self, namespace: str, remappings: Mapping[str, str], log: IO[str] | None = None
    ) -> None:
        """The nodes write to `log`, or else to stderr."""
        self._log = _STDERR if log is None else log.fileno()
        self.namespace = f"/{namespace.strip('/')}"
        self._arguments = ["-r", f"__ns:={self.namespace}"]
        for old, new in remappings.items():
            self._arguments += ["-r", f"{old}:={new}"]
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        """By their executable."""
        self.nodes: list[str] = []

    def __enter__(self) -> "Supervisor":
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(
        self, name: str, parameters: Mapping[str, object], params_file: Path | None = None
    ) -> None:
        """Start a node. `parameters` override those in the file."""
        self._start(name, _module(name), {name: parameters}, params_file)

    def start_all(self, parameters: Parameters, params_file: Path | None, composed: bool) -> None:
        """Start the nodes that `parameters` names: each in a process, or `composed` in one."""
        shared = {name: own for name, own in parameters.items() if composed and name not in DRIVERS}
        if shared:
            self._start(COMPOSED, [*_module(COMPOSED), *shared], shared, params_file)
        for name, own in parameters.items():
            if name not in shared:
                self.start(name, own, params_file)

    def start_script(self, path: Path) -> None:
        """Start another node, from its Python file."""
        self._start(path.stem, [str(path)], {}, None)

    def _start(
        self,
        name: str,
        program: Sequence[str],
        parameters: Mapping[str, Mapping[str, object]],
        params_file: Path | None,
    ) -> None:
        self.nodes += parameters
        command = [sys.executable, *program, "--ros-args", *self._arguments]
        if params_file is not None:
            command += ["--params-file", str(params_file)]
        parent, prctl = os.getpid(), ctypes.CDLL(None).prctl

        def die_with_parent() -> None:
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() != parent:
                os._exit(1)

        with os.fdopen(os.memfd_create(name), "w", encoding="utf-8") as own:
            if text := overrides_text(self.namespace, parameters):
                own.write(text)
                own.flush()
                command += ["--params-file", f"/dev/fd/{own.fileno()}"]
            self.processes[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                env={**_LOG_FORMAT, **os.environ, **ONE_THREAD},
                pass_fds=[own.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent, which stops them in good order
                preexec_fn=die_with_parent,
            )

    def check(self) -> None:
        """Raise `SbmError` if a node has ended."""
        for name, process in self.processes.items():
            if (status := process.poll()) is not None:
                how = f"with status {status}" if status >= 0 else f"({signal.strsignal(-status)})"
                raise SbmError(
                    f"The node {name} stopped {how}",
                    "See its messages above. The launch files restart a node that crashes",
                )

    def stop(self) -> None:
        """Ask every node to end, and kill those that do not end."""
        try:
            for process in self.processes.values():
                process.terminate()
            deadline = time.monotonic() + STOP_S
            for process in self.processes.values():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0))
        finally:
            for process in self.processes.values():
                process.kill()
                process.wait()


def _module(name: str) -> list[str]:
    return ["-m", f"sbm_ros.nodes.{name}"]


class Stopped(BaseException):
    """A signal has asked the process to end."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Within the block, a signal makes `check_signals` raise `Stopped`."""

    def note(number: int, _: object) -> None:
        if not _received:
            signal.alarm(GRACE_S)
        _received.append(number)

    before = {number: signal.getsignal(number) for number in (*_SIGNALS, signal.SIGALRM)}
    try:
        signal.signal(signal.SIGALRM, lambda *_: check_signals())
        for number in _SIGNALS:
            if number != signal.SIGHUP or before[number] != signal.SIG_IGN:  # nohup is honoured
                signal.signal(number, note)
        yield
    finally:
        hold_signals()
        _received.clear()
        for number, handler in before.items():
            signal.signal(number, handler)


def check_signals() -> None:
    """Raise `Stopped` if a signal has come. Later ones are ignored, so that clean-up runs."""
    if _received:
        hold_signals()
        raise Stopped(_received[0])


def hold_signals() -> None:
    """Ignore the signals for the rest of the `stop_on_signals` block, to finish a file."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    signal.alarm(0)
