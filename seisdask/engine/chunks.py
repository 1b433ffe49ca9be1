"""Rechunks, slices and broadcasts Dask arrays that may have millions of blocks.

Dask lists every task of such a step at once, which for 10 TB takes minutes and gigabytes. Here
the tasks are made when a batch asks for them. Arrays with few blocks are left to Dask.
"""

import itertools
import math
import uuid
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.task_spec import DataNode, Task, TaskRef
from dask.tokenize import tokenize

from seisdask.core.arrays import Array
from seisdask.engine.dask_internals import (
    Chunks,
    Index,
    Tasks,
    annotation_of,
    array_from_tasks,
    block_edges,
)

MANY_BLOCKS = 4096


def block_region(chunks: Chunks, index: Index) -> tuple[slice, ...]:
    edges = map(block_edges, chunks)
    return tuple(slice(edge[i], edge[i + 1]) for edge, i in zip(edges, index, strict=True))


def has_many_blocks(array: Any) -> bool:
    return isinstance(array, da.Array) and array.npartitions > MANY_BLOCKS


def rechunk(data: Any, chunks: Any, *, hashed: bool = True) -> Any:
    """Return a Dask or NumPy array as a Dask array in these chunks.

    A NumPy array is copied and hashed, so that the graph has the same name in every run. A graph
    that is computed at once can save that with ``hashed=False``.
    """
    if not isinstance(data, da.Array) and (hashed or not data.size):
        return da.from_array(data, chunks)
    if not data.size:
        return data
    chunks = da.core.normalize_chunks(chunks, data.shape)
    if not isinstance(data, da.Array):
        name = f"view-{uuid.uuid4().hex}"
        views = {
            (name, *at): DataNode((name, *at), data[(*block_region(chunks, at), ...)])
            for at in np.ndindex(*map(len, chunks))
        }
        return array_from_tasks(name, views, chunks, data.dtype)
    if chunks == data.chunks:
        return data
    if max(data.npartitions, math.prod(map(len, chunks))) <= MANY_BLOCKS:
        return data.rechunk(chunks)
    return cut(data, [_bounds(block_edges(lengths)) for lengths in chunks])


def chunked(variable: xr.Variable, chunks: Any, *, hashed: bool = True) -> xr.Variable:
    data = rechunk(variable.data, chunks, hashed=hashed)
    return xr.Variable(variable.dims, data, variable.attrs)


def sliced(array: Any, key: Sequence[int | slice]) -> Any:
    """Return ``array[key]``, for a number or a slice of step 1 along each of the leading axes."""
    # An array that is read from a file has an annotation, and slices itself without any tasks.
    if not has_many_blocks(array) or (annotation_of(array) and type(array) is not da.Array):
        return array[(*key, ...)]
    key = (*key, *[slice(None)] * (array.ndim - len(key)))
    bounds = []
    for at, size, lengths in zip(key, array.shape, array.chunks, strict=True):
        span = range(size)[at if isinstance(at, slice) else slice(at, at + 1 or None)]
        bounds.append(_bounds(np.unique(np.clip(block_edges(lengths), span.start, span.stop))))
    numbers = tuple(axis for axis, at in enumerate(key) if not isinstance(at, slice))
    return drop_axes(cut(array, bounds), numbers, np.squeeze, array.dtype)


def drop_axes(array: da.Array, axes: Index, reduce: Callable[..., Any], dtype: Any) -> da.Array:
    """Apply ``reduce(block, axis=axes)``. The array must have one block along those axes."""
    if not axes:
        return array
    every = tuple(range(array.ndim))
    kept = tuple(axis for axis in every if axis not in axes)
    meta = np.empty((0,) * len(kept), dtype)
    call = partial(reduce, axis=axes)
    return da.blockwise(call, kept, array, every, concatenate=True, meta=meta, align_arrays=False)


