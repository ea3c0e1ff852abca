"""Who is speaking in lab/conversation, with the video as recorded and made worse."""

import math
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import cv2

from benchmarks.conversation_scores import Truth, audio_scores, face_scores
from benchmarks.tables import FIGURES, machine, write_table
from sbm_ros.core.camera import Camera
from sbm_ros.data.media import read_binaural, stream_binaural
from sbm_ros.data.video import read_video
from sbm_ros.fusion.fuser import Fuser
from sbm_ros.pipeline import Pipeline
from sbm_ros.training.trainer import train
from sbm_ros.vision.face_tracking import FaceTracker


@dataclass(frozen=True)
class Video:
    """One way of getting the pictures."""

    detector: str = "yunet"
    every: int = 1
    size: tuple | None = None
    frozen: bool = False


# Each row's name, its video, and the seconds by which its faces reach fusion late.
VARIANTS = (
    ("As recorded", Video(), 0.0),
    ("0.2 s late", Video(), 0.2),
    ("1.5 s late", Video(), 1.5),
    ("5 pictures a second", Video(every=5), 0.0),
    ("1 picture a second", Video(every=25), 0.0),
    ("320x240", Video(size=(320, 240)), 0.0),
    ("1280x960", Video(size=(1280, 960)), 0.0),
    ("Frozen: the first picture throughout", Video(frozen=True), 0.0),
    ("Viola-Jones", Video(detector="viola_jones"), 0.0),
)


def hear(model, path):
    """Each step's `SourceFrame`."""
    pipeline = Pipeline(model)
    steps = [step for block in stream_binaural(path) for step in pipeline.push_audio(block)]
    return [step.sources for step in steps + pipeline.flush()]


def see(path, video):
    """Each picture's `FaceFrame`, and the processor time that they took."""
    tracker, frames, spent, first = FaceTracker(video.detector), [], 0.0, None
    for index, (stamp, bgr) in enumerate(read_video(path)):
        first = bgr if first is None else first
        if index % video.every == 0:
            bgr = first if video.frozen else bgr
            if video.size:
                bgr = cv2.resize(bgr, video.size, interpolation=cv2.INTER_AREA)
            start = time.thread_time()
            frames.append(tracker.push(stamp, bgr))
            spent += time.thread_time() - start
    return frames, spent


def fuse(heard, seen, delay=0.0):
    """Each step's `SpeakerFrame`, when faces arrive `delay` seconds after their capture."""
    fuser, coming, fused = Fuser(), deque(seen), []
    for frame in heard:
        while coming and coming[0].time + delay <= frame.time + 1e-6:
            fuser.push_faces(coming.popleft())
        fused.append(fuser.push_sources(frame))
    return fused


def run(sets: Path) -> None:
    lab = sets / "lab"
    folder, camera = lab / "conversation", Camera.from_yaml(lab / "camera.yaml")
    truth, silence = Truth.read(folder / "truth.csv"), read_binaural(lab / "silence.wav")
    heard = {
        method: hear(
            train([lab / "white_noise"], method=method, camera=camera, noise=silence),
            folder / "audio.wav",
        )
        for method in ("default", "phat")
    }
    videos = dict.fromkeys(video for _, video, _ in VARIANTS)
    seen = {video: see(folder / "video.mp4", video) for video in videos}
    cases = [(name, "default", video, delay) for name, video, delay in VARIANTS]
    rows, scores = [], []
    for name, method, video, delay in [*cases, ("`--method phat`", "phat", Video(), 0.0)]:
        faces, spent = seen[video]
        start = time.thread_time()
        fused = fuse(heard[method], faces, delay)
        load = (spent + time.thread_time() - start) / heard[method][-1].time
        scores.append(score := face_scores(fused, truth, camera))
        rows.append(
            [
                name,
                f"{score['f1']:.3f}",
                f"{score['f1_all']:.3f}",
                f"{score['overlap']:.0%}",
                "never" if score["onset"] == math.inf else f"{score['onset'] * 1000:.0f}",
                score["ids"],
                f"{load:.0%}",
            ]
        )
    _write_summary(scores[0], audio_scores(heard["default"], truth, camera))
    header = ["Video", "F1", "F1, no margins", "Recall, two talk", "Onset, ms", "Face ids", "Load"]
    note = f"Load is the share of one core for face tracking and fusion. {machine()}"
    write_table(FIGURES, "variants", header, rows, note)


def _write_summary(faces, audio):
    silent = f"{audio['false_steps']} of {audio['silent_steps']}"
    hits = f"{audio['hits']:.0%} ({audio['hits_together']:.0%} where two speak)"
    rows = [
        ("F1 for speaking", f"{faces['f1']:.3f}"),
        ("Recall where two speak", f"{faces['overlap']:.0%}"),
        ("Steps with a source in the silent turn", silent),
        ("Median time from onset to the right face", f"{faces['onset'] * 1000:.0f} ms"),
        ("Face ids", faces["ids"]),
        ("Audio alone: a source within 4 degrees of the mouth", hits),
    ]
    write_table(FIGURES, "conversation", ["Figure", "Measured"], rows)
