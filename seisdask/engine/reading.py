"""Dask arrays that pass a selection down to their file, and so read only what is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import DTypeLike, NDArray

from seisdask.engine.chunks import rechunk, sliced
from seisdask.engine.dask_internals import ArraySubclass, Chunks, annotated, annotation_of, as_type

Positions = range | NDArray[np.intp]
Selection = tuple[Positions, ...]


class Reader(Protocol):
    """Reads any selection along the axes that are cut into blocks."""

    @property
    def token(self) -> str:
        """A name that differs whenever the values may."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def tile(self) -> tuple[int, ...]: ...

    def read(self, selection: Selection) -> Any: ...


@dataclass(frozen=True)
class View:
    """One variable of what a reader returns. The views of a reader share each read.

    ``decode(read, *positions)`` gets the positions wanted along the axes in ``inner_shape``,
    which follow the reader's own and are never cut.
    """

    name: str
    reader: Reader
    dtype: DTypeLike
    decode: Callable[..., NDArray[Any]] = np.asarray
    inner_shape: tuple[int, ...] = ()
    # This is True for values that come straight from SEG-Y, where nobody can have edited them.
    is_original: bool = False

    def array(self) -> da.Array:
        return Read(self, tuple(map(range, self.reader.shape + self.inner_shape))).array()


@dataclass(frozen=True, eq=False)
class Read:
    """The part of a view that an array holds. ``read_of`` returns it for any array."""

    view: View
    selection: Selection
    # A slice is cut into the reader's own tiles again, unless someone has chosen the chunks.
    keeps_chunks: bool = False

    def selected(self, keys: Sequence[Any]) -> "Read":
        return replace(self, selection=tuple(map(narrow, self.selection, keys)))

    def array(self, chunks: Any = None) -> da.Array:
        reader, count = self.view.reader, len(self.view.reader.shape)
        outer, inner = self.selection[:count], self.selection[count:]
        blocks = (chunks or reader.tile)[:count]
        token = tokenize(reader.token, blocks, *map(_token_part, outer))
        reads = da.from_array(
            _Selected(reader, outer),
            chunks=blocks,
            name=f"read-{token}",
            asarray=False,
            meta=np.empty((0,) * count),
        )
        array = da.blockwise(
            partial(_decode, self.view.decode, inner),
            tuple(range(len(self.selection))),
            reads,
            tuple(range(count)),
            new_axes={count + axis: len(positions) for axis, positions in enumerate(inner)},
            name=f"{self.view.name}-{tokenize(token, *map(_token_part, inner))}",
            meta=np.empty((0,) * len(self.selection), self.view.dtype),
            align_arrays=False,
        )
        return annotated(array, self, FileArray)


def read_of(array: Any) -> Read | None:
    """Return what an array reads from a file, or None if anything has been computed from that."""
    return annotation_of(array) if isinstance(array, da.Array) else None


def is_original(variable: xr.Variable) -> bool:
    read = read_of(variable.data) if variable.chunks else None
    return read is not None and read.view.is_original


class FileArray(ArraySubclass):
    """A Dask array whose slices are new reads, and not cuts from whole blocks."""

    def __getitem__(self, index: Any) -> Any:
        keys, read = _basic_keys(index, self.shape), read_of(self)
        if keys is None or read is None or not all(map(len, read.selected(keys).selection)):
            return da.Array.__getitem__(self, index)
        chunks = tuple(map(_chunks_after, self.chunks, keys)) if read.keeps_chunks else None
        array = read.selected(keys).array(chunks)
        dropped = tuple(0 if isinstance(key, int) else slice(None) for key in keys)
        return sliced(as_type(array, da.Array), dropped) if 0 in dropped else array

    def rechunk(self, chunks: Any = "auto", *args: Any, **kwargs: Any) -> Any:
        """Traces become slices, or slices traces, by new reads where a store's chunks allow it."""
        if (read := read_of(self)) and isinstance(chunks, dict | tuple) and not args:
            given = chunks if isinstance(chunks, dict) else dict(enumerate(chunks))
            asked = [given.get(axis) or own for axis, own in enumerate(self.chunks)]
            wanted = da.core.normalize_chunks(asked, self.shape, dtype=self.dtype)
            is_valid = set(given) <= set(range(self.ndim))
            if is_valid and wanted == self.chunks:
                return keeping_chunks(self)
            if is_valid and self._turns(read, wanted):
                return replace(read, keeps_chunks=True).array(wanted)
        return da.Array.rechunk(self, chunks, *args, **kwargs)

    def _turns(self, read: Read, wanted: Chunks) -> bool:
        least = getattr(read.view.reader, "least_read", ())
        if len(least) < 2 or wanted[-1] == self.chunks[-1]:
            return False
        return all(max(own) >= min(n, sum(own)) for own, n in zip(wanted, least, strict=True))

    def copy(self) -> Any:
        return as_type(self, FileArray)


