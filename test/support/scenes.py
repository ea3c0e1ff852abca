"""Someone calibrates a simulated robot: with a marker on a loudspeaker, or by talking."""

from dataclasses import dataclass

import cv2
import numpy as np

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.simulation.picture import paste, resized, wall
from sbm_ros.simulation.room import spread_over
from sbm_ros.simulation.samples import portraits, speech
from sbm_ros.simulation.scene import CAMERA, Scene, Video, mouth_opening
from sbm_ros.simulation.studio import DISTANCE
from sbm_ros.vision.marker import CELLS, Marker, marker_image

QUIET = 2.5  # seconds of silence before the tour
PLAIN_MARKER = Marker()


@dataclass(frozen=True)
class Tour:
    """A source that pauses at each of `places` (N, 2), in pixels, and moves on to the next."""

    places: np.ndarray
    pause: float = 1.4
    move: float = 0.5

    @classmethod
    def across(cls, count, low=(55, 55), high=(585, 425), **timing):
        """Row by row over the picture, back and forth."""
        places = spread_over(np.transpose([low, high]), count)
        rows = ((places[:, 1] - low[1]) / (high[1] - low[1] + 1) * np.sqrt(count / 2)).astype(int)
        return cls(places[np.lexsort((places[:, 0] * (-1) ** rows, rows))], **timing)

    @property
    def seconds(self):
        return QUIET + len(self.places) * (self.pause + self.move)

    def between(self, values, time):
        """One value for each place, eased from one to the next as the source moves."""
        stop, into = divmod(max(time - QUIET, 0), self.pause + self.move)
        here, there = (values[min(int(stop) + step, len(values) - 1)] for step in (0, 1))
        share = np.sin(np.pi / 2 * max(into - self.pause, 0) / self.move) ** 2
        return here + share * (there - here)

    def pixel(self, time):
        return self.between(self.places, time)


def _heard(tour, sound, studio, camera, distances):
    heard = studio.walk(
        sound,
        lambda time: camera.directions(tour.pixel(time)),
        lambda time: tour.between(distances, time),
    )
    return heard + studio.background(len(sound))


def draw_marker(image, camera, marker, pixel, distance, turn=(0, 0, 0)):
    """Draw the sheet so that its loudspeaker is at `pixel`, turned by a rotation vector.

    The geometry is OpenCV's, and shares nothing with the code that reads the marker.
    """
    lens = camera.matrix, camera.distortion
    until = (cv2.TERM_CRITERIA_COUNT, 50, 0)

    def rays(pixels):
        points = np.reshape(pixels, (-1, 1, 2)).astype(float)
        return cv2.convertPointsToHomogeneous(
            cv2.undistortPointsIter(points, *lens, None, None, until)
        )[:, 0]

    rotation = cv2.Rodrigues(np.array(turn, float))[0]
    ray = rays(pixel)[0]
    centre = ray * distance / np.linalg.norm(ray) - rotation @ [
        marker.offset[0],
        -marker.offset[1],
        0,
    ]
    plane = np.column_stack([rotation[:, :2] * marker.size, centre])
    outline = 0.7 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    outline = np.column_stack([outline, np.ones(4)]) @ plane.T
    outline = cv2.projectPoints(outline, np.zeros(3), np.zeros(3), *lens)[0][:, 0]
    left, top = np.clip(outline.min(axis=0) - 2, 0, camera.size).astype(int)
    right, bottom = np.clip(outline.max(axis=0) + 2, 0, camera.size).astype(int)
    if right == left or bottom == top:
        return
    # Every fourth pixel's ray is exact, which is plenty for a lens, and the rest lie between.
    rows, columns = (bottom - top + 3) // 4 + 2, (right - left + 3) // 4 + 2
    grid = np.stack(np.meshgrid(left + 4 * np.arange(columns), top + 4 * np.arange(rows)), -1) - 2.5
    on_sheet = rays(grid) @ np.linalg.inv(plane).T
    cell = 10
    on_sheet = on_sheet[:, :2] / on_sheet[:, 2:] * CELLS * cell + (CELLS / 2 + 1) * cell - 0.5
    on_sheet = cv2.resize(on_sheet.reshape(rows, columns, 2).astype(np.float32), None, fx=4, fy=4)
    sheet = np.pad(marker_image(cell), cell, constant_values=255)
    sheet = cv2.cvtColor((25 + 0.8 * sheet).astype(np.uint8), cv2.COLOR_GRAY2BGR)
    image[top:bottom, left:right] = cv2.remap(
        sheet,
        on_sheet[4 : 4 + bottom - top, 4 : 4 + right - left].copy(),
        None,
        cv2.INTER_LINEAR,
        image[top:bottom, left:right].copy(),
        cv2.BORDER_TRANSPARENT,
    )


