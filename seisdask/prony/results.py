"""The variables that this family's methods give, and what they keep of the survey."""

from collections.abc import Iterable, Mapping

import xarray as xr

from seisdask.core.arrays import float_type
from seisdask.core.schema import time_step
from seisdask.engine.blocks import Output, whole_traces
from seisdask.engine.chunks import chunked
from seisdask.engine.headers import without_volumes
from seisdask.engine.tiling import trace_tile
from seisdask.prony.windows import COMPONENT, WINDOW

PARAMETERS = ("frequency", "damping", "magnitude", "phase", "modal_q")

# A variable that is not listed has the units of the samples.
_UNITS = {
    **dict.fromkeys(["frequency", "dominant_frequency", "mean_frequency", "bandwidth"], "Hz"),
    **dict.fromkeys(["damping", "instantaneous_damping"], "1/s"),
    **dict.fromkeys(["phase", "instantaneous_phase"], "degrees"),
    **dict.fromkeys(["start_ms", "end_ms"], "ms"),
    "instantaneous_frequency": "Hz",
    **dict.fromkeys(["modal_q", "misfit", "order", "band_share", "q", "inverse_q"], "1"),
}
_TITLES = {
    "modal_q": "modal Q",
    "misfit": "residual RMS over window RMS",
    "q": "Q",
    "inverse_q": "1 / Q",
    "band_rms": "RMS in the band",
    "band_share": "share of energy in the band",
}


def described(name: str, samples: xr.DataArray) -> dict[str, str]:
    units = _UNITS.get(name.removesuffix("_sd"), samples.attrs.get("units", "1"))
    return {"units": units} | ({"long_name": _TITLES[name]} if name in _TITLES else {})


def outputs_for(ds: xr.Dataset, names: Iterable[str], **sizes: int) -> dict[str, Output]:
    return {name: Output(sizes, attrs=described(name, ds["amplitude"])) for name in names}


def _headers_of(ds: xr.Dataset) -> xr.Dataset:
    """Return ``ds`` without its volumes, or anything that a method of this family added."""
    kept = without_volumes(ds).drop_dims([WINDOW, COMPONENT], errors="ignore")
    kept.attrs = {key: value for key, value in ds.attrs.items() if key != "prony"}
    kept.encoding = {}
    return kept


def bare_survey(ds: xr.Dataset) -> xr.Dataset:
    """Return the headers and whole traces of a survey in time, without earlier results."""
    time_step(ds)
    survey = _headers_of(ds).assign(amplitude=whole_traces(ds))
    survey.encoding = ds.encoding
    return survey


def in_smaller_blocks(ds: xr.Dataset, values_per_trace: int) -> xr.Dataset:
    """Rechunk the traces so that this many values for each fit in a block of the usual size."""
    traces = whole_traces(ds)
    most = trace_tile(traces.shape[:-1], values_per_trace * float_type(traces.dtype).itemsize)
    sizes = zip(most, traces.data.chunksize, traces.data.chunks, strict=False)
    chunks = [n if n < now else lengths for n, now, lengths in sizes]
    return ds.assign(amplitude=chunked(traces, (*chunks, -1)))


def with_results(ds: xr.Dataset, found: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Return the headers of ``ds``, which may itself be a decomposition, and then the results."""
    return _headers_of(ds).assign(found)


def as_maps(
    ds: xr.Dataset, found: Mapping[str, xr.Variable], labels: Iterable[object]
) -> xr.Dataset:
    """Give every variable a value per trace and window, so that a CSV is one plain table."""
    sizes = found["status"].sizes
    positions = {name: ds[name].variable.set_dims(sizes) for name in ("x", "y") if name in ds}
    coords = {dim: ds[dim].variable for dim in sizes if dim in ds.coords}
    coords[WINDOW] = xr.Variable(WINDOW, list(labels), {"units": "1"})
    return xr.Dataset({**positions, **found}, coords)
