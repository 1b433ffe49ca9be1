"""Seismic and airborne EM processing on chunked Zarr stores, as lazy Dask graphs.

``open`` gives a lazy ``xarray.Dataset``, the methods of a family such as ``surface`` turn one
Dataset into another, and ``save`` or ``plot`` does the work.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from seisdask import errors
from seisdask._version import __version__

if TYPE_CHECKING:
    from seisdask import aem, inversion, migration, prony, surface, synthetic, traces, wells
    from seisdask.core.methods import method
    from seisdask.engine.map_traces import map_traces
    from seisdask.engine.progress import progress
    from seisdask.io.opening import open
    from seisdask.io.saving import save
    from seisdask.io.store.verifying import verify
    from seisdask.plotting.dispatch import plot

__all__ = [
    "__version__",
    "aem",
    "errors",
    "inversion",
    "map_traces",
    "method",
    "migration",
    "open",
    "plot",
    "progress",
    "prony",
    "save",
    "surface",
    "synthetic",
    "traces",
    "verify",
    "wells",
]

# These are imported on first use, so that `seisdask --help` does not wait for xarray and Dask.
_FUNCTIONS = {
    "open": "io.opening",
    "save": "io.saving",
    "verify": "io.store.verifying",
    "plot": "plotting.dispatch",
    "progress": "engine.progress",
    "map_traces": "engine.map_traces",
    "method": "core.methods",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _FUNCTIONS:
            return getattr(import_module(f"seisdask.{_FUNCTIONS[name]}"), name)
        if family := import_module("seisdask.core.families").load_family(name):
            return family
        raise AttributeError(f"module 'seisdask' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *import_module("seisdask.core.families").family_names()})
