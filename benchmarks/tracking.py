"""Voice activity and tracking, from audio alone. Writes a table in docs/figures.md."""

from pathlib import Path

import numpy as np

from benchmarks.cases import load, train_lab
from benchmarks.tables import FIGURES, write_table
from sbm_ros.audio.block import RATE, AudioBlock
from sbm_ros.audio.extractor import FeatureExtractor
from sbm_ros.data.media import read_binaural
from sbm_ros.localization.interface import Example
from sbm_ros.simulation.samples import speech
from sbm_ros.simulation.studio import Studio
from sbm_ros.tracking.stream_localizer import StreamingLocalizer
from sbm_ros.training.trainer import train, train_examples

SPEED_DEG = 10
WALK_S = 5.0
# The first half second, in which a walker's speed is not yet known, is also shown apart.
SETTLED_S = 0.5


def follow(model, audio):
    """Each step's `SourceFrame`."""
    localizer = StreamingLocalizer(model)
    steps = FeatureExtractor(model.settings, model.noise_floor).push(AudioBlock(audio, 0, 0.0))
    return [localizer.push(step) for step in steps]


def walkers():
    """Rows for three voices that each walk across the view both ways."""
    studio = Studio()
    grid = np.radians([(a, e) for a in range(-30, 31, 4) for e in range(-12, 13, 4)])
    recordings = [studio.record_noise(direction) for direction in grid]
    examples = [Example("", at, audio.copy) for at, audio in zip(grid, recordings, strict=True)]
    model = train_examples(examples, noise=studio.background(3 * RATE))
    ids, errors, times = [], [], []
    for voice in range(3):
        for speed in SPEED_DEG, -SPEED_DEG:

            def route(time, speed=speed):
                return np.radians([speed * (time - WALK_S / 2), 0])

            audio = studio.walk(speech(WALK_S, voice), route)
            frames = follow(model, audio + studio.background(audio.shape[1]))
            heard = [(frame.time, source) for frame in frames for source in frame.sources]
            ids.append(len({source.id for _, source in heard}))
            errors += [abs(np.degrees(source.azimuth - route(time)[0])) for time, source in heard]
            times += [time - heard[0][0] for time, _ in heard]
    settled = np.array(errors)[np.array(times) >= SETTLED_S].max()
    return [
        ["Walking talker: most ids in one walk", max(ids)],
        ["Walking talker: median azimuth error", f"{np.median(errors):.2f}"],
        ["Walking talker: worst error", f"{max(errors):.2f}"],
        [f"The same after the first {SETTLED_S} s", f"{settled:.2f}"],
    ]


def false_sources(name, model, folder):
    """A row with the share of a lone talker's steps that show a second source."""
    counts = [len(f.sources) for audio, _ in load(folder)[::3] for f in follow(model, audio)]
    share = sum(count > 1 for count in counts) / sum(count > 0 for count in counts)
    return [f"Share of steps with a false second source: {name}", f"{share:.1%}"]


def run(sets: Path) -> None:
    lab, hall = sets / "lab", sets / "surrey" / "room_d"
    model, silence = train_lab(lab), read_binaural(lab / "silence.wav")
    frames = follow(model, np.c_[silence, read_binaural(lab / "machine_noise.wav")])
    last = max((frame.time for frame in frames if frame.sources), default=0.0)
    lasted = max(last - silence.shape[1] / RATE, 0.0)
    rows = [
        *walkers(),
        ["A machine that starts is last reported after", f"{lasted:.1f} s"],
        false_sources("`lab/speech_moved`", model, lab / "speech_moved"),
        false_sources("room D (T60 0.89 s)", train([hall / "white_noise"]), hall / "speech"),
    ]
    write_table(FIGURES, "tracking", ["Figure", "Measured"], rows)
