"""Cuts a survey into blocks of whole gathers, and gives results over angle their headers."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.arrays import Fields, Floats
from seisdask.core.schema import lateral_dims, trace_dims
from seisdask.core.units import DEGREES, PLAIN
from seisdask.engine.blocks import Output, aligned
from seisdask.engine.headers import with_headers
from seisdask.engine.reading import reread
from seisdask.engine.tiling import trace_tile
from seisdask.wells.kernels.elastic import unmuted

# Results and working copies are several times the size of the gathers.
_WORKING_COPIES = 4


def whole_gathers(ds: xr.Dataset, within: str = "angle", chunks: Any = None) -> xr.Variable:
    """Return ``amplitude`` as Dask blocks of whole gathers, with ``within`` and time last.

    A stack comes back as whole traces. ``chunks`` sets the chunks of the other dimensions.
    """
    dims = [dim for dim in trace_dims(ds) if dim != within]
    amplitude = ds["amplitude"].variable.transpose(*dims, ..., "time")
    shape, inner = amplitude.shape[: len(dims)], amplitude.shape[len(dims) :]
    tile = trace_tile(shape, _WORKING_COPIES * 4 * int(np.prod(inner)))
    if amplitude.chunks:
        tile = tuple(map(min, tile, amplitude.data.chunksize))
    chunks = chunks or (da.core.normalize_chunks(tile, shape) if shape else ())
    blocks = reread(amplitude.data, (*chunks, *((size,) for size in inner)))
    return xr.Variable(amplitude.dims, blocks, amplitude.attrs)


def one_per_gather(gathers: xr.Variable, within: str = "angle") -> xr.Variable:
    """Return an empty stack in the blocks of the gathers, to which other arrays can be aligned."""
    chunks = {dim: each for dim, each in gathers.chunksizes.items() if dim != within}
    shape = tuple(gathers.sizes[dim] for dim in chunks)
    return xr.Variable(tuple(chunks), da.empty(shape, chunks=tuple(chunks.values())))


def live_flags(ds: xr.Dataset, gathers: xr.Variable, within: str = "angle") -> dict[str, Any]:
    """Return the field ``live`` that ``gathers_in`` needs, with a flag for every trace."""
    return {"live": aligned(ds, "live", gathers, [within] if within in gathers.dims else [])}


def gathers_in(
    samples: Floats, fields: Fields, rows: slice = slice(None), span: slice = slice(None)
) -> tuple[Floats, Floats]:
    """Return the data as (gathers, traces, samples), and a mask of the usable samples.

    Dead traces, muted samples and NaN are not usable, and are zero in the data.
    """
    live = fields["live"].reshape(len(samples), -1, 1)[rows].astype(bool)
    data = samples[rows].reshape(*live.shape[:2], -1)[..., span]
    used = unmuted(data)
    if not live.all():
        used &= live
    return data if used.all() else np.where(used, data, 0), used


def in_usual_order(ds: xr.Dataset, variable: xr.Variable) -> xr.Variable:
    order = (*lateral_dims(ds), "angle", "azimuth", ...)
    return variable.transpose(*order, missing_dims="ignore")


def like_amplitude(ds: xr.Dataset, **sizes: int) -> Output:
    units = ds["amplitude"].attrs.get("units", "1")
    return Output({**sizes, "time": ds.sizes["time"]}, attrs={"units": units})


def angle_outputs(ds: xr.Dataset, count: int) -> dict[str, Output]:
    """Describe the outputs of a block function that makes gathers of ``count`` angles."""
    live = Output({"angle": count}, bool, PLAIN)
    return {"amplitude": like_amplitude(ds, angle=count), "live": live}


def over_angles(ds: xr.Dataset, found: dict[str, Any], angles: Floats, gone: str) -> xr.Dataset:
    result = with_headers(ds, {name: in_usual_order(ds, v) for name, v in found.items()}, gone)
    result = result.assign_coords(angle=("angle", angles, DEGREES))
    if "trace_index" in result.variables:  # Each gather keeps its place in an exported file.
        index, step = result.variables["trace_index"], xr.Variable("angle", np.arange(len(angles)))
        renumbered = (index.astype(np.int64) * len(angles) + step).where(index >= 0, -1)
        renumbered.attrs = index.attrs
        result["trace_index"] = in_usual_order(ds, renumbered)
    return result
