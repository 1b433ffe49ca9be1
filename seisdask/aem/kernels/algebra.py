"""Cholesky factors of matrices so small that a call of LAPACK would cost more than the work."""

import math

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper


@helper
def factor(matrix: Floats) -> None:
    """Replace a positive definite matrix by the upper triangle U of its UᵀU."""
    size = len(matrix)
    for i in range(size):
        row = matrix[i]
        scale = 1 / math.sqrt(row[i])
        for j in range(size):
            row[j] = row[j] * scale if j >= i else 0.0
        # The first part of each row is not needed, but a loop of fixed length is faster.
        for k in range(i + 1, size):
            share = row[k]
            for j in range(size):
                matrix[k, j] -= share * row[j]


@helper
def divide_rows(upper: Floats, rows: Floats) -> None:
    """Replace ``rows`` by U⁻ᵀ rows."""
    size, width = rows.shape
    for i in range(size):
        row = rows[i]
        scale = 1 / upper[i, i]
        for j in range(width):
            row[j] *= scale
        for k in range(i + 1, size):
            share = upper[i, k]
            for j in range(width):
                rows[k, j] -= share * row[j]


@helper
def solve(upper: Floats, vector: Floats) -> None:
    """Replace ``vector`` by (UᵀU)⁻¹ vector."""
    size = len(vector)
    for i in range(size):
        value = vector[i] / upper[i, i]
        for k in range(size):
            vector[k] -= upper[i, k] * value
        vector[i] = value
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        vector[i] = 0.0
        for k in range(size):
            rest -= upper[i, k] * vector[k]
        vector[i] = rest / upper[i, i]


@helper
def invert(matrix: Floats, root: Floats, out: Floats) -> None:
    """Put the inverse in ``out``, and its root in ``root``. ``matrix`` becomes its own factor."""
    factor(matrix)
    for i in range(len(root)):
        for j in range(len(root)):
            root[i, j] = i == j
    divide_rows(matrix, root)
    np.dot(root.T, root, out)
