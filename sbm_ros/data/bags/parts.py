"""One storage file of a bag, read as far as it is whole and never changed."""

import re
import shutil
import sqlite3
import struct
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags.message_types import rosbags, typestore

MCAP_MAGIC = b"\x89MCAP0\r\n"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
# MCAP's codes for its records.
FOOTER = 2
SCHEMA = 3
CHANNEL = 4
MESSAGE = 5
CHUNK = 6
DATA_END = 15
_MESSAGE_HEADER = struct.Struct("<HIQQ")
# Bytes that are decompressed at a time.
_PIECE = 1 << 20

Key = tuple[str, str]
"""A topic's name and type."""
Entry = tuple[Key, int, bytes]
"""A message's topic, when it was recorded in nanoseconds, and its CDR."""


class Part(ABC):
    """Its messages can be read any number of times."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.counts: Counter[Key] = Counter()
        self.span: tuple[int, int] | None = None
        """The first time of recording, and the one after the last. None with no messages."""
        self.damage: SbmError | None = None
        """What is missing from it."""

    @abstractmethod
    def entries(self, wanted: Collection[Key]) -> Iterator[Entry]:
        """The messages of the topics `wanted`. Damage raises whatever it makes the parser raise."""

    def _count(self, entries: Iterator[tuple[Key, int, Any]]) -> None:
        for key, time_ns, _ in entries:
            self.counts[key] += 1
            first, last = self.span or (time_ns, time_ns)
            self.span = min(first, time_ns), max(last, time_ns + 1)


class IndexedPart(Part):
    """A finished MCAP or ROS 1 file, through `rosbags`."""

    def __init__(self, path: Path, reader: Any, ros1: bool) -> None:
        super().__init__(path)
        self._reader, self._ros1 = reader, ros1
        for connection in reader.connections:
            self.counts[connection.topic, connection.msgtype] += connection.msgcount
        self.span = (reader.start_time, reader.end_time) if reader.message_count else None

    def entries(self, wanted: Collection[Key]) -> Iterator[Entry]:
        """See `Part`."""
        chosen = [
            connection
            for connection in self._reader.connections
            if (connection.topic, connection.msgtype) in wanted
        ]
        for connection, time_ns, data in self._reader.messages(chosen) if chosen else ():
            kind = connection.msgtype
            cdr = typestore(kind).ros1_to_cdr(data, kind) if self._ros1 else data
            yield (connection.topic, kind), time_ns, bytes(cdr)


class ScannedMcap(Part):
    """An MCAP file with no footer, or with definitions that `rosbags` refuses."""

    def __init__(self, path: Path, name: Path) -> None:
        """`name` is the user's file, of which `path` may be a copy."""
        super().__init__(path)
        try:
            self._count(scan_mcap(path))
        except EOFError as error:
            if self.span is None:
                raise
            self.damage = SbmError(
                f"{name.name} is unfinished ({error}), as when a recorder is killed. Its first "
                f"{(self.span[1] - self.span[0]) / 1e9:.1f} s are whole and are read, and whatever "
                "came after is lost",
                "Stop the recorder with Ctrl-C",
            )

    def entries(self, wanted: Collection[Key]) -> Iterator[Entry]:
        """See `Part`."""
        with suppress(EOFError):
            yield from (entry for entry in scan_mcap(self.path) if entry[0] in wanted)


class SqlitePart(Part):
    """A .db3 file. `rosbags` would refuse one whose definitions have an unknown encoding."""

    def __init__(self, path: Path, name: Path, stack: ExitStack) -> None:
        """`name` is the user's file, of which `path` may be a copy."""
        super().__init__(path)
        uri = f"{path.absolute().as_uri()}?immutable=1"
        self._database = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
        self._database.execute("pragma writable_schema = on")  # also opens one that is cut short
        rows = self._database.execute("select id, name, type from topics")
        self._topics = {number: (topic, kind) for number, topic, kind in rows}
        self._order, self._last = "timestamp, id", 2**63 - 1
        rows = self._database.execute("select id, topic_id, timestamp from messages order by id")

        def listed() -> Iterator[tuple[Key, int, None]]:
            for self._last, topic, time_ns in rows:
                yield self._topics[topic], time_ns, None

        try:
            self._count(listed())
        except sqlite3.DatabaseError:
            if self.span is None:
                raise
            self._order = "id"  # the index may lie in the part that is gone
            self.damage = SbmError(
                f"{name.name} is damaged or cut off after "
                f"{(self.span[1] - self.span[0]) / 1e9:.1f} s, and is read as far as that",
                "Copy it again, or try sqlite3's `.recover`",
            )

    def entries(self, wanted: Collection[Key]) -> Iterator[Entry]:
        """See `Part`."""
        numbers = ", ".join(str(number) for number, key in self._topics.items() if key in wanted)
        query = (
            f"select topic_id, timestamp, data from messages where topic_id in ({numbers})"
            f" and {'+' * (self._order != 'id')}id < {self._last + (self._order != 'id')}"
            f" order by {self._order}"
        )
        for topic, time_ns, data in self._database.execute(query) if self.span else ():
            yield self._topics[topic], time_ns, bytes(data)


