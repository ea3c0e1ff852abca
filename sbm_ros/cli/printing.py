"""What commands print: JSON Lines and tables on stdout, and progress on stderr."""

import json
import sys
from collections.abc import Sequence

from sbm_ros.localization.interface import Progress
from sbm_ros.output.json_lines import rounded

BAR_WIDTH = 30
# A log file gets a line at each quarter of a stage, so that it stays short.
LOG_STEPS = 4
# A terminal gets a redraw at each hundredth, so that the bar moves smoothly.
TERMINAL_STEPS = 100


def print_json(data: object) -> None:
    """Print one line of strict JSON, at once, so that a reader at the end of a pipe keeps up."""
    print(json.dumps(data, allow_nan=False), flush=True)


def cell(value: float | None, digits: int = 1) -> str:
    """A number for a table, or a dash where there is none."""
    number = rounded(value, digits)
    return "-" if number is None else f"{number:.{digits}f}"


def table_row(cells: Sequence[str], widths: Sequence[int]) -> str:
    """One row. A negative width aligns its column to the left."""
    padded = (
        text.ljust(-width) if width < 0 else text.rjust(width)
        for text, width in zip(cells, widths, strict=True)
    )
    return "  ".join(padded).rstrip()


def terminal_progress() -> Progress:
    """A bar that redraws itself on a terminal, and a few plain lines anywhere else."""
    shown: tuple[str, int] | None = None
    unfinished = False

    def show(stage: str, done: int, total: int) -> None:
        nonlocal shown, unfinished
        live = sys.stderr.isatty()
        share = min(done / total, 1.0) if total > 0 else 1.0
        step = (stage, int(share * (TERMINAL_STEPS if live else LOG_STEPS)))
        if step == shown:
            return
        if live:
            start = "\n" if unfinished and shown and shown[0] != stage else "\r"
            bar = ("#" * int(share * BAR_WIDTH)).ljust(BAR_WIDTH)
            unfinished = share < 1
            text = f"{start}{stage} [{bar}] {done}/{total}"
            print(text, end="" if unfinished else "\n", file=sys.stderr, flush=True)
        else:
            print(f"{stage}: {done}/{total}", file=sys.stderr, flush=True)
        shown = step

    return show
