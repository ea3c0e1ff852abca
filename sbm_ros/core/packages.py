"""Other Python packages that may be absent: PyAV, and those that only carry a file."""

import importlib.util
from pathlib import Path
from types import ModuleType

from sbm_ros.core.errors import SbmError


def installed_file(package: str, name: str) -> Path | None:
    """The file `name` within `package`, which is not imported. None if either is absent."""
    spec = importlib.util.find_spec(package)
    folders = (spec and spec.submodule_search_locations) or ()
    return next((path for folder in folders if (path := Path(folder, name)).is_file()), None)


def import_av() -> ModuleType:
    """PyAV, which only video and its sound need, or an error that says how to get it."""
    try:
        import av
    except ImportError as error:
        raise SbmError(
            "Video files and H.264 need PyAV, which is not installed",
            "Install python3-av, or run `pip install av`",
        ) from error
    return av
