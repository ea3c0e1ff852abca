"""The settings that docs/method.md lists are the source's."""

import importlib
import math
import re
from pathlib import Path

import pytest

METHOD = Path(__file__).resolve().parents[2] / "docs" / "method.md"
# A table of settings is headed by a link to their module.
TABLE = re.compile(r"^\| \[.*\]\(\.\./(.*)\.py\) \| Value .*\n.*\n((?:\|.*\n)+)", re.MULTILINE)
TABLES = dict(TABLE.findall(METHOD.read_text(encoding="utf-8")))


def parse(value):
    if ":" in value:
        return slice(*map(int, value.split(":")))
    if "," in value:
        return tuple(map(int, value.split(",")))
    number, degrees, _ = value.partition("°")
    return math.radians(float(number)) if degrees else float(number)


@pytest.mark.parametrize(
    "path", ["audio/noise_model", "localization/likelihood", "tracking/tracker", "tracking/motion"]
)
def test_each_listed_setting_has_its_value_in_the_source(path):
    module = importlib.import_module(f"sbm_ros/{path}".replace("/", "."))
    rows = [row.split("|") for row in TABLES[f"sbm_ros/{path}"].splitlines()]
    listed = {name.strip(" `"): parse(value) for _, name, value, *_ in rows}
    assert listed == {name: getattr(module, name, None) for name in listed}
