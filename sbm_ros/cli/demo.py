"""sbm demo: a simulated robot turns its head to whoever speaks, through the real nodes."""

import argparse
import json
import shutil
import sys
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.cli.live_options import require_ros, stay_on_this_host
from sbm_ros.cli.printing import terminal_progress
from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import atomic_path
from sbm_ros.data.bags.writing import START_S, write_bag
from sbm_ros.data.media import write_audio
from sbm_ros.data.video import ImageFrame, VideoWriter
from sbm_ros.localization.model_file import save_model
from sbm_ros.output.annotated_video import Renderer
from sbm_ros.output.json_lines import step_json
from sbm_ros.output.turns import TurnLog
from sbm_ros.pipeline import Step
from sbm_ros.runner.supervisor import Stopped, stop_on_signals
from sbm_ros.separation.blocks import VoiceBlock
from sbm_ros.simulation.story import DEMO, comparison, reactions
from sbm_ros.simulation.studio import Studio, across_picture, render_training_set
from sbm_ros.simulation.turning import TurningHead, TurningView, scripted
from sbm_ros.training.trainer import train

# Enough to cover the camera's view, and few enough to train on in seconds.
RECORDINGS = 200
# What the demo writes into its folder.
TRAINING = "training"
MODEL = "model.npz"
BAG = "scene"
RESULTS = "results.jsonl"
LOG = "nodes.log"
VIDEO = "demo.mp4"
VOICES = "voices"
# This file also marks the folder as the demo's own, so that a rerun may clear it.
CREDITS_FILE = "sbm_demo.txt"
CREDITS = """Made by `sbm demo`, which replaces these files when it runs again.
The head, the room and the knock are simulated, and the jaws are animated.
Speech: a reading of A Tale of Two Cities from Moonshine AI's moonshine-voice (MIT licence).
It is played faster for one person and for the robot, and is not the voice of anyone pictured.
Photographs, in the public domain: Eileen Collins (NASA), from scikit-image, and Grace Hopper
(US Navy), from Matplotlib.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("sbm_demo"),
        metavar="DIR",
        help="the folder for its files (default: ./sbm_demo)",
    )
    parser.add_argument(
        "--prepare-only",
        action="store_true",
        help=f"make DIR/{MODEL} and the bag DIR/{BAG}, and start no nodes",
    )


def run(args: argparse.Namespace) -> int:
    folder: Path = args.output
    if args.prepare_only:
        view = _prepare(folder)
        _write_bag(folder / BAG, scripted(DEMO, Studio(seed=1)), view)
        print(f"Wrote {folder / MODEL} and the bag {folder / BAG}")
        return 0
    require_ros()
    stay_on_this_host()
    # First of all, because importing the ROS wheels may start Python afresh.
    from sbm_ros.runner.closed_loop import run_closed_loop

    view, head = _prepare(folder), TurningHead(DEMO, Studio(seed=1))
    _say(f"Running the ROS 2 nodes and examples/head_controller.py for {DEMO.seconds:g} s")
    heard: list[VoiceBlock] = []
    try:
        with stop_on_signals(), (folder / LOG).open("w") as log:
            found = run_closed_loop(folder / MODEL, head, view, log, on_voice=heard.append)
    except Stopped as stopped:
        _say("sbm: interrupted")
        return 128 + stopped.number
    except SbmError:
        _say((folder / LOG).read_text(errors="replace").rstrip())
        raise
    steps = [Step(sources.time - START_S, sources, speakers, None) for sources, speakers in found]
    _say("Writing the results, the voices, a bag and the video")
    with atomic_path(folder / RESULTS) as scratch:
        lines = (step_json(step.t, step.sources, step.speakers) for step in steps)
        scratch.write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    _write_voices(folder / VOICES, heard, steps, head.audio.shape[1])
    _write_bag(folder / BAG, head, view)
    _write_video(folder / VIDEO, head, view, steps)
    table = comparison(reactions(DEMO, [(step.t, step.speakers) for step in steps], head.path))
    print(f"\n{table}\n\nWatch {folder / VIDEO}, and hear each voice alone in {folder / VOICES}")
    return 0


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _clear(folder: Path) -> None:
    """Remove what an earlier demo left, and nothing else."""
    ours = [folder / name for name in (TRAINING, MODEL, BAG, RESULTS, LOG, VIDEO, VOICES)]
    if not (folder / CREDITS_FILE).is_file():
        for path in filter(Path.exists, ours):
            raise SbmError(f"{path} exists, and no demo made it", "Give -o another folder")
    with atomic_path(folder / CREDITS_FILE) as scratch:
        scratch.write_text(CREDITS)
    for path in ours:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _prepare(folder: Path) -> TurningView:
    """Train the model, and return the camera's view."""
    view = TurningView(DEMO)
    _clear(folder)
    _say(f"Playing white noise to a simulated head from {RECORDINGS} places in a simulated room")
    studio, directions = Studio(), across_picture(view.camera, RECORDINGS)
    render_training_set(
        folder / TRAINING, studio.head, [studio.room], directions, camera=view.camera
    )
    _say(f"Training on them: sbm train {folder / TRAINING} -o {folder / MODEL}")
    save_model(train([folder / TRAINING], progress=terminal_progress()), folder / MODEL)
    return view


def _write_voices(
    folder: Path, heard: Sequence[VoiceBlock], steps: Sequence[Step], length: int
) -> None:
    """A file for each voice that took a turn, in step with the video."""
    log = TurnLog()
    for step in steps:
        log.push(step.t, step.speakers)
    for id in {voice.id for turn in log.turns() for voice in turn.voices}:
        sound = np.zeros(length, np.float32)
        for block in heard:
            if block.id == id:
                sound[block.index : block.index + len(block.samples)] = block.samples
        write_audio(folder / f"voice_{id}.wav", sound, subtype="PCM_16")


def _write_bag(path: Path, head: TurningHead, view: TurningView) -> None:
    frames, played = view.video(head.path), [head.playback[None]]
    write_bag(path, head.audio, frames, view.camera, playback=played, head=head.path)


def _write_video(path: Path, head: TurningHead, view: TurningView, steps: Sequence[Step]) -> None:
    frames, waiting = view.video(head.path), deque(steps)
    with VideoWriter(path) as writer:
        renderer = Renderer(writer, None)
        for t, image in frames:
            while waiting and waiting[0].t < t:
                renderer.add_step(waiting.popleft())
            renderer.add_picture(ImageFrame(START_S + t, image))
            start, end = (round(time * RATE) for time in (t, t + 1 / frames.fps))
            renderer.add_sound(AudioBlock(head.audio[:, start:end], start, START_S + t))
        renderer.flush()
