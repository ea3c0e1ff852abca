"""Camera geometry: from pixels to directions and back, through the lenses of CameraInfo.

A direction is (azimuth, elevation) in radians about the optical axis: azimuth positive left, so
that it falls as `u` grows, and elevation positive up. N counts points.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import directions_of, unit_vectors
from sbm_ros.core.errors import SbmError

COEFFICIENTS = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4}
# A calibration saw nothing past the picture's corners, so its polynomial is trusted barely further.
CORNER_MARGIN = 1.05
# Where the polynomial flattens to this slope it is about to fold far rays back into the picture.
MIN_SLOPE = 0.05
NEWTON_STEPS = 30

# Four times the side of an 8K picture.
MAX_SIDE = 32_768
# Rays within a twentieth of a degree of a pinhole's image plane count as behind it.
MIN_FORWARD = 1e-3
# Pictures of one shape may differ by this much in aspect, from rounding to whole or even pixels.
ASPECT_TOLERANCE = 0.02

# In radians: the step of the projection's numerical derivative.
_NUDGE = 1e-7
_NUDGES = _NUDGE * np.array([[0, 0], [1, 0], [0, 1]])
_RECALIBRATE = "Calibrate the camera with ROS's camera_calibration, or give its field of view"


@dataclass(frozen=True)
class Lens:
    """A distortion polynomial, continued in proportion beyond the radius where it holds.

    Points are complex numbers, x + iy, in the image plane at a focal length of one. An ideal
    point's radius is the tangent of its angle from the optical axis, or for a fisheye that angle.
    """

    numerator: tuple[float, ...]
    """Coefficients of r^2, r^4, ... in the radial factor."""
    denominator: tuple[float, ...] = ()
    tangential: complex = 0j
    """p2 + i p1"""
    limit: float = np.inf
    """The largest ideal radius at which the polynomial is used."""

    @classmethod
    def from_coefficients(cls, model: str, coefficients: Array, corner: float) -> "Lens":
        """The lens of a picture whose furthest corner lies at the distorted radius `corner`."""
        k = [float(value) for value in coefficients]
        if model == "equidistant":
            lens, angles = cls(tuple(k)), np.linspace(0, np.pi, 2000)
            radii = angles
        else:
            lens = cls((k[0], k[1], k[4]), tuple(k[5:]), complex(k[3], k[2]))
            radii = np.tan(np.linspace(0, np.radians(88), 2000))
        with np.errstate(all="ignore"):
            seen = radii * lens._factor(radii**2)
            holds = (np.diff(seen) > MIN_SLOPE * np.diff(radii) / (1 + radii[1:] ** 2)) & (
                seen[:-1] < CORNER_MARGIN * corner
            )
        last = len(holds) if holds.all() else max(int(holds.argmin()), 1)
        return cls(lens.numerator, lens.denominator, lens.tangential, float(radii[last]))

    def _factor(self, squared: Array) -> Array:
        above = below = 0.0 * squared
        for coefficient in reversed(self.numerator):
            above = (above + coefficient) * squared
        for coefficient in reversed(self.denominator):
            below = (below + coefficient) * squared
        factor: Array = (1 + above) / (1 + below)
        return factor

    def distort(self, ideal: Array) -> Array:
        """(N,) where the lens puts the `ideal` (N,) points."""
        beyond = np.maximum(np.abs(ideal) / self.limit, 1.0)
        point = ideal / beyond
        squared = point.real**2 + point.imag**2
        skew = 2 * squared * self.tangential + point**2 * self.tangential.conjugate()
        seen: Array = (point * self._factor(squared) + skew) * beyond
        return seen

    def undistort(self, seen: Array) -> Array:
        """(N,) the inverse of `distort`: a table for the radius, then Newton's method."""
        radii = np.linspace(0, self.limit, 256)
        table = radii * self._factor(radii**2)
        shrink = np.r_[1.0, radii[1:] / table[1:]]
        ideal: Array = seen * np.interp(np.abs(seen), table, shrink)
        step = 1e-7
        for _ in range(NEWTON_STEPS):
            here = self.distort(ideal)
            error = seen - here
            if not (np.abs(error) > 1e-11).any():
                break
            along_x = (self.distort(ideal + step) - here) / step
            along_y = (self.distort(ideal + 1j * step) - here) / step
            move = (error.conj() * along_y).imag + 1j * (along_x.conj() * error).imag
            move /= np.maximum((along_x.conj() * along_y).imag, 1e-6)
            # Short steps, so that a nearly flat polynomial cannot throw a point far away.
            ideal = ideal + move / np.maximum(np.abs(move) / (0.1 * self.limit), 1.0)
        return ideal


