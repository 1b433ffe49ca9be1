"""Brings the wavelet, the background and the window to a survey's blocks, without computing."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats
from seisdask.core.schema import origin, vertical_axis, volumes
from seisdask.core.units import IMPEDANCE
from seisdask.engine.blocks import Output, aligned, map_blocks, whole_traces
from seisdask.engine.chunks import broadcast, call_once, sliced
from seisdask.engine.reading import reread
from seisdask.errors import DatasetError
from seisdask.io.horizons.surfaces import on_traces_of, per_trace_variable, window_on
from seisdask.wells.kernels.wavelets import lags_of
from seisdask.wells.tie_inputs import Wavelet, sampled_wavelet
from seisdask.wells.wavelets import usual_wavelet

_WAVELET_MS = 160
_SAMPLE_LINES = 16
USUAL_CUTOFF = 6.0


class Window(NamedTuple):
    """The four options that say which times to invert."""

    window_ms: tuple[float, float] | None
    horizons: xr.Dataset | None
    top: str | None
    base: str | None

    def in_samples(self, ds: xr.Dataset, start: float, interval: float) -> list[Floats]:
        """Return its top and base in fractional samples, for each trace or once for all."""
        ends = window_on(ds, self.horizons, self.top, self.base, self.window_ms)
        return [(end - start) / interval for end in ends]


def whole_samples(ends: Sequence[Floats]) -> dict[str, Floats]:
    """Return the first and the last sample that lie within a window's top and base."""
    return {"first": np.ceil(ends[0] - 1e-6), "last": np.floor(ends[1] + 1e-6)}


def aligned_limits(ds: xr.Dataset, limits: Fields, traces: xr.Variable) -> dict[str, Any]:
    """Return the result of ``whole_samples`` in the blocks of the traces."""
    limited = ds.assign(
        {name: per_trace_variable(ds, v.astype(np.int32)) for name, v in limits.items()}
    )
    return {name: aligned(limited, name, traces) for name in limits}


def aligned_axes(axes: Sequence[Floats], traces: xr.Variable) -> dict[str, Any]:
    """Return each trace's coordinate along each lateral axis, as ``axis_0`` and ``axis_1``."""
    chunks = {dim: traces.chunksizes[dim] for dim in traces.dims[:-1]}
    return {f"axis_{k}": broadcast(axes[k], [dim], chunks) for k, dim in enumerate(chunks)}


def wavelet_rows(
    ds: xr.Dataset, wavelet: Wavelet | None, within: tuple[int, int]
) -> tuple[da.Array, Floats]:
    """Return a row for each wavelet, and the sample at which each one applies.

    Without a wavelet, the graph estimates one from a patch in the middle of the survey.
    """
    times = vertical_axis(ds)
    if wavelet is not None:
        shapes, centres = sampled_wavelet(wavelet, times)
        return da.from_array(shapes, -1), centres
    traces, interval = whole_traces(ds), float(times[1] - times[0])
    reach = _SAMPLE_LINES ** (2 // max(traces.ndim - 1, 1)) // 2
    middle = [slice(max(size // 2 - reach, 0), size // 2 + reach) for size in traces.shape[:-1]]
    half = len(lags_of(_WAVELET_MS, interval)) // 2
    patch = sliced(traces.data, (*middle, slice(*within)))
    live, estimate = (
        sliced(aligned(ds, "live", traces), middle),
        partial(_estimated, half, interval),
    )
    return call_once(estimate, patch, live, shape=(1, 2 * half + 1)), np.zeros(1)


def _estimated(half: int, interval: float, samples: Floats, live: Any) -> Floats:
    traces = samples.reshape(-1, samples.shape[-1])[np.ravel(live).astype(bool)]
    return usual_wavelet(traces, half, interval)[None]


def background_name(background: xr.Dataset, log: str) -> str:
    """Name the variable that holds ``log``. In a background from SEG-Y that is ``amplitude``."""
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
    """Return the frequency in Hz below which the background takes the place of the seismic."""
    if given or background is None:
        return given or USUAL_CUTOFF
    attrs = background[background_name(background, "impedance")].attrs
    return float(attrs.get("cutoff", USUAL_CUTOFF))


def aligned_background(
    ds: xr.Dataset, background: xr.Dataset, traces: xr.Variable, log: str
) -> tuple[da.Array, str]:
    """Return a log of the background in the blocks of the traces, and its units.

    It is resampled to the survey's times. Beyond its own times it keeps its first or last value.
    """
    name = background_name(background, log)
    if "time" not in background[name].dims or "time" not in background.coords:
        raise DatasetError(
            f"the background, {origin(background)}, is not over time: "
            "give it a time coordinate in ms."
        )
    values = on_traces_of(ds, background[[name]], "background").variables[name]
    order = [dim for dim in traces.dims if dim in values.dims]
    chunks = {**traces.chunksizes, "time": (values.sizes["time"],)}
    data = reread(values.transpose(*order).data, tuple(chunks[dim] for dim in order))
    own, wanted = vertical_axis(background[[name]].rename({name: "amplitude"})), vertical_axis(ds)
    if own.shape != wanted.shape or not np.allclose(own, wanted):
        if own[0] > wanted[-1] or own[-1] < wanted[0] or (np.diff(own) <= 0).any():
            raise DatasetError(
                f"the background's times, {own[0]:g} to {own[-1]:g} ms, do not rise through those "
                f"of {origin(ds)}: correct them."
            )
        places = np.interp(wanted, own, np.arange(len(own)))
        outputs = {"log": Output({"time": len(wanted)}, float)}
        found = map_blocks(_resampled, xr.Variable(order, data), outputs=outputs, places=places)
        data = found["log"].data
    if len(order) < traces.ndim:
        data = broadcast(data, order, traces.chunksizes)
    usual = IMPEDANCE["units"] if log == "impedance" else "1"
    return data, usual if name == "amplitude" else values.attrs.get("units", usual)


def _resampled(samples: Floats, _: Fields, *, places: Floats) -> Fields:
    """Interpolate each trace linearly at these fractional samples."""
    below = places.astype(int)
    above, share = np.minimum(below + 1, samples.shape[1] - 1), places - below
    return {"log": samples[:, below] * (1 - share) + samples[:, above] * share}
