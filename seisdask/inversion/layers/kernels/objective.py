"""The objective of one layered trace, with its gradient and Gauss-Newton matrix.

A model x alternates boundary times and ln impedances: τ0, m0, τ1, ... τL. The first and last time
are a frame that does not reflect. Boundary j reflects r = tanh((m[j] - m[j-1]) / 2).
"""

import math
from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.compiling import helper, inlined
from seisdask.inversion.layers.kernels.reflections import PHASES, Tables

# This many ms are added to the thicknesses in their ratios, so that a layer may pinch out.
_PINCH = 1.0


class Trace(NamedTuple):
    """One trace's data and terms. ``samples`` and ``residual`` are padded by a wavelet's length."""

    samples: Floats
    first: int
    stop: int
    wavelets: Floats  # This is the number of the wavelet that each boundary takes.
    centre: Floats  # All pulls on an unknown add up to a single pull, towards this value.
    pull: Floats
    ratios: Floats  # These are the prior's ln ratios of thickness.
    ratio_weight: float
    # The rest belong to the model that was evaluated last.
    residual: Floats
    coefficients: Floats
    ratio_errors: Floats


@inlined
def _place(time: float, interval: float, taps: int, size: int) -> tuple[int, int, float]:
    """Locate a reflection in the tables.

    Return its first sample, or -1 beyond the record; its phase; and the weight of the next phase.
    """
    position = min(max(time / interval, -1e9), 1e9)
    below = math.floor(position)
    fine = (position - below) * PHASES
    phase, start = min(int(fine), PHASES - 1), below + taps // 2 + 1
    return start if 0 <= start <= size - taps else -1, phase, fine - phase


@inlined
def thickness_ratio(x: Floats, j: int) -> float:
    return math.log((x[2 * j + 2] - x[2 * j] + _PINCH) / (x[2 * j] - x[2 * j - 2] + _PINCH))


