"""Write tables into the pages of docs/, between a pair of markers:

<!-- table:NAME -->
<!-- /table:NAME -->
"""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import atomic_path

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
FIGURES = "figures.md"
README = "../README.md"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def write_block(page: str, name: str, text: str) -> None:
    """Print `text`, and put it between the markers called `name` in docs/`page`."""
    print(f"\n{page}: {name}\n{text}", flush=True)
    path = DOCS / page
    start, end = f"<!-- table:{name} -->", f"<!-- /table:{name} -->"
    pattern = re.compile(f"{re.escape(start)}.*?{re.escape(end)}", re.DOTALL)
    old = path.read_text(encoding="utf-8")
    new, found = pattern.subn(lambda _: f"{start}\n\n{text}\n\n{end}", old)
    if found != 1:
        raise SbmError(f"{path} has {found} places for {name}", f"Put {start} {end} there once")
    with atomic_path(path) as scratch:
        scratch.write_text(new, encoding="utf-8")


def write_table(
    page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]], note: str = ""
) -> None:
    """`write_block` for a table, with an optional paragraph under it."""
    write_block(page, name, f"{markdown(header, rows)}\n\n{note}".rstrip())


def machine() -> str:
    """A sentence that names the hardware and the versions, for under a table of times."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"Measured on {named[1] if named else platform.machine()} ({os.cpu_count()} cores) "
        f"with Python {platform.python_version()} and NumPy {np.__version__}."
    )
