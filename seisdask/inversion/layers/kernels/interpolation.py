"""Interpolates between wells. A trace's result does not depend on the others in its block."""

from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from seisdask.core.arrays import Floats

Interpolation = Literal["inverse_distance", "nearest", "mean", "linear", "kriging"]


def interpolate(kind: Interpolation, places: Floats, wells: Floats, values: Floats) -> Floats:
    """Turn a row of ``values`` per well into one per place. All but mean honour the wells."""
    distances, base = cdist(places, wells), np.tile(values.mean(axis=0), (len(places), 1))
    left = values - values.mean(axis=0)
    if kind == "mean" or len(wells) == 1:
        return base
    if kind == "nearest":
        return values[distances.argmin(axis=1)]
    if kind == "kriging":
        return _kriged(distances, cdist(wells, wells), values)
    if kind == "linear":
        # Wells that lie almost on a line say nothing of the slope across it.
        slopes = np.linalg.lstsq(wells - wells.mean(axis=0), left, rcond=0.1)[0]
        base += _product(places - wells.mean(axis=0), slopes)
        left = left - (wells - wells.mean(axis=0)) @ slopes
    weights = 1 / np.maximum(distances, 1e-6) ** 2
    return base + _product(weights, left) / _product(weights, np.ones((len(wells), 1)))


def _kriged(distances: Floats, apart: Floats, values: Floats) -> Floats:
    """Apply ordinary kriging. The covariance is exponential, over the wells' mean distance."""
    count = len(apart)
    scale = apart.sum() / (count * (count - 1)) or 1.0
    system = np.block(
        [[np.exp(-apart / scale), np.ones((count, 1))], [np.ones(count), np.zeros(1)]]
    )
    dual = np.linalg.lstsq(system, np.vstack([values, 0 * values[0]]))[0]
    return dual[-1] + _product(np.exp(-distances / scale), dual[:-1])


def _product(left: Floats, right: Floats) -> Floats:
    """Multiply two matrices without BLAS, whose rounding depends on the number of rows."""
    total = np.zeros((len(left), right.shape[1]))
    for column, row in zip(left.T, right, strict=True):
        total += column[:, None] * row
    return total


def remoteness(places: Floats, wells: Floats) -> Floats:
    """Return the variance of inverse-distance interpolation, if the variogram is the distance."""
    distances = cdist(places, wells)
    weights = 1 / np.maximum(distances, 1e-6) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    between_wells = _product(weights, cdist(wells, wells))
    return np.maximum((weights * (2 * distances - between_wells)).sum(axis=1), 0)
