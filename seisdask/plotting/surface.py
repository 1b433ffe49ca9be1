"""Pictures of surface-consistent terms, their residuals and their equations."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from seisdask.core.sampling import sampled
from seisdask.core.schema import origin, require_variables
from seisdask.errors import ParameterError
from seisdask.plotting import picture
from seisdask.plotting.picture import Picture, Values, load, nearest

_SUSPECT, _NO_DATA = 1, 2
_LEGEND_BELOW: Any = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.13),
    "ncols": 3,
    "fontsize": "small",
    "frameon": False,
}
_MOST_CURVES, _MOST_POINTS = 150, 30_000


def _factors(ds: xr.Dataset) -> list[str]:
    return [str(dim) for dim in ds.dims if f"{dim}_term" in ds and f"{dim}_status" in ds]


def _panels(figure: Figure, count: int) -> list[Axes]:
    columns = count if count <= 3 else math.ceil(count / 2)
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(5 * columns, 8), 4.6 * rows)
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _plain_numbers(axes: Axes) -> None:
    """A logarithmic axis labels itself with formulas, which our pictures do not parse."""
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def _terms(
    figure: Figure,
    ds: xr.Dataset,
    *,
    variable: str = "term",
    frequency: float | None = None,
    clip: float = 98,
) -> None:
    names, at = _factors(ds), ""
    if f"{names[0]}_{variable}" not in ds:
        kinds = [what for what in ("term", "error", "fold", "part") if f"{names[0]}_{what}" in ds]
        raise ParameterError(
            f"{origin(ds)} has no {variable!r} to map: choose from {', '.join(kinds)}."
        )
    if "frequency" in ds.dims:
        ds = ds.isel(frequency=nearest(ds, "frequency", frequency, "frequency"))
        at = f" at {float(ds['frequency']):g} Hz"
    elif frequency is not None:
        raise ParameterError(f"{origin(ds)} has no terms per frequency: leave frequency out.")
    names = [name for name in names if f"{name}_{variable}" in ds]
    text = "Term (natural log of amplitude)" if variable == "term" else variable.capitalize()
    for axes, name in zip(_panels(figure, len(names)), names, strict=True):
        errors = ds.get(f"{name}_error") if variable == "term" else None
        _station_panel(
            figure, axes, ds, name, ds[f"{name}_{variable}"].to_numpy(), text, clip, errors
        )
        axes.set_title(f"{name[:1].upper()}{name[1:]}{at}")


def _station_panel(
    figure: Figure,
    axes: Axes,
    ds: xr.Dataset,
    name: str,
    values: Values,
    text: str,
    clip: float,
    errors: xr.DataArray | None = None,
) -> None:
    """A map for stations that cover an area, and a curve for those on a line."""
    status = ds[f"{name}_status"].to_numpy()
    good = status == 0
    x, y, across = ds[name].to_numpy(), None, picture.label(ds[name])
    if f"{name}_x" in ds:
        x, y, across = _line_or_area(*(ds[f"{name}_{axis}"] for axis in "xy"))
    if y is None:
        order = np.argsort(x)
        shown = np.where(good, values, np.nan)[order]
        axes.plot(x[order], shown, ".-" if len(x) < 300 else "-", linewidth=0.8)
        if errors is not None:
            spread = 2 * errors.to_numpy()[order]
            axes.fill_between(
                x[order], shown - spread, shown + spread, alpha=0.25, label="2 standard errors"
            )
        axes.set(xlabel=across, ylabel=text)
        axes.grid(alpha=0.3)
        y = np.nan_to_num(values)
    else:
        style = picture.colours([values[good]], clip)
        size = picture.dot_size(len(x))
        edges: Any = {"edgecolors": "0.4", "linewidths": 0.3 * (size > 20)}
        drawn = axes.scatter(x[good], y[good], size, values[good], **edges, **style)
        picture.colour_bar(figure, drawn, axes, text)
        picture.as_map(axes, ds[f"{name}_x"].attrs.get("units", "m"))
    for code, marker, colour, meaning in (
        (_SUSPECT, "X", "darkorange", "Suspect"),
        (_NO_DATA, "x", "0.3", "No data"),
    ):
        if (chosen := status == code).any():
            axes.scatter(x[chosen], y[chosen], 50, colour, marker=marker, label=meaning, zorder=3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**_LEGEND_BELOW)


def _line_or_area(east: xr.DataArray, north: xr.DataArray) -> tuple[Values, Values | None, str]:
    x, y, units = east.to_numpy(), north.to_numpy(), east.attrs.get("units", "m")
    strengths = np.linalg.svd(np.c_[x - x.mean(), y - y.mean()], compute_uv=False)
    if len(strengths) > 1 and strengths[1] > 0.02 * strengths[0]:
        return x, y, ""
    return (x, None, f"x ({units})") if np.ptp(x) >= np.ptp(y) else (y, None, f"y ({units})")


def _spectra(figure: Figure, ds: xr.Dataset) -> None:
    names, hertz = _factors(ds), ds["frequency"].to_numpy()
    first, *others = _panels(figure, len(names) + 1)
    first.plot(hertz, ds["level"], "k")
    first.set(title="Mean spectrum", ylabel="Natural log of amplitude")
    for axes, name in zip(others, names, strict=True):
        terms = ds[f"{name}_term"].transpose("frequency", name).to_numpy()
        status = ds[f"{name}_status"].to_numpy()
        good = terms[:, status == 0]
        axes.plot(
            hertz,
            good[:, picture.thinned(max(good.shape[1], 1), _MOST_CURVES)],
            "C0",
            alpha=0.25,
            linewidth=0.7,
        )
        if (status == _SUSPECT).any():
            lines = axes.plot(hertz, terms[:, status == _SUSPECT][:, :_MOST_CURVES], "darkorange")
            axes.legend(lines[:1], ["Suspect"], fontsize="small")
        axes.set(
            title=f"{name[:1].upper()}{name[1:]} terms", ylabel="Term (natural log of amplitude)"
        )
    for axes in (first, *others):
        axes.set_xlabel("Frequency (Hz)")
        axes.grid(alpha=0.3)


def _errors(
    figure: Figure, ds: xr.Dataset, *, compare: xr.Dataset | None = None, clip: float = 98
) -> None:
    """No survey can tell a constant in a factor, so each factor's mean error is removed."""
    from scipy.spatial import KDTree

    if compare is None:
        raise ParameterError(
            "errors need the truth: pass the synthetic survey as `compare=SURVEY`."
        )
    names = [name for name in _factors(ds) if name in ("source", "receiver") and f"{name}_x" in ds]
    require_variables(
        ds, [f"{name}_x" for name in names or ["source"]], "give terms of located stations"
    )
    for axes, name in zip(_panels(figure, len(names)), names, strict=True):
        truths = [f"true_{name}_{what}" for what in ("x", "y", "term")]
        require_variables(compare, truths, "compare with a survey that seisdask.synthetic made")
        x, y, truth = load(*(compare[variable] for variable in truths))
        matched = KDTree(np.c_[x, y]).query(np.c_[ds[f"{name}_x"], ds[f"{name}_y"]])[1]
        error = ds[f"{name}_term"].to_numpy() - truth[matched]
        percent = 100 * np.expm1(error - np.nanmean(error))
        _station_panel(figure, axes, ds, name, percent, "Error of amplitude (%)", clip)
        axes.set_title(f"{name.capitalize()} errors, at most {np.nanmax(np.abs(percent)):.2g} %")


