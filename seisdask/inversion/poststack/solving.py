"""What all inversions share: the window, the background, bad traces, synthetic and residual.

A solver gets the data and ln background over one span of samples, and returns ln Z less that.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from scipy import ndimage

from seisdask.core.arrays import Fields, Floats
from seisdask.core.samples import bridged, warn_unless_seismic
from seisdask.engine.blocks import Output, aligned, map_blocks, whole_traces
from seisdask.engine.halos import Halos
from seisdask.engine.headers import with_headers
from seisdask.engine.reading import reread
from seisdask.inversion.inputs import (
    Window,
    aligned_background,
    aligned_limits,
    wavelet_rows,
    whole_samples,
)
from seisdask.inversion.poststack.kernels import operators
from seisdask.inversion.poststack.kernels.operators import Source
from seisdask.inversion.status import (
    DEAD,
    GOOD,
    LARGEST_UPDATE,
    NO_BACKGROUND,
    OUT_OF_RANGE,
    STATUS_ATTRS,
    UNSOLVED,
)
from seisdask.wells.positions import stack_times
from seisdask.wells.ties import Wavelet, is_logarithmic

_BATCH = 512

# (source, data, ln background, the shape in which the traces lie) -> update, and any reflectivity
Solver = Callable[[Source, Floats, Floats, tuple[int, ...]], tuple[Floats, Floats | None]]


class _Frame(NamedTuple):
    span: tuple[int, int]
    centres: tuple[float, ...]
    interval: float
    log: str

    def source(self, fields: Fields) -> Source:
        shapes = np.ascontiguousarray(fields["wavelet"], np.float64)
        return Source(shapes.tobytes(), self.centres, self.span[1] - self.span[0], self.interval)


def invert(
    ds: xr.Dataset,
    solve: Solver,
    wavelet: Wavelet | None,
    background: xr.Dataset | None,
    window: Window,
    *,
    rim: int = 0,
    log: str = "impedance",
    with_reflectivity: bool = False,
) -> xr.Dataset:
    """With a ``rim``, the solver gets whole tiles, with that many more traces on each side."""
    times, interval = stack_times(ds)
    traces = whole_traces(ds)
    ends = window.in_samples(ds, times[0], interval)
    within = max(int(np.floor(ends[0].min())), 0), min(int(np.ceil(ends[1].max())) + 1, len(times))
    shapes, centres = wavelet_rows(ds, wavelet, within)
    # The data just beyond the window hold the tails of its reflections.
    span = max(within[0] - shapes.shape[1], 0), min(within[1] + shapes.shape[1], len(times))
    frame = _Frame(span, tuple((centres - span[0]).tolist()), interval, log)

    arrays = {"live": aligned(ds, "live", traces)} | aligned_limits(ds, whole_samples(ends), traces)
    units = "1"
    if background is not None:
        arrays["background"], units = aligned_background(ds, background, traces, log)
    name = log if background is not None else f"relative_{log}"
    outputs = {name: Output({"time": len(times)}, attrs={"units": units})}
    if with_reflectivity:
        outputs["reflectivity"] = Output({"time": len(times)}, attrs={"units": "1"})

    shape = traces.shape[:-1]
    halos = Halos.for_shape(shape, 4 * len(times), rim) if rim and shape else None
    if halos:
        # The residual takes the samples from this task. A second read would be scheduled last,
        # and the results would wait for it in memory.
        outputs["samples"] = Output({"time": len(times)}, attrs=traces.attrs)
    results = map_blocks(
        _invert_block,
        traces,
        outputs=outputs,
        status=STATUS_ATTRS,
        arrays=arrays,
        shared={"wavelet": shapes},
        halos=halos,
        solve=solve,
        frame=frame,
        coupled=bool(halos),
    )
    traces = results.pop("samples", traces)
    if log == "impedance":
        results |= _fit(traces, results[name], results["status"], arrays, shapes, frame)
    return with_headers(ds, results)


def _fit(
    traces: xr.Variable,
    model: xr.Variable,
    status: xr.Variable,
    arrays: dict[str, da.Array],
    shapes: da.Array,
    frame: _Frame,
) -> dict[str, xr.Variable]:
    """A pass of its own, which costs nothing if only the impedance is wanted."""
    chunks = model.data.chunks
    given = {key: reread(arrays[key], chunks[:-1]) for key in ("first", "last")}
    amplitude = Output({"time": traces.shape[-1]}, attrs={"units": traces.attrs.get("units", "1")})
    return map_blocks(
        _fit_block,
        traces,
        outputs={"synthetic": amplitude, "residual": amplitude},
        arrays=given | {"model": model.data, "status": status.data},
        shared={"wavelet": shapes},
        frame=frame,
        absolute="background" in arrays,
    )


def _mask(values: Floats, fields: Fields, rows: slice, frame: _Frame, kept: Any) -> None:
    """Zero outside each trace's window, and on the traces that are not ``kept``."""
    first, last = fields["first"][rows, None], fields["last"][rows, None]
    if first.max() > frame.span[0] or last.min() < frame.span[1] - 1:
        index = np.arange(*frame.span)
        values *= (index >= first) & (index <= last)
    values[~kept] = 0


