"""A toy head with exact cues, which renders in a fraction of a millisecond."""

import numpy as np

from sbm_ros.data.dataset import write_labels
from sbm_ros.data.media import write_audio
from sbm_ros.localization.interface import Example

GRID = [(azimuth, elevation) for azimuth in range(-12, 13, 4) for elevation in range(-9, 10, 3)]
LINE = [(azimuth, 0) for azimuth in range(-20, 21, 2)]


def hiss(samples, seed=0):
    """The room's background."""
    return np.random.default_rng([1, seed]).normal(0, 1e-3, (2, samples)).astype(np.float32)


def hear(degrees, samples=4096, seed=0, elevation_cue=1.0):
    """White noise from (azimuth, elevation). Azimuth delays the right ear; elevation ripples it."""
    azimuth, elevation = np.radians(degrees)
    left = np.fft.rfft(np.random.default_rng(seed).normal(0, 0.05, samples))
    cycles = np.fft.rfftfreq(samples)
    gain = np.exp(
        -4 * cycles * np.sin(azimuth) + 3 * elevation_cue * elevation * np.sin(40 * cycles)
    )
    right = left * gain * np.exp(-2j * np.pi * cycles * 8 * np.sin(azimuth))
    return (np.fft.irfft([left, right], samples) + hiss(samples, seed)).astype(np.float32)


def example(name, degrees, audio, group=0):
    return Example(name, np.radians(degrees), lambda: audio, group)


def examples(places=GRID, **options):
    return [example(f"{i}.wav", at, hear(at, seed=i, **options)) for i, at in enumerate(places)]


def write_set(folder, places=GRID, camera=None):
    """A data set with angle labels, or with the pixels that `camera` sees."""
    for one in examples(places):
        write_audio(folder / one.name, one.load())
    labels = np.radians(places) if camera is None else camera.pixels(np.radians(places))
    rows = [(f"{index}.wav", label) for index, label in enumerate(labels)]
    write_labels(folder, rows, in_pixels=camera is not None)
    return folder
