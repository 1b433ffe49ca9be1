"""What a picture is, and the drawing that pictures share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from seisdask.core.schema import origin
from seisdask.engine.execution import gather
from seisdask.errors import ParameterError

Values = NDArray[Any]

LEGEND_BELOW: Any = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.13),
    "ncols": 3,
    "fontsize": "small",
    "frameon": False,
}


@dataclass(frozen=True)
class Picture:
    """``draw(figure, ds, *, options)`` names the options of ``plot`` that it takes.

    Without a ``kind``, the first picture that suits the Dataset and takes the options is drawn.
    """

    kind: str
    suits: Callable[[xr.Dataset], bool]
    draw: Callable[..., None]
    rank: int = 0  # Lower goes first, among the pictures of different modules.


def load(*arrays: xr.DataArray) -> list[Values]:
    lazy = [array.data for array in arrays if array.chunks is not None]
    loaded = iter(gather(lazy, "Reading"))
    return [array.to_numpy() if array.chunks is None else next(loaded) for array in arrays]


def label(array: xr.DataArray) -> str:
    name = str(array.attrs.get("long_name", array.name)).replace("_", " ")
    units = array.attrs.get("units", "1")
    return name[:1].upper() + name[1:] + (f" ({units})" if units not in ("1", "") else "")


def in_legend(name: object) -> str:
    """Matplotlib leaves out a label that begins with an underscore."""
    return f"\N{ZERO WIDTH SPACE}{name}" if str(name).startswith("_") else str(name)


def nearest(ds: xr.Dataset, dim: str, wanted: float | None, option: str) -> int:
    """Find the position of a label along ``dim``, or the middle if none is asked for."""
    labels = ds[dim].to_numpy()
    if wanted is None:
        return len(labels) // 2
    position = int(np.abs(labels - wanted).argmin())
    exact = dim in ("inline", "crossline")
    if labels[position] != wanted if exact else not labels.min() <= wanted <= labels.max():
        raise ParameterError(
            f"`{option}={wanted:g}` is not in {origin(ds)}, whose {dim} runs from "
            f"{labels.min():g} to {labels.max():g}: the nearest is {labels[position]:g}."
        )
    return position


def thinned(size: int, most: int) -> slice:
    """Return a slice with no more positions than a picture has pixels for."""
    return slice(None, None, -(-size // most))


def colours(values: Sequence[Values], clip: float, signed: str = "RdBu_r") -> dict[str, Any]:
    """Choose a scale about zero for data that swings through it, and otherwise over its range."""
    pooled = np.concatenate([np.ravel(part) for part in values]).astype(np.float64)
    pooled = pooled[np.isfinite(pooled) & (pooled != 0)]
    if not pooled.size:
        return {"cmap": signed, "vmin": -1, "vmax": 1}
    if min(np.mean(pooled > 0), np.mean(pooled < 0)) < 0.02:
        low, high = np.percentile(pooled, [100 - clip, clip])
        return {"cmap": "viridis", "vmin": low, "vmax": high if high > low else low + 1}
    limit = np.percentile(np.abs(pooled), clip)
    return {"cmap": signed, "vmin": -limit, "vmax": limit}


def image(axes: Axes, across: Values, along: Values, values: Values, **style: Any) -> Any:
    """Draw ``values[across, along]`` with each cell at its label, at any spacing."""
    across, values = _with_gaps(across, values)
    along, values = _with_gaps(along, values.T)
    values = values.T
    sides = [edges(np.asarray(labels, np.float64)) for labels in (across, along)]
    shown = np.ma.masked_invalid(values.T.astype(np.float64))
    for axis, labels in ((axes.xaxis, across), (axes.yaxis, along)):
        if np.asarray(labels).dtype.kind in "iu":
            axis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.ticklabel_format(useOffset=False, style="plain")
    if all(np.allclose(np.diff(edge), edge[1] - edge[0]) for edge in sides):
        extent = (sides[0][0], sides[0][-1], sides[1][0], sides[1][-1])
        return axes.imshow(shown, extent=extent, origin="lower", aspect="auto", **style)
    return axes.pcolormesh(*sides, shown, rasterized=True, **style)


def _with_gaps(labels: Values, values: Values) -> tuple[Values, Values]:
    """Put blanks where line numbers are missing, so that their neighbours are not stretched."""
    steps = np.diff(labels)
    if labels.dtype.kind not in "iu" or not steps.size or steps.min() <= 0:
        return labels, values
    step = int(np.median(steps))
    gaps = np.flatnonzero(steps >= 2 * step)
    places, blanks = np.repeat(gaps + 1, 2), np.c_[labels[gaps] + step, labels[gaps + 1] - step]
    return np.insert(labels, places, blanks.ravel()), np.insert(
        values * 1.0, places, np.nan, axis=0
    )


def edges(labels: Values) -> Values:
    if len(labels) == 1:
        return np.array([labels[0] - 0.5, labels[0] + 0.5])
    middles = (labels[1:] + labels[:-1]) / 2
    return np.r_[2 * labels[0] - middles[0], middles, 2 * labels[-1] - middles[-1]]


def as_map(axes: Axes, units: str = "m") -> None:
    axes.set(xlabel=f"x ({units})", ylabel=f"y ({units})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def dot_size(count: int) -> float:
    return float(np.clip(12_000 / max(count, 1), 1.5, 36))


def colour_bar(figure: Figure, drawn: ScalarMappable, axes: Any, text: str) -> Any:
    return figure.colorbar(drawn, ax=axes, label=text, fraction=0.04, pad=0.02, aspect=30)


def _flags(array: xr.DataArray) -> list[str]:
    return ["no", "yes"] if array.dtype == bool else array.attrs.get("flag_meanings", "").split()


def flag_colour(code: int) -> str:
    return f"C{code}" if code else "0.75"


def colours_of(array: xr.DataArray, values: Values, clip: float) -> dict[str, Any]:
    """Choose colours as ``colours`` does, or one for each meaning of a flag."""
    if not (flags := _flags(array)):
        return colours([values], clip)
    palette = ListedColormap(
        ["white" if flag == "none" else flag_colour(code) for code, flag in enumerate(flags)]
    )
    return {"cmap": palette, "vmin": -0.5, "vmax": len(flags) - 0.5}


def variable_bar(figure: Figure, drawn: ScalarMappable, axes: Axes, array: xr.DataArray) -> None:
    bar = colour_bar(figure, drawn, axes, label(array))
    if flags := _flags(array):
        bar.set_ticks(range(len(flags)), labels=flags)


def panels(figure: Figure, count: int) -> list[Axes]:
    columns = count if count <= 3 else math.ceil(count / 2)
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(5 * columns, 8), 4.6 * rows)
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def plain_numbers(axes: Axes, which: str = "y") -> None:
    """Label a logarithmic axis with plain numbers, since our pictures do not parse formulas."""
    axis = axes.yaxis if which == "y" else axes.xaxis
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def log_ticks(axes: Axes, which: str) -> None:
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    if high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    plain_numbers(axes, which)
