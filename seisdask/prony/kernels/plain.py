"""The costly steps in NumPy, which small jobs use as they are and ``batched`` repeats.

A window's poles fill a row: each complex pole is followed by its conjugate, and NaN pads the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisdask.core.arrays import Array

# Per sample, on the normal equations. It keeps the weights of coincident poles finite.
RIDGE = 1e-14


class Fit(NamedTuple):
    poles: Array
    weights: Array  # of the columns of `basis`
    squares: Array  # the residual's sum of squares
    apart: Array  # the sum of the components' own energies


class Subspace(NamedTuple):
    """What the pencil needs of V, the leading right singular vectors of the Hankel matrix Y."""

    shift: Array  # V[:-1]ᵀV[1:]
    last: Array  # V[-1]
    rank: Array  # how many of them stand above rounding


def subspace(windows: Array, width: int, order: int, precision: float) -> Subspace:
    """For a Hankel matrix of this width, and samples of this relative precision."""
    hankel = sliding_window_view(windows, width, axis=1)
    _, values, rows = np.linalg.svd(hankel, full_matrices=False)
    floor = values[:, :1] * max(precision, windows.shape[1] * float(np.finfo(float).eps))
    rows, rank = rows[:, :order], np.count_nonzero(values[:, :order] > floor, axis=1)
    return Subspace(rows[..., :-1] @ rows[..., 1:].mT, rows[..., -1], rank)


def eigenvalues(matrices: Array, orders: Array) -> Array:
    """Of each matrix's leading block of that order."""
    poles = np.full(matrices.shape[:2], np.nan, complex)
    for order in np.unique(orders[orders > 0]):
        rows = orders == order
        poles[rows, :order] = np.linalg.eigvals(matrices[rows, :order, :order])
    return poles


def inward(poles: Array) -> tuple[Array, Array]:
    """The ratio of each column's samples, and whether it grows and so runs back from the end."""
    power = poles.real**2 + poles.imag**2
    grows = power > 1
    return np.where(grows, poles.conj() * (1 / np.maximum(power, 1)), np.nan_to_num(poles)), grows


def powers(poles: Array, length: int) -> Array:
    """zⁿ, or for a growing pole the same over its last value, so that none exceeds 1."""
    ratio, grows = inward(poles)
    found = _running(np.isfinite(poles), ratio, length)
    found[grows] = found[grows, ::-1]
    return found


def basis(poles: Array, length: int) -> Array:
    """Per pole, the real part of its powers; per conjugate, the imaginary part."""
    found = powers(poles, length)
    return np.where(poles.imag[..., None] < 0, found.imag, found.real)


def normal_matrix(columns: Array) -> Array:
    return columns @ columns.mT + RIDGE * columns.shape[-1] * np.eye(columns.shape[1])


def amplitudes(windows: Array, poles: Array) -> Fit:
    """The least-squares weights of the poles' columns."""
    columns = basis(poles, windows.shape[1])
    weights = np.linalg.solve(normal_matrix(columns), columns @ windows[..., None])
    columns *= weights
    left = windows - columns.sum(axis=1)
    paired = np.vecdot(columns[:, 1:], columns[:, :-1]) * (poles.imag[:, 1:] < 0)
    apart = np.vecdot(columns, columns).sum(axis=1) + 2 * paired.sum(axis=1)
    return Fit(poles, weights[..., 0], np.vecdot(left, left), apart)


def waves(starts: Array, poles: Array, length: int) -> Array:
    """The real part of Σ g zⁿ, where g is a component's complex value at the first sample."""
    return _running(starts, poles, length).real.sum(axis=1)


def _running(first: Array, ratio: Array, length: int) -> Array:
    steps = np.repeat(ratio[..., None], length, axis=-1)
    steps[..., 0] = first
    return np.cumprod(steps, axis=-1, out=steps)