def keeping_chunks(array: da.Array) -> da.Array:
    """Make an array that reads from a file slice into the same chunks as any other."""
    read = read_of(array)
    return annotated(array, replace(read, keeps_chunks=True), FileArray) if read else array


def reread(array: Any, chunks: Chunks) -> Any:
    """Rechunk an array. One from a file is read afresh, so that no block waits for another."""
    read = read_of(array)
    if read and array.chunks != chunks:
        array = read.array(chunks)
    return rechunk(array, chunks)


def constant(value: NDArray[Any], chunks: Chunks) -> da.Array:
    """Return one value in these chunks. As with a file, other chunks of it take no more tasks."""
    shape, tile = tuple(map(sum, chunks)), tuple(map(max, chunks))
    view = View("constant", _Constant(value, shape, tile, tokenize(value, shape)), value.dtype)
    return reread(view.array(), chunks)


@dataclass(frozen=True, eq=False)
class _Constant:
    value: NDArray[Any]
    shape: tuple[int, ...]
    tile: tuple[int, ...]
    token: str

    def read(self, selection: Selection) -> NDArray[Any]:
        return np.broadcast_to(self.value, tuple(map(len, selection)))


def _chunks_after(lengths: tuple[int, ...], key: Any) -> tuple[int, ...]:
    """Return the chunks that Dask gives this key, which the Dataset's other variables will have."""
    if isinstance(key, int):
        return (1,)
    if isinstance(key, slice) and key == slice(None):
        return lengths
    return da.empty(sum(lengths), chunks=(lengths,))[key].chunks[0]


def narrow(positions: Positions, key: int | slice | NDArray[np.intp]) -> Positions:
    if isinstance(key, int):
        return range(positions[key], positions[key] + 1)
    if isinstance(key, slice):
        return positions[key]
    if isinstance(positions, range):
        return positions.start + positions.step * (key % len(positions))
    return positions[key]


def as_array(positions: Positions) -> NDArray[np.intp]:
    if isinstance(positions, range):
        return np.arange(positions.start, positions.stop, positions.step)
    return positions


def as_key(positions: Positions) -> slice | NDArray[np.intp]:
    """Return an index for NumPy, which is a slice where that spares a copy."""
    if isinstance(positions, range) and positions.step > 0:
        return slice(positions.start, positions.stop, positions.step)
    return as_array(positions)


def _basic_keys(index: Any, shape: tuple[int, ...]) -> list[Any] | None:
    """Return a key per axis, or None for an index that Dask should handle or refuse itself."""
    keys = list(index) if isinstance(index, tuple) else [index]
    if keys and keys[-1] is Ellipsis:
        keys.pop()
    if len(keys) > len(shape):
        return None
    keys += [slice(None)] * (len(shape) - len(keys))
    for axis, (key, size) in enumerate(zip(keys, shape, strict=True)):
        if isinstance(key, slice):
            continue
        if not isinstance(key, int | np.integer | np.ndarray | list):
            return None
        values = np.asarray(key)
        if values.dtype.kind not in "iu" or values.ndim > 1:
            return None
        if not values.size or values.min() < -size or values.max() >= size:
            return None
        keys[axis] = values.astype(np.intp) if values.ndim else int(values)
    return keys if sum(isinstance(key, np.ndarray) for key in keys) <= 1 else None


def _token_part(positions: Positions) -> object:
    return repr(positions) if isinstance(positions, range) else positions


def _decode(decode: Callable[..., NDArray[Any]], inner: Selection, read: Any) -> NDArray[Any]:
    return decode(read, *inner)


@dataclass(frozen=True, eq=False)
class _Selected:
    """What ``dask.array.from_array`` cuts into blocks. A block is whatever the reader returns."""

    reader: Reader
    selection: Selection
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.selection))

    @property
    def ndim(self) -> int:
        return len(self.selection)

    def __getitem__(self, keys: tuple[slice, ...]) -> Any:
        return self.reader.read(tuple(map(narrow, self.selection, keys)))
