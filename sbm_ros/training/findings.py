"""Turn a fit and its data into a report that a user can act on. N counts recordings."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage, spatial

from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import extent, place_ids, spans_elevation, unit_vectors, wrap
from sbm_ros.localization.interface import Example, Fit
from sbm_ros.localization.model import Finding, Report
from sbm_ros.training.screening import Screening

# A place is in a gap when its nearest label is further than this share of the range's diagonal:
# a hundred positions spread by hand leave none that far.
GAP_SHARE = 1 / 8
# However wide the range: labels every 15 degrees along a line pass, and every 20 do not.
WIDEST_GAP = np.radians(9.0)
# Places tried along each axis.
GRID = 73

_THIRDS = (("top", "middle", "bottom"), ("left", "centre", "right"))

# The usual held-out error in azimuth and elevation. Rooms give elevation a long tail.
USUAL_PERCENTILES = (80, 95)
# A label is suspect at this many times the usual error on each axis: 5 and 10 sigma.
SUSPECT_RATIOS = (4.0, 5.0)
# Its error must also be this many degrees: more than the size of a face.
SUSPECT_DEG = (3.0, 8.0)
# An axis has no usable cue when its median held-out error is over this share of a blind guess's.
NO_CUE_SHARE = 0.5
# With fewer places than this, a head that has a good elevation cue can fail that test too.
ENOUGH_PLACES = 45
# Delay and azimuth correlate near +1 on any head, so this is no accident.
MIRRORED_CORRELATION = -0.5
LISTED_GAPS = 4


def review(
    examples: Sequence[Example], screening: Screening, fit: Fit, camera: Camera | None
) -> Report:
    """`fit` is of those `examples` that `screening` did not find silent."""
    heard = [example for example, mute in zip(examples, screening.silent, strict=True) if not mute]
    directions = np.array([example.direction for example in heard])
    errors = np.degrees(np.abs(wrap(fit.held_out - directions)))
    used = ~fit.rejected
    means: list[float | None] = [None, None]
    suspect = np.zeros(len(heard), bool)
    for axis in (0, 1):
        if len(known := errors[used & np.isfinite(errors[:, axis]), axis]):
            means[axis] = float(known.mean())
            usual = np.percentile(known, USUAL_PERCENTILES[axis])
            if axis or not fit.checks_azimuth:
                suspect |= errors[:, axis] > max(SUSPECT_RATIOS[axis] * usual, SUSPECT_DEG[axis])

    relabel = "Correct the label, or record the position again"
    by_file = (
        ("silent", examples, screening.silent, "silent, and left out", "Record again, louder"),
        ("clipped", examples, screening.clipped, "clipped", "Lower the gain and record again"),
        ("mislabelled", heard, fit.rejected, "probably mislabelled, and left out", relabel),
        ("mislabelled", heard, suspect & used, "perhaps mislabelled, but used", relabel),
    )
    findings = [
        *_mirrored(heard, directions, screening.delays[~screening.silent]),
        *_cues(directions[used], errors[used]),
        *(_files(*row) for row in by_file if row[2].any()),
        *_gaps(directions[used], camera),
    ]
    return Report(len(examples), int(used.sum()), means[0], means[1], tuple(findings))


def _files(kind: str, examples: Sequence[Example], which: Array, what: str, remedy: str) -> Finding:
    names = tuple(example.name for example, hit in zip(examples, which, strict=True) if hit)
    subject = "1 recording is" if len(names) == 1 else f"{len(names)} recordings are"
    return Finding(kind, f"{subject} {what}", remedy, names)


def _mirrored(examples: Sequence[Example], directions: Array, delays: Array) -> Iterator[Finding]:
    groups = np.array([example.group for example in examples])
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        leftward = np.sin(directions[rows, 0]) * np.cos(directions[rows, 1])
        # Clipped to the bulk, so that a few wild delays cannot decide.
        lead = np.clip(delays[rows], *np.percentile(delays[rows], [10, 90]))
        varied = len(rows) > 2 and np.ptp(leftward) > 0 and np.ptp(lead) > 0
        if varied and np.corrcoef(leftward, lead)[0, 1] < MIRRORED_CORRELATION:
            where = f" in data set {group + 1}" if groups.any() else ""
            yield Finding(
                "mirrored",
                f"Left and right disagree{where}: sources labelled as on the left reach the right"
                " channel first",
                "Check that the left ear is the first channel, that the picture is not mirrored,"
                " and that azimuth is positive to the left",
            )


def _cues(directions: Array, errors: Array) -> Iterator[Finding]:
    blind = np.degrees(np.abs(directions - np.median(directions, axis=0)).mean(axis=0))
    axes = (
        ("azimuth", "Check that each label belongs to its file, and that the source was sounding"),
        (
            "elevation",
            "Do not rely on elevation or v. Fit the microphones with ears that differ from each"
            " other, or record more positions with white noise",
        ),
    )
    for (axis, remedy), held_out, guess in zip(axes, errors.T, blind, strict=True):
        known = held_out[np.isfinite(held_out)]
        if not len(known) or (error := np.median(known)) <= NO_CUE_SHARE * guess:
            continue
        figures = (
            f"the median error is {error:.1f} degrees, and always guessing the middle gives"
            f" {guess:.1f}"
        )
        if axis == "elevation" and (places := place_ids(directions).max() + 1) < ENOUGH_PLACES:
            yield Finding(
                "few_positions",
                f"There are too few positions to learn elevation from, about {places}: {figures}",
                "Record about 100 different positions, high and low. Until then, do not rely on"
                " elevation or v",
            )
        else:
            cause = f"The head gives no usable {axis} cue in these recordings: {figures}"
            yield Finding(f"no_{axis}_cue", cause, remedy)
    if not spans_elevation(directions):
        yield Finding(
            "azimuth_only",
            "The labels lie at one elevation, so the model gives azimuth alone",
            "For elevation too, record positions above and below",
        )


def _gaps(directions: Array, camera: Camera | None) -> Iterator[Finding]:
    if gaps := coverage_gaps(directions, camera):
        rest = len(gaps) - LISTED_GAPS
        more = f"; and {rest} smaller gaps" if rest > 0 else ""
        yield Finding(
            "coverage_gap",
            f"No recording is near {'; '.join(gaps[:LISTED_GAPS])}{more}",
            "Record positions there",
        )


def coverage_gaps(directions: Array, camera: Camera | None) -> list[str]:
    """The regions that are far from all `directions` (N, 2), in words, largest first.

    With a camera they are parts of its picture, and without one, of the labels' own range.
    """
    axes = 2 if spans_elevation(directions) else 1
    if camera is None:
        corners = extent(directions)
    else:
        corners = np.array([[0, camera.width], [0, camera.height]], float)
    across = np.linspace(corners[0, 0], corners[0, 1], GRID)
    down = np.linspace(corners[1, 0], corners[1, 1], GRID) if axes == 2 else [corners[1].mean()]
    places = np.stack(np.meshgrid(across, down), axis=-1)
    wanted = places.reshape(-1, 2) if camera is None else camera.directions(places.reshape(-1, 2))
    reach = min(GAP_SHARE * float(np.linalg.norm(np.ptp(wanted, axis=0))), WIDEST_GAP)
    distances, _ = spatial.cKDTree(_on_sphere(directions, axes)).query(_on_sphere(wanted, axes))
    regions, count = ndimage.label(distances.reshape(places.shape[:2]) > reach)
    gaps = sorted((places[regions == index + 1] for index in range(count)), key=len, reverse=True)
    return [_describe(gap, axes, camera) for gap in gaps]


def _on_sphere(directions: Array, axes: int) -> Array:
    return unit_vectors(directions * [1, axes - 1])


def _describe(places: Array, axes: int, camera: Camera | None) -> str:
    names = ("azimuth", "elevation") if camera is None else ("u", "v")
    limits = np.c_[places.min(axis=0), places.max(axis=0)]
    limits = np.degrees(limits) if camera is None else limits
    spans = ", ".join(
        f"{name} {round(low)}" + (f" to {round(high)}" if round(high) > round(low) else "")
        for name, (low, high) in zip(names[:axes], limits, strict=False)
    )
    if camera is None:
        return f"{spans} degrees"
    column, row = np.minimum(3 * places.mean(axis=0) / camera.size, 2).astype(int)
    side = f"{_THIRDS[0][row]} {_THIRDS[1][column]}" if axes == 2 else _THIRDS[1][column]
    return f"the {side.removeprefix('middle ')} of the picture ({spans})"
