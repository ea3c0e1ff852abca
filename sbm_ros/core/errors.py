"""The one exception that bad input raises, and the warning for input that is still usable."""

import logging


class SbmError(Exception):
    """A fault that the user can cure: commands print it and exit, nodes report it and carry on."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause.rstrip('.')}. {self.remedy.rstrip('.')}."


def warn(source: object, cause: str, remedy: str) -> None:
    """Log a fault of the file `source` that does not stop it from being used."""
    logging.getLogger("sbm_ros").warning("%s: %s. %s.", source, cause, remedy)
