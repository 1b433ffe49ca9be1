"""What the layered solver is given, in a module that does not wait for numba."""

from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats

GOOD, DEAD, NO_PRIOR, OUT_OF_RANGE, UNSOLVED, CONFLICT = range(6)


class Terms(NamedTuple):
    """Weights are inverse variances."""

    pull: Floats  # to the prior, per unknown
    lateral: Floats  # per unknown
    ratio_weight: float
    least: Floats  # thickness, per layer
    strict: bool  # or else a layer may be as thin as in the prior
    shift: Floats  # limit, per boundary
    sweeps: int
    moves: Floats  # of annealing; none without it


def interleaved(times: Floats, layers: Floats) -> Floats:
    """The order of the unknowns, which makes the normal matrix banded."""
    both = np.empty((*times.shape[:-1], 2 * times.shape[-1] - 1))
    both[..., ::2], both[..., 1::2] = times, layers
    return both


def layer_of(boundaries: Floats, times: Floats) -> Floats:
    """For each row of boundaries and each time. The outer layers go on beyond the frame."""
    first = np.searchsorted(times, boundaries[:, 1:-1])
    cells = first + (len(times) + 1) * np.arange(len(first))[:, None]
    passed = np.bincount(cells.ravel(), minlength=len(first) * (len(times) + 1))
    return passed.reshape(len(first), -1)[:, :-1].cumsum(axis=1, dtype=np.int32)
