"""Error, counting and uncertainty. Writes docs/figures.md."""

from pathlib import Path

import numpy as np

from benchmarks import places
from benchmarks.cases import draw, errors, examples, load, mix, score, train_lab
from benchmarks.tables import FIGURES, write_table
from sbm_ros.cli.printing import cell
from sbm_ros.data.media import read_binaural
from sbm_ros.localization.locate import localize
from sbm_ros.localization.model import Model
from sbm_ros.training.evaluation import Summary
from sbm_ros.training.trainer import train, train_examples

ROOMS = "abcd"

LAB_SETS = (
    "speech",
    "speech_noisy",
    "speech_near_far",
    "speech_moved",
    "pairs_speech_speech",
    "pairs_noise_noise",
    "pairs_noise_speech",
)
# The room trained in, and the room tested in.
ROOM_PAIRS = ("aa", "bb", "cc", "dd", "ab", "ac", "ad")
# In the measured rooms. Only the default method counts sources.
MOST_SOURCES = {"default": 2, "paper": 1, "phat": 1}
# For the test of range, training stops this many degrees to either side.
MIDDLE_DEG = 40
TRIPLES = 100


def run(sets: Path) -> None:
    lab, surrey = sets / "lab", sets / "surrey"
    model = train_lab(lab)
    results = _lab(lab, model) | _rooms(surrey)
    _stairway(sets / "stairway")
    _no_voice(lab, model)
    _counting_and_uncertainty(results)
    _out_of_range(surrey)
    _three(lab)
    places.run(surrey, FIGURES)


def _lab(lab: Path, model: Model) -> dict[str, Summary]:
    models = (model, train_lab(lab, "paper"), train_lab(lab, "phat"))
    machine = read_binaural(lab / "machine_noise.wav")
    rows, results = [], {}
    for name in LAB_SETS:
        noise = machine if name == "speech_noisy" else None
        results[name] = [score(one, load(lab / name), noise) for one in models]
        label = f"`{name}`" + ("" if noise is None else " with `--noise`")
        rows.append([label, *map(errors, results[name])])
    blind = (score(one, load(lab / "speech_noisy")) for one in models)
    rows.insert(2, ["`speech_noisy` without", *map(errors, blind)])
    write_table(FIGURES, "lab", ["Set", "Default", "`paper`", "`phat`"], rows)
    return {f"`{name}`": summaries[0] for name, summaries in results.items()}


def _rooms(surrey: Path) -> dict[str, Summary]:
    models = {
        (room, method): train([surrey / f"room_{room}/white_noise"], method=method, max_sources=n)
        for room in ROOMS
        for method, n in MOST_SOURCES.items()
    }
    rows, summaries = [], {}
    for trained, tested in ROOM_PAIRS:
        speech = load(surrey / f"room_{tested}/speech")
        ours, *others = (score(models[trained, method], speech) for method in MOST_SOURCES)
        name = f"{trained.upper()} to {tested.upper()}"
        summaries[name] = ours
        rows.append([name, *map(places.azimuth, (ours, *others))])
    write_table(FIGURES, "rooms", ["Trained to tested", "Default", "`paper`", "`phat`"], rows)
    return summaries


def _stairway(stairway: Path) -> None:
    rows = []
    for method, most in MOST_SOURCES.items():
        model = train([stairway / "white_noise"], method=method, max_sources=most)
        summary = score(model, load(stairway / "speech"))
        counted = f"{summary.counted_right_percent:.1f}%" if most > 1 else "-"
        rows.append([f"`{method}`", places.azimuth(summary), counted])
    write_table(FIGURES, "stairway", ["Method", "Azimuth error", "Counted right"], rows)


def _no_voice(lab: Path, model: Model) -> None:
    silence, machine = (read_binaural(lab / f"{name}.wav") for name in ("silence", "machine_noise"))
    first, second = np.array_split(machine, 2, axis=1)
    cases = (
        ("`silence.wav`", silence, None),
        ("`machine_noise.wav`, with itself as `--noise`", machine, machine),
        ("Its second half, with its first as `--noise`", second, first),
        ("`machine_noise.wav`, without `--noise`", machine, None),
    )
    rows = [[name, len(localize(model, audio, None, noise))] for name, audio, noise in cases]
    write_table(FIGURES, "no_voice", ["Input", "Sources found"], rows)


def _counting_and_uncertainty(results: dict[str, Summary]) -> None:
    rows = [
        [name, cell(got.counted_right_percent), cell(got.in_ellipse_percent), got.flagged_outside]
        for name, got in results.items()
    ]
    header = ["Set", "Counted right, %", "Inside the 90% ellipse, %", "Flagged `outside`"]
    write_table(FIGURES, "counting", header, rows)


def _out_of_range(surrey: Path) -> None:
    edge, rows = np.radians(MIDDLE_DEG + 1), []
    for room in ROOMS:
        noises = load(surrey / f"room_{room}/white_noise")
        model = train_examples(examples([case for case in noises if abs(case[1][0, 0]) < edge]))
        bands: dict[str, list[bool]] = {"within": [], "near": [], "far": [], "pinned": []}
        for audio, truth in load(surrey / f"room_{room}/speech"):
            azimuth, sources = truth[0, 0], localize(model, audio)
            if abs(azimuth) < edge:
                bands["within"].append(any(source.outside for source in sources))
                continue
            side = "left" if azimuth > 0 else "right"
            band = "near" if abs(azimuth) < edge + np.radians(5) else "far"
            bands[band].append(bool(sources) and sources[0].outside == side)
            bands["pinned"].append(any(not s.outside and abs(s.azimuth) < edge for s in sources))
        rows.append([room.upper(), *(f"{sum(hits)} of {len(hits)}" for hits in bands.values())])
    header = [
        "Room",
        "Inside, but flagged",
        "5° outside, flagged on its side",
        "15 to 45° outside, flagged on its side",
        "Outside, but reported inside with no flag",
    ]
    write_table(FIGURES, "range", header, rows)


def _three(lab: Path) -> None:
    model = train_lab(lab, max_sources=3)
    triples = [mix(group) for group in draw(load(lab / "speech"), 3, TRIPLES)]
    rows = []
    for name, cases in (
        ("Three", triples),
        ("Two (`pairs_speech_speech`)", load(lab / "pairs_speech_speech")),
        ("One (`speech`)", load(lab / "speech")),
    ):
        summary = score(model, cases)
        rows.append([name, errors(summary), f"{summary.counted_right_percent:.1f}%"])
    write_table(FIGURES, "three", ["Talkers", "Error", "Counted right"], rows)
