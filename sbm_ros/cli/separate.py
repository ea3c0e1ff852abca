"""sbm separate: as `sbm localize`, with each source's own audio in a file."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from sbm_ros.cli import localize
from sbm_ros.cli.options import check_folder, check_output
from sbm_ros.core.arrays import Array
from sbm_ros.data.media import write_audio
from sbm_ros.localization.model import Model
from sbm_ros.localization.sources import Source
from sbm_ros.separation.recording import audio_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    localize.add_arguments(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the sources' audio: NAME_1.wav, NAME_2.wav and so on",
    )


def run(args: argparse.Namespace) -> int:
    check_folder(args.output, "-o")
    inputs = [args.model, args.noise, *map(Path, args.files)]
    stems = _distinct_stems(args.files)

    def write(model: Model, name: str, audio: Array, sources: Sequence[Source]) -> list[str]:
        paths = [args.output / f"{stems[name]}_{place + 1}.wav" for place in range(len(sources))]
        for path in filter(Path.exists, paths):
            check_output(path, "-o", inputs)
        for path, sound in zip(paths, audio_of(model, audio, sources), strict=True):
            write_audio(path, sound, subtype="PCM_16")
        return list(map(str, paths))

    return localize.report(args, write)


def _distinct_stems(names: Sequence[str]) -> dict[str, str]:
    """Each file's name without folder and suffix, and with -2, -3... where that is taken."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for name in dict.fromkeys(names):
        stem, number = Path(name).stem, 1
        while stem.casefold() in taken:
            number += 1
            stem = f"{Path(name).stem}-{number}"
        stems[name] = stem
        taken.add(stem.casefold())
    return stems
