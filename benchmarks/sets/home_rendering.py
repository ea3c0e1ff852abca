"""A scene of home/ on disk: its audio, its video and its truth."""

import cv2
import numpy as np
from scipy import signal

from benchmarks.sets.filmed_faces import MOUTH, empty_picture
from benchmarks.sets.home_stage import SCENE_S, YAW_STEP, small_loudspeaker
from benchmarks.sets.levels import FRAME, levelled
from benchmarks.sets.pinhole import FPS, HEIGHT, HOME_CAMERA, WIDTH
from benchmarks.sets.recorder import LEVEL
from benchmarks.sets.saving import save_table, save_video, save_wav
from benchmarks.sets.shoebox import RATE

SAMPLES = SCENE_S * RATE
# Room for a sound that runs past the scene's end.
SPARE = 8 * RATE
# What a face's crop spans, in metres.
CROP_WIDTH = 0.28


def render_scene(stage, folder, people, events, yaw=None):
    """`people` are places. `yaw` is the head's in degrees, or None if it is still."""
    audio = np.pad(stage.floor(SAMPLES), ((0, 0), (0, SPARE)))
    playback = np.zeros(SAMPLES + SPARE)
    if yaw is None:
        yaw = np.zeros(SAMPLES // YAW_STEP + 1)
    else:
        audio[:, :SAMPLES] += neck_motor(stage, yaw)
    for event in events:
        first = round(event.start * RATE)
        sound = levelled(event.sound) * 10 ** (event.gain_db / 20)
        if event.kind == "robot":
            sent = first - round(stage.home.playback_delay * RATE)
            playback[sent : sent + len(sound)] += sound / 20
            sound = small_loudspeaker(sound)
        for heard in _by_degree(stage, sound, event.place, first, yaw):
            audio[:, first : first + heard.shape[1]] += heard
    save_wav(folder / "audio.wav", audio[:, :SAMPLES])
    if playback.any():
        save_wav(folder / "playback.wav", playback[None, :SAMPLES])
    _save_truth(folder, people, events, yaw)
    pictures = (_picture(stage, people, events, yaw, step) for step in range(SCENE_S * FPS))
    save_video(folder / "video.mp4", pictures)


def _by_degree(stage, sound, place, first, yaw):
    """What is heard of `sound` at each whole degree of yaw, cross-faded as the head turns."""
    turned = np.interp(np.arange(first, first + len(sound)) / YAW_STEP, np.arange(len(yaw)), yaw)
    for degree in range(int(np.floor(turned.min())), int(np.ceil(turned.max())) + 1):
        part = sound * np.maximum(1 - np.abs(turned - degree), 0)
        if part.any():
            yield stage.convolve(stage.response(stage.home.lounge, place, degree), part)


def neck_motor(stage, yaw):
    """A made-up gear whine that follows the neck's speed, and comes through the shell."""
    speed = np.repeat(np.abs(np.diff(yaw)) * RATE / YAW_STEP / 90, YAW_STEP)
    phase = 2 * np.pi * np.cumsum(250 + 450 * speed) / RATE
    tones = sum(np.sin(k * phase) / k for k in range(1, 9))
    whine = (tones + 0.5 * stage.rng.normal(size=len(speed))) * np.sqrt(speed)
    paths = stage.rng.normal(size=(stage.head.channels, 24)) * np.exp(-np.arange(24) / 5)
    heard = signal.fftconvolve(paths, whine[None], axes=1)[:, : len(speed)]
    return heard * 0.3 * LEVEL / np.sqrt((paths**2).sum(1).mean())


def save_head_poses(path, yaw):
    poses = [[i * YAW_STEP / RATE, round(angle, 3), 0] for i, angle in enumerate(yaw)]
    save_table(path, ["t", "yaw_deg", "pitch_deg"], poses)


def _save_truth(folder, people, events, yaw):
    save_head_poses(folder / "head.csv", yaw)
    places = [[who, *place] for who, place in enumerate(people)]
    save_table(folder / "people.csv", ["who", "azimuth_deg", "elevation_deg", "distance_m"], places)
    rows = [
        [*np.round(event.loud(), 2), event.kind, event.who, *np.round(event.place[:2], 2)]
        for event in sorted(events, key=lambda event: event.start)
    ]
    header = ["start_s", "end_s", "kind", "who", "azimuth_deg", "elevation_deg"]
    save_table(folder / "truth.csv", header, rows)


def _picture(stage, people, events, yaw, step):
    picture = empty_picture()
    for who, (azimuth, elevation, distance) in enumerate(people):
        face = stage.faces[who]
        said = (step - round(event.start * FPS) for event in events if event.who == who)
        moving = (face.speaking[i] for i in said if 0 <= i < len(face.speaking))
        place = azimuth - yaw[step * FRAME // YAW_STEP], elevation, distance
        paste_face(picture, next(moving, face.at_rest(step)), place)
    return picture


def paste_face(picture, crop, place):
    """Draw `crop` with its mouth at `place`, as the head has it."""
    azimuth, elevation, distance = place
    u, v = HOME_CAMERA.project(azimuth, elevation)
    if -100 < u < WIDTH + 100:
        scale = HOME_CAMERA.focal * CROP_WIDTH / distance / crop.shape[1]
        where = np.array([[scale, 0, u - scale * MOUTH[0]], [0, scale, v - scale * MOUTH[1]]])
        smooth = cv2.GaussianBlur(crop, (0, 0), 0.35 / scale)
        cv2.warpAffine(smooth, where, (WIDTH, HEIGHT), picture, borderMode=cv2.BORDER_TRANSPARENT)
