"""Lowers one trace's objective within its limits: by Levenberg-Marquardt steps, or by annealing."""

import math
from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper
from seisdask.inversion.layers.kernels import banded
from seisdask.inversion.layers.kernels.objective import Trace, curvature, evaluate, slope
from seisdask.inversion.layers.kernels.reflections import Tables

_TRIES, _STIFF, _TOUCH = 8, 1e8, 1e-7
_SETTLED = 0.05
_COOLING = 3e-4  # The temperature falls by this factor over the whole annealing.


class Limits(NamedTuple):
    """The limits on the boundary times.

    ``stacked`` is the sum of the least thicknesses above each boundary. Once that is subtracted,
    the times must lie between ``low`` and ``high``, and must not decrease.
    """

    stacked: Floats
    low: Floats
    high: Floats


class Workspace(NamedTuple):
    band: Floats
    factors: Floats
    lengths: Floats
    gradient: Floats
    bends: Floats
    step: Floats
    trial: Floats
    held: Floats  # This marks boundaries at a limit, and layers at their least thickness.
    before: Floats  # This is what was held in the last iteration.
    pools: Floats


@helper
def assign(target: Floats, source: Floats) -> None:
    """Copy in a loop, because numba's own assignment of slices takes seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]


@helper
def project(x: Floats, limits: Limits, pools: Floats) -> None:
    """Move the boundaries to the nearest allowed times, by pooling adjacent violators."""
    count = 0
    for j in range(1, len(x) // 2):
        total, size = x[2 * j] - limits.stacked[j], 1.0
        while count and pools[count - 1, 0] * size > total * pools[count - 1, 1]:
            count -= 1
            total, size = total + pools[count, 0], size + pools[count, 1]
        pools[count, 0], pools[count, 1] = total, size
        count += 1
    j = 1
    for pool in range(count):
        mean = pools[pool, 0] / pools[pool, 1]
        for _ in range(int(pools[pool, 1])):
            x[2 * j] = min(max(mean, limits.low[j]), limits.high[j]) + limits.stacked[j]
            j += 1
    x[0], x[-1] = limits.low[0], limits.high[-1] + limits.stacked[-1]


@helper
def _hold(x: Floats, push: Floats, limits: Limits, held: Floats) -> None:
    """Add to ``held`` the limits that are reached, and that ``push`` would cross."""
    for j in range(len(limits.low)):
        at = x[2 * j] - limits.stacked[j]
        early, late = at < limits.low[j] + _TOUCH, at > limits.high[j] - _TOUCH
        held[2 * j] |= (early and push[2 * j] <= 0) or (late and push[2 * j] >= 0)
        if j and at - x[2 * j - 2] + limits.stacked[j - 1] < _TOUCH:
            held[2 * j - 1] |= push[2 * j] < push[2 * j - 2]


@helper
def _factor(work: Workspace, damping: float) -> bool:
    band, factors = work.band, work.factors
    for i in range(len(band)):
        for k in range(np.uint64(work.lengths[i])):
            factors[i, k] = band[i, k]
        factors[i, 0] *= 1 + damping + _STIFF * (i % 2 == 0 and work.held[i])
    for i in range(1, len(band), 2):
        if work.held[i]:
            spring = _STIFF * (band[i - 1, 0] + band[i + 1, 0])
            factors[i - 1, 0] += spring
            factors[i - 1, 2] -= spring
            factors[i + 1, 0] += spring
    return banded.factor(factors, work.lengths)


@helper
def descend(
    tables: Tables,
    trace: Trace,
    limits: Limits,
    work: Workspace,
    x: Floats,
    precision: float,
    iterations: int,
    enough: float,
) -> float:
    """Take steps until one lowers the objective by less than the share ``enough``.

    Once the steps are small, and while the same limits hold, the last factors are used twice more.
    """
    cost, damping, reuses = evaluate(tables, trace, x, precision), 0.01, 0
    for _ in range(iterations):
        slope(tables, trace, x, precision, work.gradient, work.bends)
        for i in range(len(x)):
            work.before[i], work.held[i], work.gradient[i] = work.held[i], False, -work.gradient[i]
        _hold(x, work.gradient, limits, work.held)
        for i in range(len(x)):
            reuses *= work.before[i] == work.held[i]
        start = cost
        if reuses:
            cost, reuses = _step(tables, trace, limits, work, x, precision, cost), reuses - 1
            if cost == start:
                evaluate(tables, trace, x, precision)
        if cost == start:
            curvature(tables, trace, x, precision, work.band, work.lengths)
            for i in range(len(x)):
                work.band[i, 0] += work.bends[i]
            for _ in range(_TRIES):
                if _factor(work, damping):
                    cost = _step(tables, trace, limits, work, x, precision, cost)
                    if cost < start:
                        break
                    _hold(x, work.step, limits, work.held)
                damping *= 5
            damping, reuses = damping / 5, 2 * (start - cost < _SETTLED * start)
        if not start - cost > enough * start:
            break
    return cost


@helper
def _step(
    tables: Tables,
    trace: Trace,
    limits: Limits,
    work: Workspace,
    x: Floats,
    precision: float,
    cost: float,
) -> float:
    """Try one step, and take it only if it lowers the cost."""
    assign(work.step, work.gradient)
    banded.solve(work.factors, work.lengths, work.step)
    for i in range(len(x)):
        work.trial[i] = x[i] + work.step[i]
    project(work.trial, limits, work.pools)
    tried = evaluate(tables, trace, work.trial, precision)
    if not tried < cost:
        return cost
    assign(x, work.trial)
    return tried


@helper
def deviations(
    tables: Tables,
    trace: Trace,
    limits: Limits,
    work: Workspace,
    x: Floats,
    precision: float,
    out: Floats,
) -> None:
    """Find the standard deviations of the linearised posterior.

    Only the boundaries that cannot move at all count as held.
    """
    evaluate(tables, trace, x, precision)
    curvature(tables, trace, x, precision, work.band, work.lengths)
    for i in range(len(x)):
        work.held[i] = i % 2 == 0 and limits.high[i // 2] - limits.low[i // 2] < _TOUCH
    damping = 1e-9
    while not _factor(work, damping) and damping < 1:
        damping *= 10
    banded.invert(work.factors, work.lengths, work.band)
    for i in range(len(x)):
        out[i] = 0.0 if work.held[i] else math.sqrt(work.band[i, 0])


@helper
def anneal(
    tables: Tables,
    trace: Trace,
    limits: Limits,
    work: Workspace,
    x: Floats,
    precision: float,
    moves: Floats,
) -> None:
    """Search by simulated annealing. Each move shifts one boundary or a run of them.

    ``moves`` has four uniform random numbers for each move. The impedances stay fixed, because a
    misplaced reflection would otherwise fade away and never move.
    """
    inner, now, trial = len(x) // 2 - 1, work.step, work.trial
    assign(now, x)
    cost = evaluate(tables, trace, x, precision)
    best, temperature = cost, cost / inner
    for n in range(len(moves)):
        first = 1 + int(moves[n, 0] * inner)
        last = first if n % 4 < 2 else 1 + int(moves[n, 1] * inner)
        size = 1.5 if n % 2 else (limits.high[first] - limits.low[first]) / 2
        assign(trial, now)
        for j in range(min(first, last), max(first, last) + 1):
            trial[2 * j] += size * (2 * moves[n, 2] - 1)
        project(trial, limits, work.pools)
        tried = evaluate(tables, trace, trial, precision)
        if tried - cost < -temperature * math.log(1 - moves[n, 3]):
            cost = tried
            assign(now, trial)
        if cost < best:
            best = cost
            assign(x, now)
        temperature *= _COOLING ** (1 / len(moves))
