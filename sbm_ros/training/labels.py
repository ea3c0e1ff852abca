"""A data set's labels as directions, through the camera that their pixels belong to."""

from dataclasses import dataclass

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import wrap
from sbm_ros.core.errors import SbmError
from sbm_ros.data.dataset import LABELS_FILE, Dataset

AVASM_CAMERA = Camera.from_fov(28.0, 640, 480)
# A loudspeaker may lie just past the edge while its marker is in view. Further out, as a share
# of the picture, the labels belong to another camera.
EDGE_MARGIN = 0.05


@dataclass(frozen=True)
class Labels:
    """A data set's truth."""

    directions: tuple[Array, ...]
    """For each recording (M, 2), where M counts its sources."""
    camera: Camera | None
    assumed: str | None = None
    """A sentence for the user, if the camera was assumed."""


def own_camera(dataset: Dataset) -> Camera | None:
    """The camera that is stored with the data set."""
    return None if dataset.camera_file is None else Camera.from_yaml(dataset.camera_file)


def read_labels(dataset: Dataset, camera: Camera | None, remedy: str) -> Labels:
    """The directions of the labels, as `camera` sees them if they are pixels.

    `remedy` says how the user of the calling command can name the right camera.
    """
    if not dataset.in_pixels:
        return Labels(tuple(wrap(recording.labels) for recording in dataset.recordings), camera)
    assumed = None
    if camera is None:
        if not _in_corpus_form(dataset):
            raise SbmError(f"The labels of {dataset.folder} are pixels, with no camera", remedy)
        camera = AVASM_CAMERA
        assumed = (
            f"No camera is given for {dataset.folder}, so that of the AVASM corpus is assumed:"
            " 640x480 pixels and 28 degrees wide"
        )
    size = np.array(camera.size)
    for recording in dataset.recordings:
        for pixel in recording.labels:
            if (np.abs(pixel / size - 0.5) > 0.5 + EDGE_MARGIN).any():
                raise SbmError(
                    f"The label ({pixel[0]:g}, {pixel[1]:g}) of {recording.path} lies outside the"
                    f" {'assumed ' if assumed else ''}{camera.width}x{camera.height} picture",
                    f"Correct the label if the camera is right. {remedy}",
                )
    return Labels(tuple(camera.directions(r.labels) for r in dataset.recordings), camera, assumed)


def _in_corpus_form(dataset: Dataset) -> bool:
    names = [path.name.lower() for path in dataset.folder.iterdir()]
    return LABELS_FILE not in names and any(name.startswith("pixel_positions") for name in names)
