"""One implicit finite-difference step, with a frequency in each lane."""

import numpy as np

from seisdask.core import simd
from seisdask.core.arrays import Array
from seisdask.core.compiling import kernel
from seisdask.core.numba_internals import vectors, zero_like

# The second derivative is T / (1 + b T), for the three-point difference T. Fourth order would be
# 1/12; a little more is truer at middling wavenumbers.
_COMPACT = 0.095


def diffract(field: Array, medium: Array, omega: Array) -> Array:
    """Take a Crank-Nicolson step along the cells of ``field[line, cell, frequency]``.

    The sides are mirrors. The phase added is -2 w tau X / (1 - gamma X), with X = (k dx / w
    theta)^2, where ``medium[line, cell]`` holds theta, tau and gamma.
    """
    count, dtype = simd.lane_count(field.dtype), field.dtype
    batches = -(-len(omega) // count)
    w = np.resize(omega, (batches, count))
    u = np.zeros((*field.shape[:2], batches * count), dtype)
    u[..., : len(omega)] = field
    _diffract(
        u, np.ascontiguousarray(medium, field.real.dtype),
        simd.packed(np.stack([1 / w**2, 1j / w], axis=1), dtype),
        simd.zeros((field.shape[1], 4), dtype),
    )  # fmt: skip
    return u[..., : len(omega)]


@kernel
def _diffract(field: Array, medium: Array, powers: Array, scratch: Array) -> None:
    """Solve (1 + (A - B) T) p = R u by Thomas's algorithm, and add 2 (B / R) T p to u.

    B is i R^2 / w. Splitting it between the two sides of the solve makes the step symmetric, so the
    step keeps the energy however rough the velocity is.
    """
    kept, last = vectors(scratch), field.shape[1] - 1
    count = field.shape[2] // len(powers)
    for n, batch in np.ndindex(len(field), len(powers)):
        inverse_square, turned_inverse = vectors(powers)[batch, 0], vectors(powers)[batch, 1]
        for i in range(last + 1):
            cell, values = scratch[i, 0], field[n, i, batch * count :]
            for lane in range(count):
                cell.real[lane], cell.imag[lane] = values[lane].real, values[lane].imag
        carried, ratio = zero_like(kept), zero_like(kept)
        for i in range(last + 1):
            scale = 1 / medium[n, i, 0] ** 2
            root = np.sqrt(medium[n, i, 1] * scale)
            odd = turned_inverse * root
            side = inverse_square * (medium[n, i, 2] * scale) + _COMPACT - odd * root
            pivot = 1 / (1 - side * (ratio + (2 - (i == 0) - (i == last))))
            carried, ratio = (root * kept[i, 0] - side * carried) * pivot, side * pivot
            kept[i, 1], kept[i, 2], kept[i, 3] = carried, ratio, odd
        for i in range(last - 1, -1, -1):
            kept[i, 1] -= kept[i, 2] * kept[i + 1, 1]
        for i in range(last + 1):
            curvature = kept[max(i - 1, 0), 1] + kept[min(i + 1, last), 1] - 2 * kept[i, 1]
            kept[i, 0] += 2 * kept[i, 3] * curvature
        for i in range(last + 1):
            cell, values = scratch[i, 0], field[n, i, batch * count :]
            for lane in range(count):
                values[lane] = complex(cell.real[lane], cell.imag[lane])
