"""The history that each result carries in ``attrs["history"]``."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from seisdask._version import __version__
from seisdask.errors import without_secrets

_LONGEST_ARRAY = 1000


def history_of(data: xr.Dataset | xr.DataArray) -> list[dict[str, Any]]:
    history = data.attrs.get("history", data.encoding.get("history", []))
    # Other tools keep their history as text.
    return list(history) if isinstance(history, list) else [{"note": str(history)}]


def with_history(ds: xr.Dataset, history: Any) -> xr.Dataset:
    """Set the history. Each variable keeps it in its encoding, so ``ds[name]`` does not lose it."""
    ds = ds.assign_attrs(history=history)
    for name in ds.data_vars:
        ds.variables[name].encoding["history"] = history
    return ds


def history_entry(
    method: str, parameters: Mapping[str, object], code: str | None = None
) -> dict[str, Any]:
    """``code`` is a digest of a user's own function, of which our version says nothing."""
    short = {name: _abridged(value) for name, value in parameters.items()}
    entry = {"method": method, "parameters": plain(short), "version": __version__}
    return entry | ({"code": code} if code else {})


def _abridged(value: object) -> object:
    if isinstance(value, np.ndarray) and value.size > _LONGEST_ARRAY:
        return {"shape": value.shape, "digest": tokenize(value)}
    return value


def content_token(data: xr.Dataset | xr.DataArray) -> str:
    """Return a digest of values and labels, the same in every process. It computes nothing."""
    variables = (
        data.variables if isinstance(data, xr.Dataset) else {**data.coords.variables, "": data}
    )
    return tokenize({str(name): (v.dims, _identity(v.data)) for name, v in variables.items()})


def _identity(array: Any) -> object:
    if hasattr(array, "dask"):
        return array.name
    values = np.asarray(array)
    return values.tolist() if values.dtype.kind in "OUT" else np.ascontiguousarray(values)


def plain(value: object) -> Any:
    """Return ``value`` in the types of JSON. A Dataset stands as its own history and a digest."""
    if isinstance(value, xr.Dataset | xr.DataArray):
        return {"history": history_of(value), "digest": content_token(value)}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str | os.PathLike):
        return without_secrets(os.fspath(value))
    if value is None or isinstance(value, bool | int | float):
        return value
    # An address in memory would differ in the next run, which then could not resume.
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(value))
