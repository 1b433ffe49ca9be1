"""Pictures of inverted resistivity: sections along a line, and maps at fixed depths."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from seisdask.core.schema import origin
from seisdask.core.soundings import SOUNDING, are_degrees
from seisdask.errors import DatasetError, ParameterError
from seisdask.plotting import flights, picture
from seisdask.plotting.picture import Picture, Values

_ALSO_READ = ("depth", "estimability", "elevation", "misfit", "status", "depth_of_investigation")
_MAP_SOUNDINGS = 60_000


def _tops(part: xr.Dataset, name: str = "depth") -> Values:
    return np.broadcast_to(part[name].to_numpy(), (part.sizes[SOUNDING], part[name].shape[-1]))


def _reliable(part: xr.Dataset, name: str, least: float) -> Values:
    if name != "resistivity" or "estimability" not in part:
        return np.ones(part[name].shape, bool)
    return part["estimability"].to_numpy() >= least


def _at_depths(values: Values, tops: Values, depths: Values) -> Values:
    layer = (depths[:, None] >= tops[:, None, 1:]).sum(axis=2)
    return np.where(depths < tops[:, :1], np.nan, np.take_along_axis(values, layer, axis=1))


def _floor(part: xr.Dataset) -> float:
    """Return the depth to draw to, which is a little into the half-space."""
    deepest = np.nan_to_num(_tops(part)[:, -1])
    seen = np.nan_to_num(part.get("depth_of_investigation", 0))
    return 1.08 * max(float(np.percentile(np.maximum(deepest, seen), 95)), 10)


def _section(
    figure: Figure,
    ds: xr.Dataset,
    *,
    line: object = None,
    variable: str | None = None,
    min_estimability: float = flights.MIN_ESTIMABILITY,
    limits: tuple[float, float] | None = None,
    compare: xr.Dataset | None = None,
) -> None:
    name = flights.layered(ds, variable)
    part, along, label, title = flights.one_line(ds, [name, *_ALSO_READ, "true_resistivity"], line)
    panels = [(part, along, name, "depth")]
    if compare is not None:
        if not flights.has_layers(compare):
            raise DatasetError(
                f"{origin(compare)} holds no layers to compare with: give an inversion."
            )
        same = part["line"].to_numpy()[0] if "line" in part.variables else None
        other = flights.one_line(compare, [flights.layered(compare, name), *_ALSO_READ], same)
        panels.append((*_aligned(other[0], other[1], part, along), name, "depth"))
    if name == "resistivity" and "true_resistivity" in part and "true_depth" in part:
        panels.append((part, along, "true_resistivity", "true_depth"))
    reliable = [_reliable(each, shown, min_estimability) for each, _, shown, _ in panels]
    pooled = [
        each[shown].to_numpy()[keep | ~keep.any()]
        for (each, _, shown, _), keep in zip(panels, reliable, strict=True)
    ]
    scale = flights.scale_for(part[name], np.concatenate(pooled), limits)

    figure.set_size_inches(12, 2.6 + 2.9 * len(panels))
    heights = [1] * ("misfit" in part) + [3] * len(panels)
    grid = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    axes = list(grid[:, 0])
    axes[0].set_title(title, loc="left")
    if "misfit" in part:
        _misfits(axes.pop(0), [(each, at) for each, at, shown, _ in panels if shown == name])
    floor = max(_floor(each) for each, *_ in panels)
    for ax, (each, at, shown, tops), keep in zip(axes, panels, reliable, strict=True):
        _layers(ax, each, at, shown, tops, keep, scale, floor)
    if not reliable[0].all():
        axes[0].set_title(f"Faded where estimability is under {min_estimability:g}", loc="right")
    if compare is not None:
        other_name = origin(compare).rpartition("/")[2]
        axes[1].set_title(other_name if "source" in compare.encoding else "Compared", loc="left")
    if panels[-1][2] != name:
        axes[-1].set_title(f"Truth. {_errors(part, floor)}", loc="left")
    axes[-1].set_xlabel(label)
    flights.scale_bar(figure, scale, axes, part[name])


def _aligned(
    other: xr.Dataset, own: Values, part: xr.Dataset, along: Values
) -> tuple[xr.Dataset, Values]:
    """Put a compared line at the distances of the first, even if it is reversed or only a part."""
    if not all(axis in each for axis in "xy" for each in (other, part)):
        return other, own
    theirs, ours = (each["x"].to_numpy() + 1j * each["y"].to_numpy() for each in (other, part))
    gaps = np.nan_to_num(np.abs(theirs[:, None] - ours), nan=np.inf)
    close = np.flatnonzero(gaps.min(axis=1) <= 2 * gaps.min() + np.ptp(along) / len(along))
    met = along[gaps[close].argmin(axis=1)]
    direction = -1 if met[-1] < met[0] else 1
    moved = direction * own + np.median(met - direction * own[close])
    return other.isel({SOUNDING: slice(None, None, direction)}), moved[::direction]


def _errors(part: xr.Dataset, floor: float) -> str:
    tops = part["true_depth"].to_numpy()
    middles = (tops[1:] + tops[:-1]) / 2
    middles = middles[middles < min(floor, 200)]
    found = _at_depths(part["resistivity"].to_numpy(), _tops(part), middles)
    ratios = np.log10(found / part["true_resistivity"].to_numpy()[:, : len(middles)])
    if not np.isfinite(ratios).any():
        return ""
    error = np.sqrt(np.nanmean(ratios**2))
    return f"The RMS error of the layers above {tops[len(middles)]:.0f} m is {error:.2f} decades"


def _misfits(axes: Axes, parts: list[tuple[xr.Dataset, Values]]) -> None:
    for (part, along), colour in zip(parts, ("k", "tab:blue"), strict=False):
        if "misfit" in part:
            marker = "." * (len(along) < 50)
            axes.plot(along, part["misfit"], color=colour, linewidth=0.8, marker=marker)
    part, along = parts[0]
    if "status" in part and (flagged := part["status"].to_numpy() > 0).any():
        near_top, place = np.full(flagged.sum(), 0.92), axes.get_xaxis_transform()
        axes.plot(along[flagged], near_top, "rx", transform=place, label="Not solved")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), frameon=False, fontsize="small")
    axes.axhline(1, color="0.6", linewidth=0.8, linestyle=":")
    usual = np.percentile(np.nan_to_num(part["misfit"].to_numpy()), 95)
    axes.set(ylabel="RMS misfit", ylim=(0, max(2, 1.5 * usual)))


def _layers(
    axes: Axes,
    part: xr.Dataset,
    along: Values,
    name: str,
    tops: str,
    reliable: Values,
    scale: ScalarMappable,
    floor: float,
) -> None:
    ground = part["elevation"].to_numpy().astype(float) if "elevation" in part else along * np.nan
    known = np.isfinite(ground)
    ground = np.interp(along, along[known], ground[known]) if known.any() else np.zeros(len(along))
    steps = np.diff(along)
    # A gap in the line stays blank.
    reach = np.ones(2)
    if steps.size:
        reach = np.minimum(np.r_[steps[:1], steps, steps[-1:]], 3 * np.median(steps)) / 2
    sides = np.c_[along - reach[:-1], along + reach[1:]].ravel()
    depths = np.c_[np.minimum(np.nan_to_num(_tops(part, tops)), floor), np.full(len(along), floor)]
    levels = np.repeat(ground[:, None] - depths, 2, axis=0)
    colours = np.repeat(flights.faded(scale, part[name].to_numpy(), reliable), 2, axis=0)[:-1]
    colours[1::2] = 0
    across = np.broadcast_to(sides[:, None], levels.shape)
    axes.pcolormesh(across, levels, colours, shading="flat", rasterized=True)
    axes.plot(along, ground, "k", linewidth=0.8)
    if tops == "depth" and "depth_of_investigation" in part:
        seen = ground - part["depth_of_investigation"].to_numpy()
        axes.plot(along, seen, "k--", linewidth=0.7, label="Depth of investigation")
        axes.legend(loc="lower left", fontsize="small")
    axes.set_ylabel("Elevation (m)" if known.any() else "Height above ground (m)")
    axes.set_ylim(ground.min() - floor, ground.max() + 0.03 * floor)


def _slices(
    figure: Figure,
    ds: xr.Dataset,
    *,
    depth: float | None = None,
    variable: str | None = None,
    min_estimability: float = flights.MIN_ESTIMABILITY,
    limits: tuple[float, float] | None = None,
) -> None:
    name = flights.layered(ds, variable)
    if depth is not None and depth < 0:
        raise ParameterError(f"`depth={depth:g}` is in the air: give metres below the ground.")
    every = picture.thinned(max(ds.sizes[SOUNDING], 1), _MAP_SOUNDINGS)
    part = flights.part_of(ds, [name, "x", "y", *_ALSO_READ], every)
    seen = part.get("depth_of_investigation", xr.DataArray([_floor(part)])).to_numpy()
    reach = max(np.percentile(np.nan_to_num(seen), 75), 10)
    usual = [float(f"{share * reach:.1g}") for share in (0.06, 0.2, 0.45, 0.9)]
    depths = np.unique(usual if depth is None else [depth])
    values = _at_depths(part[name].to_numpy(), _tops(part), depths)
    reliable = _at_depths(_reliable(part, name, min_estimability), _tops(part), depths) > 0
    scale = flights.scale_for(part[name], values[reliable | ~reliable.any()], limits)
    colours = flights.faded(scale, values, reliable)
    axes: Any = picture.panels(figure, len(depths))
    x, y = part["x"].to_numpy(), part["y"].to_numpy()
    for index, (ax, level) in enumerate(zip(axes, depths, strict=True)):
        ax.scatter(x, y, 3 * picture.dot_size(len(x)), colours[:, index], marker="s", linewidths=0)
        ax.set_title(f"{level:g} m below ground")
        picture.as_map(ax, "degrees" if are_degrees(x, y) else "m")
    if not reliable.all():
        figure.supxlabel(
            f"Faded where estimability is under {min_estimability:g}", fontsize="medium"
        )
    flights.scale_bar(figure, scale, axes, part[name])


def _has_section(ds: xr.Dataset) -> bool:
    return flights.has_layers(ds) and SOUNDING in ds.dims


PICTURES = [
    Picture("section", _has_section, _section, rank=-3),
    Picture("slice", lambda ds: _has_section(ds) and "x" in ds and "y" in ds, _slices, rank=-1),
]