def _invert_block(
    samples: Floats, fields: Fields, *, solve: Solver, frame: _Frame, coupled: bool
) -> Fields:
    span, source = slice(*frame.span), frame.source(fields)
    given, samples = samples, bridged(samples)
    warn_unless_seismic(samples)
    background, logarithmic = fields.get("background"), is_logarithmic(frame.log)
    model = np.zeros_like(samples) if background is None else background.astype(samples.dtype)
    status, spikes = np.zeros(len(samples), np.uint8), None
    for start in range(0, len(samples), length := len(samples) if coupled else _BATCH):
        rows = slice(start, start + length)
        data, trend = samples[rows, span], model[rows, span]
        with np.errstate(all="ignore"):
            trend = np.log(trend) if logarithmic and background is not None else trend
            alive = np.isfinite(data.sum(axis=1)) & data.any(axis=1)
            alive &= fields["live"][rows].astype(bool)
            placed = np.isfinite(trend.sum(axis=1))
        sound = alive & placed & source.shapes.any()
        status[rows] = np.select([~alive, ~placed, ~sound], [DEAD, NO_BACKGROUND, UNSOLVED], GOOD)
        if not sound.any():
            continue
        shape = tuple(fields["block_shape"].tolist()) if coupled else (len(data),)
        if not sound.all():  # A hole takes its nearest neighbour's data, and so pulls on no other.
            nearest = ndimage.distance_transform_edt(
                ~sound.reshape(shape), return_distances=False, return_indices=True
            )
            stand_ins = np.ravel_multi_index(tuple(nearest), shape).ravel()
            data, trend = data[stand_ins], trend[stand_ins]
        update, reflectivity = solve(source, data, trend, shape)
        status[rows][sound & ~np.isfinite(update.sum(axis=1))] = UNSOLVED
        sound = status[rows] == GOOD
        update[~sound] = 0
        _mask(update, fields, rows, frame, sound)
        if logarithmic and max(update.max(), -update.min()) > LARGEST_UPDATE:
            status[rows][np.abs(update).max(axis=1) > LARGEST_UPDATE] = OUT_OF_RANGE
            np.clip(update, -LARGEST_UPDATE, LARGEST_UPDATE, out=update)
        if logarithmic and background is not None:
            model[rows, span] *= np.exp(update, out=update)
        else:
            model[rows, span] += update
        if reflectivity is not None:
            spikes = np.zeros_like(samples) if spikes is None else spikes
            spikes[rows, span] = np.nan_to_num(reflectivity)
            _mask(spikes[rows, span], fields, rows, frame, sound)
    spikes = np.broadcast_to(samples.dtype.type(0), samples.shape) if spikes is None else spikes
    return {
        frame.log: model,
        f"relative_{frame.log}": model,
        "status": status,
        "reflectivity": spikes,
        "samples": given,
    }


def _fit_block(samples: Floats, fields: Fields, *, frame: _Frame, absolute: bool) -> Fields:
    span, source = slice(*frame.span), frame.source(fields)
    samples = bridged(samples)
    synthetic, residual = np.zeros_like(samples), np.zeros_like(samples)
    for start in range(0, len(samples), _BATCH):
        rows = slice(start, start + _BATCH)
        solved = np.isin(fields["status"][rows], (GOOD, OUT_OF_RANGE))
        model = np.where(solved[:, None], fields["model"][rows, span], 1)
        synthetic[rows, span] = operators.synthetic(source, np.log(model) if absolute else model)
        data = np.where(solved[:, None], samples[rows, span], 0)
        residual[rows, span] = data - synthetic[rows, span]
        for values in (synthetic, residual):
            _mask(values[rows, span], fields, rows, frame, solved)
    return {"synthetic": synthetic, "residual": residual}
