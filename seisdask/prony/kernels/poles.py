"""Finds the poles of windows, by matrix pencil or by linear prediction."""

from collections.abc import Callable
from types import ModuleType

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisdask.core.arrays import Array
from seisdask.prony.kernels import numpy_steps

# It maps an order to the poles of every window, so that trying several orders shares the work.
PolesOf = Callable[[int], Array]

_SINGULAR = 1e-10
# A growing component's magnitude, at the window's start, must stay within double precision.
_MOST_GROWTH = 400.0


def pencil(windows: Array, width: int, most: int, precision: float, steps: ModuleType) -> PolesOf:
    """Find poles by matrix pencil. The order falls to the rank that ``precision`` can show."""
    shift, last, ranks = steps.subspace(windows, width, most, precision)

    def poles_of(order: int) -> Array:
        orders = np.minimum(ranks, order)
        row = np.where(np.arange(order) < orders[:, None], last[:, :order], 0)
        poles = steps.eigenvalues(_transition(shift[:, :order, :order], row), orders)
        if (stuck := np.isnan(poles[:, 0]) & (orders > 0)).any():
            matrices = _transition(shift[stuck, :order, :order], row[stuck])
            poles[stuck] = numpy_steps.eigenvalues(matrices, orders[stuck])
        return bounded(poles, windows.shape[1])

    return poles_of


def prediction(windows: Array) -> PolesOf:
    """Find poles as Prony did, as the roots of the filter that best predicts each sample."""

    def poles_of(order: int) -> Array:
        rows = sliding_window_view(windows, order + 1, axis=1)
        companion = np.tile(np.eye(order, k=-1), (len(windows), 1, 1))
        # Forming the pseudo-inverse first would lose the digits that finely sampled data need.
        left, values, right = np.linalg.svd(rows[..., -2::-1], full_matrices=False)
        usable = np.where(values > 1e-15 * values[:, :1], values, np.inf)
        companion[:, 0] = ((rows[:, None, :, -1] @ left / usable[:, None]) @ right)[:, 0]
        return bounded(
            numpy_steps.eigenvalues(companion, np.full(len(windows), order)), windows.shape[1]
        )

    return poles_of


def bounded(poles: Array, length: int) -> Array:
    """Pull in the poles whose growth over the window no number could hold."""
    radius = np.exp(_MOST_GROWTH / length)
    if (wild := poles.real**2 + poles.imag**2 > radius**2).any():
        poles[wild] *= radius / np.abs(poles[wild])
    return poles


def _transition(shift: Array, last: Array) -> Array:
    """Return lstsq(V[:-1], V[1:]) in closed form, since V[:-1]ᵀV[:-1] is the identity less vvᵀ."""
    left = 1 - np.vecdot(last, last)
    scaled = last / np.where(left > _SINGULAR, left, np.inf)[:, None]
    return shift + scaled[:, :, None] * (last[:, None] @ shift)
