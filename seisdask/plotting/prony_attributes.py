"""Pictures of what is made from components: filtered sections, attributes, maps and tables."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.core.messages import suggest
from seisdask.core.schema import as_amplitude, lateral_dims, origin, trace_dims, volumes
from seisdask.engine.execution import loaded
from seisdask.errors import ParameterError
from seisdask.io.horizons.surfaces import surfaces_on
from seisdask.plotting import picture
from seisdask.plotting.panels import MOST_TRACES, line_rank, positions
from seisdask.plotting.picture import Picture, Values
from seisdask.prony.windows import COMPONENT, WINDOW

_MOST_LINES, _MOST_MAPS, _MOST_PROPERTIES = 600, 6, 3
_PLACING = ("x", "y", "start_ms", "end_ms")


def _line(ds: xr.Dataset, inline: int | None, crossline: int | None) -> dict[Hashable, Any]:
    """Select one line: a position along every trace dimension but one, which is thinned."""
    dims = trace_dims(ds)
    keys = {dim: ds.sizes[dim] // 2 for dim in dims}
    asked = positions(ds, dims, inline=inline, crossline=crossline)
    if free := [dim for dim in dims if dim not in asked]:
        across = max(free, key=lambda dim: line_rank(ds, dim))
        asked[across] = picture.thinned(ds.sizes[across], MOST_TRACES)
    return keys | asked


def _sections(
    figure: Figure,
    ds: xr.Dataset,
    *,
    inline: int | None = None,
    crossline: int | None = None,
    horizons: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    clip: float = 98,
) -> None:
    survey = as_amplitude(ds)
    keys, filtered = _line(survey, inline, crossline), "residual" in ds
    names = [name for name in volumes(ds) if name != "misfit" or "band_rms" not in ds]
    part = ds[names].isel(keys)
    part = part.sel(time=slice(*sorted(window_ms))) if window_ms else part
    if not part.sizes["time"]:
        raise ParameterError(
            f"`window_ms={window_ms}` holds nothing of {origin(ds)}: choose other times."
        )
    part = loaded(part, "Reading").transpose(..., "time")
    shown = {picture.label(part[name]): np.atleast_2d(part[name]) for name in names}
    if filtered:
        kept, left = (np.atleast_2d(part[name]) for name in ("amplitude", "residual"))
        shown = {"Input": kept + left, "Selected components": kept, "Residual": left}
    times, across = part["time"].to_numpy(), [d for d, k in keys.items() if isinstance(k, slice)]
    if all(len(values) == 1 for values in shown.values()):
        _curves(figure, times, shown, same_scale=filtered)
        return

    labels = survey[across[0]].to_numpy()[keys[across[0]]]
    surfaces = {} if horizons is None else surfaces_on(survey, horizons)
    blank = np.all([values == 0 for values in shown.values()], axis=0)
    row = picture.panels(figure, len(shown))
    for axes, (title, values) in zip(row, shown.items(), strict=True):
        style = picture.colours([shown["Input"] if filtered else values], clip)
        if "frequency" in title:  # An instantaneous frequency may be negative.
            style = picture.colours([np.abs(values)], clip)
        values = np.where(blank, np.nan, values)
        drawn = picture.image(axes, labels, times, values, **style)
        for surface in surfaces.values():
            along = surface[tuple(keys[dim] for dim in lateral_dims(survey))]
            axes.plot(labels, np.broadcast_to(along, labels.shape), "k", linewidth=0.9)
        axes.set(title=title, xlabel=picture.label(survey[across[0]]), ylim=times[[-1, 0]])
        picture.colour_bar(figure, drawn, axes, "")
    fixed = (f"{d} {ds[d].to_numpy()[at]}" for d, at in keys.items() if d not in across)
    figure.supxlabel(", ".join(fixed).capitalize(), fontsize="medium")
    figure.supylabel("Time (ms)", fontsize="medium")


def _curves(figure: Figure, times: Values, shown: dict[str, Values], same_scale: bool) -> None:
    column = figure.subplots(len(shown), sharex=True, sharey=same_scale, squeeze=False)[:, 0]
    for axes, (title, values) in zip(column, shown.items(), strict=True):
        axes.plot(times, values[0], "k", linewidth=1)
        axes.set_title(title)
    column[-1].set_xlabel("Time (ms)")


def _chosen(ds: xr.Dataset, variable: str | None, names: Sequence[str]) -> str:
    if variable is not None and variable not in names:
        raise ParameterError(
            f"{origin(ds)} has no attribute {variable!r}: {suggest(variable, names)}"
        )
    return variable or next((name for name in ("modal_q", "inverse_q") if name in names), names[0])


def _maps(figure: Figure, ds: xr.Dataset, *, variable: str | None = None, clip: float = 98) -> None:
    names = [str(name) for name in ds.data_vars if name not in _PLACING]
    array = ds[_chosen(ds, variable, names)]
    dims = [dim for dim in array.dims if dim != WINDOW and array.sizes[dim] > 1][:2]
    keys: dict[Any, Any] = dict.fromkeys(array.dims, 0)
    most = _MOST_LINES if len(dims) == 2 else MOST_TRACES
    keys |= {dim: picture.thinned(ds.sizes[dim], most) for dim in dims}
    keys[WINDOW] = picture.thinned(ds.sizes[WINDOW], _MOST_MAPS)
    part = array.isel(keys).transpose(WINDOW, *dims)
    [values], titles = picture.load(part), [f"{name}" for name in part[WINDOW].to_numpy()]
    labels = [ds[dim].to_numpy()[keys[dim]] for dim in dims]
    if len(dims) < 2:
        axes = figure.subplots()
        for title, row in zip(titles, values, strict=True):
            axes.plot(
                labels[0] if dims else 0, row, "." if dims else "o", label=picture.in_legend(title)
            )
        axes.set(xlabel=picture.label(ds[dims[0]]) if dims else "", ylabel=picture.label(array))
        axes.legend(title="Window")
        return
    style, row = picture.colours_of(array, values, clip), picture.panels(figure, len(titles))
    for axes, title, layer in zip(row, titles, values, strict=True):
        drawn = picture.image(axes, labels[1], labels[0], layer.T, **style)
        axes.set(title=title, xlabel=picture.label(ds[dims[1]]), ylabel=picture.label(ds[dims[0]]))
    picture.variable_bar(figure, drawn, row[-1], array)


def _table(figure: Figure, ds: xr.Dataset, *, variable: str | None = None) -> None:
    table = loaded(ds, "Reading")
    rock = [str(name) for name in table["property"].to_numpy()] if "property" in table.dims else []
    names = [
        str(n) for n, v in table.data_vars.items() if v.dims == (WINDOW,) and n not in _PLACING
    ]
    name = _chosen(ds, variable, names)
    # The property asked for comes first, then density, the method's original comparison.
    rock.sort(
        key=lambda one: (
            one != variable,
            int(table[one].count()) < 3,
            not one.lower().startswith(("dens", "rho")),
        )
    )
    if name in rock:
        name = _chosen(ds, None, names)
    rock = rock[:_MOST_PROPERTIES]
    figure.set_size_inches(max(3.6 * (1 + len(rock)), 6), 8 if rock else 6)
    grid = figure.add_gridspec(
        2 if rock else 1, 1 + len(rock), height_ratios=[3, 2][: 1 + bool(rock)]
    )
    first = _interval_bars(figure.add_subplot(grid[0, 0]), table, name, "C3")
    first.set_ylabel("Time (ms)")
    first.yaxis.set_inverted(True)
    for column, other in enumerate(rock, 1):
        _interval_bars(figure.add_subplot(grid[0, column], sharey=first), table, other, "C0")
        _cross_plot(figure.add_subplot(grid[1, column]), table, name, other)


def _interval_bars(axes: Axes, table: xr.Dataset, name: str, colour: str) -> Axes:
    values, starts, ends = (table[one].to_numpy() for one in (name, "start_ms", "end_ms"))
    values = np.where(np.isfinite(values), values, np.nan)
    axes.vlines(values, starts, ends, colour, linewidth=2.5)
    if f"{name}_spread" in table:
        spread = table[f"{name}_spread"].to_numpy()
        axes.errorbar(values, (starts + ends) / 2, xerr=spread, fmt="none", color=colour, capsize=3)
    for time in np.unique([starts, ends]):
        axes.axhline(time, color="0.85", linewidth=0.8, zorder=0)
    axes.set_xlabel(picture.label(table[name]))
    return axes


def _cross_plot(axes: Axes, table: xr.Dataset, name: str, other: str) -> None:
    axes.plot(table[other], table[name], "ko")
    for title, x, y in zip(*(table[one].to_numpy() for one in (WINDOW, other, name)), strict=True):
        axes.annotate(f" {title}", (x, y), fontsize="x-small")
    axes.set(xlabel=picture.label(table[other]), ylabel=picture.label(table[name]))
    axes.margins(0.2)
    if name in table["attribute"] and table["p_value"].loc[name, other].notnull():
        pair = table.sel(attribute=name, property=other)
        axes.set_title(
            f"Correlation {float(pair['correlation']):.2f}, p = {float(pair['p_value']):.2g}"
        )


def _is_filtered(ds: xr.Dataset) -> bool:
    return "window_status" in ds and set(volumes(ds)) == {"amplitude", "residual"}


def _has_attributes(ds: xr.Dataset) -> bool:
    return bool({"dominant_frequency", "instantaneous_frequency"} & {*volumes(ds)})


def _is_per_window(ds: xr.Dataset) -> bool:
    return "start_ms" in ds and WINDOW in ds.dims and COMPONENT not in ds.dims and not volumes(ds)


PICTURES = [
    Picture("filter", _is_filtered, _sections, rank=-3),
    Picture("attributes", _has_attributes, _sections, rank=-3),
    Picture("intervals", lambda ds: _is_per_window(ds) and "traces" in ds, _table, rank=-3),
    Picture("maps", lambda ds: _is_per_window(ds) and "status" in ds, _maps, rank=-3),
]
