"""A humanoid in a noisy home, through the real commands. Writes docs/figures.md."""

import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import soundfile

from benchmarks.commands import PROCESSES, sbm, track
from benchmarks.home_scores import SceneScores, score_scene
from benchmarks.tables import FIGURES, write_table
from sbm_ros.cli.printing import cell

# By table: the head, and how many of its microphones are used.
ROBOTS = {"ears": ("ears", 2), "shell": ("shell", 2), "shell_four": ("shell", 4)}
HEADER = ("Heard, %", "Talker, %", "F1", "Fooled, %", "Voice ids", "Face ids", "Onset, ms")


@dataclass(frozen=True)
class Trial:
    """A scene, and what the robot knows about itself in it."""

    scene: str
    pose: bool = False
    playback: bool = False
    own_voice: bool = False

    @property
    def label(self) -> str:
        return f"`{self.scene}`" + (", `--own-voice`" if self.own_voice else "")


TRIALS = (
    Trial("table"),
    Trial("household"),
    Trial("robot_talks", playback=True),
    Trial("robot_talks", own_voice=True),
    Trial("turning", pose=True),
    Trial("behind"),
    Trial("evening", pose=True, playback=True),
)
# Run again with each of four microphones dead: plain talk, the robot's voice and its neck.
DEAD_TRIALS = (Trial("table"), Trial("robot_talks", playback=True), Trial("turning", pose=True))


def run(sets: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(PROCESSES) as pool:
        scratch, trained = Path(folder), {}
        for (table, (name, count)), own_voice in product(ROBOTS.items(), (False, True)):
            head = sets / "home" / name
            trained[table, own_voice] = pool.submit(train, head, scratch, count, own_voice)
        models = {key: model.result() for key, model in trained.items()}
        for table, (name, _) in ROBOTS.items():
            head = sets / "home" / name
            jobs = [pool.submit(score, head, t, models[table, t.own_voice]) for t in TRIALS]
            rows = [[t.label, *_cells(job.result())] for t, job in zip(TRIALS, jobs, strict=True)]
            write_table(FIGURES, table, ["Scene", *HEADER], rows)
        _with_one_dead(sets / "home" / "shell", models["shell_four", False], scratch, pool)


def train(head: Path, scratch: Path, microphones: int = 2, own_voice: bool = False) -> Path:
    """A model of the first `microphones` of `head`."""
    model = scratch / f"{head.name}_{microphones}{'_own_voice' * own_voice}.npz"
    flags = ["--camera", head / "camera.yaml", "--noise", head / "silence.wav"]
    flags += ["--microphones", ",".join(map(str, range(microphones)))]
    flags += ["--own-voice", head / "own_voice.wav"] * own_voice
    sbm("train", head / "calibration", "-o", model, *flags)
    return model


def score(head: Path, trial: Trial, model: Path, audio: Path | None = None) -> SceneScores:
    """`audio` takes the place of the scene's own."""
    scene = head / "scenes" / trial.scene
    flags = ["--video", scene / "video.mp4"]
    flags += ["--head-pose", scene / "head.csv"] * trial.pose
    flags += ["--playback", scene / "playback.wav"] * trial.playback
    return score_scene(scene, track(model, audio or scene / "audio.wav", *flags))


def _with_one_dead(head: Path, model: Path, scratch: Path, pool: ThreadPoolExecutor) -> None:
    def without(trial: Trial, channel: int) -> SceneScores:
        samples, rate = soundfile.read(head / "scenes" / trial.scene / "audio.wav", dtype="int16")
        samples[:, channel] = 0
        soundfile.write(audio := scratch / f"{trial.scene}_{channel}.wav", samples, rate)
        return score(head, trial, model, audio)

    jobs = {case: pool.submit(without, *case) for case in product(DEAD_TRIALS, range(4))}
    rows = [
        [trial.label, channel, *_cells(job.result())[:4]] for (trial, channel), job in jobs.items()
    ]
    write_table(FIGURES, "shell_dead", ["Scene", "Dead channel", *HEADER[:4]], rows)


def _cells(scores: SceneScores) -> list[object]:
    shares = [cell(scores.heard), cell(scores.talker), cell(scores.f1, 3), cell(scores.fooled)]
    onset = "never" if scores.onset_ms == math.inf else cell(scores.onset_ms, 0)
    return [*shares, scores.voices, scores.faces, onset]
