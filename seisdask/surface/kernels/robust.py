"""Weights that keep bad traces out of a fit, and random signs that measure its errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Floats

# Five passes that cannot lock on to a wrong answer, then five that reject outright.
PASSES = ("huber",) * 5 + ("tukey",) * 5
REJECTION = 4.685

_MEDIAN_TO_SIGMA = 1.4826
# Residuals under 0.01 % are rounding, and no sign of a bad trace.
LEAST_SCALE = 1e-4
_BIN_EDGES = np.geomspace(LEAST_SCALE / 10, 1e3, 8193)


def sizes(residuals: Floats) -> Floats:
    """One figure per trace: how far off its mean over frequencies is."""
    return np.abs(np.mean(residuals, axis=1))


def histogram(values: Floats) -> NDArray[np.int64]:
    """Counts that add over blocks, and give a median to 0.1 %."""
    span = np.log(_BIN_EDGES[[0, -1]])
    logs = np.log(np.clip(values[np.isfinite(values)], _BIN_EDGES[0], _BIN_EDGES[-1]))
    return np.histogram(logs, len(_BIN_EDGES) - 1, tuple(span))[0]


def scale_of(counts: NDArray[np.int64]) -> float:
    """The standard deviation that Gaussian residuals with this median would have."""
    middle = int(np.searchsorted(np.cumsum(counts), counts.sum() / 2))
    median = np.sqrt(_BIN_EDGES[middle] * _BIN_EDGES[middle + 1])
    return max(float(_MEDIAN_TO_SIGMA * median), LEAST_SCALE)


def weights(relative: Floats, rule: str) -> Floats:
    """Never zero, so that no station leaves the equations and the null space stays the same."""
    if rule == "huber":
        return 1.345 / np.maximum(relative, 1.345)
    return np.maximum(np.maximum(1 - (relative / REJECTION) ** 2, 0) ** 2, 1e-6)


def random_signs(identities: Sequence[NDArray[Any]]) -> Floats:
    """64 signs per trace, from a hash of its values, and so not from its place."""
    state = np.zeros(len(identities[0]), np.uint64)
    for values in identities:
        for part in (values.real, values.imag):
            state += np.ascontiguousarray(part, np.float64).view(np.uint64)
            # The mixing step of SplitMix64 (Steele, Lea and Flood, 2014).
            state += np.uint64(0x9E3779B97F4A7C15)
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
                state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return 2.0 * np.unpackbits(state[:, None].view(np.uint8), axis=1) - 1
