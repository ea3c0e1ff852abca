"""What a head hears and sees of a story while it turns, a moment at a time."""

import math
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from scipy import fft

from sbm_ros.audio.block import RATE
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.data.head_pose_file import HeadPath
from sbm_ros.simulation.picture import paste, resized, wall
from sbm_ros.simulation.room import LENGTH
from sbm_ros.simulation.samples import portraits
from sbm_ros.simulation.scene import Video, mouth_opening
from sbm_ros.simulation.story import Actor, Story
from sbm_ros.simulation.studio import LEVEL, Studio

CHUNK = RATE // 100
NECK_SPEED = math.radians(90)
# The loudspeaker sounds this many samples after it is sent them.
PLAYBACK_DELAY = 1600
# It is this many times as loud as people.
ROBOT_GAIN = 1.5
# The pitch of the gears' whine.
MOTOR_HZ = 600
# The whine's level at full speed, beside a talker's.
MOTOR_LEVEL = 0.2
# Of the played audio, with full scale at 1.
PLAYBACK_LEVEL = 0.05

_SIZE = fft.next_fast_len(LENGTH + CHUNK, real=True)

WIDE_CAMERA = Camera.from_fov(70, 640, 480)
FACE_METRES = 0.22  # a little over life size, so that the demo's picture can be read
# The walls are a cylinder, with this many pixels a degree.
PIXELS = 8
# Left and right edge in degrees, bottom and top in heights of the cylinder's radius, and colour.
FURNITURE = (
    (180, -180, -0.7, -0.42, (92, 118, 150)),  # the floor
    (24, 6, -0.42, 0.3, (62, 88, 128)),  # a door
    (9.5, 8.3, -0.08, -0.055, (150, 205, 225)),  # its handle
    (-8, -24, -0.02, 0.3, (235, 235, 235)),  # a window
    (-9, -15.6, 0.0, 0.28, (235, 205, 160)),
    (-16.4, -23, 0.0, 0.28, (235, 205, 160)),
    (70, 58, 0.05, 0.25, (110, 140, 95)),  # two pictures
    (-57, -68, 0.0, 0.27, (105, 105, 175)),
)


class TurningHead:
    """Call `advance` until it is `done`. The neck moves towards `goal` at its one speed."""

    def __init__(self, story: Story, studio: Studio) -> None:
        self._studio, self._length = studio, round(story.seconds * RATE) // CHUNK * CHUNK
        self._tracks = {actor: story.track(actor) for actor in story.actors}
        self._spectra: dict[tuple[Actor, int], Array] = {}
        self._gains = {actor: self._gain(actor) for actor in story.actors}
        self._heard = np.pad(studio.background(self._length), ((0, 0), (0, _SIZE)))
        self._yaws = [0.0]
        spoken = sum(track for actor, track in self._tracks.items() if actor.kind == "robot")
        sent = np.broadcast_to(PLAYBACK_LEVEL * spoken, round(story.seconds * RATE))
        self.playback: Array = np.pad(sent, (0, PLAYBACK_DELAY))[PLAYBACK_DELAY:].astype(np.float32)
        """(n,) what the loudspeaker is sent."""
        self.goal = 0.0
        self.index = 0
        """Samples heard so far."""

    @property
    def yaw(self) -> float:
        """In radians, positive to the left."""
        return self._yaws[-1]

    @property
    def done(self) -> bool:
        """Whether the story is over."""
        return self.index >= self._length

    @property
    def audio(self) -> Array:
        """(2, n) float32 all that has been heard."""
        return self._heard[:, : self.index]

    @property
    def path(self) -> HeadPath:
        """The poses so far."""
        yaws = np.array(self._yaws)
        return HeadPath(np.arange(len(yaws)) * CHUNK / RATE, yaws, np.zeros(len(yaws)))

    def advance(self) -> Array:
        """(2, CHUNK) float32 the next 10 ms."""
        reach, start = NECK_SPEED * CHUNK / RATE, self.index
        turn = min(max(self.goal - self.yaw, -reach), reach)
        degrees, share = divmod(math.degrees(self.yaw + turn / 2), 1)
        for actor, track in self._tracks.items():
            if (piece := track[start : start + CHUNK]).any():
                near, far = (self._spectrum(actor, int(degrees) + step) for step in (0, 1))
                spectrum = (near + share * (far - near)) * fft.rfft(
                    piece * self._gains[actor], _SIZE
                )
                self._heard[:, start : start + _SIZE] += fft.irfft(spectrum, _SIZE)
        if turn:
            self._heard[:, start : start + CHUNK] += self._motor(abs(turn) / reach)
        self._yaws.append(self.yaw + turn)
        self.index += CHUNK
        return self._heard[:, start : self.index]

    def _response(self, actor: Actor, yaw: float) -> Array:
        room = replace(self._studio.room, yaw=self._studio.room.yaw + yaw)
        return room.response(self._studio.head, actor.direction(yaw), actor.metres)

    def _spectrum(self, actor: Actor, degrees: int) -> Array:
        if (actor, degrees) not in self._spectra:
            response = self._response(actor, math.radians(degrees))
            self._spectra[actor, degrees] = fft.rfft(response, _SIZE)
        return self._spectra[actor, degrees]

    def _gain(self, actor: Actor) -> float:
        energy = float((self._response(actor, 0.0) ** 2).sum(1).mean())
        return LEVEL * (ROBOT_GAIN if actor.kind == "robot" else 1) / math.sqrt(energy)

    def _motor(self, speed: float) -> Array:
        """(2, CHUNK) a made-up whine, which reaches both ears at once through the shell."""
        phase = 2 * np.pi * MOTOR_HZ * (self.index + np.arange(CHUNK)) / RATE
        whine = sum(np.sin(order * phase) / order for order in range(1, 7))
        rattle = 0.4 * self._studio.rng.standard_normal((2, CHUNK))
        return MOTOR_LEVEL * LEVEL * speed * (whine + rattle)


