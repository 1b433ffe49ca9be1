"""Groups the shards that lie at one place, so that one task computes and writes them together."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from seisdask.engine.dask_internals import Index
from seisdask.io.store.layout import ArrayLayout


class ShardGroups:
    """A place is a shard's index along every dimension, with 0 along those that it lacks."""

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
