"""Weights that keep bad traces out of a fit, and random signs that measure its errors."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Array, Floats

# Five Huber passes cannot lock on to a wrong answer. Five Tukey passes then reject outright.
PASSES = ("huber",) * 5 + ("tukey",) * 5
_REJECTION, _LEAST_WEIGHT = 4.685, 1e-6

_MEDIAN_TO_SIGMA = 1.4826
# Residuals under 0.01 % are rounding, and no sign of a bad trace.
LEAST_SCALE = 1e-4
_BIN_EDGES = np.geomspace(LEAST_SCALE / 10, 1e3, 8193)


def sizes(residuals: Floats) -> Floats:
    """Return the size of each trace's residual, which is that of its mean over frequencies."""
    return np.abs(np.mean(residuals, axis=1))


def histogram(values: Floats) -> NDArray[np.int64]:
    """Count values in log bins. The counts add over blocks, and give a median to 0.1 %."""
    span = np.log(_BIN_EDGES[[0, -1]])
    logs = np.log(np.clip(values[np.isfinite(values)], _BIN_EDGES[0], _BIN_EDGES[-1]))
    return np.histogram(logs, len(_BIN_EDGES) - 1, tuple(span))[0]


def scale_of(counts: NDArray[np.int64]) -> float:
    """Return the standard deviation that Gaussian residuals with this median would have."""
    middle = int(np.searchsorted(np.cumsum(counts), counts.sum() / 2))
    median = np.sqrt(_BIN_EDGES[middle] * _BIN_EDGES[middle + 1])
    return max(float(_MEDIAN_TO_SIGMA * median), LEAST_SCALE)


def weights(relative: Floats, rule: str) -> Floats:
    """Weigh residuals. No weight is zero, so no station drops out and the null space is kept."""
    if rule == "huber":
        return np.maximum(1.345 / np.maximum(relative, 1.345), _LEAST_WEIGHT)
    return np.maximum(np.maximum(1 - (relative / _REJECTION) ** 2, 0) ** 2, _LEAST_WEIGHT)


def random_signs(identities: Sequence[Array]) -> Floats:
    """Return 64 signs per trace. They hash its values, so the order of traces does not matter."""
    state = np.zeros(len(identities[0]), np.uint64)
    for values in identities:
        for part in (values.real, values.imag):
            state += np.ascontiguousarray(part, np.float64).view(np.uint64)
            # This is the mixing step of SplitMix64 (Steele, Lea and Flood, 2014).
            state += np.uint64(0x9E3779B97F4A7C15)
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
                state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return 2.0 * np.unpackbits(state[:, None].view(np.uint8), axis=1) - 1
