"""Finds and averages neighbouring traces, and chooses the blocks of layered inversion."""

from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.engine.blocks import whole_traces
from seisdask.engine.halos import Halos
from seisdask.engine.tiling import BLOCK_BYTES, trace_tile
from seisdask.errors import ParameterError

Offsets = tuple[tuple[int, ...], ...]

# The most traces take some seconds to solve. A block below the narrowest would be mostly halo.
_MOST_TRACES, _NARROWEST = 8192, 12
_SQUARED_RADII = {5: 1, 9: 2, 21: 5}


def stencil(shape: Sequence[int], base: int) -> Offsets:
    """Return the offsets of the traces that a stacking base averages."""
    long = [axis for axis, size in enumerate(shape) if size > 1]
    if base % 2 == 0 or base > 21 or (len(long) == 2 and base not in (1, 3, *_SQUARED_RADII)):
        allowed = "1, 3, 5, 9 or 21" if len(long) == 2 else "an odd number up to 21"
        raise ParameterError(f"`stacking_base={base}` is not centred on a trace: give {allowed}.")
    if len(long) == 2 and base in _SQUARED_RADII:
        steps = range(-2, 3)
        return tuple((i, j) for i in steps for j in steps if i * i + j * j <= _SQUARED_RADII[base])
    half = base // 2 if long else 0
    return tuple(
        tuple(step * (axis in long[-1:]) for axis in range(len(shape)))
        for step in range(-half, half + 1)
    )


def adjacent(shape: Sequence[int]) -> Offsets:
    """Return the offsets of a trace itself and of those next to it."""
    return stencil(shape, 5 if sum(size > 1 for size in shape) == 2 else 3)


def rows_at(offsets: Offsets, shape: Sequence[int], live: Any) -> Floats:
    """For each trace of a block and each offset, give the row of the live trace there, or -1."""
    places = np.indices(shape).reshape(len(shape), len(live))
    found = np.full((len(live), len(offsets)), -1)
    for k, offset in enumerate(offsets):
        moved = places + np.array(offset, int)[:, None]
        inside = ((moved >= 0) & (moved < np.array(shape)[:, None])).all(axis=0)
        rows = (
            np.ravel_multi_index(tuple(moved), shape, mode="clip")
            if len(shape)
            else np.zeros(1, int)
        )
        found[:, k] = np.where(inside & live[rows], rows, -1)
    return found


def mean_of(samples: Floats, rows: Floats) -> Floats:
    total = np.zeros(samples.shape)
    for column in rows.T:
        np.add(total, samples[column], out=total, where=column[:, None] >= 0)
    total /= np.maximum((rows >= 0).sum(axis=1, keepdims=True), 1)
    return total


def tiles_of(ds: xr.Dataset, halo_depth: int) -> Halos:
    traces = whole_traces(ds)
    trace_bytes = max(8 * traces.shape[-1], BLOCK_BYTES // _MOST_TRACES - 256)
    shape = traces.shape[:-1]
    pairs = zip(traces.data.chunksize, trace_tile(shape, trace_bytes), strict=False)
    sides = [min(max(own, _NARROWEST), most) for own, most in pairs]
    return Halos.around(da.core.normalize_chunks(tuple(sides), shape) if shape else (), halo_depth)
