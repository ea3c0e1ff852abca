"""Render the evaluation sets from the public recordings that benchmarks/README.md lists."""

import argparse
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import av
import soundfile
from scipy import special

from benchmarks.sets.days import Day
from benchmarks.sets.home import Home
from benchmarks.sets.lab import Lab
from benchmarks.sets.measured_rooms import Stairway, Surrey
from benchmarks.sets.originals import Originals
from benchmarks.sets.seeds import add_seeds_flag
from sbm_ros.core.errors import SbmError

# Each has needs(), the recordings that it is made from, and render(originals, folder).
SETS = {"lab": Lab(), "surrey": Surrey(), "stairway": Stairway(), "home": Home()}
NAMES = (*SETS, "days")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sets", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, metavar="DIR", help="the public recordings")
    add("out", type=Path, metavar="OUT", help="the folder in which each set gets its own")
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)} (default: all)")
    add_seeds_flag(parser)
    args = parser.parse_intermixed_args(arguments)
    if unknown := sorted(set(args.names) - set(NAMES)):
        parser.error(f"there is no set {unknown[0]}; choose from {', '.join(NAMES)}")
    try:
        render(Originals(args.data), args.out, args.names or NAMES, args.seeds)
    except (SbmError, OSError, soundfile.SoundFileError, av.FFmpegError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


def render(originals: Originals, out: Path, names: Sequence[str], seeds: range) -> None:
    """Check the inputs of all the sets, and then write each one whole or not at all.

    Days that are there already are kept, so that more seeds can be added.
    """
    if not hasattr(special, "sph_harm_y_all"):
        raise SbmError("Rendering needs SciPy 1.15 or later", "Run `pip install 'scipy>=1.15'`")
    wanted = {out / name: SETS[name] for name in names if name in SETS}
    if "days" in names:
        days = {out / "days" / str(seed): Day(seed) for seed in seeds}
        wanted |= {folder: day for folder, day in days.items() if not (folder / "done").exists()}
    for folder in wanted:
        if folder.exists():
            raise SbmError(f"{folder} exists already", "Delete it, or name only the other sets")
    originals.require(file for recipe in wanted.values() for file in recipe.needs())
    for folder, recipe in wanted.items():
        start = time.monotonic()
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            recipe.render(originals, Path(scratch, folder.name))
            Path(scratch, folder.name).rename(folder)
        print(f"{folder} took {time.monotonic() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
