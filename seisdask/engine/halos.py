"""Halos: the neighbouring traces that a block needs beside its own."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import dask.array as da
import numpy as np

from seisdask.engine.chunks import cut
from seisdask.engine.dask_internals import Chunks, Index, block_edges
from seisdask.engine.reading import read_of

_BLOCK_BYTES = 24 * 2**20
_SHORTEST_SIDE = 24


class Span(NamedTuple):
    """Along one dimension, a block owns ``start:stop``, and with its halo holds ``low:high``."""

    start: int
    stop: int
    low: int
    high: int


class Halos(NamedTuple):
    """The span of every block along each trace dimension. Halos end at the survey's edges."""

    spans: tuple[tuple[Span, ...], ...]

    @classmethod
    def around(cls, chunks: Chunks, depth: int | Sequence[int]) -> "Halos":
        """Put ``depth`` traces on each side of these chunks, or a depth for each dimension."""
        spans = []
        for lengths, wide in zip(chunks, np.broadcast_to(depth, len(chunks)).tolist(), strict=True):
            edges = block_edges(lengths)
            pairs = itertools.pairwise(edges)
            spans.append(
                tuple(Span(a, b, max(a - wide, 0), min(b + wide, edges[-1])) for a, b in pairs)
            )
        return cls(tuple(spans))

    @classmethod
    def for_shape(cls, shape: Sequence[int], trace_bytes: int, depth: int) -> "Halos":
        """Choose blocks from the survey's shape alone, so that its chunks cannot change a result.

        This is for a method whose halo is only nearly deep enough.
        """
        traces, chunks = _BLOCK_BYTES // trace_bytes, {}
        for done, axis in enumerate(np.argsort(shape, kind="stable")):
            size, side = shape[axis], int(traces ** (1 / (len(shape) - done)))
            longest = max(side - 2 * depth, _SHORTEST_SIDE, depth)
            count = 1 if size <= side else math.ceil(size / longest)
            # Blocks of one length can be a store's shards as they are.
            chunks[axis] = da.core.normalize_chunks(math.ceil(size / count), (size,))[0]
            traces = max(traces // min(size, side or 1), 1)
        return cls.around(tuple(chunks[axis] for axis in sorted(chunks)), depth)

    @property
    def chunks(self) -> Chunks:
        """The lengths of the blocks without their halos."""
        return tuple(tuple(span.stop - span.start for span in axis) for axis in self.spans)

    def own(self, index: Index) -> tuple[slice, ...]:
        """Say where a block's own traces lie among those that it is given."""
        spans = (axis[i] for axis, i in zip(self.spans, index, strict=True))
        return tuple(slice(span.start - span.low, span.stop - span.low) for span in spans)

    def overlapped(self, array: da.Array) -> da.Array:
        """Return an array whose blocks include their halos. A file's halos are read again."""
        whole = [[(0, size)] for size in array.shape[len(self.spans) :]]
        bounds = [*([span[2:] for span in axis] for axis in self.spans), *whole]
        if not (read := read_of(array)):
            return cut(array, list(map(np.array, bounds)))
        keys = [tuple(itertools.starmap(slice, axis)) for axis in bounds]
        places = [np.r_[key] if len(key) > 1 else slice(None) for key in keys]
        chunks = tuple(tuple(high - low for low, high in axis) for axis in bounds)
        return read.selected(places).array(chunks)
