"""Pictures of a Prony decomposition: one trace's fit, all the poles, and the truth beside them."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.core.schema import RAW_VARIABLES, origin
from seisdask.core.subsampling import sampled
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.plotting import picture
from seisdask.plotting.panels import positions
from seisdask.plotting.picture import Picture, Values
from seisdask.prony import reconstruct
from seisdask.prony.results import PARAMETERS
from seisdask.prony.status import Status, is_fitted
from seisdask.prony.windows import COMPONENT, WINDOW

_MOST_WINDOWS, _MOST_INTERVALS, _MOST_TRIALS = 4000, 5, 200
_SOLVERS = {"pencil": "Matrix pencil", "svd": "Pencil by SVD", "least_squares": "Least squares"}


def _is_modes(ds: xr.Dataset) -> bool:
    has_dims = WINDOW in ds.dims and COMPONENT in ds.dims
    return has_dims and all(name in ds for name in (*PARAMETERS, "seismic"))


def _trace_dims(ds: xr.Dataset) -> list[Hashable]:
    return [dim for dim in ds["seismic"].dims if dim != "time"]


def _asked(ds: xr.Dataset, **place: int | None) -> dict[Hashable, int]:
    """Return the positions of the lines that were named. A flat trace is named by its position."""
    return positions(ds.drop_vars("trace", errors="ignore"), list(ds.dims), **place)


def _fit(
    figure: Figure,
    ds: xr.Dataset,
    *,
    inline: int | None = None,
    crossline: int | None = None,
    trace: int | None = None,
    time_ms: float | None = None,
) -> None:
    keys = {dim: ds.sizes[dim] // 2 for dim in _trace_dims(ds)}
    keys |= _asked(ds, inline=inline, crossline=crossline, trace=trace)
    one = loaded(ds.drop_vars(RAW_VARIABLES, errors="ignore").isel(keys), "Decomposing")
    rebuilt = loaded(reconstruct(one), "Rebuilding")
    times = one["time"].to_numpy() + float(one.get("delay_ms", 0))
    starts, ends = one["start_ms"].to_numpy(), one["end_ms"].to_numpy()
    shown = _windows_shown(one, time_ms, times)

    figure.set_size_inches(11, 7.5)
    above, below = figure.subplots(2, height_ratios=[2, 3])
    above.plot(times, one["seismic"], "k", linewidth=1.6, label="Trace")
    above.plot(times, rebuilt["amplitude"], "C3", linewidth=0.9, label="Fit")
    above.plot(times, rebuilt["residual"], "C0", linewidth=0.6, label="Residual")
    place = ", ".join(f"{dim} {ds[dim].to_numpy()[at]}" for dim, at in keys.items())
    above.set(title=place.capitalize(), ylabel="Amplitude", xlim=times[[0, -1]])
    above.legend(loc="upper right", ncols=3, fontsize="small")
    parts = [one.isel({WINDOW: at}) for at in shown]
    waves = [_components(part, times) for part in parts]
    gap = 2.4 * max((np.abs(values).max(initial=0) for _, values in waves), default=1) or 1
    for part, (inside, values) in zip(parts, waves, strict=True):
        above.axvspan(inside[0], inside[-1], color="0.92", zorder=0)
        _draw_components(below, part, inside, values / gap)
    if len(shown):
        misfits = ", ".join(f"{float(part['misfit']):.2g}" for part in parts)
        flags = {Status(int(part["status"])).name.lower() for part in parts} - {"good"}
        title = ", ".join([f"Components, with relative misfit {misfits}", *sorted(flags)])
        rows = max(len(values) for _, values in waves)
        below.set_ylim(0.45 - max(rows, 1), 0.65)
        below.set(title=title, xlim=(starts[shown].min(), ends[shown].max()))
    else:
        below.set_title("No window of this trace was fitted")
    below.set(xlabel="Time (ms)", yticks=[])


def _windows_shown(one: xr.Dataset, time_ms: float | None, times: Values) -> Values:
    """Choose the windows to draw: all of a few intervals, or else one, by default the middle."""
    fitted = np.flatnonzero(is_fitted(one["status"].to_numpy()))
    middles = ((one["start_ms"] + one["end_ms"]) / 2).to_numpy()[fitted]
    if time_ms is not None and not times[0] <= time_ms <= times[-1]:
        raise ParameterError(
            f"`time_ms={time_ms:g}` is not on the trace: choose from {times[0]:g} to {times[-1]:g}."
        )
    if time_ms is not None:
        return fitted[np.argsort(np.abs(middles - time_ms))[:1]]
    if one.attrs.get("prony", {}).get("sliding") or len(fitted) > _MOST_INTERVALS:
        return fitted[len(fitted) // 2 :][:1]
    return fitted


def _components(window: xr.Dataset, times: Values) -> tuple[Values, Values]:
    start, end, half = float(window["start_ms"]), float(window["end_ms"]), (times[1] - times[0]) / 2
    inside = times[(times > start - half) & (times < end - half)]
    age = (inside - start) / 1000
    kept = window[list(PARAMETERS[:4])].dropna(COMPONENT)
    f, rate, size, phase = (kept[name].to_numpy()[:, None].astype(float) for name in PARAMETERS[:4])
    return inside, size * np.exp(rate * age) * np.cos(2 * np.pi * f * age + np.radians(phase))


def _draw_components(axes: Axes, window: xr.Dataset, times: Values, waves: Values) -> None:
    kept = window[list(PARAMETERS)].dropna(COMPONENT, subset=list(PARAMETERS[:4]))
    for row, wave in enumerate(waves):
        f, rate, q = (float(kept[name][row]) for name in ("frequency", "damping", "modal_q"))
        axes.plot(times, wave - row, f"C{row}", linewidth=1)
        text = f" {f:.1f} Hz, {rate:.1f} /s, modal Q {q:.3g}"
        axes.text(times[0], 0.5 - row, text, fontsize="small", va="center")
    axes.axvline(times[0], color="0.8", linewidth=0.8)


def _poles(
    figure: Figure,
    ds: xr.Dataset,
    *,
    inline: int | None = None,
    crossline: int | None = None,
    trace: int | None = None,
    clip: float = 98,
) -> None:
    ds = ds.isel(_asked(ds, inline=inline, crossline=crossline, trace=trace))
    part = sampled(ds, _trace_dims(ds), max(_MOST_WINDOWS // ds.sizes[WINDOW], 1))
    names = ["frequency", "damping", "start_ms", "end_ms"]
    part = loaded(part[names], "Decomposing")
    f, rate, start, end = (v.to_numpy().ravel() for v in xr.broadcast(*(part[n] for n in names)))
    known = np.isfinite(f + rate)
    axes = figure.subplots()
    size, middle = picture.dot_size(int(known.sum())), (start + end)[known] / 2
    drawn = axes.scatter(f[known], rate[known], 2 * size, middle, linewidths=0, alpha=0.7)
    if np.ptp(middle if middle.size else 0):
        picture.colour_bar(figure, drawn, axes, "Middle of the window (ms)")
    if "true_frequency" in ds:
        axes.plot(ds["true_frequency"], ds["true_damping"], "r+", markersize=16, label="Truth")
        axes.legend()
    if known.any() and (reach := 1.3 * np.percentile(np.abs(rate[known]), clip)):
        axes.set_ylim(-reach, reach)
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.set(xlabel="Frequency (Hz)", ylabel="Damping (1/s), negative for decay")


def _parameters(figure: Figure, ds: xr.Dataset, *, compare: xr.Dataset | None = None) -> None:
    if compare is not None and not _is_modes(compare):
        raise DatasetError(
            f"{origin(compare)} has no components: compare two results of decompose."
        )
    truth = loaded(ds[[name for name in ds if str(name).startswith("true_")]], "Reading")
    results = [ds] if compare is None else [ds, compare]
    found = [_matched(result, truth) for result in results]
    figure.set_size_inches(11, 7)
    cosines = np.arange(truth["true_frequency"].size)
    for axes, name in zip(figure.subplots(2, 2).flat, PARAMETERS[:4], strict=True):
        axes.hlines(truth[f"true_{name}"], cosines - 0.35, cosines + 0.35, "k", label="Truth")
        for k, (result, values) in enumerate(zip(results, found, strict=True)):
            shifted = cosines + 0.3 * k - 0.15 * (len(results) - 1)
            places = np.broadcast_to(shifted, values[name].shape)
            made = result.attrs.get("prony", {})
            text = _SOLVERS.get(made.get("solver"), "Fit") + ", refined" * made.get("refine", 0)
            axes.plot(places.ravel(), values[name].ravel(), "os"[k], alpha=0.6, label=text)
        axes.set_xticks(cosines, [f"{f:g} Hz" for f in truth["true_frequency"].to_numpy()])
        axes.set_ylabel(picture.label(ds[name]))
        # A method that fails may be out by orders of magnitude, and must not flatten the other.
        reach = 2 * float(abs(truth[f"true_{name}"]).max())
        if 0 < 5 * reach < np.abs(axes.get_ylim()).max():
            axes.set_yscale("symlog", linthresh=reach, linscale=3)
            axes.autoscale_view()
            picture.plain_numbers(axes)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _matched(modes: xr.Dataset, truth: xr.Dataset) -> dict[str, Values]:
    """Match each true cosine to each window's nearest in frequency, traced back to the onset."""
    part = sampled(modes, _trace_dims(modes), max(_MOST_TRIALS // modes.sizes[WINDOW], 1))
    part = loaded(part[[*PARAMETERS[:4], "start_ms"]], "Decomposing")
    distance = abs(part["frequency"] - truth["true_frequency"]).fillna(np.inf)
    near = part.isel(distance.argmin([COMPONENT]))
    age = (part["start_ms"] - truth["true_onset_ms"]) / 1000
    with np.errstate(over="ignore"):
        near["magnitude"] = near["magnitude"] * np.exp(-near["damping"] * age)
    miss = near["phase"] - 360 * near["frequency"] * age - truth["true_phase"]
    near["phase"] = (miss + 180) % 360 - 180 + truth["true_phase"]
    begun = near.where(age >= 0).transpose(..., *truth["true_frequency"].dims)
    return {name: begun[name].to_numpy() for name in PARAMETERS[:4]}


PICTURES = [
    Picture("fit", _is_modes, _fit, rank=-4),
    Picture("poles", _is_modes, _poles, rank=-3),
    Picture("parameters", lambda ds: _is_modes(ds) and "true_onset_ms" in ds, _parameters, rank=-3),
]
