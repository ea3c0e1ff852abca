"""A head file: the microphones' positions, which serve as a model with no calibration."""

import difflib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.core.head_geometry import MAX_MICROPHONES, HeadGeometry
from sbm_ros.core.microphones import Channels, check_channels
from sbm_ros.localization.array import ArrayPosterior, physical_map
from sbm_ros.localization.default import DefaultMapping
from sbm_ros.localization.model import Model

KEYS = ("microphones", "radius", "camera", "channels")
CAMERA_KEYS = ("fov_deg", "width", "height")
# In metres. Between microphones that are further apart, the phase wraps within a band.
WIDEST = 0.6
# In metres. Microphones that are closer together would be one capsule.
NEAREST = 0.002
# A microphone lies in the shell, or outside. This share of the radius allows for a rough ruler.
DEEPEST = 0.6
# A head file has a few hundred bytes, so a larger file than this is something else.
MAX_BYTES = 1 << 16

_FORM = "List each as [x, y, z] in metres: x forward, y left, z up"


@dataclass(frozen=True)
class HeadFile:
    """What the file says."""

    geometry: HeadGeometry
    camera: Camera | None = None
    channels: Channels | None = None
    """The sound card's channel for each microphone. None for the first ones, in order."""

    def model(self) -> Model:
        """The model that physics gives for this head."""
        array_map = physical_map(self.geometry)
        mapping = DefaultMapping(ArrayPosterior(array_map))
        limits = array_map.limits.astype(float)
        return Model(
            "default", mapping, mapping.settings, None, self.camera, limits, channels=self.channels
        )


def read_head_file(path: Path) -> HeadFile:
    """Read and check it."""
    try:
        data = _parsed(path)
        _check_keys(data, KEYS, "the file")
        geometry = _geometry(data.get("microphones"), data.get("radius"))
        channels = data.get("channels")
        if channels is not None:
            channels = check_channels(channels, len(geometry.microphones))
        return HeadFile(geometry, _camera(data.get("camera")), channels)
    except SbmError as error:
        raise SbmError(f"{path}: {error.cause}", error.remedy) from error


def _parsed(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SbmError(f"It cannot be read: {error.strerror}", "Check its path") from error
    if len(raw) > MAX_BYTES:
        raise SbmError("It is too large for a head file", "Give a model or a head file")
    wide = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = raw.decode("utf-16" if wide else "utf-8-sig", "replace").expandtabs(2)
    keys = re.findall(r"^(\w+)\s*:", text, re.MULTILINE)
    if twice := {key for key in keys if keys.count(key) > 1}:
        raise SbmError(f"It has `{twice.pop()}` twice", "Keep one of them")
    if re.search(r"^radius\s*:\s*(#.*)?(\n\S|\s*\Z)", text, re.MULTILINE):
        raise SbmError("`radius` has no value", "Give it in metres, or delete the line")
    try:
        return yaml.safe_load(text.replace("\N{MINUS SIGN}", "-").replace("\xa0", " "))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" in line {mark.line + 1}" if mark else ""
        raise SbmError(f"It is not valid YAML{where}", "Check its brackets and indents") from error


def _check_keys(data: object, known: tuple[str, ...], what: str) -> None:
    if not isinstance(data, dict):
        raise SbmError(
            f"There are no keys in {what}", f"Give {', '.join(known)}, as in config/heads"
        )
    for key in data:
        if key not in known:
            (nearest,) = difflib.get_close_matches(str(key).lower(), known, 1, 0)
            raise SbmError(f"`{key}` in {what} is unknown", f"Perhaps `{nearest}` is meant")


def _number(value: object, what: str) -> float:
    try:
        # YAML reads 5e-3 as text.
        number = np.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not np.isfinite(number):
        raise SbmError(f"{what} is {value!r}, not a number", "Write it with a decimal point")
    return number


def _geometry(listed: object, radius: object) -> HeadGeometry:
    if not isinstance(listed, list) or not 2 <= len(listed) <= MAX_MICROPHONES:
        raise SbmError(f"`microphones` must list from 2 to {MAX_MICROPHONES} positions", _FORM)
    for number, place in enumerate(listed):
        if not isinstance(place, list) or len(place) != 3:
            raise SbmError(f"Microphone {number} is not three numbers", _FORM)
    places = np.array(
        [
            [_number(x, f"A coordinate of microphone {n}") for x in place]
            for n, place in enumerate(listed)
        ]
    )
    apart = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(len(places)) * NEAREST
    if max(apart.max(), np.abs(places).max()) > WIDEST:
        raise SbmError(f"The microphones lie over {WIDEST} m apart or from the centre", _FORM)
    if apart.min() < NEAREST:
        first, second = np.unravel_index(apart.argmin(), apart.shape)
        raise SbmError(f"Microphones {first} and {second} are at the same place", _FORM)
    geometry = HeadGeometry(places, None if radius is None else _number(radius, "`radius`"))
    if not geometry.tells(1):
        raise SbmError("The microphones do not differ from left to right", _FORM)
    nearest = np.linalg.norm(places, axis=1).min()
    if geometry.radius is not None and not 0 < DEEPEST * geometry.radius <= nearest:
        raise SbmError(
            f"`radius` is {geometry.radius:g}, and a microphone is {nearest:.3f} m from the centre",
            "Give the shell's radius in metres, or leave it out for microphones in the open",
        )
    return geometry


def _camera(data: Any) -> Camera | None:
    if data is None:
        return None
    _check_keys(data, CAMERA_KEYS, "`camera`")
    if missing := [key for key in CAMERA_KEYS if key not in data]:
        raise SbmError(f"`camera` lacks `{missing[0]}`", f"Give all of {', '.join(CAMERA_KEYS)}")
    fov, width, height = (_number(data[key], f"The camera's `{key}`") for key in CAMERA_KEYS)
    return Camera.from_fov(fov, round(width), round(height))
