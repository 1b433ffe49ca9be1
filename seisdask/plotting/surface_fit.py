"""Pictures of what surface-consistent terms are fitted to, and of how well."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.core.subsampling import sampled
from seisdask.plotting import picture
from seisdask.plotting.picture import Picture, Values, load
from seisdask.surface.factors import COORDINATES
from seisdask.surface.status import SUSPECT

_MOST_CURVES, _MOST_POINTS = 150, 30_000


def _offsets(places: Sequence[Values]) -> Values:
    return np.hypot(places[0] - places[2], places[1] - places[3])


def _residuals(figure: Figure, ds: xr.Dataset, *, clip: float = 98) -> None:
    part = sampled(ds, ds["residual"].dims, _MOST_POINTS)
    located = all(name in ds for name in COORDINATES)
    residual, status, *places = (
        v.ravel()
        for v in load(part["residual"], part["status"], *(part[n] for n in COORDINATES if located))
    )
    panels = picture.panels(figure, 3 if located else 1)
    fitted, suspect = np.isfinite(residual), status == SUSPECT
    panels[0].hist(residual[fitted], 80, log=bool(fitted.any()))
    picture.plain_numbers(panels[0])
    share = suspect.sum() / max(fitted.sum(), 1)
    panels[0].set(title=f"{share:.1%} of traces are suspect", xlabel="Residual", ylabel="Traces")
    if not located:
        return
    offset = _offsets(places)
    size = min(picture.dot_size(len(residual)), 8)
    for chosen, colour, text in ((~suspect, "C0", "Good"), (suspect, "darkorange", "Suspect")):
        panels[1].scatter(offset[chosen], residual[chosen], size, colour, label=text, linewidths=0)
    panels[1].set(title="By offset", xlabel="Offset (m)", ylabel="Residual")
    panels[1].legend(markerscale=3, **picture.LEGEND_BELOW)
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
    [axes] = picture.panels(figure, 1)
    axes.plot(np.arange(1, ds.sizes["suspect"] + 1), ds["residual"], ".")
    axes.set(title=f"{ds.sizes['suspect']} suspect traces", xlabel="Rank", ylabel="Residual")
    axes.grid(alpha=0.3)


def _measurements(figure: Figure, ds: xr.Dataset) -> None:
    levels = ds["ln_amplitude"]
    dims = [dim for dim in levels.dims if dim != "frequency"]
    [axes] = picture.panels(figure, 1)
    axes.set_ylabel(picture.label(levels))
    axes.grid(alpha=0.3)
    if "frequency" in levels.dims:
        [values] = load(sampled(ds, dims, _MOST_CURVES)["ln_amplitude"].transpose("frequency", ...))
        axes.plot(ds["frequency"], values.reshape(len(values), -1), "C0", alpha=0.2, linewidth=0.7)
        axes.set_xlabel("Frequency (Hz)")
        return
    part = sampled(ds, dims, _MOST_POINTS)
    values, *places = (
        v.ravel() for v in load(part["ln_amplitude"], *(part[n] for n in COORDINATES if n in ds))
    )
    located = len(places) == len(COORDINATES)
    across = _offsets(places) if located else np.arange(len(values))
    axes.scatter(across, values, min(picture.dot_size(len(values)), 8), linewidths=0)
    axes.set_xlabel("Offset (m)" if located else "Sampled trace")


def _equations(figure: Figure, ds: xr.Dataset) -> None:
    left, right = picture.panels(figure, 2)
    _design_panel(left, ds)
    _singular_panel(right, ds)


def _design_panel(axes: Axes, ds: xr.Dataset) -> None:
    columns, counts = ds["design_column"].to_numpy(), ds["unknowns"].to_numpy()
    size, traces = float(np.clip(1500 / len(columns), 1, 12)), np.arange(1, len(columns) + 1)
    for i, name in enumerate(ds["factor"].to_numpy()):
        text = f"{name} ({counts[i]})"
        axes.scatter(columns[:, i] + 1, traces, size, marker="s", label=text, linewidths=0)
    total = ds.attrs.get("traces_used", len(columns))
    rows = f", first {len(columns):,} of {total:,} rows" * (total > len(columns))
    axes.set(
        title=f"Design matrix{rows}", xlabel="Term", ylabel="Trace", xlim=(0, counts.sum() + 1)
    )
    axes.invert_yaxis()
    axes.legend(markerscale=2, **picture.LEGEND_BELOW)


def _singular_panel(axes: Axes, ds: xr.Dataset) -> None:
    stages: Sequence[tuple[str, str, str]] = (
        ("singular_value", "Data alone", "o"),
        ("singular_value_with_priors", "With the priors", "+"),
        ("singular_value_completed", "Completed", "."),
    )
    least = min(float(ds[name].where(ds[name] > 0).min()) for name, _, _ in stages)
    for name, text, marker in stages:
        label = f"{text}: {int((ds[name] == 0).sum())} zero"
        axes.plot(ds["rank"], ds[name], marker, fillstyle="none", label=label, clip_on=False)
    axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(least)), linscale=0.4)
    axes.set(title="Singular values", xlabel="Rank", ylabel="Singular value")
    axes.set_ylim(bottom=0)
    picture.plain_numbers(axes)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="lower left")


PICTURES = [
    Picture("suspects", lambda ds: "suspect" in ds.dims and "residual" in ds, _suspects),
    Picture(
        "residuals",
        lambda ds: "residual" in ds and "status" in ds and ds["residual"].dims == ds["status"].dims,
        _residuals,
    ),
    Picture(
        "measurements", lambda ds: "ln_amplitude" in ds and "amplitude" not in ds, _measurements
    ),
    Picture("equations", lambda ds: "singular_value" in ds and "design_column" in ds, _equations),
]
