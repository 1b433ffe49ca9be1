"""How arrays lie in a store: their shards, their chunks, and the Zarr metadata that says so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from seisdask.engine.dask_internals import Index

Preset = Literal["balanced", "inline", "crossline", "slice", "trace"]

# These are chunk lengths along inline, crossline and the vertical. None is the whole shard.
_GRID_CHUNKS: dict[Preset, tuple[int | None, ...]] = {
    "balanced": (32, 32, 256),
    "inline": (1, None, None),
    "crossline": (None, 1, None),
    "slice": (None, None, 8),
    "trace": (4, 4, None),
}
_CHUNK_VALUES = 32 * 32 * 256
_VERTICAL = ("time", "depth")
_BYTE_DIM = "header_byte"


@dataclass(frozen=True)
class ArrayLayout:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    shard: tuple[int, ...]
    chunk: tuple[int, ...]
    # Headers compress ten times better when the same byte of all of them lies side by side.
    last_axis_first: bool = False

    @property
    def shard_grid(self) -> tuple[int, ...]:
        return tuple(-(-size // n) for size, n in zip(self.shape, self.shard, strict=True))

    @property
    def chunk_grid(self) -> tuple[int, ...]:
        return tuple(size // n for size, n in zip(self.shard, self.chunk, strict=True))

    def shard_number(self, index: Sequence[int]) -> int:
        """Return a shard's row in the array's record."""
        return int(np.ravel_multi_index(index, self.shard_grid)) if index else 0

    @property
    def is_text(self) -> bool:
        return self.dtype.kind == "O"

    @property
    def axis_order(self) -> tuple[int, ...]:
        axes = tuple(range(len(self.shape)))
        return axes[-1:] + axes[:-1] if self.last_axis_first else axes

    @property
    def blosc(self) -> dict[str, Any]:
        dense = self.last_axis_first or self.is_text
        return {
            "typesize": 1 if self.is_text else self.dtype.itemsize,
            "cname": "zstd" if dense else "lz4",
            "clevel": 1 if dense else 5,
            "shuffle": "noshuffle" if dense else "shuffle",
            "blocksize": 0,
        }

    def metadata(self, attrs: Mapping[str, Any]) -> dict[str, Any]:
        """Make the array's ``zarr.json``."""
        little_endian = _named("bytes", endian="little")
        codecs = [
            *([_named("transpose", order=list(self.axis_order))] if self.last_axis_first else []),
            _named("vlen-utf8") if self.is_text else little_endian,
            _named("blosc", **self.blosc),
            {"name": "crc32c"},
        ]
        if self.shape:
            index = {"index_codecs": [little_endian, {"name": "crc32c"}], "index_location": "end"}
            codecs = [
                _named("sharding_indexed", chunk_shape=list(self.chunk), codecs=codecs, **index)
            ]
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": "string" if self.is_text else self.dtype.name,
            "chunk_grid": _named("regular", chunk_shape=list(self.shard)),
            "chunk_key_encoding": _named("default", separator="/"),
            "fill_value": {"O": "", "b": False, "c": [0.0, 0.0], "f": 0.0}.get(self.dtype.kind, 0),
            "codecs": codecs,
            "dimension_names": list(self.dims),
            "attributes": dict(attrs),
        }

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, Any]) -> "ArrayLayout":
        sharding = metadata["codecs"][0]["configuration"] if metadata["shape"] else {}
        kind = metadata["data_type"]
        return cls(
            dims=tuple(metadata.get("dimension_names") or ()),
            shape=tuple(metadata["shape"]),
            dtype=np.dtype(object if kind == "string" else kind),
            shard=tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            chunk=tuple(sharding.get("chunk_shape", ())),
            last_axis_first=bool(sharding) and sharding["codecs"][0]["name"] == "transpose",
        )


def shard_key(index: Sequence[int]) -> str:
    return "/".join(["c", *map(str, index)])


