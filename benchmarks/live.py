"""The nodes at real-time speed: losses, latency, processor time, bandwidth and memory."""

import os
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from sbm_ros.msg import BinauralAudio, BinauralFeatures, Frame, MultichannelAudio
from sensor_msgs.msg import Image

from benchmarks.live_robot import CHUNK, Recording, chunks_of, pictures_of, poses_of, robot
from benchmarks.tables import FIGURES, machine, write_table
from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.core.camera import Camera
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.data.head_pose_file import read_head_path
from sbm_ros.data.media import read_binaural, read_mono
from sbm_ros.data.video import read_video
from sbm_ros.localization.model_file import load_model, save_model
from sbm_ros.ros.domains import free_domain
from sbm_ros.runner.recorder import RESULTS
from sbm_ros.training.trainer import train

TOTAL = "All nodes, % of one core"
WARM_UP_S = 3
MEASURED_S = 48
WATCHED_S = 15
# Resident memory is read at these minutes of audio, once the buffers of fixed size have filled.
MINUTES = (5, 15, 30)
# A reading is the least of these, a second apart: the face detector's scratch comes and goes.
SAMPLES = 10
# Chunks to a picture meanwhile, a tenth of the real rate.
SLOW_PICTURES = 40
DRIVER_RATE = 48_000


@dataclass(frozen=True)
class Setup:
    """One way to run the nodes."""

    composed: bool
    camera: bool = True
    humanoid: bool = False
    """The head turns and the robot speaks, with /tf and `playback`."""
    executor: str = "fast"


SETUPS = {
    "Separate": Setup(False),
    "Composed": Setup(True),
    "Composed, no camera": Setup(True, camera=False),
    "Separate, humanoid": Setup(False, humanoid=True),
    "Composed, humanoid": Setup(True, humanoid=True),
}
STANDARD = {name: replace(SETUPS[name], executor="standard") for name in list(SETUPS)[:3]}


@free_domain()
def run(sets: Path) -> None:
    lab, home = sets / "lab", sets / "home" / "ears"
    with tempfile.TemporaryDirectory() as folder:
        still = _trained(lab, "white_noise", Path(folder)), lab / "conversation"
        moving = _trained(home, "calibration", Path(folder)), home / "scenes" / "evening"
        real_time(still, moving)
        watched(*still)
        memory(*still)


def _trained(parent, name, folder):
    camera, silence = Camera.from_yaml(parent / "camera.yaml"), parent / "silence.wav"
    model = train([parent / name], camera=camera, noise=read_binaural(silence))
    save_model(model, folder / f"{name}.npz")
    return folder / f"{name}.npz"


def _robot(model, scene, setup, compressed=False):
    recording = Recording(
        chunks_of(read_binaural(scene / "audio.wav"), DRIVER_RATE),
        DRIVER_RATE,
        pictures_of(read_video(scene / "video.mp4"), compressed) if setup.camera else [],
    )
    if setup.humanoid:
        poses = list(poses_of(read_head_path(scene / "head.csv")))
        played = chunks_of(read_mono(scene / "playback.wav")[None], RATE)
        recording = replace(recording, poses=poses, played=played)
    os.environ["SBM_EXECUTOR"] = setup.executor
    return robot(model, recording, setup.composed)


def measure(model, scene, setup):
    """One column of the table."""
    with _robot(model, scene, setup) as running:
        return _timing(running, model)


def real_time(still, moving):
    note = f"{machine()} Other work kept {psutil.cpu_percent(interval=3):.0f}% of the cores busy."
    columns = {
        name: measure(*(moving if setup.humanoid else still), setup)
        for name, setup in SETUPS.items()
    }
    rows = [
        [figure, *(_cell(column.get(figure)) for column in columns.values())]
        for figure in columns["Separate"]
    ]
    write_table(FIGURES, "live", ["", *SETUPS], rows, note)
    rows = []
    for name, setup in STANDARD.items():
        ours, theirs = columns[name][TOTAL], measure(*still, setup)[TOTAL]
        rows.append([name, _cell(theirs), _cell(ours), f"{1 - ours / theirs:.0%}"])
    header = ["% of one core", "rclpy's executor", "The faster loop", "Saved"]
    write_table(FIGURES, "executor", header, rows)


