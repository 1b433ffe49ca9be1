"""Maps block functions over whole gathers, and gives their results the survey's headers."""

from collections.abc import Callable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats
from seisdask.core.schema import lateral_dims, trace_dims
from seisdask.core.units import DEGREES
from seisdask.engine.blocks import Output, aligned, map_blocks
from seisdask.engine.halos import Halos
from seisdask.engine.headers import with_headers
from seisdask.engine.reading import reread
from seisdask.engine.tiling import trace_tile
from seisdask.wells.kernels.elastic import recorded

# Results and working copies are several times the size of the gathers.
_ROOM = 4


class Gathers:
    """A survey in blocks of whole gathers along ``within``. A stack has gathers of one trace."""

    def __init__(self, ds: xr.Dataset, within: str, chunks: Any = None) -> None:
        self.ds, self.dims = ds, tuple(str(dim) for dim in trace_dims(ds) if dim != within)
        self.within = (within,) if within in ds["amplitude"].dims else ()
        self.amplitude = ds["amplitude"].variable.transpose(*self.dims, *self.within, "time")
        shape, inner = (self.amplitude.shape[s] for s in np.s_[: len(self.dims), len(self.dims) :])
        tile = trace_tile(shape, _ROOM * 4 * int(np.prod(inner)))
        if self.amplitude.chunks:
            tile = tuple(map(min, tile, self.amplitude.data.chunksize))
        self.chunks = chunks or (da.core.normalize_chunks(tile, shape) if shape else ())
        self.samples = reread(self.amplitude.data, (*self.chunks, *((n,) for n in inner)))
        # Stands for one trace of each gather, to which other arrays are aligned.
        chunked = da.empty((*shape, inner[-1]), chunks=(*self.chunks, -1))
        self.traces = xr.Variable((*self.dims, "time"), chunked)

    def map(
        self,
        function: Callable[..., Fields],
        outputs: Mapping[str, Output],
        arrays: Mapping[str, Any] | None = None,
        halos: Halos | None = None,
        **options: Any,
    ) -> dict[str, xr.Variable]:
        """As ``map_traces``. The function unpacks its samples with ``gathers_in``."""
        samples = xr.Variable(self.amplitude.dims, self.samples)
        given = {"live": aligned(self.ds, "live", self.traces, self.within), **(arrays or {})}
        return map_blocks(
            function,
            samples,
            outputs=outputs,
            arrays=given,
            core_ndim=1 + len(self.within),
            halos=halos,
            **options,
        )


def gathers_in(
    samples: Floats, fields: Fields, rows: slice = slice(None), span: slice = slice(None)
) -> tuple[Floats, Floats]:
    """As (gathers, traces, samples) with zero for what is missing, and where that is not so."""
    live = fields["live"].reshape(len(samples), -1, 1)[rows].astype(bool)
    data = samples[rows].reshape(*live.shape[:2], -1)[..., span]
    used = recorded(data)
    if not live.all():
        used &= live
    return data if used.all() else np.where(used, data, 0), used


def in_usual_order(ds: xr.Dataset, variable: xr.Variable) -> xr.Variable:
    order = (*lateral_dims(ds), "angle", "azimuth", ...)
    return variable.transpose(*order, missing_dims="ignore")


def like_amplitude(ds: xr.Dataset, **sizes: int) -> Output:
    units = ds["amplitude"].attrs.get("units", "1")
    return Output({**sizes, "time": ds.sizes["time"]}, attrs={"units": units})


def over_angles(ds: xr.Dataset, found: dict[str, Any], angles: Floats, gone: str) -> xr.Dataset:
    result = with_headers(ds, {name: in_usual_order(ds, v) for name, v in found.items()}, gone)
    result = result.assign_coords(angle=("angle", angles, DEGREES))
    if "trace_index" in result.variables:  # Each gather keeps its place in an exported file.
        index, step = result.variables["trace_index"], xr.Variable("angle", np.arange(len(angles)))
        dealt = (index.astype(np.int64) * len(angles) + step).where(index >= 0, -1)
        dealt.attrs = index.attrs
        result["trace_index"] = in_usual_order(ds, dealt)
    return result
