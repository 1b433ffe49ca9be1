"""The fingerprint of a result, which tells whether a run may resume an earlier one."""

import io
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from seisdask._version import __version__
from seisdask.core.history import content_token
from seisdask.core.user_code import source_digest
from seisdask.engine.dask_internals import one_task_per_layer


def fingerprint_of(ds: xr.Dataset, *settings: object) -> str:
    """Return a digest that differs whenever the bytes that will be written may."""
    code = _source_digests(v.data for v in ds.variables.values() if v.chunks is not None)
    return tokenize(__version__, code, content_token(ds), *settings)


def _source_digests(arrays: Iterable[Any]) -> list[str]:
    """Hash the user's own files whose functions the Dask arrays call.

    Dask hashes an imported function by its name alone, so an edit would go unnoticed.
    """
    finder = _ModuleFinder(io.BytesIO())
    for task in one_task_per_layer(arrays):
        # What cannot be pickled has no lasting name in Dask either, and so never resumes.
        with suppress(Exception):
            finder.dump(task)
    # Functions of the main script are hashed by value already.
    return list(filter(None, map(source_digest, sorted(finder.modules - {"__main__"}))))


class _ModuleFinder(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, item: object) -> Any:
        module = str(getattr(item, "__module__", ""))
        if isinstance(item, np.ndarray) or (module.startswith("seisdask.") and not callable(item)):
            return tuple, ()  # This is data, which may be large.
        if callable(item):
            self.modules.add(module)
        return super().reducer_override(item)
