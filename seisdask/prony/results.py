"""The variables that this family's methods give, and what they keep of the survey."""

from collections.abc import Iterable, Mapping

import xarray as xr

from seisdask.core.arrays import float_type
from seisdask.core.schema import time_step
from seisdask.engine.blocks import whole_traces
from seisdask.engine.chunks import chunked
from seisdask.engine.headers import without_volumes
from seisdask.engine.tiling import trace_tile
from seisdask.prony.windows import COMPONENT, WINDOW

PARAMETERS = ("frequency", "damping", "magnitude", "phase", "modal_q")

# Those without a unit here have that of the samples.
_UNITS = {
    "frequency": "Hz",
    "dominant_frequency": "Hz",
    "mean_frequency": "Hz",
    "instantaneous_frequency": "Hz",
    "bandwidth": "Hz",
    "damping": "1/s",
    "instantaneous_damping": "1/s",
    "phase": "degrees",
    "instantaneous_phase": "degrees",
    "start_ms": "ms",
    "end_ms": "ms",
    **dict.fromkeys(["modal_q", "misfit", "order", "band_share", "q", "inverse_q"], "1"),
}
_TITLES = {
    "modal_q": "modal Q",
    "q": "Q",
    "inverse_q": "1 / Q",
    "band_rms": "RMS in the band",
    "band_share": "share of energy in the band",
}


def described(name: str, samples: xr.DataArray) -> dict[str, str]:
    units = _UNITS.get(name.removesuffix("_sd"), samples.attrs.get("units", "1"))
    return {"units": units} | ({"long_name": _TITLES[name]} if name in _TITLES else {})


def _headers_of(ds: xr.Dataset) -> xr.Dataset:
    """``ds`` without its volumes, and without what an earlier method of this family added."""
    kept = without_volumes(ds).drop_dims([WINDOW, COMPONENT], errors="ignore")
    kept.attrs = {key: value for key, value in ds.attrs.items() if key != "prony"}
    kept.encoding = {}
    return kept


def bare_survey(ds: xr.Dataset) -> xr.Dataset:
    """The headers and whole traces of a survey in time, and nothing that could clash."""
    time_step(ds)
    survey = _headers_of(ds).assign(amplitude=whole_traces(ds))
    survey.encoding = ds.encoding
    return survey


def in_smaller_blocks(ds: xr.Dataset, values_per_trace: int) -> xr.Dataset:
    """Cut the traces' blocks until so many values for each fit in the usual size of a block."""
    traces = whole_traces(ds)
    most = trace_tile(traces.shape[:-1], values_per_trace * float_type(traces.dtype).itemsize)
    sizes = zip(most, traces.data.chunksize, traces.data.chunks, strict=False)
    chunks = [n if n < now else lengths for n, now, lengths in sizes]
    return ds.assign(amplitude=chunked(traces, (*chunks, -1)))


def in_place_of_modes(ds: xr.Dataset, found: Mapping[str, xr.Variable]) -> xr.Dataset:
    """The results after the headers of ``ds``, which may itself be a decomposition."""
    return _headers_of(ds).assign(dict(found))


def as_maps(
    ds: xr.Dataset, found: Mapping[str, xr.Variable], labels: Iterable[object]
) -> xr.Dataset:
    """Every variable has a value per trace and window, so that a CSV is one plain table."""
    maps = dict(found)
    sizes = maps["status"].sizes
    positions = {name: ds[name].variable.set_dims(sizes) for name in ("x", "y") if name in ds}
    coords = {dim: ds[dim].variable for dim in sizes if dim in ds.coords}
    coords[WINDOW] = xr.Variable(WINDOW, list(labels), {"units": "1"})
    return xr.Dataset(positions | maps, coords)
