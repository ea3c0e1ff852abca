"""What fusion reports. Angles are in radians: azimuth positive left, elevation up."""

from dataclasses import dataclass

from sbm_ros.localization.sources import Source
from sbm_ros.vision.faces import Face


@dataclass(frozen=True)
class Speaker:
    """A face, speaking or not, or a voice with no face."""

    face: Face | None
    """None for a voice with no face."""
    source: Source | None
    """The voice, with its pixels in the frame's `image_size`. None where none is assigned now."""
    probability: float
    """From 0 to 1: that this face is speaking, or that this voice sounds and has no face."""
    speaking: bool
    """Stays true over the gaps between a face's words. Always true for a voice with no face."""
    azimuth: float | None = None
    """Of the mouth if there is a face, else of the voice. None for a silent face with no camera."""
    elevation: float | None = None
    """None as for the azimuth, and where neither the picture nor the model gives one."""


@dataclass(frozen=True)
class SpeakerFrame:
    """Everyone seen or heard at one step of a stream: the faces, then the voices with no face."""

    time: float
    """That of the `SourceFrame`."""
    index: int
    """That of the `SourceFrame`."""
    speakers: tuple[Speaker, ...]
    image_size: tuple[int, int] | None = None
    """Width and height of the picture that all pixels refer to: the video's, if there is one."""
    main: int | None = None
    """Position in `speakers` of whoever holds the floor. None in silence, or a holder's breath."""
    stream: int = 0
    """That of the `SourceFrame`."""

    @property
    def main_direction(self) -> tuple[float, float] | None:
        """Azimuth and elevation of the main talker, level where the elevation is unknown."""
        talker = None if self.main is None else self.speakers[self.main]
        if talker is None or talker.azimuth is None:
            return None
        return talker.azimuth, talker.elevation or 0.0
