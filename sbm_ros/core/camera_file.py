"""The camera's YAML file, as ROS's camera_calibration writes it and as people save it."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import atomic_path, marked_encoding

# A real file has about 600 bytes; one of OpenCV's with every view's corners, some 100,000.
MAX_BYTES = 1_000_000

_REMEDY = "Give the YAML file that ROS's camera_calibration writes (ost.yaml in its archive)"


def read_fields(path: Path) -> dict[str, Any]:
    """The arguments of `Camera` that the file holds."""
    entries = _entries(path)

    def numbers(*names: str, count: int | None = None) -> Array:
        name = next((name for name in names if name in entries), None)
        if name is None:
            raise SbmError(f"{path} has no {names[0]}", _REMEDY)
        return _numbers(entries[name], count, f"{name} in {path}")

    size = [numbers(f"image_{side}", side, count=1)[0] for side in ("width", "height")]
    if any(side != round(side) for side in size):
        raise SbmError(f"The picture size in {path} is not in whole pixels", _REMEDY)
    return {
        "width": int(size[0]),
        "height": int(size[1]),
        "matrix": numbers("camera_matrix", "k", count=9),
        "distortion": numbers("distortion_coefficients", "dist_coeffs", "d"),
        "model": str(entries.get("distortion_model", "")),
    }


def write_fields(
    path: Path, size: tuple[int, int], matrix: Array, distortion: Array, model: str
) -> None:
    """Write a file that camera drivers can load too."""
    document: dict[str, Any] = {
        "image_width": size[0],
        "image_height": size[1],
        "camera_name": "camera",
        "distortion_model": model,
    }
    for name, values in (
        ("camera_matrix", matrix),
        ("distortion_coefficients", distortion[None]),
        ("rectification_matrix", np.eye(3)),
        ("projection_matrix", np.c_[matrix, np.zeros(3)]),
    ):
        rows, columns = values.shape
        document[name] = {"rows": rows, "cols": columns, "data": values.ravel().tolist()}
    with atomic_path(path) as scratch:
        scratch.write_text(yaml.safe_dump(document, sort_keys=False, default_flow_style=None))


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SbmError(f"Cannot read the camera file {path}: {error.strerror}", _REMEDY) from error
    if len(data) > MAX_BYTES:
        raise SbmError(f"{path} is over {MAX_BYTES} bytes, too large for a camera file", _REMEDY)
    encoding = marked_encoding(data) or "utf-8-sig"
    text = data.decode(encoding, errors="replace").rstrip("\x1a\0").expandtabs(2)
    text = text.replace("\xa0", " ").replace("\N{MINUS SIGN}", "-")
    # Only ASCII carries meaning here, so a name or a comment may be in any code page.
    return text.encode("ascii", errors="replace").decode()


def _entries(path: Path) -> dict[str, Any]:
    # OpenCV's header is not YAML, and nor is the fence around a file pasted from a web page.
    text = re.sub(r"(?m)^(%YAML:|```).*", "", _text(path))
    try:
        # BaseLoader leaves every value a string: YAML 1.1 would misread 1e-05 and OpenCV's tags.
        document = next(yaml.load_all(text, yaml.BaseLoader), None)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise SbmError(f"{path} is not valid YAML{where}", _REMEDY) from error
    if not isinstance(document, dict):
        raise SbmError(f"{path} is not a camera file", _REMEDY)
    return {str(name).strip().lower(): value for name, value in document.items()}


def _numbers(entry: Any, count: int | None, what: str) -> Array:
    if isinstance(entry, dict):
        entry = {str(name).lower(): value for name, value in entry.items()}
        shape = [str(entry.get(side, "")) for side in ("rows", "cols")]
        if count is None and all(side.isdecimal() for side in shape):
            count = int(shape[0]) * int(shape[1])
        entry = entry.get("data")
    values = []
    for row in entry if isinstance(entry, list) else [entry]:
        for cell in row if isinstance(row, list) else [row]:
            try:
                values.append(float(cell))
            except (TypeError, ValueError):
                values.append(np.nan)
            if not np.isfinite(values[-1]):
                shown = f"'{cell[:40]}'" if isinstance(cell, str) else "an entry"
                raise SbmError(
                    f"{what} holds {shown} where a number belongs",
                    "Write plain numbers with a decimal point, separated by commas",
                )
    if count is not None and len(values) != count:
        raise SbmError(
            f"{what} has {len(values)} numbers, not {count}",
            "Check that none is missing, and that they have decimal points, not decimal commas",
        )
    return np.array(values)
