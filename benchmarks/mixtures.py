"""The pairs of talkers in home/*/mixtures, and each talker's audio as the package gives it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from sbm_ros.audio.block import AudioBlock
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.microphones import Microphones
from sbm_ros.data.media import read_microphones, read_mono
from sbm_ros.localization.model import Model
from sbm_ros.pipeline import Pipeline, Step
from sbm_ros.separation.blocks import SeparatedBlock
from sbm_ros.separation.recording import separate
from sbm_ros.separation.stream_separator import StreamSeparator
from sbm_ros.training.trainer import train

# Each head's column, its folder in home/ and its channels.
HEADS = {"Two ears": ("ears", (0, 1)), "Four microphones": ("shell", (0, 1, 2, 3))}
# A source further than this from a talker is not that talker.
MATCH = np.radians(7.5)


@dataclass(frozen=True)
class Mixture:
    audio: Array
    """(C, n)"""
    alone: Array
    """(2, n) what the first microphone hears of each talker."""
    azimuths: Array
    """(2,)"""


@cache
def load_head(sets: Path, name: str) -> tuple[Model, list[Mixture]]:
    """The model of the head's `calibration`, and its mixtures."""
    folder, channels = sets / "home" / HEADS[name][0], HEADS[name][1]
    model = train(
        [folder / "calibration"],
        camera=Camera.from_yaml(folder / "camera.yaml"),
        noise=read_microphones(folder / "silence.wav", channels),
        microphones=Microphones(channels),
    )
    mixtures = []
    for file, first, _, second, _ in np.loadtxt(
        folder / "mixtures" / "truth.csv", str, delimiter=",", skiprows=1
    ):
        alone = [folder / "mixtures" / "alone" / f"{Path(file).stem}_{n}.wav" for n in (1, 2)]
        audio = read_microphones(folder / "mixtures" / file, channels)
        azimuths = np.radians([float(first), float(second)])
        mixtures.append(Mixture(audio, np.array([*map(read_mono, alone)]), azimuths))
    return model, mixtures


def from_file(model: Model, mixture: Mixture) -> Array:
    """(2, n) the nearest source that `separate` counts, so a missed talker gets the other's."""
    found = separate(model, mixture.audio)
    return np.array(
        [
            min(found, key=lambda one: abs(one.source.azimuth - azimuth)).audio
            for azimuth in mixture.azimuths
        ]
    )


def stream(model: Model, audio: Array) -> tuple[list[Step], list[SeparatedBlock]]:
    """What the nodes give, from their own classes."""
    pipeline, separator = Pipeline(model), StreamSeparator(model)
    steps = pipeline.push_audio(AudioBlock(audio, 0, 0.0)) + pipeline.flush()
    blocks = [block for step in steps for block in step.separated(separator)]
    return steps, blocks + separator.flush()


def talker_of(steps: list[Step], azimuths: Array) -> dict[int, int]:
    """By track id, the place in `azimuths` of the talker whom that track follows, if any."""
    tracks: dict[int, list[float]] = {}
    for source in (source for step in steps for source in step.sources.sources):
        tracks.setdefault(source.id, []).append(source.azimuth)
    apart = {id: np.abs(azimuths - np.median(seen)) for id, seen in tracks.items()}
    return {id: int(one.argmin()) for id, one in apart.items() if one.min() < MATCH}


def from_stream(steps: list[Step], blocks: list[SeparatedBlock], azimuths: Array, n: int) -> Array:
    """(2, n) the `voice_audio` of each talker's tracks, with silence where they have none."""
    talkers, sounds = talker_of(steps, azimuths), np.zeros((2, n), np.float32)
    for voice in (voice for block in blocks for voice in block.voices if voice.id in talkers):
        sounds[talkers[voice.id], voice.index : voice.index + len(voice.samples)] += voice.samples
    return sounds


def talker_audio(blocks: list[SeparatedBlock], n: int) -> Array:
    """(n,) in step with the input."""
    sound = np.concatenate([block.talker.samples[0] for block in blocks])
    first = blocks[0].talker.index
    return np.pad(sound, (first, n - first - len(sound)))
