"""Gives the traces of a survey a new order or shape, without holding them in memory.

Each block of the result fetches its own traces. A SEG-Y file serves them directly. Anything else
would decode or compute whole blocks for single traces, so it is first copied to scratch files.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from seisdask.core.arrays import runs
from seisdask.core.history import content_token
from seisdask.core.schema import AS_READ
from seisdask.engine.blocks import aligned, whole_traces
from seisdask.engine.dry_run import stop_if_dry_run
from seisdask.engine.execution import gather, run_jobs
from seisdask.engine.jobs import Job, JobsFor, block_at
from seisdask.engine.reading import Reader, Selection, View, as_array, as_key, narrow, read_of
from seisdask.engine.tiling import trace_tile
from seisdask.io.storage import DiskLocation, Location, in_parallel
from seisdask.io.storage.scratch import Scratch

# A variable up to this size is rearranged in memory.
IN_MEMORY_BYTES = 2**25


def rearrange(
    ds: xr.Dataset, table: NDArray[np.int64], dims: tuple[str, ...], scratch: Scratch
) -> xr.Dataset:
    """Move traces as ``table`` says.

    It has the new shape, and holds old traces' numbers in C order, or -1.
    """
    traces = whole_traces(ds)
    old_dims = traces.dims[:-1]
    moving = {
        str(name): [dim for dim in variable.dims if dim not in old_dims]
        for name, variable in ds.variables.items()
        if not set(variable.dims).isdisjoint(old_dims) and name not in dims
    }
    token = tokenize(content_token(ds), table)
    tile = trace_tile(table.shape, traces.shape[-1] * traces.dtype.itemsize)
    sources = {name: source for name in moving if (source := _direct(ds.variables[name], old_dims))}
    rest = {name: aligned(ds, name, traces, moving[name]) for name in moving if name not in sources}
    sources |= _copied(rest, len(old_dims), token, scratch)

    readers: dict[str, _Rearranged] = {}
    result = ds.drop_dims(old_dims)
    for name, inner_dims in moving.items():
        view, selection = sources[name]
        key = tokenize(token, view.reader.token, as_array(selection[0]))
        reader = readers.setdefault(key, _Rearranged(view.reader, selection[0], table, tile, key))
        old = ds.variables[name]
        empty = -1 if name == "trace_index" else np.nan if _is_label(name, old) else 0
        decode = partial(_decode, view.decode, selection[1:], empty)
        inner = tuple(map(len, selection[1:]))
        array = View(name, reader, old.dtype, decode, inner, view.is_original).array()
        result[name] = xr.Variable((*dims, *inner_dims), array, old.attrs)
        result[name].encoding[AS_READ] = old.encoding.get(AS_READ, False)
    return result


def _is_label(name: str, variable: xr.Variable) -> bool:
    return variable.dtype.kind == "f" and name not in ("amplitude", "delay_ms")


def _direct(variable: xr.Variable, dims: tuple[Any, ...]) -> tuple[View, Selection] | None:
    read = read_of(variable.data) if variable.chunks and variable.dims[:1] == dims else None
    if read and getattr(read.view.reader, "random_access", False):
        return (read.view, read.selection) if len(read.view.reader.shape) == 1 else None
    return None


def _copied(
    arrays: Mapping[str, Any], ndim: int, token: str, scratch: Scratch
) -> dict[str, tuple[View, Selection]]:
    """Copy all the arrays in one pass, each as rows in memory or in files."""
    if not arrays:
        return {}
    first = next(iter(arrays.values()))
    shape = first.shape[:ndim]
    count = math.prod(shape)
    rows: dict[str, Any]
    if max(array.nbytes for array in arrays.values()) <= IN_MEMORY_BYTES:
        loaded = gather(list(arrays.values()), "Reading traces")
        rows = {
            name: values.reshape(count, *values.shape[ndim:])
            for name, values in zip(arrays, loaded, strict=True)
        }
    else:

        def job(folder: Location | None, number: int) -> Job:
            at = block_at(first, number)[:ndim]
            blocks = [(a, at + (0,) * (a.ndim - ndim)) for a in arrays.values()]
            return Job(partial(_write_rows, folder, number), blocks)

        numbers, label = range(first.npartitions), "Copying to scratch"
        stop_if_dry_run(JobsFor(numbers, partial(job, None)), label, writes=True)
        folder = scratch.folder
        written = np.array(list(run_jobs(JobsFor(numbers, partial(job, folder)), label)))
        rows = {
            name: _RowFiles(
                folder, i, written[:, i], a.chunks[:ndim], a.shape[ndim:], a.dtype, scratch
            )
            for i, (name, a) in enumerate(arrays.items())
        }
    readers = {name: _Rows(rows[name], count, f"{token}-{name}") for name in arrays}
    views = {n: View(n, readers[n], a.dtype, _within, a.shape[ndim:]) for n, a in arrays.items()}
    return {name: (v, tuple(map(range, (count, *v.inner_shape)))) for name, v in views.items()}


@dataclass(frozen=True, eq=False)
class _RowFiles:
    """An array as a plain file per block, with a row per trace. A block of zeros has no file."""

    folder: Location
    number: int
    written: NDArray[np.bool_]
    chunks: tuple[tuple[int, ...], ...]
    inner_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    scratch: Scratch = field(repr=False)  # The files last as long as this is held.

    def __getitem__(self, traces: NDArray[np.intp]) -> NDArray[Any]:
        length = math.prod(self.inner_shape) * self.dtype.itemsize
        wanted, back = np.unique(np.stack(self._find(traces), 1), axis=0, return_inverse=True)
        rows = np.zeros((len(wanted), length), np.uint8)

        def fetch(span: slice) -> None:
            if self.written[block := wanted[span.start, 0]]:
                places, own = wanted[span, 1], rows[span]
                found = _runs(np.diff(places) == 1)
                starts = [int(places[run.start]) * length for run in found]
                buffers = [own[run].reshape(-1).data for run in found]
                (self.folder / f"{self.number}-{block}").read_into(starts, buffers)

        spans = _runs(np.diff(wanted[:, 0]) == 0)
        list((map if isinstance(self.folder, DiskLocation) else in_parallel)(fetch, spans))
        return rows.view(self.dtype).reshape(len(wanted), *self.inner_shape)[back.ravel()]

    def _find(self, traces: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return each trace's block, and its row there."""
        block = row = np.zeros_like(traces)
        cells = np.unravel_index(traces, [sum(lengths) for lengths in self.chunks])
        for lengths, positions in zip(map(np.array, self.chunks), cells, strict=True):
            ends = np.cumsum(lengths)
            index = np.searchsorted(ends, positions, "right")
            block = block * len(lengths) + index
            row = row * lengths[index] + positions - (ends - lengths)[index]
        return block, row


