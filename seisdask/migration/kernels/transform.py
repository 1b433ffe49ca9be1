"""The band-limited Laguerre transform, and the choice of its band.

A signal is the sum of u[m] l_m(2at), with l_m(x) = exp(-x/2) L_m(x). Frequency w at time t lies
near the term t (w^2 + a^2) / 2a, so the fewest terms are needed where a is the highest w.
"""

import math

import numpy as np
from scipy import fft

from seisdask.core.arrays import Array

# The filter is flat up to this part of the highest frequency.
FLAT = 0.8
_ENERGY_KEPT = 0.999
_ROWS = 256


def scale_of(max_frequency: float) -> float:
    return 2 * math.pi * max_frequency


def lead_time(max_frequency: float) -> float:
    """Return the time to leave before the first sample, into which the filter spreads."""
    return 4 / max_frequency


def term_count(duration: float, max_frequency: float) -> int:
    return max(math.ceil(scale_of(max_frequency) * duration), 0)


def fade(values: Array, start: float, end: float) -> Array:
    """Fall from 1 at ``start`` to 0 at ``end``, as a squared cosine."""
    return np.sin(np.pi / 2 * np.clip((end - values) / (end - start), 0, 1)) ** 2


def band_filter(frequencies: Array, max_frequency: float) -> Array:
    return fade(abs(frequencies), FLAT * max_frequency, max_frequency)


def basis(times: Array, max_frequency: float, terms: int) -> Array:
    """Return the filtered functions l_m(2at), as ``[time, m]``.

    They come from their spectra: the recurrence underflows at late times, and near zero the
    functions swing too fast for the samples. Summing ``basis * u`` over m gives the signal, and
    summing ``2 a dt * basis * signal`` over time gives u.
    """
    a, length = scale_of(max_frequency), 2 * fft.next_fast_len(terms + 32, real=True)
    first = length // 4  # Before it lie the frequencies above a.
    omega = -a / np.tan(np.pi * np.arange(first, length // 2 + 1) / length)
    weight = (a + 1j * omega) * band_filter(omega / (2 * np.pi), max_frequency) / (2 * a)
    functions = np.empty((len(times), terms))
    for start in range(0, len(times), _ROWS):
        rows = times[start : start + _ROWS, None]
        spectra = np.zeros((len(rows), length // 2 + 1), complex)
        spectra[:, first:] = weight * np.exp(-1j * omega * rows)
        functions[start : start + _ROWS] = fft.irfft(spectra, length)[:, :terms]
    return functions


def power_spectrum(traces: Array) -> Array:
    """Sum the power of ``traces[trace, time]``. Means and abrupt ends would add a false band."""
    count = traces.shape[1]
    ends = fade(abs(np.linspace(-1, 1, count + 2)[1:-1]), 0.9, 1)
    power = np.zeros(count // 2 + 1)
    for start in range(0, len(traces), _ROWS):
        part = traces[start : start + _ROWS].astype(np.float64)
        spectra = fft.rfft((part - part.mean(axis=1, keepdims=True)) * ends)
        power += (spectra.real**2 + spectra.imag**2).sum(axis=0)
    return power


def highest_frequency(power: Array, samples: int, interval: float) -> float:
    """Find the lowest limit whose filter leaves 99.9 % of the energy untouched, up to Nyquist."""
    kept = np.searchsorted(np.cumsum(power), _ENERGY_KEPT * power.sum())
    return float(min(max(kept, 4) / (samples * interval) / FLAT, 0.5 / interval))
