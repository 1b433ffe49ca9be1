"""Waveforms for synthetic surveys."""

import numpy as np

from seisdask.core.arrays import Floats

# Each has its zero-offset time as a share of the record, its velocity in m/s, and its strength.
_REFLECTIONS = ((0.2, 1900, 1.0), (0.35, 2200, -0.8), (0.55, 2600, 0.9), (0.75, 3000, -0.7))
_DIRECT_VELOCITY = 1700


def ricker(lag_ms: Floats, frequency: float) -> Floats:
    square = np.minimum((np.pi * frequency * lag_ms / 1000) ** 2, 50)
    return (1 - 2 * square) * np.exp(-square)


def shot_traces(offsets: Floats, times: Floats, frequency: float) -> Floats:
    """Model a direct wave and reflections, over a faint hum so that no trace is silent."""
    distance = 1000 * offsets[:, None]
    traces = ricker(times - distance / _DIRECT_VELOCITY, frequency)
    for share, velocity, strength in _REFLECTIONS:
        arrival = np.hypot(share * times[-1], distance / velocity)
        traces += strength * ricker(times - arrival, frequency)
    hum = 0.01 * np.cos(2 * np.pi * frequency * times / 1000 + offsets[:, None])
    return traces + hum


def resonance(frequency: Floats, radius: Floats, interval_ms: float, length: int) -> Floats:
    """Return the spectra of minimum-phase filters with two poles, for ``rfft`` of that length."""
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(length))
    cosine = np.cos(2 * np.pi * frequency * interval_ms / 1000)
    return 1 / (1 - np.outer(2 * radius * cosine, delay) + np.outer(radius**2, delay**2))
