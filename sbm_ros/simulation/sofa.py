"""Read a measured head from a SOFA file (AES69) of the SimpleFreeFieldHRIR convention.

M counts measurements. The first receiver is the left ear, as the convention has it: files in the
wild get ReceiverPosition wrong too often for it to decide anything.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.core.directions import unit_vectors
from sbm_ros.core.errors import SbmError
from sbm_ros.simulation.head import (
    FREQUENCIES,
    LEAD_S,
    TAPS,
    MeasuredHead,
    delayed,
    distinct_directions,
)

MAX_SAMPLES = 2**28  # in Data.IR: 2 GB, several times the largest published head
MIN_DIRECTIONS = 5
ONSET = 0.25  # of the peak: above the pre-ringing of a band-limited impulse
KEPT_S = 0.008  # seconds after the onset: the head and shoulders, without the room behind them
FADE_S = 0.002  # seconds at each end of what is kept
MIN_SIDEDNESS = 0.5  # correlation of level difference with side; real heads give about 0.95
MIN_SHADOW = 0.1  # deviation of the log of the ears' energy ratio: less may be the rig's doing
MIN_TDOA_S = 2e-6  # deviation of their delay in seconds: microphones a millimetre apart
LAGS_S = np.arange(-LEAD_S, LEAD_S, 5e-6)  # seconds: microphones up to 0.7 m apart
_REMEDY = "Give a SOFA file of the SimpleFreeFieldHRIR convention, with two ears"


@dataclass(frozen=True)
class SofaHead:
    """A head, and what reading it showed."""

    head: MeasuredHead
    mirrored: bool
    """The file's azimuths grow to the right, against the standard, and were reversed."""
    has_room: bool
    """Much of the responses' energy came too late to be the head's, and was cut off."""


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _cartesian(variable: Any, default_type: str) -> Array:
    """(M or 1, 3) from a SOFA position of either type."""
    values = np.asarray(variable, float).reshape(-1, 3)
    kind = _text(variable.attrs.get("Type", default_type)).lower()
    if kind == "cartesian":
        return values
    if kind != "spherical":
        raise ValueError(f"{variable.name[1:]} has the unknown type '{kind}'")
    in_radians = _text(variable.attrs.get("Units", "degree")).lower().startswith("rad")
    angles = values[:, :2] if in_radians else np.radians(values[:, :2])
    return unit_vectors(angles) * values[:, 2:]


def _source_positions(sofa: Any, count: int) -> Array:
    """(M, 3) in the listener's own axes."""

    def listener(name: str, default: list[float], kind: str = "cartesian") -> Array:
        values = _cartesian(sofa[name], kind) if name in sofa else np.array(default, float)
        return np.broadcast_to(values, (count, 3))

    view_type = sofa["ListenerView"].attrs.get("Type") if "ListenerView" in sofa else None
    forward = listener("ListenerView", [1, 0, 0])
    left = np.cross(listener("ListenerUp", [0, 0, 1], _text(view_type or "cartesian")), forward)
    axes = np.stack([forward, left, np.cross(forward, left)], axis=1)
    with np.errstate(invalid="ignore"):
        axes = axes / np.linalg.norm(axes, axis=2, keepdims=True)
    offsets = _cartesian(sofa["SourcePosition"], "spherical") - listener(
        "ListenerPosition", [0, 0, 0]
    )
    return np.einsum("mij,mj->mi", axes, offsets)


def _read(path: Path) -> tuple[Array, Array, float, Array]:
    """Responses (M, 2, taps), their delays (M, 2) in samples, the rate, and positions (M, 3)."""
    import h5py

    if not path.is_file():
        raise SbmError(f"There is no file {path}", _REMEDY)
    try:
        with h5py.File(path, "r") as sofa:
            for name in ("Data.IR", "Data.SamplingRate", "SourcePosition"):
                if name not in sofa:
                    convention = _text(sofa.attrs.get("SOFAConventions", "not stated"))
                    raise ValueError(f"it has no {name} (its convention is {convention})")
            shape = sofa["Data.IR"].shape
            if len(shape) != 3 or shape[1] != 2 or 0 in shape:
                raise ValueError(f"Data.IR has the shape {shape}, not (directions, 2, taps)")
            if np.prod(shape, dtype=float) > MAX_SAMPLES:
                raise ValueError(f"Data.IR {shape} is over the limit of {MAX_SAMPLES} samples")
            rates = np.unique(sofa["Data.SamplingRate"])
            if len(rates) != 1 or not 4000 <= rates[0] <= 768_000:
                raise ValueError(f"its sample rate is {rates} Hz")
            responses = np.asarray(sofa["Data.IR"], float)
            delays = np.broadcast_to(np.asarray(sofa.get("Data.Delay", 0), float), shape[:2])
            positions = _source_positions(sofa, shape[0])
            if not all(np.isfinite(values).all() for values in (responses, delays, positions)):
                raise ValueError("some of its responses, delays or positions are not numbers")
            return responses, delays, float(rates[0]), positions
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise SbmError(f"Cannot read {path} as a SOFA head: {error}", _REMEDY) from error


