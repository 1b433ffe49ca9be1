"""Brings a wavelet and a background to the samples of a survey, without computing."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.schema import origin, vertical_axis, volumes
from seisdask.core.units import IMPEDANCE
from seisdask.engine.blocks import aligned, whole_traces
from seisdask.engine.chunks import broadcast, sliced
from seisdask.engine.reading import reread
from seisdask.errors import DatasetError
from seisdask.io.horizons.surfaces import on_traces_of
from seisdask.wells.kernels.wavelets import lags_of
from seisdask.wells.ties import Wavelet, sampled_wavelet
from seisdask.wells.wavelets import usual_wavelet

_WAVELET_MS = 160
_SAMPLE_LINES = 16
USUAL_CUTOFF = 6.0


def wavelet_rows(
    ds: xr.Dataset, wavelet: Wavelet | None, within: tuple[int, int]
) -> tuple[da.Array, Floats]:
    """A row per wavelet, and the sample at which each holds.

    Without a wavelet, the graph estimates one from a patch in the middle of the survey.
    """
    times = vertical_axis(ds)
    if wavelet is not None:
        shapes, centres = sampled_wavelet(wavelet, times)
        return da.from_array(shapes, -1), centres
    traces, interval = whole_traces(ds), float(times[1] - times[0])
    reach = _SAMPLE_LINES ** (2 // max(traces.ndim - 1, 1)) // 2
    middle = tuple(
        slice(max(size // 2 - reach, 0), size // 2 + reach) for size in traces.shape[:-1]
    )
    half = len(lags_of(_WAVELET_MS, interval)) // 2
    axes = tuple(range(traces.ndim))
    shapes = da.blockwise(
        partial(_estimated, half, interval),
        (-1, -2),
        sliced(traces.data, (*middle, slice(*within))).rechunk(-1),
        axes,
        sliced(aligned(ds, "live", traces), middle).rechunk(-1),
        axes[:-1],
        new_axes={-1: 1, -2: 2 * half + 1},
        concatenate=True,
        meta=np.empty((0, 0)),
    )
    return shapes, np.zeros(1)


def _estimated(half: int, interval: float, samples: Floats, live: Any) -> Floats:
    traces = samples.reshape(-1, samples.shape[-1])[np.ravel(live).astype(bool)]
    return usual_wavelet(traces, half, interval)[None]


def background_name(background: xr.Dataset, log: str) -> str:
    """One that comes from SEG-Y is an amplitude."""
    if "wavelet" in background:
        raise DatasetError(
            f"the background, {origin(background)}, is a tie: make one from it with "
            "wells.background."
        )
    if log in background:
        return log
    if volumes(background) == ["amplitude"]:
        return "amplitude"
    raise DatasetError(
        f"the background, {origin(background)}, has no {log}: "
        f"make it with wells.background and `log={log!r}`."
    )


def cutoff_of(background: xr.Dataset | None, given: float | None) -> float:
    """Where the background's frequencies end, and so where the seismic's must begin."""
    if given or background is None:
        return given or USUAL_CUTOFF
    return float(
        background[background_name(background, "impedance")].attrs.get("cutoff", USUAL_CUTOFF)
    )


def aligned_background(
    ds: xr.Dataset, background: xr.Dataset, traces: xr.Variable, log: str
) -> tuple[da.Array, str]:
    """In the blocks of the traces, and its units. Beyond its own times it holds its ends."""
    name = background_name(background, log)
    if "time" not in background[name].dims or "time" not in background.coords:
        raise DatasetError(
            f"the background, {origin(background)}, is not over time: "
            "give it a time coordinate in ms."
        )
    values = on_traces_of(ds, background[[name]], "background").variables[name]
    order = [dim for dim in traces.dims if dim in values.dims]
    data = values.transpose(*order).data
    chunks = dict(zip(traces.dims, traces.data.chunks, strict=True)) | {
        "time": (values.sizes["time"],)
    }
    data = reread(data, tuple(chunks[dim] for dim in order))
    own, wanted = vertical_axis(background[[name]].rename({name: "amplitude"})), vertical_axis(ds)
    if own.shape != wanted.shape or not np.allclose(own, wanted):
        if own[0] > wanted[-1] or own[-1] < wanted[0] or (np.diff(own) <= 0).any():
            raise DatasetError(
                f"the background's times, {own[0]:g} to {own[-1]:g} ms, do not rise through those "
                f"of {origin(ds)}: correct them."
            )
        places = np.interp(wanted, own, np.arange(len(own)))
        data = data.map_blocks(
            partial(_at_places, places),
            chunks=(*data.chunks[:-1], (len(wanted),)),
            meta=np.empty((0,) * data.ndim),
        )
    if len(order) < traces.ndim:
        data = broadcast(data, order, traces.chunksizes)
    usual = IMPEDANCE["units"] if log == "impedance" else "1"
    return data, usual if name == "amplitude" else values.attrs.get("units", usual)


def _at_places(places: Floats, block: Floats) -> Floats:
    below = places.astype(int)
    above = np.minimum(below + 1, block.shape[-1] - 1)
    return block[..., below] * (1 - (places - below)) + block[..., above] * (places - below)
