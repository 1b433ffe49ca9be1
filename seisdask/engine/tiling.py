"""How a survey is cut into blocks of whole traces."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from seisdask.engine.resources import tightest_worker

BLOCK_BYTES = 40 * 2**20
_LEAST_BYTES = BLOCK_BYTES // 16
# A thread holds up to this many blocks when it reads a stack, inverts it and writes three volumes.
_BLOCKS_PER_THREAD = 12
_MOST_TRACES = 2**16
_HEADER_BYTES = 240


_KEPT: ContextVar[int | None] = ContextVar("kept_block_bytes", default=None)


@contextmanager
def blocks_of(size: int | None) -> Iterator[None]:
    """Fix the block size, since a run that resumes needs the blocks that it began with."""
    token = _KEPT.set(size)
    try:
        yield
    finally:
        _KEPT.reset(token)


def block_bytes() -> int:
    """Return ``BLOCK_BYTES``, halved until the worker with the least memory has room."""
    if kept := _KEPT.get():
        return kept
    size, room = BLOCK_BYTES, tightest_worker().thread_memory
    while size > _LEAST_BYTES and size * _BLOCKS_PER_THREAD > room:
        size //= 2
    return size


def trace_tile(shape: Sequence[int], trace_bytes: int) -> tuple[int, ...]:
    """Choose the traces per block along each trace dimension, to fit in ``block_bytes``.

    A grid's tile is twice as wide as it is long, which makes the reads from an inline-sorted file
    longer. Gathers stay whole as long as one fits.
    """
    most = min(max(block_bytes() // (trace_bytes + _HEADER_BYTES), 1), _MOST_TRACES)
    tile = [2 ** math.ceil(math.log2(max(size, 1))) for size in shape]

    def clipped() -> tuple[int, ...]:
        return tuple(min(length, size) for length, size in zip(tile, shape, strict=True))

    while math.prod(clipped()) > most:
        if math.prod(tile[:2]) == 1:
            axis = tile.index(max(tile))
        else:
            axis = 1 if len(tile) > 1 and (tile[1] > 2 * tile[0] or tile[0] == 1) else 0
        tile[axis] //= 2
    return clipped()
