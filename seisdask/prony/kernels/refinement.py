"""Moves poles to the least-squares optimum, and says how well the data fix each parameter."""

import numpy as np

from seisdask.core.arrays import Array
from seisdask.prony.kernels import numpy_steps
from seisdask.prony.kernels.numpy_steps import Fit
from seisdask.prony.kernels.poles import bounded

_MOST_EVALUATIONS = 30
_ENOUGH_GAIN = 1e-7
_FIRST_MARQUARDT = 1e-3
# In one step, a pole may cover this fraction of its distance to 0 Hz or to Nyquist.
_REACH = 0.9


def refined(windows: Array, fit: Fit) -> Fit:
    """Refine by variable projection: Levenberg-Marquardt on ln|z| and arg z, solving for weights.

    Real poles stay real. Each window stops by itself, and never ends worse than it began.
    """
    fit = Fit(*map(np.array, fit))
    marquardt, active = np.full(len(windows), _FIRST_MARQUARDT), np.arange(len(windows))
    for _ in range(_MOST_EVALUATIONS):
        now = Fit(*(part[active] for part in fit))
        poles = _moved(now.poles, _step(windows[active], now, marquardt[active]))
        trial = numpy_steps.amplitudes(windows[active], bounded(poles, windows.shape[1]))
        better = trial.squares < now.squares
        for part, new in zip(fit, trial, strict=True):
            part[active[better]] = new[better]
        marquardt[active] *= np.where(better, 0.2, 10)
        active = active[np.abs(now.squares - trial.squares) > _ENOUGH_GAIN * now.squares]
        if not active.size:
            break
    return fit


def standard_errors(fit: Fit, length: int) -> Array:
    """Return the Cramér-Rao bound for white noise of the residual's variance.

    The first axis holds ln magnitude, phase, ln|z|, arg z, and the covariance of the last two. A
    real pole's phase and angle are exact.
    """
    order, slopes = fit.poles.shape[1], _slopes(fit, length)
    jacobian = np.hstack([slopes, slopes * np.arange(length)])
    norms = np.sqrt(np.vecdot(jacobian, jacobian))
    norms[norms == 0] = 1
    jacobian /= norms[..., None]
    inverse = np.linalg.inv(numpy_steps.normal_matrix(jacobian)) / (
        norms[..., None] * norms[:, None]
    )
    spare = length - 2 * np.count_nonzero(np.isfinite(fit.poles), axis=1)
    covariance = inverse * (fit.squares / np.where(spare > 0, spare, np.nan))[:, None, None]

    deviations = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
    of_weight, of_pole = deviations[:, :order], deviations[:, order:]
    paired = fit.poles.imag > 0
    joint = np.diagonal(np.roll(covariance, -1, axis=2), axis1=1, axis2=2)[:, order:]
    phase, angle = (np.roll(part, -1, axis=1) * paired for part in (of_weight, of_pole))
    return np.stack([of_weight, phase, of_pole, angle, joint * paired])


def complex_weights(fit: Fit) -> Array:
    """Return, at each pole, the g of its component Re(g · powers)."""
    return fit.weights + 1j * np.roll(fit.weights, -1, axis=1) * (fit.poles.imag > 0)


def _slopes(fit: Fit, length: int) -> Array:
    """Differentiate the model by each pole's ln magnitude, and at its conjugate by its phase."""
    waves = complex_weights(fit)[..., None] * numpy_steps.powers(fit.poles, length)
    return np.where(fit.poles.imag[..., None] < 0, -np.roll(waves.imag, 1, axis=1), waves.real)


def _step(windows: Array, fit: Fit, marquardt: Array) -> Array:
    length, order = windows.shape[1], fit.poles.shape[1]
    columns = numpy_steps.basis(fit.poles, length)
    slopes: Array = _slopes(fit, length) * np.arange(length)
    slopes -= np.linalg.solve(numpy_steps.normal_matrix(columns), columns @ slopes.mT).mT @ columns
    left = windows - (fit.weights[:, None] @ columns)[:, 0]
    normal = slopes @ slopes.mT
    normal = normal + np.eye(order) * (marquardt[:, None, None] * normal + numpy_steps.RIDGE)
    return np.linalg.solve(normal, slopes @ left[..., None])[..., 0]


def _moved(poles: Array, step: Array) -> Array:
    angle = np.abs(np.angle(poles))
    turn = np.clip(np.roll(step, -1, axis=1), -_REACH * angle, _REACH * (np.pi - angle))
    moved = poles * np.exp(np.clip(step, -1, 1) + 1j * turn * (poles.imag > 0))
    return np.where(poles.imag < 0, np.roll(moved.conj(), 1, axis=1), moved)
