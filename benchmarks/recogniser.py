"""What a speech recogniser gains from separation. Writes docs/figures.md."""

from pathlib import Path

import numpy as np
from pocketsphinx import Decoder

from benchmarks import mixtures
from benchmarks.mixtures import HEADS, load_head
from benchmarks.tables import FIGURES, write_table
from sbm_ros.audio.block import RATE
from sbm_ros.separation.blocks import to_s16le

# The first of the mixtures: the recogniser is slow on reverberant speech.
MIXTURES = 12
# One pass with a narrower search.
SEARCH = {"fwdflat": False, "bestpath": False, "maxhmmpf": 3000, "maxwpf": 10}


def run(sets: Path) -> None:
    decoder = Decoder(samprate=RATE, loglevel="FATAL", **SEARCH)
    columns = [_column(decoder, *load_head(sets, name)) for name in HEADS]
    rows = [[row, *(one[row] for one in columns)] for row in columns[0]]
    write_table(FIGURES, "recogniser", ["Word errors, %", *HEADS], rows)


def _column(decoder, model, cases):
    def words(sound):
        decoder.start_utt()
        decoder.process_raw(to_s16le(sound), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr.split() if decoder.hyp() else []

    errors, total = {}, 0
    for case in cases[:MIXTURES]:
        truth, n = list(map(words, case.alone)), case.audio.shape[1]
        live = mixtures.from_stream(*mixtures.stream(model, case.audio), case.azimuths, n)
        background = case.audio[0] - case.alone.sum(0)
        heard = {
            "The first microphone": [words(case.audio[0])] * 2,
            "`sbm separate`": map(words, mixtures.from_file(model, case)),
            "`voice_audio`, from the talkers' first word": map(words, live),
            "Each talker alone, with the room's noise": map(words, case.alone + background),
        }
        total += sum(map(len, truth))
        for row, transcripts in heard.items():
            errors[row] = errors.get(row, 0) + sum(map(word_errors, transcripts, truth))
    return {row: f"{100 * count / total:.0f}" for row, count in errors.items()} | {"Words": total}


def word_errors(heard, truth):
    """The fewest substitutions, insertions and deletions between two lists of words."""
    costs = np.arange(len(truth) + 1)
    for word in heard:
        before, costs = costs, costs + 1
        for at, wanted in enumerate(truth, 1):
            costs[at] = min(costs[at], costs[at - 1] + 1, before[at - 1] + (word != wanted))
    return int(costs[-1])
