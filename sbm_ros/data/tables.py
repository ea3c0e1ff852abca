"""Text tables as people and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import marked_encoding
from sbm_ros.data.audio_file import require_file

# Room for half a million labels.
MAX_TABLE_BYTES = 32 << 20
# The space comes last: it also stands beside the others.
DELIMITERS = ("\t", ";", ",", "|", " ")
# A title and notes take fewer lines than this.
HEADER_LINES = 100
# A note in one cell takes fewer lines than this.
CELL_LINES = 20

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED_WITH_DECIMALS = re.compile(r"[+-]?\d{1,3}([.,' ])\d{3}(?!\1)[.,]\d+")


@dataclass(frozen=True)
class Row:
    """One line's trimmed cells, without empty ones at its end."""

    line: int
    cells: tuple[str, ...]


def read_lines(path: Path, what: str = "a table of labels") -> list[str]:
    """The lines of a text file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    require_file(path, what)
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise SbmError(
            f"{path} is larger than the limit of {MAX_TABLE_BYTES >> 20} MiB for {what}",
            "Check that it is the right file, or split it",
        )
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SbmError(f"{path} is a spreadsheet's own file, not text", "Save it as CSV")
    encoding = marked_encoding(data)
    if encoding is None and data.count(0) * 4 > len(data):
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    # A wrong guess of code page cannot mislead: the file that a row names would not be found.
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.split(r"\r*\n|\r", text.translate(_INVISIBLE))
    raise SbmError(f"{path} is not text in a known encoding", "Save it as CSV in UTF-8")


def _records(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, with those of one quoted cell joined. A stray quote swallows nothing."""
    opens = re.compile(f'(^|{re.escape(delimiter)})"[^"]*$')
    closes = re.compile(f'[^"]*"($|{re.escape(delimiter)})')
    start = 0
    while start < len(lines):
        end = start
        if lines[start].count('"') % 2 and opens.search(lines[start]):
            below = range(start + 1, min(start + CELL_LINES, len(lines)))
            end = next((n for n in below if '"' in lines[n]), start)
            end = end if closes.match(lines[end]) else start
        yield start + 1, " ".join(lines[start : end + 1])
        start = end + 1


def split_rows(path: Path, lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """The rows that are neither blank nor a comment."""
    for number, line in _records(lines, delimiter):
        if line.lstrip().startswith("# "):
            continue
        if delimiter == " ":
            line = " ".join(line.split())
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise SbmError(f"{path}, line {number}: {error}", "Save it again as CSV") from error
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, tuple(cells))


def column_name(cell: str) -> str:
    """A header in one spelling: `Azimuth (deg)` becomes `azimuth_deg`."""
    return re.sub(r"[\W_]+", "_", cell.lower().replace("°", " deg")).strip("_")


def _plain(cell: str) -> str:
    """`cell` without a typographic minus, a degree sign or thousands that are marked as such."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    text = text.removeprefix("'").removesuffix("°").strip()
    if match := _GROUPED_WITH_DECIMALS.fullmatch(text):
        return text.replace(match[1], "")
    return text


def is_number(cell: str) -> bool:
    """Whether `cell` is a number, with a decimal point or comma."""
    return _NUMBER.fullmatch(_plain(cell)) is not None


def read_numbers(
    path: Path, rows: Sequence[Row], columns: dict[str, int], delimiter: str
) -> list[list[float]]:
    """Each row's values in `columns`. A mark that may group thousands is never guessed at."""
    cells = [
        [row.cells[column] if column < len(row.cells) else "" for column in columns.values()]
        for row in rows
    ]
    texts = [[_plain(cell) for cell in row] for row in cells]
    proven = {
        mark
        for row in texts
        for text in row
        for mark in ".,"
        if mark in text and not _GROUPED.fullmatch(text)
    }
    decimal_marks = proven or {"," if delimiter == ";" else "."}
    if not proven:  # a mark that is in every number stands before three decimals
        decimal_marks |= {mark for mark in ".," if all(mark in t for row in texts for t in row)}
    for row, row_cells, row_texts in zip(rows, cells, texts, strict=True):
        for name, cell, text in zip(columns, row_cells, row_texts, strict=True):
            where = f"{path}, line {row.line}: {name} is"
            if not _NUMBER.fullmatch(text) or not math.isfinite(float(text.replace(",", "."))):
                what = f"{cell!r}, which is not a number" if cell else "missing"
                raise SbmError(f"{where} {what}", "Correct that row, or delete it")
            if (match := _GROUPED.fullmatch(text)) and match[1] not in decimal_marks:
                raise SbmError(
                    f"{where} {cell!r}, where {match[1]!r} may mark decimals or thousands",
                    "Write numbers with one decimal mark throughout and no thousands separator",
                )
    return [[float(text.replace(",", ".")) for text in row] for row in texts]
