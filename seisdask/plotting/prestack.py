"""Pictures of gathers and their fit, of elastic results at a well, and of the rock at wells."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.core.schema import origin, volumes
from seisdask.engine.execution import loaded
from seisdask.errors import ParameterError
from seisdask.plotting import picture
from seisdask.plotting.picture import Picture, Values
from seisdask.wells.positions import path_of
from seisdask.wells.tie_inputs import checked_ties, in_window

_TRACKS = ("impedance", "shear_impedance", "density", "vp_vs")
_WITHIN = ("time", "cell", "angle", "azimuth", "realisation")
_FIT = ("Gather", "Synthetic", "Residual")


def _one_trace(
    ds: xr.Dataset,
    names: list[str],
    asked: dict[str, int | None],
    ties: list[xr.Dataset] | None,
    window_ms: tuple[float, float] | None,
) -> tuple[xr.Dataset, xr.Dataset | None, str]:
    """Load one trace, by default at the first well. Also return that tie, and a title."""
    dims = [str(dim) for dim in ds[names[0]].dims if dim not in _WITHIN]
    if absent := [dim for dim, at in asked.items() if at is not None and dim not in dims]:
        raise ParameterError(f"{origin(ds)} has no {absent[0]} dimension: leave that option out.")
    tie = checked_ties(ties, warn_of_bad=False)[0] if ties else None
    keys = {dim: picture.nearest(ds, dim, asked.get(dim), dim) for dim in dims}
    if tie is not None:
        first = dict.fromkeys(_WITHIN[2:], 0)
        stand_in = ds[names[0]].isel(first, missing_dims="ignore", drop=True)
        stack = stand_in.rename({"cell": "time"} if "cell" in stand_in.dims else {})
        path = path_of(stack.to_dataset(name="amplitude"), tie)[in_window(tie)]
        at_well = dict(zip(dims, path[len(path) // 2].tolist(), strict=True))
        keys |= {dim: at for dim, at in at_well.items() if asked.get(dim) is None}
    title = ", ".join(f"{dim} {ds[dim].to_numpy()[at]}" for dim, at in keys.items()).capitalize()
    part = ds[[*names, *["cell_time"] * ("cell_time" in ds)]]
    part = loaded(part.isel({**keys, "azimuth": 0}, missing_dims="ignore"), "Reading")
    if "cell_time" in part:
        part = part.rename(cell="time").assign_coords(time=part["cell_time"].to_numpy())
    window_ms = window_ms or (tuple(tie.attrs["window_ms"]) if tie is not None else None)
    part = part.sel(time=slice(*sorted(window_ms))) if window_ms else part
    if part.sizes["time"] < 2:
        raise ParameterError(f"{origin(ds)} has nothing from {window_ms} ms: choose other times.")
    return part, tie, title


def _wiggles(row: Any, times: Values, angles: Values, panels: list[Values]) -> None:
    gap = np.diff(np.sort(angles)).min() if len(angles) > 1 else 1
    scale = 0.9 * gap / (np.nanmax(np.abs(panels[0])) or 1)
    for axes, title, traces in zip(row, _FIT, panels, strict=False):
        for angle, trace in zip(angles, scale * traces, strict=True):
            axes.plot(angle + trace, times, "k", linewidth=0.6)
            axes.fill_betweenx(
                times, angle, angle + trace, trace > 0, color="k", lw=0, interpolate=True
            )
        axes.set(title=title, xlabel="Angle (degrees)", xlim=(min(angles) - gap, max(angles) + gap))
    row[0].set(ylabel="Time (ms)", ylim=(times[-1], times[0]))


def _fit(
    figure: Figure,
    ds: xr.Dataset,
    *,
    inline: int | None = None,
    crossline: int | None = None,
    trace: int | None = None,
    ties: list[xr.Dataset] | None = None,
    window_ms: tuple[float, float] | None = None,
) -> None:
    asked = {"inline": inline, "crossline": crossline, "trace": trace}
    part, _, title = _one_trace(ds, ["synthetic", "residual"], asked, ties, window_ms)
    synthetic, residual = (part[n].transpose("angle", "time").to_numpy() for n in part.data_vars)
    row, gather = figure.subplots(1, 3, sharey=True), synthetic + residual
    _wiggles(row, part["time"].to_numpy(), part["angle"].to_numpy(), [gather, synthetic, residual])
    row[0].set_title(f"Gather. {title}")
    row[2].set_title(f"Residual, {residual.std() / (gather.std() or 1):.0%} of its RMS")


def _wavelets(axes: Axes, wavelet: xr.DataArray) -> None:
    shapes = wavelet.transpose("angle", ..., "lag")
    for angle, shape in zip(wavelet["angle"].to_numpy(), shapes, strict=True):
        axes.plot(wavelet["lag"], np.atleast_2d(shape).mean(axis=0), label=f"{angle:g}°")
    axes.set(xlabel="Lag (ms)", title="Wavelet")
    axes.legend(fontsize="small", frameon=False, ncols=1 + wavelet.sizes["angle"] // 10)


def _angle_wavelet(figure: Figure, ds: xr.Dataset) -> None:
    _wavelets(figure.subplots(), loaded(ds, "Reading")["wavelet"])


def _tie(figure: Figure, ds: xr.Dataset) -> None:
    tie = loaded(ds, "Reading")
    part, layout = tie.isel(time=in_window(tie)), figure.add_gridspec(2, 4)
    gather, synthetic = part["gather"].to_numpy(), part["gather_synthetic"].to_numpy()
    row = [figure.add_subplot(layout[:, 0])]
    row += [figure.add_subplot(layout[:, k], sharey=row[0]) for k in (1, 2)]
    panels = [gather, synthetic, (gather - synthetic) * (gather != 0)]
    _wiggles(row, part["time"].to_numpy(), part["angle"].to_numpy(), panels)
    row[0].set_title(f"Gather at {tie.attrs['name']}: a {tie.attrs['verdict']} tie")
    _wavelets(figure.add_subplot(layout[0, 3]), tie["wavelet"])
    axes = figure.add_subplot(layout[1, 3], xlabel="Angle (degrees)", title="Correlation")
    axes.plot(tie["angle"], tie["angle_correlation"], "ko-")
    axes.axhline(tie.attrs["chance_correlation"], color="r", linestyle=":", label="Chance")
    axes.legend(fontsize="small", frameon=False)
    figure.set_size_inches(13, 7)


def _interval(part: xr.Dataset, name: str) -> tuple[Any, Any, str] | None:
    if f"ln_{name}_sd" in part:
        factor = np.exp(1.96 * part[f"ln_{name}_sd"])
        return part[name] / factor, part[name] * factor, "95 % interval"
    prefix = f"{name}_p"
    levels = [str(key).removeprefix(prefix) for key in part if str(key).startswith(prefix)]
    if len(levels) < 2:
        return None
    low, high = min(levels, key=float), max(levels, key=float)
    return part[f"{name}_p{low}"], part[f"{name}_p{high}"], f"P{low} to P{high}"


def _logs(
    figure: Figure,
    ds: xr.Dataset,
    *,
    inline: int | None = None,
    crossline: int | None = None,
    trace: int | None = None,
    ties: list[xr.Dataset] | None = None,
    window_ms: tuple[float, float] | None = None,
) -> None:
    tracks = [name for name in _TRACKS if name in ds]
    names = [str(n) for n in ds if set(ds[n].dims) & {"time", "cell"} and "angle" not in ds[n].dims]
    names = [*tracks, *(n for n in names if n not in (*tracks, "cell_time"))]
    names += [f"{name}_resolution" for name in tracks if f"{name}_resolution" in ds]
    asked = {"inline": inline, "crossline": crossline, "trace": trace}
    part, tie, title = _one_trace(ds, names, asked, ties, window_ms)
    if tie is not None and "shear_impedance" in tie:
        tie = tie.assign(vp_vs=tie["impedance"] / tie["shear_impedance"])
    probabilities = [name for name in names if name.startswith("probability_")]
    row = figure.subplots(1, len(tracks) + bool(probabilities), sharey=True, squeeze=False)[0]
    times = part["time"].to_numpy()
    for axes, name in zip(row, tracks, strict=False):
        if band := _interval(part, name):
            axes.fill_betweenx(times, *band[:2], color="C3", alpha=0.2, lw=0, label=band[2])
        if tie is not None and name in tie:
            log = tie[name].sel(time=slice(times[0], times[-1]))
            label = picture.in_legend(tie.attrs["name"])
            axes.plot(log, log["time"], "k", linewidth=0.8, label=label)
        axes.plot(part[name], times, "C3", linewidth=1.1, label="Result")
        axes.set_xlabel("Vp/Vs" if name == "vp_vs" else picture.label(part[name]))
        if f"{name}_resolution" in part:
            axes.set_title(f"Resolution {float(part[f'{name}_resolution']):.2f}")
    tops = np.cumsum([np.zeros(len(times)), *(part[name] for name in probabilities)], axis=0)
    for f, name in enumerate(probabilities):
        text = name.removeprefix("probability_").replace("_", " ")
        colour = picture.flag_colour(f)
        row[-1].fill_betweenx(times, tops[f], tops[f + 1], color=colour, lw=0, label=text)
        row[-1].set(xlabel="Probability", xlim=(0, 1))
    row[0].set(ylabel="Time (ms)", ylim=(times[-1], times[0]))
    entries = {
        line.get_label(): line for axes in row for line in axes.get_legend_handles_labels()[0]
    }
    figure.set_size_inches(max(2.8 * len(row), 7), 7)
    handles = list(entries.values())
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False, title=title)


def _chi(figure: Figure, ds: xr.Dataset) -> None:
    scan, axes = loaded(ds, "Reading"), figure.subplots()
    best, correlation = scan.attrs["chi"], scan.attrs["correlation"]
    axes.plot(scan["chi"], scan["chi_correlation"], "k")
    axes.plot(best, correlation, "ro", label=f"{correlation:.3f} at {best:g}°")
    axes.set(xlabel="χ (degrees)", ylabel=f"Correlation with {scan.attrs['log']}")
    axes.set(xlim=(-90, 90), ylim=(-1.05, 1.05), xticks=range(-90, 91, 30))
    axes.grid(color="0.9")
    axes.legend()


def _crossplots(figure: Figure, ds: xr.Dataset) -> None:
    prior = loaded(ds, "Reading")
    logs, named = prior["logs"].to_numpy(), "facies" in prior.coords
    facies = prior["logged_facies"].to_numpy() if named else np.zeros(logs.shape[1])
    names = prior["facies"].to_numpy() if named else ["All rock"]
    pairs = [(logs[0] / logs[1], "Vp/Vs"), (logs[2], "Density (g/cm3)")] if len(logs) > 1 else []
    row = picture.panels(figure, max(len(pairs), 1))
    for f, name in enumerate(names):
        here = (facies == f) & np.isfinite(logs).all(axis=0)
        label = str(name).replace("_", " ")
        style: dict[str, Any] = {"color": picture.flag_colour(f), "label": label}
        if not pairs:
            span = np.nanmin(logs), np.nanmax(logs)
            row[0].hist(logs[0, here], 30, range=span, alpha=0.6, **style)
        for axes, (values, text) in zip(row, pairs, strict=False):
            axes.scatter(logs[0, here], values[here], picture.dot_size(4 * len(facies)), **style)
            axes.set_ylabel(text)
    for axes in row:
        axes.set_xlabel("Impedance ((m/s)(g/cm3))")
    row[0].legend(frameon=False)


def _anisotropy(
    figure: Figure,
    ds: xr.Dataset,
    *,
    time_ms: float | None = None,
    window_ms: tuple[float, float] | None = None,
    limits: tuple[float, float] | None = None,
) -> None:
    at = float(ds["time"][picture.nearest(ds, "time", time_ms, "time_ms")])
    first, last = sorted(window_ms or (at, at))
    lines = {dim: picture.thinned(ds.sizes[dim], 300) for dim in ("inline", "crossline")}
    part = ds[["anisotropy", "anisotropy_azimuth"]].sel(time=slice(first, last)).isel(lines)
    if not part.sizes["time"]:
        raise ParameterError(f"{origin(ds)} has nothing in `window_ms={window_ms}`: widen it.")
    strength, azimuth = picture.load(*(part[n].transpose(*lines, "time") for n in part.data_vars))
    # Directions repeat every 180 degrees, so they are averaged at twice their angle.
    mean = np.mean(strength * np.exp(2j * np.radians(azimuth)), axis=-1)
    x, y = np.meshgrid(part["crossline"], part["inline"])
    axes = figure.subplots()
    axes.set(xlabel="Crossline", ylabel="Inline", aspect="equal")
    if "x" in ds and "y" in ds and min(x.shape) > 1:
        places = picture.load(*(ds[k].isel(lines).transpose(*lines) for k in "xy"))
        if np.isfinite(places).all() and np.ptp(places[0]) and np.ptp(places[1]):
            x, y = places
            picture.as_map(axes)
    low, high = limits or (0, None)
    drawn = axes.pcolormesh(
        x, y, np.abs(mean), cmap="YlOrRd", vmin=low, vmax=high, shading="nearest"
    )
    few, turn = tuple(picture.thinned(size, 30) for size in x.shape), np.angle(mean) / 2
    bars: Any = {"pivot": "middle", "headwidth": 0, "headlength": 0, "headaxislength": 0}
    axes.quiver(x[few], y[few], np.sin(turn[few]), np.cos(turn[few]), width=0.002, scale=45, **bars)
    span = f"{first:g} to {last:g}" if window_ms else f"{at:g}"
    axes.set_title(f"{span} ms. Bars show the axis of symmetry, or lie at 90° to it.")
    picture.colour_bar(figure, drawn, axes, "Anisotropy")


def _is_elastic(ds: xr.Dataset) -> bool:
    return "impedance" in ds and bool(set(ds["impedance"].dims) & {"time", "cell"})


def _has_no_section(ds: xr.Dataset) -> bool:
    return _is_elastic(ds) and (
        not volumes(ds) or "azimuth" in ds.dims or ds["impedance"].ndim == 1
    )


PICTURES = [
    Picture("tie", lambda ds: "gather_synthetic" in ds, _tie, rank=-6),
    Picture("wavelet", lambda ds: "wavelet" in ds and "angle" in ds.dims, _angle_wavelet, rank=-2),
    Picture("chi", lambda ds: "chi_correlation" in ds, _chi, rank=-2),
    Picture("crossplot", lambda ds: "logs" in ds and "covariance" in ds, _crossplots, rank=-2),
    Picture(
        "anisotropy",
        lambda ds: "anisotropy_azimuth" in ds and {"inline", "crossline", "time"} <= set(ds.dims),
        _anisotropy,
        rank=0,
    ),
    Picture("logs", _has_no_section, _logs, rank=0),
    Picture("logs", _is_elastic, _logs, rank=6),
    Picture("fit", lambda ds: "residual" in ds and "angle" in ds["residual"].dims, _fit, rank=6),
]
