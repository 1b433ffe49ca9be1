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

    The defaults are the test signal of Lisin, Mitrofanov and Kostashchuk (2025). Time starts at 0
    ms, and each cosine is zero before its onset.

    Parameters
    ----------
    frequency
        The frequency of each cosine, in Hz.
    damping
        The damping of each cosine, in 1/s. It is negative for decay.
    magnitude
        The magnitude of each cosine at its onset.
    phase
        The phase of each cosine at its onset, in degrees.
    onset_ms
        The time at which each cosine begins. By default all begin at the first sample.
    traces
        The number of traces.
    samples
        The number of samples in a trace.
    interval_ms
        The sample interval.
    noise_rms
        The standard deviation of white noise.
    seed
        The seed of the noise.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` over ``trace`` and ``time`` in ms. Each ``cosine`` has its ``true_frequency``
        in Hz, ``true_damping`` in 1/s, ``true_magnitude``, ``true_phase`` in degrees and
        ``true_onset_ms``.

    Notes
    -----
    At t seconds after its onset, each cosine adds

        magnitude exp(damping t) cos(2π frequency t + phase)

    Examples
    --------
    >>> import seisdask as sd
    >>> one = {"frequency": 10, "damping": -5, "magnitude": 2, "phase": 0}
    >>> trace = sd.synthetic.damped_cosines(**one)["amplitude"][0]
    >>> trace.sel(time=[0, 200]).values.round(2).tolist()  # It falls by a factor e in 200 ms.
    [2.0, 0.74]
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
