"""Capture times, which are seconds as floats."""

from typing import Any


def stamp_seconds(header: Any) -> float:
    """The stamp of a std_msgs/Header."""
    return float(header.stamp.sec + header.stamp.nanosec * 1e-9)