def _residuals(figure: Figure, ds: xr.Dataset, *, clip: float = 98) -> None:
    part = sampled(ds, ds["residual"].dims, _MOST_POINTS)
    ends = [f"{role}_{axis}" for role in ("source", "receiver") for axis in "xy"]
    located = all(name in ds for name in ends)
    residual, status, *places = (
        v.ravel()
        for v in load(part["residual"], part["status"], *(part[n] for n in ends * located))
    )
    panels = _panels(figure, 3 if located else 1)
    fitted, suspect = np.isfinite(residual), status == _SUSPECT
    panels[0].hist(residual[fitted], 80, log=bool(fitted.any()))
    _plain_numbers(panels[0])
    share = suspect.sum() / max(fitted.sum(), 1)
    panels[0].set(title=f"{share:.1%} of traces are suspect", xlabel="Residual", ylabel="Traces")
    if not located:
        return
    offset = np.hypot(places[0] - places[2], places[1] - places[3])
    size = min(picture.dot_size(len(residual)), 8)
    for chosen, colour, text in ((~suspect, "C0", "Good"), (suspect, "darkorange", "Suspect")):
        panels[1].scatter(offset[chosen], residual[chosen], size, colour, label=text, linewidths=0)
    panels[1].set(title="By offset", xlabel="Offset (m)", ylabel="Residual")
    panels[1].legend(markerscale=3, **_LEGEND_BELOW)
    x, y = (places[0] + places[2]) / 2, (places[1] + places[3]) / 2
    if np.ptp(y[fitted]) == 0:  # On a line, sources against receivers show more than midpoints.
        x, y = places[2], places[0]
        panels[2].set(title="By station", xlabel="Receiver x (m)", ylabel="Source x (m)")
    else:
        panels[2].set_title("By midpoint")
        picture.as_map(panels[2])
    worst_last = np.argsort(np.abs(np.nan_to_num(residual)))
    style = picture.colours([residual], clip)
    drawn = panels[2].scatter(
        x[worst_last], y[worst_last], 2 * size, residual[worst_last], linewidths=0, **style
    )
    picture.colour_bar(figure, drawn, panels[2], "Residual")


