"""What sounds in a day, before the room: speech, fans, a machine and the robot's loudspeaker."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np
import soundfile
from scipy import signal

from benchmarks.sets.day_layout import DAY_S, FRAMES
from benchmarks.sets.home_stage import small_loudspeaker
from benchmarks.sets.levels import FRAME, levelled, loud_frames, speech_frames
from benchmarks.sets.originals import APPLIANCES, SPEECH
from benchmarks.sets.pinhole import FPS
from benchmarks.sets.recorder import LEVEL
from benchmarks.sets.shoebox import RATE

SAMPLES = DAY_S * RATE
UTTERANCES_EACH = 4
# Nobody starts to speak later than this.
LAST_START_S = DAY_S - 2
# The played audio is read between its samples at this many times its rate.
OVERSAMPLING = 16


@dataclass(frozen=True)
class Speech:
    """All that one voice says in a day."""

    sound: np.ndarray
    """(SAMPLES,)"""
    active: np.ndarray
    """(FRAMES,) bool"""


def gain(decibels):
    return 10 ** (decibels / 20)


@cache
def readers(originals):
    """For each reader, their utterances with two frames of silence at each end."""
    by_reader = groupby(SPEECH, key=lambda name: name.partition("-")[0])
    names = [list(group) for _, group in by_reader]
    return [
        [_trimmed(soundfile.read(originals.path(name))[0]) for name in group]
        for group in names
        if len(group) == UTTERANCES_EACH
    ]


def _trimmed(sound):
    first, last = loud_frames(sound)
    return levelled(sound[max(first - 2, 0) * FRAME : (last + 2) * FRAME])


def _scheduled(utterances):
    """The `Speech` of pairs of a start in seconds and a sound."""
    sound, active = np.zeros(SAMPLES), np.zeros(FRAMES, bool)
    for start, utterance in utterances:
        frame = round(start * FPS)
        heard = utterance[: SAMPLES - frame * FRAME]
        sound[frame * FRAME :][: len(heard)] += heard
        spoken = speech_frames(utterance)[: FRAMES - frame]
        active[frame:][: len(spoken)] |= spoken
    return Speech(sound, active)


def conversation(rng, voices, conditions):
    """A `Speech` for each of `voices`. They take turns, or in a crowd speak when they like."""
    said = defaultdict(list)

    def speak(who, start):
        """Returns when the utterance ends."""
        utterance = voices[who][len(said[who]) % UTTERANCES_EACH] * gain(rng.uniform(-3, 2))
        said[who].append((start, utterance))
        return start + len(utterance) / RATE

    if "crowd" in conditions:
        for who in range(len(voices)):
            t = rng.uniform(3, 8)
            while t < LAST_START_S:
                t = speak(who, t) + rng.uniform(0.5, 5)
    else:
        # Longer pauses show whether another sound is taken for a person.
        pauses = (-0.8, 1.6) if {"speaks", "machine", "radio"}.isdisjoint(conditions) else (1, 3)
        t, who = 3.0, 0
        while t < LAST_START_S:
            t = speak(who, t) + rng.uniform(*pauses)
            who = (who + rng.integers(1, len(voices))) % len(voices)
    return [_scheduled(said[who]) for who in range(len(voices))]


def fans(rng, channels):
    """(channels, SAMPLES) of two made-up fans in the shell, and air at each microphone."""

    def rushing(shape):
        noise = signal.lfilter([1], [1, -0.85], rng.normal(size=shape))
        return noise / noise.std()

    wobble = 1 + 0.01 * np.sin(np.arange(SAMPLES) / RATE)
    both = np.zeros((channels, SAMPLES))
    for blade_hz in rng.uniform(150, 500, 2):
        phase = 2 * np.pi * np.cumsum(blade_hz * wobble) / RATE
        tones = sum(0.35 / k * np.sin(k * phase) for k in range(1, 5))
        through_shell = rng.normal(size=(channels, 48)) * np.exp(-np.arange(48) / 10)
        through_shell *= rng.uniform(0.5, 1.5, (channels, 1))
        fan = rushing(SAMPLES) + tones
        both += signal.fftconvolve(through_shell, fan[None], axes=1)[:, :SAMPLES]
    air = 0.3 * rushing((channels, SAMPLES))
    return (both / both.std() + air) * LEVEL * gain(-rng.uniform(4, 10))


def appliance(rng, originals):
    """(SAMPLES,) of a recorded machine or music, which starts in the first 8 s and stays on."""
    recording = soundfile.read(originals.path(str(rng.choice(APPLIANCES))))[0]
    sound = np.resize(levelled(recording), SAMPLES)
    sound[: round(rng.uniform(0, 8) * RATE)] = 0
    return sound * gain(-rng.uniform(3, 10))


def radio(rng, voices):
    """(SAMPLES,) of `voices`, one after the other with no pause."""
    programme = np.concatenate([utterance for voice in voices for utterance in voice])
    return np.resize(programme, SAMPLES) * gain(-rng.uniform(3, 9))


def robot_speech(rng, voice):
    """(SAMPLES,) sent to the loudspeaker, and the `Speech` of a player that drifts and stalls."""
    starts = 0.5 + 8 * np.arange(UTTERANCES_EACH) + rng.uniform(0, 1, UTTERANCES_EACH)
    sent, samples = _scheduled(zip(starts, voice, strict=True)).sound, np.arange(SAMPLES)
    lag = rng.uniform(0.05, 0.3) * RATE + samples * rng.uniform(-3e-4, 3e-4)
    for stall in rng.integers(8 * RATE, SAMPLES, 2):
        lag[stall:] += rng.integers(RATE // 50, RATE // 14)
    fine = signal.resample_poly(sent, OVERSAMPLING, 1)
    played = np.interp(OVERSAMPLING * (samples - lag), np.arange(len(fine)), fine)
    sound = small_loudspeaker(played, ceiling=rng.uniform(1.5, 4))
    sound[np.abs(played) < 1e-6] = 0  # the filter's tail would keep the room's renderer busy
    return sent, Speech(sound, speech_frames(played))
