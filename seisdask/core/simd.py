"""Short vectors for numba: one number per lane, with the arithmetic of a single number.

A banded solve or a small matrix cannot be vectorised along its own unknowns, so kernels run many
side by side. The vectors are LLVM's own, which it cuts to fit the registers of any processor.

In NumPy, an array of vectors has a record type. A kernel passes it through
``numba_internals.vectors``, and then indexes it and computes with its items as usual.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

from seisdask.core.arrays import Array

VECTOR_BYTES = 64


def vector_type(dtype: DTypeLike, count: int | None = None) -> np.dtype[np.void]:
    """Return the record type for ``count`` lanes, by default those of a full vector."""
    number = np.zeros(0, dtype)
    if number.dtype.names:
        return number.dtype
    parts, real = ("real", "imag") if number.dtype.kind == "c" else ("real",), number.real.dtype
    return np.dtype([(part, real, (count or VECTOR_BYTES // real.itemsize,)) for part in parts])


def lane_count(dtype: DTypeLike) -> int:
    return vector_type(dtype)["real"].shape[0]


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Make an array of vectors, none of which straddles two cache lines."""
    record = vector_type(dtype)
    size = math.prod(shape) * record.itemsize
    raw = np.zeros(size + VECTOR_BYTES, np.uint8)
    start = -raw.ctypes.data % VECTOR_BYTES
    return raw[start : start + size].view(record).reshape(shape)


def packed(values: Array, dtype: DTypeLike) -> Array:
    """Return ``values`` as vectors along its last axis."""
    result = zeros(values.shape[:-1], dtype)
    for part in result.dtype.names or ():
        result[part] = getattr(values, part)
    return result


def resumed(earlier: Array | None, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return zeros, or a copy of ``earlier``, since a task that is run again needs its input
    unchanged.
    """
    result = zeros(shape, dtype)
    if earlier is not None:
        result.view(np.uint8)[...] = earlier.view(np.uint8)
    return result