def call_once(function: Callable[..., Array], *arrays: da.Array, shape: Index) -> da.Array:
    """Call a function on whole small arrays, lazily. It returns float64 values of that shape."""
    name = f"{getattr(function, 'func', function).__name__.strip('_')}-{tokenize(function, arrays)}"
    inputs = [array.rechunk(-1) for array in arrays]
    key = (name, *[0] * len(shape))
    task = Task(key, function, *(TaskRef((a.name, *[0] * a.ndim)) for a in inputs))
    return array_from_tasks(name, {key: task}, tuple((n,) for n in shape), float, inputs)


def cut(array: da.Array, bounds: Sequence[Array]) -> da.Array:
    """Cut new blocks from an array. They may overlap.

    ``bounds`` has an array for each axis, whose rows are the start and the stop of each new block.
    """
    name = f"cut-{tokenize(array.name, bounds)}"
    chunks = tuple(tuple(np.diff(axis).ravel().tolist()) for axis in bounds)
    edges = [np.array(block_edges(lengths)) for lengths in array.chunks]
    make = partial(_for_each, partial(_cutting_tasks, array.name, name, edges, bounds))
    return array_from_tasks(name, make, chunks, array.dtype, [array])


def _bounds(edges: Any) -> Array:
    return np.column_stack([edges[:-1], edges[1:]])


def _for_each(make: Callable[[Index], Tasks], indices: list[Index]) -> Tasks:
    return {key: task for index in indices for key, task in make(index).items()}


def _cutting_tasks(
    source: str, name: str, edges: Sequence[Array], bounds: Sequence[Array], index: Index
) -> Tasks:
    """Each part is cut by a task of its own, so that the block it comes from can be let go."""
    axes = [_parts(old, *new[i].tolist()) for old, new, i in zip(edges, bounds, index, strict=True)]
    key, tasks = (name, *index), dict[Any, Any]()
    for number, part in enumerate(itertools.product(*axes)):
        block = TaskRef((source, *(block for block, _ in part)))
        own = key if math.prod(map(len, axes)) == 1 else (f"part-{name}", *index, number)
        tasks[own] = Task(own, partial(_part_of, tuple(within for _, within in part)), block)
    if key not in tasks:
        tasks[key] = Task(key, partial(_join, tuple(map(len, axes))), *map(TaskRef, tasks))
    return tasks


def _parts(edges: Array, start: int, stop: int) -> list[tuple[int, slice]]:
    """List the blocks that hold the positions from start to stop, each with its slice of them."""
    first, last = (np.searchsorted(edges, [start, stop - 1], "right") - 1).tolist()
    return [
        (block, slice(int(max(start - edges[block], 0)), int(stop - edges[block])))
        for block in range(first, last + 1)
    ]


def _part_of(within: tuple[slice, ...], block: Any) -> Any:
    part = block[(*within, ...)]
    # A small view would keep its whole block in memory.
    return part.copy() if 2 * part.size <= block.size else part


def _join(counts: Index, *parts: Any) -> Any:
    nested: list[Any] = list(parts)
    for count in counts[:0:-1]:
        nested = [nested[start : start + count] for start in range(0, len(nested), count)]
    return np.block(nested)


def broadcast(array: Any, dims: Sequence[Hashable], chunks: Mapping[Hashable, Any]) -> Any:
    """Repeat an array over ``dims`` along the other dimensions of ``chunks``, in their order."""
    lengths, own = tuple(chunks.values()), [dim in dims for dim in chunks]
    array = rechunk(array, tuple(itertools.compress(lengths, own)))
    name = f"broadcast-{tokenize(array.name, own, lengths)}"
    make = partial(_for_each, partial(_broadcasting_task, array.name, name, own, lengths))
    return array_from_tasks(name, make, lengths, array.dtype, [array])


def _broadcasting_task(source: str, name: str, own: list[bool], chunks: Any, index: Index) -> Tasks:
    shape = tuple(lengths[i] for lengths, i in zip(chunks, index, strict=True))
    block = TaskRef((source, *itertools.compress(index, own)))
    return {(name, *index): Task((name, *index), partial(_repeat, own, shape), block)}


def _repeat(own: list[bool], shape: Index, block: Any) -> Any:
    return np.broadcast_to(np.asarray(block)[tuple(slice(None) if o else None for o in own)], shape)
