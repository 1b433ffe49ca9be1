"""Uniform earths: the one that best fits a sounding, and the one that fits each channel."""

import numpy as np
from numpy.typing import NDArray

from seisdask.aem.kernels.earth import Modeller, evaluate_all
from seisdask.core.arrays import Floats

LEAST_RESISTIVITY, MOST_RESISTIVITY = 0.05, 1e5
_RANGE = np.log([LEAST_RESISTIVITY, MOST_RESISTIVITY])
_NEIGHBOURS = 2


def responses(modeller: Modeller, log_resistivity: Floats | float) -> tuple[Floats, Floats]:
    """Return the data over a half-space, and their derivatives by ln ρ."""
    count = len(modeller.counts)
    states, out = np.zeros((count, 2)), np.empty((count, 3, len(modeller.channels)))
    states[:, 0] = log_resistivity
    evaluate_all(modeller, states, np.empty((count, 0)), out)
    return out[:, 2], out[:, 0]


def _residuals(data: Floats, precision: Floats, modelled: Floats) -> Floats:
    z = data * precision / 3
    return 3 * np.hypot(z, 1) * (np.arcsinh(z) - np.arcsinh(modelled * precision / 3))


def best_fit(
    modeller: Modeller, data: Floats, precision: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Find the best ln ρ by a scan and Gauss-Newton steps, and return it with its data."""
    scan = np.log(np.geomspace(0.3, 1e4, 10))
    tried = np.array([responses(modeller, value)[0] for value in scan])
    best = scan[(_residuals(data, precision, tried) ** 2).sum(axis=2).argmin(axis=0)]
    for _ in range(steps):
        modelled, slope = responses(modeller, best)
        slope = (
            slope * precision * np.hypot(data * precision, 3) / np.hypot(modelled * precision, 3)
        )
        pull = (slope * _residuals(data, precision, modelled)).sum(axis=1)
        best = np.clip(best + np.clip(pull / (1e-9 + (slope**2).sum(axis=1)), -0.6, 0.6), *_RANGE)
    return best, responses(modeller, best)[0]


def per_channel(
    modeller: Modeller, data: Floats, precision: Floats, groups: NDArray[np.intp]
) -> Floats:
    """Find the ln ρ that gives each datum exactly, or NaN where none does.

    Most channels rise and then fall with resistivity. Of two answers, the one is taken that better
    fits the neighbouring channels of the same group.
    """
    scan, step = np.linspace(_RANGE[0], _RANGE[1], 50, retstep=True)
    values, slopes = np.array([responses(modeller, value) for value in scan]).swapaxes(0, 1)
    ends = np.array([values[:-1], values[1:], step * slopes[:-1], step * slopes[1:]])
    # Each step of the scan is cut in two, at the peak if it has one, so that no pair is missed.
    turns = ends[2] * ends[3] < 0
    cut = np.divide(ends[2], ends[2] - ends[3], out=np.full(turns.shape, 0.5), where=turns)
    above = [ends[0] > data, _cubic(ends, cut) > data, ends[1] > data]
    crossed = np.concatenate([above[0] != above[1], above[1] != above[2]])

    index = np.arange(data.shape[1])
    near = (groups[:, None] == groups) & (np.abs(index[:, None] - index) <= _NEIGHBOURS)
    near = (near + 1e-6) * (index[:, None] != index)  # A lone channel is judged by all the others.
    costs = [_residuals(data, precision, _cubic(ends, t)) ** 2 @ near for t in (0.25, 0.75)]
    # A tie goes to the resistive branch, as is the custom for late gates.
    cost = np.concatenate([each - 1e-12 * scan[1:, None, None] for each in costs])
    upper, cell = np.divmod(np.where(crossed, cost, np.inf).argmin(axis=0), len(cut))

    ends = np.take_along_axis(ends, cell[None, None], axis=1)[:, 0]
    cut = np.take_along_axis(cut, cell[None], axis=0)[0]
    low, high = np.where(upper, cut, 0), np.where(upper, 1, cut)
    starts_above = _cubic(ends, low) > data
    for _ in range(24):
        middle = (low + high) / 2
        before = (_cubic(ends, middle) > data) == starts_above
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return np.where(crossed.any(axis=0) & (precision > 0), scan[cell] + low * step, np.nan)


def _cubic(ends: Floats, t: Floats | float) -> Floats:
    """Interpolate between two values with their slopes, at a share ``t`` of the way."""
    f0, f1, s0, s1 = ends
    return f0 + t * (s0 + t * (3 * (f1 - f0) - 2 * s0 - s1 + t * (2 * (f0 - f1) + s0 + s1)))
