"""From labelled recordings to a model with its report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path

import numpy as np

from sbm_ros.audio.block import check_audio
from sbm_ros.audio.echo.signature import OWN_VOICE_FILE, OwnVoice, learn_own_voice, steady_misfit
from sbm_ros.audio.noise_floor import measure_noise_floor
from sbm_ros.core.arrays import Array
from sbm_ros.core.camera import Camera
from sbm_ros.core.directions import MIN_SPAN, extent, position_ids
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import EARS, Channels, Microphones, as_microphones
from sbm_ros.data.audio_file import open_audio
from sbm_ros.data.dataset import Dataset, read_dataset
from sbm_ros.data.media import read_microphones
from sbm_ros.localization import paper, phat
from sbm_ros.localization.default import usual_max_sources
from sbm_ros.localization.interface import Example, Fit, Progress, no_progress
from sbm_ros.localization.model import Finding, Model, method_module
from sbm_ros.localization.model_file import check_path
from sbm_ros.localization.sources import MAX_SOURCES
from sbm_ros.training import fitting
from sbm_ros.training.findings import review
from sbm_ros.training.labels import own_camera, read_labels
from sbm_ros.training.screening import FileExample, screen

# The onsets of speech fit a direction better than a steady noise from there does, by about this.
ONSETS_DB = 1.5

# A plane through the labels takes three, and cross-validation holds some back.
MIN_POSITIONS = 5

_NAME_CAMERA = (
    "Name the camera with --camera, with --fov and --image-size, or in the folder's camera.yaml"
)
FITTERS = {"default": fitting.fit, "paper": paper.fit, "phat": phat.fit}


def train(
    datasets: Sequence[Path | str],
    *,
    method: str = "default",
    camera: Camera | None = None,
    noise: Array | None = None,
    own_voice: Array | None = None,
    microphones: Sequence[int] | Microphones | None = None,
    max_sources: int | None = None,
    progress: Progress = no_progress,
) -> Model:
    """Fit one model to the data sets in these folders.

    Without `camera`, each data set's pixels are read with its own camera.yaml, or else with
    another's, and the model keeps the first. Without `noise` (2, n), the first silence.wav serves,
    and without `own_voice` (2, n), the robot speaking alone, the first own_voice.wav. Both are at
    16 kHz, as `read_binaural` gives them. Input of any other form raises `SbmError`.

    `microphones` are the channels to use, which the model remembers. With more than two, `noise`
    and `own_voice` have a row for each, as `read_microphones` gives them.

    `max_sources` is how many sources at once the model finds: by default two, and four with four
    or more microphones.
    """
    folders = _folders(datasets)
    _check_options(method, camera, max_sources, progress)
    if len({folder.resolve() for folder in folders}) < len(folders):
        raise SbmError("A data set is named twice", "Name each folder once")
    sets = [read_dataset(folder) for folder in folders]
    channels, choices = choose_channels(sets, microphones)
    noise = None if noise is None else check_audio(noise, "noise", len(channels))
    own_voice = None if own_voice is None else check_audio(own_voice, "own_voice", len(channels))
    cameras = [camera or own_camera(dataset) for dataset in sets]
    camera = next((found for found in cameras if found), None)

    examples: list[Example] = []
    signature, notes = fit_own_voice(own_voice, choices)
    for group, (dataset, own) in enumerate(zip(sets, cameras, strict=True)):
        labels = read_labels(dataset, own or camera, _NAME_CAMERA)
        camera = camera or labels.camera
        if labels.assumed:
            notes.append(Finding("assumed_camera", labels.assumed, _NAME_CAMERA))
        for recording, directions in zip(dataset.recordings, labels.directions, strict=True):
            if len(directions) != 1:
                raise SbmError(
                    f"{dataset.folder} holds mixtures of {len(directions)} sources",
                    "Train on recordings of one source each; mixtures are for `sbm evaluate`",
                )
            load = partial(read_microphones, recording.path, choices[dataset.folder])
            examples.append(FileExample(str(recording.path), directions[0], load, group))

    stored = next((dataset.noise_file for dataset in sets if dataset.noise_file), None)
    if noise is None and stored:
        noise = read_microphones(stored, choices[stored.parent])
        if not noise.any():
            noise = None
            cause = "The recording of the empty room holds only zeros, and is left out"
            remedy = "Turn off the driver's noise gate and record it again"
            notes.append(Finding("silent", cause, remedy, (str(stored),)))
    model = train_examples(
        examples,
        method=method,
        camera=camera,
        noise=noise,
        max_sources=max_sources,
        progress=progress,
    )
    findings = (*notes, *model.report.findings, *mistaken_for_robot(signature, examples))
    report = replace(model.report, findings=findings)
    remembered = None if channels == EARS else channels
    return replace(model, report=report, own_voice=signature, channels=remembered)


def choose_channels(
    sets: Sequence[Dataset], given: Sequence[int] | Microphones | None
) -> tuple[Channels, dict[Path, Microphones]]:
    """The sound card's channels to train on, and what to read of the files in each folder."""
    first = sets[0]
    given = as_microphones(given)
    if first.channels is not None and not (given.named and given.channels):
        given = Microphones(first.channels)
    if given.channels is None:
        given = replace(given, channels=given.among(open_audio(first.recordings[0].path).channels))
    assert given.channels is not None
    given = replace(given, count=len(given.channels))
    return given.channels or EARS, {dataset.folder: dataset.microphones(given) for dataset in sets}


