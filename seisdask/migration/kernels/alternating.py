"""Migrates a cube by the split scheme, with diffraction along x and then along y.

The lanes hold a strip of parallel lines, which stays in the cache for a whole block of terms.
"""

import numpy as np

from seisdask.core import simd
from seisdask.core.arrays import Array
from seisdask.core.compiling import helper, kernel
from seisdask.core.numba_internals import vectors, zero_like, zipped
from seisdask.migration.kernels import split
from seisdask.migration.kernels.operators import Layers

Sums = list[Array | None]


def descend(terms: Array, layers: Layers, weights: Array, sums: Sums | None) -> tuple[Array, Sums]:
    """Do as ``split.descend`` does, for ``terms[m, y, x]`` and one layer."""
    grid, dtype, count = layers.grid, terms.dtype, simd.lane_count(terms.dtype)
    [delay], per_lane = layers.half_delay(), split.constants(layers, dtype)
    down, across = (-(-size // count) for size in grid.shape)
    planes = simd.zeros((len(terms), down * count, across), dtype)
    inside = planes["real"].reshape(len(terms), down * count, -1)[:, : grid.y.size, : grid.x.size]
    inside[...] = terms
    line, square = (
        simd.zeros((2, count * max(down, across)), dtype),
        simd.zeros((2, count), dtype),
    )
    carried: Sums = []
    for axis, lines, earlier in zip(
        (grid.x, grid.y), (delay, delay.T), sums or [None] * 2, strict=True
    ):
        whole = np.pad(lines, ((0, -len(lines) % count), (0, 0)), "edge")
        delays = simd.packed(whole.reshape(-1, count, axis.size).swapaxes(1, 2), dtype)
        running = simd.resumed(earlier, (len(delays), split.STAGES, axis.size, 2), dtype)
        _sweep(
            planes, not carried, delays, axis.absorption.astype(dtype), per_lane,
            split.factored(delays, per_lane, axis), running, line, square,
        )  # fmt: skip
        carried.append(running)
    terms[...] = inside
    return np.tensordot(weights.astype(dtype), terms, 1), carried


@kernel
def _sweep(
    terms: Array, along_x: bool, delays: Array, absorption: Array, per_lane: Array, bands: Array,
    sums: Array, line: Array, scratch: Array,
) -> None:  # fmt: skip
    """Diffract along x after the upper lens, or along y before the lower one."""
    u, z, square, layer = vectors(line)[0], vectors(line)[1], vectors(scratch), vectors(per_lane)
    active, size, lenses = zero_like(z) + 1, len(absorption), (along_x, not along_x)
    for n in range(len(delays)):
        delay, factors, running = vectors(delays)[n], vectors(bands)[n], vectors(sums)[n]
        for m in range(len(terms)):
            plane = vectors(terms)[m]
            _exchange(plane, u, n, along_x, square, True)
            split.advance(u[:size], delay, absorption, layer, factors, running, active, z, lenses)
            _exchange(plane, u, n, along_x, square, False)


@helper
def _exchange(plane: Array, u: Array, n: int, along_x: bool, square: Array, fetch: bool) -> None:
    """Fetch strip n of a plane, whose own lanes run along x, or put it back."""
    count = square.shape[1]
    if not along_x:
        for j in range(len(plane)):
            if fetch:
                u[j] = plane[j, n]
            else:
                plane[j, n] = u[j]
        return
    for i in range(plane.shape[1]):
        for j in range(count):
            square[0, j] = plane[n * count + j, i] if fetch else u[i * count + j]
        turned = _transposed(square)
        for j in range(count):
            if fetch:
                u[i * count + j] = square[turned, j]
            else:
                plane[n * count + j, i] = square[turned, j]


@helper
def _transposed(square: Array) -> int:
    """Transpose by perfect shuffles between the two rows of ``square``. Return the result's row."""
    half, row, span = square.shape[1] // 2, 0, 1
    while span <= half:
        for j in range(half):
            pair = zipped(square[row, j], square[row, j + half])
            square[1 - row, 2 * j], square[1 - row, 2 * j + 1] = pair
        row, span = 1 - row, 2 * span
    return row
