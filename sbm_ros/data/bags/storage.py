"""Serialized messages in bags: MCAP, sqlite3 and ROS 1 in, sqlite3 out."""

import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.files import atomic_path
from sbm_ros.data.audio_file import require_file
from sbm_ros.data.bags.message_types import class_typestore, rosbags, typestore
from sbm_ros.data.bags.parts import ZSTD_MAGIC, Key, Part, open_part, zstd

BAG_SUFFIXES = (".bag", ".mcap", ".db3")
# The newest form that Humble reads: sqlite3 needs no plug-in, and version 9 changed the QoS.
WRITTEN_VERSION = 8
_METADATA = "metadata.yaml"
_REPAIR = {
    ".bag": "Repair it with `rosbag reindex`, or copy it again",
    ".mcap": "Repair it with `mcap recover`, or copy it again",
    ".db3": "Repair it with sqlite3's `.recover` and `ros2 bag reindex`, or copy it again",
}


@dataclass(frozen=True)
class Topic:
    """A topic in a bag. Types have their ROS 2 names."""

    name: str
    type: str
    count: int


@dataclass(frozen=True)
class RawMessage:
    """One message as a ROS 2 publisher would send it."""

    topic: Topic
    time_ns: int
    """When it was recorded."""
    data: bytes
    """CDR, also from a ROS 1 bag."""

    def deserialize(self) -> Any:
        """The message, if its type is one of `message_types`."""
        store = typestore(self.topic.type)
        try:
            return store.deserialize_cdr(self.data, self.topic.type)
        except Exception as error:  # whatever damaged bytes make the parser raise
            raise SbmError(
                f"A message on {self.topic.name} is damaged, or is not a {self.topic.type}",
                "Record the bag again, with the released version of that message",
            ) from error


def is_bag(path: Path) -> bool:
    """Whether `path` is meant as a bag, and not as a media file."""
    return (
        path.is_dir()
        or path.suffix in (*BAG_SUFFIXES, ".active", ".zstd")
        or path.name == _METADATA
    )


class BagReader:
    """An open bag: see `open_bag`."""

    def __init__(self, path: Path, parts: list[Part], whole: bool = True) -> None:
        self._parts = parts
        counts = sum((part.counts for part in parts), Counter[Key]())
        self.path = path
        self.whole = whole and not any(part.damage for part in parts)
        """False where some of it is known to be missing."""
        self.topics = [Topic(*key, count) for key, count in sorted(counts.items())]
        """Those that have messages."""
        spans = [part.span for part in parts if part.span]
        self.start_ns: int = min((start for start, _ in spans), default=0)
        self.end_ns: int = max((end for _, end in spans), default=0)

    def messages(self, topics: Collection[Topic]) -> Generator[RawMessage, None, None]:
        """The messages of `topics` in the order of their recording. Damage ends only its part."""
        wanted = {(topic.name, topic.type): topic for topic in topics}
        time_ns, any_read = self.start_ns, False
        for part in self._parts:
            try:
                for key, time_ns, data in part.entries(wanted):
                    # A recorder may compress each message. CDR never starts like that.
                    cdr = zstd().decompress(data) if data.startswith(ZSTD_MAGIC) else data
                    any_read = True
                    yield RawMessage(wanted[key], time_ns, cdr)
            except Exception as error:  # whatever damaged bytes make the parser raise
                where = f" after {(time_ns - self.start_ns) / 1e9:.1f} s"
                damaged = _damaged(self.path, part.path.suffix, error, where)
                if not any_read:
                    raise damaged from error
                warn(self.path, f"{damaged.cause}, so some of it is left out", damaged.remedy)


@contextmanager
def open_bag(path: Path | str) -> Iterator[BagReader]:
    """Open a rosbag2 folder, one of its files, or a ROS 1 .bag file, as far as it is whole."""
    path = Path(path)
    files = _storage_files(path.parent if path.name == _METADATA and path.is_file() else path)
    with ExitStack() as stack:
        parts, damage = [], {}
        for file in files:
            try:
                parts.append(open_part(file, stack))
            except Exception as error:  # whatever damaged bytes make the parser raise
                suffix = Path(file.name.removesuffix(".zstd").removesuffix(".active")).suffix
                damage[file] = _damaged(file, suffix, error)
        if not parts:
            raise damage[files[0]]
        for file, damaged in damage.items():
            which = "last part" if file == files[-1] else "part"
            warn(path, f"{damaged.cause}, so this {which} is left out", damaged.remedy)
        for damaged in filter(None, (part.damage for part in parts)):
            warn(path, damaged.cause, damaged.remedy)
        yield BagReader(path, parts, not damage)


