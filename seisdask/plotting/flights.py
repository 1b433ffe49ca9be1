"""What the pictures of airborne EM share: one line, its distances, and colours for resistivity."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from seisdask.core.messages import suggest
from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL, LAYER, SOUNDING, dropped_out, on_lines, steps_along
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.plotting import picture
from seisdask.plotting.picture import Values

MIN_ESTIMABILITY = 0.3
_MOST_SOUNDINGS = 3000
_FADED = 0.25
_PER_SOUNDING = ("x", "y", "elevation", "height", "misfit", "status", "depth_of_investigation")
# This gives the dimension that each variable should have beside the sounding, if any.
_WITHIN = {
    **dict.fromkeys(_PER_SOUNDING),
    **dict.fromkeys(("response", "noise", "predicted"), CHANNEL),
    "true_resistivity": "true_layer",
}


def has_layers(ds: xr.Dataset) -> bool:
    return "depth" in ds.variables and "resistivity" in ds and LAYER in ds["resistivity"].dims


def layered(ds: xr.Dataset, variable: str | None) -> str:
    names = [str(name) for name, v in ds.data_vars.items() if set(v.dims) == {SOUNDING, LAYER}]
    if variable is not None and variable not in names:
        raise ParameterError(
            f"{origin(ds)} has no {variable!r} per layer: {suggest(variable, names)}"
        )
    return variable or "resistivity"


def part_of(ds: xr.Dataset, names: Sequence[str], soundings: Any) -> xr.Dataset:
    if not ds.sizes[SOUNDING]:
        raise DatasetError(f"the selection from {origin(ds)} is empty: widen it.")
    wanted = [name for name in dict.fromkeys(names) if name in ds.variables]
    part = loaded(ds[wanted].isel({SOUNDING: soundings}), "Reading")
    for name in wanted:  # `where` spreads every variable over the dimensions of its condition.
        own = (SOUNDING, _WITHIN.get(name)) if name in _WITHIN else part[name].dims
        if extra := [dim for dim in part[name].dims if dim not in own]:
            part[name] = part[name].reduce(np.fmax.reduce, extra, keep_attrs=True)
    if "x" in part and "y" in part:
        lost = dropped_out(part["x"].to_numpy(), part["y"].to_numpy())
        part = part.assign({axis: part[axis].where(~lost) for axis in "xy"})
    return part.transpose(SOUNDING, ...)


def line_places(ds: xr.Dataset, line: object) -> tuple[Values, str]:
    """Return the indices of a line's soundings, and its title. By default it is the first line."""
    if "line" not in ds.variables or ds["line"].dims != (SOUNDING,) or not ds.sizes[SOUNDING]:
        return np.arange(ds.sizes[SOUNDING]), ""
    [labels] = picture.load(ds["line"])
    places = np.flatnonzero(on_lines(ds, labels, [labels[0] if line is None else line], "line"))
    others = len(np.unique(labels)) - 1
    return places, f"Line {labels[places[0]]}" + f", one of {others + 1}" * bool(others)


def one_line(
    ds: xr.Dataset, names: Sequence[str], line: object
) -> tuple[xr.Dataset, Values, str, str]:
    """Load a line, and return it with its distances, their axis label, and its title."""
    places, title = line_places(ds, line)
    shown = places[picture.thinned(max(len(places), 1), _MOST_SOUNDINGS)]
    part = part_of(ds, [*names, "x", "y"], shown)
    x, y = (part[axis].to_numpy() if axis in part else np.zeros(len(shown)) for axis in "xy")
    steps = steps_along(x.astype(float), y.astype(float))
    if not np.isfinite(steps).all():
        return part, shown.astype(float), "Sounding", title
    return part, np.r_[0, np.cumsum(steps)], "Distance (m)", title


def scale_for(
    array: xr.DataArray, values: Values, limits: tuple[float, float] | None
) -> ScalarMappable:
    """Choose a colour scale. That of resistivity is logarithmic, with conductors in red."""
    logarithmic = array.attrs.get("units") == "ohm m"
    values = values[np.isfinite(values) & ((values > 0) | (not logarithmic))]
    low, high = limits or (np.percentile(values, [2, 98]) if values.size else (1, 100))
    if limits and not high > low > (0 if logarithmic else -np.inf):
        cure = (
            "on this logarithmic scale both must be above zero" if logarithmic else "correct them"
        )
        raise ParameterError(f"`limits={limits}` are not a low and a high value: {cure}.")
    if logarithmic:
        spare = 1 if limits else max(np.sqrt(3 * low / high), 1)
        return ScalarMappable(LogNorm(low / spare, high * spare), mpl.colormaps["turbo_r"])
    return ScalarMappable(Normalize(low, high), mpl.colormaps["viridis"])


def faded(scale: ScalarMappable, values: Values, reliable: Values) -> Values:
    masked = np.ma.masked_invalid(values.astype(float))
    colours = scale.to_rgba(masked.ravel()).reshape(*values.shape, 4)
    pale = 1 - _FADED * (1 - colours[..., :3])
    colours[..., :3] = np.where(reliable[..., None], colours[..., :3], pale)
    return np.asarray(colours)


def scale_bar(figure: Figure, scale: ScalarMappable, axes: Any, array: xr.DataArray) -> None:
    bar = picture.colour_bar(figure, scale, axes, picture.label(array))
    if isinstance(scale.norm, LogNorm):
        picture.log_ticks(bar.ax, "y")