@helper
def add_reflections(
    tables: Tables, wavelets: Floats, x: Floats, coefficients: Floats, out: Floats
) -> None:
    values = tables.values
    for j in range(1, len(x) // 2):
        ratio = math.exp(min(x[2 * j + 1] - x[2 * j - 1], 50.0))
        coefficients[j] = (ratio - 1) / (ratio + 1)
        start, phase, share = _place(x[2 * j], tables.interval, values.shape[2], len(out))
        if start >= 0:
            which, early, late = wavelets[j], coefficients[j] * (1 - share), coefficients[j] * share
            for k in range(np.uint64(values.shape[2])):
                out[np.uint64(start) + k] += (
                    early * values[which, phase, k] + late * values[which, phase + 1, k]
                )


@helper
def evaluate(tables: Tables, trace: Trace, x: Floats, precision: float) -> float:
    residual, samples = trace.residual, trace.samples
    for i in range(len(residual)):
        residual[i] = -samples[i]
    add_reflections(tables, trace.wavelets, x, trace.coefficients, residual)
    residual[: trace.first] = 0.0
    residual[trace.stop :] = 0.0
    cost = 0.0
    for i in range(len(residual)):
        cost += residual[i] * residual[i]
    cost *= precision
    for i in range(len(x)):
        cost += trace.pull[i] * (x[i] - trace.centre[i]) ** 2
    for j in range(1, len(x) // 2):
        trace.ratio_errors[j] = thickness_ratio(x, j) - trace.ratios[j]
        cost += trace.ratio_weight * trace.ratio_errors[j] ** 2
    return cost


@helper
def slope(
    tables: Tables, trace: Trace, x: Floats, precision: float, gradient: Floats, bends: Floats
) -> None:
    """Find half the objective's gradient, at the model that was evaluated last.

    ``bends`` gets the curvature in each time that comes from the residual. Gauss-Newton omits it,
    and then throws weak reflections too far.
    """
    values, slopes, residual = tables.values, tables.slopes, trace.residual
    for i in range(len(x)):
        gradient[i], bends[i] = trace.pull[i] * (x[i] - trace.centre[i]), 0.0
    for j in range(1, len(x) // 2):
        above, below = _ratio_slopes(x, j)
        pull = trace.ratio_weight * trace.ratio_errors[j]
        gradient[2 * j - 2] += pull * above
        gradient[2 * j] -= pull * (above + below)
        gradient[2 * j + 2] += pull * below
        start, phase, share = _place(x[2 * j], tables.interval, values.shape[2], len(residual))
        if start < 0:
            continue
        which, r, matched, early, late = trace.wavelets[j], trace.coefficients[j], 0.0, 0.0, 0.0
        for k in range(np.uint64(values.shape[2])):
            left = residual[np.uint64(start) + k]
            matched += left * (
                (1 - share) * values[which, phase, k] + share * values[which, phase + 1, k]
            )
            early += left * slopes[which, phase, k]
            late += left * slopes[which, phase + 1, k]
        matched *= precision * (1 - r * r) / 2
        gradient[2 * j - 1] -= matched
        gradient[2 * j] -= precision * r * ((1 - share) * early + share * late)
        gradient[2 * j + 1] += matched
        bends[2 * j] = max(precision * r * (early - late) * PHASES / tables.interval, 0.0)


@inlined
def _ratio_slopes(x: Floats, j: int) -> tuple[float, float]:
    return 1 / (x[2 * j] - x[2 * j - 2] + _PINCH), 1 / (x[2 * j + 2] - x[2 * j] + _PINCH)


@helper
def reach_of(tables: Tables) -> float:
    """Boundaries farther apart than this do not interact."""
    return (tables.overlaps.shape[1] - 2) * tables.interval / PHASES


@helper
def curvature(
    tables: Tables, trace: Trace, x: Floats, precision: float, band: Floats, lengths: Floats
) -> None:
    """Build the Gauss-Newton matrix from the wavelet's autocorrelation, not from the samples."""
    layers, reach, far = len(x) // 2, reach_of(tables), 1
    for j in range(layers + 1):
        far = max(far, j + 2)
        while far < layers and x[2 * far + 2] - x[min(2 * j + 2, 2 * layers)] < reach:
            far += 1
        for i in range(2 * j, min(2 * j + 2, len(x))):
            lengths[i] = min(2 * far + 2, len(x)) - i
            for k in range(lengths[i]):
                band[i, k] = 0.0
            band[i, 0] = trace.pull[i]
    taps = tables.values.shape[2]
    earliest, latest = (trace.first - taps) * tables.interval, (trace.stop - taps) * tables.interval
    for j in range(1, layers):
        above, below = _ratio_slopes(x, j)
        both, weight = above + below, trace.ratio_weight
        band[2 * j - 2, 0] += weight * above * above
        band[2 * j - 2, 2] -= weight * above * both
        band[2 * j - 2, 4] += weight * above * below
        band[2 * j, 0] += weight * both * both
        band[2 * j, 2] -= weight * both * below
        band[2 * j + 2, 0] += weight * below * below
        if x[2 * j] > earliest - tables.interval:
            _add_pairs(tables, trace, x, j, min(x[2 * j] + reach, latest), precision, band)


@inlined
def _add_pairs(
    tables: Tables, trace: Trace, x: Floats, j: int, latest: float, precision: float, band: Floats
) -> None:
    """Add the terms of boundary j with itself and with those below it.

    Its reflection depends on the unknowns 2j - 1, 2j and 2j + 1.
    """
    overlaps, which, r = tables.overlaps, trace.wavelets[j], trace.coefficients
    own_size, own_time = precision * (1 - r[j] ** 2) / 2, precision * r[j]
    for k in range(j, len(x) // 2):
        if x[2 * k] >= latest:
            break
        lag = max(x[2 * k] - x[2 * j], 0.0) * (PHASES / tables.interval)
        at, size = np.uint64(lag), (1 - r[k] ** 2) / 2
        share, after = lag - at, at + np.uint64(1)
        level = overlaps[which, at, 0] * (1 - share) + overlaps[which, after, 0] * share
        tilt = overlaps[which, at, 1] * (1 - share) + overlaps[which, after, 1] * share
        bend = overlaps[which, at, 2] * (1 - share) + overlaps[which, after, 2] * share
        sizes, times = own_size * size * level, -own_time * r[k] * bend
        size_time, time_size, c = own_size * r[k] * tilt, -own_time * size * tilt, 2 * (k - j)
        band[2 * j - 1, c] += sizes
        band[2 * j - 1, c + 1] -= size_time
        band[2 * j - 1, c + 2] -= sizes
        band[2 * j, c] += times
        band[2 * j, c + 1] += time_size
        band[2 * j + 1, c] += sizes
        if k > j:
            band[2 * j, c - 1] -= time_size
            band[2 * j + 1, c - 1] += size_time
            band[2 * j + 1, c - 2] -= sizes * (2 if k == j + 1 else 1)
