"""How soon results resume after each node is killed and started again."""

import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.tables import FIGURES, ROOT, machine, write_table
from sbm_ros.core.camera import Camera
from sbm_ros.data.media import read_binaural
from sbm_ros.data.video import read_video
from sbm_ros.localization.model_file import save_model
from sbm_ros.ros import graph
from sbm_ros.training.trainer import train

sys.path.insert(0, str(ROOT / "test"))  # the tests' drivers and client serve here too

KILLS = 5
# Longer than any result of the killed process is under way. It is also the launch files' delay.
DOWN_S = 0.5


def run(sets: Path) -> None:
    lab = sets / "lab"
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.npz")
        save_model(
            train([lab / "white_noise"], camera=Camera.from_yaml(lab / "camera.yaml")), model
        )
        seconds = restart_times(model, lab / "conversation")
    rows = [
        [
            f"`{name}`",
            f"{np.median(times):.2f}",
            f"{max(times):.2f}",
        ]
        for name, times in seconds.items()
    ]
    header = ["Killed", "Median, s", f"Longest of {KILLS}, s"]
    note = f"{machine()} The load average was {os.getloadavg()[0]:.0f}."
    write_table(FIGURES, "restart", header, rows, note)


def restart_times(model: Path, scene: Path) -> dict[str, list[float]]:
    from audio_common_msgs.msg import AudioData
    from sbm_ros.msg import FaceArray, SpeakerArray
    from sensor_msgs.msg import Image
    from support.drivers import Robot, compressed
    from support.ros import Client, own_domain, qos, until

    # Small pictures, so that the overlay costs this process little.
    pictures = [compressed(bgr[::2, ::2], 0) for _, bgr in read_video(scene / "video.mp4")]
    proofs = {"face_detector": (FaceArray, "faces"), "visualizer": (Image, "overlay")}
    proofs["separator"] = AudioData, "talker_audio/audio"
    seconds, heard = {}, {}
    with own_domain(), Client() as client:
        nodes = {
            spec.name: client.start(spec.name, "sbm", {"model": model} if spec.needs_model else {})
            for spec in graph.NODES
        }
        for kind, topic in [(SpeakerArray, "speakers"), *proofs.values()]:
            client.node.create_subscription(
                kind,
                f"/sbm/{topic}",
                lambda _, topic=topic: heard.update({topic: time.monotonic()}),
                qos(depth=1),
                raw=True,
            )
        audio = read_binaural(scene / "audio.wav")[:, : 640 * len(pictures)]
        with Robot(client, "/sbm", "/sbm/image").playing(audio, pictures):
            until(lambda: len(heard) > len(proofs), "the first results")
            for name, node in list(nodes.items()) * KILLS:
                topic = proofs.get(name, (None, "speakers"))[1]
                node.stop(signal.SIGKILL)
                time.sleep(DOWN_S)
                started = time.monotonic()
                node.start()
                until(lambda topic=topic, started=started: heard[topic] > started, name)
                seconds.setdefault(name, []).append(heard[topic] - started)
                time.sleep(DOWN_S)
    return seconds
