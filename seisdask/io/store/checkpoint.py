"""Computes a Dataset once, for a method that passes over it many times."""

import xarray as xr

from seisdask.engine.execution import loaded
from seisdask.io.storage.scratch import Scratch
from seisdask.io.store.reader import open_store
from seisdask.io.store.writer import write_store

IN_MEMORY_BYTES = 2**27


def checkpoint(ds: xr.Dataset, scratch: Scratch) -> xr.Dataset:
    """Compute into memory, or if that is too much into a store in ``scratch``."""
    if sum(v.nbytes for v in ds.variables.values() if v.chunks is not None) <= IN_MEMORY_BYTES:
        return loaded(ds, "Measuring")
    store = scratch.folder / "checkpoint.zarr"
    write_store(ds, store, overwrite=False)
    return open_store(store)