def same_shape(first: tuple[int, int], second: tuple[int, int]) -> bool:
    """Whether two picture sizes have one aspect, so that one can be the other resized."""
    return abs(first[0] * second[1] / (first[1] * second[0]) - 1) <= ASPECT_TOLERANCE


@dataclass(frozen=True, eq=False)
class Camera:
    """The intrinsics of the raw, unrectified picture, as in sensor_msgs/CameraInfo."""

    width: int
    height: int
    matrix: Array
    """(3, 3) the focal lengths and the principal point, in pixels."""
    distortion: Array
    """The coefficients of `model`, in OpenCV's order. Missing ones are filled with zeros."""
    model: str = "plumb_bob"
    """plumb_bob, rational_polynomial or equidistant."""

    def __post_init__(self) -> None:
        matrix = np.array(self.matrix, float)
        given = np.array(self.distortion, float).ravel()
        if not (0 < self.width <= MAX_SIDE and 0 < self.height <= MAX_SIDE):
            raise SbmError(
                f"The camera's picture is {self.width}x{self.height} pixels",
                f"Give a width and a height from 1 to {MAX_SIDE}",
            )
        if not _calibrated(matrix) or not np.isfinite(given).all():
            raise SbmError("The camera's matrix or distortion is not a calibration", _RECALIBRATE)
        matrix = matrix.reshape(3, 3)
        if not (0 <= matrix[0, 2] <= self.width and 0 <= matrix[1, 2] <= self.height):
            raise SbmError(
                f"The camera's principal point ({matrix[0, 2]:g}, {matrix[1, 2]:g}) lies outside"
                f" its {self.width}x{self.height} picture",
                "Give the picture size at which the camera was calibrated",
            )
        model = _model_name(str(self.model), given)
        distortion = np.zeros(COEFFICIENTS[model])
        distortion[: len(given)] = given[: len(distortion)]
        fields = {"matrix": matrix, "distortion": distortion, "model": model}
        for name, value in {**fields, "width": int(self.width), "height": int(self.height)}.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Camera)
            and (self.size, self.model) == (other.size, other.model)
            and np.array_equal(self.matrix, other.matrix)
            and np.array_equal(self.distortion, other.distortion)
        )

    @classmethod
    def from_fov(cls, fov_deg: float, width: int, height: int) -> "Camera":
        """A camera without distortion, from its horizontal field of view."""
        if not 1 <= fov_deg <= 170:
            raise SbmError(
                f"A field of view of {fov_deg:g} degrees is not from 1 to 170",
                "Give the horizontal field of view in degrees, or a camera file for a fisheye",
            )
        focal = width / 2 / np.tan(np.radians(fov_deg) / 2)
        matrix = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
        return cls(width, height, matrix, np.zeros(5))

    @classmethod
    def from_yaml(cls, path: Path | str) -> "Camera":
        """Read a file written by camera_calibration, by OpenCV, or by echoing a CameraInfo."""
        from sbm_ros.core.camera_file import read_fields  # PyYAML is slow to import

        fields = read_fields(Path(path))
        try:
            return cls(**fields)
        except SbmError as error:
            raise SbmError(f"{path}: {error.cause}", error.remedy) from error

    @classmethod
    def from_camera_info(cls, msg: Any) -> "Camera | None":
        """The camera of a ROS 1 or ROS 2 CameraInfo, after its cropping and binning.

        None if the driver has no calibration, which it marks with a matrix of zeros.
        """
        matrix = np.array(msg.k if hasattr(msg, "k") else msg.K, float)
        if not _calibrated(matrix) or not msg.width or not msg.height:
            return None
        distortion = np.array(msg.d if hasattr(msg, "d") else msg.D, float)
        matrix, width, height = matrix.reshape(3, 3), int(msg.width), int(msg.height)
        roi = getattr(msg, "roi", None)
        if roi is not None and roi.width and roi.height:
            matrix[:2, 2] -= roi.x_offset, roi.y_offset
            width, height = int(roi.width), int(roi.height)
        binning = [max(int(getattr(msg, name, 1)), 1) for name in ("binning_x", "binning_y")]
        matrix[:2] /= np.array(binning)[:, None]
        size = width // binning[0], height // binning[1]
        return cls(*size, matrix, distortion, msg.distortion_model)

    def to_yaml(self, path: Path | str) -> None:
        """Write the file that camera_calibration would."""
        from sbm_ros.core.camera_file import write_fields

        write_fields(Path(path), self.size, self.matrix, self.distortion, self.model)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        return self.width, self.height

    def scaled(self, width: int, height: int) -> "Camera":
        """The same view, resized to another resolution."""
        if (width, height) == self.size:
            return self
        scale = np.array([[width / self.width], [height / self.height], [1]])
        return Camera(width, height, self.matrix * scale, self.distortion, self.model)

    def contains(self, pixels: Array) -> Array:
        """(N,) bool: which of `pixels` (N, 2) lie in the picture. NaN does not."""
        pixels = np.asarray(pixels)
        inside: Array = np.asarray(((pixels >= 0) & (pixels <= self.size)).all(axis=-1))
        return inside

    def directions(self, pixels: Array) -> Array:
        """(N, 2) the directions of `pixels` (N, 2)."""
        return directions_of(self.rays(pixels))

    def rays(self, pixels: Array) -> Array:
        """(N, 3) unit vectors towards `pixels` (N, 2), with x forward, y left and z up."""
        _, centre, inverse = self._plane
        across = (pixels - centre) @ inverse
        rays = np.ones((*across.shape[:-1], 3))
        rays[..., 1:] = across
        if self._lens is not None:
            with np.errstate(invalid="ignore"):
                point = self._lens.undistort(-rays[..., 1] - 1j * rays[..., 2])
            if self.model == "equidistant":
                angle = np.minimum(np.abs(point), np.pi)
                rays[..., 0], point = np.cos(angle), point * np.sinc(angle / np.pi)
            rays[..., 1], rays[..., 2] = -point.real, -point.imag
        rays /= np.sqrt((rays * rays).sum(-1, keepdims=True))
        return rays

    def pixels(self, directions: Array) -> Array:
        """(N, 2) the pixels of `directions` (N, 2), also outside the picture. NaN behind it."""
        return self.pixels_of_rays(unit_vectors(np.asarray(directions, float)))

    def pixels_of_rays(self, rays: Array) -> Array:
        """As `pixels`, for unit vectors (N, 3)."""
        forward, across = rays[..., :1], rays[..., 1:]
        if self._lens is not None and self.model == "equidistant":
            angle = np.arctan2(np.hypot(across[..., :1], across[..., 1:]), forward)
            visible = angle <= max(np.pi / 2, self._lens.limit)
            across = across / np.where(visible, np.sinc(angle / np.pi), np.nan)
        else:
            across = across / np.where(forward > MIN_FORWARD, forward, np.nan)
        if self._lens is not None:
            with np.errstate(invalid="ignore"):
                point = self._lens.distort(-across[..., 0] - 1j * across[..., 1])
            across[..., 0], across[..., 1] = -point.real, -point.imag
        scale, centre, _ = self._plane
        pixels: Array = across @ scale + centre
        return pixels

    def project(self, direction: Array) -> tuple[Array, Array]:
        """The pixel (2,) of `direction` (2,), and the Jacobian (2, 2) there. NaN behind the camera.

        The Jacobian is d(u, v) / d(azimuth, elevation), in pixels a radian.
        """
        pixels = self.pixels(direction + _NUDGES)
        return pixels[0], (pixels[1:] - pixels[0]).T / _NUDGE

    @cached_property
    def _plane(self) -> tuple[Array, Array, Array]:
        """Scale, centre and 1 / scale: (left, up) one unit ahead is at `point @ scale + centre`."""
        (fx, skew, cx), (_, fy, cy), _ = self.matrix
        scale = -np.array([[fx, 0], [skew, fy]])
        return scale, np.array([cx, cy]), np.linalg.inv(scale)

    @cached_property
    def _lens(self) -> Lens | None:
        if self.model != "equidistant" and not self.distortion.any():
            return None
        (fx, _, cx), (_, fy, cy), _ = self.matrix
        corner = np.hypot(max(cx, self.width - cx) / fx, max(cy, self.height - cy) / fy)
        return Lens.from_coefficients(self.model, self.distortion, corner)


def _calibrated(matrix: Array) -> bool:
    """Drivers with no calibration send zeros, or now and then the identity."""
    k = matrix.ravel()
    return bool(k.size == 9 and np.isfinite(k).all() and min(k[0], k[4]) > 1)


def _model_name(name: str, coefficients: Array) -> str:
    model = name.strip().lower()
    model = {"fisheye": "equidistant", "kannala_brandt": "equidistant"}.get(model, model)
    used = len(np.trim_zeros(coefficients, "b"))
    if model in ("", "plumb_bob") and used > COEFFICIENTS["plumb_bob"]:
        model = "rational_polynomial"
    elif not model or (model not in COEFFICIENTS and not used):
        model = "plumb_bob"
    if model not in COEFFICIENTS or used > COEFFICIENTS[model]:
        raise SbmError(
            f"The distortion model '{name}' with {used} coefficients is not supported",
            "Calibrate the camera as plumb_bob (5), rational_polynomial (8) or equidistant (4)",
        )
    return model
