"""The three ways to calibrate, each judged on speech that it never heard."""

import subprocess
import sys
import tempfile
from pathlib import Path

import av
import numpy as np

from benchmarks.sets.originals import GRID_CLIPS, KU100, KU100_NEAR, Originals
from benchmarks.tables import FIGURES, write_table
from sbm_ros.audio.block import RATE
from sbm_ros.audio.resampling import resample
from sbm_ros.core.camera import Camera
from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags.writing import write_bag
from sbm_ros.data.dataset import read_dataset, write_labels
from sbm_ros.data.media import read_binaural
from sbm_ros.data.video import read_video
from sbm_ros.simulation.picture import resized
from sbm_ros.simulation.room import Room
from sbm_ros.simulation.samples import Portrait
from sbm_ros.simulation.sofa import read_sofa
from sbm_ros.simulation.studio import Studio
from sbm_ros.training.evaluation import judge, summarise
from sbm_ros.training.trainer import train
from sbm_ros.vision.face_tracking import FaceTracker
from sbm_ros.vision.marker import Marker

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "test"))  # the tests render the same tours, only shorter

# Where the head of the `lab` sets stands, so that their speech can judge a tour rendered here.
LAB = Room((6.2, 4.9, 2.9), (2.3, 2.1, 1.45), np.radians(10), 0.25)
DISTANCE = 2.0
MARKER = Marker(0.08, (0.07, 0.0))
WRONG_DRAWS = 3
FPS = 25


def sbm(*arguments):
    command = [sys.executable, "-m", "sbm_ros", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=sys.stderr, cwd=ROOT)


def errors(training, test, camera):
    """Mean azimuth and elevation error in degrees on the set `test`, with every source found."""
    model = train([training], camera=camera)
    summary = summarise(
        [
            judge(model, read_binaural(recording.path), camera.directions(recording.labels))
            for recording in read_dataset(test).recordings
        ]
    )
    if summary.missed:
        raise SbmError(f"{summary.missed} sources of {test} were missed", "Look at why")
    return np.array([summary.azimuth_error_deg, summary.elevation_error_deg])


def row(what, values, form="{:.2f}"):
    return what, " / ".join(map(form.format, values))


def lab_studio(originals, seed=0):
    return Studio(read_sofa(originals.path(KU100)).head, LAB, seed)


