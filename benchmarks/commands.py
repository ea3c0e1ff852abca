"""Run the real `sbm` command."""

import subprocess
import sys

from benchmarks.tables import DOCS
from sbm_ros.core.errors import SbmError


def sbm(*arguments: object) -> str:
    """What the command prints on stdout."""
    words = [str(argument) for argument in arguments]
    command = [sys.executable, "-m", "sbm_ros", *words]
    done = subprocess.run(command, cwd=DOCS.parent, capture_output=True, text=True)
    if done.returncode:
        raise SbmError(f"`sbm {' '.join(words)}` failed: {done.stderr[-500:]}", "Run it by hand")
    return done.stdout
