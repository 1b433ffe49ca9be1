"""Solves a block of layered traces: each alone, and then in sweeps that couple neighbours.

A sweep reads only what the last one left, so after n sweeps a trace depends only on those within n
traces. Blocks with a halo of that depth give the whole survey's result to the last bit.
"""

import math
from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper, kernel
from seisdask.inversion.layers.kernels import objective as model
from seisdask.inversion.layers.kernels import search
from seisdask.inversion.layers.kernels.reflections import Tables
from seisdask.inversion.layers.kernels.search import Limits, Workspace, assign
from seisdask.inversion.layers.kernels.terms import CONFLICT, DEAD, GOOD, NO_PRIOR, UNSOLVED, Terms

# Noise is first taken as this many times larger. Without that, many traces end in a wrong minimum.
# Each stage has its most iterations, and the fall in the objective at which it stops.
_STAGES = ((16, 5, 0.1), (4, 5, 0.1), (1, 20, 1e-4))
_SWEEP_ITERATIONS = 3
_ROUNDING = 2e-3  # Limits that cross by less than this many ms do not conflict.


class Tile(NamedTuple):
    """A block with its halo. Each array has a row per trace, and times count from sample 0."""

    samples: Floats
    noise: Floats
    prior: Floats
    pull: Floats
    neighbours: Floats  # These are the rows of each trace's neighbours, or -1.
    distance: Floats  # This counts the steps to the nearest trace outside the halo.
    status: Floats


@kernel
def solve_tile(tables: Tables, terms: Terms, tile: Tile, models: Floats, errors: Floats) -> None:
    """``models`` starts as the prior, and ``errors`` as the prior's standard deviations."""
    for sweep in range(terms.sweeps + 1):
        before = models.copy()
        for row in range(len(models)):
            if (
                tile.status[row] in (DEAD, NO_PRIOR, UNSOLVED)
                or tile.distance[row] > terms.sweeps - sweep
            ):
                continue
            x, precision = models[row], tile.noise[row] ** -2.0
            trace = _trace(tables, terms, tile.samples[row], tile.prior[row], tile.pull[row])
            limits, relaxed = _limits(terms, tile.prior[row])
            work = _workspace(limits, model.reach_of(tables))
            if sweep:
                _couple(terms, tile, before, row, trace)
                search.descend(
                    tables, trace, limits, work, x, precision, _SWEEP_ITERATIONS, _STAGES[-1][2]
                )
            else:
                cost = _alone(tables, trace, limits, work, x, precision, terms.moves)
                tile.status[row] = (
                    UNSOLVED if not math.isfinite(cost) else CONFLICT if relaxed else GOOD
                )
            if sweep == terms.sweeps and tile.status[row] != UNSOLVED:
                _pull_for_errors(trace.pull, tile.pull[row])
                search.deviations(
                    tables, trace, limits, work, x, precision / tables.colour, errors[row]
                )


@helper
def _alone(
    tables: Tables,
    trace: model.Trace,
    limits: Limits,
    work: Workspace,
    x: Floats,
    precision: float,
    moves: Floats,
) -> float:
    search.project(x, limits, work.pools)
    other, cost = x.copy(), 0.0
    for noise_factor, iterations, enough in _STAGES:
        cost = search.descend(
            tables, trace, limits, work, x, precision / noise_factor**2, iterations, enough
        )
    if len(moves):
        search.anneal(tables, trace, limits, work, other, precision, moves)
        _, iterations, enough = _STAGES[-1]
        if search.descend(tables, trace, limits, work, other, precision, iterations, enough) < cost:
            assign(x, other)
    return cost


@helper
def _couple(terms: Terms, tile: Tile, before: Floats, row: int, trace: model.Trace) -> None:
    """Add the pull of the neighbours to a trace's terms.

    It pulls halfway to them with twice the weight, which bounds the true coupling from above.
    """
    for i in range(before.shape[1]):
        count, total = 0, 0.0
        for other in tile.neighbours[row]:
            if other >= 0:
                count, total = count + 1, total + (before[other, i] - tile.prior[other, i])
        if count:
            weight = 2 * count * terms.lateral[i]
            target = (before[row, i] - tile.prior[row, i] + total / count) / 2
            trace.pull[i] += weight
            trace.centre[i] += target * weight / trace.pull[i]


