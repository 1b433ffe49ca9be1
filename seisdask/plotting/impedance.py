"""Pictures of an inverted section with its logs and horizons, of scores, and of a damping scan."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seisdask.core.schema import as_amplitude, lateral_dims, volumes
from seisdask.engine.execution import loaded
from seisdask.plotting import picture
from seisdask.plotting.horizons import draw_surfaces
from seisdask.plotting.picture import Picture
from seisdask.plotting.well_lines import annotate, line_of, style_of


def _section(
    figure: Figure,
    ds: xr.Dataset,
    *,
    variable: str | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    ties: list[xr.Dataset] | None = None,
    horizons: xr.Dataset | None = None,
    window_ms: tuple[float, float] | None = None,
    limits: tuple[float, float] | None = None,
    clip: float = 99,
) -> None:
    name = variable or volumes(ds)[0]
    if name in ds and ds[name].ndim and set(ds[name].dims) == set(lateral_dims(as_amplitude(ds))):
        draw_surfaces(figure, ds[[name]].astype(float).assign_attrs(map=name))
        return
    line = line_of(as_amplitude(ds, name), inline, crossline, ties, window_ms)
    times, values = line.samples(ds[name])
    style, axes = style_of(ds[name], values, clip, limits), figure.subplots()
    drawn = picture.image(axes, line.labels, times, values, **style)
    if name == "amplitude":  # SEG-Y does not say what it holds, but no seismic is all positive.
        name = "impedance" if np.nanmin(values) >= 0 < np.nanmax(values) else "synthetic"
    annotate(axes, line, horizons, name.removeprefix("prior_"), style)
    axes.set(title=line.title, ylabel="Time (ms)", ylim=(times[-1], times[0]))
    shown = ds[variable or volumes(ds)[0]]
    picture.variable_bar(figure, drawn, axes, shown.rename(name) if name == "impedance" else shown)


def _scores(figure: Figure, ds: xr.Dataset) -> None:
    table = loaded(ds, "Reading")
    low, high = table.attrs["band"]
    titles = {
        "correlation": "Correlation, full band",
        "band_correlation": f"Correlation, {low:g} to {high:g} Hz",
        "mean_error": None,
    }
    figure.set_size_inches(12, 2.5 + 0.4 * table.sizes["model"])
    row = figure.subplots(1, 3, sharey=True)
    for axes, (name, title) in zip(row, titles.items(), strict=True):
        for well in table["well"].to_numpy():
            values, label = table[name].sel(well=well), picture.in_legend(well)
            axes.plot(values, table["model"].to_numpy(), "o", label=label)
        axes.set_xlabel(title or picture.label(table[name]))
        axes.grid(color="0.9")
    row[0].yaxis.set_inverted(True)
    row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _damping(figure: Figure, ds: xr.Dataset) -> None:
    curves = loaded(ds, "Reading")
    chosen = curves.sel(trial_damping=ds.attrs["damping"], method="nearest")
    pairs = [("residual", "update"), *([("trial_damping", "error")] if "error" in curves else [])]
    for axes, (x, y) in zip(picture.panels(figure, len(pairs)), pairs, strict=True):
        axes.loglog(curves[x], curves[y], "k")
        axes.plot(chosen[x], chosen[y], "ro", label=f"Damping {ds.attrs['damping']:.2g}")
        axes.set(xlabel=picture.label(curves[x]), ylabel=picture.label(curves[y]))
        axes.legend()
        for which in "xy":
            picture.log_ticks(axes, which)


def _is_inverted(ds: xr.Dataset) -> bool:
    names = volumes(ds)
    return bool(names) and "amplitude" not in ds and "time" in ds.dims and ds[names[0]].ndim > 1


PICTURES = [
    Picture("section", _is_inverted, _section, rank=1),
    # Any stack can be shown with wells and horizons.
    Picture("section", lambda ds: bool(volumes(ds)) and "time" in ds.dims, _section, rank=5),
    Picture("scores", lambda ds: "band_correlation" in ds and "band" in ds.attrs, _scores, rank=-2),
    Picture("damping", lambda ds: "trial_damping" in ds.dims, _damping, rank=-2),
]
