"""Factors, solves and inverts symmetric positive matrices in a band of varying width.

Row i holds columns i to i + lengths[i] - 1, and its last column never precedes that of the row
above, so that factoring fills nothing outside the band.
"""

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper


@helper
def factor(band: Floats, lengths: Floats) -> bool:
    """Factor to UᵀDU in place, with 1 / D on the diagonal. Return False if it is not positive."""
    for i in range(len(band)):
        if not band[i, 0] > 0:
            return False
        inverse = 1 / band[i, 0]
        band[i, 0] = inverse
        for k in range(1, lengths[i]):
            share = band[i, k] * inverse
            # Unsigned indices spare numba its test for a negative one.
            row, first = np.uint64(i + k), np.uint64(k)
            for column in range(np.uint64(lengths[i] - k)):
                band[row, column] -= share * band[i, first + column]
            band[i, k] = share
    return True


@helper
def solve(band: Floats, lengths: Floats, right: Floats) -> None:
    for i in range(len(band)):
        value = right[i]
        for k in range(np.uint64(1), np.uint64(lengths[i])):
            right[np.uint64(i) + k] -= band[i, k] * value
    for i in range(len(band) - 1, -1, -1):
        value = right[i] * band[i, 0]
        for k in range(np.uint64(1), np.uint64(lengths[i])):
            value -= band[i, k] * right[np.uint64(i) + k]
        right[i] = value


@helper
def invert(band: Floats, lengths: Floats, inverse: Floats) -> None:
    """Find the inverse within the band from the factors, by Takahashi's recursion."""
    for i in range(len(band) - 1, -1, -1):
        own = band[i, 0]
        for j in range(1, lengths[i]):
            total = 0.0
            for k in range(1, j):
                total += band[i, k] * inverse[np.uint64(i + k), np.uint64(j - k)]
            for k in range(j, lengths[i]):
                total += band[i, np.uint64(k)] * inverse[np.uint64(i + j), np.uint64(k - j)]
            inverse[i, j] = -total
            own += band[i, j] * total
        inverse[i, 0] = own
