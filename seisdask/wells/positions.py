"""Where a well lies in a survey, and the samples along it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.messages import warn
from seisdask.core.schema import lateral_dims, origin, time_step, trace_dims, vertical_axis
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.combine.locating import labels_of, nearest_traces

# A well may lie this many metres from a 2D line. A cube allows a bin and a half.
_FARTHEST = 300.0
# A well that stays within this many metres of its head can be tied to one trace.
_NEARLY_VERTICAL = 50.0


def stack_times(ds: xr.Dataset) -> tuple[Floats, float]:
    """Return the times and the sample interval of a stack, after checking that it is one."""
    interval = time_step(ds)
    if len(trace_dims(ds)) > min(len(lateral_dims(ds)), 2):
        raise DatasetError(f"{origin(ds)} holds gathers, over {trace_dims(ds)}: give a stack.")
    if "delay_ms" in ds:
        raise DatasetError(
            f"the traces of {origin(ds)} start at different times: "
            "bring them to one time axis first."
        )
    return vertical_axis(ds), interval


def positions_of(ds: xr.Dataset, dim: str, labels: Any, well: str) -> Floats:
    found = ds.get_index(dim).get_indexer(np.atleast_1d(labels))
    if (found < 0).any():
        known = labels_of(ds, dim)
        raise ParameterError(
            f"{well} at {dim} {np.atleast_1d(labels)[found.argmin()]} is outside {origin(ds)}, "
            f"whose {dim}s run from {known.min()} to {known.max()}: give a position on one of them."
        )
    return found


def locate_well(
    ds: xr.Dataset, well: xr.Dataset, given: Mapping[str, Any], offsets: Floats
) -> Floats:
    """Return the index of the trace that a well passes at each of its offsets east and north."""
    dims, name = lateral_dims(ds), f"the well {well.attrs.get('name', '')}".strip()
    lines = {k: v for k, v in given.items() if v is not None and k not in "xy"}
    if "trace" in lines and len(dims) == 1:
        place, labels = lines.pop("trace"), labels_of(ds, dims[0])
        counted = dims[0] != "trace" and 0 <= place < len(labels)
        lines = {dims[0]: labels[place] if counted else place, **lines}
    for dim in [dim for dim in lines if dim not in dims]:
        if dim not in ds.coords or ds[dim].ndim or ds[dim] != lines.pop(dim):
            raise ParameterError(
                f"{origin(ds)} has the dimensions {dims}, so {dim} does not apply: "
                "give those, or x and y."
            )
    named = [dim for dim in lines if ds.sizes[dim] > 1]
    known = [dim for dim in dims if dim in lines or ds.sizes[dim] == 1]
    lines = {dim: lines.get(dim, labels_of(ds, dim)[0]) for dim in known}
    if len(lines) == len(dims):
        head = np.array([positions_of(ds, dim, lines[dim], name)[0] for dim in dims], int)
        point = _position(ds, head) if offsets.any() else None
        if point is None:
            away = np.hypot(*offsets.T).max()
            if away > _NEARLY_VERTICAL and ds["amplitude"].size > ds.sizes["time"]:
                warn(
                    f"{name} runs {away:.0f} m from its head, but {origin(ds)} has no "
                    "coordinates, so it is tied to one trace."
                )
            return np.tile(head, (len(offsets), 1))
    else:
        point = np.array(
            [well.attrs.get(k, np.nan) if given[k] is None else given[k] for k in "xy"]
        )
        if np.isnan(point).any() or "x" not in ds or named:
            wanted = " and ".join(
                f"`{dim if dim in given else 'trace'}=NUMBER`" for dim in dims if dim not in lines
            )
            raise ParameterError(
                f"the position of {name} in {origin(ds)} is unknown: "
                f"pass {wanted}{', or x and y' * ('x' in ds)}."
            )
    places, distance, spacing = nearest_traces(ds, point + offsets)
    is_cube = sum(ds.sizes[dim] > 1 for dim in dims) > 1
    if distance.max() > (1.5 * spacing if is_cube else max(_FARTHEST, spacing)):
        raise ParameterError(
            f"{name}, at x {point[0]:.0f} and y {point[1]:.0f}, is outside {origin(ds)}, up to "
            f"{distance.max():.0f} m from the nearest trace: "
            "check the coordinates, or give its line numbers."
        )
    return places


def _position(ds: xr.Dataset, place: Floats) -> Floats | None:
    """Return a trace's x and y, or None if the coordinates do not tell it from its neighbours."""
    dims = lateral_dims(ds)
    if "x" not in ds or "y" not in ds or not dims:
        return None
    part, at = traces_around(ds[["x", "y", "amplitude"]], place[None], 1)
    read = loaded(part[["x", "y"]], "Reading positions")
    both = xr.broadcast(read["x"], read["y"])
    points = np.stack([each.transpose(*dims) for each in both], axis=-1)
    point = points[tuple(at[0])]
    return point if np.isfinite(point).all() and (points != point).any() else None


def path_of(ds: xr.Dataset, tie: xr.Dataset) -> Floats:
    """Return the index in ``ds`` of a tie's trace, at each of the tie's times."""
    dims, name = lateral_dims(ds), f"the well {tie.attrs['name']}"
    path = np.zeros((tie.sizes["time"], len(dims)), int)
    for line in ("inline", "crossline"):
        if line in ds.coords and line not in ds.dims and not ds[line].ndim and line in tie.attrs:
            positions_of(ds[[line]].expand_dims(line), line, tie.attrs[line], name)
    for axis, dim in enumerate(dims):
        is_same = dim in ds.coords or len(dims) > 1 or tie.attrs.get("traces") == ds.sizes[dim]
        if f"path_{dim}" in tie and is_same:
            path[:, axis] = positions_of(ds, dim, tie[f"path_{dim}"].to_numpy(), name)
        elif ds.sizes[dim] > 1:
            raise DatasetError(
                f"{name} was tied to other traces than those of {origin(ds)}: "
                "tie it to this survey."
            )
    return path


def traces_around(ds: xr.Dataset, places: Floats, halo: int = 0) -> tuple[xr.Dataset, Floats]:
    """Cut out the traces at ``places`` with a halo, and return them with the places among them."""
    lows = np.maximum(places.min(axis=0) - halo, 0)
    spans = zip(lateral_dims(ds), lows, places.max(axis=0) + halo + 1, strict=True)
    return ds.isel({dim: slice(int(low), int(high)) for dim, low, high in spans}), places - lows


def traces_of(ds: xr.Dataset) -> Floats:
    """Load the traces, with time last. Dead traces, NaN and infinity become zero."""
    part = loaded(ds[[name for name in ("amplitude", "live") if name in ds]], "Reading traces")
    samples = part["amplitude"].astype(np.float64)
    usable = (abs(samples) < np.inf) & part.get("live", True)
    return samples.where(usable, 0).transpose(*lateral_dims(ds), "time").to_numpy()


def along_well(ds: xr.Dataset, tie: xr.Dataset) -> Floats:
    """Return the amplitude along a well at the tie's times. It is NaN beyond the survey's times."""
    times, wanted = stack_times(ds)[0], tie["time"].to_numpy()
    part, places = traces_around(ds, path_of(ds, tie))
    traces, found = traces_of(part), np.empty(len(wanted))
    for place in np.unique(places, axis=0) if places.size else [()]:
        here, trace = (places == place).all(axis=1), traces[tuple(place)]
        found[here] = np.interp(wanted[here], times, trace, left=np.nan, right=np.nan)
    return found
