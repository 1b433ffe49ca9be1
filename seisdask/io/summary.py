"""What a Dataset holds, in the types of JSON, from a bounded amount of reading."""

import math
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.history import history_of, plain
from seisdask.core.schema import POSITIONS, RAW_VARIABLES, as_amplitude, volumes
from seisdask.core.soundings import SOUNDING
from seisdask.core.subsampling import sampled
from seisdask.engine.execution import gather, loaded
from seisdask.io.segy.fields import FILE_HEADER_BYTES, TEXT_BYTES, standard_fields
from seisdask.io.segy.header_variables import header_endianness
from seisdask.io.segy.samples import FORMATS
from seisdask.io.segy.text import text_encoding, text_lines

# Larger surveys are judged by a sample of their traces.
_ALL_HEADERS_UP_TO = 2**26
_SAMPLE_TRACES = 4096
_SAMPLE_BYTES = 2**25


def summarise(ds: xr.Dataset) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "source": ds.encoding.get("source"),
        "dimensions": {str(dim): _axis(ds, str(dim)) for dim in ds.sizes if not _is_raw(ds, dim)},
        "variables": {
            str(name): {
                "dims": variable.dims,
                "dtype": str(variable.dtype),
                "units": variable.attrs.get("units"),
                "bytes": variable.nbytes,
            }
            for name, variable in ds.variables.items()
            if name not in ds.dims and name not in RAW_VARIABLES
        },
        "attributes": {k: v for k, v in ds.attrs.items() if k not in ("history", "segy")},
        "history": history_of(ds),
    }
    if "segy" in ds.attrs:
        summary["segy"] = _segy(ds)
    for name, about in summary["variables"].items():
        if ds[name].chunks is None:
            about |= _range(ds[name].to_numpy())
    if (names := volumes(ds)) and ds[names[0]].ndim > 1:
        _add_sample(as_amplitude(ds), summary, names[0])
    if SOUNDING in ds.dims:
        _add_soundings(ds, summary)
    return dict(plain(summary))


def _add_soundings(ds: xr.Dataset, summary: dict[str, Any]) -> None:
    from seisdask.io.systems.drafting import draft_system

    count = ds.sizes[SOUNDING]
    part = ds
    # Rows are read in runs, because a single row costs a whole block of its file.
    if ds.nbytes > _SAMPLE_BYTES:
        starts = np.linspace(0, max(count - 256, 0), 16).astype(int)
        part = ds.isel({SOUNDING: np.unique(starts[:, None] + np.arange(min(256, count)))})
    part = loaded(part, "Sampling")
    summary["soundings"] = {"count": count, "read": part.sizes[SOUNDING]}
    if "line" in ds.xindexes:
        summary["soundings"]["lines"] = len(ds.indexes["line"].unique())
    for name, about in summary["variables"].items():
        about |= _range(part[name].to_numpy()) if ds[name].chunks else {}
        about |= (
            {"column": ds[name].attrs["column_number"]} if "column_number" in ds[name].attrs else {}
        )
    if "system" not in ds.attrs and "table" in ds.attrs:
        summary["system_draft"] = draft_system(ds)


def _is_raw(ds: xr.Dataset, dim: object) -> bool:
    users = [name for name, variable in ds.variables.items() if dim in variable.dims]
    return all(name in RAW_VARIABLES for name in users)


def _axis(ds: xr.Dataset, dim: str) -> dict[str, Any]:
    about: dict[str, Any] = {"size": ds.sizes[dim]}
    if dim in ds.coords and ds.sizes[dim] and ds[dim].dtype.kind in "fiu":
        labels = ds[dim].to_numpy()
        steps = np.diff(labels.astype(np.float64))
        even = steps.size and np.allclose(steps, steps[0])
        about |= {"first": labels[0], "last": labels[-1], "units": ds[dim].attrs.get("units")}
        about["step"] = round(float(steps.mean()), 9) if even else None
    return about


def _range(values: np.ndarray[Any, Any]) -> dict[str, Any]:
    finite = values[np.isfinite(values)] if values.dtype.kind in "fiub" else values[:0].ravel()
    return {"min": finite.min(), "max": finite.max()} if finite.size else {}


def _segy(ds: xr.Dataset) -> dict[str, Any]:
    about = dict(ds.attrs["segy"])
    about["format_name"] = FORMATS[about["format"]].name
    if "file_header" in ds.variables and ds["file_header"].ndim == 1:
        header = ds["file_header"].to_numpy().tobytes()
        about["revision"] = f"{header[3500]}.{header[3501]}"
        about["text_encoding"] = text_encoding(header[:TEXT_BYTES])
        about["text_header"] = text_lines(header[:TEXT_BYTES])
        about["extended_text_headers"] = (len(header) - FILE_HEADER_BYTES) // TEXT_BYTES
    return about


def _add_sample(ds: xr.Dataset, summary: dict[str, Any], volume: str) -> None:
    amplitude = ds["amplitude"]
    dims = amplitude.dims[:-1]
    total = math.prod(amplitude.shape[:-1])
    if amplitude.nbytes > _ALL_HEADERS_UP_TO:
        most = min(_SAMPLE_TRACES, max(_SAMPLE_BYTES * total // amplitude.nbytes, 16))
        ds = sampled(ds, dims, most)
    names = [name for name in (*POSITIONS, "delay_ms", "live", "status") if name in ds]
    # Samples come from one block only: in a store, each trace would cost a whole chunk.
    middle = {dim: slice(ds.sizes[dim] // 2, ds.sizes[dim] // 2 + 8) for dim in dims}
    small = amplitude.nbytes <= _ALL_HEADERS_UP_TO
    arrays = {name: ds[name] for name in (*names, "trace_header", "trace_index") if name in ds}
    arrays["amplitude"] = ds["amplitude"] if small else ds["amplitude"].isel(middle)
    loaded = gather([array.chunk().data for array in arrays.values()], "Sampling")
    values = dict(zip(arrays, loaded, strict=True))
    for name in (*names, "amplitude"):
        summary["variables"][volume if name == "amplitude" else name] |= _range(values[name])
    shape = tuple(ds.sizes[dim] for dim in dims)
    present = values.get("trace_index", np.zeros(shape)) >= 0
    summary["sample"] = {"cells": present.size, "of": total, "traces": np.count_nonzero(present)}
    if "live" in values:
        summary["sample"]["live"] = np.count_nonzero(values["live"])
    if "trace_header" in values and present.any():
        order = header_endianness(ds)
        summary["header_fields"] = _header_fields(values["trace_header"][present], order)


def _header_fields(headers: np.ndarray[Any, Any], order: Any) -> list[dict[str, Any]]:
    """List the header fields that vary, such as line and shot numbers."""
    table = []
    for name, field in standard_fields().items():
        distinct = np.unique(field.read(headers, order))
        if len(distinct) > 1:
            low, high = distinct[[0, -1]]
            about = {"min": low, "max": high, "distinct": len(distinct)}
            table.append({"name": name, "byte": field.byte, "type": field.dtype, **about})
    return table
