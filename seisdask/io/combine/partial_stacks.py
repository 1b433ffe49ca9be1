"""Partial stacks, and gathers that hold angles, as one survey over ``angle`` and ``azimuth``."""

import re
from collections.abc import Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr

from seisdask.core.history import history_entry, history_of
from seisdask.core.schema import TIED_TO_SAMPLES, vertical_dim
from seisdask.core.units import DEGREES
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.combine.joining import shared_attrs
from seisdask.io.storage import Location

_SAME_PLACE = 25.0  # This is in m. The midpoints in a bin differ from stack to stack.
_RANGES = ("near", "mid", "far")


def offsets_as_angles(
    ds: xr.Dataset, source: Location, angles: Sequence[float] | None
) -> xr.Dataset:
    """Rename the offsets as angles, taking the given values or else those in the headers."""
    if "trace" in ds.dims:
        raise ParameterError(
            f"the traces of {source} do not form gathers: name the header that numbers them with "
            "`crossline_byte=BYTE`."
        )
    if "offset" not in ds.dims or (angles and len(angles) != ds.sizes["offset"]):
        raise ParameterError(
            f"{source} has {ds.sizes.get('offset', 1)} trace(s) in each bin of a grid: "
            "give an angle for each, or one file for each angle."
        )
    values = np.array(angles or ds["offset"].to_numpy(), float)
    if np.abs(values).max() >= 90:
        raise DatasetError(
            f"the gathers of {source} reach {np.abs(values).max():g}, which is an offset and no "
            "angle: open them without angle_byte, and use inversion.angle_gathers."
        )
    return ds.rename(offset="angle").assign_coords(angle=("angle", values, DEGREES))


def join_stacks(
    sources: Sequence[Location], parts: Sequence[xr.Dataset], labels: dict[str, Sequence[float]]
) -> xr.Dataset:
    """Join files as one survey. ``labels`` has each file's angle, azimuth or both."""
    for dim, values in labels.items():
        if len(values) != len(sources):
            raise ParameterError(
                f"`{dim}s={tuple(values)}` does not fit {len(sources)} files: give one for each."
            )
    for source, part in zip(sources, parts, strict=True):
        _check_grid(source, part, sources[0], parts[0], labels)
    _check_positions(sources, parts)
    _check_names(sources, labels.get("angle", ()))
    axes = {dim: np.unique(values).astype(float) for dim, values in labels.items()}
    shape, keys = [len(axis) for axis in axes.values()], list(zip(*labels.values(), strict=True))
    if not len(set(keys)) == len(keys) == np.prod(shape):
        raise ParameterError(
            f"the {' and '.join(f'{dim}s' for dim in labels)} of {sources[0]} and the others "
            "repeat or leave holes: give each combination one file."
        )
    ordered = [parts[keys.index(key)] for key in sorted(keys)]
    first, vertical = ordered[0], vertical_dim(ordered[0])
    dims = [dim for dim in first["amplitude"].dims if dim != vertical]
    ds = _with_all_headers(ordered).drop_vars(TIED_TO_SAMPLES, errors="ignore")
    for name in ("amplitude", "live", "trace_index"):
        if all(name in part.variables for part in ordered):
            each = [part.variables[name] for part in ordered]
            if name == "trace_index":  # Files may differ in order and holes, so the grid decides.
                each = [(_counted(v) * len(each) + i).where(v >= 0, -1) for i, v in enumerate(each)]
            ds[name] = _stacked(each, list(axes), shape).transpose(*dims, *axes, ...)
            ds[name].attrs, ds[name].encoding = dict(first[name].attrs), {}
    ds = ds.assign_coords({dim: (dim, axis, DEGREES) for dim, axis in axes.items()})
    joined = history_entry("open", {"sources": [history_of(part) for part in ordered], **labels})
    ds.attrs = shared_attrs(ordered) | {"history": [joined]}
    ds.encoding["source"] = f"{sources[0]} and {len(sources) - 1} more"
    return ds


