"""Read an .npz that may be damaged or hostile: every size is checked before memory is taken."""

import math
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError

# A model of the paper's size takes 7 MB.
MAX_BYTES = 512 * 2**20
MAX_ARRAYS = 256
# NumPy writes 128 bytes; a length field can claim four gigabytes.
MAX_HEADER_BYTES = 4096
# Booleans, integers, and real and complex numbers. Objects would need pickle.
NUMERIC_KINDS = "biufc"

NOT_A_MODEL = "Give a file written by `sbm train`"
DAMAGED = "Copy it again, or make a new one with `sbm train`"

# What zipfile and NumPy's header parser raise on bytes that are not what they should be.
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
)


def open_archive(path: Path) -> zipfile.ZipFile:
    """The zip file at `path`, if it is one and is within the limits."""
    if not path.is_file():
        state = "is not a file" if path.exists() else "does not exist"
        raise SbmError(f"The model {path} {state}", "Check the path, or make one with `sbm train`")
    try:
        check_size(path, path.stat().st_size, 0)
        with path.open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise SbmError(f"Cannot read {path}: {error.strerror}", "Check its permissions") from error
    if not magic:
        raise SbmError(f"The model {path} is empty", DAMAGED)
    if not b"PK\x03\x04".startswith(magic):
        raise SbmError(f"{path} is not a model", NOT_A_MODEL)
    try:
        archive = zipfile.ZipFile(path)
    except _UNREADABLE as error:
        raise SbmError(f"The model {path} is truncated or damaged", DAMAGED) from error
    try:
        entries = archive.infolist()
        check_size(path, sum(entry.file_size for entry in entries), len(entries))
    except SbmError:
        archive.close()
        raise
    return archive


def check_size(path: Path, size: int, arrays: int) -> None:
    """Refuse a model of `size` bytes in this many arrays, if that is past the limits."""
    if size > MAX_BYTES or arrays > MAX_ARRAYS:
        found = f"{size / 2**20:.0f} MiB" if size > MAX_BYTES else f"{arrays} arrays"
        raise SbmError(
            f"{path} is too large for a model: {found}, where the limits are"
            f" {MAX_BYTES // 2**20} MiB and {MAX_ARRAYS} arrays",
            f"{NOT_A_MODEL}, on fewer recordings or with a smaller --max-sources",
        )


def read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """The finite numeric array in the entry `name`."""
    try:
        entry = archive.getinfo(name)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("unknown compression")
        with archive.open(entry) as file:
            _check_header(file, entry.file_size)
            file.seek(0)
            array: Array = np.lib.format.read_array(file, allow_pickle=False)
        if not np.isfinite(array).all():
            raise ValueError("it holds NaN or infinity")
    except _UNREADABLE as error:
        raise SbmError(
            f"The model {archive.filename} is damaged in {name.removesuffix('.npy')}: {error}",
            DAMAGED,
        ) from error
    return array


def _check_header(file: IO[bytes], size: int) -> None:
    if np.lib.format.read_magic(file) != (1, 0):
        raise ValueError("unknown array format")
    start = file.tell()
    if int.from_bytes(file.read(2), "little") > MAX_HEADER_BYTES:
        raise ValueError("its header is too long")
    file.seek(start)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in NUMERIC_KINDS:
        raise ValueError("it does not hold numbers")
    if math.prod(shape) * dtype.itemsize != size - file.tell():
        raise ValueError(f"its shape {shape} does not match its size")
