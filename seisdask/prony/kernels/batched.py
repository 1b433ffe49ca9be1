"""The compiled forms of the costly steps, which take many windows at a time.

Each public function gives the result of its namesake in ``numpy_steps``, to rounding.
"""

import numpy as np

from seisdask.core.arrays import Array
from seisdask.core.compiling import helper, kernel
from seisdask.core.numba_internals import by_sign, load, root, spread, store
from seisdask.prony.kernels import numpy_steps, symmetric
from seisdask.prony.kernels.francis import eigenvalues_into
from seisdask.prony.kernels.numpy_steps import RIDGE, Fit, Subspace, inward
from seisdask.prony.kernels.simd import LANES, dot
from seisdask.prony.kernels.symmetric import MIDDLE

# YᵀY squares the condition number. Beyond this spread of its eigenvalues, only SVD is accurate.
_WEAKEST = 1e-9


def subspace(windows: Array, width: int, order: int, precision: float) -> Subspace:
    """Find the subspace from the eigenvectors of YᵀY, or by SVD for the windows that need it."""
    count, x = len(windows), _to_lanes(windows)
    shift, rest = _empty(len(x), order * order), _empty(len(x), order + 1)
    guess = np.random.default_rng(0).uniform(-1, 1, (order, width))
    work = [_empty(rows, width) for rows in (width, order, order, symmetric.WORK_ROWS)]
    _subspace(x, guess, shift, rest, *work)
    shift, rest = _from_lanes(shift, count).reshape(count, order, order), _from_lanes(rest, count)
    found = Subspace(shift, rest[:, :-1], np.full(count, order))
    if (hard := ~(rest[:, -1] > _WEAKEST) | np.isnan(shift[:, -1, -1])).any():
        exact = numpy_steps.subspace(windows[hard], width, order, precision)
        for part, values in zip(found, exact, strict=True):
            part[hard] = values
    return found


def eigenvalues(matrices: Array, orders: Array) -> Array:
    poles = np.full(matrices.shape[:2], np.nan, complex)
    eigenvalues_into(np.ascontiguousarray(matrices), orders.astype(np.int64), poles)
    return poles


def amplitudes(windows: Array, poles: Array) -> Fit:
    (count, length), order = windows.shape, poles.shape[1]
    ratio, grows = inward(poles)
    # Column k is the real part of (cosine - i sine) ratio^n.
    parts = (ratio.real, ratio.imag, poles.imag >= 0, poles.imag < 0, grows)
    known = np.isfinite(poles.real)
    columns = _to_lanes(np.hstack([*parts[:2], parts[2] & known, *parts[3:]]))
    found = _empty(len(columns), order + 2)
    work = _empty(order + 1, length), _empty(order + 1, order), _empty(order, order)
    _amplitudes(_to_lanes(windows), columns, found, *work)
    found = _from_lanes(found, count)
    return Fit(poles, found[:, :order], found[:, order], found[:, order + 1])


def waves(starts: Array, poles: Array, length: int) -> Array:
    out = np.zeros((len(poles), length))
    _waves(starts, poles, out)
    return out


