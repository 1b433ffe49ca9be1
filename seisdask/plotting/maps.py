"""Pictures in plan view: slices, and the map of a survey."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.core.messages import suggest
from seisdask.core.schema import origin, volumes
from seisdask.core.soundings import SOUNDING
from seisdask.core.subsampling import sampled
from seisdask.errors import ParameterError
from seisdask.plotting import picture
from seisdask.plotting.panels import volume
from seisdask.plotting.picture import Picture, load, nearest, thinned

_LINES = ("inline", "crossline")
_MOST_LINES = 1500
# A map of a larger survey is drawn from a sample of its traces.
_MAP_TRACES = 50_000
_MARKERS = {
    "": ("Midpoints", "o", "0.5"),
    "receiver_": ("Receivers", "v", "tab:blue"),
    "source_": ("Sources", "*", "tab:red"),
}


def _is_grid(ds: xr.Dataset) -> bool:
    return all(dim in ds.dims for dim in _LINES)


def _thinned_grid(array: xr.DataArray) -> xr.DataArray:
    sizes = array.sizes.items()
    return array.isel({dim: thinned(n, _MOST_LINES) if dim in _LINES else 0 for dim, n in sizes})


def _slice(
    figure: Figure,
    ds: xr.Dataset,
    *,
    variable: str | None = None,
    time_ms: float | None = None,
    depth: float | None = None,
    clip: float = 98,
) -> None:
    whole = volume(ds, variable)
    vertical = str(whole.dims[-1])
    asked = {"time": ("time_ms", time_ms), "depth": ("depth", depth)}
    option, level = asked.pop(vertical)
    if any(value is not None for _, value in asked.values()):
        raise ParameterError(f"{origin(ds)} is in {vertical}: pass `{option}=NUMBER`.")
    keys: dict[Any, Any] = {dim: 0 for dim in whole.dims if dim not in _LINES}
    keys[vertical] = nearest(ds, vertical, level, option)
    axes = figure.subplots()
    _grid_image(figure, axes, ds, _thinned_grid(whole.isel(keys)), clip)
    places = (
        f"{dim} {float(ds[dim][at]):g} {ds[dim].attrs.get('units', '')}" for dim, at in keys.items()
    )
    axes.set_title(", ".join(places).capitalize())


def _grid_image(
    figure: Figure, axes: Axes, ds: xr.Dataset, array: xr.DataArray, clip: float
) -> None:
    array = array.transpose("crossline", "inline")
    if "live" in ds and array.name != "live":
        live = _thinned_grid(ds["live"]).broadcast_like(array)
        values, alive = load(array, live.transpose(*array.dims))
        values = np.where(alive, values, np.nan)
    else:
        [values] = load(array)
    style = picture.colours_of(array, values, clip)
    drawn = picture.image(
        axes, array["crossline"].to_numpy(), array["inline"].to_numpy(), values, **style
    )
    axes.set(xlabel="Crossline", ylabel="Inline", facecolor="0.85")
    picture.variable_bar(figure, drawn, axes, array)


def _map(figure: Figure, ds: xr.Dataset, *, variable: str | None = None, clip: float = 98) -> None:
    axes = figure.subplots()
    flat = [
        str(n) for n, v in ds.data_vars.items() if set(v.dims) in ({*_LINES}, {"trace"}, {SOUNDING})
    ]
    if variable is not None and variable not in flat:
        raise ParameterError(
            f"{origin(ds)} has no variable {variable!r} with a value per trace: "
            f"{suggest(variable, flat)}"
        )
    # A time slice that was selected beforehand has one amplitude per trace.
    variable = variable or ("amplitude" if "amplitude" in flat else None)
    roles = [role for role in _MARKERS if f"{role}x" in ds and f"{role}y" in ds]
    if _is_grid(ds) and (variable or not roles):
        name = variable or "live"
        shown = (
            ds[name] if name in ds else xr.ones_like(ds["inline"] * ds["crossline"]).rename(name)
        )
        _grid_image(figure, axes, ds, _thinned_grid(shown), clip)
        return
    part = sampled(ds, ds[f"{roles[0]}x"].dims, _MAP_TRACES)
    if variable:
        _coloured(figure, axes, part, roles, variable, clip)
    else:
        _stations(axes, part, roles[:1] if _is_grid(ds) else roles)
    if _is_grid(ds):
        _corners(axes, part, roles[0])
    axes.set_title("Map" if part is ds else "Map, from a sample of the traces")
    picture.as_map(axes, ds[f"{roles[0]}x"].attrs.get("units", "m"))


def _stations(axes: Axes, ds: xr.Dataset, roles: list[str]) -> None:
    loaded = load(*(ds[role + axis] for role in roles for axis in "xy"))
    for role, x, y in zip(roles, loaded[::2], loaded[1::2], strict=True):
        points = np.unique((x + 1j * y)[np.isfinite(x + y)])
        name, marker, colour = _MARKERS[role]
        name = "Soundings" if SOUNDING in ds.dims else name
        size = picture.dot_size(len(points)) * (3 if marker == "*" else 1)
        axes.scatter(
            points.real, points.imag, size, colour, marker=marker, label=name, linewidths=0
        )
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _coloured(
    figure: Figure, axes: Axes, ds: xr.Dataset, roles: list[str], variable: str, clip: float
) -> None:
    """Colour a dot for each trace at its midpoint, or else halfway between source and receiver."""
    used = roles[:1] if "" in roles else roles
    values, *loaded = load(ds[variable], *(ds[role + axis] for role in used for axis in "xy"))
    x, y = np.mean(loaded[::2], axis=0), np.mean(loaded[1::2], axis=0)
    style = picture.colours_of(ds[variable], values, clip)
    # The largest dot is drawn last, so that it shows where dots overlap.
    top = np.argsort(np.abs(values.astype(float)), axis=None)
    x, y, values = (part.ravel()[top] for part in (x, y, values))
    drawn = axes.scatter(x, y, picture.dot_size(values.size), values, linewidths=0, **style)
    picture.variable_bar(figure, drawn, axes, ds[variable])


def _corners(axes: Axes, ds: xr.Dataset, role: str) -> None:
    """Name the lines at the traces nearest to the grid's corners."""
    arrays = [ds[role + axis].transpose(*_LINES, ...) for axis in "xy"]
    x, y = (values.reshape(*values.shape[:2], -1)[..., 0] for values in load(*arrays))
    i, j = np.nonzero(np.isfinite(x + y))
    if not i.size:
        return
    u, v = i / x.shape[0], j / x.shape[1]
    for at in {int(np.argmax(a * u + b * v)) for a in (-1, 1) for b in (-1, 1)}:
        name = f"IL {ds['inline'].to_numpy()[i[at]]}, XL {ds['crossline'].to_numpy()[j[at]]}"
        place = (x[i[at], j[at]], y[i[at], j[at]])
        box = {"facecolor": "white", "edgecolor": "0.7", "pad": 2}
        axes.annotate(name, place, ha="center", fontsize="small", bbox=box)


def _has_map(ds: xr.Dataset) -> bool:
    return _is_grid(ds) or any(f"{role}x" in ds and f"{role}y" in ds for role in _MARKERS)


PICTURES = [
    Picture("slice", lambda ds: _is_grid(ds) and bool(volumes(ds)), _slice, rank=4),
    Picture("map", _has_map, _map, rank=4),
]
