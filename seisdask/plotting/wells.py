"""Pictures of wells, ties and wavelets."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdask.core.messages import suggest
from seisdask.engine.execution import loaded
from seisdask.errors import ParameterError
from seisdask.plotting import picture
from seisdask.plotting.picture import Picture, Values
from seisdask.wells.curves import numeric_logs


def _mark_tops(axes: Any, names: Values, places: Values) -> None:
    for name, place in zip(names, places, strict=True):
        if np.isfinite(place):
            for each in axes:
                each.axhline(place, color="tab:green", linewidth=0.6)
            style = {"fontsize": "x-small", "color": "darkgreen", "va": "bottom", "clip_on": True}
            axes[0].text(0.01, place, name, transform=axes[0].get_yaxis_transform(), **style)


def _logs(figure: Figure, ds: xr.Dataset, *, variable: str | None = None) -> None:
    well = loaded(ds, "Reading")
    known = numeric_logs(well)
    if variable is not None and variable not in known:
        raise ParameterError(f"the well has no log {variable!r}: {suggest(variable, known)}")
    usual = ("vp", "vs", "density", "impedance", "twt")
    names = [name for name in usual if name in known] or known[:5]
    names += [variable] if variable and variable not in names else []
    axes = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for each, name in zip(axes, names, strict=True):
        each.plot(well[name], well["md"], "k", linewidth=0.5)
        each.set_xlabel(picture.label(well[name]))
    axes[0].set_ylabel("Measured depth (m)")
    axes[0].yaxis.set_inverted(True)
    axes[0].set_title(well.attrs.get("name", ""), loc="left")
    if "top_md" in well:
        _mark_tops(axes, well["top"].to_numpy(), well["top_md"].to_numpy())


def _wiggles(axes: Axes, times: Values, trace: Values, start: int, colour: str) -> None:
    fine = np.linspace(times[0], times[-1], 6 * len(times))
    swing = np.interp(fine, times, trace)
    for place in range(start, start + 4):
        axes.plot(place + swing, fine, colour, linewidth=0.5)
        axes.fill_betweenx(fine, place, place + np.maximum(swing, 0), color=colour, linewidth=0)


def _tie(figure: Figure, ds: xr.Dataset) -> None:
    tie, about = loaded(ds, "Reading"), ds.attrs
    first, last = about["window_ms"]
    part = tie.sel(time=slice(first - 40, last + 40))
    times = part["time"].to_numpy()
    figure.set_size_inches(12, 8)
    grid = figure.add_gridspec(3, 3, width_ratios=[1.1, 2.4, 1.5])
    log = figure.add_subplot(grid[:, 0])
    traces = figure.add_subplot(grid[:, 1], sharey=log)
    log.plot(part["impedance"], times, "k", linewidth=0.8)
    log.set(xlabel=picture.label(tie["impedance"]), ylabel="Time (ms)", ylim=(times[-1], times[0]))
    scale = 2.2 * float(part["seismic"].std())
    shown = {
        "Synthetic": part["synthetic"],
        "Seismic": part["seismic"],
        "Residual": part["seismic"] - part["synthetic"],
    }
    colours = ("tab:blue", "k", "tab:red")
    for number, (trace, colour) in enumerate(zip(shown.values(), colours, strict=True)):
        _wiggles(traces, times, trace.to_numpy() / scale, 6 * number, colour)
    traces.set_xticks([1.5, 7.5, 13.5], list(shown))
    traces.tick_params(labelleft=False)
    for axes in (log, traces):
        axes.axhspan(times[0], first, color="0.85", zorder=0)
        axes.axhspan(last, times[-1], color="0.85", zorder=0)
    if "top_time" in tie:
        _mark_tops([log, traces], tie["top"].to_numpy(), tie["top_time"].to_numpy())
    verdict = "ties" if about["verdict"] == "good" else "does NOT tie"
    traces.set_title(
        f"{about['name']} {verdict}: shift {about['shift_ms']:.1f} ms, stretch "
        f"{100 * about['stretch']:.1f} %, phase {about['phase']:.0f}°"
    )
    _draw_wavelet(figure.add_subplot(grid[0, 2]), figure.add_subplot(grid[1, 2]), tie["wavelet"])
    chance = figure.add_subplot(grid[2, 2])
    chance.hist(tie["chance"], 40, range=(0, 1), color="0.7", label="Unrelated seismic")
    marks = (("correlation", "The tie", "-"), ("held_out_correlation", "Held out", "--"))
    for key, name, style in marks:
        label = f"{name}, {about[key]:.2f}"
        chance.axvline(about[key], color="tab:blue", linestyle=style, label=label)
    chance.set(xlabel="Correlation", ylabel="Searches")
    chance.legend(fontsize="small")


def _draw_wavelet(shape: Axes, spectrum: Axes, wavelet: xr.DataArray) -> None:
    lags, rows = wavelet["lag"].to_numpy(), np.atleast_2d(wavelet.transpose(..., "lag").to_numpy())
    sizes = np.abs(np.fft.rfft(rows, 4096))
    frequencies = np.fft.rfftfreq(4096, (lags[1] - lags[0]) / 1000)
    names = (
        [f"{centre:.0f} ms" for centre in wavelet["centre"].to_numpy()]
        if "centre" in wavelet.dims
        else [None]
    )
    for row, size, name in zip(rows, sizes, names, strict=True):
        shape.plot(lags, row, label=name)
        spectrum.plot(frequencies, size / sizes.max())
    if len(rows) > 1:
        shape.legend(fontsize="small")
    shape.set(xlabel="Lag (ms)", ylabel="Wavelet")
    highest = frequencies[(sizes > 0.02 * sizes.max()).any(axis=0)].max(initial=1)
    limit = min(1.2 * highest, frequencies[-1])
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Amplitude", xlim=(0, limit))


def _wavelet(figure: Figure, ds: xr.Dataset) -> None:
    figure.set_size_inches(11, 4.5)
    shape, spectrum = figure.subplots(1, 2)
    _draw_wavelet(shape, spectrum, ds["wavelet"].compute())


PICTURES = [
    Picture("tie", lambda ds: "verdict" in ds.attrs and "chance" in ds, _tie, rank=-5),
    Picture("logs", lambda ds: "md" in ds.dims, _logs, rank=-1),
    Picture("wavelet", lambda ds: "wavelet" in ds and "lag" in ds.coords, _wavelet, rank=-1),
]