def choose_layout(
    sizes: Mapping[str, int], dtype: np.dtype[Any], tile: Mapping[str, int], preset: Preset
) -> ArrayLayout:
    """Make a shard of each tile, and cut it into chunks that suit the way it will be read."""
    dims, shape = tuple(sizes), tuple(sizes.values())
    lengths = [max(min(tile[dim], size), 1) for dim, size in sizes.items()]
    wanted = _wanted_chunk(dims, lengths, preset)
    shard, chunk = [], []
    for size, length, most in zip(shape, lengths, wanted, strict=True):
        # A single shard may be longer than the array, so that its chunks are equal.
        if length >= size:
            count = -(-length // most)
            chunk.append(-(-length // count))
            shard.append(chunk[-1] * count)
        else:
            chunk.append(_nearest_divisor(length, most))
            shard.append(length)
    byte_first = len(dims) > 1 and dims[-1] == _BYTE_DIM
    return ArrayLayout(dims, shape, dtype, tuple(shard), tuple(chunk), byte_first)


def _wanted_chunk(dims: Sequence[str], lengths: Sequence[int], preset: Preset) -> list[int]:
    chunk = list(lengths)
    vertical = next((axis for axis, dim in enumerate(dims) if dim in _VERTICAL), None)
    if vertical is not None and "inline" in dims and "crossline" in dims:
        axes = (dims.index("inline"), dims.index("crossline"), vertical)
        for axis, most in zip(axes, _GRID_CHUNKS[preset], strict=True):
            chunk[axis] = min(chunk[axis], most or chunk[axis])
    elif vertical is not None and preset == "slice":
        chunk[vertical] = min(chunk[vertical], 8)
    limit = _CHUNK_VALUES // 16 if preset == "trace" else _CHUNK_VALUES
    across = [axis for axis, dim in enumerate(dims) if axis != vertical and dim != _BYTE_DIM]
    if _BYTE_DIM in dims:
        limit = _CHUNK_VALUES * 8
    while math.prod(chunk) > limit and any(chunk[axis] > 1 for axis in across):
        longest = max(across, key=chunk.__getitem__)
        chunk[longest] = -(-chunk[longest] // 2)
    return chunk


def _nearest_divisor(length: int, wanted: int) -> int:
    small = [n for n in range(1, math.isqrt(length) + 1) if length % n == 0]
    return min([*small, *(length // n for n in small)], key=lambda n: abs(math.log(n / wanted)))


def _named(name: str, **configuration: object) -> dict[str, Any]:
    return {"name": name, "configuration": configuration}


class ShardGroups:
    """Groups the shards that lie at one place, so that one task computes and writes them.

    A place is a shard's index along every dimension, with 0 along those that it lacks.
    """

    def __init__(self, layouts: Mapping[str, ArrayLayout], dims: Sequence[str]) -> None:
        self._dims = {name: a.dims for name, a in layouts.items() if all(a.shard_grid)}
        self._counts = dict.fromkeys(dims, 1)
        for name in self._dims:
            self._counts.update(zip(layouts[name].dims, layouts[name].shard_grid, strict=True))
        self._strides = {
            dim: math.prod(self._counts[later] for later in dims[axis + 1 :])
            for axis, dim in enumerate(dims)
        }
        places = [self._places_along(own) for own in set(self._dims.values())]
        self._places = np.unique(np.concatenate([np.empty(0, np.int64), *places]))

    def __len__(self) -> int:
        return len(self._places)

    def shards(self, number: int) -> dict[str, Index]:
        place = int(self._places[number])
        index = {dim: place // stride % self._counts[dim] for dim, stride in self._strides.items()}
        advanced = {dim for dim, position in index.items() if position}
        return {
            name: tuple(index[dim] for dim in dims)
            for name, dims in self._dims.items()
            if advanced.issubset(dims)
        }

    def _places_along(self, dims: Sequence[str]) -> np.typing.NDArray[np.int64]:
        mesh = np.ix_(*(self._strides[dim] * np.arange(self._counts[dim]) for dim in dims))
        return np.ravel(sum(mesh, np.int64(0)))