def _empty(rows: int, columns: int) -> Array:
    """Allocate vectors aligned to cache lines. One that straddles two is twice as slow to move."""
    size = rows * columns * LANES
    spare = np.empty(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(rows, columns, LANES)


def _to_lanes(rows: Array) -> Array:
    if spare := -len(rows) % LANES:
        rows = np.vstack([rows, np.repeat(rows[-1:], spare, axis=0)])
    out = _empty(len(rows) // LANES, rows.shape[1])
    out[:] = rows.reshape(len(out), LANES, -1).mT
    return out


def _from_lanes(groups: Array, count: int) -> Array:
    """Return contiguous rows. Otherwise NumPy would round a lone group differently from several."""
    return groups.mT.copy().reshape(-1, groups.shape[1])[:count]


@kernel
def _subspace(
    x: Array,
    guess: Array,
    shift: Array,
    rest: Array,
    gram: Array,
    v: Array,
    spare: Array,
    work: Array,
) -> None:
    order, width = guess.shape
    for group in range(len(x)):
        _gram(x, group, gram)
        symmetric.tridiagonalise(gram, work)
        symmetric.bisect(work, order)
        for k in range(order):
            for i in range(width):
                store(v, k, i, spread(guess[k, i]))
        symmetric.iterate(work, v, spare)
        symmetric.reflect_back(gram, v)
        store(rest, group, order, load(work, MIDDLE, order - 1) / load(work, MIDDLE, 0))
        for k in range(order):
            store(rest, group, k, load(v, k, width - 1))
            for j in range(order):
                store(shift, group, k * order + j, dot(v, k, v, j, width - 1, 1))


@helper
def _gram(x: Array, group: int, gram: Array) -> None:
    """Form YᵀY of the Hankel matrix. Down a diagonal, one product leaves the sum and one joins."""
    width = len(gram)
    rows = x.shape[1] - width + 1
    for lag in range(width):
        total = dot(x, group, x, group, rows, lag)
        store(gram, 0, lag, total)
        for i in range(width - lag - 1):
            total -= load(x, group, i) * load(x, group, i + lag)
            total += load(x, group, i + rows) * load(x, group, i + rows + lag)
            store(gram, i + 1, i + 1 + lag, total)


@kernel
def _amplitudes(
    x: Array, columns: Array, found: Array, basis: Array, factor: Array, gram: Array
) -> None:
    order, length = len(gram), x.shape[1]
    for group in range(len(x)):
        _basis(columns, group, basis)
        for n in range(length):
            store(basis, order, n, load(x, group, n))
        _solve(basis, factor, gram, found, group)
        squares = apart = spread(0)
        for n in range(length):
            left = load(x, group, n)
            for k in range(order):
                left -= load(found, group, k) * load(basis, k, n)
            squares += left * left
        for k in range(order):
            weight = load(found, group, k)
            apart += weight * weight * load(gram, k, k)
            if k:  # The two columns of a pair make one component.
                paired = spread(2) * load(columns, group, 3 * order + k)
                apart += paired * weight * load(found, group, k - 1) * load(gram, k, k - 1)
        store(found, group, order, squares)
        store(found, group, order + 1, apart)


@helper
def _basis(columns: Array, group: int, basis: Array) -> None:
    order, length = len(basis) - 1, basis.shape[1]
    for k in range(order):
        c, s = load(columns, group, k), load(columns, group, order + k)
        real = load(columns, group, 2 * order + k)
        imaginary = spread(0) - load(columns, group, 3 * order + k)
        for n in range(length):
            store(basis, k, n, real)
            real, imaginary = real * c - imaginary * s, real * s + imaginary * c
        grows = load(columns, group, 4 * order + k)
        stays = spread(1) - grows
        for n in range(length // 2):
            early, late = load(basis, k, n), load(basis, k, length - 1 - n)
            store(basis, k, n, stays * early + grows * late)
            store(basis, k, length - 1 - n, stays * late + grows * early)


@helper
def _solve(basis: Array, factor: Array, gram: Array, found: Array, group: int) -> None:
    """Solve the normal equations by Cholesky. The data are the last row of the basis."""
    order, length = len(gram), basis.shape[1]
    for k in range(order):
        scale = spread(1)
        for j in range(k, order + 1):
            product = dot(basis, j, basis, k, length, 0)
            if j < order:
                store(gram, j, k, product)
            product -= dot(factor, j, factor, k, k, 0)
            if j == k:
                # Rounding may leave the pivot of a dependent column below zero.
                product = by_sign(product, spread(0) - product, product) + spread(RIDGE * length)
                scale = spread(1) / root(product)
            store(factor, j, k, product * scale)
    for k in range(order - 1, -1, -1):
        weight = load(factor, order, k)
        for j in range(k + 1, order):
            weight -= load(factor, j, k) * load(found, group, j)
        store(found, group, k, weight / load(factor, k, k))


@kernel
def _waves(starts: Array, poles: Array, out: Array) -> None:
    for row in range(len(out)):
        for k in range(poles.shape[1]):
            value, pole = starts[row, k], poles[row, k]
            if value != 0:
                for n in range(out.shape[1]):
                    out[row, n] += value.real
                    value *= pole
