"""A picture of an evaluation: truth and estimate over the camera's image, and maps of the error."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import spatial

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import extent, position_ids, spans_elevation
from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import atomic_path
from sbm_ros.training.evaluation import Outcome, direction_of

FORMATS = (".png", ".pdf", ".svg")
MAP_CELLS = 240
# The maps stay blank beyond this many typical spacings from the nearest tested position.
MAP_REACH = 1.5
# One wild error should not wash out the colours of all the others.
COLOUR_PERCENTILE = 98


def check_plot(path: Path) -> None:
    """Fail now, before the evaluation, if the plot cannot be drawn."""
    if path.suffix.lower() not in FORMATS:
        raise SbmError(f"Cannot draw a plot as {path}", f"End its name in {', '.join(FORMATS)}")
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise SbmError(
            "The plot needs Matplotlib", "Install python3-matplotlib, or `pip install matplotlib`"
        ) from error


def save_plot(path: Path, outcomes: Sequence[Outcome], camera: Camera | None, title: str) -> None:
    """Draw over the image of `camera` if every true source is before it, and else over angles."""
    check_plot(path)
    from matplotlib.figure import Figure

    truth = np.concatenate([outcome.truth for outcome in outcomes])
    found = np.array([direction_of(source) for o in outcomes for source in o.matched])
    extra = np.array([direction_of(source) for o in outcomes for source in o.extra]).reshape(-1, 2)
    errors = np.abs(np.concatenate([outcome.errors_deg for outcome in outcomes]))
    if camera and not np.isfinite(camera.pixels(truth)).all():
        camera = None
    axes_given = 2 if np.isfinite(errors[:, 1]).any() else 1

    figure = Figure(figsize=(5.6 * (1 + axes_given), 4.8), constrained_layout=True)
    figure.suptitle(title.replace("$", r"\$"))
    panels = figure.subplots(1, 1 + axes_given)
    if spans_elevation(truth):
        # An estimate with no elevation is drawn level with its truth.
        found[:, 1] = np.where(np.isnan(found[:, 1]), truth[:, 1], found[:, 1])
        extra[:, 1] = np.where(np.isnan(extra[:, 1]), truth[:, 1].mean(), extra[:, 1])
        project = np.degrees if camera is None else camera.pixels
        _draw_pairs(panels[0], project(truth), project(found), project(extra))
        for axis in range(axes_given):
            _draw_map(panels[1 + axis], project(truth), position_ids(truth), errors[:, axis])
        for panel in panels:
            _frame(panel, camera)
    else:
        _draw_line(panels, np.degrees(truth[:, 0]), np.degrees(found[:, 0]), errors)
    panels[0].legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=4, frameon=False)
    titles = ("Truth and estimate", "Azimuth error (degrees)", "Elevation error (degrees)")
    for panel, name in zip(panels, titles, strict=False):
        panel.set_title(name)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=110)


def _draw_pairs(panel: Any, truth: Array, found: Array, extra: Array) -> None:
    panel.plot(*np.stack([truth, found]).transpose(2, 0, 1), color="0.6", linewidth=0.6)
    panel.plot(*truth.T, "o", color="tab:blue", fillstyle="none", markersize=5, label="truth")
    panel.plot(*found.T, ".", color="tab:orange", markersize=5, label="estimate")
    if (missed := np.isnan(found[:, 0])).any():
        panel.plot(*truth[missed].T, "x", color="red", label="missed")
    if len(extra):
        panel.plot(*extra.T, "+", color="purple", label="extra")


def _draw_map(panel: Any, places: Array, ids: Array, errors: Array) -> None:
    """Colour each point by the mean error at the nearest tested position."""
    known = np.isfinite(errors)
    if not known.any():
        return
    _, first, inverse = np.unique(ids[known], return_index=True, return_inverse=True)
    places, means = places[known][first], np.bincount(inverse, errors[known]) / np.bincount(inverse)
    tree = spatial.cKDTree(places)
    reach = MAP_REACH * np.median(tree.query(places, k=2)[0][:, 1]) if len(places) > 1 else 1.0
    across, down = (np.linspace(lo - reach, hi + reach, MAP_CELLS) for lo, hi in extent(places))
    distances, nearest = tree.query(np.stack(np.meshgrid(across, down), axis=-1))
    top = np.percentile(means, COLOUR_PERCENTILE)
    cells = np.ma.masked_where(distances > reach, means[nearest])
    mesh = panel.pcolormesh(
        across, down, cells, cmap="YlOrRd", vmin=0, vmax=top, shading="nearest", rasterized=True
    )
    panel.plot(*places.T, ".", color="0.3", markersize=2)
    panel.figure.colorbar(mesh, ax=panel, extend="max", shrink=0.7)


def _frame(panel: Any, camera: Camera | None) -> None:
    """As seen from the head: left is left, and up is up."""
    panel.set_aspect("equal")
    if camera is None:
        panel.invert_xaxis()
        panel.set(xlabel="azimuth (degrees)", ylabel="elevation (degrees)")
    else:
        width, height = camera.size
        panel.plot([0, width, width, 0, 0], [0, 0, height, height, 0], color="black", linewidth=1)
        panel.invert_yaxis()
        panel.set(xlabel="u (pixels)", ylabel="v (pixels)")


def _draw_line(panels: Any, truth: Array, found: Array, errors: Array) -> None:
    """For a set at one elevation, everything against the true azimuth."""
    panels[0].plot(np.sort(truth), np.sort(truth), color="tab:blue", linewidth=1, label="truth")
    panels[0].plot(truth, found, ".", color="tab:orange", label="estimate")
    if (missed := np.isnan(found)).any():
        panels[0].plot(truth[missed], truth[missed], "x", color="red", label="missed")
    panels[0].set_ylabel("estimated azimuth (degrees)")
    for panel, axis in zip(panels[1:], errors.T, strict=False):
        panel.plot(truth, axis, ".", color="tab:red")
    for panel in panels:
        panel.set_xlabel("true azimuth (degrees)")