def _runs(joined: NDArray[np.bool_]) -> list[slice]:
    firsts, lasts = runs(joined)
    return list(map(slice, firsts.tolist(), (lasts + 1).tolist()))


def _write_rows(folder: Any, number: int, *blocks: Any) -> list[bool]:
    written = []
    for which, block in enumerate(blocks):
        octets = np.ascontiguousarray(block).reshape(-1).view(np.uint8)
        written.append(bool(octets.any()))
        if written[-1]:
            (folder / f"{which}-{number}").write([octets.data], scratch=folder)
    return written


@dataclass(frozen=True, eq=False)
class _Rows:
    rows: Any
    count: int
    token: str

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count,)

    tile = shape

    def read(self, selection: Selection) -> Any:
        return self.rows[as_array(selection[0])]


def _within(rows: NDArray[Any], *inner: Any) -> NDArray[Any]:
    for axis, positions in enumerate(inner, 1):
        rows = rows[(*[slice(None)] * axis, as_key(positions))]
    return rows


@dataclass(frozen=True, eq=False)
class _Rearranged:
    source: Reader
    positions: Any  # These say where the old traces lie in the source.
    table: NDArray[np.int64]
    tile: tuple[int, ...]
    token: str

    random_access = True

    @property
    def shape(self) -> tuple[int, ...]:
        return self.table.shape

    def read(self, selection: Selection) -> tuple[Any, NDArray[np.bool_]]:
        numbers = self.table[np.ix_(*map(as_array, selection))]
        present = numbers >= 0
        wanted = numbers[present] if present.any() else np.zeros(1, np.int64)
        return self.source.read((narrow(self.positions, wanted),)), present


def _decode(
    decode: Callable[..., NDArray[Any]],
    old_inner: Selection,
    empty: float,
    read: tuple[Any, NDArray[np.bool_]],
    *inner: Any,
) -> NDArray[Any]:
    block, present = read
    rows = decode(block, *map(narrow, old_inner, map(as_key, inner)))
    if present.all():
        return rows.reshape(*present.shape, *rows.shape[1:])
    values = np.full((*present.shape, *rows.shape[1:]), empty, rows.dtype)
    values[present] = rows[: np.count_nonzero(present)]
    return values
