"""Vertical pictures of traces: sections and gathers."""

import bisect
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seisdask.core.history import history_of
from seisdask.core.messages import suggest
from seisdask.core.schema import RAW_VARIABLES, VERTICAL_UNITS, origin
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.headers import per_trace
from seisdask.plotting import picture
from seisdask.plotting.picture import Picture, Values, load, nearest, thinned

_MOST_TRACES, _MOST_SAMPLES = 2000, 4000
_GATHERS_SHOWN = 3
_LOOK_AHEAD = 1024


class _Panel(NamedTuple):
    ds: xr.Dataset
    keys: Mapping[Any, Any]
    title: str
    across: Values | None = None  # labels in place of the dimension's own
    across_name: str | None = None


def volumes(ds: xr.Dataset) -> list[str]:
    """The variables that have samples along a trace, amplitude first."""
    found = [
        str(name)
        for name, values in ds.data_vars.items()
        if name not in RAW_VARIABLES and values.size and set(values.dims) & set(VERTICAL_UNITS)
    ]
    return sorted(found, key=lambda name: name != "amplitude")


def volume(ds: xr.Dataset, variable: str | None) -> xr.DataArray:
    """The variable to show, with its vertical dimension last."""
    names = volumes(ds)
    if variable is not None and variable not in names:
        raise ParameterError(f"{origin(ds)} has no volume {variable!r}: {suggest(variable, names)}")
    values = ds[variable or names[0]]
    return values.transpose(..., *(dim for dim in VERTICAL_UNITS if dim in values.dims))


def _section(
    figure: Figure,
    ds: xr.Dataset,
    *,
    variable: str | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    compare: xr.Dataset | None = None,
    normalise: bool = False,
    clip: float = 98,
) -> None:
    dims = list(volume(ds, variable).dims[:-1])
    asked = {
        dim: at for dim, at in (("inline", inline), ("crossline", crossline)) if at is not None
    }
    if asked and dims == ["trace"] and all(dim in ds for dim in asked):
        inside = np.all([_keys(ds, dim, slice(None)) == at for dim, at in asked.items()], axis=0)
        title = ", ".join(f"{dim} {at}" for dim, at in asked.items()).capitalize()
        if not inside.any():
            raise ParameterError(f"{title} is not in {origin(ds)}: see 'seisdask info'.")
        chosen = np.flatnonzero(inside)[thinned(int(inside.sum()), _MOST_TRACES)]
        panel = _Panel(ds, {"trace": chosen}, title, np.arange(1, len(chosen) + 1))
        _draw(figure, [panel], compare, variable, normalise, clip)
        return
    if absent := [dim for dim in asked if dim not in dims]:
        raise ParameterError(f"{origin(ds)} has no {absent[0]} dimension: leave that option out.")
    keys: dict[Hashable, Any] = {dim: nearest(ds, dim, at, dim) for dim, at in asked.items()}
    free = [dim for dim in dims if dim not in keys]
    # Run along crosslines, unless the survey is only one wide.
    across = max(
        free, key=lambda d: (ds.sizes[d] > 1, d == "crossline", d == "inline"), default=None
    )
    for dim in free:
        if dim != across:
            keys[dim] = nearest(ds, str(dim), None, "") if dim in ("inline", "crossline") else 0
    title = ", ".join(f"{dim} {ds[dim].to_numpy()[at]}" for dim, at in keys.items()).capitalize()
    labels = None
    if across is not None:
        keys[across] = thinned(ds.sizes[across], _MOST_TRACES)
        labels = None if across in ds.coords else np.arange(ds.sizes[across])[keys[across]]
    _draw(figure, [_Panel(ds, keys, title, labels)], compare, variable, normalise, clip)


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
            step = thinned(stop - start, _MOST_TRACES).step
            across = np.arange(1, stop - start + 1, step)
            span = {"trace": slice(start, stop, step)}
            panels.append(_Panel(ds, span, f"{keys.name} {number}", across, "Trace in gather"))
            start = stop
    _draw(figure, panels, compare, variable, normalise, clip)


def _gather_key(ds: xr.Dataset) -> Any:
    """What was sorted by, or else the first of the usual keys that is set."""
    if "sorted_by" in ds.attrs:
        return ds.attrs["sorted_by"][0]
    usual = [n for n in ("FieldRecord", "CDP", "CROSSLINE_3D") if n in ds or "trace_header" in ds]
    return next((name for name in usual if _keys(ds, name, slice(64)).any()), "FieldRecord")


def _keys(ds: xr.Dataset, name: str | int, span: slice) -> Values:
    return load(per_trace(ds.isel(trace=span), name))[0]


def _run(ds: xr.Dataset, name: str | int, start: int) -> tuple[Any, int]:
    """The key at ``start``, and where its gather ends."""
    length = _LOOK_AHEAD // 4
    while True:
        keys = _keys(ds, name, slice(start, start + length))
        changes = np.flatnonzero(keys != keys[0])
        if changes.size or len(keys) < length:
            return keys[0], start + int(changes[0] if changes.size else len(keys))
        length *= 4


