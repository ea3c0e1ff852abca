"""The odds that a voice is a face's, from where the mouth is and how it moves."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sbm_ros.core.camera import Camera, same_shape
from sbm_ros.fusion.face_prediction import UNKNOWN_MOTION, PredictedFace
from sbm_ros.localization.sources import Source

Size = tuple[int, int]

# The camera and the microphones never agree better than this, whatever the localizer claims.
AZIMUTH_FLOOR = math.radians(0.8)
# Another room or distance shifts the elevation by some 4 degrees, which no covariance foresees.
ELEVATION_FLOOR = math.radians(5.0)
# The error of the mouth's place, with the parallax from ears to camera, in face widths.
MOUTH_ERROR = 0.15
# Degrees of freedom of the Student distribution of the azimuth's error.
AZIMUTH_TAILS = 6.0
# The elevation's has fewer, since it is often far off.
ELEVATION_TAILS = 2.0
# A voice with no face comes from anywhere in this wide a range of azimuth.
AZIMUTH_RANGE = math.radians(180)
# Its elevation lies between that of a seated child and of an adult who stands close.
ELEVATION_RANGE = math.radians(60)
# A mouth that moves multiplies its face's odds by up to this, and one that pauses divides them.
MOTION_ODDS = 5.0
# A still mouth is this much less likely again to own a second voice beside a mouth that moves:
# the picture then shows who talks, and a second voice is often the first one's echo.
RIVAL_ODDS = 0.1
# A mouth is surely still below this level of motion.
STILL = 0.2
# A mouth is surely moving above this level.
MOVING = 0.6
# The most that a mouth gets which is clearly seen and has stayed still. The voice then comes from
# behind the head, or from someone hidden.
SILENT_ODDS = 0.01
# A voice keeps the face that it had unless another is this many times likelier.
PERSISTENCE_ODDS = 3.0
# A voice outside the calibrated range is put near the range's edge, and may be this far beyond.
OUTSIDE_ERROR = math.radians(4.0)
# Direction alone gives such a voice at most these odds.
OUTSIDE_ODDS = 0.5
# A mouth that plainly talks gives it at most these.
OUTSIDE_TALKING_ODDS = 10.0


@dataclass(frozen=True)
class PlacedVoice:
    """A source with its pixels in the video's picture."""

    source: Source
    scale: tuple[float, float] | None
    """Pixels a radian around it, across and down. None where it has no pixel."""

    def offset(self, mouth: tuple[float, float]) -> tuple[float, float] | None:
        """Azimuth and elevation from the voice to the pixel `mouth`, to first order."""
        u, v = self.source.u, self.source.v
        if u is None or self.scale is None:
            return None
        return (u - mouth[0]) / self.scale[0], 0.0 if v is None else (v - mouth[1]) / self.scale[1]


def place(source: Source, own: Size | None, size: Size | None, live: Camera | None) -> PlacedVoice:
    """`source`, whose pixels are in a picture of size `own`, in one of `size`.

    The model learned its directions through its own camera, so its pixels are resized where they
    can be. The `live` camera, already at `size`, serves a model with none or another shape.
    """
    if live is not None and (own is None or not same_shape(own, live.size)):
        return _projected(source, live)
    if own is None or size is None or source.u is None or source.pixel_covariance is None:
        return PlacedVoice(source, None)
    covariance = source.pixel_covariance
    if size != own:
        zoom = np.divide(size, own)
        covariance = covariance * np.outer(zoom, zoom)
        u, v = source.u * float(zoom[0]), None if source.v is None else source.v * float(zoom[1])
        source = replace(source, u=u, v=v, pixel_covariance=covariance)
    # The two covariances are of one error, so their ratio is the lens's local scale.
    across, down = (_scale(covariance.item(n, n), source.covariance.item(n, n)) for n in (0, 1))
    return PlacedVoice(source, (across, down or across) if across else None)


def _scale(pixel_variance: float, variance: float) -> float:
    """Pixels a radian, or zero where these do not tell."""
    ratio = pixel_variance / variance if variance else 0.0
    return math.sqrt(ratio) if 0 < ratio < math.inf else 0.0


def _projected(source: Source, camera: Camera) -> PlacedVoice:
    direction = np.array([source.azimuth, source.elevation or 0.0])
    pixel, jacobian = camera.project(direction)
    if not np.isfinite(jacobian).all():
        unseen = replace(source, u=None, v=None, pixel_covariance=None, in_image=False)
        return PlacedVoice(unseen, None)
    across, down = np.linalg.norm(jacobian, axis=0).tolist()
    if source.elevation is None:
        jacobian[1] = 0
    seen = replace(
        source,
        u=float(pixel[0]),
        v=None if source.elevation is None else float(pixel[1]),
        pixel_covariance=jacobian @ source.covariance @ jacobian.T,
        in_image=bool(camera.contains(pixel)),
    )
    return PlacedVoice(seen, (across, down))


def pair_odds(voice: PlacedVoice, predicted: PredictedFace, rival: float, persists: bool) -> float:
    """The odds of `voice` being this face's, against its having no face or being no voice.

    `rival` is the most that any mouth moves while several voices sound, and else zero. `persists`
    is whether the face had this voice before.
    """
    source, motion = voice.source, predicted.motion
    odds = _position_odds(voice, predicted) * predicted.face.score * source.confidence
    odds *= MOTION_ODDS ** (2 * motion - 1) * RIVAL_ODDS ** max(moving(rival) - moving(motion), 0)
    if persists:
        odds *= PERSISTENCE_ODDS
    if source.outside:
        talking = min(max((motion - UNKNOWN_MOTION) / (MOVING - UNKNOWN_MOTION), 0.0), 1.0)
        odds = min(odds, OUTSIDE_ODDS + talking * (OUTSIDE_TALKING_ODDS - OUTSIDE_ODDS))
    if odds > SILENT_ODDS:
        odds *= (SILENT_ODDS / odds) ** predicted.silent
    return float(odds)


def moving(motion: float) -> float:
    """From 0 to 1: how sure it is that a mouth with this level of `motion` moves."""
    return min(max((motion - STILL) / (MOVING - STILL), 0.0), 1.0)


def _position_odds(voice: PlacedVoice, predicted: PredictedFace) -> float:
    """How much likelier `voice` is to come from this mouth than from just anywhere."""
    source, offset = voice.source, voice.offset(predicted.mouth)
    if offset is None or voice.scale is None:
        return 0.0
    spread = (
        math.hypot(MOUTH_ERROR * predicted.face.box[2], predicted.drift) / voice.scale[0]
    ) ** 2
    if source.outside:
        spread += OUTSIDE_ERROR**2
    variance = float(source.covariance[0, 0]) + AZIMUTH_FLOOR**2 + spread
    odds = _student(offset[0], variance, AZIMUTH_TAILS) * AZIMUTH_RANGE
    if source.elevation is not None:
        variance = float(source.covariance[1, 1]) + ELEVATION_FLOOR**2 + spread
        odds *= _student(offset[1], variance, ELEVATION_TAILS) * ELEVATION_RANGE
    return odds if math.isfinite(odds) else 0.0


def _student(error: float, variance: float, tails: float) -> float:
    if not variance > 0:
        return 0.0
    shape = (1 + error * error / variance / tails) ** (-(tails + 1) / 2)
    return float(_student_peak(tails) / math.sqrt(variance) * shape)


@cache
def _student_peak(tails: float) -> float:
    return math.gamma((tails + 1) / 2) / math.gamma(tails / 2) / math.sqrt(tails * math.pi)
