"""Separation of two talkers, in files and in a stream. Writes docs/figures.md."""

import time
from itertools import permutations
from pathlib import Path

import numpy as np
import pyroomacoustics
from scipy import signal

from benchmarks import mixtures
from benchmarks.mixtures import HEADS, load_head
from benchmarks.separation_scores import si_sdr, stoi
from benchmarks.tables import FIGURES, machine, write_table
from sbm_ros.audio.block import RATE
from sbm_ros.data.media import read_microphones
from sbm_ros.separation.stream_separator import HANDOVER

# The blind methods run with each of these frame lengths, and the better one counts.
WINDOWS = (2048, 4096)
UTTERANCES = 40


def run(sets: Path) -> None:
    heads = [load_head(sets, name) for name in HEADS]
    columns = [_in_files(*head) for head in heads]
    header = ["", *(f"{name}: {what}" for name in HEADS for what in ("dB, STOI", "time"))]
    rows = [[row, *(cell for one in columns for cell in one[row])] for row in columns[0]]
    write_table(FIGURES, "files", header, rows, machine())
    columns = [_in_a_stream(*head) for head in heads]
    for column, (model, _), (folder, channels) in zip(columns, heads, HEADS.values(), strict=True):
        column |= _lone_talker(model, sets / "home" / folder / "speech", channels)
    rows = [[row, *(one[row] for one in columns)] for row in columns[0]]
    write_table(FIGURES, "stream", ["", *HEADS], rows)


def _in_files(model, cases):
    """By row, the scores and the processor time over that of `sbm separate`."""
    ours, seconds = _timed(lambda case: mixtures.from_file(model, case), cases)
    rows = {"The first microphone": (_cell(cases, [case.audio[[0, 0]] for case in cases]), "")}
    for name, method in ("AuxIVA", _auxiva), ("ILRMA", _ilrma):
        runs = [_timed(lambda case, n=n, f=method: _blind(f, case, n), cases) for n in WINDOWS]
        sounds = [list(map(_best_pair, found, cases)) for found, _ in runs]
        best = max(sounds, key=lambda one: _mean(si_sdr, cases, one))
        rows[name] = _cell(cases, best), f"{min(took for _, took in runs) / seconds:.1f}"
    rows["`sbm separate`"] = _cell(cases, ours), f"1 ({1e3 * seconds / len(cases):.0f} ms)"
    return rows | {"Ideal mask": (_cell(cases, list(map(_ideal_mask, cases))), "")}


def _in_a_stream(model, cases):
    first, again, main = [], [], []
    for case in cases:
        n = case.audio.shape[1]
        steps, blocks = mixtures.stream(model, case.audio)
        first.append(mixtures.from_stream(steps, blocks, case.azimuths, n))
        wanted = _main_talker(steps, case)
        main.append(
            [si_sdr(one, wanted) for one in (mixtures.talker_audio(blocks, n), case.audio[0])]
        )
        steps, blocks = mixtures.stream(model, np.tile(case.audio, 2))
        again.append(mixtures.from_stream(steps, blocks, case.azimuths, 2 * n)[:, n:])
    return {
        "`voice_audio`, from the talkers' first word: dB, STOI": _cell(cases, first),
        "The same after they have talked for 4 s": _cell(cases, again),
        "`talker_audio` from the first word, dB; the first microphone's": "{:.1f}; {:.1f}".format(
            *np.mean(main, axis=0)
        ),
    }


def _main_talker(steps, case):
    """(n,) at each moment, whoever next holds the floor, as heard alone."""
    talkers = mixtures.talker_of(steps, case.azimuths)
    frames = [step.speakers for step in steps if step.speakers.main is not None]
    held = [(one.index, one.speakers[one.main].source.id) for one in frames]
    ends, who = np.array([(index, talkers[id]) for index, id in held if id in talkers]).T
    samples = np.arange(case.audio.shape[1])
    following = np.searchsorted(ends, samples + HANDOVER).clip(max=len(ends) - 1)
    return case.alone[who[following], samples]


def _lone_talker(model, folder, channels):
    scores, kept = [], []
    for number in range(1, UTTERANCES + 1):
        audio = read_microphones(folder / f"{number}.wav", channels)
        sound = mixtures.talker_audio(mixtures.stream(model, audio)[1], audio.shape[1])
        scores.append(stoi(sound, audio[0]))
        energy = np.cumsum(audio[0] ** 2)
        onset = slice(*np.searchsorted(energy, 0.005 * energy[-1]) + np.array([0, RATE // 5]))
        kept.append(sound[onset] @ sound[onset] > 0.9 * audio[0, onset] @ audio[0, onset])
    intelligibility = f"{np.mean(scores):.3f}, {min(scores):.2f}"
    return {
        "A lone talker's STOI against the input: mean, least": intelligibility,
        "Utterances whose first 0.2 s keep 90% of their energy, %": f"{100 * np.mean(kept):.0f}",
    }


def _timed(method, cases):
    start = time.process_time()
    return [method(case) for case in cases], time.process_time() - start


def _auxiva(spectra):
    return pyroomacoustics.bss.auxiva(spectra, n_src=2)


def _ilrma(spectra):
    """It gives as many sources as there are microphones."""
    np.random.seed(0)
    return pyroomacoustics.bss.ilrma(spectra)


def _blind(method, case, window):
    options = {"nperseg": window, "noverlap": window * 3 // 4}
    spectra = signal.stft(case.audio.astype(float), **options)[2]
    return signal.istft(method(spectra.T * window).T / window, **options)[1][
        :, : case.audio.shape[1]
    ]


def _best_pair(sounds, case):
    """A blind method cannot say which output is whose, so the truth chooses."""
    pairs = (np.nan_to_num(sounds[list(pair)]) for pair in permutations(range(len(sounds)), 2))
    return max(pairs, key=lambda pair: sum(map(si_sdr, pair, case.alone)))


def _ideal_mask(case):
    options = {"nperseg": 2048, "noverlap": 1536}
    power = np.abs(signal.stft(case.alone, **options)[2]) ** 2 + 1e-20
    masked = power / power.sum(0) * signal.stft(case.audio[0], **options)[2]
    return signal.istft(masked, **options)[1][:, : case.audio.shape[1]]


def _mean(score, cases, sounds):
    pairs = zip(sounds, cases, strict=True)
    return np.mean([list(map(score, sound, case.alone)) for sound, case in pairs])


def _cell(cases, sounds):
    return f"{round(_mean(si_sdr, cases, sounds), 1) + 0:.1f}, {_mean(stoi, cases, sounds):.2f}"