def train_examples(
    examples: Sequence[Example],
    *,
    method: str = "default",
    camera: Camera | None = None,
    noise: Array | None = None,
    max_sources: int | None = None,
    progress: Progress = no_progress,
) -> Model:
    """`train` for recordings that are already labelled with directions."""
    _check_options(method, camera, max_sources, progress)
    _check_positions(examples)
    screening = screen(examples, noise, progress)
    heard = [example for example, mute in zip(examples, screening.silent, strict=True) if not mute]
    try:
        _check_positions(heard)
    except SbmError as error:
        raise SbmError(
            f"{len(examples) - len(heard)} of the {len(examples)} recordings are silent,"
            " which leaves too few positions",
            "Check that the microphones are not muted and the source is sounding, and record again",
        ) from error

    count = len(heard[0].load())
    if method != "default" and count > 2:
        raise SbmError(
            f"The method {method} takes two microphones, and not {count}",
            "Choose two with --channels, or use the default method",
        )
    fit: Fit = FITTERS[method](heard, noise, int(max_sources or usual_max_sources(count)), progress)
    settings = fit.mapping.settings
    return Model(
        method=method,
        mapping=fit.mapping,
        settings=settings,
        noise_floor=None if noise is None else measure_noise_floor(noise, settings),
        camera=camera,
        calibrated=extent(np.array([example.direction for example in heard], float)[~fit.rejected]),
        report=review(examples, screening, fit, camera),
    )


def fit_own_voice(
    audio: Array | None, folders: Mapping[Path, Microphones]
) -> tuple[OwnVoice | None, list[Finding]]:
    """From `audio` (C, n), or else from the first own_voice.wav in `folders`, if that is usable."""
    if audio is not None:
        return learn_own_voice(audio), []
    stored = next((path for folder in folders if (path := folder / OWN_VOICE_FILE).is_file()), None)
    if stored is None:
        return None, []
    try:
        return learn_own_voice(read_microphones(stored, folders[stored.parent])), []
    except SbmError as error:
        cause = f"{error.cause}, so it is left out"
        return None, [Finding("own_voice_unusable", cause, error.remedy, (str(stored),))]


def mistaken_for_robot(own_voice: OwnVoice | None, examples: Sequence[Example]) -> list[Finding]:
    """Name the places at which a person would be taken for the robot."""
    if own_voice is None:
        return []
    misfits = np.array([steady_misfit(example.load(), own_voice) for example in examples])
    alike = np.flatnonzero(misfits < own_voice.misfit_db + ONSETS_DB)
    if not len(alike):
        return []
    return [
        Finding(
            "own_voice_in_view",
            f"{len(alike)} of the {len(examples)} recordings sound like the robot's own voice,"
            " so a person at those places may be ignored",
            "Check that only the robot speaks in that recording. If so, train without it, and give"
            " the nodes the played audio or robot_speaking",
            tuple(examples[index].name for index in alike.tolist()),
        )
    ]


def _folders(datasets: object) -> list[Path]:
    remedy = 'Pass a list of folders, such as ["calibration"]'
    if isinstance(datasets, str | bytes) or not isinstance(datasets, Iterable):
        raise SbmError(f"`datasets` is a {type(datasets).__name__}, not a list", remedy)
    if not (folders := [check_path(folder, "a data set") for folder in datasets]):
        raise SbmError("No data set was given", remedy)
    return folders


def _check_options(method: str, camera: object, max_sources: object, progress: object) -> None:
    method_module(method)
    if not (camera is None or isinstance(camera, Camera)):
        raise SbmError(
            f"`camera` is a {type(camera).__name__}, not a Camera",
            "Pass Camera.from_yaml(path) or Camera.from_fov(degrees, width, height)",
        )
    in_range = isinstance(max_sources, Real) and float(max_sources) in range(1, MAX_SOURCES + 1)
    if not (max_sources is None or in_range):
        raise SbmError(
            f"A model cannot be trained for {max_sources!r} sources",
            f"Give --max-sources from 1 to {MAX_SOURCES}",
        )
    if not callable(progress):
        raise SbmError(
            f"`progress` is a {type(progress).__name__}, not a function",
            "Pass one that takes a stage's name, how much is done and the total, or leave it out",
        )


def _check_positions(examples: Sequence[Example]) -> None:
    for example in examples:
        if not np.isfinite(example.direction).all() or abs(example.direction[1]) > np.pi / 2:
            raise SbmError(
                f"The label of {example.name} is not a direction",
                "Give a finite azimuth, and an elevation from -90 to 90 degrees",
            )
    directions = np.array([example.direction for example in examples])
    positions = int(position_ids(directions).max()) + 1 if examples else 0
    remedy = "Record positions all over the view: 100 do well, and take five minutes"
    if positions == 1 and len(examples) > 1:
        raise SbmError(f"All {len(examples)} recordings have the same position", remedy)
    if positions < MIN_POSITIONS:
        raise SbmError(
            f"Too few positions to train on: {positions}, where the least is {MIN_POSITIONS}",
            remedy,
        )
    if (span := np.ptp(directions[:, 0])) < MIN_SPAN:
        raise SbmError(
            f"The labels span only {np.degrees(span):.1f} degrees of azimuth",
            "Record positions from left to right, and check the labels' unit: pixels or degrees",
        )
