"""The ArUco marker that shows the camera where the calibration loudspeaker is."""

import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import directions_of, unit_vectors
from sbm_ros.core.errors import SbmError

# The coarsest family reads from the farthest.
FAMILY = "DICT_4X4_50"
# Low ids are often on a lab's walls already.
MARKER_ID = 42
# Along a side, with the black border.
CELLS = 6
DEFAULT_SIZE = 0.12  # metres: with its white border it fits A4 and Letter
SIZES = (0.02, 1.0)
# Further from the marker than this many of its sides, the corners' noise spoils the label.
MAX_OFFSET = 3.0
# In sides, to the right and up, in the order that OpenCV gives them.
CORNERS = np.array([[-0.5, 0.5], [0.5, 0.5], [0.5, -0.5], [-0.5, -0.5]])
# Only the corners' neighbourhood needs the full resolution, and thresholding is the main cost.
SEARCH_WIDTH = 960


@dataclass(frozen=True)
class Marker:
    """The marker as printed and mounted. Lengths are in metres."""

    size: float = DEFAULT_SIZE
    """The side of the black square."""
    offset: tuple[float, float] = (0.0, 0.0)
    """From its centre to the loudspeaker's, to the right and up as one faces it upright."""

    def __post_init__(self) -> None:
        if not SIZES[0] <= self.size <= SIZES[1]:
            raise SbmError(
                f"A marker size of {self.size:g} m is not from {SIZES[0]:g} to {SIZES[1]:g}",
                "Give the side of the black square in metres, such as 0.12",
            )
        if len(self.offset) != 2 or not math.hypot(*self.offset) <= MAX_OFFSET * self.size:
            raise SbmError(
                f"The loudspeaker's offset {tuple(self.offset)} is not within "
                f"{MAX_OFFSET * self.size:g} m of the marker",
                "Give it in metres, to the right and up, or mount the loudspeaker closer",
            )

    def loudspeaker(self, corners: Array, camera: Camera | None = None) -> Array:
        """(2,) the loudspeaker's pixel, from the marker's (4, 2) corners, at any tilt or turn."""
        rays = np.column_stack([corners, np.ones(4)])
        if camera is not None:  # straight lines stay straight among rays, not behind a lens
            rays = unit_vectors(camera.directions(corners))
        # A square's diagonals halve each other, which fixes the corners' relative depths.
        depths = np.linalg.solve((rays[:3] * [[1], [-1], [1]]).T, rays[3])
        points = rays * np.append(depths, 1)[:, None]
        centre, axes = points.mean(axis=0), CORNERS.T @ points
        point = centre + np.divide(self.offset, self.size) @ axes
        return point[:2] / point[2] if camera is None else camera.pixels(directions_of(point))


def marker_image(cell: int) -> Array:
    """The marker with `cell` pixels to a cell, as uint8 grey with no white border."""
    aruco = _aruco()
    draw = getattr(aruco, "generateImageMarker", None) or aruco.drawMarker
    return draw(aruco.getPredefinedDictionary(getattr(aruco, FAMILY)), MARKER_ID, CELLS * cell)


class MarkerFinder:
    """Finds the marker in pictures, with OpenCV's interface from before or after 4.7."""

    def __init__(self) -> None:
        aruco = _aruco()
        family = aruco.getPredefinedDictionary(getattr(aruco, FAMILY))
        # Keep the default thresholds: before 4.7, a marker that only one of them finds is dropped.
        if hasattr(aruco, "ArucoDetector"):
            self._detect = aruco.ArucoDetector(family, aruco.DetectorParameters()).detectMarkers
        else:
            self._detect = lambda grey: aruco.detectMarkers(grey, family)

    def find(self, bgr: Array) -> list[Array]:
        """The (4, 2) corners of each copy of the marker in `bgr`, to a fraction of a pixel."""
        grey = small = cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)
        shrink = max(grey.shape[1] // SEARCH_WIDTH, 1)
        if shrink > 1:
            small = cv2.resize(
                grey, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA
            )
        found, ids, _ = self._detect(small)
        return [
            _refined(grey, (corners.reshape(4, 2) + 0.5) * shrink - 0.5)
            for corners, id in zip(found, () if ids is None else ids.ravel(), strict=True)
            if id == MARKER_ID
        ]


def side_length(corners: Array) -> float:
    """The mean side of the (4, 2) corners, in pixels."""
    return float(np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).mean())


def _refined(grey: Array, corners: Array) -> Array:
    reach = int(np.clip(0.6 * side_length(corners) / CELLS, 2, 10))  # short of the inner pattern
    until = (cv2.TERM_CRITERIA_EPS + cv2.TERM_CRITERIA_COUNT, 30, 0.01)
    start = np.clip(corners, 0, np.subtract(grey.shape[::-1], 1)).astype(np.float32)
    refined = cv2.cornerSubPix(grey, start.reshape(4, 1, 2), (reach, reach), (-1, -1), until)
    return refined.reshape(4, 2).astype(float)


def _aruco() -> Any:
    if not hasattr(cv2, "aruco"):
        raise SbmError(
            f"OpenCV {cv2.__version__} was built without its aruco module",
            "Install python3-opencv, or opencv-python-headless 4.7 or later",
        )
    return cv2.aruco