def marker_scene(
    tour, studio, marker=PLAIN_MARKER, camera=CAMERA, distance=DISTANCE, fps=10, outward=False
):
    """Silence, then noise from a hand-held loudspeaker whose marker tilts, turns and trembles.

    `outward` turns the sheet so that the loudspeaker can reach the picture's edges.
    """
    rng, count = studio.rng, len(tour.places)
    noise = rng.standard_normal(round(tour.seconds * RATE))
    noise[: round((QUIET - 0.3) * RATE)] = 0
    distances = distance + rng.normal(0, 0.05, count)
    turns = rng.uniform(-1, 1, (count, 3)) * np.radians([20, 20, 15])
    if outward:
        right, down = (tour.places / camera.size - 0.5).T
        turns[:, 2] = np.arctan2(down, right) + np.arctan2(marker.offset[1], marker.offset[0])
    room = wall(*camera.size)
    grain = rng.integers(0, 7, (camera.height + 16, camera.width, 3), np.uint8)

    def draw(time):
        image = room.copy()
        tremor = 0.7 * np.sin(np.array([23.0, 31.0]) * time)
        pose = tour.between(distances, time), tour.between(turns, time)
        draw_marker(image, camera, marker, tour.pixel(time) + tremor, *pose)
        shift = round(time * fps) * 7 % 16
        return cv2.add(cv2.GaussianBlur(image, (3, 3), 0.7), grain[shift : shift + camera.height])

    audio = _heard(tour, noise, studio, camera, distances)
    return Scene(audio, Video(draw, tour.seconds, fps), camera, ())


def talking_scene(tour, studio, camera=CAMERA, distance=DISTANCE, fps=15, clip=None):
    """Silence, then one person who talks all along the tour.

    `clip` is a filmed talker, as (sound, function from a time to a Portrait). Without it a
    photograph's jaw moves.
    """
    face = resized(portraits()[0], 80)
    samples = round((tour.seconds - QUIET) * RATE)
    voice = speech(samples / RATE) if clip is None else np.resize(clip[0], samples)
    voice = np.pad(voice, (round(QUIET * RATE), 0))
    room = wall(*camera.size)

    def draw(time):
        image = room.copy()
        if clip is None:
            paste(image, face, tour.pixel(time), mouth_opening(voice, time))
        else:
            paste(image, clip[1](max(time - QUIET, 0)), tour.pixel(time))
        return image

    distances = distance + studio.rng.normal(0, 0.05, len(tour.places))
    audio = _heard(tour, voice, studio, camera, distances)
    return Scene(audio, Video(draw, tour.seconds, fps), camera, ())


def feed(calibrator, audio, frames, video_delay=0.0, lost=None):
    """Give `calibrator` the sound in 20 ms blocks, less the span `lost`, and the frames."""
    events = [(time + video_delay, time, image) for time, image in frames]
    for index in range(0, audio.shape[1], 320):
        if lost is None or not lost[0] <= index / RATE < lost[1]:
            block = AudioBlock(audio[:, index : index + 320], index, index / RATE)
            events.append((block.time + 0.02, None, block))
    for _, time, item in sorted(events, key=lambda event: event[0]):
        if time is None:
            calibrator.push_audio(item)
        else:
            calibrator.push_image(time, item)
    calibrator.finish()
