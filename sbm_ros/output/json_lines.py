"""The JSON that `sbm localize`, `track` and `run` print."""

import math
from typing import Any

import numpy as np

from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.sources import Source, SourceFrame
from sbm_ros.vision.faces import Face


def rounded(value: float | None, digits: int) -> float | None:
    """A plain float with no negative zero, or None for what is not a finite number."""
    return None if value is None or not math.isfinite(value) else round(float(value), digits) + 0.0


def source_json(source: Source) -> dict[str, Any]:
    """What the model cannot give is None."""
    covariance = source.pixel_covariance
    elevation = None if source.elevation is None else math.degrees(source.elevation)
    line: dict[str, Any] = {} if source.id is None else {"id": int(source.id)}
    return line | {
        "u": rounded(source.u, 2),
        "v": rounded(source.v, 2),
        "azimuth_deg": rounded(math.degrees(source.azimuth), 3),
        "elevation_deg": rounded(elevation, 3),
        "pixel_covariance": (
            None
            if covariance is None or not np.isfinite(covariance).all()
            else [[rounded(entry, 3) for entry in row] for row in (covariance + covariance.T) / 2]
        ),
        "confidence": rounded(source.confidence, 3),
        "in_image": bool(source.in_image),
        "outside": source.outside,
        "kind": source.kind,
    }


def step_json(t: float, sources: SourceFrame, speakers: SpeakerFrame) -> dict[str, Any]:
    """One step. Sources are in the model's pixels, and faces in the video's."""
    main = speakers.main_direction
    return {
        "t": round(t, 4),
        "sources": [source_json(source) for source in sources.sources],
        "faces": [
            _face_json(speaker, speaker.face)
            for speaker in speakers.speakers
            if speaker.face is not None
        ],
        "talker": None
        if main is None
        else {"azimuth_deg": _degrees(main[0]), "elevation_deg": _degrees(main[1])},
    }


def _degrees(angle: float) -> float:
    return round(math.degrees(angle), 3) + 0.0


def _face_json(speaker: Speaker, face: Face) -> dict[str, Any]:
    return {
        "id": int(face.id),
        "u": round(float(face.mouth[0]), 1),
        "v": round(float(face.mouth[1]), 1),
        "speaking": bool(speaker.speaking),
        "probability": round(float(speaker.probability), 3),
        "source_id": None if speaker.source is None else speaker.source.id,
        "box": [round(float(side), 1) for side in face.box],
    }
