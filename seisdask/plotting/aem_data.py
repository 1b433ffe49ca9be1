"""Pictures of airborne EM data: along a line, at one sounding with its fit, and their noise."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.core.aem_systems import System, system_of
from seisdask.core.messages import suggest
from seisdask.core.schema import origin
from seisdask.core.soundings import CHANNEL, SOUNDING, as_soundings
from seisdask.errors import ParameterError
from seisdask.plotting import flights, picture
from seisdask.plotting.picture import Picture, Values

_SHOWN = ("response", "noise", "predicted", "misfit", "status", "depth_of_investigation")
_MODEL = ("resistivity", "uncertainty", "estimability", "depth", "true_resistivity")


def _series(system: System) -> list[tuple[str, str, list[str], list[float]]]:
    """List the curves of a sounding, each as a title, units, channels, and frequencies or times."""
    found = []
    for part, title in (("in_phase", "In-phase"), ("quadrature", "Quadrature")):
        pairs = sorted(
            (c.frequency, c.channels[c.parts.index(part)]) for c in system.coils if part in c.parts
        )
        if pairs:
            frequencies, channels = [f for f, _ in pairs], [name for _, name in pairs]
            found.append((title, system.coils[0].units, channels, frequencies))
    for moment in system.moments:
        title = moment.quantity if moment.name == "gate" else moment.name
        times = [sum(gate) / 2 for gate in moment.gates]
        found.append((title, moment.units, list(moment.channels), times))
    return found


def _profile(
    figure: Figure,
    ds: xr.Dataset,
    *,
    line: object = None,
    variable: str | None = None,
    limits: tuple[float, float] | None = None,
) -> None:
    """Draw every channel against the distance along one flight line, below the height flown."""
    names = [str(name) for name, v in ds.data_vars.items() if set(v.dims) == {SOUNDING, CHANNEL}]
    name = variable or ("apparent_resistivity" if "apparent_resistivity" in names else "response")
    if name not in names:
        raise ParameterError(f"{origin(ds)} has no {name!r} per channel: {suggest(name, names)}")
    part, along, label, title = flights.one_line(ds, [name, "height", "noise"], line)
    series = _series(system_of(ds))
    figure.set_size_inches(12, 2 + 2.4 * len(series))
    heights = [1] + [3] * len(series)
    top, *axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    if "height" in part:
        top.plot(along, part["height"].broadcast_like(part[name][:, 0]), "k", linewidth=0.8)
    top.set_ylabel("Height (m)")
    top.set_title(title, loc="left")
    scale = flights.scale_for(part[name], part[name].to_numpy(), limits)
    for ax, (kind, units, channels, _) in zip(axes, series, strict=True):
        values = part[name].sel({CHANNEL: channels}).to_numpy()
        if name == "apparent_resistivity":
            rows = np.arange(len(channels))
            picture.image(ax, along, rows, values, norm=scale.norm, cmap=scale.get_cmap())
            every = picture.thinned(len(rows), 8)
            ax.set_yticks(rows[every], channels[every])
            ax.set(ylabel=kind, facecolor="0.9")
            ax.yaxis.set_inverted(kind not in ("In-phase", "Quadrature"))
        else:
            _curves(ax, along, values, channels)
            ax.set_ylabel(f"{kind} ({units})")
    if name == "apparent_resistivity":
        flights.scale_bar(figure, scale, axes, part[name])
    axes[-1].set_xlabel(label)


def _curves(axes: Axes, along: Values, values: Values, channels: list[str]) -> None:
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(channels)))
    named = set(np.linspace(0, len(channels) - 1, 6).round().astype(int))
    for index, column in enumerate(values.T):
        held = np.isfinite(column) | (np.isfinite(column).mean() > 0.6)  # Moments may take turns.
        name = picture.in_legend(channels[index]) if index in named else None
        axes.plot(along[held], column[held], color=colours[index], linewidth=0.8, label=name)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if sizes.size and np.percentile(sizes, 98) > 100 * np.percentile(sizes, 10):
        linear_below = 10 ** np.floor(np.log10(np.percentile(sizes, 5)))
        axes.set_yscale("symlog", linthresh=linear_below, linscale=0.5)
        picture.plain_numbers(axes)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def _sounding(
    figure: Figure, ds: xr.Dataset, *, sounding: int | None = None, line: object = None
) -> None:
    ds = as_soundings(ds, "response", CHANNEL)
    places = np.arange(ds.sizes[SOUNDING])
    if line is not None or sounding is None:
        places = flights.line_places(ds, line)[0]
    if sounding is not None and not -len(places) <= sounding < len(places):
        raise ParameterError(
            f"`sounding={sounding}` is not in {origin(ds)}: count from 0 to {len(places) - 1}"
            f"{' within the line' * (line is not None)}."
        )
    at = places[len(places) // 2 if sounding is None else sounding]
    one = flights.part_of(ds, [*_SHOWN, *_MODEL], [at]).isel({SOUNDING: 0})
    system = system_of(ds)
    domains = [System(coils=system.coils), System(moments=system.moments)]
    domains = [domain for domain in domains if domain.instruments]
    axes = picture.panels(figure, len(domains) + flights.has_layers(one))
    for ax, domain in zip(axes, domains, strict=False):
        _fit(ax, one, domain)
    if flights.has_layers(one):
        _model(axes[-1], one)
    about = [f"Sounding {at}", *([f"line {one['line'].item()}"] if "line" in one.variables else [])]
    about += [f"RMS misfit {float(one['misfit']):.2f}"] if "misfit" in one else []
    if one.get("status", 0) > 0:
        meanings = one["status"].attrs["flag_meanings"].split()
        about.append(meanings[int(one["status"])].replace("_", " "))
    axes[0].set_title(", ".join(about), loc="left")


def _fit(axes: Axes, one: xr.Dataset, system: System) -> None:
    drawn = []
    for index, (name, _, channels, places) in enumerate(_series(system)):
        part, at, colour = one.sel({CHANNEL: channels}), np.array(places), f"C{index}"
        data = part["response"].to_numpy()
        noise = part["noise"].to_numpy() if "noise" in part else 0 * data
        label = picture.in_legend(name)
        axes.errorbar(at, abs(data), abs(noise), fmt="o", color=colour, markersize=4, label=label)
        axes.plot(at[data < 0], -data[data < 0], "o", color="white", markersize=2.5, zorder=3)
        if "predicted" in part:
            axes.plot(at, np.abs(part["predicted"]), color=colour, linewidth=1)
        drawn += list(zip(at, np.abs(data), strict=True))
    at, sizes = np.array(drawn).T
    xlabel = "Frequency (Hz)" if system.coils else "Time (s)"
    axes.set(xlabel=xlabel, ylabel=f"Data ({system.units})")
    if (sizes > 0).any():
        axes.set(yscale="log", ylim=(sizes[sizes > 0].min() / 3, sizes[sizes > 0].max() * 3))
        picture.log_ticks(axes, "y")
    if (at > 0).all():
        axes.set_xscale("log")
        picture.plain_numbers(axes, "x")
    key = "Lines: model. Hollow: negative" if "predicted" in one else "Hollow: negative"
    axes.legend(title=key, fontsize="small", title_fontsize="small", frameon=False)


def _model(axes: Axes, one: xr.Dataset) -> None:
    tops, values = one["depth"].to_numpy(), one["resistivity"].to_numpy()
    if not np.isfinite(values).all():
        axes.text(0.5, 0.5, "No model", ha="center")
        axes.set_axis_off()
        return
    seen = float(one.get("depth_of_investigation", 0))
    floor = 1.1 * max(tops[-1], seen, 10)
    edges: Any = np.r_[tops, floor]
    style: Any = {"orientation": "horizontal", "baseline": None}
    if "uncertainty" in one:
        spread = 10 ** one["uncertainty"].to_numpy()
        band = style | {"baseline": values / spread, "fill": True, "color": "0.85"}
        axes.stairs(values * spread, edges, **band, label="One standard deviation")
    axes.stairs(values, edges, **style, color="k", label="Model")
    if "true_resistivity" in one and "true_depth" in one:
        true_tops, truth = one["true_depth"].to_numpy(), one["true_resistivity"].to_numpy()
        true_edges = np.r_[true_tops, max(floor, true_tops[-1] + 1)]
        axes.stairs(truth, true_edges, **style, color="tab:red", label="Truth")
    if seen:
        axes.axhline(seen, color="k", linestyle="--", linewidth=0.7, label="Depth of investigation")
    axes.set(xscale="log", ylim=(floor, 0), xlabel="Resistivity (ohm m)", ylabel="Depth (m)")
    picture.log_ticks(axes, "x")
    axes.legend(fontsize="small", frameon=False)


def _noise(figure: Figure, ds: xr.Dataset) -> None:
    floor, bias = picture.load(ds["noise_floor"], ds["bias"])
    axes, places = figure.subplots(), np.arange(len(floor))
    axes.plot(places, floor, "o", label="Standard deviation")
    axes.plot(places, np.abs(bias), "x", label="Size of the bias")
    axes.set_xticks(places, ds[CHANNEL].to_numpy(), rotation=90)
    axes.set_ylabel(picture.label(ds["noise_floor"]))
    if (floor > 0).any():
        axes.set_yscale("log")
        picture.log_ticks(axes, "y")
    axes.legend(frameon=False)


def _is_survey(ds: xr.Dataset) -> bool:
    return "response" in ds and "system" in ds.attrs and CHANNEL in ds.dims


PICTURES = [
    Picture(
        "profile", lambda ds: _is_survey(ds) and ds.sizes.get(SOUNDING, 0) > 1, _profile, rank=-2
    ),
    Picture("sounding", _is_survey, _sounding, rank=-1),
    Picture("noise", lambda ds: "noise_floor" in ds and CHANNEL in ds.dims, _noise),
]