def _suspects(figure: Figure, ds: xr.Dataset) -> None:
    [axes] = _panels(figure, 1)
    axes.plot(np.arange(1, ds.sizes["suspect"] + 1), ds["residual"], ".")
    axes.set(title=f"{ds.sizes['suspect']} suspect traces", xlabel="Rank", ylabel="Residual")
    axes.grid(alpha=0.3)


def _measurements(figure: Figure, ds: xr.Dataset) -> None:
    levels = ds["log_amplitude"]
    dims = [dim for dim in levels.dims if dim != "frequency"]
    [axes] = _panels(figure, 1)
    axes.set_ylabel(picture.label(levels))
    axes.grid(alpha=0.3)
    if "frequency" in levels.dims:
        [values] = load(
            sampled(ds, dims, _MOST_CURVES)["log_amplitude"].transpose("frequency", ...)
        )
        axes.plot(ds["frequency"], values.reshape(len(values), -1), "C0", alpha=0.2, linewidth=0.7)
        axes.set_xlabel("Frequency (Hz)")
        return
    part = sampled(ds, dims, _MOST_POINTS)
    ends = [f"{role}_{axis}" for role in ("source", "receiver") for axis in "xy"]
    values, *places = (
        v.ravel() for v in load(part["log_amplitude"], *(part[n] for n in ends if n in ds))
    )
    located = len(places) == len(ends)
    across = (
        np.hypot(places[0] - places[2], places[1] - places[3])
        if located
        else np.arange(len(values))
    )
    axes.scatter(across, values, min(picture.dot_size(len(values)), 8), linewidths=0)
    axes.set_xlabel("Offset (m)" if located else "Sampled trace")


def _equations(figure: Figure, ds: xr.Dataset) -> None:
    for draw, axes in zip((_design_panel, _singular_panel), _panels(figure, 2), strict=True):
        draw(axes, ds)


def _design_panel(axes: Axes, ds: xr.Dataset) -> None:
    columns, counts = ds["column"].to_numpy(), ds["unknowns"].to_numpy()
    size = float(np.clip(1500 / len(columns), 1, 12))
    for i, name in enumerate(ds["factor"].to_numpy()):
        text = f"{name} ({counts[i]})"
        axes.scatter(
            columns[:, i] + 1,
            np.arange(1, len(columns) + 1),
            size,
            marker="s",
            label=text,
            linewidths=0,
        )
    total = ds.attrs.get("traces_used", len(columns))
    rows = f", first {len(columns):,} of {total:,} rows" * (total > len(columns))
    axes.set(
        title=f"Design matrix{rows}", xlabel="Term", ylabel="Trace", xlim=(0, counts.sum() + 1)
    )
    axes.invert_yaxis()
    axes.legend(markerscale=2, **_LEGEND_BELOW)


def _singular_panel(axes: Axes, ds: xr.Dataset) -> None:
    stages: Sequence[tuple[str, str, str]] = (
        ("singular_value", "Data alone", "o"),
        ("singular_value_with_priors", "With the priors", "+"),
        ("singular_value_completed", "Completed", "."),
    )
    least = min(float(ds[name].where(ds[name] > 0).min()) for name, _, _ in stages)
    for name, text, marker in stages:
        zeros = int((ds[name] == 0).sum())
        axes.plot(
            ds["rank"],
            ds[name],
            marker,
            fillstyle="none",
            label=f"{text}: {zeros} zero",
            clip_on=False,
        )
    axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(least)), linscale=0.4)
    axes.set(title="Singular values", xlabel="Rank", ylabel="Singular value")
    axes.set_ylim(bottom=0)
    _plain_numbers(axes)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="lower left")


def _has_spectra(ds: xr.Dataset) -> bool:
    return bool(_factors(ds)) and "frequency" in ds.dims and "level" in ds


PICTURES = [
    Picture("spectra", _has_spectra, _spectra),
    Picture("terms", lambda ds: bool(_factors(ds)), _terms),
    Picture("errors", lambda ds: bool(_factors(ds)) and "frequency" not in ds.dims, _errors),
    Picture("suspects", lambda ds: "suspect" in ds.dims and "residual" in ds, _suspects),
    Picture(
        "residuals",
        lambda ds: "residual" in ds and "status" in ds and ds["residual"].dims == ds["status"].dims,
        _residuals,
    ),
    Picture(
        "measurements", lambda ds: "log_amplitude" in ds and "amplitude" not in ds, _measurements
    ),
    Picture("equations", lambda ds: "singular_value" in ds and "column" in ds, _equations),
]
