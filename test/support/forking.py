"""Real processes that skip their imports, which are most of what a short-lived node costs.

A server, this file run as a program, imports the libraries once and forks for each request.
"""

import atexit
import ctypes
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from sbm_ros.ros.graph import ONE_THREAD

# Not rclpy: its tracing starts threads, which a fork would leave behind.
PRELOADED = [
    *(f"sbm_ros.cli.{name}" for name in ("main", "run", "doctor", "track")),
    *(f"{name}.msg" for name in ("sbm_ros", "diagnostic_msgs", "rcl_interfaces", "sensor_msgs")),
    *("visualization_msgs.msg", "sbm_ros.localization.default", "numpy.random"),
    *("scipy.fft", "scipy.linalg", "rosbags.highlevel", "rosbags.rosbag2", "asyncio"),
]
_PR_SET_CHILD_SUBREAPER = 36


class Forked:
    """A child that runs `module.main()`, in a session of its own. It is used as a `Popen` is.

    It has today's environment, but for what is read at an import, such as PYTHONPATH.
    """

    def __init__(self, module, arguments, stdout, stderr):
        """`stdout` and `stderr` are open files, which it appends to."""
        self.args, self.returncode = [module, *map(str, arguments)], None
        files = [f"/proc/{os.getpid()}/fd/{file.fileno()}" for file in (stdout, stderr)]
        request, server = [self.args, files, dict(os.environ), str(Path.cwd())], _server()
        print(json.dumps(request), file=server.stdin, flush=True)
        self.pid = int(server.stdout.readline())

    def poll(self):
        if self.returncode is None:
            ended, status = os.waitpid(self.pid, os.WNOHANG)
            self.returncode = os.waitstatus_to_exitcode(status) if ended else None
        return self.returncode

    def wait(self, timeout=float("inf")):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(0.02)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def fork_sbm(arguments, stdout, stderr):
    """The `sbm` command."""
    return Forked("sbm_ros.cli.main", arguments, stdout, stderr)


def text_of(file):
    """All that a process has written to `file` so far."""
    return os.pread(file.fileno(), os.fstat(file.fileno()).st_size, 0).decode()


@cache
def _server():
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)  # its orphans become our children
    server = subprocess.Popen(
        [sys.executable, __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | ONE_THREAD,
    )
    atexit.register(server.communicate)
    return server


def _serve():
    """Return a request in the process that is to fulfil it, and exit once there are no more."""
    for line in sys.stdin:
        reading, writing = os.pipe()
        if not (parent := os.fork()):
            if child := os.fork():
                os.write(writing, b"%d\n" % child)
                os._exit(0)
            os.close(reading)
            os.close(writing)
            return json.loads(line)
        os.close(writing)
        os.waitpid(parent, 0)
        with os.fdopen(reading) as answer:
            print(answer.readline(), end="", flush=True)
    sys.exit()


def _become(arguments, files, environment, folder):
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number, path in enumerate(files, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), number)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.argv = arguments
    sys.exit(importlib.import_module(arguments[0]).main())


if __name__ == "__main__":
    del sys.path[0]  # this folder
    for name in PRELOADED:
        with suppress(ImportError):  # an optional package
            importlib.import_module(name)
    assert len(list(Path("/proc/self/task").iterdir())) == 1, "an import has started a thread"
    gc.freeze()
    _become(*_serve())