def _with_all_headers(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Return the first stack, with its missing traces' headers taken from the others."""
    ds = parts[0].copy()
    if not all("trace_index" in part.variables for part in parts):
        return ds
    for name in ("x", "y", "trace_header"):
        if all(name in part.variables for part in parts):
            found = parts[-1].variables[name]
            for part in parts[-2::-1]:
                found = part.variables[name].where(part.variables["trace_index"] >= 0, found)
            ds[name] = ds.variables[name].copy(data=found.transpose(*ds[name].dims).data)
    return ds


def _counted(index: xr.Variable) -> xr.Variable:
    steps = np.cumprod((1, *index.shape[:0:-1]))[::-1]
    count = xr.zeros_like(index, np.int64)
    for dim, size, step in zip(index.dims, index.shape, steps, strict=False):
        count = count + xr.Variable((dim,), step * np.arange(size))
    return count


def _check_positions(sources: Sequence[Location], parts: Sequence[xr.Dataset]) -> None:
    """Compare the positions of a few traces, since different surveys often share line numbers."""
    if not all({"x", "y"} <= set(part.variables) for part in parts):
        return
    sizes = parts[0]["x"].sizes
    few = {dim: slice(size // 4, None, max(size // 2, 1)) for dim, size in sizes.items()}
    read = dask.compute(*((part["x"] + 1j * part["y"]).isel(few).data for part in parts))
    first, *others = (np.where(points == 0, np.nan, points).ravel() for points in read)
    known = first[np.isfinite(first)]
    bin_size = np.abs(known - known[:1]).max(initial=0) / (max(sizes.values(), default=1) / 2)
    for source, points in zip(sources[1:], others, strict=True):
        if (apart := np.nan_to_num(np.abs(points - first)).max()) > max(bin_size, _SAME_PLACE):
            raise DatasetError(
                f"the traces of {source} lie {apart:.4g} m from those of {sources[0]}: export the "
                "stacks on one grid, or state the coordinate bytes and scalar that they share."
            )


def _stacked(each: list[xr.Variable], dims: list[str], shape: list[int]) -> xr.Variable:
    for dim, size in zip(dims[::-1], shape[::-1], strict=True):
        each = [xr.Variable.concat(each[i : i + size], dim) for i in range(0, len(each), size)]
    return each[0]


def _check_grid(
    source: Location, part: xr.Dataset, leader: Location, first: xr.Dataset, labels: Any
) -> None:
    if "amplitude" not in part or {"offset", *labels} & set(part.dims):
        raise DatasetError(f"{source} is no stack: give one stack for each angle or sector.")
    own, wanted = _grid(part), _grid(first)
    same = own == wanted and all(part[d].equals(first[d]) for d in first["amplitude"].dims)
    if not same:
        raise DatasetError(
            f"{source} has {own}, and {leader} has {'other lines' if own == wanted else wanted}: "
            "export the stacks on one grid."
        )


def _grid(part: xr.Dataset) -> str:
    axes = {dim: part[dim].to_numpy() for dim in part["amplitude"].dims}
    return ", ".join(f"{dim} {v[0]:g} to {v[-1]:g} ({len(v)})" for dim, v in axes.items())


def _check_names(sources: Sequence[Location], angles: Sequence[float]) -> None:
    """Check the angles against the names, since a pattern sorts "far" before "mid" and "near"."""
    names = [re.split(r"[/\\]", str(source))[-1].lower() for source in sources]
    ranks = [[i for i, word in enumerate(_RANGES) if word in name] for name in names]
    if not angles or any(len(found) != 1 for found in ranks):
        return
    by_angle = [rank for _, rank in sorted(zip(angles, ranks, strict=True))]
    if by_angle != sorted(by_angle):
        raise ParameterError(
            f"`angles={tuple(angles)}` contradicts the names {', '.join(names)}: "
            "give the angles in that order."
        )
