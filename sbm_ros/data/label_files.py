"""The label files of a data set: labels.csv, truth.csv and the AVASM corpus's pixel_positions."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.data.tables import (
    DELIMITERS,
    HEADER_LINES,
    Row,
    column_name,
    is_number,
    read_lines,
    read_numbers,
    split_rows,
)

PIXEL_COLUMNS = ("u", "v")
ANGLE_COLUMNS = ("azimuth_deg", "elevation_deg")
# Far outside any picture, but small enough to catch a lost decimal mark.
MAX_PIXEL = 100_000

_FILE_COLUMNS = ("file", "filename", "file_name", "k")
_HEADERS = "file,u,v or file,azimuth_deg,elevation_deg"


@dataclass(frozen=True)
class Label:
    """One row: a recording's name and where its M sources are."""

    line: int
    name: str
    values: Array
    """(M, 2) pixels, or azimuth and elevation in radians."""


def read_labels(path: Path) -> tuple[list[Label], bool]:
    """The labels in `path`, and whether they are pixels."""
    lines = read_lines(path)
    if header := _find_header(path, lines):
        delimiter, row, file_column, columns = header
        width = len(row.cells)
        names = [column_name(cell) for cell in row.cells]
        rows = [
            other
            for other in split_rows(path, lines, delimiter)
            if other.line > row.line and [column_name(cell) for cell in other.cells] != names
        ]
    elif path.name.lower().startswith("pixel_positions"):
        delimiter, rows = _position_rows(path, lines)
        file_column, columns, width = 0, {"u": 1, "v": 2}, 3
    else:
        raise SbmError(
            f"{path} has no header that names the file and both coordinates",
            f"Start it with {_HEADERS}",
        )
    if not rows:
        raise SbmError(f"{path} holds no labels", "Add one row for each recording")
    for row in rows:
        if len(row.cells) > width:
            raise SbmError(
                f"{path}, line {row.line}: there are {len(row.cells)} values for {width} columns",
                "Use decimal points, or separate the columns with semicolons",
            )
        if file_column >= len(row.cells) or not row.cells[file_column]:
            raise SbmError(
                f"{path}, line {row.line}: no file is named", "Name it or delete the row"
            )
    in_pixels = next(iter(columns)).startswith("u")
    values = np.reshape(read_numbers(path, rows, columns, delimiter), (len(rows), -1, 2))
    _check_range(path, rows, values, in_pixels)
    if not in_pixels:
        beyond = np.abs(values) > 180  # azimuths counted from 0 to 360
        values = np.radians(np.where(beyond, values - 360 * np.sign(values), values))
    labels = [
        Label(row.line, row.cells[file_column], value)
        for row, value in zip(rows, values, strict=True)
    ]
    return labels, in_pixels


def _find_header(path: Path, lines: list[str]) -> tuple[str, Row, int, dict[str, int]] | None:
    """The delimiter, the header, the file's column and the coordinates' columns by name."""
    top = [line.lstrip("# ") for line in lines[:HEADER_LINES]]  # NumPy writes "# file,u,v"
    for delimiter in DELIMITERS:
        for row in split_rows(path, top, delimiter):
            names = [column_name(cell) for cell in row.cells]
            file = next((name for name in _FILE_COLUMNS if name in names), None)
            wanted = _coordinates(names)
            if file is None or not wanted:
                continue
            for name in (file, *wanted):
                if names.count(name) != 1:
                    count = "no" if name not in names else "more than one"
                    raise SbmError(
                        f"{path}, line {row.line}: the header has {count} column {name}",
                        f"Name each column once, as in {_HEADERS}",
                    )
            return delimiter, row, names.index(file), {name: names.index(name) for name in wanted}
    return None


def _coordinates(names: list[str]) -> list[str]:
    """The coordinate columns that a header with `names` should have, source by source."""
    for pair in (PIXEL_COLUMNS, ANGLE_COLUMNS):
        if set(pair) <= set(names):
            return list(pair)
    for patterns in (("u{}", "v{}"), ("azimuth{}_deg", "elevation{}_deg")):
        wanted: list[str] = []
        for source in range(1, len(names)):
            numbered = [pattern.format(source) for pattern in patterns]
            if not set(numbered) & set(names):
                break
            wanted += numbered
        if len(wanted) > 2 or (wanted and set(wanted) <= set(names)):
            return wanted
    return []


def _position_rows(path: Path, lines: list[str]) -> tuple[str, list[Row]]:
    """The delimiter and the rows of k, u and v, below any title and the two count lines."""
    for delimiter in DELIMITERS:
        rows = list(split_rows(path, lines, delimiter))
        numeric = [len(row.cells) > 1 and is_number(row.cells[0]) for row in rows]
        first = next((n for n, row in enumerate(rows) if numeric[n] and len(row.cells) > 2), None)
        if first is None or not any(map(is_number, rows[first].cells[1:])):
            continue
        above = rows[:first]
        for row in above:
            if len(row.cells) > 2 and {"u", "v"} & {*map(column_name, row.cells)}:
                raise SbmError(
                    f"{path}, line {row.line}: the header does not name the columns k, u and v",
                    "Name them so, or delete the header and keep that order",
                )
        counts = [cell for row in above if all(map(is_number, row.cells)) for cell in row.cells]
        if counts and (len(counts) > 2 or not counts[0].isdigit() or counts[1:] not in ([], ["3"])):
            raise SbmError(
                f"{path}: the numbers above line {rows[first].line} are neither a row of k, u "
                "and v nor the counts of rows and columns",
                "Correct or delete those lines",
            )
        if len(counts) == 2 and int(counts[0]) != len(rows) - first:
            warn(
                path,
                f"It announces {counts[0]} rows and holds {len(rows) - first}",
                "Check that it is whole, then correct or delete the two count lines",
            )
        return delimiter, rows[first:]
    raise SbmError(f"{path} holds no labels", "Write one row of k, u and v for each Recorded/k.wav")


def _check_range(path: Path, rows: list[Row], values: Array, in_pixels: bool) -> None:
    names, limits = (PIXEL_COLUMNS, [MAX_PIXEL] * 2) if in_pixels else (ANGLE_COLUMNS, [360, 90])
    for row, source, axis in np.argwhere(np.abs(values) > limits)[:1]:
        raise SbmError(
            f"{path}, line {rows[row].line}: {names[axis]} is {values[row, source, axis]:g}, "
            f"outside -{limits[axis]} to {limits[axis]}",
            "Check the unit, the decimal mark and the order of the columns",
        )