class BagWriter:
    """A bag that is being written: see `create_bag`."""

    def __init__(self, writer: Any) -> None:
        self._writer = writer
        self._connections: dict[str, Any] = {}

    def add_topic(self, name: str, message_type: Any, *, latched: bool = False) -> None:
        """Declare a reliable topic, by a type's name in `message_types` or by any rclpy class."""
        if isinstance(message_type, str):
            type_name, store = message_type, typestore(message_type)
        else:
            type_name, store = class_typestore(message_type)
        qos = rosbags("interfaces")
        unlimited = qos.QosTime(0, 0)
        profile = qos.Qos(
            qos.QosHistory.KEEP_LAST,
            1 if latched else 100,
            qos.QosReliability.RELIABLE,
            qos.QosDurability.TRANSIENT_LOCAL if latched else qos.QosDurability.VOLATILE,
            unlimited,
            unlimited,
            qos.QosLiveliness.AUTOMATIC,
            unlimited,
            False,
        )
        self._connections[name] = self._writer.add_connection(
            name, type_name, typestore=store, offered_qos_profiles=[profile]
        )

    def write(self, topic: str, time_ns: int, data: bytes) -> None:
        """Add a message in CDR to a declared topic."""
        self._writer.write(self._connections[topic], time_ns, data)


@contextmanager
def create_bag(path: Path | str, *, overwrite: bool = False) -> Iterator[BagWriter]:
    """Write a rosbag2 folder, whole or not at all. Only a bag is ever overwritten."""
    path = Path(path)
    check_new_bag(path, overwrite=overwrite)
    path = path.resolve()
    writer_class = rosbags("rosbag2").Writer
    with atomic_path(path) as scratch, ExitStack() as stack:
        scratch.mkdir()
        # The folder's name becomes that of the database within it.
        inner = _uri_safe(scratch, stack) / re.sub(r"[^\w.-]", "_", path.name)
        try:
            with writer_class(inner, version=WRITTEN_VERSION) as writer:
                yield BagWriter(writer)
        except sqlite3.Error as error:
            raise OSError(str(error)) from error
        written = inner.rename(inner.with_name("~"))
        for file in list(written.iterdir()):
            file.rename(scratch / file.name)
        written.rmdir()
        if overwrite and path.exists():
            shutil.rmtree(path)


def check_new_bag(path: Path, *, overwrite: bool = False) -> None:
    """Raise `SbmError` if `create_bag` would refuse `path`."""
    if not path.exists():
        return
    contents = list(path.iterdir()) if path.is_dir() else [path]
    only_bag = path.is_dir() and all(
        file.name == _METADATA or file.suffix in (".db3", ".mcap") for file in contents
    )
    if (contents and not (overwrite and only_bag)) or path.resolve() == Path.cwd():
        raise SbmError(f"{path} exists already", "Choose another name for the bag, or delete it")


def _storage_files(path: Path) -> list[Path]:
    """What to open, in order. metadata.yaml is optional: a killed recorder leaves none."""
    if not path.is_dir():
        require_file(path, "a bag")
        if not is_bag(path):
            raise SbmError(
                f"{path} is not a bag", "Give a rosbag2 folder, or a .mcap, .db3 or .bag file"
            )
        return [path]
    metadata = path / _METADATA
    text = metadata.read_text(errors="replace") if metadata.is_file() else ""
    names = {file.name for file in path.iterdir()}
    # A recorder that is killed while it compresses a part leaves both forms, and the plain is
    # whole.
    files = [
        path / name
        for name in names
        if name.endswith((".mcap", ".db3"))
        or (name.endswith((".mcap.zstd", ".db3.zstd")) and name.removesuffix(".zstd") not in names)
    ]
    if not files:
        inside = sorted(
            [str(file.parent) for file in path.glob(f"*/{_METADATA}")]
            + [str(file) for file in path.glob("*.bag")]
        )
        raise SbmError(
            f"{path} is not a bag: it holds no .mcap or .db3 file",
            f"Give one of the bags in it: {', '.join(inside[:12])}"
            if inside
            else "Give the folder that `ros2 bag record` made, with all its files",
        )
    present = {file.name.rpartition(" ")[2].removesuffix(".zstd") for file in files}
    if absent := set(re.findall(r"([^\s/'\"\[]+\.(?:mcap|db3))\b", text)) - present:
        warn(path, f"{', '.join(sorted(absent))} of this bag is missing", "Copy the whole folder")
    # The metadata may be older than the last parts, which are numbered on from those that it lists.
    series = {_series(file) for file in files if file.name.removesuffix(".zstd") in text}
    files = [file for file in files if not series or _series(file) in series]
    return sorted(files, key=lambda file: (len(file.name.removesuffix(".zstd")), file.name))


def _series(file: Path) -> str:
    return re.sub(r"(_\d+)?(\.mcap|\.db3)(\.zstd)?$", r"\2", file.name)


def _uri_safe(path: Path, stack: ExitStack) -> Path:
    """`path`, or a link to it if sqlite3 would misread it: `rosbags` opens it as a URI."""
    if not re.search(r"[?#%\udc80-\udcff]", str(path)):
        return path
    link = Path(stack.enter_context(TemporaryDirectory())) / f"bag{path.suffix}"
    link.symlink_to(path.resolve())
    return link


def _damaged(path: Path, suffix: str, error: Exception, where: str = "") -> SbmError:
    if isinstance(error, SbmError):
        return error
    if isinstance(error, PermissionError):
        return SbmError(f"Cannot read {path}: {error.strerror}", "Check its permissions")
    reason = str(error).rstrip(".")[:200] or type(error).__name__
    return SbmError(
        f"The bag {path} is damaged or cut off{where} ({reason})",
        _REPAIR.get(suffix, "Copy it again"),
    )
