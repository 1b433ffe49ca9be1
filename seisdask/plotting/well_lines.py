"""A line through a volume, drawn with its wells and horizons."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from seisdask.core.schema import lateral_dims, origin
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.horizons.surfaces import surfaces_on
from seisdask.plotting import picture
from seisdask.plotting.panels import MOST_TRACES
from seisdask.plotting.picture import Values
from seisdask.wells.positions import path_of
from seisdask.wells.tie_inputs import checked_ties

# A well this many lines from the section is still drawn on it.
_NEAR = 2


class Line(NamedTuple):
    stack: xr.Dataset
    across: str
    fixed: dict[str, int]
    ties: list[xr.Dataset]
    window_ms: tuple[float, float] | None

    @property
    def keys(self) -> dict[str, Any]:
        shown = picture.thinned(self.stack.sizes[self.across], MOST_TRACES)
        return {**self.fixed, self.across: shown}

    @property
    def labels(self) -> Values:
        return self.stack[self.across].to_numpy()[self.keys[self.across]]

    @property
    def title(self) -> str:
        places = (f"{dim} {self.stack[dim].to_numpy()[at]}" for dim, at in self.fixed.items())
        return ", ".join(places).capitalize()

    def samples(self, volume: xr.DataArray) -> tuple[Values, Values]:
        """Read a volume along the line, and return its times and its values."""
        part = volume.isel(self.keys).transpose(self.across, "time")
        part = part.sel(time=slice(*sorted(self.window_ms))) if self.window_ms else part
        if not part.size:
            raise ParameterError(
                f"`window_ms={self.window_ms}` holds nothing of {origin(self.stack)}: "
                "choose other times."
            )
        return part["time"].to_numpy(), picture.load(part)[0]


def line_of(
    stack: xr.Dataset,
    inline: int | None,
    crossline: int | None,
    ties: list[xr.Dataset] | None,
    window_ms: tuple[float, float] | None,
) -> Line:
    """Choose the line to draw. By default it passes the first well and spans the ties' windows."""
    dims, wells = lateral_dims(stack), checked_ties(ties, warn_of_bad=False) if ties else []
    if stack["amplitude"].ndim > len(dims) + 1 or "time" not in stack.dims or not dims:
        raise DatasetError(
            f"{origin(stack)} is no stacked line or cube in time: choose another picture."
        )
    asked = {
        dim: at for dim, at in (("inline", inline), ("crossline", crossline)) if at is not None
    }
    if len(asked) >= len(dims) or set(asked) - set(dims):
        raise ParameterError(
            f"{origin(stack)} has the dimensions {dims}: name one line of a cube, or none."
        )
    across = max(
        (dim for dim in dims if dim not in asked),
        key=lambda dim: (stack.sizes[dim] > 1, dim == "crossline"),
    )
    fixed = {
        dim: int(np.median(path_of(stack, wells[0])[:, axis]))
        if wells and dim not in asked
        else picture.nearest(stack, dim, asked.get(dim), dim)
        for axis, dim in enumerate(dims)
        if dim != across
    }
    if window_ms is None and wells:
        spans = np.array([tie.attrs["window_ms"] for tie in wells])
        window_ms = (spans.min() - 50, spans.max() + 50)
    return Line(stack, across, fixed, wells, window_ms)


def style_of(
    array: xr.DataArray, values: Values, clip: float, limits: tuple[float, float] | None
) -> dict[str, Any]:
    style = picture.colours_of(array, values, clip)
    style |= {"cmap": "turbo"} if style["cmap"] == "viridis" else {}
    return style | ({"vmin": limits[0], "vmax": limits[1]} if limits else {})


def annotate(
    axes: Axes, line: Line, horizons: xr.Dataset | None, log: str, style: dict[str, Any]
) -> None:
    dims, labels = lateral_dims(line.stack), line.stack[line.across].to_numpy()
    surfaces = surfaces_on(line.stack, horizons) if horizons is not None else {}
    for title, surface in surfaces.items():
        along = surface[tuple(line.fixed.get(dim, slice(None)) for dim in dims)]
        axes.plot(labels, along, "k", linewidth=0.9)
        axes.annotate(
            title, (labels[-1], along[-1]), ha="right", va="bottom", fontsize="small", weight="bold"
        )
    for tie in line.ties:
        path = path_of(line.stack, tie)
        apart = (abs(np.median(path[:, dims.index(dim)]) - at) for dim, at in line.fixed.items())
        if all(lines <= _NEAR for lines in apart):
            places = labels[path[:, dims.index(line.across)]]
            _log(axes, tie, log, places, np.ptp(labels) / 70, style)
    axes.set_xlabel(picture.label(line.stack[line.across]))


def _log(
    axes: Axes, tie: xr.Dataset, name: str, places: Values, half: float, style: dict[str, Any]
) -> None:
    """Draw a log as a strip in the section's own colours, so that a mismatch shows."""
    times = tie["time"].to_numpy()
    if name in tie:
        sides, values = np.c_[places - half, places + half], tie[name].to_numpy()
        middles = np.c_[times, times] - (times[1] - times[0]) / 2
        axes.pcolormesh(sides, middles, values[:-1, None], shading="flat", rasterized=True, **style)
    for side in (-half, half):
        axes.plot(places + side, times, "k", linewidth=0.6)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.annotate(
        tie.attrs["name"],
        (places[0], 0.99),
        xycoords=axes.get_xaxis_transform(),
        ha="center",
        va="top",
        fontsize="small",
        bbox=box,
    )