def _cell(value):
    return "" if value is None else f"{value:.{0 if isinstance(value, int) else 1}f}"


def _timing(running, model):
    """Figures by their name."""
    running.play(WARM_UP_S)
    first, before = len(running.sent), running.cpu_seconds()
    running.play(MEASURED_S)
    last, cpu = len(running.sent), _percent(running, before, MEASURED_S)
    sent_pictures, end = running.pictures_sent, running.now
    running.play(1)

    times, streams, indices = np.array(running.answers).T
    sent, ends = np.array(running.sent), (np.arange(len(running.sent)) + 1) * CHUNK
    covering = np.minimum(np.searchsorted(indices, ends[first:last]), len(times) - 1)
    whole = 1e3 * (times[covering] - sent[first:last])
    steps = np.unique(covering)
    newest = 1e3 * (times[steps] - sent[np.searchsorted(ends, indices[steps])])
    # The steps that the same audio gives with no DDS in between.
    silence = AudioBlock(np.zeros((2, last * CHUNK), np.float32), 0, 0.0)
    due = {step.index for step in FeatureExtractor(load_model(model).settings).push(silence)}
    lost = len(due - set(indices[streams == streams[0]]))
    answered = sum(stamp_seconds(stamped) <= end for stamped in running.faces)
    return {
        TOTAL: sum(cpu.values()),
        **{f"`{name}`": share for name, share in cpu.items()},
        "Resident memory, MB": round(sum(running.megabytes().values())),
        "Audio steps lost": lost,
        "Pictures dropped": sent_pictures - answered,
        "Latency of any chunk, median, ms": np.median(whole),
        "The same, 95th percentile, ms": np.percentile(whole, 95),
        "Latency of a step's last chunk, 95th percentile, ms": np.percentile(newest, 95),
    }


def _percent(running, before, seconds):
    return {
        name: 100 * (now - before[name]) / seconds for name, now in running.cpu_seconds().items()
    }


def watched(model, scene):
    with _robot(model, scene, SETUPS["Separate"]) as running:
        share, topics = _watched(running)
    rows = [[name, f"{hz:.0f}", f"{size / 1e3:,.1f}"] for name, (hz, size) in topics.items()]
    note = f"While both of its topics are watched, `visualizer` takes {share:.0f}% of one core."
    write_table(FIGURES, "bandwidth", ["Topic", "Messages a second", "kB a second"], rows, note)


def _watched(running):
    """Subscribe to everything: the visualizer's share then, and each topic's rate and bytes."""
    kinds = {"binaural_audio": BinauralAudio, "clean_audio": MultichannelAudio}
    kinds |= {"frames": Frame, "features": BinauralFeatures, **RESULTS}
    topics = {f"`{name}`": (name, kind) for name, kind in (kinds | {"overlay": Image}).items()}
    counts, sizes = Counter(), Counter()

    def count(label, data):
        counts[label] += 1
        sizes[label] += len(data)

    topics = running.driver_topics | topics
    for label, (topic, kind) in topics.items():
        running.session.node.create_subscription(kind, topic, partial(count, label), 100, raw=True)
    running.play(WARM_UP_S, patient=True)
    counts.clear()
    sizes.clear()
    before = running.cpu_seconds()
    running.play(WATCHED_S, patient=True)
    share = _percent(running, before, WATCHED_S)["visualizer"]
    rates = {label: (counts[label] / WATCHED_S, sizes[label] / WATCHED_S) for label in topics}
    return share, rates


def memory(model, scene):
    readings = []
    with _robot(model, scene, SETUPS["Composed"], compressed=True) as running:
        for start, end in zip((0, *MINUTES), MINUTES, strict=False):
            running.hurry(60 * (end - start) - SAMPLES, SLOW_PICTURES)
            samples = []
            for _ in range(SAMPLES):
                running.hurry(1, SLOW_PICTURES)
                samples.append(running.megabytes())
            readings.append(f"{min(one['composed'] for one in samples):.1f}")
    header = ["", *(f"After {minute} min" for minute in MINUTES)]
    write_table(FIGURES, "memory", header, [["All nodes, composed, MB", *readings]])
