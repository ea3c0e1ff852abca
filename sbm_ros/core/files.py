"""Writing files whole or not at all, and finding those that come with the package."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sbm_ros.core.errors import SbmError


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
