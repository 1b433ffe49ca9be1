"""Makes ``xarray.open_dataset(source, engine="seisdask")`` work."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing


class SeisdaskBackend(BackendEntrypoint):
    description = "Open SEG-Y, Seismic Unix and seisdask stores"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        is_path = isinstance(filename_or_obj, str | os.PathLike)
        return is_path and str(filename_or_obj).lower().endswith((".sgy", ".segy", ".su"))

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        **options: Any,
    ) -> xr.Dataset:
        # xarray imports every backend at its first open, so this module stays light.
        from seisdask.io.opening import open

        ds = open(filename_or_obj, **options).drop_vars(drop_variables or [], errors="ignore")
        for variable in ds.variables.values():
            if variable.chunks is not None:
                lengths = map(max, variable.chunks)
                variable.encoding["preferred_chunks"] = dict(
                    zip(variable.dims, lengths, strict=True)
                )
                variable.data = indexing.LazilyIndexedArray(_OnDemand(variable.data))
        return ds


class _OnDemand(BackendArray):
    """xarray expects a backend to leave chunking to its caller, so Dask is hidden behind this."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        array = self._array[tuple(slice(k, k + 1) if _is_int(k) else k for k in key)]
        dropped = tuple(0 if _is_int(k) else slice(None) for k in key)
        return np.asarray(array.compute(scheduler="synchronous"))[(*dropped, ...)]


def _is_int(key: object) -> bool:
    return isinstance(key, int | np.integer)
