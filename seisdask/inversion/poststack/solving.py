"""Runs any post-stack solver over a survey: window, background, bad traces, synthetic, residual.

A solver gets the data and ln background over one span of samples. It returns the update, which is
ln Z less ln background.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from scipy import ndimage

from seisdask.core.arrays import Fields, Floats, row_batches
from seisdask.core.sample_checks import bridged, warn_unless_seismic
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
from seisdask.wells.tie_inputs import Wavelet, is_logarithmic

_BATCH = 512

# A solver takes the wavelets, the data, ln background and the shape in which the traces lie. It
# returns the update, and the reflectivity if it finds one.
Solver = Callable[[Source, Floats, Floats, tuple[int, ...]], tuple[Floats, Floats | None]]


class _Setup(NamedTuple):
    """The samples that are solved for, where the wavelets apply, and the name of the log."""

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
    halo_depth: int = 0,
    log: str = "impedance",
    with_reflectivity: bool = False,
) -> xr.Dataset:
    """Apply a solver lazily. With a ``halo_depth``, it gets whole blocks with their halos."""
    times, interval = stack_times(ds)
    traces = whole_traces(ds)
    ends = window.in_samples(ds, times[0], interval)
    within = max(int(np.floor(ends[0].min())), 0), min(int(np.ceil(ends[1].max())) + 1, len(times))
    shapes, centres = wavelet_rows(ds, wavelet, within)
    # The data just beyond the window hold the tails of its reflections.
    span = max(within[0] - shapes.shape[1], 0), min(within[1] + shapes.shape[1], len(times))
    setup = _Setup(span, tuple((centres - span[0]).tolist()), interval, log)

    arrays = {"live": aligned(ds, "live", traces)} | aligned_limits(ds, whole_samples(ends), traces)
    units = "1"
    if background is not None:
        arrays["background"], units = aligned_background(ds, background, traces, log)
    name = log if background is not None else f"relative_{log}"
    outputs = {name: Output({"time": len(times)}, attrs={"units": units})}
    if with_reflectivity:
        outputs["reflectivity"] = Output({"time": len(times)}, attrs={"units": "1"})

    shape = traces.shape[:-1]
    halos = Halos.for_shape(shape, 4 * len(times), halo_depth) if halo_depth and shape else None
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
        setup=setup,
        coupled=bool(halos),
    )
    traces = results.pop("samples", traces)
    if log == "impedance":
        results |= _fit(traces, results[name], results["status"], arrays, shapes, setup)
    return with_headers(ds, results)


def _fit(
    traces: xr.Variable,
    model: xr.Variable,
    status: xr.Variable,
    arrays: dict[str, da.Array],
    shapes: da.Array,
    setup: _Setup,
) -> dict[str, xr.Variable]:
    """Model the synthetic and residual in a pass of their own, which costs nothing if unused."""
    chunks = model.data.chunks
    given = {key: reread(arrays[key], chunks[:-1]) for key in ("first", "last")}
    amplitude = Output({"time": traces.shape[-1]}, attrs={"units": traces.attrs.get("units", "1")})
    return map_blocks(
        _fit_block,
        traces,
        outputs={"synthetic": amplitude, "residual": amplitude},
        arrays=given | {"model": model.data, "status": status.data},
        shared={"wavelet": shapes},
        setup=setup,
        absolute="background" in arrays,
    )


def _mask(values: Floats, fields: Fields, rows: slice, setup: _Setup, kept: Any) -> None:
    """Write zeros outside each trace's window, and on the traces that are not ``kept``."""
    first, last = fields["first"][rows, None], fields["last"][rows, None]
    if first.max() > setup.span[0] or last.min() < setup.span[1] - 1:
        index = np.arange(*setup.span)
        values *= (index >= first) & (index <= last)
    values[~kept] = 0


def _invert_block(
    samples: Floats, fields: Fields, *, solve: Solver, setup: _Setup, coupled: bool
) -> Fields:
    span, source = slice(*setup.span), setup.source(fields)
    given, samples = samples, bridged(samples)
    warn_unless_seismic(samples)
    background, logarithmic = fields.get("background"), is_logarithmic(setup.log)
    model = np.zeros_like(samples) if background is None else background.astype(samples.dtype)
    status, spikes = np.zeros(len(samples), np.uint8), None
    for rows in row_batches(len(samples), len(samples) if coupled else _BATCH):
        data, trend = samples[rows, span], model[rows, span]
        with np.errstate(all="ignore"):
            trend = np.log(trend) if logarithmic and background is not None else trend
            alive = np.isfinite(data.sum(axis=1)) & data.any(axis=1)
            alive &= fields["live"][rows].astype(bool)
            has_background = np.isfinite(trend.sum(axis=1))
        valid = alive & has_background & source.shapes.any()
        status[rows] = np.select(
            [~alive, ~has_background, ~valid], [DEAD, NO_BACKGROUND, UNSOLVED], GOOD
        )
        if not valid.any():
            continue
        shape = tuple(fields["block_shape"].tolist()) if coupled else (len(data),)
        if not valid.all():
            # A bad trace takes its nearest good neighbour's data, so that lateral smoothing does
            # not pull the others towards it.
            nearest = ndimage.distance_transform_edt(
                ~valid.reshape(shape), return_distances=False, return_indices=True
            )
            substitutes = np.ravel_multi_index(tuple(nearest), shape).ravel()
            data, trend = data[substitutes], trend[substitutes]
        update, reflectivity = solve(source, data, trend, shape)
        status[rows][valid & ~np.isfinite(update.sum(axis=1))] = UNSOLVED
        valid = status[rows] == GOOD
        update[~valid] = 0
        _mask(update, fields, rows, setup, valid)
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
            _mask(spikes[rows, span], fields, rows, setup, valid)
    spikes = np.broadcast_to(samples.dtype.type(0), samples.shape) if spikes is None else spikes
    return {
        setup.log: model,
        f"relative_{setup.log}": model,
        "status": status,
        "reflectivity": spikes,
        "samples": given,
    }


def _fit_block(samples: Floats, fields: Fields, *, setup: _Setup, absolute: bool) -> Fields:
    span, source = slice(*setup.span), setup.source(fields)
    samples = bridged(samples)
    synthetic, residual = np.zeros_like(samples), np.zeros_like(samples)
    for rows in row_batches(len(samples), _BATCH):
        solved = np.isin(fields["status"][rows], (GOOD, OUT_OF_RANGE))
        model = np.where(solved[:, None], fields["model"][rows, span], 1)
        synthetic[rows, span] = operators.synthetic(source, np.log(model) if absolute else model)
        data = np.where(solved[:, None], samples[rows, span], 0)
        residual[rows, span] = data - synthetic[rows, span]
        for values in (synthetic, residual):
            _mask(values[rows, span], fields, rows, setup, solved)
    return {"synthetic": synthetic, "residual": residual}
