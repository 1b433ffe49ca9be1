"""Sums of damped cosines, whose parameters a Prony decomposition should find."""

import numpy as np
import xarray as xr

from seisdask.core.arguments import Count, NonNegative, Positive, Seed
from seisdask.core.methods import method
from seisdask.errors import ParameterError


@method("reduce")
def damped_cosines(
    *,
    frequency: tuple[NonNegative, ...] = (10, 15, 25),
    damping: tuple[float, ...] = (-3, -5, -6),
    magnitude: tuple[NonNegative, ...] = (1, 1.3, 1.7),
    phase: tuple[float, ...] = (90, 180, 0),
    onset_ms: tuple[NonNegative, ...] | None = None,
    traces: Count = 1,
    samples: Count = 200,
    interval_ms: Positive = 2,
    noise_rms: NonNegative = 0,
    seed: Seed = 0,
) -> xr.Dataset:
    """Make traces that are a sum of damped cosines, and differ only in their noise.

    The defaults are the test signal of Lisin, Mitrofanov and Kostashchuk (2025).

    Parameters
    ----------
    frequency
        Of each cosine, in Hz.
    damping
        Of each, in 1/s. It is negative for decay.
    magnitude
        Of each, at its onset.
    phase
        Of each, at its onset, in degrees.
    onset_ms
        When each begins. By default at the first sample.
    traces
        Number of traces.
    samples
        Samples per trace.
    interval_ms
        Sample interval.
    noise_rms
        The standard deviation of white noise.
    seed
        Fixes the noise.

    Returns
    -------
    xarray.Dataset
        A survey, with ``true_frequency`` and the other parameters per ``cosine``.
    """
    truth = {
        "frequency": (frequency, "Hz"),
        "damping": (damping, "1/s"),
        "magnitude": (magnitude, "1"),
        "phase": (phase, "degrees"),
        "onset_ms": (onset_ms or (0,) * len(frequency), "ms"),
    }
    for name, (values, _) in truth.items():
        if len(values) != len(frequency):
            raise ParameterError(
                f"{name} has {len(values)} values and frequency has {len(frequency)}: give each "
                "one for every cosine."
            )
    f, rate, size, angle, onset = (np.array(values, float)[:, None] for values, _ in truth.values())
    times = interval_ms * np.arange(samples, dtype=float)
    age = np.maximum(times - onset, 0) / 1000
    waves = size * np.exp(rate * age) * np.cos(2 * np.pi * f * age + np.radians(angle))
    added_noise = noise_rms * np.random.default_rng(seed).standard_normal((traces, samples))
    amplitude = np.sum(waves * (times >= onset - 1e-9), axis=0) + added_noise
    variables = {
        f"true_{name}": xr.Variable("cosine", np.array(values, float), {"units": units})
        for name, (values, units) in truth.items()
    }
    return xr.Dataset(
        {"amplitude": xr.Variable(("trace", "time"), amplitude, {"units": "1"}), **variables},
        {"time": ("time", times, {"units": "ms"})},
    )
