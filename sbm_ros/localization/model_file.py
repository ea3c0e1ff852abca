"""The model on disk: one .npz with a format version. docs/formats.md describes its entries.

The nodes import this as they start, so it imports nothing that the model at hand does not need.
A file may be damaged or hostile, so every size is checked before memory is taken.
"""

from __future__ import annotations

import json
import math
import os
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from tokenize import TokenError
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from sbm_ros.audio.echo.signature import BANDS, OwnVoice
from sbm_ros.audio.frame import FeatureSettings, make_frame, stft
from sbm_ros.audio.trim import MAX_TRIM, Trim
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import atomic_path, package_file
from sbm_ros.core.microphones import EARS, Microphones, check_channels
from sbm_ros.localization.interface import DirectionModel
from sbm_ros.localization.model import METHODS, Model, Report, method_module

if TYPE_CHECKING:
    from sbm_ros.core.camera import Camera

# The latest format. A model is written in the earliest that holds it, which older releases read.
FORMAT = 3
# A window under 4 ms resolves no harmonic of a voice.
MIN_WINDOW = 64
# A window over half a second outlasts a syllable.
MAX_WINDOW = 8192
# Frames may overlap this many deep. The paper's do 8 deep, and the cost grows in proportion.
MAX_OVERLAP = 64
# Beyond the range of 16-bit audio.
MAX_GATE_DB = 100.0
# Each pose of the robot's own voice is tried at every step. Training gives under a hundred.
MAX_OWN_POSES = 1024
# A report that names each of a hundred thousand recordings takes a few megabytes.
MAX_DESCRIPTION_BYTES = 16 * 2**20
# A model of the paper's size takes 7 MB.
MAX_BYTES = 512 * 2**20
# A `paper` model of eight sources has about 60.
MAX_ARRAYS = 256
# NumPy writes 128 bytes; a length field can claim four gigabytes.
MAX_HEADER_BYTES = 4096
# Booleans, integers, and real and complex numbers. Objects would need pickle.
NUMERIC_KINDS = "biufc"

HEAD_SUFFIXES = (".yaml", ".yml")

_VERSION = "sbm_model_format"
_MAPPING = "mapping."
_CHANNELS = "channels"
_TRIM = "trim"
_STEERING = "own_voice.steering"
_MISFIT = "own_voice.misfit_db"
_UPGRADE = "Upgrade sbm_ros, or train the model again with this version"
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


def check_path(path: object, what: str) -> Path:
    """`path` as a Path, if it can name a file. Errors say `what` it was to name."""
    name = os.fsdecode(path) if isinstance(path, str | os.PathLike) else None
    if name is None or "\0" in name:
        found = f"a {type(path).__name__}" if name is None else repr(name)
        raise SbmError(f"The path of {what} is needed, not {found}", "Pass a str or a pathlib.Path")
    return Path(name)


def check_model_name(path: Path) -> None:
    """Refuse a name under which a model could not be loaded again."""
    if path.suffix.lower() in HEAD_SUFFIXES:
        raise SbmError(f"{path} would be taken for a head file", "End a model's name in .npz")


def format_of(model: Model) -> int:
    """The version of the format that `model` is written in."""
    names = set(model.mapping.arrays())
    if "gllim.priors" in names:
        return 3
    later_mapping = {"leads", "inverted"} & names
    later = later_mapping or model.own_voice or model.trim or model.microphones.channels != EARS
    return 2 if later else 1


