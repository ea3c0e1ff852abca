"""A data set: a folder of recordings, and where the sources in each one are."""

import csv
import os
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import atomic_path
from sbm_ros.core.microphones import Channels, Microphones, check_channels
from sbm_ros.data.audio_file import open_audio
from sbm_ros.data.label_files import ANGLE_COLUMNS, PIXEL_COLUMNS, Label, read_labels
from sbm_ros.data.tables import is_number, read_lines

LABELS_FILE = "labels.csv"
CAMERA_FILE = "camera.yaml"
NOISE_FILE = "silence.wav"
CHANNELS_FILE = "microphones.txt"

# In order of preference. Editors and spreadsheets add a suffix to a name that has none.
_LABEL_FILES = (
    LABELS_FILE,
    "pixel_positions",
    "pixel_positions.txt",
    "pixel_positions.csv",
    "truth.csv",
)
_AUDIO_SUFFIXES = (".wav", ".WAV", ".flac", ".ogg")


@dataclass(frozen=True)
class Recording:
    """One audio file with M sources."""

    path: Path
    labels: Array
    """(M, 2) pixels (u, v), or (azimuth, elevation) in radians."""


@dataclass(frozen=True)
class Dataset:
    """The recordings of one folder, in the order of its label file."""

    folder: Path
    recordings: tuple[Recording, ...]
    in_pixels: bool
    camera_file: Path | None = None
    """The folder's camera.yaml."""
    noise_file: Path | None = None
    """The folder's silence.wav: the room with nobody speaking."""
    channels: Channels | None = None
    """From microphones.txt: the sound card's channels that the recordings hold, and no others."""

    def microphones(self, chosen: Microphones) -> Microphones:
        """What to read of the recordings, for a choice among the sound card's channels."""
        if self.channels is None:
            with suppress(SbmError):  # a bad file is named when it is read
                # One warning for the folder takes the place of one for each file.
                count = open_audio(self.recordings[0].path).channels
                if chosen.warn_if_assumed(self.folder, count):
                    return replace(chosen, named=True)
            return chosen
        wanted, chosen = chosen.channels, replace(chosen, listed=len(self.channels))
        if wanted is not None and set(wanted) <= set(self.channels):
            return replace(chosen, channels=tuple(map(self.channels.index, wanted)), named=True)
        if wanted is not None and chosen.named:
            raise SbmError(
                f"Channels {list(wanted)} were chosen, and by its {CHANNELS_FILE} {self.folder} "
                f"holds the sound card's channels {list(self.channels)}",
                "Choose among those, or leave the choice out",
            )
        return replace(chosen, channels=None)


def read_dataset(folder: Path | str) -> Dataset:
    """Read the labels in `folder` and find each one's file. No audio is read."""
    table = _label_file(Path(folder))
    folder = table.parent
    labels, in_pixels = read_labels(table)
    found: dict[Path, Label] = {}
    missing = []
    for label in labels:
        path = _audio_file(folder, label.name)
        if path is None:
            missing.append(label)
        elif not np.array_equal(found.setdefault(path, label).values, label.values):
            raise SbmError(
                f"{table}: lines {found[path].line} and {label.line} give {label.name} "
                "different labels",
                "Delete the wrong row",
            )
    if missing:
        name = missing[0].name
        expected = folder / (f"Recorded/{name}.wav" if is_number(name) else name)
        others = f", nor do the files of {len(missing) - 1} more rows" if missing[1:] else ""
        raise SbmError(
            f"{table}, line {missing[0].line}: the label has no file: {expected} does not "
            f"exist{others}",
            "Restore the recording, correct its name or delete the row",
        )
    camera, noise = folder / CAMERA_FILE, folder / NOISE_FILE
    return Dataset(
        folder,
        tuple(Recording(path, label.values) for path, label in found.items()),
        in_pixels,
        camera if camera.is_file() else None,
        noise if noise.is_file() else None,
        read_channels(folder),
    )


def read_channels(folder: Path) -> Channels | None:
    """Those in the folder's microphones.txt, if it has one."""
    if not (path := folder / CHANNELS_FILE).is_file():
        return None
    lines = (line.partition("#")[0] for line in read_lines(path, "a list of channels"))
    words = re.findall(r"[^\s,;|\"'\[\]]+", " ".join(lines))
    try:
        if not all(word.isascii() and word.isdecimal() for word in words):
            raise SbmError(
                f"{reprlib.repr(' '.join(words))} is not a list of channels",
                "Write the sound card's channel for each one that is recorded, such as 1,2,3,4",
            )
        return check_channels([int(word[:9]) for word in words])
    except SbmError as error:
        raise SbmError(f"{path}: {error.cause}", error.remedy) from error


def write_channels(folder: Path, channels: Channels) -> None:
    """Write the folder's microphones.txt atomically."""
    with atomic_path(folder / CHANNELS_FILE) as scratch:
        scratch.write_text(",".join(map(str, channels)) + "\n")


def write_labels(
    folder: Path | str, rows: Iterable[tuple[str, Sequence[float] | Array]], *, in_pixels: bool
) -> None:
    """Write labels.csv atomically, from file names and their (u, v) or directions in radians."""
    with (
        atomic_path(Path(folder) / LABELS_FILE) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["file", *(PIXEL_COLUMNS if in_pixels else ANGLE_COLUMNS)])
        for name, label in rows:
            values = np.reshape(label if in_pixels else np.degrees(label), 2)
            writer.writerow([name, *(f"{value:.4f}" for value in values)])


def _label_file(folder: Path) -> Path:
    if folder.is_file() and folder.name.lower() in _LABEL_FILES:
        return folder
    if not folder.is_dir():
        raise SbmError(
            f"{folder} {'is not a folder' if folder.exists() else 'does not exist'}",
            f"Give the folder that holds {LABELS_FILE} or pixel_positions",
        )
    entries = {path.name.lower(): path for path in sorted(folder.iterdir())}
    for name in _LABEL_FILES:
        if name in entries:
            return entries[name]
    inside = sorted(
        {str(path.parent) for name in _LABEL_FILES for path in folder.glob(f"*/{name}")}
    )
    raise SbmError(
        f"{folder} is not a data set: it has neither {LABELS_FILE} nor pixel_positions",
        f"Give one of the data sets in it: {', '.join(inside[:12])}"
        if inside
        else f"Add {LABELS_FILE}, with the columns file,u,v or file,azimuth_deg,elevation_deg",
    )


def _audio_file(folder: Path, name: str) -> Path | None:
    """The file that a row means by `name`, which may lack its suffix or be a corpus number."""
    name = name.replace("\\", "/")
    stems = [name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)]
    try:
        if is_number(name) and (number := float(name.replace(",", "."))).is_integer():
            stems.append(str(int(number)))
    except ValueError:
        pass  # a number in typographic dress is just a name
    for suffix in ("", *_AUDIO_SUFFIXES):
        for place in (folder, folder / "Recorded"):
            for stem in stems:
                path = place / f"{stem}{suffix}"
                if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long name)
                    return path
    return None
