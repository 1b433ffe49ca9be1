"""Draws panels of traces side by side, for sections and gathers alike."""

from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seisdask.core.history import history_of
from seisdask.core.messages import suggest
from seisdask.core.schema import VERTICAL_UNITS, origin, volumes
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.segy.header_variables import per_trace
from seisdask.plotting import picture
from seisdask.plotting.picture import Values, load, thinned

MOST_TRACES, _MOST_SAMPLES = 2000, 4000


class Panel(NamedTuple):
    ds: xr.Dataset
    keys: Mapping[Any, Any]
    title: str
    across: Values | None = None  # These labels replace the dimension's own.
    across_name: str | None = None


def volume(ds: xr.Dataset, variable: str | None) -> xr.DataArray:
    """Return the variable to show, with its vertical dimension last."""
    names = volumes(ds)
    if variable is not None and variable not in names:
        raise ParameterError(f"{origin(ds)} has no volume {variable!r}: {suggest(variable, names)}")
    values = ds[variable or names[0]]
    return values.transpose(..., *(dim for dim in VERTICAL_UNITS if dim in values.dims))


def positions(ds: xr.Dataset, dims: Sequence[Hashable], **asked: float | None) -> dict[Any, Any]:
    """Return the position of each label that is asked for. Its dimension must be in ``dims``."""
    given = {dim: at for dim, at in asked.items() if at is not None}
    if absent := [dim for dim in given if dim not in dims]:
        raise ParameterError(f"{origin(ds)} has no {absent[0]} dimension: leave that option out.")
    return {dim: picture.nearest(ds, dim, at, dim) for dim, at in given.items()}


def line_rank(ds: xr.Dataset, dim: Hashable) -> tuple[bool, ...]:
    """Rank a dimension to draw along. Crosslines are best, unless the survey is one wide."""
    return ds.sizes[dim] > 1, dim == "crossline", dim == "inline"


def read_keys(ds: xr.Dataset, name: str | int, span: slice) -> Values:
    return load(per_trace(ds.isel(trace=span), name))[0]


def draw_panels(
    figure: Figure,
    panels: Sequence[Panel],
    compare: xr.Dataset | None,
    variable: str | None,
    normalise: bool,
    clip: float,
) -> None:
    if compare is not None:
        panels = _before_and_after(panels[0], compare, variable)
    loaded = [_samples(panel, variable, normalise) for panel in panels]
    styles = [picture.colours([values], clip, "gray_r") for _, values in loaded]
    limits = [abs(style["vmax"]) for style in styles]
    # One scale shows what a gain did. After a change of units it would leave one panel blank.
    shared = compare is None or max(limits) < 20 * min(limits)
    if shared:
        styles = [picture.colours([values for _, values in loaded], clip, "gray_r")] * len(panels)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, panel, (array, values), style in zip(row, panels, loaded, styles, strict=True):
        across, vertical = (array[dim] for dim in array.dims)
        labels = across.to_numpy() if panel.across is None else panel.across
        drawn = picture.image(axes, labels, vertical.to_numpy(), values, **style)
        axes.set(title=panel.title, xlabel=panel.across_name or picture.label(across))
        if not shared or axes is row[-1]:
            text = picture.label(array) + ", each trace normalised" * normalise
            picture.colour_bar(figure, drawn, row if shared else axes, text)
    row[0].set_ylabel(picture.label(vertical) if array.dims[1] in array.coords else "Sample")
    row[0].yaxis.set_inverted(True)


def _before_and_after(panel: Panel, other: xr.Dataset, variable: str | None) -> list[Panel]:
    shapes = [dict(volume(ds, variable).sizes) if volumes(ds) else {} for ds in (other, panel.ds)]
    if list(shapes[0].items())[:-1] != list(shapes[1].items())[:-1] or _differ(panel, other):
        raise DatasetError(
            f"{origin(other)} and {origin(panel.ds)} do not have the same traces in the same "
            "order: cut or sort one like the other."
        )

    def stage(ds: xr.Dataset) -> str:
        steps = [step for step in history_of(ds) if "method" in step]
        last = (
            steps[-1].get("parameters", {}).get("function", steps[-1]["method"])
            if steps
            else "open"
        )
        return file(ds) if last == "open" else f"after {last}"

    def file(ds: xr.Dataset) -> str:
        return Path(ds.encoding.get("source", "as read")).name

    pair = other, panel.ds
    name = file if stage(other) == stage(panel.ds) and file(other) != file(panel.ds) else stage
    return [panel._replace(ds=ds, title=f"{panel.title}, {name(ds)}".lstrip(", ")) for ds in pair]


def _differ(panel: Panel, other: xr.Dataset) -> bool:
    """Say whether the traces that are shown differ in their labels or identifying headers."""
    parts = [ds.isel(panel.keys) for ds in (panel.ds, other)]
    dims = volume(other, None).dims[:-1]
    names = [dim for dim in dims if all(dim in part.coords for part in parts)]
    headed = all("trace_header" in part for part in parts)
    names += [name for name in ("FieldRecord", "TraceNumber", "CDP") if headed]
    pairs = (load(*(per_trace(part, str(name)) for part in parts)) for name in names)
    return any(not np.array_equal(ours, theirs) for ours, theirs in pairs)


def _samples(panel: Panel, variable: str | None, normalise: bool) -> tuple[xr.DataArray, Values]:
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
        finite = np.nan_to_num(values, posinf=0, neginf=0)
        rms = np.sqrt(np.mean(finite**2, axis=1, keepdims=True))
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