def save_model(model: Model, path: Path | str) -> None:
    """Write `model` to exactly `path`, whole or not at all."""
    if not isinstance(model, Model):
        raise SbmError(
            f"`model` is a {type(model).__name__}, not a Model",
            "Call save_model(model, path) with what train(...) or load_model(path) returns",
        )
    path = check_path(path, "a model")
    check_model_name(path)
    description = {
        "method": model.method,
        "settings": asdict(model.settings),
        "camera": None if model.camera is None else _camera_to_json(model.camera),
        "report": model.report.to_json(),
    }
    arrays: dict[str, Any] = {
        _VERSION: np.array(format_of(model)),
        "description": np.frombuffer(json.dumps(description).encode(), np.uint8),
        "calibrated": model.calibrated,
        **{_MAPPING + name: np.asarray(array) for name, array in model.mapping.arrays().items()},
        "noise_floor": np.empty(0) if model.noise_floor is None else model.noise_floor,
    }
    if model.own_voice is not None:
        steering = np.ascontiguousarray(model.own_voice.steering, np.complex64)
        arrays[_STEERING] = steering[..., None].view(np.float32)
        arrays[_MISFIT] = np.array(model.own_voice.misfit_db)
    if model.microphones.channels != EARS:
        arrays[_CHANNELS] = np.array(model.microphones.channels)
    if model.trim is not None:
        arrays[_TRIM] = np.array([model.trim.gains, model.trim.delays], float)
    check_size(path, sum(array.nbytes for array in arrays.values()), len(arrays))
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise SbmError(
                f"Training left NaN or infinity in {name}, so {path} was not written",
                "Check the recordings and their labels, and train again",
            )
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def load_model(path: Path | str) -> Model:
    """Read a model or a head file. Whatever is wrong with it is found here, and not in use.

    A head file that comes with the package may be given by its name alone, such as `nao`.
    """
    path = check_path(path, "a model")
    if (head := find_head_file(path)) is not None:
        from sbm_ros.localization.head_file import read_head_file

        return read_head_file(head).model()
    with open_archive(path) as archive:
        names = archive.namelist()
        if f"{_VERSION}.npy" not in names:
            raise SbmError(f"{path} is an archive, but not a model", NOT_A_MODEL)
        _check_version(path, read_array(archive, f"{_VERSION}.npy"))
        arrays = {name.removesuffix(".npy"): read_array(archive, name) for name in names}
    try:
        return _assemble(path, arrays)
    except KeyError as error:
        raise SbmError(f"The model {path} is damaged: it lacks {error}", DAMAGED) from error
    except (ArithmeticError, IndexError, RecursionError, TypeError, ValueError) as error:
        raise SbmError(f"The model {path} is damaged: {error}", DAMAGED) from error


def microphones_of(path: Path) -> Microphones:
    """`load_model(path).microphones`, at little cost."""
    if (head := find_head_file(path)) is not None:
        from sbm_ros.localization.head_file import read_head_file

        described = read_head_file(head)
        channels = described.channels or tuple(range(len(described.geometry.microphones)))
    else:
        with open_archive(path) as archive:
            stored = f"{_CHANNELS}.npy" in archive.namelist()
            channels = check_channels(read_array(archive, f"{_CHANNELS}.npy")) if stored else EARS
    return Microphones(channels, count=len(channels))


def find_head_file(path: Path) -> Path | None:
    """The head file that `path` means, if it means one."""
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long name)
        return path if path.suffix.lower() in HEAD_SUFFIXES else None
    if path.suffix.lower() not in ("", ".yaml") or len(path.parts) != 1:
        return None
    folder = package_file("config/heads/pair.yaml").parent
    shipped = {file.stem: file for file in sorted(folder.glob("*.yaml"))}
    if path.stem not in shipped and not os.path.exists(path):  # noqa: PTH110
        raise SbmError(
            f"{path} does not exist",
            f"Give a model, a head file, or one of the heads {', '.join(shipped)}",
        )
    return shipped.get(path.stem)


def _check_version(path: Path, version: Array) -> None:
    if version.shape or version.dtype.kind not in "iu" or version < 1:
        raise SbmError(f"The model {path} is damaged: its format is no version number", DAMAGED)
    if version > FORMAT:
        raise SbmError(
            f"The model {path} has the later format {version}; this version reads up to {FORMAT}",
            _UPGRADE,
        )


