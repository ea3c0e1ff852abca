"""Render the evaluation sets from public recordings. docs/benchmarks.md says where to get them."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import av
import soundfile
from scipy import special

from benchmarks.sets.home import Home
from benchmarks.sets.lab import Lab
from benchmarks.sets.measured_rooms import Stairway, Surrey
from benchmarks.sets.originals import Originals
from sbm_ros.core.errors import SbmError

# Each has needs(), the recordings that it is made from, and render(originals, folder).
SETS = {"lab": Lab(), "surrey": Surrey(), "stairway": Stairway(), "home": Home()}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sets", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, metavar="DIR", help="the public recordings")
    add("out", type=Path, metavar="OUT", help="the folder in which each set gets its own")
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join(SETS)} (default: all)")
    args = parser.parse_intermixed_args(arguments)
    if unknown := sorted(set(args.names) - set(SETS)):
        parser.error(f"there is no set {unknown[0]}; choose from {', '.join(SETS)}")
    try:
        render(Originals(args.data), args.out, list(dict.fromkeys(args.names or SETS)))
    except (SbmError, OSError, soundfile.SoundFileError, av.FFmpegError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


def render(originals: Originals, out: Path, names: list[str]) -> None:
    """Check the inputs of all the sets, and then write each one whole or not at all."""
    if not hasattr(special, "sph_harm_y_all"):
        raise SbmError("Rendering needs SciPy 1.15 or later", "Run `pip install 'scipy>=1.15'`")
    for name in names:
        if (out / name).exists():
            raise SbmError(f"{out / name} exists already", "Delete it, or name only the other sets")
    originals.require(file for name in names for file in SETS[name].needs())
    out.mkdir(parents=True, exist_ok=True)
    for name in names:
        start = time.monotonic()
        with tempfile.TemporaryDirectory(dir=out, prefix=".") as scratch:
            SETS[name].render(originals, Path(scratch, name))
            Path(scratch, name).rename(out / name)
        print(f"{out / name} took {time.monotonic() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
