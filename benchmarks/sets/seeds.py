"""The flag that chooses days, for rendering and for measuring."""

import argparse

DEFAULT_SEEDS = range(24)


class _SeedRange(argparse.Action):
    def __call__(self, parser, namespace, values, option_string=None):
        first, last = values
        if not 0 <= first <= last:
            parser.error(f"--seeds {first} {last} names no day; give 0 <= FIRST <= LAST")
        setattr(namespace, self.dest, range(first, last + 1))


def add_seeds_flag(parser: argparse.ArgumentParser) -> None:
    """`--seeds FIRST LAST`, which gives a range."""
    parser.add_argument(
        "--seeds",
        type=int,
        nargs=2,
        action=_SeedRange,
        default=DEFAULT_SEEDS,
        metavar=("FIRST", "LAST"),
        help=f"the days, both included (default: {DEFAULT_SEEDS[0]} {DEFAULT_SEEDS[-1]})",
    )
