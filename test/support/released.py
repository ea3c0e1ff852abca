"""The interface of the releases, from test/released.yaml."""

from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
RELEASED = yaml.safe_load((ROOT / "test" / "released.yaml").read_text())


def json_keys(value, prefix=""):
    """Every key in a JSON document, as a path with dots. A list stands for all its items."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, prefix)}
    if not isinstance(value, dict):
        return set()
    inner = {path for key, item in value.items() for path in json_keys(item, f"{prefix}{key}.")}
    return {prefix + key for key in value} | inner


def lost_json_keys(command, documents):
    """The released keys of `sbm COMMAND --json` that none of `documents` has."""
    return set(RELEASED["json"][command].split()) - json_keys(documents)
