"""Fits windows of samples, and turns their poles into the parameters of damped cosines."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Literal

import numpy as np

from seisdask.core.arrays import Array
from seisdask.prony.kernels import numpy_steps, poles, refinement
from seisdask.prony.kernels.numpy_steps import Fit

Solver = Literal["pencil", "svd", "least_squares"]

# Components whose energies sum to this many times the window's mostly cancel each other.
_CANCELLING = 10
# In a longer window the matrices are so large that BLAS beats the compiled kernels.
_LONGEST_COMPILED = 600
# A misfit this small is rounding, and no reason for a higher order.
_EXACT = 1e-9
# This is ln|z| of a component that is gone after one sample.
_FASTEST_DECAY = -36.0
# This margin, in turns, keeps rounding from deciding between a phase of 180 degrees and -180.
_NEARLY_OPPOSITE = 1e-7


@dataclass(frozen=True)
class Settings:
    order: int
    automatic: bool
    solver: Solver
    pencil_share: float
    refine: bool
    errors: bool
    compiled: bool


def steps_for(compiled: bool) -> ModuleType:
    """Return the module ``batched`` or ``numpy_steps``, as importing numba slows a small job."""
    return import_module("seisdask.prony.kernels.batched") if compiled else numpy_steps


def decomposed(windows: Array, order: int, step: float, settings: Settings) -> dict[str, Array]:
    """Decompose windows that are finite and not silent, sampled every ``step`` seconds.

    ``misfit`` is the RMS of the residual over the RMS of the window.
    """
    length, peak = windows.shape[1], np.abs(windows).max(axis=1).astype(np.float64)
    scaled = windows / peak[:, None]
    energy = np.vecdot(scaled, scaled)
    fit = _fit(scaled, energy, order, float(np.finfo(windows.dtype).eps), settings)
    if settings.refine:
        fit = refinement.refined(scaled, fit)
    return {
        **_components(fit, peak, length, step, settings.errors),
        "order": np.count_nonzero(np.isfinite(fit.poles.real), axis=1),
        "misfit": np.sqrt(fit.squares / energy),
        "cancelling": fit.apart > _CANCELLING * energy,
    }


def _fit(windows: Array, energy: Array, order: int, precision: float, settings: Settings) -> Fit:
    length = windows.shape[1]
    steps = steps_for(
        settings.compiled and settings.solver == "pencil" and length <= _LONGEST_COMPILED
    )
    if settings.solver == "least_squares":
        poles_of = poles.prediction(windows)
    else:
        lags = min(max(int(length * settings.pencil_share + 1e-9), order), length - order)
        poles_of = poles.pencil(windows, lags + 1, order, precision, steps)
    if not settings.automatic:
        return steps.amplitudes(windows, poles_of(order))

    # Choose the order by the Bayesian information criterion, from order 0 up.
    shape, floor = (len(windows), order), energy * max(precision, _EXACT) ** 2
    best = Fit(np.full(shape, np.nan, complex), np.zeros(shape), energy.copy(), 0 * energy)
    least = length * np.log(energy)
    for tried in range(1, order + 1):
        fit = steps.amplitudes(windows, poles_of(tried))
        score = length * np.log(np.maximum(fit.squares, floor)) + 3 * tried * np.log(length)
        wins = score < least
        best.poles[wins, :tried], best.weights[wins, :tried] = fit.poles[wins], fit.weights[wins]
        best.squares[wins], best.apart[wins] = fit.squares[wins], fit.apart[wins]
        least[wins] = score[wins]
    return best


def _components(fit: Fit, peak: Array, length: int, step: float, errors: bool) -> dict[str, Array]:
    """Return a component for each real pole or conjugate pair, by rising frequency, then NaN."""
    count, order = fit.poles.shape
    # Adding zero turns -0 into 0, which would give a negative real pole an angle of -π.
    angles = np.arctan2(fit.poles.imag + 0.0, fit.poles.real)
    angles[angles < 0] = np.nan
    with np.errstate(all="ignore"):
        rates = np.maximum(0.5 * np.log(fit.poles.real**2 + fit.poles.imag**2), _FASTEST_DECAY)
        # Real poles share their angle, so their damping settles their order.
        keys = np.where(fit.poles.imag == 0, angles + 1e-9 * rates, angles)
        places = np.argsort(np.nan_to_num(keys, nan=4), axis=1) + order * np.arange(count)[:, None]
        angle = angles.take(places)
        absent = 0 * angle
        rate, weight = rates.take(places) + absent, refinement.complex_weights(fit).take(places)
        # A growing component was fitted from the window's end.
        back = (rate > 0) * (length - 1)
        turn = np.arctan2(weight.imag, weight.real) - back * angle
        found = {
            "frequency": angle * (1 / (2 * np.pi * step)),
            "damping": rate * (1 / step),
            "magnitude": np.abs(weight) * np.exp(-back * rate) * peak[:, None],
            "phase": np.degrees(
                turn - 2 * np.pi * np.ceil(turn / (2 * np.pi) - 0.5 - _NEARLY_OPPOSITE)
            ),
            "modal_q": np.where(angle == 0, 0, -angle / (2 * rate)),
        }
        if errors:
            bounds = refinement.standard_errors(fit, length)
            of_size, of_phase, of_rate, of_angle, joint = (b.take(places) + absent for b in bounds)
            ratio = angle / rate
            spread = of_angle**2 - 2 * ratio * joint + (ratio * of_rate) ** 2
            found |= {
                "frequency_sd": of_angle / (2 * np.pi * step),
                "damping_sd": of_rate / step,
                "magnitude_sd": of_size * found["magnitude"],
                "phase_sd": np.degrees(of_phase),
                "modal_q_sd": np.sqrt(np.abs(spread)) / np.abs(2 * rate),
            }
    return found
