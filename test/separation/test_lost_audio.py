"""What a loss among a driver's chunks costs in the talker's audio."""

import numpy as np
import pytest
from scipy.signal import resample_poly
from support.robot_voice import loudspeaker
from support.stage import Stage
from support.two_talkers import placed

from sbm_ros.audio.block import RATE, Playback
from sbm_ros.audio.input.formats import AudioFormat
from sbm_ros.audio.input.ingest import AudioIngest
from sbm_ros.pipeline import Pipeline
from sbm_ros.separation.blocks import to_s16le
from sbm_ros.separation.stream_separator import StreamSeparator
from sbm_ros.simulation.samples import speech

SECONDS = 5.0
# Chunks of 10 ms in a second.
CHUNKS = 100
FIRST_LOST = 330
ORIGIN = 100.0


def talker_audio(model, rate, playback, lost):
    """(n,) from a driver that loses so many chunks. With `playback`, the robot speaks too."""
    stage, played = Stage(), speech(SECONDS, voice=2)
    audio = np.hstack([stage.pause(2), stage.voice(12, seconds=SECONDS - 2)])
    audio = stage.heard(audio + loudspeaker(stage, played) if playback else audio)
    if playback == "channel":
        audio = np.vstack([audio, played / 20])
    audio = resample_poly(audio, rate, RATE, axis=1)
    ingest = AudioIngest(
        (0, 1), AudioFormat(rate, len(audio)), 2 if playback == "channel" else None, step=512
    )
    pipeline, separator, steps = Pipeline(model), StreamSeparator(model), []
    if playback == "topic":
        pipeline.extractor.push_playback(Playback(played / 20, ORIGIN - 0.1))
    for number, chunk in enumerate(np.split(audio.T, round(SECONDS * CHUNKS))):
        if not FIRST_LOST <= number < FIRST_LOST + lost:
            stamp = ORIGIN + number / CHUNKS
            for block in ingest.push(to_s16le(chunk.ravel()), stamp, stamp + 0.02):
                steps += pipeline.push_audio(block)
    assert ingest.status.lost_s == pytest.approx(lost / CHUNKS)
    blocks = [block for step in steps + pipeline.flush() for block in step.separated(separator)]
    return placed([block.talker for block in blocks + separator.flush()], round(SECONDS * RATE))


def spoilt(sound, whole):
    """The times of the runs of 5 ms in which `sound` differs from `whole` by half its power."""
    error, power = (np.square(part).reshape(-1, 80).sum(1) for part in (sound - whole, whole))
    return np.flatnonzero(error > 0.5 * power + 0.01 * power.mean()) * 80 / RATE


@pytest.mark.parametrize(
    ("rate", "playback"), [(16_000, None), (48_000, None), (48_000, "topic"), (16_000, "channel")]
)
def test_a_loss_costs_about_its_own_length(model, rate, playback):
    whole, start = talker_audio(model, rate, playback, 0), FIRST_LOST / CHUNKS
    # One too long to bridge also costs the window after it, and a new search for the echo's delay.
    for lost, more_s in (1, 0.01), (10, 0.01), (60, 0.2):
        times = spoilt(talker_audio(model, rate, playback, lost), whole)
        assert start - 0.01 <= times[0] <= times[-1] <= start + lost / CHUNKS + more_s
