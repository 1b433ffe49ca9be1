"""Factors symmetric banded systems, one in each lane."""

from seisdask.core.arrays import Array
from seisdask.core.compiling import inlined, kernel
from seisdask.core.numba_internals import last_lane, pushed, vectors


@kernel
def factor(matrices: Array) -> None:
    """Overwrite each band with L D L^T: ``[i, 0]`` is 1/D and ``[i, j]`` is L[i, i - j].

    Nothing is pivoted or conjugated, so a complex matrix must be symmetric, not Hermitian.
    """
    bands = vectors(matrices)
    for n in range(bands.shape[0]):
        for i in range(bands.shape[1]):
            reach = min(i, bands.shape[2] - 1)
            for j in range(reach - 1, 0, -1):
                entry = bands[n, i, j]
                for k in range(reach, j, -1):
                    entry -= bands[n, i, k] * bands[n, i - j, k - j]
                bands[n, i, j] = entry
            pivot = bands[n, i, 0]
            for j in range(reach, 0, -1):
                multiplier = bands[n, i, j] * bands[n, i - j, 0]
                pivot -= multiplier * bands[n, i, j]
                bands[n, i, j] = multiplier
            bands[n, i, 0] = 1 / pivot


@inlined
def hand_on(u: Array, image: Array, weight: Array, leaving: Array, entering: Array) -> None:
    """End a step of the wavefront: image each layer's term, and pass it to the layer below."""
    for i in range(len(u)):
        value = u[i]
        image[i] += weight * value
        leaving[i] = last_lane(value)
        u[i] = pushed(value, entering[i])
