"""Pictures of layered models, with their boundaries at their exact times."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.core.schema import as_amplitude
from seisdask.engine.execution import loaded
from seisdask.io.horizons.surfaces import on_traces_of
from seisdask.plotting import picture
from seisdask.plotting.picture import Picture, Values
from seisdask.plotting.well_lines import annotate, line_of, style_of
from seisdask.wells.tie_inputs import as_logged, checked_ties

_TITLES = {"prior_": "Prior", "": "Layered"}


def _mesh(axes: Axes, labels: Values, edges: Values, values: Values, style: dict[str, Any]) -> Any:
    """Draw each trace as a column of its own, so that no boundary is interpolated."""
    sides = picture.edges(labels.astype(float))
    x, y = np.repeat(sides, 2)[1:-1], np.repeat(np.nan_to_num(edges), 2, axis=0)
    cells = np.ma.masked_invalid(np.repeat(values, 2, axis=0)[:-1])
    return axes.pcolormesh(np.broadcast_to(x[:, None], y.shape), y, cells, rasterized=True, **style)


def _layers(
    figure: Figure,
    ds: xr.Dataset,
    *,
    compare: xr.Dataset | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    ties: list[xr.Dataset] | None = None,
    horizons: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    limits: tuple[float, float] | None = None,
    clip: float = 99,
) -> None:
    line = line_of(as_amplitude(ds, "impedance"), inline, crossline, ties, window_ms)
    solved, panels = "prior_layer_impedance" in ds, {}
    for prefix in ("prior_", "") if solved else ("",):
        tables = ds[f"{prefix}boundary_time"], ds[f"{prefix}layer_impedance"]
        panels[_TITLES[prefix] if solved else "Prior"] = tables
    if compare is not None:
        other = as_amplitude(compare, "true_impedance" if "true_impedance" in compare else None)
        volume = on_traces_of(line.stack, other[["amplitude"]], "survey to compare")["amplitude"]
    arrays = [each.isel(line.keys) for pair in panels.values() for each in pair]
    found = picture.load(*(each.transpose(line.across, ...) for each in arrays))
    style = style_of(ds["impedance"], np.concatenate(found[1::2]), clip, limits)
    count = len(panels) + (compare is not None)
    figure.set_size_inches(2 + 4.4 * count + 3 * (not solved), 6)
    row = figure.subplots(1, count, sharex=True, sharey=True, squeeze=False)[0]
    for axes, title, edges, values in zip(row, panels, found[::2], found[1::2], strict=False):
        drawn = _mesh(axes, line.labels, edges, values, style)
        axes.set_title(title)
    if compare is not None:
        picture.image(row[-1], line.labels, *line.samples(volume), **style)
        step = compare.attrs.get("history", [{}])[-1].get("method", "")
        method = step.partition(".")[2].replace("_", "-").capitalize()
        named = method if step.startswith("inversion") else "Compared"
        row[-1].set_title("Truth" if "true_impedance" in compare else named)
    for axes in row:
        annotate(axes, line, horizons, "impedance", style)
    first, last = sorted(window_ms or (np.nanmin(found[0]), np.nanmax(found[0])))
    row[0].set(ylabel=", ".join(filter(None, [line.title, "Time (ms)"])), ylim=(last, first))
    picture.colour_bar(figure, drawn, row, picture.label(ds["impedance"]))


def _table(figure: Figure, ds: xr.Dataset) -> None:
    """Draw the middle line of a table of layers."""
    table = ds[["top_time", "base_time", "impedance"]]
    table = table if table["impedance"].ndim > 1 else table.expand_dims("trace")
    *others, across = sorted((d for d in table.dims if d != "layer"), key=table.sizes.__getitem__)
    keys = {dim: table.sizes[dim] // 2 for dim in others}
    table = table.isel({**keys, across: picture.thinned(table.sizes[across], 2000)})
    table = loaded(table, "Reading").transpose(across, "layer")
    values, axes = table["impedance"].to_numpy(), figure.subplots()
    edges = np.c_[table["top_time"], table["base_time"][:, -1]]
    style = style_of(table["impedance"], values, 99, None)
    drawn = _mesh(axes, table[across].to_numpy(), edges, values, style)
    axes.set(xlabel=picture.label(table[across]), ylabel="Time (ms)")
    axes.yaxis.set_inverted(True)
    picture.colour_bar(figure, drawn, axes, picture.label(table["impedance"]))


def _is_layered(ds: xr.Dataset) -> bool:
    names = ("layer_impedance", "boundary_time", "impedance")
    return all(name in ds for name in names) and ds["impedance"].ndim > 1


def _one_trace(
    figure: Figure,
    ds: xr.Dataset,
    *,
    ties: list[xr.Dataset] | None = None,
    compare: xr.Dataset | None = None,
) -> None:
    figure.set_size_inches(6, 9)
    axes = figure.subplots()
    for tie in checked_ties(ties, warn_of_bad=False) if ties else ():
        times, log = as_logged(tie, "impedance")
        label = picture.in_legend(tie.attrs["name"])
        axes.plot(log, times, color="0.75", linewidth=0.6, zorder=0, label=label)
    if compare is not None:
        other = as_amplitude(compare)[["amplitude"]]
        other = on_traces_of(as_amplitude(ds), other, "survey to compare")
        [trace] = picture.load(other["amplitude"].squeeze())
        axes.plot(trace, other["time"], "C2", label="Compared")
    for prefix in (prefix for prefix in ("prior_", "") if f"{prefix}layer_impedance" in ds):
        values, edges = picture.load(
            ds[f"{prefix}layer_impedance"].squeeze(), ds[f"{prefix}boundary_time"].squeeze()
        )
        label = f"{prefix}impedance".replace("_", " ").capitalize()
        axes.stairs(values, edges, orientation="horizontal", baseline=None, label=label)
    axes.set(xlabel=picture.label(ds["layer_impedance"]), ylabel="Time (ms)")
    axes.set_ylim(edges[-1], edges[0])
    axes.legend()


PICTURES = [
    Picture(
        "layers",
        lambda ds: "layer_impedance" in ds and ds["layer_impedance"].size == ds.sizes.get("layer"),
        _one_trace,
        rank=-4,
    ),
    Picture("layers", _is_layered, _layers, rank=-3),
    Picture(
        "layers", lambda ds: "top_time" in ds and "layer" in ds["top_time"].dims, _table, rank=-3
    ),
]
