"""Run benchmarks and rewrite their tables in docs/."""

import argparse
import importlib
import os
import sys
import time
from pathlib import Path

from benchmarks.sets.seeds import add_seeds_flag
from sbm_ros.core.errors import SbmError

# Each names a module of this package with a function `run`, and the sets that it reads.
BENCHMARKS = {
    "days": ("days", "home"),
    "real": (),
    "accuracy": ("lab", "surrey", "stairway"),
    "home": ("home",),
    "heads": ("home",),
    "speed": ("lab",),
    "paper": ("lab",),
    "conversation": ("lab",),
    "tracking": ("lab", "surrey"),
    "calibration": ("lab",),
    "separation": ("home",),
    "recogniser": ("home",),
    "separator_node": ("home",),
    "closed_loop": (),
    "live": ("lab", "home"),
    "nodes": ("lab",),
    "release": ("lab", "home"),
}
# The options that a benchmark's `run` takes, where they are not `sets` alone.
OPTIONS = {
    "days": ("sets", "seeds"),
    "real": ("data",),
    "calibration": ("sets", "data"),
    "release": ("sets", "release"),
}
# Release 0.2.0.
LAST_RELEASE = "93acb1d"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--sets", type=Path, required=True, metavar="DIR", help="the rendered evaluation sets"
    )
    parser.add_argument(
        "--data",
        type=Path,
        default=Path("recordings"),
        metavar="DIR",
        help="the public recordings, for `real` and `calibration` (default: recordings)",
    )
    add_seeds_flag(parser)
    parser.add_argument(
        "--release",
        default=LAST_RELEASE,
        metavar="REVISION",
        help=f"a checkout or a git revision, for `release` (default: {LAST_RELEASE})",
    )
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)} (default: all)"
    )
    args = parser.parse_intermixed_args()
    if unknown := sorted(set(args.names) - set(BENCHMARKS)):
        parser.error(f"there is no benchmark {unknown[0]}; choose from {', '.join(BENCHMARKS)}")
    names = args.names or list(BENCHMARKS)
    needed = sorted({folder for name in names for folder in BENCHMARKS[name]})
    if missing := [folder for folder in needed if not (args.sets / folder).is_dir()]:
        parser.error(
            f"{args.sets} lacks {', '.join(missing)}; run "
            f"`python -m benchmarks.sets --data {args.data} {args.sets} {' '.join(missing)}` first"
        )
    # NumPy reads these once, as it is imported.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"

    args.sets, args.data = args.sets.resolve(), args.data.resolve()
    status = 0
    for name in names:
        options = [getattr(args, option) for option in OPTIONS.get(name, ["sets"])]
        start = time.monotonic()
        try:
            importlib.import_module(f"benchmarks.{name}").run(*options)
        except SbmError as error:
            print(f"{name}: error: {error}", file=sys.stderr)
            status = 1
        print(f"{name} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
