"""Eigenvalues of many small real matrices, by the QR algorithm with Francis's double shift.

LAPACK spends most of its time on such a matrix outside the arithmetic.
"""

import math

import numpy as np

from seisdask.core.arrays import Array
from seisdask.core.compiling import helper, inlined, kernel

_EPSILON = float(np.finfo(float).eps)
_MOST_SWEEPS = 60


@kernel
def eigenvalues_into(matrices: Array, orders: Array, poles: Array) -> None:
    """Find the eigenvalues of each matrix's leading block, which is overwritten.

    A conjugate follows its pole. Where they do not converge, ``poles`` is left as it was.
    """
    for row in range(len(matrices)):
        h = matrices[row]
        _to_hessenberg(h, orders[row])
        _deflate(h, orders[row], poles[row])


@helper
def _to_hessenberg(h: Array, size: int) -> None:
    """Reduce to Hessenberg form by elimination with pivoting."""
    for m in range(1, size - 1):
        pivot = m
        for i in range(m + 1, size):
            if abs(h[i, m - 1]) > abs(h[pivot, m - 1]):
                pivot = i
        if h[pivot, m - 1] == 0:
            continue
        for j in range(size):
            h[pivot, j], h[m, j] = h[m, j], h[pivot, j]
        for j in range(size):
            h[j, pivot], h[j, m] = h[j, m], h[j, pivot]
        for i in range(m + 1, size):
            ratio, h[i, m - 1] = h[i, m - 1] / h[m, m - 1], 0
            for j in range(m, size):
                h[i, j] -= ratio * h[m, j]
            for j in range(size):
                h[j, m] += ratio * h[j, i]


@helper
def _deflate(h: Array, size: int, poles: Array) -> None:
    last, sweeps = size - 1, 0
    while last >= 0 and sweeps < _MOST_SWEEPS:
        first = last
        # The poles that matter lie near the unit circle, so 1 is the scale of what is negligible.
        while first > 0 and abs(h[first, first - 1]) > _EPSILON:
            first -= 1
        if first == last:
            poles[last] = h[last, last]
            last, sweeps = last - 1, 0
            continue
        a, d, across = h[last - 1, last - 1], h[last, last], h[last, last - 1] * h[last - 1, last]
        if first == last - 1:
            middle, square = (a + d) / 2, (a - d) * (a - d) / 4 + across
            half = complex(math.sqrt(square), 0) if square >= 0 else complex(0, math.sqrt(-square))
            poles[first], poles[last] = middle + half, middle - half
            last, sweeps = last - 2, 0
            continue
        sweeps += 1
        if sweeps % 10 == 0:  # An arbitrary shift breaks a cycle.
            jolt = abs(h[last, last - 1]) + abs(h[last - 1, last - 2])
            a, d, across = d + 0.75 * jolt, d + 0.75 * jolt, -0.4375 * jolt * jolt
        _sweep(h, first, last, a, d, across)


@inlined
def _sweep(h: Array, first: int, last: int, a: float, d: float, across: float) -> None:
    """Chase the bulge of two shifts, which are the eigenvalues of a block with diagonal a, d."""
    corner, below = h[first, first], h[first + 1, first]
    p = (corner - a) * (corner - d) - across + h[first, first + 1] * below
    q = below * ((corner - a) + (h[first + 1, first + 1] - d))
    r = below * h[first + 2, first + 1]
    for k in range(first, last):
        third = min(k + 2, last)  # In the last step r is 0, and this row changes nothing.
        if k > first:
            p, q, r = h[k, k - 1], h[k + 1, k - 1], h[third, k - 1] if k + 1 < last else 0.0
        norm = math.copysign(math.sqrt(p * p + q * q + r * r), p)
        if norm == 0:
            continue
        if k > first:
            h[k, k - 1], h[k + 1, k - 1], h[third, k - 1] = -norm, 0, 0
        p += norm
        scale = 1 / (p * norm)
        x, y, z = p * scale, q * scale, r * scale
        for j in range(k, last + 1):
            one, two, three = h[k, j], h[k + 1, j], h[third, j]
            along = p * one + q * two + r * three
            h[third, j], h[k + 1, j], h[k, j] = three - along * z, two - along * y, one - along * x
        for i in range(first, min(k + 3, last) + 1):
            one, two, three = h[i, k], h[i, k + 1], h[i, third]
            along = p * one + q * two + r * three
            h[i, third], h[i, k + 1], h[i, k] = three - along * z, two - along * y, one - along * x
