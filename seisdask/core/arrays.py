"""Types and helpers for NumPy arrays, which kernels may import too."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
# Floating-point numbers of either precision. NumPy's own types lose track of it in arithmetic.
Floats = NDArray[Any]

# What a block function gets beside its samples, and what it returns: arrays by name.
Fields = Mapping[str, Array]


def float_type(dtype: DTypeLike) -> np.dtype[Any]:
    """Return the narrowest floating-point type, float32 at least, that holds ``dtype``."""
    return np.result_type(dtype, np.float32)


def row_batches(count: int, length: int) -> list[slice]:
    """Cut a block's rows into batches, whose working copies are small."""
    return [slice(start, start + length) for start in range(0, count, length)]


def runs(joined: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Find the first and last row of each run. ``joined[i]`` says that row i + 1 follows row i."""
    breaks = np.flatnonzero(~joined)
    return np.append(0, breaks + 1), np.append(breaks, len(joined))