def _assemble(path: Path, arrays: dict[str, Array]) -> Model:
    if arrays["description"].nbytes > MAX_DESCRIPTION_BYTES:
        raise ValueError("its description is too long")
    description = json.loads(arrays["description"].tobytes())
    method = description["method"]
    if method not in METHODS:
        raise SbmError(f"The model {path} uses the unknown method {method!r}", _UPGRADE)
    settings = _settings_from_json(description["settings"])

    calibrated, floor = arrays["calibrated"], arrays["noise_floor"]
    known_floor = floor if floor.size else None
    if calibrated.shape != (2, 2) or calibrated.dtype.kind != "f" or np.diff(calibrated).min() < 0:
        raise ValueError("its calibrated range is not a range")
    if floor.size and (
        floor.shape != settings.frequencies.shape or floor.dtype.kind != "f" or floor.min() < 0
    ):
        raise ValueError("its noise floor is not one power for each frequency")

    stored = {
        name.removeprefix(_MAPPING): array
        for name, array in arrays.items()
        if name.startswith(_MAPPING)
    }
    mapping = getattr(method_module(method), METHODS[method]).from_arrays(stored, settings)
    _try_out(mapping)
    camera = None if description["camera"] is None else _camera_from_json(description["camera"])
    report = Report.from_json(description["report"])
    count, channels = mapping.microphones, None
    own_voice = _own_voice(arrays, count) if {_STEERING, _MISFIT} & set(arrays) else None
    if _CHANNELS in arrays:
        try:
            channels = check_channels(arrays[_CHANNELS], count)
        except SbmError as error:
            raise ValueError(error.cause) from error
    trim = _trim(arrays[_TRIM], count) if _TRIM in arrays else None
    since_format_2 = own_voice, channels, trim
    return Model(
        method, mapping, settings, known_floor, camera, calibrated, report, *since_format_2
    )


def _trim(stored: Array, microphones: int) -> Trim:
    if stored.shape != (2, microphones) or stored.dtype.kind != "f":
        raise ValueError("its trim is not a gain and a delay for each microphone")
    gains, delays = stored
    if not (np.abs(np.log10(np.abs(gains) + 1e-9)).max() < 3 and np.abs(delays).max() <= MAX_TRIM):
        raise ValueError("its trim is out of range")
    return Trim(gains, delays)


def _own_voice(arrays: dict[str, Array], microphones: int) -> OwnVoice:
    parts, misfit = arrays[_STEERING], arrays[_MISFIT]
    if (
        parts.shape[1:] != (microphones, BANDS, 2)
        or not 1 <= len(parts) <= MAX_OWN_POSES
        or parts.dtype.kind != "f"
        or (parts**2).sum((1, 3)).max() > 1.001
    ):
        raise ValueError("its own voice is not a list of unit vectors")
    if misfit.shape or misfit >= 0:
        raise ValueError("its own voice would match every sound")
    return OwnVoice((parts[..., 0] + 1j * parts[..., 1]).astype(np.complex64), float(misfit))


def _settings_from_json(data: dict[str, Any]) -> FeatureSettings:
    settings = FeatureSettings(**data)
    window, hop = settings.window, settings.hop
    if not (
        isinstance(window, int)
        and isinstance(hop, int)
        and MIN_WINDOW <= window <= MAX_WINDOW
        and window % 2 == 0
        and window / MAX_OVERLAP <= hop <= window
        and abs(settings.gate_db) <= MAX_GATE_DB
    ):
        raise ValueError(f"its feature settings are out of range: {data}")
    return settings


def _try_out(mapping: DirectionModel) -> None:
    """Localize a short noise, which fails on arrays that do not fit each other."""
    settings = mapping.settings
    noise = np.random.default_rng(0).standard_normal(4 * settings.window + 1)
    spectra = stft(np.stack([noise[1:], *[noise[:-1]] * (mapping.microphones - 1)]), settings)
    frame = make_frame(spectra, np.full(spectra.shape[2], 1e-3), settings)
    with np.errstate(all="ignore"):
        estimates = mapping.locate(frame, 1)
    if not all(np.isfinite(e.direction[0] + e.covariance[0, 0] + e.confidence) for e in estimates):
        raise ValueError("its arrays give no direction")


def _camera_to_json(camera: Camera) -> dict[str, Any]:
    return {
        "width": camera.width,
        "height": camera.height,
        "matrix": camera.matrix.tolist(),
        "distortion": camera.distortion.tolist(),
        "model": camera.model,
    }


def _camera_from_json(data: dict[str, Any]) -> Camera:
    from sbm_ros.core.camera import Camera

    try:
        matrix, distortion = np.array(data["matrix"], float), np.array(data["distortion"], float)
        return Camera(data["width"], data["height"], matrix, distortion, data["model"])
    except SbmError as error:
        raise ValueError(error.cause) from error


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
