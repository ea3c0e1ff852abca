"""Two people in the shared model's room, and how well a sound matches one of them."""

import numpy as np
from support.stage import Stage

from sbm_ros.audio.block import AudioBlock
from sbm_ros.pipeline import Pipeline
from sbm_ros.separation.stream_separator import StreamSeparator

RATE = 16_000


def talkers(first=(0.3, 2.5), second=(1.0, 3.2), seconds=4.5, stage=None):
    """What is heard (2, n), and each one at the left ear: at +12 and at -12 degrees."""
    stage = stage or Stage()
    sounds = np.zeros((2, 2, round(seconds * RATE)), np.float32)
    for voice, (azimuth, (start, end)) in enumerate(((12, first), (-12, second))):
        sound = stage.voice(azimuth, 0, end - start, voice)
        sounds[voice, :, round(start * RATE) :][:, : sound.shape[1]] = sound
    return stage.heard(sounds.sum(0)), sounds[:, 0]


def si_sdr(sound, wanted):
    part = wanted * (sound @ wanted) / (wanted @ wanted)
    return 10 * np.log10((part @ part + 1e-20) / ((sound - part) @ (sound - part) + 1e-17))


def gain_db(sound, wanted, heard):
    """By how much `sound` is nearer to `wanted` than the first microphone of `heard` is."""
    return si_sdr(sound, wanted) - si_sdr(heard[0], wanted)


def streamed(model, audio, tell=lambda extractor: None):
    """The steps of `audio`, and the separator's blocks."""
    pipeline, separator = Pipeline(model), StreamSeparator(model)
    tell(pipeline.extractor)
    steps = pipeline.push_audio(AudioBlock(audio, 0, 100.0)) + pipeline.flush()
    return steps, [one for step in steps for one in step.separated(separator)] + separator.flush()


def placed(blocks, length):
    """(length,) blocks of mono audio, each at its index."""
    sound = np.zeros(length, np.float32)
    for block in blocks:
        sound[block.index :][: block.samples.shape[-1]] += block.samples.ravel()
    return sound