def open_part(path: Path, stack: ExitStack) -> Part:
    """The file `path`, which stays open until `stack` closes."""
    if path.suffix in (".bag", ".active"):
        return IndexedPart(path, stack.enter_context(rosbags("rosbag1").Reader(path)), True)
    usable = _decompressed(path, stack) if path.suffix == ".zstd" else path
    if usable.suffix == ".db3":
        return SqlitePart(_with_log(usable, stack), path, stack)
    reader = rosbags("rosbag2").Reader(usable)
    with suppress(Exception):  # whatever it is, the scan finds it again or gets past it
        return IndexedPart(usable, stack.enter_context(reader), False)
    return ScannedMcap(usable, path)


def scan_mcap(path: Path) -> Iterator[Entry]:
    """The messages of an MCAP file, in the order in which they were written.

    Where the file stops being whole, `EOFError` says why. Raises ValueError if it is no MCAP.
    """
    types: dict[int, str] = {}
    topics: dict[int, Key] = {}
    with path.open("rb") as file:
        if file.read(len(MCAP_MAGIC)) != MCAP_MAGIC:
            raise ValueError("it does not start as an MCAP file does")
        try:
            for code, body in _records(file, path.stat().st_size):
                if code == SCHEMA:
                    types[struct.unpack_from("<H", body)[0]] = _text(body, 2)
                elif code == CHANNEL:
                    number, schema = struct.unpack_from("<HH", body)
                    topics[number] = _text(body, 4), types.get(schema, "")
                elif code == MESSAGE:
                    number, _, time_ns, _ = _MESSAGE_HEADER.unpack_from(body)
                    yield topics[number], time_ns, body[_MESSAGE_HEADER.size :]
                elif code in (DATA_END, FOOTER):
                    return
        except (struct.error, KeyError, UnicodeError) as error:
            raise EOFError("a record is damaged") from error
    raise EOFError("it has no footer")


def _records(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    """The records up to the byte `size`, with those within chunks in their place."""
    while len(header := file.read(9)) == 9:
        code, length = struct.unpack("<BQ", header)
        body = file.read(min(length, size - file.tell()))
        if code == CHUNK:
            # A chunk's length is written last, so that of an unfinished one may be anything.
            inner = _unpacked(body if length else file.read())
            yield from _records(BytesIO(inner), len(inner))
        if len(body) < length or not (code and length):
            raise EOFError("its last record is cut off")
        if code != CHUNK:
            yield code, body


def _unpacked(chunk: bytes) -> bytes:
    """A chunk's records, as far as they can be decompressed."""
    compression = _text(chunk, 28)
    data = chunk[28 + 4 + len(compression) + 8 :]
    if not compression:
        return data
    try:
        if compression == "lz4":
            from lz4.frame import LZ4FrameDecompressor

            return bytes(LZ4FrameDecompressor().decompress(data))
        return bytes(zstd().ZstdDecompressor().decompress(data))
    except Exception as error:  # each codec has an error of its own
        raise EOFError("a chunk cannot be decompressed") from error


def _text(body: bytes, start: int) -> str:
    (length,) = struct.unpack_from("<I", body, start)
    return body[start + 4 : start + 4 + length].decode()


def zstd() -> Any:
    """The Zstandard module that `rosbags` brings."""
    return rosbags("rosbag2.reader").zstd


def _scratch(name: str, size: int, stack: ExitStack) -> Path:
    folder = Path(stack.enter_context(TemporaryDirectory(prefix="sbm_bag_")))
    if shutil.disk_usage(folder).free < size:
        raise SbmError(
            f"Reading {name} takes a copy of {size / 1e6:.0f} MB, and {folder.parent} has no room",
            "Free some space, or set TMPDIR to a larger folder",
        )
    return folder / re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)


def _decompressed(path: Path, stack: ExitStack) -> Path:
    """A copy of all that can be decompressed."""
    copy, decompressor = _scratch(path.stem, path.stat().st_size, stack), zstd().ZstdDecompressor()
    with path.open("rb") as source, copy.open("wb") as target, suppress(zstd().ZstdError):
        while piece := source.read(_PIECE):
            while piece:
                decompressor = zstd().ZstdDecompressor() if decompressor.eof else decompressor
                target.write(decompressor.decompress(piece))
                piece = decompressor.unused_data if decompressor.eof else b""
    return copy


def _with_log(path: Path, stack: ExitStack) -> Path:
    """`path`, or a copy that also holds the messages that a killed recorder left in its log."""
    log = path.with_name(f"{path.name}-wal")
    if not log.is_file() or not log.stat().st_size:
        return path
    copy = _scratch(path.name, path.stat().st_size + 2 * log.stat().st_size, stack)
    shutil.copyfile(path, copy)
    shutil.copyfile(log, f"{copy}-wal")
    with closing(sqlite3.connect(copy)) as database:
        database.execute("pragma wal_checkpoint(truncate)")
    return copy
