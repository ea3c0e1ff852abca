"""Compare a model's answers with the truth. M counts the true sources of one recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import wrap
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import Source

Count = int | Literal["labelled", "auto"]
"""How many sources to ask for: a number, as many as the truth has, or the model's own count."""

# The paper's limit for an outlier with one source.
OUTLIER_DEG = 5.0
# The 90% points of chi-square with one and two degrees of freedom.
CHI_SQUARE_90 = {1: 2.706, 2: 4.605}


@dataclass(frozen=True)
class Outcome:
    """How one recording fared."""

    truth: Array
    """(M, 2)"""
    matched: tuple[Source | None, ...]
    """The answer for each true source, or None where it was missed."""
    extra: tuple[Source, ...]
    """Answers left over."""
    counted: int
    """How many sources the model finds when it is not told."""

    @property
    def errors_deg(self) -> Array:
        """(M, 2) estimate less truth. NaN for a missed source, and where there is no elevation."""
        found = np.array([direction_of(source) for source in self.matched])
        errors: Array = np.degrees(wrap(found - self.truth))
        return errors

    @property
    def distances_deg(self) -> Array:
        """(M,) the paper's GTEA, over the axes that the model gives. NaN for a missed source."""
        azimuth, elevation = self.errors_deg.T
        distances: Array = np.hypot(azimuth, np.nan_to_num(elevation))
        return distances


@dataclass(frozen=True)
class Summary:
    """The figures of the paper's tables, and more. docs/commands.md defines each."""

    recordings: int
    sources: int
    missed: int
    extra: int
    flagged_outside: int
    azimuth_error_deg: float | None
    azimuth_std_deg: float | None
    elevation_error_deg: float | None
    elevation_std_deg: float | None
    beyond_5_deg_percent: float
    counted_right_percent: float
    in_ellipse_percent: float | None


def direction_of(source: Source | None) -> Array:
    """(2,) with NaN for what is not known."""
    if source is None:
        return np.full(2, np.nan)
    return np.array([source.azimuth, np.nan if source.elevation is None else source.elevation])


def match(truth: Array, sources: Sequence[Source], counted: int) -> Outcome:
    """Pair `sources` with `truth` (M, 2) in the order that gives the least total distance."""
    found = np.array([direction_of(source) for source in sources]).reshape(-1, 2)
    apart = np.nan_to_num(wrap(found - truth[:, None]))
    # The power breaks ties: along one axis, crossed and uncrossed pairs can add up the same.
    rows, columns = linear_sum_assignment(np.linalg.norm(apart, axis=2) ** 1.001)
    answer = dict(zip(rows, columns, strict=True))
    matched = tuple(sources[answer[row]] if row in answer else None for row in range(len(truth)))
    extra = tuple(source for index, source in enumerate(sources) if index not in columns)
    return Outcome(truth, matched, extra, counted)


def judge(
    model: Model, audio: Array, truth: Array, count: Count = "labelled", noise: Array | None = None
) -> Outcome:
    """Localize `audio` (2, n) and compare with `truth` (M, 2)."""
    counted = localize(model, audio, None, noise)
    if count == "auto":
        return match(truth, counted, len(counted))
    told = localize(model, audio, len(truth) if count == "labelled" else count, noise)
    return match(truth, told, len(counted))


def summarise(outcomes: Sequence[Outcome]) -> Summary:
    """The figures over one or more `outcomes`. A missed source counts as an outlier."""
    errors = np.concatenate([outcome.errors_deg for outcome in outcomes])
    distances = np.concatenate([outcome.distances_deg for outcome in outcomes])
    matched = [source for outcome in outcomes for source in outcome.matched]
    found = [(source, error) for source, error in zip(matched, errors, strict=True) if source]
    azimuth, elevation = (_mean_and_std(np.abs(axis[np.isfinite(axis)])) for axis in errors.T)
    return Summary(
        recordings=len(outcomes),
        sources=len(matched),
        missed=len(matched) - len(found),
        extra=sum(len(outcome.extra) for outcome in outcomes),
        flagged_outside=sum(source.outside is not None for source, _ in found),
        azimuth_error_deg=azimuth[0],
        azimuth_std_deg=azimuth[1],
        elevation_error_deg=elevation[0],
        elevation_std_deg=elevation[1],
        beyond_5_deg_percent=_percent(list(~(distances <= OUTLIER_DEG))),
        counted_right_percent=_percent([o.counted == len(o.truth) for o in outcomes]),
        in_ellipse_percent=_percent([_in_ellipse(*pair) for pair in found]) if found else None,
    )


def _in_ellipse(source: Source, error_deg: Array) -> bool:
    axes = 1 if source.elevation is None else 2
    error = np.radians(error_deg[:axes])
    precision = np.linalg.pinv(source.covariance[:axes, :axes])
    return bool(precision.any() and error @ precision @ error <= CHI_SQUARE_90[axes])


def _mean_and_std(values: Array) -> tuple[float | None, float | None]:
    return (float(values.mean()), float(values.std())) if len(values) else (None, None)


def _percent(flags: Sequence[bool]) -> float:
    return 100 * float(np.mean(flags))
