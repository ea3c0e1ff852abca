"""The two ways to label a sound from the picture: a marker on a loudspeaker, or a talking face.

T counts frames of 64 ms, half overlapping, and B bands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Protocol

import numpy as np

from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import FeatureSettings, bin_power, stft
from sbm_ros.audio.input.health import CLIPPED_FRACTION
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.vision.face_tracking import FaceTracker
from sbm_ros.vision.marker import Marker, MarkerFinder, side_length

FRAMES = FeatureSettings(window=1024, hop=512)
BAND_EDGES = (300, 700, 1500, 3000, 6000)  # hertz: what a phone's loudspeaker plays
STEADY_DB = 3.5  # four times the spread of a steady noise's level in the narrowest band
ABOVE_ROOM_DB = 10.0  # the room then moves the ears' level difference by well under a decibel
MIN_COHERENCE = 0.08  # a loudspeaker gives over 0.15 in a very live room, and hiss under 0.03
MAX_TILT_DB = 18.0  # from the lowest band to the highest: most rooms' own noise falls more steeply
MIN_NOISE_DB = -60.0  # below full scale; hiss that two inputs share is coherent too, but fainter
DIGITAL_SILENCE_DB = -120.0

MIN_VOICED = 0.5  # of a sample's frames: fluent speech fills more, a cough or a knock less
MIN_MOUTH_MOTION = 0.35  # on average while the voice sounds; a resting face stays near zero


class Hint(Enum):
    """The calibrator's state, as the user reads it."""

    NO_AUDIO = "No audio yet: check the microphone's driver and topic"
    NO_PICTURES = "No pictures yet: check the camera's driver and topic"
    CLOCKS_APART = (
        "Audio and pictures are not of the same time: check both drivers and their clocks"
    )
    AUDIO_LOST = "Some audio was lost: lighten the load on this computer or the network"
    CLIPPED = "The sound is clipped: turn it or the microphones' gain down"
    TAKING = "Taking samples: carry on"
    MOVING = "Hold still for a second"
    MOVE_ON = "Done here: move to a place that needs samples"
    ALREADY_TAKEN = "This part of the recording is in the data set already"
    OUT_OF_PICTURE = "The source is outside the picture: move towards the middle"
    NO_MARKER = "No marker in view: show all of it, well lit and not mirrored"
    SEVERAL_MARKERS = "The marker is in view more than once: cover the copy, screen or mirror"
    NO_NOISE = "The noise is not heard above the room: play it, or turn it up"
    DISTURBED = "The sound is not the noise alone: play the noise, and do not talk"
    NO_FACE = "No face in view: look at the camera"
    SEVERAL_FACES = "Several faces are in view: only the talker may be seen"
    NO_SPEECH = "No speech is heard: keep talking, a little louder"
    MOUTH_STILL = "A sound is heard, but the mouth in view is not moving: speak to the camera"
    MOUTH_UNSEEN = "The lips cannot be followed: come closer, or raise the camera's frame rate"


@dataclass(frozen=True)
class Sound:
    """A summary of a short stretch of binaural audio."""

    levels: Array
    """(T, B) power density in dB, such that white noise reads its RMS level below full scale."""
    coherence: float
    """From 0 to 1: how much of the sound comes from one place."""
    clipped: bool

    @classmethod
    def of(cls, audio: Array) -> "Sound":
        """Summarise `audio` (C, n), at least a quarter of a second."""
        spectra = stft(audio, FRAMES)
        power = bin_power(spectra)
        edges = np.searchsorted(FRAMES.frequencies, BAND_EDGES)
        bands = np.add.reduceat(power.mean(axis=0), edges, axis=1)[:, :-1] / np.diff(edges)
        upper = np.s_[..., edges[1] : edges[-2]]
        cross = np.abs((spectra[0] * spectra[1].conj())[upper].mean(axis=0, dtype=complex)) ** 2
        coherence = (cross / power[:2][upper].mean(axis=1, dtype=float).prod(axis=0)).mean()
        return cls(
            10 * np.log10(bands / (0.375 * FRAMES.window)),
            float(coherence - 1 / len(bands)),  # less what chance gives in so few frames
            bool((np.abs(audio) > 0.99).mean() > CLIPPED_FRACTION),
        )

    @property
    def times(self) -> Array:
        """(T,) each frame's middle, in seconds from the start."""
        return (np.arange(len(self.levels)) * FRAMES.hop + FRAMES.window / 2) / RATE

    @property
    def bands(self) -> Array:
        """(B,) each band's usual level."""
        return np.median(self.levels, axis=0)

    @property
    def level(self) -> float:
        """The mean of `bands`."""
        return float(self.bands.mean())

    @property
    def steady(self) -> bool:
        """Nothing starts, stops, knocks or speaks."""
        smoothed = (self.levels[:-2] + self.levels[1:-1] + self.levels[2:]) / 3
        return bool(np.abs(smoothed - self.bands).max() < STEADY_DB)

    @property
    def broadband(self) -> bool:
        """Loud and bright enough to be the calibration noise."""
        return bool(self.bands[0] - self.bands[-1] < MAX_TILT_DB and self.level > MIN_NOISE_DB)

    @property
    def from_one_place(self) -> bool:
        """Neither diffuse, nor hiss, nor a source on the move."""
        return self.coherence > MIN_COHERENCE

    def stands_out(self, room: "Sound") -> bool:
        """Well above the empty room in most bands."""
        return bool(np.median(self.bands - room.bands) > ABOVE_ROOM_DB)

    def voiced(self, room: "Sound | None") -> Array:
        """(T,) bool: the frames that hold more than the room, or than the gaps between words."""
        floor = np.quantile(self.levels, 0.1, axis=0) if room is None else room.bands
        return (self.levels - floor).max(axis=1) > ABOVE_ROOM_DB


