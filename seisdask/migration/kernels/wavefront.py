"""Puts the layers of a line side by side in the lanes of a vector.

A solve is serial in x, the sums are serial in the terms, and a layer needs the one above it. What
remains is the diagonal: at step j, the layer in lane l works on term j - l.
"""

import functools
from contextlib import suppress

import numpy as np
from llvmlite import binding
from numpy.typing import DTypeLike

from seisdask.core import simd
from seisdask.core.arrays import Array

# A kernel sweeps 35 vectors a cell for every term, and slows severalfold once they outgrow the
# cache. So longer lines take narrower vectors. Each pair is the most cells, and the vector's bytes.
_WIDTHS = ((2400, 64), (4800, 32))
_NARROWEST, _WITHOUT_AVX512 = 16, 32


@functools.cache
def _has_wide_registers() -> bool:
    with suppress(RuntimeError):  # LLVM cannot tell on every processor.
        return bool(binding.get_host_cpu_features().get("avx512f"))
    return False


def layers_at_once(cells: int, dtype: DTypeLike) -> int:
    width = next((width for most, width in _WIDTHS if cells <= most), _NARROWEST)
    if not _has_wide_registers():  # A solve's twelve running values would not fit in them.
        width = _WITHOUT_AVX512
    return width // np.dtype(dtype).itemsize


def across_lanes(values: Array, dtype: DTypeLike) -> Array:
    """Return ``values[layer, ...]`` with the layers last. The deepest fills any spare lanes."""
    layers = np.minimum(np.arange(simd.lane_count(dtype)), len(values) - 1)
    return np.moveaxis(values[layers], 0, -1)


def schedule(weights: Array, dtype: DTypeLike) -> Array:
    """Tabulate for each step which lanes have a term, and the terms' weights in the image."""
    count, terms = simd.lane_count(dtype), weights.shape[1]
    table = np.zeros((terms + count - 1, 2, count))
    for lane in range(count):
        table[lane : lane + terms, 0, lane] = 1
    for lane, row in enumerate(weights):
        table[lane : lane + terms, 1, lane] = row
    return simd.packed(table, dtype)


def started(terms: Array, dtype: DTypeLike) -> tuple[Array, Array]:
    """Return a field with the first of ``terms[m, x]`` in its first lane, and an empty image."""
    field, image = (simd.zeros(terms.shape[1:], dtype) for _ in range(2))
    field["real"][:, 0] = terms[0]
    return field, image
