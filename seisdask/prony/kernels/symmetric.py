"""Finds the leading eigenvectors of ``LANES`` symmetric matrices at once.

Householder reduction, bisection and inverse iteration take the same steps for every matrix. Unlike
subspace iteration they need no gap between the eigenvalues, and field data have none.
"""

from seisdask.core.arrays import Array
from seisdask.core.compiling import helper
from seisdask.core.numba_internals import by_sign, load, root, spread, store
from seisdask.prony.kernels.simd import dot

# These name the rows of the work array.
DIAGONAL, OFF_DIAGONAL, PRODUCT, LOW, HIGH, MIDDLE, PIVOT, COUNT = range(8)
WORK_ROWS = 8

# Eigenvalues are sought from this share of the trace up, and found to one part in 10^4.
LEAST_SHARE, _BISECTIONS = 1e-12, 18
_INVERSE_ITERATIONS = 3
_TINY = 1e-200


@helper
def tridiagonalise(a: Array, work: Array) -> None:
    """Reduce the upper triangle. Row k is left holding the v of its reflection I - vvᵀ."""
    size = len(a)
    for k in range(size - 1):
        head, square = load(a, k, k + 1), spread(0)
        for j in range(k + 1, size):
            square += load(a, k, j) * load(a, k, j)
        norm = root(square) * by_sign(head, spread(-1), spread(1))
        store(work, DIAGONAL, k, load(a, k, k))
        store(work, OFF_DIAGONAL, k, spread(0) - norm)
        store(a, k, k + 1, head + norm)
        scale = spread(1) / root(square + head * norm + spread(_TINY))
        for j in range(k + 1, size):
            store(a, k, j, load(a, k, j) * scale)
            store(work, PRODUCT, j, spread(0))
        _reflect_rest(a, k, work)
    store(work, DIAGONAL, size - 1, load(a, size - 1, size - 1))
    store(work, OFF_DIAGONAL, size - 1, spread(0))


@helper
def _reflect_rest(a: Array, k: int, work: Array) -> None:
    size, half = len(a), spread(0)
    for i in range(k + 1, size):
        v = load(a, k, i)
        total = load(work, PRODUCT, i) + load(a, i, i) * v
        for j in range(i + 1, size):
            total += load(a, i, j) * load(a, k, j)
            store(work, PRODUCT, j, load(work, PRODUCT, j) + load(a, i, j) * v)
        store(work, PRODUCT, i, total)
        half += spread(0.5) * total * v
    for i in range(size - 1, k, -1):
        v = load(a, k, i)
        w = load(work, PRODUCT, i) - half * v
        store(work, PRODUCT, i, w)
        for j in range(i, size):
            store(a, i, j, load(a, i, j) - v * load(work, PRODUCT, j) - w * load(a, k, j))


@helper
def bisect(work: Array, count: int) -> None:
    """Leave the largest eigenvalues in MIDDLE. As many lie above a shift as pivots are positive."""
    size, trace = work.shape[1], spread(0)
    for i in range(size):
        trace += load(work, DIAGONAL, i)
    for k in range(count):
        store(work, LOW, k, trace * spread(LEAST_SHARE))
        store(work, HIGH, k, trace)
        store(work, MIDDLE, k, trace * spread(LEAST_SHARE**0.5))
    for _ in range(_BISECTIONS):
        for k in range(count):
            store(work, PIVOT, k, spread(1))
            store(work, COUNT, k, spread(-0.5 - k))
        square = spread(0)
        for i in range(size):
            for k in range(count):
                pivot = load(work, DIAGONAL, i) - load(work, MIDDLE, k)
                pivot -= square / load(work, PIVOT, k)
                store(work, PIVOT, k, pivot)
                store(work, COUNT, k, load(work, COUNT, k) + by_sign(pivot, spread(0), spread(1)))
            square = load(work, OFF_DIAGONAL, i) * load(work, OFF_DIAGONAL, i)
        for k in range(count):
            spare, middle = load(work, COUNT, k), load(work, MIDDLE, k)
            store(work, LOW, k, by_sign(spare, load(work, LOW, k), middle))
            store(work, HIGH, k, by_sign(spare, middle, load(work, HIGH, k)))
            store(work, MIDDLE, k, root(load(work, LOW, k) * load(work, HIGH, k)))


@helper
def iterate(work: Array, vectors: Array, inverses: Array) -> None:
    """Turn any ``vectors`` into those of the tridiagonal matrix, for the eigenvalues in MIDDLE."""
    count, size = vectors.shape[:2]
    for i in range(size):
        for k in range(count):
            pivot = load(work, DIAGONAL, i) - load(work, MIDDLE, k)
            if i:
                coupling = load(work, OFF_DIAGONAL, i - 1)
                pivot -= coupling * coupling * load(inverses, k, i - 1)
            store(inverses, k, i, spread(1) / pivot)
    for _ in range(_INVERSE_ITERATIONS):
        for k in range(count):
            carried = spread(0)
            for i in range(size):
                value = (load(vectors, k, i) - carried) * load(inverses, k, i)
                store(vectors, k, i, value)
                carried = value * load(work, OFF_DIAGONAL, i)
            value = spread(0)
            for i in range(size - 1, -1, -1):
                value = (
                    load(vectors, k, i) - load(work, OFF_DIAGONAL, i) * load(inverses, k, i) * value
                )
                store(vectors, k, i, value)
        _orthonormalise(vectors)  # The two eigenvalues of a steady cosine may coincide.


@helper
def _orthonormalise(vectors: Array) -> None:
    count, size = vectors.shape[:2]
    for k in range(count):
        scale = spread(1) / root(dot(vectors, k, vectors, k, size, 0))
        for i in range(size):
            store(vectors, k, i, load(vectors, k, i) * scale)
        for j in range(k + 1, count):
            shared = dot(vectors, k, vectors, j, size, 0)
            for i in range(size):
                store(vectors, j, i, load(vectors, j, i) - shared * load(vectors, k, i))


@helper
def reflect_back(a: Array, vectors: Array) -> None:
    """Turn eigenvectors of the tridiagonal matrix into those of the original."""
    count, size = vectors.shape[:2]
    for row in range(size - 2, -1, -1):
        for k in range(count):
            along = spread(0)
            for i in range(row + 1, size):
                along += load(a, row, i) * load(vectors, k, i)
            for i in range(row + 1, size):
                store(vectors, k, i, load(vectors, k, i) - along * load(a, row, i))
