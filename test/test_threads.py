"""The tests compute as the nodes do, or the two would round differently."""

import os
import subprocess
import sys
from pathlib import Path

from sbm_ros.ros.graph import ONE_THREAD


def test_the_tests_start_no_blas_threads():
    script = (
        f"import os, sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); "
        "import conftest, numpy; print(len(os.listdir('/proc/self/task')))"
    )
    environment = os.environ | dict.fromkeys(ONE_THREAD, "2")
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert done.stdout.split() == [b"1"], done.stderr
