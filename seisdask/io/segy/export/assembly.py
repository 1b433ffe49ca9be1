"""Joins staged blocks into one stream for a bucket, where a file cannot be written in parts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import runs
from seisdask.io.segy.export.order import Spans
from seisdask.io.segy.structure import Indices
from seisdask.io.storage import Location, in_parallel

WINDOW_BYTES = 2**26


class _Block(NamedTuple):
    """A staged block. Its runs lie end to end in ``file``, so any window of them is one range."""

    file: Location
    starts: Indices
    ends: Indices
    offsets: Indices

    @classmethod
    def of(cls, file: Location, spans: Spans) -> "_Block":
        _, _, starts, ends = spans.resolve()
        firsts, lasts = runs(starts[1:] == ends[:-1])
        starts, ends = starts[firsts], ends[lasts]
        return cls(file, starts, ends, np.cumsum(ends - starts) - (ends - starts))

    def fill(self, window: memoryview, low: int) -> None:
        high = low + len(window)
        inside = slice(np.searchsorted(self.ends, low, "right"), np.searchsorted(self.starts, high))
        starts, ends = self.starts[inside].clip(low), self.ends[inside].clip(None, high)
        offsets = self.offsets[inside] + starts - self.starts[inside]
        parts = [window[a - low : b - low] for a, b in zip(starts, ends, strict=True)]
        self.file.read_into(offsets.tolist(), parts)


def in_file_order(
    firsts: Sequence[int], block: Callable[[int], tuple[Location, Spans]], stop: int
) -> Iterator[memoryview]:
    """Yield the file's bytes up to ``stop``. ``firsts`` says where each block begins."""
    waiting = np.argsort(firsts)[::-1].tolist()
    active: list[_Block] = []
    for low in range(min(firsts), stop, WINDOW_BYTES):
        window = np.empty(min(WINDOW_BYTES, stop - low), np.uint8).data
        active = [each for each in active if each.ends[-1] > low]
        while waiting and firsts[waiting[-1]] < low + len(window):
            active.append(_Block.of(*block(waiting.pop())))
        list(in_parallel(lambda each, w=window, at=low: each.fill(w, at), active))  # type: ignore[misc]
        yield window
