"""The costly steps in NumPy. Small jobs use these, and large ones those of ``batched``.

A window's poles fill a row: each complex pole is followed by its conjugate, and NaN pads the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisdask.core.arrays import Array

# This much per sample is added to the normal equations, to keep coincident poles' weights finite.
RIDGE = 1e-14


class Fit(NamedTuple):
    """The least-squares fit of some poles to each window.

    ``weights`` multiply the columns of ``basis``. ``squares`` is the residual's sum of squares, and
    ``apart`` the sum of the components' own energies.
    """

    poles: Array
    weights: Array
    squares: Array
    apart: Array


class Subspace(NamedTuple):
    """What the pencil needs of V, the leading right singular vectors of the Hankel matrix Y."""

    shift: Array  # V[:-1]ᵀV[1:]
    last: Array  # V[-1]
    rank: Array  # This many of the vectors stand above rounding.


def subspace(windows: Array, width: int, order: int, precision: float) -> Subspace:
    """Find the subspace of a Hankel matrix this wide, for samples of this relative precision."""
    hankel = sliding_window_view(windows, width, axis=1)
    _, values, rows = np.linalg.svd(hankel, full_matrices=False)
    floor = values[:, :1] * max(precision, windows.shape[1] * float(np.finfo(float).eps))
    rows, rank = rows[:, :order], np.count_nonzero(values[:, :order] > floor, axis=1)
    return Subspace(rows[..., :-1] @ rows[..., 1:].mT, rows[..., -1], rank)


def eigenvalues(matrices: Array, orders: Array) -> Array:
    """Return the eigenvalues of each matrix's leading block of that order."""
    poles = np.full(matrices.shape[:2], np.nan, complex)
    for order in np.unique(orders[orders > 0]):
        rows = orders == order
        poles[rows, :order] = np.linalg.eigvals(matrices[rows, :order, :order])
    return poles


def inward(poles: Array) -> tuple[Array, Array]:
    """Return the ratio of each column's samples, and whether it grows and so runs backwards."""
    power = poles.real**2 + poles.imag**2
    grows = power > 1
    return np.where(grows, poles.conj() * (1 / np.maximum(power, 1)), np.nan_to_num(poles)), grows


def powers(poles: Array, length: int) -> Array:
    """Return zⁿ. A growing pole's is divided by its last value, so that none exceeds 1."""
    ratio, grows = inward(poles)
    found = _running(np.isfinite(poles), ratio, length)
    found[grows] = found[grows, ::-1]
    return found


def basis(poles: Array, length: int) -> Array:
    """Return the real part of each pole's powers, and the imaginary part for each conjugate."""
    found = powers(poles, length)
    return np.where(poles.imag[..., None] < 0, found.imag, found.real)


def normal_matrix(columns: Array) -> Array:
    return columns @ columns.mT + RIDGE * columns.shape[-1] * np.eye(columns.shape[1])


def amplitudes(windows: Array, poles: Array) -> Fit:
    """Fit the weights of the poles' columns by least squares."""
    columns = basis(poles, windows.shape[1])
    weights = np.linalg.solve(normal_matrix(columns), columns @ windows[..., None])
    columns *= weights
    left = windows - columns.sum(axis=1)
    paired = np.vecdot(columns[:, 1:], columns[:, :-1]) * (poles.imag[:, 1:] < 0)
    apart = np.vecdot(columns, columns).sum(axis=1) + 2 * paired.sum(axis=1)
    return Fit(poles, weights[..., 0], np.vecdot(left, left), apart)


def waves(starts: Array, poles: Array, length: int) -> Array:
    """Return the real part of Σ g zⁿ, where g is a component's complex value at the start."""
    return _running(starts, poles, length).real.sum(axis=1)


def _running(first: Array, ratio: Array, length: int) -> Array:
    steps = np.repeat(ratio[..., None], length, axis=-1)
    steps[..., 0] = first
    return np.cumprod(steps, axis=-1, out=steps)