@helper
def _pull_for_errors(pull: Floats, own: Floats) -> None:
    """Weaken the pull of the neighbours before the standard deviations are found.

    Neighbours share the error of their prior's impedance, so they do not count for an impedance.
    They do steady a time, by about half of what they would if their own times were certain.
    """
    for i in range(len(pull)):
        pull[i] = own[i] if i % 2 else own[i] + (pull[i] - own[i]) / 4


@helper
def _wavelets(tables: Tables, x: Floats) -> Floats:
    chosen, at = np.zeros(len(x) // 2 + 1, np.uint64), 0
    for j in range(len(chosen)):
        while (
            at + 1 < len(tables.centres)
            and 2 * x[2 * j] > tables.centres[at] + tables.centres[at + 1]
        ):
            at += 1
        chosen[j] = at
    return chosen


@helper
def _framed(tables: Tables, x: Floats, count: int) -> tuple[int, int]:
    first = min(max(x[0] / tables.interval - 1e-6, 0.0), count)
    return math.ceil(first), math.floor(min(max(x[-1] / tables.interval + 1 + 1e-6, 0.0), count))


@helper
def _trace(
    tables: Tables, terms: Terms, samples: Floats, prior: Floats, pull: Floats
) -> model.Trace:
    taps, layers = tables.values.shape[2], len(prior) // 2
    first, stop = _framed(tables, prior, len(samples))
    padded, ratios = np.zeros(stop + 2 * taps), np.zeros(layers)
    assign(padded[taps:], samples[:stop])
    for j in range(1, layers):
        ratios[j] = model.thickness_ratio(prior, j)
    return model.Trace(
        padded,
        first + taps,
        stop + taps,
        _wavelets(tables, prior),
        prior.copy(),
        pull.copy(),
        ratios,
        terms.ratio_weight,
        padded.copy(),
        np.zeros(layers),
        np.zeros(layers),
    )


@helper
def _limits(terms: Terms, prior: Floats) -> tuple[Limits, bool]:
    """Return the limits, and whether they conflicted. Then the prior's thin layers may stay."""
    count = len(terms.shift)
    stacked, low, high = np.zeros(count), np.zeros(count), np.zeros(count)
    for attempt in range(2):
        yielding = attempt or not terms.strict
        for j in range(count):
            if j:
                own = prior[2 * j] - prior[2 * j - 2]
                stacked[j] = stacked[j - 1] + (
                    min(terms.least[j - 1], own) if yielding else terms.least[j - 1]
                )
            low[j] = max(prior[2 * j] - terms.shift[j] - stacked[j], low[j - 1] if j else -np.inf)
        conflict = False
        for j in range(count - 1, -1, -1):
            high[j] = min(
                prior[2 * j] + terms.shift[j] - stacked[j], high[j + 1] if j + 1 < count else np.inf
            )
            conflict |= low[j] > high[j] + _ROUNDING
        if not conflict:
            break
    for j in range(count):
        high[j] = max(high[j], low[j])
    return Limits(stacked, low, high), attempt > 0


@helper
def _workspace(limits: Limits, reach: float) -> Workspace:
    """Allocate the solver's arrays, with a band as wide as the boundaries could ever need."""
    count, far, most = len(limits.low), 0, 2
    for j in range(count):
        latest = limits.high[j] + limits.stacked[j] + reach + _ROUNDING
        while far < count and limits.low[far] + limits.stacked[far] < latest:
            far += 1
        most = max(most, far - j)
    size, width = 2 * count - 1, 2 * most + 4
    return Workspace(
        np.empty((size, width)),
        np.empty((size, width)),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
        np.empty((count, 2)),
    )


@kernel
def synthetics(tables: Tables, priors: Floats, models: Floats, out: Floats, spans: Floats) -> None:
    """Model each trace within its frame, and write that frame's start and stop to ``spans``."""
    taps, coefficients = tables.values.shape[2], np.zeros(models.shape[1])
    for row in range(len(models)):
        first, stop = _framed(tables, priors[row], out.shape[1])
        padded = np.zeros(stop + 2 * taps)
        wavelets = _wavelets(tables, priors[row])
        model.add_reflections(tables, wavelets, models[row], coefficients, padded)
        assign(out[row, first:], padded[taps + first : taps + stop])
        spans[row, 0], spans[row, 1] = first, stop
