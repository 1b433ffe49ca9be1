"""Repeats a command with every header read, when a guess from a sample of them was wrong."""

import warnings
from collections.abc import Callable

from seisdask.app.flags import Values
from seisdask.errors import GuessError, SeisdaskWarning


def with_rescan(work: Callable[[Values], None], reading: Values) -> None:
    try:
        work(reading)
    except GuessError as error:
        if reading.get("scan"):
            raise
        reason = str(error).rpartition(":")[0]
        warnings.warn(f"{reason}, so all headers are scanned.", SeisdaskWarning, stacklevel=1)
        work({**reading, "scan": True})
