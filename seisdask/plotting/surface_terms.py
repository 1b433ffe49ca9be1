"""Pictures of surface-consistent terms."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.core.schema import origin, require_variables
from seisdask.errors import ParameterError
from seisdask.plotting import picture
from seisdask.plotting.picture import Picture, Values, load, nearest
from seisdask.surface.status import GOOD, NO_DATA, SUSPECT

_MOST_CURVES = 150
_TERM = "Term (natural log of amplitude)"


def _factors(ds: xr.Dataset) -> list[str]:
    return [str(dim) for dim in ds.dims if f"{dim}_term" in ds and f"{dim}_status" in ds]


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
        kinds = [what for what in ("term", "sd", "fold", "part") if f"{names[0]}_{what}" in ds]
        raise ParameterError(
            f"{origin(ds)} has no {variable!r} to map: choose from {', '.join(kinds)}."
        )
    if "frequency" in ds.dims:
        ds = ds.isel(frequency=nearest(ds, "frequency", frequency, "frequency"))
        at = f" at {float(ds['frequency']):g} Hz"
    elif frequency is not None:
        raise ParameterError(f"{origin(ds)} has no terms per frequency: leave frequency out.")
    names = [name for name in names if f"{name}_{variable}" in ds]
    words = {"term": _TERM, "sd": "Standard error"}
    text = words.get(variable, variable.capitalize())
    for axes, name in zip(picture.panels(figure, len(names)), names, strict=True):
        errors = ds.get(f"{name}_sd") if variable == "term" else None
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
    """Draw a map for stations that cover an area, and a curve for those on a line."""
    status = ds[f"{name}_status"].to_numpy()
    good = status == GOOD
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
        (SUSPECT, "X", "darkorange", "Suspect"),
        (NO_DATA, "x", "0.3", "No data"),
    ):
        if (chosen := status == code).any():
            axes.scatter(x[chosen], y[chosen], 50, colour, marker=marker, label=meaning, zorder=3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**picture.LEGEND_BELOW)


def _line_or_area(east: xr.DataArray, north: xr.DataArray) -> tuple[Values, Values | None, str]:
    x, y, units = east.to_numpy(), north.to_numpy(), east.attrs.get("units", "m")
    strengths = np.linalg.svd(np.c_[x - x.mean(), y - y.mean()], compute_uv=False)
    if len(strengths) > 1 and strengths[1] > 0.02 * strengths[0]:
        return x, y, ""
    return (x, None, f"x ({units})") if np.ptp(x) >= np.ptp(y) else (y, None, f"y ({units})")


def _spectra(figure: Figure, ds: xr.Dataset) -> None:
    names, hertz = _factors(ds), ds["frequency"].to_numpy()
    first, *others = picture.panels(figure, len(names) + 1)
    first.plot(hertz, ds["level"], "k")
    first.set(title="Mean spectrum", ylabel="Natural log of amplitude")
    for axes, name in zip(others, names, strict=True):
        terms = ds[f"{name}_term"].transpose("frequency", name).to_numpy()
        status = ds[f"{name}_status"].to_numpy()
        good = terms[:, status == GOOD]
        shown = good[:, picture.thinned(max(good.shape[1], 1), _MOST_CURVES)]
        axes.plot(hertz, shown, "C0", alpha=0.25, linewidth=0.7)
        if (status == SUSPECT).any():
            lines = axes.plot(hertz, terms[:, status == SUSPECT][:, :_MOST_CURVES], "darkorange")
            axes.legend(lines[:1], ["Suspect"], fontsize="small")
        axes.set(title=f"{name[:1].upper()}{name[1:]} terms", ylabel=_TERM)
    for axes in (first, *others):
        axes.set_xlabel("Frequency (Hz)")
        axes.grid(alpha=0.3)


def _errors(
    figure: Figure, ds: xr.Dataset, *, compare: xr.Dataset | None = None, clip: float = 98
) -> None:
    """Draw the terms' errors without each factor's mean, which no survey can determine."""
    from scipy.spatial import KDTree

    if compare is None:
        raise ParameterError(
            "errors need the truth: pass the synthetic survey as `compare=SURVEY`."
        )
    names = [name for name in _factors(ds) if name in ("source", "receiver") and f"{name}_x" in ds]
    require_variables(
        ds, [f"{name}_x" for name in names or ["source"]], "give terms of located stations"
    )
    for axes, name in zip(picture.panels(figure, len(names)), names, strict=True):
        truths = [f"true_{name}_{what}" for what in ("x", "y", "term")]
        require_variables(compare, truths, "compare with a survey that seisdask.synthetic made")
        x, y, truth = load(*(compare[variable] for variable in truths))
        matched = KDTree(np.c_[x, y]).query(np.c_[ds[f"{name}_x"], ds[f"{name}_y"]])[1]
        error = ds[f"{name}_term"].to_numpy() - truth[matched]
        percent = 100 * np.expm1(error - np.nanmean(error))
        _station_panel(figure, axes, ds, name, percent, "Error of amplitude (%)", clip)
        axes.set_title(f"{name.capitalize()} errors, at most {np.nanmax(np.abs(percent)):.2g} %")


def _has_spectra(ds: xr.Dataset) -> bool:
    return bool(_factors(ds)) and "frequency" in ds.dims and "level" in ds


PICTURES = [
    Picture("spectra", _has_spectra, _spectra),
    Picture("terms", lambda ds: bool(_factors(ds)), _terms),
    Picture("errors", lambda ds: bool(_factors(ds)) and "frequency" not in ds.dims, _errors),
]