@dataclass(frozen=True)
class SeenSource:
    """The source in one picture."""

    time: float
    pixel: Array = field(repr=False)
    """(2,) the loudspeaker or the mouth."""
    size: float
    """The marker's side or the face's width, in pixels: a ruler at the source's distance."""
    mouth_motion: float | None = None


@dataclass(frozen=True)
class Rules:
    """When a source has been still enough. Drifts are from its mean place, in `SeenSource.size`."""

    drift: float
    """The most that a full-length sample allows."""
    short_drift: float
    """The most that the shortest sample allows."""
    margin: float
    """Seconds of stillness before and after a sample, for echoes and for stamps that are off."""
    repeats: int
    """Samples in a row at one place."""
    per_cell: int
    """Samples wanted in each cell of the picture."""
    enough: float
    """The share of all wanted samples that makes a good model."""
    plays_noise: bool = False
    """A steady sound may then be the source, and not the room."""


class Method(Protocol):
    """A way to find the source in a picture and to know that the sound is its own."""

    @property
    def rules(self) -> Rules: ...

    def see(self, time: float, bgr: Array, camera: Camera | None) -> SeenSource | Hint:
        """The one source in a picture, or why there is none."""

    def label(
        self, sound: Sound, start: float, seen: Sequence[SeenSource], room: Sound | None
    ) -> Array | Hint:
        """The (2,) pixel of a sound that began at `start`, or why it is no sample."""


class MarkerMethod:
    """White noise from a loudspeaker that carries the marker."""

    # A hand holds the marker to about a centimetre. The picture's edges are hard to reach.
    rules = Rules(
        drift=0.08,
        short_drift=0.08,
        margin=0.1,
        repeats=1,
        per_cell=3,
        enough=0.9,
        plays_noise=True,
    )

    def __init__(self, marker: Marker) -> None:
        self._marker, self._finder = marker, MarkerFinder()

    def see(self, time: float, bgr: Array, camera: Camera | None) -> SeenSource | Hint:
        found = self._finder.find(bgr)
        if len(found) != 1:
            return Hint.SEVERAL_MARKERS if found else Hint.NO_MARKER
        pixel = self._marker.loudspeaker(found[0], camera)
        if not np.isfinite(pixel).all():
            return Hint.OUT_OF_PICTURE
        return SeenSource(time, pixel, side_length(found[0]))

    def label(
        self, sound: Sound, start: float, seen: Sequence[SeenSource], room: Sound | None
    ) -> Array | Hint:
        if room is not None and not sound.stands_out(room):
            return Hint.NO_NOISE
        if not sound.steady:
            return Hint.DISTURBED
        if not (sound.broadband and sound.from_one_place):
            return Hint.NO_NOISE
        return np.median([sighting.pixel for sighting in seen], axis=0)


class FaceMethod:
    """Speech from the only face in view."""

    # People sway as they talk, and a slow walk still gives short samples. Speech fills fewer bins
    # than noise, so more is wanted; the top row is out of a mouth's reach when the face is near.
    rules = Rules(drift=0.2, short_drift=0.6, margin=0.0, repeats=5, per_cell=6, enough=0.7)

    def __init__(self, tracker: FaceTracker) -> None:
        self._tracker = tracker

    def see(self, time: float, bgr: Array, camera: Camera | None) -> SeenSource | Hint:
        faces = self._tracker.push(time, bgr).faces
        if len(faces) != 1:
            return Hint.SEVERAL_FACES if faces else Hint.NO_FACE
        return SeenSource(time, np.array(faces[0].mouth), faces[0].box[2], faces[0].mouth_motion)

    def label(
        self, sound: Sound, start: float, seen: Sequence[SeenSource], room: Sound | None
    ) -> Array | Hint:
        voiced = sound.voiced(room)
        if sound.steady or voiced.mean() < MIN_VOICED:
            return Hint.NO_SPEECH
        moments, times = start + sound.times[voiced], [sighting.time for sighting in seen]
        measured = [
            (sighting.time, sighting.mouth_motion)
            for sighting in seen
            if sighting.mouth_motion is not None
        ]
        if 2 * len(measured) < len(seen):
            return Hint.MOUTH_UNSEEN
        if np.interp(moments, *np.transpose(measured)).mean() < MIN_MOUTH_MOTION:
            return Hint.MOUTH_STILL
        track = np.array([sighting.pixel for sighting in seen])
        return np.array([np.interp(moments, times, axis).mean() for axis in track.T])