def scripted(story: Story, studio: Studio, reaction: float = 0.25) -> TurningHead:
    """The whole story, as heard by a head that turns to each person `reaction` seconds late."""
    head = TurningHead(story, studio)
    while not head.done:
        for event in story.events:
            if event.actor.kind == "person" and event.start + reaction <= head.index / RATE:
                head.goal = math.radians(event.actor.azimuth_deg)
        head.advance()
    return head


class TurningView:
    """Draws the picture for any time and any turn of the head."""

    def __init__(self, story: Story, camera: Camera = WIDE_CAMERA) -> None:
        self.camera, self._seconds = camera, story.seconds
        self._people = [
            (
                actor,
                resized(
                    portraits()[actor.portrait], camera.matrix[0, 0] * FACE_METRES / actor.metres
                ),
                story.track(actor),
            )
            for actor in story.actors
            if actor.portrait is not None
        ]
        self._walls = wall(360 * PIXELS, camera.height)
        for left, right, bottom, top, colour in FURNITURE:
            rows = slice(round(self._row(top)), round(self._row(bottom)))
            self._walls[rows, round((180 - left) * PIXELS) : round((180 - right) * PIXELS)] = colour
        pixels = np.stack(np.meshgrid(np.arange(camera.width), np.arange(camera.height)), axis=-1)
        azimuths, elevations = np.moveaxis(camera.directions(pixels), -1, 0)
        self._columns = ((180 - np.degrees(azimuths)) * PIXELS).astype(np.float32)
        self._rows = self._row(np.tan(elevations)).astype(np.float32)

    def draw(self, time: float, yaw: float) -> Array:
        """(height, width, 3) uint8 BGR"""
        columns = self._columns - np.float32(math.degrees(yaw) * PIXELS)
        image = cv2.remap(
            self._walls, columns, self._rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP
        )
        for actor, face, track in self._people:
            mouth = self.camera.pixels(actor.direction(yaw))
            if abs(mouth[0] - self.camera.width / 2) < self.camera.width:  # also false for NaN
                paste(image, face, mouth, mouth_opening(track, time))
        return image

    def video(self, path: HeadPath) -> Video:
        """The pictures of a head that moves so."""
        return Video(lambda time: self.draw(time, path.yaw(time)), self._seconds)

    def _row(self, height: Any) -> Any:
        return (0.5 - height / 1.4) * self.camera.height
