"""`sbm run` as a process, and `sbm track` to compare it with."""

import json
import tempfile
from contextlib import contextmanager

import psutil
import pytest
from support.forking import fork_sbm, text_of
from support.ros import PATIENCE, until

from sbm_ros.cli.main import main
from sbm_ros.ros.graph import COMPOSED, NODES


class Run:
    """One `sbm run --json`, in a process group of its own, as a shell would start it."""

    def __init__(self, arguments, out, err):
        self._out, self._err, self._lines = out, err, []
        self._composed = "--composed" in arguments
        self.process = fork_sbm(["run", "--json", *arguments], out, err)

    @property
    def lines(self):
        for line in text_of(self._out).split("\n")[len(self._lines) : -1]:
            self._lines.append(json.loads(line))
        return list(self._lines)

    @property
    def log(self):
        return text_of(self._err)

    def nodes_once(self, condition):
        """The node processes by name, as soon as `condition` holds."""
        until(lambda: condition() or self.process.poll() is not None, lambda: self.log)
        assert self.process.poll() is None, self.log
        children = psutil.Process(self.process.pid).children(recursive=True)
        nodes = {child.cmdline()[2].rpartition(".")[2]: child for child in children}
        assert set(nodes) == ({COMPOSED} if self._composed else {node.name for node in NODES})
        return nodes

    def wait(self):
        status = self.process.wait(2 * PATIENCE)
        assert "Traceback" not in self.log
        return status


@contextmanager
def sbm_run(*arguments):
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        run = Run(arguments, out, err)
        try:
            yield run
        finally:
            run.process.kill()
            run.process.wait()


def track(capsys, *arguments):
    capsys.readouterr()
    assert main(["track", "--json", *map(str, arguments)]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def nearly(value):
    """A JSON document whose numbers may differ in their last printed digit."""
    if isinstance(value, dict):
        return {key: nearly(item) for key, item in value.items()}
    if isinstance(value, list):
        return [nearly(item) for item in value]
    return pytest.approx(value, rel=1e-4, abs=0.011) if isinstance(value, float) else value


def assert_same(lines, expected):
    assert any(line["sources"] for line in expected)
    assert [line["t"] for line in lines] == [line["t"] for line in expected]
    for line, other in zip(lines, expected, strict=True):
        assert line == nearly(other)
