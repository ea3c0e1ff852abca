"""Which parts of the picture still need samples, as text and as a picture."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.training.calibration.labellers import Rules

# Few enough cells to aim at from two metres away.
COLUMNS = 6
# Finer, to draw samples to the top and bottom: elevation goes wrong just beyond them.
ROWS = 5
RED = (40, 40, 220)
GREEN = (70, 190, 60)
WHITE = (255, 255, 255)
YELLOW = (0, 220, 255)


@dataclass(frozen=True)
class Coverage:
    """The samples so far, against what the method wants."""

    places: Array
    """(N, 2) each sample's column and row, as shares of the picture's width and height."""
    rules: Rules

    @property
    def missing(self) -> Array:
        """(ROWS, COLUMNS) how many more samples each cell wants."""
        across, down = np.clip(self.places, 0, 1).T
        counts = np.histogram2d(down, across, (ROWS, COLUMNS), ((0, 1), (0, 1)))[0]
        return np.maximum(self.rules.per_cell - counts, 0).astype(int)

    @property
    def progress(self) -> float:
        """From 0 to 1, which is enough. Samples beyond a cell's need do not count."""
        filled = 1 - self.missing.mean() / self.rules.per_cell
        return min(float(filled / self.rules.enough), 1.0)

    @property
    def enough(self) -> bool:
        """Whether to stop and train."""
        return self.progress >= 1

    @property
    def headline(self) -> str:
        """The count, and how far there is to go."""
        count = f"{len(self.places)} sample{'s' * (len(self.places) != 1)}"
        return (
            f"{count}: enough" if self.enough else f"{count}, {int(100 * self.progress)}% covered"
        )

    def text(self) -> str:
        """The headline, and a map of the picture with the samples that each cell still wants."""
        rows = (" ".join(f"{count or '.':>2}" for count in row) for row in self.missing)
        key = "Still wanted, as the camera sees it (its left is your right):"
        return "\n".join([f"{self.headline}. {key}", *(f"  |{row} |" for row in rows)])

    def draw(self, bgr: Array, lines: Sequence[str], source: Array | None = None) -> Array:
        """`bgr` tinted red where samples are wanted, over a caption. `source` is a (2,) place."""
        height, width = bgr.shape[:2]
        need = self.missing[..., None] / self.rules.per_cell
        colours = np.where(need > 0, RED, GREEN).astype(np.float32)
        strength = np.where(need > 0, 0.2 + 0.3 * need, 0.15).astype(np.float32)
        image, unit = bgr.copy(), width / 640
        lefts, tops = (
            np.arange(n + 1) * size // n for n, size in ((COLUMNS, width), (ROWS, height))
        )
        for (row, column), wanted in np.ndenumerate(self.missing):
            cell = image[tops[row] + 1 : tops[row + 1], lefts[column] + 1 : lefts[column + 1]]
            cell[:] = cell + strength[row, column] * (colours[row, column] - cell)
            if wanted:
                _write(
                    image, str(wanted), lefts[column] + 6 * unit, tops[row] + 20 * unit, 0.6 * unit
                )
        for u, v in (self.places * (width, height)).round().astype(int).tolist():
            cv2.circle(image, (u, v), max(round(3 * unit), 1), WHITE, -1, cv2.LINE_AA)
        if source is not None:
            u, v = (np.clip(source, -1, 2) * (width, height)).round().astype(int).tolist()
            cv2.drawMarker(image, (u, v), YELLOW, cv2.MARKER_CROSS, round(24 * unit), 2)
        caption = np.zeros((round(20 * unit * (len(lines) + 1.4)), width, 3), np.uint8)
        for row, line in enumerate([self.headline, *lines]):
            _write(caption, line, 6 * unit, 20 * unit * (row + 1), 0.45 * unit)
        return np.vstack([image, caption])


def _write(image: Array, text: str, left: float, bottom: float, scale: float) -> None:
    at, thickness = (round(left), round(bottom)), max(round(2 * scale), 1)
    cv2.putText(image, text, at, cv2.FONT_HERSHEY_SIMPLEX, scale, WHITE, thickness, cv2.LINE_AA)
