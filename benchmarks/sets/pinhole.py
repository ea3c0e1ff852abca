"""The sets' cameras: pinholes between the ears that look straight ahead."""

from dataclasses import dataclass

import numpy as np

from benchmarks.sets.sphere import unit

WIDTH = 640
HEIGHT = 480
FPS = 25


@dataclass(frozen=True)
class Pinhole:
    fov_deg: float
    """The horizontal field of view."""

    @property
    def focal(self):
        return WIDTH / 2 / np.tan(np.radians(self.fov_deg / 2))

    def position(self, pixel, depth):
        """The point in the head's frame that is seen at `pixel`, `depth` metres ahead."""
        left, up = (WIDTH / 2 - pixel[0]) / self.focal, (HEIGHT / 2 - pixel[1]) / self.focal
        return depth * np.array([1, left, up])

    def project(self, azimuth, elevation):
        """The pixel of a direction in degrees. NaN beside and behind the camera."""
        x, y, z = unit(azimuth, elevation)
        if x <= 0.1:
            return np.nan, np.nan
        return WIDTH / 2 - self.focal * y / x, HEIGHT / 2 - self.focal * z / x

    def save(self, path):
        """Write the file that ROS's camera_calibration would."""
        f, cx, cy = round(float(self.focal), 3), WIDTH / 2, HEIGHT / 2
        text = f"image_width: {WIDTH}\nimage_height: {HEIGHT}\n"
        text += "camera_name: head\ndistortion_model: plumb_bob\n"
        for name, rows, data in (
            ("camera_matrix", 3, [f, 0, cx, 0, f, cy, 0, 0, 1]),
            ("distortion_coefficients", 1, [0] * 5),
            ("rectification_matrix", 3, [1, 0, 0, 0, 1, 0, 0, 0, 1]),
            ("projection_matrix", 3, [f, 0, cx, 0, 0, f, cy, 0, 0, 0, 1, 0]),
        ):
            text += f"{name}:\n  rows: {rows}\n  cols: {len(data) // rows}\n  data: {data}\n"
        path.write_text(text)


LAB_CAMERA = Pinhole(28.0)
HOME_CAMERA = Pinhole(70.0)
