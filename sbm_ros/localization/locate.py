"""One answer for a whole recording."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from sbm_ros.audio.block import check_audio
from sbm_ros.audio.echo.blind import without_own_voice
from sbm_ros.audio.frame import bin_power, make_frame, stft
from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import wrap
from sbm_ros.core.errors import SbmError
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.kinds import UNJUDGED, classify
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import Kind, Source
from sbm_ros.localization.wiring import Wiring

# A recording is localized again while the ears' balance is corrected by more than this many dB.
SETTLED_DB = 0.4
# The most passes over a recording, which bounds the cost.
PASSES = 4
# Two sudden sounds within this many deviations of each other come from one source.
SAME_SOURCE_DEVIATIONS = 3.0


@dataclass(frozen=True)
class Examined:
    """One recording's answer."""

    sources: list[Source]
    faults: list[SbmError]
    """How the microphones differ from the model's."""
    audio: Array
    """(C, n) what the sources were found in: trimmed, and without the robot's voice."""

    def logged(self) -> "Examined":
        """Itself, once each fault is logged as a warning."""
        for fault in self.faults:
            logging.getLogger("sbm_ros").warning("%s", fault)
        return self


def check_count(model: Model, sources: int | None) -> None:
    """Refuse what is no model, and a number of sources that it was not trained for."""
    if not isinstance(model, Model):
        raise SbmError(
            f"`model` is a {type(model).__name__}, not a Model",
            "Pass what load_model(path) or train(...) returns",
        )
    if sources is not None and not (isinstance(sources, Real) and float(sources).is_integer()):
        raise SbmError(
            f"`sources` is {sources!r}, not a whole number",
            "Pass how many sources there are, or None to have them counted",
        )
    most = model.mapping.max_sources
    if sources is not None and not 1 <= sources <= most:
        raise SbmError(
            f"This model finds 1 to {most} sources, not {sources}",
            "Ask for a number in that range, or train with a larger --max-sources",
        )


def localize(
    model: Model,
    audio: Array,
    sources: int | None = None,
    noise: Array | None = None,
    *,
    kinds: bool = True,
) -> list[Source]:
    """The sources in `audio` (C, n), strongest first; counted unless `sources` says how many.

    C is the model's number of microphones, which is 2 unless it was made for more.
    `noise` is a recording of the room with nobody speaking. Both are at 16 kHz, as
    `read_binaural` gives them. Input of any other form raises `SbmError`.
    Voices come before other sounds. Microphones that differ from the model's are logged as a
    warning.

    With `kinds=False` no voice detector runs, which halves the cost. Every source's `kind` is then
    "voice", whatever made the sound, and the ringing after a knock may count as a second source.
    """
    return examine(model, audio, sources, noise, kinds=kinds).logged().sources


def examine(
    model: Model,
    audio: Array,
    sources: int | None = None,
    noise: Array | None = None,
    *,
    kinds: bool = True,
) -> Examined:
    """`localize`, with what it learns on the way."""
    check_count(model, sources)
    if not isinstance(kinds, bool | np.bool_):
        raise SbmError(f"`kinds` is {kinds!r}", "Pass True, or False for directions alone")
    sources = None if sources is None else int(sources)
    settings, count = model.mapping.settings_for(sources), model.mapping.microphones
    heard = model.trimmed(check_audio(audio, "audio", count, settings.window))
    audio = without_own_voice(heard, model.own_voice)
    noise = None if noise is None else check_audio(noise, "noise", count, settings.window)
    floor = model.floor_of(noise, settings)
    spectra = stft(audio, settings)
    power = bin_power(spectra).sum(0)
    if floor is None:
        floor = model.mapping.assumed_floor(power)
    frame = make_frame(spectra, floor, settings, power)
    wiring = Wiring(model.mapping)
    wiring.update_polarity(frame)
    for _ in range(PASSES):
        before = wiring.gain_db
        found = model.mapping.locate(wiring.correct(frame), sources)
        wiring.update_gain(found)
        wiring.settle()
        if abs(wiring.gain_db - before) < SETTLED_DB:
            break
    if audio is not heard and not sources:
        changed = (audio != heard).any(0)[settings.window // 2 :: settings.hop]
        found = _one_under_the_robot(found, changed[: len(frame)])
    judged = classify(audio, frame, settings, found) if kinds else [UNJUDGED] * len(found)
    located: list[Source] = []
    for estimate, kind in zip(found, judged, strict=True):
        source = to_source(model, estimate, kind=kind)
        sudden = kind == "sound" and estimate.mask is not None and estimate.mask.any()
        if sources or not (sudden and any(_same_non_speech(source, other) for other in located)):
            located.append(source)
    located.sort(key=lambda source: source.kind != "voice")
    return Examined(located, wiring.faults if found else [], audio)


def _one_under_the_robot(found: Sequence[Estimate], robot: Array) -> list[Estimate]:
    """Of the sources heard mainly in the frames (T,) in which the `robot` speaks, only the first.

    The bins that are left there hold some of its voice too, and would pass for a second source.
    """
    under = [
        place
        for place, mask in enumerate(estimate.mask for estimate in found)
        if mask is not None and mask[robot].sum() > mask[~robot].sum()
    ]
    return [estimate for place, estimate in enumerate(found) if place not in under[1:]]


def _same_non_speech(source: Source, other: Source) -> bool:
    """Whether `source` is the ringing after a knock at `other`, which the masks part from it."""
    rise = (source.elevation or 0.0) - (other.elevation or 0.0)
    apart = wrap(np.array([source.azimuth - other.azimuth, rise]))
    precision = np.linalg.pinv(source.covariance + other.covariance)
    return other.kind == "sound" and bool(apart @ precision @ apart < SAME_SOURCE_DEVIATIONS**2)


def to_source(
    model: Model, estimate: Estimate, id: int | None = None, kind: Kind = "voice"
) -> Source:
    """`estimate` with its place in the model's image."""
    azimuth, elevation = estimate.direction.tolist()
    level = math.isnan(elevation)
    covariance = estimate.covariance.astype(float)
    if estimate.systematic is not None:
        covariance.flat[::3] += estimate.systematic
    if level:
        covariance[1] = covariance[:, 1] = 0
    u = v = pixel_covariance = None
    in_image = False
    if (camera := model.camera) is not None:
        direction = np.array([azimuth, model.calibrated[1].mean() if level else elevation])
        pixel, jacobian = camera.project(direction)
        column, row = pixel.tolist()
        if math.isfinite(jacobian.sum()):
            if level:
                jacobian[1] = 0
            u, v = column, None if level else row
            pixel_covariance = jacobian @ covariance @ jacobian.T
            in_image = 0 <= column < camera.width and (level or 0 <= row < camera.height)
    return Source(
        azimuth,
        None if level else elevation,
        covariance,
        float(estimate.confidence),
        u,
        v,
        pixel_covariance,
        in_image,
        estimate.outside,
        id,
        kind,
    )
