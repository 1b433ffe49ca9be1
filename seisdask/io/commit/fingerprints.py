"""Tells when a user's own functions in a graph have been edited."""

import hashlib
import io
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from seisdask.engine.dask_internals import one_task_per_layer


def user_code_digest(arrays: Iterable[Any]) -> str:
    """Of the modules, outside installed packages, whose functions the Dask arrays call.

    Dask hashes an imported function by its name alone, so an edit would go unnoticed.
    """
    finder = _ModuleFinder(io.BytesIO())
    for task in one_task_per_layer(arrays):
        # What cannot be pickled has no lasting name in Dask either, and so never resumes.
        with suppress(Exception):
            finder.dump(task)
    installed = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    digest = hashlib.sha256()
    # Functions of the main script are hashed by value already.
    for name in sorted(finder.modules - {"__main__"}):
        path = getattr(sys.modules.get(name), "__file__", None)
        ours = name.partition(".")[0] == "seisdask"
        if path and not ours and not any(map(Path(path).is_relative_to, installed)):
            with suppress(OSError):
                digest.update(Path(path).read_bytes())
    return digest.hexdigest()


class _ModuleFinder(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, item: object) -> Any:
        module = str(getattr(item, "__module__", ""))
        if isinstance(item, np.ndarray) or (module.startswith("seisdask.") and not callable(item)):
            return tuple, ()  # Data, which may be large.
        if callable(item):
            self.modules.add(module)
        return super().reducer_override(item)
