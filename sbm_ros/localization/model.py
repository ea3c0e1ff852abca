"""A trained model: all that inference needs, and how the training went."""

from __future__ import annotations

import importlib
from dataclasses import asdict, dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Any

from sbm_ros.audio.echo.signature import OwnVoice
from sbm_ros.audio.frame import FeatureSettings
from sbm_ros.audio.noise_floor import measure_noise_floor
from sbm_ros.audio.trim import Trim
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import Channels, Microphones
from sbm_ros.localization.interface import DirectionModel

if TYPE_CHECKING:
    from sbm_ros.core.camera import Camera

# Each names a module of this package, which has a `DirectionModel` class of this name.
METHODS = {"default": "DefaultMapping", "paper": "PaperMapping", "phat": "PhatMapping"}


@dataclass(frozen=True)
class Finding:
    """Something about the training data that the user can put right."""

    kind: str
    """A fixed word for scripts; docs/commands.md lists them."""
    cause: str
    remedy: str
    files: tuple[str, ...] = ()


@dataclass(frozen=True)
class Report:
    """The cross-validated error, and the findings."""

    recordings: int = 0
    """How many were given."""
    used: int = 0
    """How many of them the model was fitted to."""
    azimuth_error_deg: float | None = None
    """Mean absolute error on held-out recordings, over those used."""
    elevation_error_deg: float | None = None
    """The same; None where the model gives no elevation."""
    findings: tuple[Finding, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """As plain data."""
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Report:
        """The inverse of `to_json`. Raises KeyError, TypeError or ValueError on anything else."""
        errors = (data["azimuth_error_deg"], data["elevation_error_deg"])
        azimuth, elevation = (None if error is None else float(error) for error in errors)
        findings = tuple(
            Finding(str(f["kind"]), str(f["cause"]), str(f["remedy"]), tuple(map(str, f["files"])))
            for f in data["findings"]
        )
        return cls(int(data["recordings"]), int(data["used"]), azimuth, elevation, findings)


@dataclass(frozen=True)
class Model:
    """One head's map from sound to direction."""

    method: str
    """A key of `METHODS`."""
    mapping: DirectionModel
    settings: FeatureSettings
    noise_floor: Array | None
    """(F,) the room's background at calibration, if it was recorded."""
    camera: Camera | None
    """None where the labels were angles and no camera was given."""
    calibrated: Array
    """(2, 2) the least and greatest azimuth of the training labels, then their elevation."""
    report: Report = field(default_factory=Report)
    own_voice: OwnVoice | None = None
    """How the robot's loudspeaker sounds, if that was recorded."""
    channels: Channels | None = None
    """The sound card's channel for each microphone. None for the first ones, in order."""
    trim: Trim | None = None
    """What `sbm adapt` found the microphones to need."""

    def trimmed(self, audio: Array) -> Array:
        """A whole recording (C, n), as the microphones would have given it at calibration."""
        return audio if self.trim is None else self.trim.whole(audio)

    def floor_of(
        self, noise: Array | None, settings: FeatureSettings | None = None
    ) -> Array | None:
        """(F,) the noise floor: that of the empty room's recording `noise`, or else its own."""
        if noise is None:
            return self.noise_floor
        return measure_noise_floor(self.trimmed(noise), settings or self.settings)

    @property
    def microphones(self) -> Microphones:
        """Which channels to read where the user names none."""
        count = self.mapping.microphones
        return Microphones(self.channels or tuple(range(count)), count=count)


def method_module(method: str) -> ModuleType:
    """The module that implements `method`. Only that one is imported."""
    if not isinstance(method, str) or method not in METHODS:
        raise SbmError(f"There is no method {method!r}", f"Choose one of {', '.join(METHODS)}")
    return importlib.import_module(f"sbm_ros.localization.{method}")
