"""Decides what a store will hold, and which blocks make it, before anything is computed."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.history import plain
from seisdask.core.messages import warn
from seisdask.core.schema import AS_READ, VERTICAL_UNITS
from seisdask.engine.chunks import rechunk
from seisdask.engine.dask_internals import upstream_arrays
from seisdask.engine.reading import read_of, reread
from seisdask.engine.resources import tightest_worker
from seisdask.engine.tiling import BLOCK_BYTES, trace_tile
from seisdask.errors import DatasetError
from seisdask.io.commit.fingerprints import fingerprint_of
from seisdask.io.commit.receipts import UNFINISHED
from seisdask.io.store.layout import ArrayLayout, Preset, ShardGroups, choose_layout
from seisdask.io.store.manifest import FORMAT_KEY, MANIFEST_KEY, METADATA, to_json

# Tiny blocks are joined until there are this few, or they are no longer tiny.
_FEW_BLOCKS = 256
_TINY_BYTES = 4 * 2**20
# Few are joined, because a tiny block may be costly, and an interrupted run loses a whole shard.
_MOST_JOINED, _MOST_TINY_BLOCKS = 16, 2**16
# A block of a file is read in at most about this many parts.
_MOST_READ_AGAIN = 16

TIME_UNITS = {"M": "nanoseconds since 1970-01-01", "m": "nanoseconds"}


@dataclass(frozen=True)
class PlannedArray:
    data: da.Array
    layout: ArrayLayout
    attrs: dict[str, Any]
    traits: dict[str, Any]  # This is its entry in the manifest.


@dataclass(frozen=True)
class Plan:
    arrays: dict[str, PlannedArray]
    attrs: dict[str, Any]
    groups: ShardGroups
    fingerprint: str


def plan_store(ds: xr.Dataset, preset: Preset) -> Plan:
    for name, variable in ds.variables.items():
        _check_storable(name, variable)
        _warn_of_shuffle(name, variable)
    tile = _tile(ds)
    # A small result comes back in memory, as it was, so lazy methods can take it as a parameter.
    small = "amplitude" not in ds.variables and ds.nbytes <= BLOCK_BYTES
    arrays = {}
    for name, variable in ds.variables.items():
        traits = {
            "coordinate": name in ds.coords,
            "loaded": variable.chunks is None and (small or name in ds.coords),
            AS_READ: bool(variable.encoding.get(AS_READ)),
        }
        arrays[str(name)] = _plan_array(variable, tile, preset, traits)
    attrs = plain({k: v for k, v in ds.attrs.items() if k not in (FORMAT_KEY, MANIFEST_KEY)})
    described = {name: [a.layout.metadata(a.attrs), a.traits] for name, a in arrays.items()}
    groups = ShardGroups({name: array.layout for name, array in arrays.items()}, list(tile))
    return Plan(arrays, attrs, groups, fingerprint_of(ds, to_json([attrs, described])))


def _check_storable(name: Hashable, variable: xr.Variable) -> None:
    names = [name, *variable.dims]
    reserved = ("", ".", "..", METADATA, UNFINISHED)
    if not all(isinstance(item, str) for item in names) or (
        name in reserved or set(str(name)) & set("/\\")
    ):
        raise DatasetError(f"{name!r} cannot name an array in a store: rename it.")
    if variable.dtype.kind == "O" and variable.chunks is None:
        storable = all(isinstance(item, str) for item in variable.to_numpy().flat)
    else:
        storable = variable.dtype.kind in "biufcMmOUT"
    if not storable:
        raise DatasetError(
            f"{name} is of type {variable.dtype}, which a store cannot hold: convert it to "
            "numbers or text (for a stacked dimension, with reset_index)."
        )


def _warn_of_shuffle(name: Hashable, variable: xr.Variable) -> None:
    if variable.chunks is None or read_of(variable.data):
        return
    counts = dict(zip(variable.dims, variable.data.numblocks, strict=True))
    slabs = max(counts.get(dim, 1) for dim in VERTICAL_UNITS)
    if slabs**2 <= variable.data.npartitions or variable.nbytes <= tightest_worker().memory / 4:
        return
    vertical = [axis for axis, dim in enumerate(variable.dims) if dim in VERTICAL_UNITS]
    if any(
        shape == variable.shape and all(block[axis] == shape[axis] for axis in vertical)
        for shape, block, _ in upstream_arrays([variable.data])
    ):
        warn(
            f"{name} was cut into slices by Dask, which may hold all of it in memory: leave its "
            "blocks as they were, and pass `chunks='slice'`."
        )


def _tile(ds: xr.Dataset) -> dict[str, int]:
    """Choose shard lengths by dimension.

    They follow the largest variable, so that it needs no rechunking.
    """
    tile: dict[str, int] = {}
    for variable in sorted(ds.variables.values(), key=_rank):
        lengths = dict(zip(map(str, variable.dims), _block_shape(variable), strict=True))
        tile |= {dim: max(length, 1) for dim, length in lengths.items() if dim not in tile}
    return tile


def _rank(variable: xr.Variable) -> tuple[bool, bool, int]:
    vertical = variable.ndim > 1 and not VERTICAL_UNITS.keys().isdisjoint(variable.dims)
    return variable.chunks is None, not vertical, -variable.nbytes


def _block_shape(variable: xr.Variable) -> list[int]:
    shape, itemsize = variable.shape, variable.dtype.itemsize
    if variable.chunks is None:
        if variable.nbytes <= BLOCK_BYTES:
            return list(shape)
        if variable.ndim == 1:
            return [BLOCK_BYTES // itemsize]
        return [*trace_tile(shape[:-1], shape[-1] * itemsize), shape[-1]]
    block = [max(*lengths, 1) for lengths in variable.chunks]
    few = min(max(variable.data.npartitions // _MOST_JOINED, _FEW_BLOCKS), _MOST_TINY_BLOCKS)
    while math.prod(block) * itemsize < _TINY_BYTES:
        counts = [-(-size // length) for size, length in zip(shape, block, strict=True)]
        if math.prod(counts) <= few:
            break
        block[counts.index(max(counts))] *= 2
    return block


def _plan_array(
    variable: xr.Variable, tile: Mapping[str, int], preset: Preset, traits: dict[str, Any]
) -> PlannedArray:
    attrs, dtype = plain(variable.attrs), variable.dtype
    data = variable.data if variable.chunks is not None else variable.to_numpy()
    if "_FillValue" in attrs:  # xarray gives that name a meaning and an encoding of its own.
        traits = {**traits, "attrs": {"_FillValue": attrs.pop("_FillValue")}}
    if dtype.kind in "Mm":
        attrs["units"] = TIME_UNITS[dtype.kind]
        attrs |= {"dtype": "timedelta64[ns]"} if dtype.kind == "m" else {}
        data = data.astype(f"{dtype.kind}8[ns]").astype(np.int64)
    elif dtype.kind in "UT":
        data = data.astype(object)
    if dtype.kind in "MmU":
        traits = {**traits, "dtype": dtype.str}
    sizes = {str(dim): size for dim, size in variable.sizes.items()}
    layout = choose_layout(sizes, data.dtype.newbyteorder("="), tile, preset)
    # Each block is one shard, because two tasks that wrote into one would lose each other's data.
    return PlannedArray(_in_shards(data, layout.shard), layout, attrs, traits)


def _in_shards(data: Any, shard: tuple[int, ...]) -> da.Array:
    """Rechunk to shards.

    A file's headers are read again in those, or their pieces would pile up in memory.
    """
    is_file = read_of(data) and data.size
    if is_file and 1 <= math.prod(data.chunksize) / math.prod(shard) <= _MOST_READ_AGAIN:
        return reread(data, da.core.normalize_chunks(shard, data.shape))
    return rechunk(data, shard, hashed=False)
