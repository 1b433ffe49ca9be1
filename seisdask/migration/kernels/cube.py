"""Migrates a cube by the split scheme with the whole Laplacian, which favours no azimuth.

The lanes run along x. A plane is flat in memory: each row ends in a vector of zeros, which is also
the margin of the next, and there is a row of zeros at each end.
"""

import numpy as np

from seisdask.core import simd
from seisdask.core.arrays import Array
from seisdask.core.compiling import helper, inlined, kernel
from seisdask.core.numba_internals import flanks, to_fixed_tuple, vectors, zero_like
from seisdask.migration.kernels import polynomial, split
from seisdask.migration.kernels.operators import FRACTIONS, STENCIL, Grid, Layers

# This is the stencil's largest eigenvalue, which it has at Nyquist.
_LARGEST = -STENCIL[0] - 2 * sum(arm * (-1) ** j for j, arm in enumerate(STENCIL[1:], 1))


def descend(
    terms: Array, layers: Layers, weights: Array, sums: Array | None
) -> tuple[Array, Array]:
    """Do as ``split.descend`` does, for ``terms[m, y, x]`` and one layer."""
    grid, dtype, half = layers.grid, terms.dtype, layers.thickness[0] / 2
    (height, width), [delay] = grid.shape, layers.half_delay()
    stride = -(-width // simd.lane_count(dtype)) + 1
    size = (height + 2) * stride

    def inside(planes: Array) -> Array:
        return planes["real"].reshape(len(planes), height + 2, -1)[:, 1:-1, :width]

    t, (beta, gamma) = delay + half * grid.absorption(), layers.fractions()[..., None]
    inverses = (gamma + beta * t) / t**2
    medium = simd.zeros((2 + FRACTIONS, size), dtype)
    inside(medium)[...] = [t, delay, *inverses]
    # The pads absorb, so the widest g that matters is that of the delay alone.
    solvers = _solvers(inverses, (gamma + beta * delay.max()).ravel(), half, grid, dtype)
    rows, per_lane = (grid.y.neighbours() + 1) * stride, split.constants(layers, dtype)
    sums, work = simd.resumed(sums, (split.STAGES, 2, size), dtype), simd.zeros((4, size), dtype)
    field = inside(work)[0]
    for term in terms:
        field[...] = term
        _advance(work, medium, per_lane, *solvers, rows, stride - 1, sums)
        term[...] = field
    return np.tensordot(weights.astype(dtype), terms, 1), sums


def _solvers(
    inverses: Array, propagating: Array, half: float, grid: Grid, dtype: np.dtype[np.floating]
) -> tuple[Array, Array, Array]:
    """Return each fraction's stencils along y and x, its Chebyshev series, and its degree."""
    squares = (half / np.array([grid.y.spacing, grid.x.spacing])) ** 2
    bounds = inverses.max(axis=(1, 2)) * _LARGEST * squares.sum()
    rounded, found = zip(*map(polynomial.inverse, bounds, propagating), strict=True)
    stencils = np.multiply.outer(-4 / np.array(rounded), np.outer(squares, STENCIL))
    lengths = np.array([len(series) for series in found])
    table = [np.pad(series, (0, lengths.max() - len(series))) for series in found]
    return stencils.astype(dtype), np.array(table, dtype), lengths - 1


@kernel
def _advance(
    planes: Array, coefficients: Array, per_lane: Array, stencils: Array, series: Array,
    degrees: Array, rows: Array, width: int, running: Array,
) -> None:  # fmt: skip
    """Take one term through one layer. The margins have no diagonal, and so stay zero."""
    work, medium, sums = vectors(planes), vectors(coefficients), vectors(running)
    u, r, t, delay = work[0], work[1], medium[0], medium[1]
    layer = vectors(per_lane)
    _lens(u, t, delay, layer[1], sums[FRACTIONS])
    for s in range(FRACTIONS):
        beta, gamma = layer[2 + s], layer[2 + FRACTIONS + s]
        p, q, inverse = sums[s, 0], sums[s, 1], medium[2 + s]
        newer, older, degree = work[2], work[3], degrees[s]
        for i in range(len(u)):
            r[i] = inverse[i] * split.source(u[i], t[i], p[i], q[i], beta, gamma)
            newer[i] = series[s, degree] * r[i]
        # Clenshaw's recurrence: the first pass has no older plane, and the last is halved.
        for k in range(degree - 1, -1, -1):
            mixture = series[s, k], 0.5 if k == 0 else 1.0, 0.0 if k == degree - 1 else 1.0
            _recur(older, newer, r, inverse, stencils[s], mixture, rows, width)
            newer, older = older, newer
        for i in range(len(u)):
            u[i], p[i], q[i] = split.response(
                newer[i], u[i], t[i], 2 * delay[i], p[i], q[i], beta, gamma
            )
    _lens(u, t, delay, layer[1], sums[FRACTIONS + 1])


@helper
def _lens(u: Array, t: Array, delay: Array, omitted: Array, sums: Array) -> None:
    for i in range(len(u)):
        u[i], sums[0, i], sums[1, i] = split.delayed(
            u[i], t[i] - omitted, 2 * (delay[i] - omitted), sums[0, i], sums[1, i]
        )


@helper
def _recur(
    older: Array, newer: Array, r: Array, inverse: Array, stencil: Array,
    mixture: tuple[float, float, float], rows: Array, width: int,
) -> None:  # fmt: skip
    """Set older = c r + 2 Z newer - older, where Z is X scaled to lie between -1 and 1."""
    zero = zero_like(r)
    coefficient, share, kept = zero + mixture[0], zero + mixture[1], zero + mixture[2]
    y0, y1, y2, y3, y4, y5, y6 = _weights(stencil[0], zero)
    x0, x1, x2, x3, x4, x5, x6 = _weights(stencil[1], zero)
    for n in range(len(rows)):
        u6, u5, u4, u3, u2, u1, start, d1, d2, d3, d4, d5, d6 = to_fixed_tuple(rows[n], 13)
        for i in range(width):
            at = start + i
            left, here, right = _at(newer, at - 1), _at(newer, at), _at(newer, at + 1)
            near = (y0 + x0) * here + y1 * (_at(newer, u1 + i) + _at(newer, d1 + i))
            near += y2 * (_at(newer, u2 + i) + _at(newer, d2 + i))
            near += y3 * (_at(newer, u3 + i) + _at(newer, d3 + i))
            far = y4 * (_at(newer, u4 + i) + _at(newer, d4 + i))
            far += y5 * (_at(newer, u5 + i) + _at(newer, d5 + i))
            far += y6 * (_at(newer, u6 + i) + _at(newer, d6 + i))
            near += x1 * flanks(left, here, right, 1) + x2 * flanks(left, here, right, 2)
            far += x3 * flanks(left, here, right, 3) + x4 * flanks(left, here, right, 4)
            across = x5 * flanks(left, here, right, 5) + x6 * flanks(left, here, right, 6)
            doubled = _at(inverse, at) * (near + far + across) - 2 * here
            older[at] = coefficient * _at(r, at) + share * doubled - kept * _at(older, at)


@inlined
def _weights(arms: Array, zero: Array) -> tuple[Array, ...]:
    """Return the stencil's weights as vectors, which stay in registers through the loops."""
    a, b, c, d, e, f, g = to_fixed_tuple(arms, 7)
    return zero + a, zero + b, zero + c, zero + d, zero + e, zero + f, zero + g


@inlined
def _at(plane: Array, index: int) -> Array:
    """An unsigned index spares the test for a negative one."""
    return plane[np.uintp(index)]
