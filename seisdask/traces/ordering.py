"""Selects, sorts and grids traces by the values of their headers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr
from annotated_types import MinLen
from numpy.typing import NDArray

from seisdask.core.messages import counted, warn
from seisdask.core.methods import method
from seisdask.core.schema import origin, trace_dims
from seisdask.core.units import PLAIN
from seisdask.engine.blocks import aligned, whole_traces
from seisdask.engine.execution import gather
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.combine.sorting import rearrange
from seisdask.io.segy.fields import find_field
from seisdask.io.segy.grid import NoGrid, arrange
from seisdask.io.segy.header_variables import metres_per_unit, per_trace
from seisdask.io.segy.padding import UNSET
from seisdask.io.storage.scratch import Scratch


@method("reduce")
def select(ds: xr.Dataset, *, by: int | str, between: tuple[float, float]) -> xr.Dataset:
    """Keep the flat traces whose key lies in a range. This reads the key; the samples stay lazy.

    Flat traces lie along one dimension, trace, and not on a grid. They keep their order.

    Parameters
    ----------
    ds
        Flat traces. For a grid, use traces.subset.
    by
        The key: a variable, segyio's name for a header field or its byte, such as FieldRecord or 9.
    between
        The least and the greatest value of the key, both included.

    Returns
    -------
    xarray.Dataset
        The traces that were selected, with all their variables in the same units.

    Examples
    --------
    >>> import seisdask as sd
    >>> shots = sd.synthetic.line(sources=4, channels=3, samples=50)
    >>> part = sd.traces.select(shots, by="FieldRecord", between=(2, 3))
    >>> part["FieldRecord"].values.tolist()
    [2, 2, 2, 3, 3, 3]
    """
    if trace_dims(ds) != ("trace",):
        raise DatasetError(f"{origin(ds)} does not hold flat traces: use traces.subset.")
    [key], numbers = _keys(ds, [by])
    inside = (key >= min(between)) & (key <= max(between))
    if not inside.any():
        raise ParameterError(
            f"`between={between}` holds no trace of {origin(ds)}: choose a range that meets its "
            f"{by}, {key.min():g} to {key.max():g}."
        )
    return ds.isel(trace=numbers[inside])


@method("reduce")
def sort(
    ds: xr.Dataset,
    *,
    by: Annotated[tuple[int | str, ...], MinLen(1)],
    descending: tuple[int | str, ...] = (),
    scratch: str | Path | None = None,
) -> xr.Dataset:
    """Sort traces into gathers by any headers. This reads the keys; the samples stay lazy.

    The result is flat. Traces with equal keys keep their order.

    Parameters
    ----------
    ds
        A survey, flat or on a grid.
    by
        The keys, with the slowest first. Each is a variable, segyio's name or a byte, such as CDP
        offset.
    descending
        The keys that are sorted from high to low. Each must be in by too.
    scratch
        A folder or URL for a temporary copy, needed unless the traces come straight from a flat
        SEG-Y file. Every worker must see it. By default the system's temporary folder, or, for
        a command on a cluster, a folder beside the target.

    Returns
    -------
    xarray.Dataset
        The same traces and headers over ``trace``, in the new order. The attribute ``sorted_by``
        lists the keys.

    Examples
    --------
    >>> import seisdask as sd
    >>> shots = sd.synthetic.line(sources=3, channels=2, samples=50)
    >>> result = sd.traces.sort(shots, by=["TraceNumber", "FieldRecord"])
    >>> result["TraceNumber"].values.tolist(), result["FieldRecord"].values.tolist()
    ([1, 1, 1, 2, 2, 2], [1, 2, 3, 1, 2, 3])
    """
    if unknown := [key for key in descending if key not in by]:
        raise ParameterError(f"{unknown[0]!r} is to descend but is no key: name it in by as well.")
    keys, numbers = _keys(ds, by)
    signed = [
        -key.astype(float) if spec in descending else key
        for spec, key in zip(by, keys, strict=True)
    ]
    result = rearrange(ds, numbers[np.lexsort(signed[::-1])], ("trace",), Scratch(scratch))
    return result.assign_attrs(sorted_by=list(by))


@method("reduce")
def grid(
    ds: xr.Dataset,
    *,
    inline: int | str = "INLINE_3D",
    crossline: int | str = "CROSSLINE_3D",
    offset: int | str | None = None,
    scratch: str | Path | None = None,
) -> xr.Dataset:
    """Put traces on a grid by any headers. This reads the keys; the samples stay lazy.

    Cells without a trace read as zero and are not live. Two traces in one cell are an error:
    nothing is dropped or averaged. An export of the result is sorted by inline.

    Parameters
    ----------
    ds
        A survey.
    inline
        The key that numbers inlines: a variable, segyio's name or a byte.
    crossline
        The key that numbers crosslines.
    offset
        The key that tells the traces of one cell apart, for gathers.
    scratch
        A folder or URL for a temporary copy, which every worker must see. It has the same default
        as in traces.sort.

    Returns
    -------
    xarray.Dataset
        The traces and headers over ``inline``, ``crossline`` and, for gathers, ``offset`` in m.
        ``live`` is false for an empty cell, and ``trace_index`` is -1 there.

    Examples
    --------
    >>> import seisdask as sd
    >>> shots = sd.synthetic.line(sources=2, channels=3, samples=50).drop_isel(trace=4)
    >>> cube = sd.traces.grid(shots, inline="FieldRecord", crossline="TraceNumber")
    >>> cube["live"].values.tolist()
    [[True, True, True], [True, False, True]]
    """
    specs = {"inline": inline, "crossline": crossline, **({"offset": offset} if offset else {})}
    if "live" not in ds.variables:
        traces = whole_traces(ds)
        ds = ds.assign(live=(traces.dims[:-1], aligned(ds, "live", traces), PLAIN))
    keys, numbers = _keys(ds, [*specs.values(), "live"])
    live = keys.pop().astype(bool)
    if (padding := ~live & (np.isin(keys[0], UNSET) | np.isin(keys[1], UNSET))).any():
        warn(f"{counted(int(padding.sum()), 'trace')} without data or line numbers got no cell.")
    columns = {dim: key[~padding] for dim, key in zip(specs, keys, strict=True)}
    found = arrange(columns, numbers[~padding], confidence="forced")
    if isinstance(found, NoGrid):
        raise DatasetError(
            f"{origin(ds)} is no grid by {', '.join(map(str, specs.values()))}, because "
            f"{found.reason}: choose other keys from 'seisdask info', or use traces.sort."
        )
    assert found.table is not None
    dims, present = tuple(found.sizes), found.table >= 0
    result = rearrange(ds, found.table, dims, Scratch(scratch))
    index = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
    chunks = dict(zip(dims, result["amplitude"].data.chunks, strict=False))
    result["trace_index"] = xr.Variable(dims, index, PLAIN).chunk(chunks)
    result.attrs.pop("sorted_by", None)
    labels = {dim: (dim, values, PLAIN) for dim, values in found.labels.items()}
    if offset:
        in_metres = found.labels["offset"] * metres_per_unit(ds, offset)
        labels["offset"] = ("offset", in_metres, {"units": "m"})
        # Export writes the axis back where it came from, and not over the true offsets.
        if "segy" in ds.attrs and (field := per_trace(ds, offset).attrs.get("header_field")):
            places = {**ds.attrs["segy"]["keys"], "offset": list(find_field(field)[1])}
            result.attrs["segy"] = {**ds.attrs["segy"], "keys": places}
    result = result.drop_vars(["padding_record", "padding_index"], errors="ignore")
    return result.assign_coords(labels)


def _keys(
    ds: xr.Dataset, specs: Sequence[int | str]
) -> tuple[list[NDArray[Any]], NDArray[np.int64]]:
    """Read the keys of the cells that hold a trace, and number those cells in C order."""
    traces = whole_traces(ds)
    named = ds.assign({f"key_{i}": per_trace(ds, spec).variable for i, spec in enumerate(specs)})
    names = [f"key_{i}" for i in range(len(specs))] + ["trace_index"] * ("trace_index" in ds)
    read = gather([aligned(named, name, traces) for name in names], "Reading keys")
    columns = [values.ravel() for values in read]
    present = columns.pop() >= 0 if "trace_index" in ds else np.ones(len(columns[0]), bool)
    return [column[present] for column in columns], np.flatnonzero(present)
