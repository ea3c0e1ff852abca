"""Writing files whole or not at all, telling a text's encoding, and the package's own files."""

import codecs
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sbm_ros.core.errors import SbmError

# UTF-32's come first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if `data` starts with that one's byte order mark."""
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it onto `path` if the block succeeds.

    The block may make a file or a folder there. Missing parent folders are created.
    """
    scratch = path.parent / f".{path.stem}.{os.getpid()}.partial{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if scratch.is_file():
            with scratch.open("rb") as written:
                os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise SbmError(
            f"Cannot write {path}: {error.strerror or error}",
            "Choose a path that is writable and has free space",
        ) from error
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        elif scratch.exists():
            scratch.unlink()


def package_file(name: str) -> Path:
    """A file such as config/sbm.yaml, in a checkout or under an installation's prefix."""
    for folder in Path(__file__).resolve().parents[1:]:
        for root in (folder / "share" / "sbm_ros", folder):
            if (root / "config" / "sbm.yaml").is_file() and (root / name).is_file():
                return root / name
    raise SbmError(f"The package's own file {name} is missing", "Install the package again")
