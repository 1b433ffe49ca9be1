"""A polynomial that stands in for the solve of true 3D.

A fraction's system is (1 + X) y = r, where X is minus the Laplacian over the diagonal, and has its
eigenvalues between 0 and a known bound. Waves that propagate have X below g, which is about 1. So
f(X) r need be 1/(1 + X) only there. Elsewhere any f between 0 and 1 will do: it solves exactly for
another symmetric, negative Laplacian, with which the scheme is just as stable. That takes about
a third of the passes that a solver needs to converge, and no dot products.
"""

import functools
import math

import numpy as np
from numpy.polynomial import chebyshev

from seisdask.core.arrays import Array

# This relative error is allowed in X. The stencil's own is up to 8e-4.
TOLERANCE = 3e-4
# This relative error is allowed in f where waves are evanescent.
_SLACK = 0.5
_RUNGS_PER_OCTAVE = 4


def inverse(bound: float, propagating: float) -> tuple[float, Array]:
    """Return the bound rounded up, and f as a Chebyshev series from 0 to that bound."""
    rungs = (math.ceil(_RUNGS_PER_OCTAVE * math.log2(value)) for value in (bound, propagating))
    return _fitted(*(2 ** (rung / _RUNGS_PER_OCTAVE) for rung in rungs))


@functools.cache
def _fitted(bound: float, propagating: float) -> tuple[float, Array]:
    """Fit p to 1/(1 + X) with ever more terms. Then f = 1 - X p is exact for flat events."""
    degree = max(int(math.sqrt(bound)), 1)
    while True:
        z = chebyshev.chebpts2(12 * degree + 60)
        z = np.r_[z, np.linspace(-1, min(2 * propagating / bound - 1, 1), 40)]
        x = bound * (z + 1) / 2
        weight = (1 + x) * np.where(x <= propagating * 1.0001, (1 + x) / TOLERANCE, x / _SLACK)
        weight = np.maximum(weight, (1 + x) / _SLACK)
        design, target = chebyshev.chebvander(z, degree - 1) * weight[:, None], weight / (1 + x)
        if (p := _within_one(design, target)) is not None:
            return bound, chebyshev.chebsub([1], chebyshev.chebmul([bound / 2] * 2, p))
        degree += 1 + degree // 12


def _within_one(design: Array, target: Array) -> Array | None:
    """Reweight by Lawson's method until the largest error is under 1. Return None if it fails."""
    emphasis = np.ones(len(target))
    for _ in range(12):
        root = np.sqrt(emphasis / emphasis.sum())
        series = np.linalg.lstsq(design * root[:, None], target * root)[0]
        error = abs(design @ series - target)
        if error.max() <= 1:
            return series
        if np.linalg.norm(root * error) > 1:
            break  # No maximum can be less than a weighted mean.
        emphasis *= error + 1e-9
    return None
