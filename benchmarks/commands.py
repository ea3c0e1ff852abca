"""Run the real `sbm` command, of this checkout or of another."""

import json
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.tables import ROOT
from sbm_ros.core.errors import SbmError

# Commands that run at once, where their time is not measured.
PROCESSES = 2


def python(arguments: list[str], tree: Path, what: str) -> str:
    """What Python prints on stdout, when it and its children import the code in `tree`."""
    path = os.pathsep.join(filter(None, [str(tree), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SbmError(f"{what} failed: {done.stderr[-500:]}", "Run it by hand")
    return done.stdout


def sbm(*arguments: object, tree: Path = ROOT) -> str:
    """What the command prints on stdout."""
    words = [str(argument) for argument in arguments]
    return python(["-m", "sbm_ros", *words], tree, f"`sbm {' '.join(words)}`")


def track(*arguments: object) -> list[dict]:
    """The steps of `sbm track --json`."""
    return [json.loads(line) for line in sbm("track", *arguments, "--json").splitlines()]
