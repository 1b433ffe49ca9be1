"""Guesses the grid of a file that is too large to scan."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.core.subsampling import spread
from seisdask.io.segy.fields import Field
from seisdask.io.segy.grid import Arrangement
from seisdask.io.segy.scan import HeaderScan
from seisdask.io.segy.structure import TraceFile

_SAMPLED_LINES = 64
_MOST_READ_LINES = 1024


def guess_grid(scan: HeaderScan, keys: Mapping[str, Field]) -> Arrangement | None:
    """Guess a full, sorted grid from the headers along its edges."""
    file = scan.file
    count, order = file.structure.traces, file.structure.endianness
    used = dict(keys)
    if "offset" in used and len(np.unique(scan.sampled(used["offset"]))) == 1:
        del used["offset"]

    def run_length(key: Field) -> int:
        """Count the traces until the key first changes, in doubling steps that cannot miss a
        change.
        """

        def differs(index: int) -> bool:
            return bool(key.read(file.headers(np.array([index])), order) != scan.sampled(key)[0])

        reach = next((2**n for n in range(count.bit_length()) if differs(min(2**n, count - 1))), 0)
        stop = min(reach, count - 1)
        return bisect.bisect_left(range(stop), True, reach // 2, key=differs) if reach else count

    strides = {dim: run_length(key) for dim, key in used.items()}
    nested = sorted(strides, key=strides.__getitem__)
    spans = dict(zip(nested, [*(strides[dim] for dim in nested[1:]), count], strict=True))
    sizes = {dim: spans[dim] // strides[dim] for dim in used}
    if math.prod(sizes.values()) != count or max(sizes.values()) > 2**17:
        return None
    labels, signed, origin = {}, [], 0
    for dim, key in used.items():
        axis = _axis(file, key, sizes[dim], strides[dim])
        falling = axis[-1] < axis[0]
        labels[dim] = axis[::-1] if falling else axis
        if not (labels[dim][1:] > labels[dim][:-1]).all():
            return None
        expected = axis[scan.indices // strides[dim] % sizes[dim]]
        if (scan.sampled(key) != expected).any():
            return None
        signed.append(-strides[dim] if falling else strides[dim])
        origin += (sizes[dim] - 1) * strides[dim] * int(falling)
    return Arrangement(sizes, labels, tuple(signed), origin)


def _axis(file: TraceFile, key: Field, size: int, stride: int) -> NDArray[Any]:
    """A long axis that is even in a sample is taken to be even. Every read confirms it."""
    order, some = file.structure.endianness, spread(size, _SAMPLED_LINES)
    sample = key.read(file.headers(some * stride), order)
    if len(some) == size:
        return sample
    if size > _MOST_READ_LINES:
        even = sample[0] + (int(sample[-1]) - int(sample[0])) // (size - 1) * np.arange(size)
        if np.array_equal(even[some], sample):
            return np.asarray(even, sample.dtype)
    return key.read(file.headers(np.arange(size) * stride), order)
