"""PyAV, which only video and the sound of video files need."""

from types import ModuleType

from sbm_ros.core.errors import SbmError


def import_av() -> ModuleType:
    """The module, or an error that says how to get it."""
    try:
        import av
    except ImportError as error:
        raise SbmError(
            "Video files and H.264 need PyAV, which is not installed",
            "Install python3-av, or run `pip install av`",
        ) from error
    return av
