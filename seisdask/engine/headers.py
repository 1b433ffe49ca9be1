"""What a method's result keeps of its survey: the headers and axes, and none of the samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.schema import (
    GATHER_DIMS,
    TIED_TO_SAMPLES,
    VERTICAL_UNITS,
    volumes,
    without_amplitude,
)
from seisdask.engine.chunks import chunked, drop_axes, sliced
from seisdask.engine.reading import keeping_chunks


def with_amplitude(ds: xr.Dataset, amplitude: xr.Variable) -> xr.Dataset:
    """Return ``ds`` with processed samples in place of its own."""
    new = amplitude.transpose(*ds["amplitude"].dims).copy(deep=False)
    new.attrs, new.encoding = {"units": "1", **ds["amplitude"].attrs, **amplitude.attrs}, {}
    return _keeping_chunks(ds.drop_vars(TIED_TO_SAMPLES, errors="ignore").assign(amplitude=new))


def with_headers(ds: xr.Dataset, results: Mapping[str, Any], *gone: str) -> xr.Dataset:
    """Return the results, followed by the headers of ``ds`` without the dimensions ``gone``."""
    kept = _keeping_chunks(headers_without(ds, gone))
    others = {name: v for name, v in kept.variables.items() if name not in results}
    return xr.Dataset({**results, **others}, attrs=ds.attrs).set_coords(list(kept.coords))


def _keeping_chunks(ds: xr.Dataset) -> xr.Dataset:
    """Make a slice of a file's headers have the same chunks as a slice of the results."""
    ds = ds.copy()
    for variable in ds.variables.values():
        if variable.chunks:
            variable.data = keeping_chunks(variable.data)
    return ds


def on_new_axis(ds: xr.Dataset, dim: str, axis: NDArray[Any]) -> xr.Dataset:
    """Return the headers of ``ds`` over a new vertical axis, with no delays."""
    headers = without_amplitude(ds.drop_dims(list(VERTICAL_UNITS), errors="ignore"))
    headers = headers.drop_vars(["delay_ms", "first_depth"], errors="ignore")
    return headers.assign_coords({dim: (dim, axis, {"units": VERTICAL_UNITS[dim]})})


def without_volumes(ds: xr.Dataset) -> xr.Dataset:
    """Return the headers and axes, without the status that an earlier method gave its samples."""
    return without_amplitude(ds).drop_vars([*volumes(ds), "status"], errors="ignore")


def headers_without(ds: xr.Dataset, dims: tuple[str, ...] = GATHER_DIMS) -> xr.Dataset:
    """Return the headers and axes. Each gather is represented by its first trace in the file."""
    kept = without_volumes(ds)
    for dim in [dim for dim in dims if dim in kept.dims]:
        index = kept.variables.get("trace_index")
        reduced = {
            name: _of_gather(str(name), variable.to_base_variable(), index, dim)
            for name, variable in kept.variables.items()
            if dim in variable.dims and name != dim
        }
        coords = [name for name in reduced if name in kept.coords]
        kept = kept.drop_dims(dim).assign(reduced).set_coords(coords)
    kept.attrs, kept.encoding = dict(ds.attrs), dict(ds.encoding)
    return kept


def _of_gather(name: str, variable: xr.Variable, index: xr.Variable | None, dim: str) -> Any:
    axis, others = variable.get_axis_num(dim), [each for each in variable.dims if each != dim]
    if name == "live" and variable.chunks:
        data = _whole_along(variable, dim).data
        return xr.Variable(others, drop_axes(data, (axis,), np.any, bool), variable.attrs)
    if name == "live":
        return variable.any(dim, keep_attrs=True)
    if index is None or dim not in index.dims or not set(index.dims) <= set(variable.dims):
        return first_along(variable, [dim])
    return xr.apply_ufunc(
        _first_present,
        *(_whole_along(v, dim) if v.chunks else v for v in (variable, index)),
        input_core_dims=[[dim], [dim]],
        dask="parallelized",
        output_dtypes=[variable.dtype],
        keep_attrs=True,
    ).transpose(*others)


def first_along(variable: xr.Variable, dims: Sequence[str]) -> xr.Variable:
    data = sliced(variable.data, [0 if dim in dims else slice(None) for dim in variable.dims])
    return xr.Variable([dim for dim in variable.dims if dim not in dims], data, variable.attrs)


def _whole_along(variable: xr.Variable, dim: str) -> xr.Variable:
    return chunked(variable, tuple({**variable.chunksizes, dim: -1}.values()))


def _first_present(values: NDArray[Any], index: NDArray[Any]) -> NDArray[Any]:
    return np.take_along_axis(values, (index >= 0).argmax(axis=-1)[..., None], axis=-1)[..., 0]
