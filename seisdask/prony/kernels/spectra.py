"""Measures how energy is spread over frequency, in a component or in a window."""

import numpy as np

from seisdask.core.arrays import Array

_TINY = float(np.finfo(float).tiny)


def log_energy(magnitude: Array, phase: Array, rate: Array, angle: Array, length: int) -> Array:
    """Return ln Σ (A e^(rate·n) cos(angle·n + phase))², by series that cannot overflow."""
    back = (rate > 0) * (length - 1)
    phase, angle = phase + back * angle, np.where(rate > 0, -angle, angle)
    decay = np.minimum(-2 * np.abs(rate), -1e-15)
    steady = np.expm1(length * decay) / np.expm1(decay)
    turn = decay + 2j * (angle - np.pi * np.round(angle / np.pi))
    beating = (np.exp(2j * phase) * np.expm1(length * turn) / np.expm1(turn)).real
    level = np.log(np.maximum(np.abs(magnitude), _TINY)) + back * rate
    return 2 * level + np.log(np.maximum((steady + beating) / 2, _TINY))


def spectral_moments(power: Array, frequencies: Array) -> dict[str, Array]:
    """Measure spectra along the last axis. The peak is that of a parabola through three logs."""
    total = np.maximum(power.sum(axis=-1), _TINY)
    mean = power @ frequencies / total
    top = power.argmax(axis=-1)
    around = top.clip(1, len(frequencies) - 2)[..., None] + np.arange(-1, 2)
    below, at, above = np.moveaxis(np.log(np.take_along_axis(power, around, -1) + _TINY), -1, 0)
    offset = (above - below) / np.maximum(2 * (2 * at - below - above), 1e-12)
    place = top + offset * (top == around[..., 1])
    return {
        "dominant_frequency": np.interp(place, np.arange(len(frequencies)), frequencies),
        "mean_frequency": mean,
        "bandwidth": np.sqrt(np.maximum(power @ frequencies**2 / total - mean**2, 0)),
    }


def share_inside(frequencies: Array, band: tuple[float, float]) -> Array:
    """Return the fraction of each frequency's bin that lies in the band."""
    edges = np.r_[frequencies[0], (frequencies[1:] + frequencies[:-1]) / 2, frequencies[-1]]
    return np.diff(edges.clip(*band)) / np.diff(edges)


def fit_slopes(logs: Array, frequencies: Array, independent: int) -> tuple[Array, Array]:
    """Return each row's least-squares slope, and its error for so many independent points."""
    centred = frequencies - frequencies.mean()
    slope = np.vecdot(logs, centred) / (centred @ centred)
    left = logs - logs.mean(axis=1, keepdims=True) - np.outer(slope, centred)
    return slope, np.sqrt(np.vecdot(left, left) / (independent - 2) / (centred @ centred))
