"""Calibrates the size and phase of the wavelet against the exact reflections of the wells' logs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from seisdask.core.arrays import Floats
from seisdask.inversion.layers.kernels.reflections import tabulate
from seisdask.wells.kernels import signals, wavelets

FINE = 0.125  # Logs are modelled at this sample interval, in ms.
_PHASES = np.radians(np.arange(0, 360, 0.25))


class Well(NamedTuple):
    """The seismic at a well over a window, and the log of ln impedance at its own times."""

    times: Floats
    trace: Floats
    log_times: Floats
    log: Floats


class Calibration(NamedTuple):
    scale: float
    phase: float
    shifts: list[float]  # These are added to each well's times.
    synthetics: list[Floats]


def nearest(at: Floats, times: Floats, values: Floats) -> Floats:
    """Take the nearest value at each time. Unlike interpolation, this keeps a step sharp."""
    return values[np.searchsorted((times[1:] + times[:-1]) / 2, at)]


def calibrated(
    wells: Sequence[Well],
    shapes: Floats,
    centres_ms: Floats,
    interval: float,
    max_shift: float | None,
) -> Calibration:
    """Fit one size and phase for all wells, and a shift for each.

    Nothing is fitted if ``max_shift`` is None. A change of size or phase that is within two
    standard errors is not made.
    """
    steps = round((max_shift or 0) / FINE)
    shifts, turns = FINE * np.arange(-steps, steps + 1), np.exp(1j * _PHASES)
    moved = [_analytic(well, shapes, centres_ms, interval, shifts) for well in wells]
    if max_shift is None:
        return Calibration(1.0, 0.0, [0.0] * len(wells), [each[0].real for each in moved])
    traces, explained = [well.trace - well.trace.mean() for well in wells], []
    for trace, each in zip(traces, moved, strict=True):
        by_turn = np.real(np.outer((each**2).sum(axis=1), turns**2))
        energy = (np.abs(each) ** 2).sum(axis=1)[:, None] + by_turn
        matches = np.maximum(np.real(np.outer(each @ trace, turns)), 0)
        explained.append(2 * matches**2 / np.maximum(energy, 1e-300))
    data = np.concatenate(traces)
    by_phase = np.sum([each.max(axis=0) for each in explained], axis=0)
    colour = tabulate(shapes, centres_ms, interval).colour
    variance = max(data @ data - by_phase.max(), 0) / len(data) * colour
    best = int(by_phase.argmax()) if by_phase.max() - by_phase[0] > 4 * variance else 0
    rows = [int(each[:, best].argmax()) for each in explained]
    found = [np.real(each[row] * turns[best]) for each, row in zip(moved, rows, strict=True)]
    # Match the RMS, because regression would shrink the wavelet by the tie's correlation.
    wanted, size = np.linalg.norm(data), np.linalg.norm(np.concatenate(found))
    scale = float(wanted / size) if size and (wanted - size) ** 2 > 4 * variance else 1.0
    phase = round(float(np.angle(turns[best], deg=True)), 6)
    return Calibration(scale, phase, shifts[rows].tolist(), [scale * each for each in found])


def _analytic(
    well: Well, shapes: Floats, centres_ms: Floats, interval: float, shifts: Floats
) -> Floats:
    """Return the synthetic plus i times its quadrature, for each shift of the log."""
    spare = shapes.shape[1] * interval + shifts[-1]
    fine = np.arange(well.times[0] - spare, well.times[-1] + spare, FINE)
    log = nearest(np.r_[fine, fine[-1] + FINE] - FINE / 2, well.log_times, well.log)
    coefficients = np.tanh(np.diff(log) / 2)
    lags = interval * (np.arange(shapes.shape[1]) - shapes.shape[1] // 2)
    dense = wavelets.resampled(shapes + 1j * signals.quadrature(shapes), lags, FINE)
    shares = (np.interp(fine, centres_ms, row) for row in np.eye(len(shapes)))
    synthetic = sum(
        fftconvolve(coefficients * share, shape, "same")
        for share, shape in zip(shares, dense, strict=True)
    )
    return np.interp(well.times - shifts[:, None], fine, synthetic)


def matched(shapes: Floats, target: Floats) -> Floats:
    """Give the wavelets the constant phase and the size that bring them nearest to ``target``."""
    length = max(shapes.shape[1], target.shape[1])
    pair = np.array([shapes, signals.quadrature(shapes)])
    basis, wanted = (
        np.pad(each, [(0, 0), ((length - each.shape[1]) // 2,) * 2])
        for each in (pair.mean(axis=1), target.mean(axis=0)[None])
    )
    parts = np.linalg.lstsq(basis.T, wanted[0])[0]
    return np.tensordot(parts, pair, 1) * np.linalg.norm(wanted) / np.linalg.norm(parts @ basis)
