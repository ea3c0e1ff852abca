"""The recordings of home/ without video: calibration, utterances, mixtures and the robot alone."""

import numpy as np

from benchmarks.sets.home_stage import small_loudspeaker
from benchmarks.sets.levels import levelled
from benchmarks.sets.pinhole import HOME_CAMERA
from benchmarks.sets.saving import save_table, save_wav, save_with_angles
from benchmarks.sets.shoebox import RATE

UTTERANCES = 100
MIXTURES = 40
MIXTURE_S = 4
# The robot's sentences here start at this utterance, and are not those of the scenes.
OWN_VOICE_FROM = 120


def single_sources(stage, out):
    """Noise in the workshop to train on, and speech in the lounge to test on."""
    home, rng = stage.home, stage.rng

    def noise(place):
        response = stage.response(home.workshop, place)
        return stage.over_floor(stage.hear(response, rng.normal(size=2 * RATE))[:, RATE : 2 * RATE])

    def speech(index, place):
        response = stage.response(home.lounge, tuple(place))
        return stage.over_floor(stage.hear(response, stage.recorder.sentence(index)))

    for name, azimuths, elevations in (
        ("calibration", np.linspace(-33, 33, 12), np.linspace(-24, 24, 9)),
        ("calibration_around", np.arange(-175, 180, 10), (-15, 0, 15)),
    ):
        places = [
            (a + rng.normal(0, 1), e + rng.normal(0, 1), rng.uniform(1.3, 1.7))
            for a in azimuths
            for e in elevations
        ]
        save_with_angles(out / name, np.round(places, 2)[:, :2], map(noise, places))
    for name, widest in ("speech", 32), ("speech_around", 180):
        ranges = (-widest, widest), (-12, 20), (1, 2.6)
        places = np.column_stack([rng.uniform(*one, UTTERANCES) for one in ranges])
        recordings = (speech(index, place) for index, place in enumerate(places))
        save_with_angles(out / name, places[:, :2].round(2), recordings)
    save_wav(out / "silence.wav", stage.floor(5 * RATE))
    HOME_CAMERA.save(out / "camera.yaml")


def own_voice(stage, path):
    """The robot speaks alone in the workshop, and looks another way for each sentence."""
    home, heard = stage.home, []
    for index, yaw in enumerate(range(-45, 46, 15), OWN_VOICE_FROM):
        played = small_loudspeaker(levelled(stage.recorder.sentence(index)))
        heard.append(stage.hear(stage.response(home.workshop, home.loudspeaker, yaw), played))
    save_wav(path, stage.over_floor(np.concatenate(heard, 1)))


def mixtures(stage, folder):
    """Two people at once, 15 degrees apart or more, and what the left microphone hears of each."""
    rng, rows, samples = stage.rng, [], MIXTURE_S * RATE
    while len(rows) < MIXTURES:
        azimuths = np.sort(rng.uniform(-32, 32, 2))[::-1]
        if azimuths[0] - azimuths[1] < 15:
            continue
        places = [(a, rng.uniform(-10, 15), rng.uniform(1.2, 1.8)) for a in azimuths]
        name, heard = len(rows) + 1, []
        for i, place in enumerate(places):
            first = 4 * len(rows) + 2 * i
            speech = np.concatenate([stage.recorder.sentence(first + k) for k in (0, 1)])[:samples]
            speech = np.pad(speech, (0, samples - len(speech)))
            heard.append(stage.hear(stage.response(stage.home.lounge, place), speech))
            save_wav(folder / "alone" / f"{name}_{i + 1}.wav", heard[-1][:1])
        save_wav(folder / f"{name}.wav", stage.over_floor(sum(heard)))
        rows.append([f"{name}.wav", *np.round(places, 2)[:, :2].ravel()])
    header = ["file", "azimuth1_deg", "elevation1_deg", "azimuth2_deg", "elevation2_deg"]
    save_table(folder / "truth.csv", header, rows)
