"""Pictures of the gathers among flat traces."""

import bisect
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seisdask.core.schema import origin, volumes
from seisdask.errors import ParameterError
from seisdask.io.segy.header_variables import per_trace
from seisdask.plotting.panels import MOST_TRACES, Panel, draw_panels, read_keys, volume
from seisdask.plotting.picture import Picture, load, thinned

_GATHERS_SHOWN = 3
_LOOK_AHEAD = 1024


def _gathers(
    figure: Figure,
    ds: xr.Dataset,
    *,
    variable: str | None = None,
    gather: int | None = None,
    compare: xr.Dataset | None = None,
    normalise: bool = False,
    clip: float = 98,
) -> None:
    name = _gather_key(ds)
    keys = per_trace(ds, name)
    panels, start = [], 0 if gather is None else _find(ds, name, gather)
    for _ in range(_GATHERS_SHOWN if gather is None and compare is None else 1):
        if start < ds.sizes["trace"]:
            number, stop = _run(ds, name, start)
            step = thinned(stop - start, MOST_TRACES).step
            across = np.arange(1, stop - start + 1, step)
            span = {"trace": slice(start, stop, step)}
            panels.append(Panel(ds, span, f"{keys.name} {number}", across, "Trace in gather"))
            start = stop
    draw_panels(figure, panels, compare, variable, normalise, clip)


def _gather_key(ds: xr.Dataset) -> Any:
    """Return the key that was sorted by, or else the first of the usual keys that is set."""
    if "sorted_by" in ds.attrs:
        return ds.attrs["sorted_by"][0]
    usual = [n for n in ("FieldRecord", "CDP", "CROSSLINE_3D") if n in ds or "trace_header" in ds]
    return next((name for name in usual if read_keys(ds, name, slice(64)).any()), "FieldRecord")


def _run(ds: xr.Dataset, name: str | int, start: int) -> tuple[Any, int]:
    """Return the key at ``start``, and where its gather ends."""
    length = _LOOK_AHEAD // 4
    while True:
        keys = read_keys(ds, name, slice(start, start + length))
        changes = np.flatnonzero(keys != keys[0])
        if changes.size or len(keys) < length:
            return keys[0], start + int(changes[0] if changes.size else len(keys))
        length *= 4


def _find(ds: xr.Dataset, name: str | int, wanted: int) -> int:
    """Find where a gather starts. Gathers mostly rise through a file, so try bisection first."""

    def key_at(index: int) -> Any:
        return read_keys(ds, name, slice(index, index + 1))[0]

    count = ds.sizes["trace"]
    if count > 16 * _LOOK_AHEAD:
        start = bisect.bisect_left(range(count), wanted, key=key_at)
        if start < count and key_at(start) == wanted:
            return start
    keys = read_keys(ds, name, slice(None))
    if wanted not in keys:
        raise ParameterError(
            f"`gather={wanted}` is not in {origin(ds)}: its {name} runs from {keys.min()} to "
            f"{keys.max()}, and the nearest is {keys[np.abs(keys - wanted).argmin()]}."
        )
    return int(np.argmax(keys == wanted))


def _has_gathers(ds: xr.Dataset) -> bool:
    """Say whether flat traces were sorted, or have many receivers in their first record."""
    if not volumes(ds) or volume(ds, None).dims[:-1] != ("trace",):
        return False
    if "sorted_by" in ds.attrs:
        return True
    if "trace_header" not in ds and "FieldRecord" not in ds:
        return False
    head = ds.isel(trace=slice(64))
    names = [_gather_key(ds), *["TraceNumber", "offset"] * ("trace_header" in ds)]
    record, *others = load(*(per_trace(head, name) for name in names))
    first = record == record[0]
    # A stack may repeat a shot point too, but has one offset and few traces to a point.
    moving = not others or len(np.unique(others[-1][first])) > 1
    return bool(first.sum() > 1 and (moving or (first.sum() >= 12 and np.ptp(record) > 0)))


PICTURES = [
    Picture("gathers", _has_gathers, _gathers, rank=1),
    # Any flat traces can be shown as gathers, if the user asks for that.
    Picture("gathers", lambda ds: bool(volumes(ds)) and "trace" in ds.dims, _gathers, rank=3),
]
