"""The experiments of Deleforge et al. (2015), on the lab sets. Writes docs/paper.md.

Figures named PUBLISHED are the paper's own, measured on its AVASM corpus.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import paper_separation
from benchmarks.baselines.messl import Messl
from benchmarks.baselines.vessl import Vessl
from benchmarks.cases import Case, angles, draw, examples, load, mix, one_second, told, train_lab
from benchmarks.tables import machine, write_table
from sbm_ros.audio.block import RATE
from sbm_ros.audio.frame import Frame
from sbm_ros.core.arrays import Array
from sbm_ros.gllim.model import Gllim
from sbm_ros.localization import paper
from sbm_ros.localization.interface import Estimate
from sbm_ros.localization.model import Model
from sbm_ros.localization.paper import cue_columns, mixture_vectors, recording_vector
from sbm_ros.training.evaluation import Outcome, match, summarise

PAGE = "paper.md"
CUES = ("ilpd", "ild", "ipd")
# One source's error depends much on the first partition, so the sweeps try several.
SEEDS = range(5)
# The paper's limit for an outlier with two sources.
PAIR_OUTLIER_DEG = 15.0

PUBLISHED_SINGLE = {
    "ilpd": "0.96 ± 0.73 / 1.07 ± 0.92 / 0.0",
    "ild": "1.20 ± 0.99 / 1.09 ± 1.45 / 1.9",
    "ipd": "1.05 ± 0.90 / 1.46 ± 1.70 / 5.6",
    "phat": "2.80 ± 2.25 / - / 14",
}
# Noise + noise, the noise of noise + speech, its speech, and speech + speech.
PUBLISHED_PAIRS = {
    "ilpd": ("0.76 / 0.99 / 0.0", "0.83 / 0.69 / 0.0", "3.22 / 3.60 / 9.1", "1.39 / 1.99 / 0.4"),
    "ild": ("1.03 / 1.08 / 0.1", "1.19 / 1.15 / 0.7", "3.28 / 3.74 / 7.8", "2.19 / 2.48 / 3.1"),
    "ipd": ("1.14 / 1.47 / 0.0", "1.01 / 0.88 / 0.3", "3.71 / 4.09 / 9.1", "2.00 / 2.58 / 1.3"),
    "phat": ("4.01 / - / 24", "2.86 / - / 25", "6.53 / - / 28", "4.09 / - / 18"),
    "messl": ("4.11 / - / 24", "2.85 / - / 25", "6.66 / - / 28", "4.05 / - / 19"),
    "vessl": ("3.20 / 3.51 / 17", "0.62 / 0.73 / 1.6", "5.90 / 5.35 / 35", "3.47 / 3.69 / 11"),
}


@dataclass(frozen=True)
class Unmasked(paper.PaperMapping):
    """Takes every bin for active."""

    def locate(self, features: Frame, count: int | None) -> list[Estimate]:
        return super().locate(replace(features, noise_floor=0 * features.noise_floor), count)


def run(sets: Path) -> None:
    lab = sets / "lab"
    paper_separation.check_sets(lab)
    start = time.process_time()
    model = train_lab(lab, "paper")
    seconds = time.process_time() - start
    phat = train_lab(lab, "phat")
    rows = []
    for name in "speech", "pairs_speech_speech":
        summary = summarise(told(model, load(lab / name)))
        rows.append([f"`{name}`", angles(summary), f"{summary.in_ellipse_percent:.0f}%"])
    note = (
        f"Training SBM-1 and SBM-2 took {seconds:.0f} s of processor time; the paper's Matlab"
        f" took 54 minutes on a PC of its day. {machine()}"
    )
    header = ["Set", "Azimuth / elevation", "In the 90% ellipse"]
    write_table(PAGE, "as_trained", header, rows, note)
    _one_source(lab, model, phat)
    training = examples(load(lab / "white_noise"))
    baselines = {"MESSL": Messl.train(training), "VESSL": Vessl.train(training, model.noise_floor)}
    _two_sources(lab, model, phat, baselines)
    _overlap(lab, model, phat)
    paper_separation.run(lab, model, phat, baselines)


def _one_source(lab: Path, model: Model, phat: Model) -> None:
    training, speech = load(lab / "white_noise"), load(lab / "speech")
    x = np.concatenate([truth for _, truth in training])
    vectors = np.array([recording_vector(audio, model.settings) for audio, _ in training])
    bins = vectors.shape[1] // 3
    models = {
        cue: _with(model, paper.fit_map(x, vectors[:, cue_columns(cue, bins)], paper.COMPONENTS))
        for cue in CUES
    }
    rows = [
        [name.upper(), _spread(told(one, speech)), _time(one, speech), PUBLISHED_SINGLE[name]]
        for name, one in {**models, "phat": phat}.items()
    ]
    bare = _unmasked(model)
    rows.insert(1, ["ILPD, no mask", _spread(told(bare, speech)), _time(bare, speech), "7% worse"])
    moved = load(lab / "speech_moved")
    for name, one, published in (
        ("ILPD", model, "4.7 ± 2.7 / 7.3 ± 4.6 (people; 3 outliers left out)"),
        ("PHAT", phat, "5.4 ± 2.9 / - (people)"),
    ):
        rows.append([f"{name}, head moved", _spread(told(one, moved)), "", published])
    write_table(PAGE, "single", ["Method", "Here", "ms for 1 s", "In the paper"], rows)

    rows = []
    sizes = [(k, len(x)) for k in (1, 2, 5, 10, 20, 32, 64, 100)]
    for components, count in sizes + [(paper.COMPONENTS, n) for n in (50, 100, 200, 300)]:
        kept, distances = [], []
        for seed in SEEDS:
            chosen = np.sort(np.random.default_rng(seed).permutation(len(x))[:count])
            gllim = paper.fit_map(x[chosen], vectors[chosen], components, seed)
            kept.append(len(gllim.priors))
            distances.append(_distance(told(_with(model, gllim), speech)))
        spread = f"{np.mean(distances):.2f} ({min(distances):.2f} to {max(distances):.2f})"
        cost = _time(_with(model, gllim), speech)
        rows.append([components, count, f"{np.mean(kept):.0f}", spread, cost])
    write_table(PAGE, "single_sweeps", ["K", "N", "K kept", "Mean distance", "ms for 1 s"], rows)


def _two_sources(
    lab: Path, model: Model, phat: Model, baselines: Mapping[str, Messl | Vessl]
) -> None:
    training = examples(load(lab / "white_noise"))
    members, vectors = mixture_vectors(training, 2, paper.MIXTURES, model.settings, lambda _: None)
    x = np.array([example.direction for example in training])[members].reshape(len(members), -1)
    single, bins = model.mapping.gllims[0], vectors.shape[1] // 3
    models = {"ilpd": model}
    for cue in CUES[1:]:
        pair = paper.fit_map(x, vectors[:, cue_columns(cue, bins)], paper.MIXTURE_COMPONENTS)
        models[cue] = _with(model, single, pair)

    def columns(judge: Callable[[Sequence[Case]], list[Outcome]]) -> list[str]:
        kinds = ("noise_noise", "noise_speech", "speech_speech")
        noises, mixed, voices = (judge(load(lab / f"pairs_{kind}")) for kind in kinds)
        return [_inliers(noises), _inliers(mixed, 0), _inliers(mixed, 1), _inliers(voices)]

    judges = {name: partial(told, one) for name, one in {**models, "phat": phat}.items()}
    judges |= {name.lower(): partial(_separated, one) for name, one in baselines.items()}
    rows = []
    for name, judge in judges.items():
        rows += [[name.upper(), "here", *columns(judge)], ["", "paper", *PUBLISHED_PAIRS[name]]]
    rows += [
        ["ILPD, no mask", "here", *columns(partial(told, _unmasked(model)))],
        ["", "paper", "", "the mask saves 25% on noise", "and 15% on speech", ""],
    ]
    header = ["Noise + noise", "Noise beside speech", "Speech beside noise", "Speech + speech"]
    write_table(PAGE, "pairs", ["Method", "Data", *header], rows)

    voices, rows = load(lab / "pairs_speech_speech"), []
    sizes = [(k, len(x)) for k in (5, 10, 20, 50, 100)]
    for components, count in sizes + [(paper.MIXTURE_COMPONENTS, n) for n in (1000, 5000, 10000)]:
        pair = paper.fit_map(x[:count], vectors[:count], components)
        one = _with(model, single, pair)
        distance = f"{_distance(told(one, voices)):.2f}"
        rows.append([components, count, len(pair.priors), distance, _time(one, voices)])
    write_table(PAGE, "pair_sweeps", ["K", "N", "K kept", "Mean distance", "ms for 1 s"], rows)


def _overlap(lab: Path, model: Model, phat: Model) -> None:
    speech = load(lab / "speech")
    halves = [
        (np.c_[_middle(first), _middle(second)], np.r_[here, there])
        for (first, here), (second, there) in draw(speech, 2, 100)
    ]
    rows = []
    for name, cases, published in (
        ("The same utterance", _same_words(speech, load(lab / "speech_near_far")), "1.5 / 2.0"),
        ("Half a second each, in turn", halves, "as speech + speech"),
    ):
        found = [_inliers(told(one, cases)) for one in (model, phat)]
        rows.append([name, len(cases), *found, published])
    write_table(PAGE, "overlap", ["Mixture", "Count", "SBM-2", "PHAT", "SBM-2 in the paper"], rows)


def _separated(method: Messl | Vessl, cases: Sequence[Case]) -> list[Outcome]:
    """`told`, for a method that localizes by separating."""
    return [match(truth, method.separate(audio, 2).sources, 2) for audio, truth in cases]


def _same_words(first: Sequence[Case], second: Sequence[Case]) -> list[Case]:
    """Mixtures of the utterances that both sets hold, known by their length and their envelope."""

    def envelope(audio: Array) -> Array:
        step = RATE // 20
        return audio[0, : audio.shape[1] // step * step].reshape(-1, step).std(axis=1)

    mixtures = [
        mix([a, b])
        for a in first
        for b in second
        if a[0].shape == b[0].shape and np.corrcoef(envelope(a[0]), envelope(b[0]))[0, 1] > 0.9
    ]
    return [(one_second(audio) * np.float32(np.sqrt(2)), truth) for audio, truth in mixtures]


def _middle(second: Array) -> Array:
    return second[:, RATE // 4 : 3 * RATE // 4]


def _with(model: Model, *gllims: Gllim) -> Model:
    return replace(model, mapping=replace(model.mapping, gllims=gllims))


def _unmasked(model: Model) -> Model:
    return replace(model, mapping=Unmasked(**vars(model.mapping)))


def _distance(outcomes: Sequence[Outcome]) -> float:
    return float(np.mean([outcome.distances_deg for outcome in outcomes]))


def _spread(outcomes: Sequence[Outcome]) -> str:
    """As in the paper's first table."""
    s = summarise(outcomes)
    axes = ((s.azimuth_error_deg, s.azimuth_std_deg), (s.elevation_error_deg, s.elevation_std_deg))
    cells = ["-" if mean is None else f"{mean:.2f} ± {std:.2f}" for mean, std in axes]
    return " / ".join([*cells, f"{s.beyond_5_deg_percent:.1f}"])


def _inliers(outcomes: Sequence[Outcome], source: int | None = None) -> str:
    """As in the paper's second table: the inliers' errors, and the percentage of the others."""
    which = slice(None) if source is None else slice(source, source + 1)
    errors = np.concatenate([outcome.errors_deg[which] for outcome in outcomes])
    inside = np.concatenate([o.distances_deg[which] for o in outcomes]) <= PAIR_OUTLIER_DEG
    means = ["-" if np.isnan(mean) else f"{mean:.2f}" for mean in np.abs(errors[inside]).mean(0)]
    return " / ".join([*means, f"{100 * (1 - inside.mean()):.1f}"])


def _time(model: Model, cases: Sequence[Case]) -> str:
    seconds = [(one_second(audio), truth) for audio, truth in cases[:50]]
    start = time.process_time()
    told(model, seconds)
    return f"{1000 * (time.process_time() - start) / len(seconds):.1f}"
