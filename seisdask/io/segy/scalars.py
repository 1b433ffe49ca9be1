"""Chooses the scalar with which integer header fields hold real numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.io.segy.fields import scaled

_COARSE_TO_FINE = (10000, 1000, 100, 10, 1, -10, -100, -1000, -10000)
_WHOLE = _COARSE_TO_FINE.index(1)


def choose_scalars(values: NDArray[np.float64], limit: int) -> NDArray[np.int16]:
    """Choose a scalar for each row: the coarsest that is exact, or else the finest that fits."""
    chosen = np.full(len(values), _COARSE_TO_FINE[0], np.int16)
    settled = np.zeros(len(values), bool)
    for rank, scalar in enumerate(_COARSE_TO_FINE):
        counts = unscaled(values, scalar)
        fits = (np.abs(np.rint(counts)) <= limit).all(axis=1) & ~settled
        chosen[fits] = scalar
        if rank >= _WHOLE:
            settled |= fits & is_whole(counts).all(axis=1)
    return chosen


def unscaled(values: NDArray[np.float64], scalar: Any) -> NDArray[np.float64]:
    return scaled(values, -np.asarray(scalar, np.float64))


def is_whole(counts: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.abs(counts - np.rint(counts)) < 1e-5
