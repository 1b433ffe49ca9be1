"""Maps and reduces functions of NumPy arrays over the blocks of a survey.

A block function takes ``(samples, fields, **parameters)``. ``samples`` is a floating-point array
with a row for each trace. ``fields`` holds the other arrays that were asked for, also with a row
for each trace. Other tasks may share both, so the function must not write to them.

In ``map_blocks``, ``fields["block_shape"]`` is the shape in which the traces lie, and
``fields["own"]`` has a start and a stop for each of those dimensions, outside which is the halo.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import DTypeLike

from seisdask.core.arrays import Array, Fields, float_type
from seisdask.core.schema import origin, trace_dims, vertical_dim
from seisdask.engine.chunks import broadcast, chunked
from seisdask.engine.dask_internals import Index, PerBlock
from seisdask.engine.execution import run_jobs
from seisdask.engine.halos import Halos
from seisdask.engine.jobs import Job, JobsFor, block_at
from seisdask.engine.reading import constant
from seisdask.engine.tiling import trace_tile
from seisdask.errors import DatasetError

T = TypeVar("T")

# The value of a field in a Dataset that lacks it.
_DEFAULTS = {"live": True, "delay_ms": 0.0}


@dataclass(frozen=True)
class Output:
    """One result of a block function: its sizes within a trace, its type and its attributes.

    Without a ``dtype`` it has the floating-point type of the samples.
    """

    sizes: Mapping[str, int] = field(default_factory=dict)
    dtype: DTypeLike | None = None
    attrs: Mapping[str, object] = field(default_factory=dict)


def whole_traces(ds: xr.Dataset) -> xr.Variable:
    """Return ``amplitude`` as Dask blocks of whole traces, with the vertical dimension last."""
    vertical, dims = vertical_dim(ds), trace_dims(ds)
    amplitude = ds["amplitude"].variable.transpose(*dims, vertical)
    if amplitude.chunks is not None and len(amplitude.chunks[-1]) == 1:
        return amplitude
    tile = trace_tile(amplitude.shape[:-1], amplitude.shape[-1] * amplitude.dtype.itemsize)
    if amplitude.chunks is not None:
        tile = tuple(map(min, tile, amplitude.data.chunksize))
    return chunked(amplitude, (*tile, -1))


def aligned(
    ds: xr.Dataset,
    name: str,
    traces: xr.Variable,
    core_dims: Sequence[Hashable] = (),
    *,
    hashed: bool = True,
) -> Any:
    """Return a variable of ``ds`` in the blocks of ``traces``, and whole along ``core_dims``."""
    variable = ds.variables[name] if name in ds.variables else xr.Variable((), _DEFAULTS[name])
    dims = [dim for dim in traces.dims[:-1] if dim not in core_dims]
    if extra := set(variable.dims) - {*dims, *core_dims}:
        raise DatasetError(
            f"{name} in {origin(ds)} varies along {', '.join(map(str, extra))}: "
            "give it one value per trace."
        )
    chunks = {dim: traces.chunksizes[dim] for dim in dims}
    chunks |= {dim: (ds.sizes[dim],) for dim in core_dims}
    variable = variable.to_base_variable().transpose(*chunks, missing_dims="ignore")
    if not variable.ndim and not variable.chunks and dims:
        return constant(variable.to_numpy(), tuple(chunks.values()))
    array = chunked(variable, tuple(chunks[dim] for dim in variable.dims), hashed=hashed).data
    return array if variable.ndim == len(chunks) else broadcast(array, variable.dims, chunks)


def map_blocks(
    function: Callable[..., Fields],
    source: xr.Dataset | xr.Variable,
    /,
    *,
    outputs: Mapping[str, Output],
    status: Mapping[str, object] | None = None,
    fields: Sequence[str] = (),
    arrays: Mapping[str, Any] | None = None,
    shared: Mapping[str, da.Array] | None = None,
    core_ndim: int = 1,
    halos: Halos | None = None,
    per_block: Callable[[Index], Mapping[str, object]] | None = None,
    **parameters: object,
) -> dict[str, xr.Variable]:
    """Apply a block function lazily. It runs once for each block, and returns every output.

    Parameters
    ----------
    source
        A survey, or a chunked variable that takes the place of its amplitude.
    outputs
        What the function returns, by name.
    status
        The attributes of one more output, ``status``, which is a code for each trace.
    fields
        The variables of the survey that the function needs.
    arrays
        More fields, in the blocks of the traces. Any further axes must be in one block.
    shared
        Small arrays of one block, which every call gets whole among its fields.
    core_ndim
        How many of the last dimensions lie within a trace. With 2, a row is a whole gather.
    halos
        The function also gets the traces around each block. It may return results for all the
        traces that it gets, or for the block's own alone.
    per_block
        Takes the index of a block, and returns more parameters for that block.
    """
    traces = whole_traces(source) if isinstance(source, xr.Dataset) else source
    count = traces.ndim - core_ndim
    given = {**_fields_of(source, fields, traces, hashed=True), **(arrays or {})}
    inputs = [halos.overlapped(a) if halos else a for a in (traces.data, *given.values())]
    axes, others = tuple(range(count)), itertools.count(-1, -1)
    indexed = [(a, (*axes, *itertools.islice(others, a.ndim - count))) for a in inputs]
    indexed += [(a, tuple(itertools.islice(others, a.ndim))) for a in (shared or {}).values()]
    call = _BlockCall(function, count, tuple(given), tuple(shared or ()), parameters)
    chunks = halos.chunks if halos else traces.data.chunks[:count]
    place = PerBlock(chunks, partial(_place, halos, per_block))
    token = tokenize(call, [array.name for array, _ in indexed], halos, per_block)
    # Each block of this array is the mapping that the function returns.
    results = da.blockwise(
        call,
        axes,
        *(place, axes, *itertools.chain(*indexed)),
        meta=np.empty((0,) * count),
        align_arrays=False,
        name=f"{function.__name__.strip('_')}-{token}",
    )
    if status is not None:
        outputs = {**outputs, "status": Output({}, np.uint8, status)}
    return {name: _output(results, name, output, traces) for name, output in outputs.items()}


def reduce_blocks(
    function: Callable[..., T],
    ds: xr.Dataset,
    *,
    label: str,
    fields: Sequence[str] = (),
    traces: xr.Variable | None = None,
    **parameters: object,
) -> Iterator[T]:
    """Compute a small result for each block now, and yield them for the caller to merge.

    They come in block order, so every scheduler gives the same sum to the last bit. ``traces``
    takes the place of the amplitude.
    """
    traces = whole_traces(ds) if traces is None else traces
    given = _fields_of(ds, fields, traces, hashed=False)
    call = _BlockCall(function, traces.ndim - 1, tuple(given), (), parameters)

    def job(number: int) -> Job:
        index = block_at(traces.data, number)
        return Job(call.on_rows, [(traces.data, index), *((a, index[:-1]) for a in given.values())])

    return run_jobs(JobsFor(range(traces.data.npartitions), job), label, bulky=True)


def _fields_of(ds: Any, names: Sequence[str], traces: xr.Variable, hashed: bool) -> dict[str, Any]:
    return {name: aligned(ds, name, traces, hashed=hashed) for name in names}


@dataclass(frozen=True)
class _Place:
    own: tuple[slice, ...] | None
    parameters: Mapping[str, object]


def _place(halos: Halos | None, per_block: Any, index: Index) -> _Place:
    return _Place(halos.own(index) if halos else None, per_block(index) if per_block else {})


@dataclass(frozen=True)
class _Results:
    values: Fields
    shape: Index  # This is the shape of the traces with their halo.
    own: tuple[slice, ...]


@dataclass(frozen=True)
class _BlockCall:
    function: Callable[..., Any]
    trace_ndim: int
    fields: tuple[str, ...]
    shared: tuple[str, ...]
    parameters: Mapping[str, object]

    def __call__(self, place: _Place, *nested: Any) -> _Results:
        block, *values = map(_only_block, nested)
        shape = block.shape[: self.trace_ndim]
        own = place.own or tuple(slice(0, size) for size in shape)
        whole = dict(zip(self.shared, values[len(self.fields) :], strict=True))
        whole["block_shape"] = np.array(shape, int)
        whole["own"] = np.array([(part.start, part.stop) for part in own], int).reshape(-1, 2)
        samples, fields = self._rows(block, values)
        found = self.function(samples, fields | whole, **self.parameters, **place.parameters)
        return _Results(found, shape, own)

    def on_rows(self, block: Array, *values: Array) -> Any:
        return self.function(*self._rows(block, values), **self.parameters)

    def _rows(self, block: Array, values: Sequence[Array]) -> tuple[Array, dict[str, Array]]:
        count = math.prod(block.shape[: self.trace_ndim])
        samples, *rest = (
            np.reshape(each, (count, *np.shape(each)[self.trace_ndim :]))
            for each in (block, *values[: len(self.fields)])
        )
        fields = dict(zip(self.fields, rest, strict=True))
        return samples.astype(float_type(block.dtype), copy=False), fields


def _only_block(nested: Any) -> Any:
    """Dask wraps a block in a list for each axis that the result lacks."""
    while isinstance(nested, list):
        [nested] = nested
    return nested


def _output(results: da.Array, name: str, output: Output, traces: xr.Variable) -> xr.Variable:
    axes = tuple(range(results.ndim))
    inner = dict(enumerate(output.sizes.values(), len(axes)))
    dtype = np.dtype(output.dtype or float_type(traces.dtype))
    array = da.blockwise(
        partial(_pick, name, dtype, tuple(inner.values())),
        (*axes, *inner),
        *(results, axes),
        new_axes=inner,
        meta=np.empty((0,) * (len(axes) + len(inner)), dtype),
        align_arrays=False,
        token=name,
    )
    return xr.Variable((*traces.dims[: len(axes)], *output.sizes), array, dict(output.attrs))


def _pick(name: str, dtype: np.dtype[Any], inner: Index, results: _Results) -> Array:
    values = results.values[name]
    shape = (*(part.stop - part.start for part in results.own), *inner)
    if values.size == math.prod(shape):
        return values.astype(dtype, copy=False).reshape(shape)
    # The copy lets the halo go.
    return values.reshape((*results.shape, *inner))[results.own].astype(dtype)