def with_marker(originals, lab, camera, scratch):
    from support.calibrating import calibrate_through_node, saved_samples
    from support.scenes import Tour, marker_scene

    def render(seed, fps):
        studio = lab_studio(originals, seed)
        scene = marker_scene(tour, studio, MARKER, camera, DISTANCE, fps, outward=True)
        write_bag(scratch / f"tour_{seed}", scene.audio, scene.frames, camera)
        return scratch / f"tour_{seed}", scratch / f"marker_{seed}"

    def without_node(seed):
        bag, folder = render(seed, fps=5)
        flags = "--marker-size", MARKER.size, "--offset", *MARKER.offset
        sbm("calibrate", "--bag", bag, "-o", folder, *flags)
        return errors(folder, lab / "speech", camera)

    tour = Tour.across(100, (30, 30), (610, 450))
    bag, folder = render(seed=0, fps=10)
    calibrate_through_node(bag, folder, MARKER, kill_at=len(tour.places) // 2)
    before = saved_samples(folder)
    calibrate_through_node(bag, folder, MARKER)
    after = saved_samples(folder)
    lost = sum(after.get(name) != saved for name, saved in before.items())
    labels = np.array([recording.labels[0] for recording in read_dataset(folder).recordings])
    misses = np.linalg.norm(labels[:, None] - tour.places, axis=2)
    unsampled = len(tour.places) - len(set(misses.argmin(axis=1)))
    return [
        row(f"Marker: places of 100 with no sample ({len(labels)} taken)", [unsampled], "{}"),
        row("Marker: worst label, in pixels", [misses.min(axis=1).max()]),
        row(f"Marker: samples lost of the {len(before)} before SIGKILL", [lost], "{}"),
        row("Marker: error on `speech`", errors(folder, lab / "speech", camera)),
        *(row(f"The same for session {n + 1}, by `--bag`", without_node(n)) for n in (1, 2)),
    ]


def from_speech(originals, lab, camera, scratch):
    recordings, test = read_dataset(lab / "speech").recordings, lab / "speech_near_far"
    clean, spoiled = errors(lab / "speech", test, camera), []
    for draw in range(WRONG_DRAWS):
        rng, folder = np.random.default_rng(draw), scratch / f"wrong_{draw}"
        labels = np.array([recording.labels[0] for recording in recordings])
        wrong = rng.choice(len(labels), round(len(labels) / 10), replace=False)
        labels[wrong] = rng.uniform(0, camera.size, (len(wrong), 2))
        paths = [str(recording.path) for recording in recordings]
        write_labels(folder, zip(paths, labels, strict=True), in_pixels=True)
        spoiled.append(errors(folder, test, camera))
    growth = 100 * (np.max(spoiled, axis=0) / clean - 1)
    return [
        row("Trained on `speech` alone: error on `speech_near_far`", clean),
        row(
            f"The same with a tenth of the labels random: worst growth of {WRONG_DRAWS} draws",
            growth,
            "{:.0f}%",
        ),
    ]


def filmed(path):
    """The spoken part of a GRID clip: its sound, and a Portrait for each frame."""
    with av.open(str(path)) as clip:
        sound = np.concatenate([piece.to_ndarray()[:1] for piece in clip.decode(audio=0)], axis=1)
        sound = resample(sound.astype(np.float32), clip.streams.audio[0].rate)[0]
    frames = list(read_video(path))
    step = RATE // FPS
    level = sound[: len(sound) // step * step].reshape(-1, step).std(axis=1)
    loud = np.flatnonzero(level > 0.15 * level.max())
    first, last = max(loud[0] - 2, 0), min(loud[-1] + 3, len(level), len(frames))
    tracker = FaceTracker()
    faces = [face for frame in frames for face in tracker.push(*frame).faces]
    (u, v), width = np.median([f.mouth for f in faces], 0), np.median([f.box[2] for f in faces])
    left = int(u) - 100
    crops = [Portrait(bgr[:, left : left + 200], (u - left, v), width) for _, bgr in frames]
    spoken = sound[first * step : last * step]
    return spoken / spoken.std(), [resized(crop, 90) for crop in crops[first:last]]


def from_faces(originals, lab, camera, scratch):
    from support.scenes import Tour, talking_scene

    tour = Tour.across(100, (45, 105), (595, 440), pause=1.0, move=1.0)
    clips = [filmed(originals.path(name)) for name in GRID_CLIPS]
    repeats = int(tour.seconds * FPS / sum(len(frames) for _, frames in clips)) + 1
    sound = np.concatenate([np.tile(sound, repeats) for sound, _ in clips])
    pictures = [frame for _, frames in clips for frame in frames * repeats]
    clip = sound, lambda time: pictures[round(time * FPS)]
    scene = talking_scene(tour, lab_studio(originals), camera, DISTANCE, FPS, clip)
    write_bag(scratch / "talk", scene.audio, scene.frames, camera)
    sbm("calibrate", "--from-faces", "--bag", scratch / "talk", "-o", scratch / "faces")
    count = len(read_dataset(scratch / "faces").recordings)
    what = f"Faces: error on `speech`, from {count} samples in {tour.seconds:.0f} s"
    return [row(what, errors(scratch / "faces", lab / "speech", camera))]


def from_sofa(originals, lab, camera, scratch):
    def simulated(name, *flags):
        sofa = originals.path(KU100_NEAR)
        sbm("simulate", sofa, "--camera", lab / "camera.yaml", "-o", scratch / name, *flags)
        return errors(scratch / name, lab / "speech_moved", camera)

    return [
        row("SOFA: error on `speech_moved`", simulated("sofa")),
        row("The same with `--as-measured`", simulated("unturned", "--as-measured")),
    ]


def run(sets: Path, data: Path) -> None:
    originals = Originals(data)
    originals.require([KU100, KU100_NEAR, *GRID_CLIPS])
    lab = sets / "lab"
    camera = Camera.from_yaml(lab / "camera.yaml")
    with tempfile.TemporaryDirectory() as scratch:
        ways = with_marker, from_faces, from_speech, from_sofa
        rows = [line for way in ways for line in way(originals, lab, camera, Path(scratch))]
    write_table(FIGURES, "calibration", ("Figure", "Measured"), rows)