def _usable(responses: Array, positions: Array) -> Array:
    """Indices of the measurements to use: one per direction, the farthest of several."""
    distances = np.linalg.norm(positions, axis=1)
    sounding = np.flatnonzero((np.abs(responses).max(axis=2).min(axis=1) > 0) & (distances > 0))
    if not len(sounding):
        return sounding
    # Near-field shells differ from the far field by more than neighbours within a shell do.
    far = sounding[distances[sounding] > 0.75 * np.quantile(distances[sounding], 0.9)]
    far = far[np.argsort(-distances[far].round(2), kind="stable")]
    return far[distinct_directions(positions[far] / distances[far, None])]


def read_sofa(path: Path) -> SofaHead:
    """The head in `path`, at 16 kHz, with its left-right sign checked against its own data."""
    responses, delays, rate, positions = _read(path)
    used = _usable(responses, positions)
    if len(used) < MIN_DIRECTIONS:
        raise SbmError(
            f"{path} has responses for only {len(used)} directions",
            "Give a head that was measured over the range to calibrate",
        )
    responses, delays, positions = responses[used], delays[used], positions[used]
    vectors = positions / np.linalg.norm(positions, axis=1, keepdims=True)

    size = np.abs(responses)
    onsets = (size >= ONSET * size.max(axis=2, keepdims=True)).argmax(axis=2)
    first = onsets.min(axis=1)
    before, after = round(LEAD_S * rate), round(KEPT_S * rate)
    taps = np.arange(-before, after)
    padded = np.pad(responses, ((0, 0), (0, 0), (before, after)))
    direct = np.take_along_axis(padded, (first + before)[:, None, None] + taps, axis=2)
    direct *= np.clip(np.minimum(2 * (taps + before), after - taps) / (FADE_S * rate), 0, 1)

    # The transform at our own frequencies is the resampling, exact for any rate.
    spectra = direct @ (delayed(taps / rate) * (rate / 2 > FREQUENCIES))
    arrivals = (onsets + delays) / rate
    centre = float(np.median(arrivals))
    starts = (first[:, None] + delays) / rate - centre
    # Where the source's distance or the trimming varies, only the ears' difference means anything.
    common = arrivals.mean(axis=1, keepdims=True) - centre
    common -= np.clip(common, -LEAD_S / 4, LEAD_S / 4)
    spectra *= delayed(starts - common)

    energy = (np.abs(spectra) ** 2).sum(axis=2)
    mirrored = _is_mirrored(path, vectors, np.log(energy[:, 0] / energy[:, 1]), _tdoa_s(spectra))
    if mirrored:
        vectors = vectors * [1, -1, 1]
    spectra /= np.sqrt(energy.mean() * 2 / TAPS)
    has_room = bool((direct**2).sum() < 0.95 * (responses**2).sum())
    return SofaHead(MeasuredHead(vectors, spectra, arrivals - centre - common), mirrored, has_room)


def _tdoa_s(spectra: Array) -> Array:
    """(M,) seconds by which the first ear hears each source before the second."""
    cross = spectra[:, 0] * spectra[:, 1].conj()
    return LAGS_S[(cross @ delayed(LAGS_S).T).real.argmax(axis=1)]


def _is_mirrored(path: Path, vectors: Array, left_over_right: Array, tdoa_s: Array) -> bool:
    """Whether sources said to be on the left are louder in the right ear.

    Microphones in the open are equally loud, and there the earlier one decides.
    """
    side = vectors[:, 1]
    for cue, least in ((left_over_right, MIN_SHADOW), (tdoa_s, MIN_TDOA_S)):
        varies = side.std() > 0.05 and cue.std() > least
        if varies and abs(sidedness := np.corrcoef(side, cue)[0, 1]) >= MIN_SIDEDNESS:
            return bool(sidedness < 0)
    raise SbmError(
        f"In {path} neither the louder ear nor the earlier one follows the source's side, so left "
        "and right cannot be checked",
        "Give a head with two ears, measured on both sides, with x forward and y left",
    )
