"""Localization and EM beside other libraries, on one thread. Writes docs/figures.md."""

import importlib
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np

from benchmarks import training_cost
from benchmarks.cases import load, one_second, train_lab
from benchmarks.tables import machine, write_table
from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import FeatureSettings, stft
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError
from sbm_ros.gllim.em import fit_gllim
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model import Model
from sbm_ros.localization.paper import recording_vector

PAGE = "figures.md"
PAPER_STFT = FeatureSettings(window=1024, hop=128)
# Different clips in a round, so that the caches do not hold one.
CLIPS = 20
# The median of this many rounds passes over a disturbed one.
ROUNDS = 7
# The spacing of two free microphones that gives a head's delays near the front, in metres.
EAR_SPACING = 0.26
# In hertz: the whole band, which our methods are given, and pyroomacoustics' default.
PEER_BANDS = ((16, 8000), (500, 4000))
# The paper's K for one source.
EM_COMPONENTS = 32
# Both libraries run exactly this many, with no early stop.
EM_ITERATIONS = 15

Job = tuple[Callable[[Array], object], Sequence[Array]]


def run(sets: Path) -> None:
    lab = sets / "lab"
    pyroomacoustics, xllim = _peer("pyroomacoustics"), _peer("xllim")
    model = train_lab(lab)
    _localization(lab, model, pyroomacoustics)
    _length(lab, model)
    _em(lab, xllim)
    training_cost.run(lab, PAGE)


def _peer(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise SbmError(
            f"The speed benchmark needs {name}", "Run `pip install pyroomacoustics xllim`"
        ) from error


def cpu_seconds(jobs: dict[str, Job], rounds: int = ROUNDS) -> dict[str, float]:
    """Each job's mean processor time for one input, in its median round. Jobs take turns."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, (job, inputs) in jobs.items():
            start = time.process_time()
            for given in inputs:
                job(given)
            times[name].append((time.process_time() - start) / len(inputs))
    return {name: float(np.median(spent)) for name, spent in times.items()}


def _localization(lab: Path, model: Model, pyroomacoustics: ModuleType) -> None:
    singles = [one_second(audio) for audio, _ in load(lab / "speech")[::5][:CLIPS]]
    pairs = [audio for audio, _ in load(lab / "pairs_speech_speech")[:CLIPS]]

    def peer(name: str, band: tuple[float, float]) -> Job:
        ears = np.array([[0, 0], [EAR_SPACING / 2, -EAR_SPACING / 2]])
        grid = np.radians(np.arange(-90, 91))
        finder = pyroomacoustics.doa.algorithms[name](ears, RATE, PAPER_STFT.window, azimuth=grid)

        def locate(audio: Array) -> None:
            spectra = np.pad(stft(audio, PAPER_STFT), ((0, 0), (0, 0), (1, 0)))
            finder.locate_sources(spectra.transpose(0, 2, 1), freq_range=band)

        return locate, singles

    bare, one, two = "Bare STFT", "Default, one source", "Default, counting, on two talkers"
    peers = {
        f"{name}, {band[0]} to {band[1]} Hz": peer(name, band)
        for band in PEER_BANDS
        for name in ("NormMUSIC", "SRP")
    }
    times = cpu_seconds(
        {
            bare: (partial(stft, settings=PAPER_STFT), singles),
            one: (partial(localize, model, sources=1), singles),
            "Default, counting, on one talker": (partial(localize, model), singles),
            two: (partial(localize, model), pairs),
            "`kinds=False`, one source": (
                partial(localize, model, sources=1, kinds=False),
                singles,
            ),
            "`kinds=False`, counting, on two talkers": (
                partial(localize, model, kinds=False),
                pairs,
            ),
            "`paper`, one source": (partial(localize, train_lab(lab, "paper", 1)), singles),
            "`phat`, one source": (partial(localize, train_lab(lab, "phat", 1)), singles),
            **peers,
        }
    )
    stfts = {name: spent / times[bare] for name, spent in times.items()}
    ours = {name: spent / times[one] for name, spent in times.items()}
    both = sum(len(localize(model, audio)) == 2 for audio in pairs)
    rows = [
        [name, f"{1000 * spent:.2f}", f"{stfts[name]:.1f}", f"{ours[name]:.1f}"]
        for name, spent in times.items()
    ]
    header = ["1 s of audio", "ms", "Relative to the STFT", "Relative to the default"]
    note = (
        f"Counting found both talkers in {both} of the {len(pairs)} clips. {machine()}"
        f" NormMUSIC and SRP are those of pyroomacoustics {pyroomacoustics.__version__}."
    )
    write_table(PAGE, "localization", header, rows, note)


def _length(lab: Path, model: Model) -> None:
    second = load(lab / "pairs_speech_speech")[0][0]
    clips = {f"{length} s": np.tile(second, length) for length in (1, 10, 100)}
    times = cpu_seconds({name: (partial(localize, model), [clip]) for name, clip in clips.items()})
    rows, before = [], None
    for name, clip in clips.items():
        tracemalloc.start()
        localize(model, clip)
        cost = np.array([times[name], tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
        growth = "" if before is None else training_cost.growth(cost, before)
        rows.append([name, f"{1000 * cost[0]:.1f}", f"{cost[1] / 1e6:.1f}", growth])
        before = cost
    header = ["Audio", "ms", "Peak MB", "Time / memory over the row above"]
    write_table(PAGE, "length", header, rows)


def _em(lab: Path, xllim: ModuleType) -> None:
    training = load(lab / "white_noise")
    x = np.degrees(np.concatenate([truth for _, truth in training]))
    y = np.array([recording_vector(audio, PAPER_STFT) for audio, _ in training], np.float64)

    def ours(vectors: Array) -> None:
        fit_gllim(x, vectors, EM_COMPONENTS, iterations=EM_ITERATIONS, tolerance=-np.inf)

    def theirs(vectors: Array) -> None:
        gllim = xllim.GLLiM(EM_COMPONENTS, vectors.shape[1], x.shape[1], "full", "diag")
        data = x.T.copy(), vectors.T.copy()
        # One start, from five steps of k-means and one of each EM; no early stop; no output.
        gllim.initialize(*data, 1, 1e-6, 5, 1, 1e-6, 1, 1, 0)
        gllim.train(*data, EM_ITERATIONS, -np.inf, 1e-6, 0)

    times = cpu_seconds({"ours": (ours, [y]), "theirs": (theirs, [y])}, rounds=3)
    ratio = times["theirs"] / times["ours"]
    row = [f"{times['ours']:.3f}", f"{times['theirs']:.2f}", f"{ratio:.0f}"]
    header = ["sbm_ros, s", f"xllim {xllim.__version__}, s", "Times faster"]
    write_table(PAGE, "em", header, [row])