def _find(ds: xr.Dataset, name: str | int, wanted: int) -> int:
    """Gathers mostly rise through a file, so bisection finds one without reading the rest."""

    def key_at(index: int) -> Any:
        return _keys(ds, name, slice(index, index + 1))[0]

    count = ds.sizes["trace"]
    if count > 16 * _LOOK_AHEAD:
        start = bisect.bisect_left(range(count), wanted, key=key_at)
        if start < count and key_at(start) == wanted:
            return start
    keys = _keys(ds, name, slice(None))
    if wanted not in keys:
        raise ParameterError(
            f"`gather={wanted}` is not in {origin(ds)}: its {name} runs from {keys.min()} to "
            f"{keys.max()}, and the nearest is {keys[np.abs(keys - wanted).argmin()]}."
        )
    return int(np.argmax(keys == wanted))


def _has_gathers(ds: xr.Dataset) -> bool:
    """True for flat traces that were sorted, or whose first record has many receivers."""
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


def _draw(
    figure: Figure,
    panels: Sequence[_Panel],
    compare: xr.Dataset | None,
    variable: str | None,
    normalise: bool,
    clip: float,
) -> None:
    if compare is not None:
        panels = _beside(panels[0], compare, variable)
    loaded = [_samples(panel, variable, normalise) for panel in panels]
    style = picture.colours([values for _, values in loaded], clip, "gray_r")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, panel, (array, values) in zip(row, panels, loaded, strict=True):
        across, vertical = (array[dim] for dim in array.dims)
        labels = across.to_numpy() if panel.across is None else panel.across
        drawn = picture.image(axes, labels, vertical.to_numpy(), values, **style)
        axes.set(title=panel.title, xlabel=panel.across_name or picture.label(across))
    row[0].set_ylabel(picture.label(vertical) if array.dims[1] in array.coords else "Sample")
    row[0].yaxis.set_inverted(True)
    text = picture.label(array) + ", each trace normalised" * normalise
    picture.colour_bar(figure, drawn, row, text)


def _beside(panel: _Panel, other: xr.Dataset, variable: str | None) -> list[_Panel]:
    shapes = [dict(volume(ds, variable).sizes) if volumes(ds) else {} for ds in (other, panel.ds)]
    if list(shapes[0].items())[:-1] != list(shapes[1].items())[:-1]:
        raise DatasetError(
            f"{origin(other)} has sizes {shapes[0]} and {origin(panel.ds)} has {shapes[1]}: "
            "compare surveys that have the same traces."
        )

    def titled(ds: xr.Dataset) -> _Panel:
        last = next((step["method"] for step in history_of(ds)[::-1] if "method" in step), "open")
        stage = "as read" if last == "open" else f"after {last}"
        return panel._replace(ds=ds, title=f"{panel.title}, {stage}".lstrip(", "))

    return [titled(other), titled(panel.ds)]


def _samples(panel: _Panel, variable: str | None, normalise: bool) -> tuple[xr.DataArray, Values]:
    whole = volume(panel.ds, variable)
    vertical = whole.dims[-1]
    array = whole.isel({**panel.keys, vertical: thinned(whole.shape[-1], _MOST_SAMPLES)})
    array = array if array.ndim > 1 else array.expand_dims("trace")
    # Traces that start at different times are drawn at their true times.
    shifted = "delay_ms" in panel.ds and vertical == "time" and array.shape[1] > 1
    delays = [panel.ds["delay_ms"].isel(panel.keys, missing_dims="ignore")] if shifted else []
    values, *delay = load(array, *delays)
    values = values.astype(np.float64)
    if normalise:
        rms = np.sqrt(
            np.mean(np.nan_to_num(values, posinf=0, neginf=0) ** 2, axis=1, keepdims=True)
        )
        values = values / np.where(rms > 0, rms, 1)
    if not shifted:
        return array, values
    times, starts = array["time"].to_numpy(), np.broadcast_to(delay[0], len(values))
    span = times[0] + starts.min(), times[-1] + starts.max()
    axis = np.linspace(*span, min(round(np.ptp(span) / (times[1] - times[0])) + 1, _MOST_SAMPLES))
    moved = [
        np.interp(axis - at, times, row, np.nan, np.nan)
        for at, row in zip(starts, values, strict=True)
    ]
    longer = array.reindex(time=axis)
    return longer.assign_coords(time=longer["time"].assign_attrs(units="ms")), np.array(moved)


PICTURES = [
    Picture("gathers", _has_gathers, _gathers, rank=1),
    Picture("section", lambda ds: bool(volumes(ds)), _section, rank=1),
    # Asked for by name or number, any flat traces can be shown as gathers.
    Picture("gathers", lambda ds: bool(volumes(ds)) and "trace" in ds.dims, _gathers, rank=1),
]
