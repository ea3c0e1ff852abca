"""The head's pose over time, from a table with the columns t, yaw_deg and pitch_deg."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.rotations import Quaternion, from_yaw_pitch
from sbm_ros.data.tables import (
    DELIMITERS,
    HEADER_LINES,
    Row,
    column_name,
    read_lines,
    read_numbers,
    split_rows,
)
from sbm_ros.tracking.transforms import MAX_AHEAD_S

COLUMNS = ("t", "yaw_deg", "pitch_deg")
_HEADER = ",".join(COLUMNS)


@dataclass(frozen=True)
class HeadPath:
    """N poses. Between two of them, the angles change evenly."""

    times: Array
    """(N,) rising, in seconds from the audio's first sample."""
    yaws: Array
    """(N,) radians, positive to the left, with no jumps of a whole turn."""
    pitches: Array
    """(N,) radians, positive upward."""

    def yaw(self, t: float) -> float:
        """The yaw at `t`, or at the nearer end of the table."""
        return float(np.interp(t, self.times, self.yaws))

    def at(self, t: float) -> Quaternion | None:
        """The head's rotation at `t`. None outside the table."""
        if not self.times[0] - MAX_AHEAD_S <= t <= self.times[-1] + MAX_AHEAD_S:
            return None
        return from_yaw_pitch(self.yaw(t), float(np.interp(t, self.times, self.pitches)))


def read_head_path(path: Path) -> HeadPath:
    """Read the table at `path`. Its rows may come in any order."""
    lines = read_lines(path, "a table of head poses")
    delimiter, header, columns = _find_header(path, lines)
    rows = [
        row
        for row in split_rows(path, lines, delimiter)
        if row.line > header.line and row.cells != header.cells
    ]
    if len(rows) < 2:
        raise SbmError(f"{path} holds fewer than two poses", "Add rows from the start to the end")
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise SbmError(
                f"{path}, line {row.line}: there are {len(row.cells)} values for "
                f"{len(header.cells)} columns",
                "Use decimal points, or separate the columns with semicolons",
            )
    poses: dict[float, list[float]] = {}
    for row, (t, *angles) in zip(rows, read_numbers(path, rows, columns, delimiter), strict=True):
        where = f"{path}, line {row.line}"
        if abs(angles[1]) > 90:
            raise SbmError(
                f"{where}: pitch_deg is {angles[1]:g}, outside -90 to 90",
                "Check the unit, the decimal mark and the order of the columns",
            )
        if poses.setdefault(t, angles) != angles:
            raise SbmError(f"{where}: there is another pose at t = {t:g}", "Delete the wrong row")
    times = np.array(sorted(poses))
    yaws, pitches = np.array([poses[t] for t in times]).T * (math.pi / 180)
    return HeadPath(times, np.unwrap(yaws), pitches)


def _find_header(path: Path, lines: list[str]) -> tuple[str, Row, dict[str, int]]:
    """The delimiter, the header, and the position of each of `COLUMNS`."""
    top = [line.lstrip("# ") for line in lines[:HEADER_LINES]]  # NumPy writes "# t,yaw_deg"
    for delimiter in DELIMITERS:
        for row in split_rows(path, top, delimiter):
            names = [column_name(cell) for cell in row.cells]
            if all(names.count(name) == 1 for name in COLUMNS):
                return delimiter, row, {name: names.index(name) for name in COLUMNS}
    raise SbmError(
        f"{path} has no header that names {_HEADER} once each", f"Start it with {_HEADER}"
    )
