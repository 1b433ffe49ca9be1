"""Opens Zarr stores that other tools wrote, through xarray."""

import warnings
from typing import Any

import xarray as xr
from dask.tokenize import tokenize

from seisdask.core.history import history_entry, history_of
from seisdask.errors import FormatError
from seisdask.io.storage import DiskLocation, Location
from seisdask.io.store import manifest


def open_foreign(store: Location) -> xr.Dataset:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*consolidated metadata.*")
            ds = xr.open_zarr(_for_zarr(store))
        if not ds.data_vars:
            raise ValueError("it holds no variables")
    except (ValueError, KeyError, TypeError, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise FormatError(
            f"{store} is not a store that seisdask or xarray wrote ({reason}): "
            "convert the original file instead."
        ) from None
    for key in (manifest.FORMAT_KEY, manifest.MANIFEST_KEY):
        ds.attrs.pop(key, None)
    # Dask names an array by its path alone. The digest tells a resumed save that it has changed.
    opened = {"source": store.address, "digest": tokenize(sorted(store.files().items()))}
    return ds.assign_attrs(history=[*history_of(ds), history_entry("open", opened)])


def _for_zarr(store: Location) -> Any:
    if isinstance(store, DiskLocation):
        return store.path
    from zarr.storage import ObjectStore

    bucket: Any = store
    return ObjectStore(bucket.connection(2**26, rooted=True), read_only=True)
