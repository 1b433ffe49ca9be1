"""Pictures of depth images and their convergence, and of velocities, bands and Laguerre terms."""

import textwrap
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure

from seisdask.core.history import history_of
from seisdask.core.schema import origin, volumes
from seisdask.errors import DatasetError, ParameterError
from seisdask.plotting import picture
from seisdask.plotting.panels import MOST_TRACES, line_rank, positions, volume
from seisdask.plotting.picture import Picture, Values

# Terms alternate in sign, so more of them than there are pixels would average to grey.
_MOST_TERMS = 600
_TITLES = {"pspi": "PSPI", "split_step": "Split-step", "3d": "true 3D"}
_PALE = ListedColormap(0.3 + 0.7 * colormaps["turbo"](np.linspace(0.1, 0.9, 256)))
_OVERLAY = LinearSegmentedColormap.from_list(
    "overlay", [(0, (1, 1, 1, 0.95)), (0.5, (1, 1, 1, 0)), (0.5, (0, 0, 0, 0)), (1, (0, 0, 0, 1))]
)


def _images(
    figure: Figure,
    ds: xr.Dataset,
    *,
    inline: int | None = None,
    crossline: int | None = None,
    depth: float | None = None,
    beside: list[xr.Dataset] | None = None,
    limits: tuple[float, float] | None = None,
    clip: float = 98,
) -> None:
    """Draw peaks in black and troughs in white, over the velocity in colour."""
    images = [ds, *(beside or [])]
    cuts = [_cut(image, inline, crossline, depth) for image in images]
    shown = [
        picture.load(*(cut[name] for name in ("amplitude", "velocity") if name in cut))
        for cut, _ in cuts
    ]
    velocities = [found[1] for found in shown if len(found) > 1]
    low, high = limits or (
        min(map(np.min, velocities), default=0),
        max(map(np.max, velocities), default=0),
    )
    coloured = high > 1.001 * low
    columns = 1 if len(images) == 1 else 2 if len(images) in (2, 4) else 3
    rows = -(-len(images) // columns)
    if columns > 1:
        figure.set_size_inches(5.5 * columns + 1, (5 if depth else 3.8) * rows + 0.5)
    panels = [figure.add_subplot(rows, columns, n + 1) for n in range(len(images))]
    for axes, title, (cut, place), (amplitude, *velocity) in zip(
        panels, _titles(images), cuts, shown, strict=True
    ):
        across, down = (cut[dim] for dim in cut["amplitude"].dims)
        labels = across.to_numpy(), down.to_numpy()
        scale = max(np.percentile(abs(amplitude), clip), abs(amplitude).max() / 20) or 1
        style: dict[str, Any] = {"cmap": "gray_r", "vmin": -scale, "vmax": scale}
        if coloured and velocity:
            drawn = picture.image(axes, *labels, velocity[0], cmap=_PALE, vmin=low, vmax=high)
            style["cmap"] = _OVERLAY
        picture.image(axes, *labels, amplitude, **style)
        text = textwrap.fill(", ".join(filter(None, [title, place])), 110 if columns == 1 else 52)
        axes.set(title=text, xlabel=picture.label(across), ylabel=picture.label(down))
        axes.yaxis.set_inverted(depth is None)
        if depth is not None:
            axes.set_aspect("equal")
    if depth is None:
        bottom, top = (f(axes.get_ylim()[i] for axes in panels) for i, f in enumerate((max, min)))
        for axes in panels:
            axes.set_ylim(bottom, top)
    if coloured and velocities:
        picture.colour_bar(figure, drawn, panels, "Velocity (m/s)")


def _cut(
    ds: xr.Dataset, inline: int | None, crossline: int | None, depth: float | None
) -> tuple[xr.Dataset, str]:
    """Return a plane of an image, and words for where it lies."""
    if not _is_image(ds):
        raise DatasetError(f"{origin(ds)} has no amplitude over depth: give a migrated image.")
    dims = list(volume(ds, "amplitude").dims)
    keys = positions(ds, dims, inline=inline, crossline=crossline, depth=depth)
    free = [dim for dim in dims if dim not in keys]
    ranked = sorted(free, key=lambda dim: (dim == "depth", *line_rank(ds, dim)))
    if len(free) < 2:
        raise ParameterError(
            f"that leaves no plane of {origin(ds)} to draw: choose one line, or a cube's depth."
        )
    keys |= {dim: ds.sizes[dim] // 2 for dim in ranked[:-2]}
    place = ", ".join(
        f"{dim} {ds[dim].to_numpy()[at]:g}{' m' * (dim == 'depth')}" for dim, at in keys.items()
    )
    plane = ranked[-2:] if depth is None else ranked[:-3:-1]
    part = ds[[name for name in ("amplitude", "velocity") if name in ds]]
    part = part.assign_coords({dim: part[dim] for dim in plane})
    keys |= {dim: picture.thinned(ds.sizes[dim], MOST_TRACES) for dim in plane}
    return part.isel(keys).transpose(*plane), place


def _migration_step(ds: xr.Dataset) -> dict[str, Any]:
    """Return the parameters that migrated an image, with the method's name among them."""
    steps = [step for step in history_of(ds) if "substeps" in step.get("parameters", {})]
    if not steps:
        return {}
    return {**steps[-1]["parameters"], "method": steps[-1]["method"].partition(".")[2]}


def _titles(images: list[xr.Dataset], without: str = "") -> list[str]:
    """Title each image with its method, and the settings that set it apart from its like."""
    steps, titles = [_migration_step(image) for image in images], []
    for image, step in zip(images, steps, strict=True):
        if not step:
            titles.append(Path(image.encoding.get("source", "")).name if len(images) > 1 else "")
            continue
        alike = [other for other in steps if other.get("method") == step["method"]]
        differing = [k for k in step if k != without and any(o[k] != step[k] for o in alike)]
        words = [_TITLES.get(step["method"], step["method"].capitalize())]
        for key in differing:
            if key in ("scheme", "mode"):
                words.append(_TITLES.get(step[key], step[key]))
            elif isinstance(step[key], dict):
                made = [made["method"] for made in step[key]["history"] if "method" in made]
                words.append(f"{key} from {made[-1].rpartition('.')[2] if made else 'an array'}")
            elif step[key] is not None:
                words.append(f"{key} {step[key]}")
        titles.append(", ".join(words).replace("_", " "))
    return titles


def _convergence(figure: Figure, ds: xr.Dataset, *, beside: list[xr.Dataset] | None = None) -> None:
    """Draw how far each of ``beside`` is from ``ds``, against its inner depth step."""
    images = beside or []
    if not images or not all(_migration_step(image).get("substeps") for image in images):
        raise ParameterError(
            "the convergence picture measures other images against this one: pass "
            "`beside=IMAGES`, each migrated with its own substeps."
        )
    cuts = [_cut(image, None, None, None)[0]["amplitude"] for image in (ds, *images)]
    if any(cut.shape != cuts[0].shape for cut in cuts):
        raise DatasetError(
            f"the images beside {origin(ds)} are on other grids: migrate all on one."
        )
    reference, *others = picture.load(*cuts)
    curves: dict[str, list[tuple[float, float]]] = {}
    for title, image, values in zip(_titles(images, "substeps"), images, others, strict=True):
        step = np.diff(image["depth"]).max() / _migration_step(image)["substeps"]
        error = np.linalg.norm(values - reference) / np.linalg.norm(reference)
        curves.setdefault(title, []).append((step, float(error)))
    axes = figure.subplots()
    for title, points in curves.items():
        steps, errors = np.array(sorted(points)).T
        axes.loglog(steps, errors, "o-", label=title + _order(steps, errors))
    axes.set(xlabel="Inner depth step (m)", ylabel="Relative difference from the reference image")
    axes.grid(color="0.9", which="both")
    axes.legend()
    for which in "xy":
        picture.log_ticks(axes, which)


def _order(steps: Values, errors: Values) -> str:
    if len(steps) < 2 or steps[0] == steps[1] or not errors.all():
        return ""
    return f": order {np.log(errors[1] / errors[0]) / np.log(steps[1] / steps[0]):.1f}"


def _is_velocity_log(ds: xr.Dataset) -> bool:
    return "velocity" in ds and ds["velocity"].dims == ("depth",) and "amplitude" not in ds


def _velocity_log(figure: Figure, ds: xr.Dataset) -> None:
    """Draw one velocity against depth."""
    axes, [velocity] = figure.subplots(), picture.load(ds["velocity"])
    figure.set_size_inches(5, 7)
    axes.plot(velocity, ds["depth"], "k", linewidth=0.8)
    axes.set(xlabel=picture.label(ds["velocity"]), ylabel=picture.label(ds["depth"]))
    axes.grid(color="0.9")
    axes.yaxis.set_inverted(True)


def _band(figure: Figure, ds: xr.Dataset) -> None:
    axes, [spectrum] = figure.subplots(), picture.load(ds["spectrum"])
    limit = ds.attrs["max_frequency"]
    axes.plot(ds["frequency"], 20 * np.log10(np.maximum(spectrum, 1e-4)), "k")
    axes.axvline(limit, color="r", label=f"Highest frequency, {limit:.3g} Hz")
    axes.set(xlabel="Frequency (Hz)", ylabel="Amplitude (dB)")
    axes.grid(color="0.9")
    axes.legend()


def _terms(figure: Figure, ds: xr.Dataset, *, clip: float = 98) -> None:
    whole = ds["coefficient"].transpose(..., "term")
    whole = whole if whole.ndim > 1 else whole.expand_dims("trace")
    across = max(whole.dims[:-1], key=whole.sizes.__getitem__)
    keys: dict[Hashable, Any] = {dim: whole.sizes[dim] // 2 for dim in whole.dims[:-1]}
    keys["term"] = picture.thinned(whole.sizes["term"], _MOST_TERMS)
    line = whole.assign_coords({across: whole[across]}).isel(
        keys | {across: picture.thinned(whole.sizes[across], MOST_TRACES)}
    )
    axes, [values] = figure.subplots(), picture.load(line)
    style = picture.colours([values], clip, "gray_r")
    drawn = picture.image(axes, line[across].to_numpy(), line["term"].to_numpy(), values, **style)
    axes.set(xlabel=picture.label(line[across]), ylabel="Laguerre term")
    axes.yaxis.set_inverted(True)
    picture.colour_bar(figure, drawn, axes, picture.label(line))


def _is_image(ds: xr.Dataset) -> bool:
    return (
        "amplitude" in volumes(ds) and "depth" in ds["amplitude"].dims and ds["amplitude"].ndim > 1
    )


PICTURES = [
    Picture("image", lambda ds: _is_image(ds) and "velocity" in ds, _images, rank=1),
    # An image from SEG-Y has no velocity, but can still stand beside others.
    Picture("image", _is_image, _images, rank=6),
    Picture("convergence", _is_image, _convergence, rank=7),
    Picture("logs", _is_velocity_log, _velocity_log),
    # A profile runs along a line everywhere else, but scripts may ask for the log by this name.
    Picture("profile", _is_velocity_log, _velocity_log),
    Picture("band", lambda ds: "spectrum" in ds and "max_frequency" in ds.attrs, _band),
    Picture("terms", lambda ds: "coefficient" in ds and "term" in ds["coefficient"].dims, _terms),
]
