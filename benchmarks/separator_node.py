"""The separator's delay and processor time, through the real nodes. Writes docs/figures.md."""

import tempfile
import time
from pathlib import Path

import numpy as np
from audio_common_msgs.msg import AudioDataStamped

from benchmarks.live_robot import Recording, chunks_of, robot
from benchmarks.mixtures import HEADS, load_head
from benchmarks.tables import FIGURES, machine, write_table
from sbm_ros.audio.block import RATE
from sbm_ros.core.stamps import stamp_seconds
from sbm_ros.data.media import read_microphones
from sbm_ros.localization.model_file import save_model
from sbm_ros.ros.domains import free_domain
from sbm_ros.ros.node import DEPTH

WARM_UP_S = 2
IDLE_S = 5
MEASURED_S = 30


@free_domain()
def run(sets: Path) -> None:
    columns = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, (folder, channels) in HEADS.items():
            model, cases = load_head(sets, name)
            save_model(model, path := Path(scratch) / "model.npz")
            table = read_microphones(sets / "home" / folder / "scenes/table/audio.wav", channels)
            idle, talk, _ = _measure(path, table)
            _, overlap, delays = _measure(path, np.hstack([case.audio for case in cases]))
            columns.append(
                [idle, talk, overlap, *(f"{ms:.0f}" for ms in np.percentile(delays, [50, 99, 100]))]
            )
    names = (
        "With no subscriber, % of one core",
        "In the scene `table`, % of one core",
        "While two always talk at once, % of one core",
        "Delay of a message's first sample then, median, ms",
        "The same, 99th percentile, ms",
        "The same, longest, ms",
    )
    rows = zip(names, *columns, strict=True)
    write_table(FIGURES, "node", ["", *HEADS], rows, machine())


def _measure(model, audio):
    """The node's share of a core before and after a subscriber comes, and the delays in ms."""
    recording = Recording(chunks_of(audio, RATE), RATE, [], channels=len(audio))
    with robot(model, recording, composed=False) as running:

        def percent(seconds):
            running.play(WARM_UP_S)
            delays.clear()
            before = running.cpu_seconds()
            running.play(seconds)
            used = {name: now - before[name] for name, now in running.cpu_seconds().items()}
            share, ratio = 100 * used["separator"] / seconds, used["separator"] / used["localizer"]
            return f"{share:.1f} ({ratio:.2f})"

        def on_audio(message):
            delays.append(1e3 * (time.time() - stamp_seconds(message.header)))

        delays = []
        idle = percent(IDLE_S)
        running.session.node.create_subscription(
            AudioDataStamped, "talker_audio/audio_stamped", on_audio, DEPTH
        )
        return idle, percent(MEASURED_S), delays
