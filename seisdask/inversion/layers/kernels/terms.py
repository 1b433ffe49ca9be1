"""The inputs of the layered solver. This module can be imported without numba."""

from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats

GOOD, DEAD, NO_PRIOR, OUT_OF_RANGE, UNSOLVED, CONFLICT = range(6)


class Terms(NamedTuple):
    """The weights and limits of the objective. Weights are inverse variances."""

    pull: Floats  # This weighs each unknown's departure from the prior.
    lateral: Floats  # This weighs each unknown's difference between neighbouring traces.
    ratio_weight: float
    least: Floats  # This is the least thickness of each layer.
    strict: bool  # If this is False, a layer may be as thin as it is in the prior.
    shift: Floats  # This is the largest shift of each boundary.
    sweeps: int
    moves: Floats  # These are the random numbers for annealing. Without annealing there are none.


def interleaved(times: Floats, layers: Floats) -> Floats:
    """Put times and layers in the order of the unknowns, which makes the normal matrix banded."""
    both = np.empty((*times.shape[:-1], 2 * times.shape[-1] - 1))
    both[..., ::2], both[..., 1::2] = times, layers
    return both


def layer_of(boundaries: Floats, times: Floats) -> Floats:
    """Number the layer at each time, for each row. The outer layers go on beyond the frame."""
    first = np.searchsorted(times, boundaries[:, 1:-1])
    cells = first + (len(times) + 1) * np.arange(len(first))[:, None]
    passed = np.bincount(cells.ravel(), minlength=len(first) * (len(times) + 1))
    return passed.reshape(len(first), -1)[:, :-1].cumsum(axis=1, dtype=np.int32)
