"""What the command and the node both do around the calibrator: set it up, and tell the user."""

import shlex
import struct
import zlib
from pathlib import Path

import cv2
import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.echo.signature import OWN_VOICE_FILE
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.files import atomic_path
from sbm_ros.data.media import write_audio
from sbm_ros.training.calibration.collector import Calibrator
from sbm_ros.training.calibration.dataset_store import SampleStore
from sbm_ros.training.calibration.labellers import FaceMethod, MarkerMethod, Method
from sbm_ros.training.calibration.own_voice import ENOUGH_S
from sbm_ros.vision.face_tracking import FaceTracker
from sbm_ros.vision.marker import CELLS, Marker, marker_image

SHEET_FILE = "marker.png"
NOISE_FILE = "noise.wav"
CELL = 240  # pixels: 305 to the inch at the default size
NOISE_S = 180  # a pass over the picture; a player's gap on repeat only delays one sample
NOISE_LEVEL = 0.2  # RMS: as loud as Gaussian noise gets without clipping

FACE_INSTRUCTIONS = (
    "Stand alone before the camera, as far away as people will. Keep quiet for two seconds, then "
    "talk or read aloud, and move slowly over the whole picture, high and low."
)
OWN_VOICE_INSTRUCTIONS = (
    f"Keep the room quiet, and let the robot speak for {ENOUGH_S:g} s at its usual volume. If it "
    "can turn its head, have it look another way for each sentence."
)


def open_calibrator(folder: Path, marker: Marker | None, camera: Camera | None) -> Calibrator:
    """Start or resume a calibration in `folder`: with a `marker`, or from faces without one."""
    method: Method = FaceMethod(FaceTracker()) if marker is None else MarkerMethod(marker)
    store = SampleStore(folder)
    try:
        return Calibrator(store, method, camera)
    except BaseException:
        store.close()
        raise


def prepare(folder: Path, marker: Marker | None) -> str:
    """Write what the user must print and play, if anything, and return what to do."""
    if marker is None:
        return FACE_INSTRUCTIONS
    sheet, noise = write_kit(folder, marker)
    right, up = (100 * metres for metres in marker.offset)
    ways = (right, "left of", "right of"), (up, "below", "above")
    steps = [f"{abs(cm):g} cm {less if cm < 0 else more}" for cm, less, more in ways if cm]
    place = (
        f"{' and '.join(steps)} the marker's centre, as you face the sheet"
        if steps
        else "right behind the marker's centre (or give the offset)"
    )
    return (
        f"Print {sheet}, and fix a phone's loudspeaker {place}. Keep quiet for two seconds, then "
        f"play {noise}. Carry the marker over the whole picture, as far away as people will "
        "stand, and hold it still for a second and a half at each place."
    )


def train_command(calibrator: Calibrator) -> str:
    """The command that turns the samples into a model."""
    store = calibrator.store
    command = f"sbm train {shlex.quote(str(store.folder))} -o model.npz"
    if store.camera is None and store.image_size is not None:
        command += " --fov DEGREES --image-size {}x{}".format(*store.image_size)
    return command


def closing_words(calibrator: Calibrator) -> str:
    """Where the calibration stands, what it lacks, and what to do next."""
    coverage, lines = calibrator.coverage, []
    if not calibrator.store.samples:
        return "No sample was taken."
    if not calibrator.has_silence:
        lines.append("The room's silence was never heard, so training will estimate it.")
    if calibrator.camera_fault is not None:
        lines.append(str(calibrator.camera_fault))
    elif calibrator.store.camera is None:
        lines.append("No calibrated CameraInfo came: give sbm train the camera's field of view.")
    if not (calibrator.store.folder / OWN_VOICE_FILE).exists():
        folder = shlex.quote(str(calibrator.store.folder))
        lines.append(
            "If the robot speaks, and cannot publish what it plays, record its voice too: "
            f"sbm calibrate --own-voice -o {folder}"
        )
    step = "Next" if coverage.enough else "Calibrate into the same folder to add more, or try it"
    return "\n".join([coverage.text(), *lines, f"{step}: {train_command(calibrator)}"])


def _sheet(marker: Marker) -> Array:
    """The marker in a white border one cell wide, with a caption that shows which way is up."""
    sheet = np.pad(marker_image(CELL), ((CELL, 2 * CELL), (CELL, CELL)), constant_values=255)
    lines = (
        f"Print at 100%: the black square is {100 * marker.size:g} cm wide.",
        "Keep it flat, with this text at the bottom.",
    )
    for row, line in enumerate(lines):
        at = (CELL, (CELLS + 2) * CELL + 70 + 90 * row)
        cv2.putText(sheet, line, at, cv2.FONT_HERSHEY_SIMPLEX, 1.7, (0,), 3, cv2.LINE_AA)
    return sheet


def _png(image: Array, pixels_per_metre: int) -> bytes:
    """OpenCV's PNG, with the pHYs chunk that tells a printer the true size."""
    data = cv2.imencode(".png", image)[1].tobytes()
    chunk = b"pHYs" + struct.pack(">IIB", pixels_per_metre, pixels_per_metre, 1)
    after_header = 33
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return data[:after_header] + framed + data[after_header:]


def write_kit(folder: Path, marker: Marker) -> tuple[Path, Path]:
    """Write the sheet and the noise into `folder`, and return their paths."""
    sheet, noise = folder / SHEET_FILE, folder / NOISE_FILE
    with atomic_path(sheet) as scratch:
        scratch.write_bytes(_png(_sheet(marker), round(CELLS * CELL / marker.size)))
    if not noise.is_file():
        sound = np.random.default_rng(0).normal(0, NOISE_LEVEL, NOISE_S * RATE)
        write_audio(noise, sound, subtype="PCM_16")
    return sheet, noise
