"""Pictures of picks, of horizons, and of maps taken along them."""

import xarray as xr
from matplotlib.figure import Figure

from seisdask.core.messages import suggest
from seisdask.engine.execution import loaded
from seisdask.errors import ParameterError
from seisdask.plotting import picture
from seisdask.plotting.picture import Picture


def draw_surfaces(figure: Figure, ds: xr.Dataset, *, variable: str | None = None) -> None:
    known = ds.attrs["horizons"] if "horizons" in ds.attrs else [ds.attrs["map"], *ds.data_vars]
    if variable is not None and variable not in known:
        raise ParameterError(f"there is no surface {variable!r}: {suggest(variable, known)}")
    usual = ds.attrs.get("maps") or known[: 6 if "horizons" in ds.attrs else 1]
    names = [variable] if variable else [name for name in usual if name in ds][:8]
    maps = ds[names].squeeze()
    part = loaded(
        maps.isel({d: picture.thinned(n, 1500) for d, n in maps.sizes.items()}), "Reading"
    )
    if part[names[0]].ndim == 2:
        for axes, name in zip(picture.panels(figure, len(names)), names, strict=True):
            along, across = (part[dim] for dim in part[name].dims)
            values = part[name].to_numpy().T
            colours = picture.colours([values], 99.5)
            drawn = picture.image(axes, across.to_numpy(), along.to_numpy(), values, **colours)
            axes.set(xlabel=picture.label(across), ylabel=picture.label(along))
            picture.colour_bar(figure, drawn, axes, picture.label(part[name]))
        return
    dim, panels = next(iter(part.dims), None), dict[str, list[str]]()
    for name in names:
        is_time = "horizons" in ds.attrs or name.endswith("_time")
        is_length = name == "thickness_ms" or name.startswith("net_")
        label = (
            "Time (ms)" if is_time else "Thickness (ms)" if is_length else picture.label(part[name])
        )
        panels.setdefault(label, []).append(name)
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (label, own) in zip(column, panels.items(), strict=True):
        for name in own:
            places, marker = (part[dim], "") if dim else (0, "o")
            axes.plot(places, part[name], marker=marker, label=picture.in_legend(name))
        axes.set_ylabel(label)
        axes.yaxis.set_inverted(label == "Time (ms)")
        axes.legend()
    column[-1].set_xlabel(str(dim or "").capitalize())


def _picks(figure: Figure, ds: xr.Dataset) -> None:
    picks = loaded(ds.isel(pick=picture.thinned(ds.sizes["pick"], 100_000)), "Reading")
    names = list(dict.fromkeys(picks["horizon"].to_numpy().tolist()))[:6]
    choices = (("x", "y"), ("crossline", "inline"), ("cdp", "pick_time"), ("trace", "pick_time"))
    pairs = [pair for pair in choices if all(name in picks for name in pair)]
    for axes, name in zip(picture.panels(figure, len(names)), names, strict=True):
        own = picks.isel(pick=picks["horizon"].to_numpy() == name)
        x, y = (own[key] for key in pairs[0])
        drawn = axes.scatter(x, y, s=picture.dot_size(x.size), c=own["pick_time"], linewidths=0)
        axes.set(title=name, xlabel=picture.label(x), ylabel=picture.label(y))
        axes.ticklabel_format(useOffset=False, style="plain")
        picture.colour_bar(figure, drawn, axes, "Time (ms)")


def _grid(figure: Figure, ds: xr.Dataset) -> None:
    part = ds.isel({dim: picture.thinned(size, 700) for dim, size in ds.sizes.items()})
    axes = figure.subplots()
    drawn = axes.pcolormesh(part["x"], part["y"], part["z"], rasterized=True)
    axes.set(xlabel="X", ylabel="Y", aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    picture.colour_bar(figure, drawn, axes, "Z")


PICTURES = [
    Picture("map", lambda ds: "grid" in ds.attrs and "z" in ds, _grid, rank=-1),
    Picture(
        "surfaces", lambda ds: "horizons" in ds.attrs or "map" in ds.attrs, draw_surfaces, rank=-1
    ),
    Picture("picks", lambda ds: "pick_time" in ds, _picks, rank=-1),
]
