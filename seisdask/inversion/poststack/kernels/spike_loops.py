"""The inner loops of the sparse-spike solvers."""

import math

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper, kernel

_FARTHEST_MOVE = 3


@kernel
def shrink(
    moved: Floats,
    matched: Floats,
    thresholds: Floats,
    momentum: float,
    spikes: Floats,
    ahead: Floats,
) -> None:
    """Apply FISTA's soft threshold and its extrapolation in one pass. Traces are columns."""
    for i in range(moved.shape[0]):
        for j in range(moved.shape[1]):
            value = moved[i, j] + matched[i, j]
            value -= min(max(value, -thresholds[j]), thresholds[j])
            ahead[i, j] = value + momentum * (value - spikes[i, j])
            spikes[i, j] = value


@kernel
def likeliest_spikes(normal: Floats, matched: Floats, odds: float) -> Floats:
    """Add, drop or move one spike at a time, while the likelihood rises.

    In units of a spike's standard deviation, ``normal`` starts as WᵀW/σ² and ``matched`` as Wᵀd/σ².
    Both are kept as what the present spikes leave unexplained, which makes each gain a formula.
    """
    count = len(matched)
    active = np.zeros(count, np.bool_)
    for _ in range(4 * count):
        best, dropped, added = 1e-6, -1, -1
        for i in range(count):
            sign = -1.0 if active[i] else 1.0
            gain = _gain(normal[i, i], matched[i], sign, odds)
            if gain > best:
                best, dropped, added = (gain, i, -1) if active[i] else (gain, -1, i)
            if not active[i]:
                continue
            for j in range(max(i - _FARTHEST_MOVE, 0), min(i + _FARTHEST_MOVE + 1, count)):
                share = normal[i, j] / (normal[i, i] - 1)
                moved = gain + _gain(
                    normal[j, j] - share * normal[i, j], matched[j] - share * matched[i], 1.0, odds
                )
                if not active[j] and moved > best:
                    best, dropped, added = moved, i, j
        if dropped < 0 and added < 0:
            break
        for at, sign in ((dropped, -1.0), (added, 1.0)):
            if at >= 0:
                _toggle(normal, matched, at, sign)
                active[at] = sign > 0
    return matched * active


@helper
def _gain(own: float, matched: float, sign: float, odds: float) -> float:
    room = max(1 + sign * own, 1e-300)
    return sign * (0.5 * matched**2 / room + odds) - 0.5 * math.log(room)


@helper
def _toggle(normal: Floats, matched: Floats, at: int, sign: float) -> None:
    column, pivot, value = normal[at].copy(), normal[at, at] + sign, matched[at]
    for i in range(len(column)):
        share = column[i] / pivot
        matched[i] -= share * value
        if abs(share) > 1e-13:
            for j in range(len(column)):
                normal[i, j] -= share * column[j]
