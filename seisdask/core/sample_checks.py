"""Checks and mends the samples that a method is given, a block of traces at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.core.messages import warn

# A longer gap loses frequencies that the seismic has, and cannot be filled from its ends.
_LONGEST_GAP = 2
_TESTED_TRACES, _TREND_PARTS = 8, 6


def bridged(samples: NDArray[Any]) -> NDArray[Any]:
    """Fill each short run of NaN or infinity with a straight line. Each row is a trace."""
    with np.errstate(all="ignore"):
        spoilt = np.flatnonzero(~np.isfinite(samples.sum(axis=1)))
    if not spoilt.size:
        return samples
    samples, places = samples.copy(), np.arange(samples.shape[1])
    for trace in (samples[row] for row in spoilt):
        known = np.flatnonzero(np.isfinite(trace))
        gaps = np.diff(np.r_[-1, known, len(trace)]) - 1
        if len(known) >= 0.9 * len(trace):
            short = np.repeat(gaps <= _LONGEST_GAP, gaps + 1)[:-1] & ~np.isfinite(trace)
            trace[short] = np.interp(places[short], known, trace[known])
    return samples


def warn_unless_seismic(samples: NDArray[Any]) -> None:
    """Warn of traces that stay positive and have a trend, as impedance and velocity do."""
    traces = samples.reshape(-1, samples.shape[-1])
    traces = np.nan_to_num(traces[:: max(len(traces) // _TESTED_TRACES, 1)])
    filled = np.count_nonzero(traces, axis=1) > samples.shape[-1] / 2
    if not filled.any() or (traces[filled] < 0).any():
        return
    values = traces[filled][0][traces[filled][0] > 0].astype(np.float64)
    with np.errstate(all="ignore"):
        means = [part.mean() for part in np.array_split(values, min(_TREND_PARTS, len(values)))]
        has_trend = np.var(means) > 0.1 * values.var() > 0
    if has_trend:
        warn(
            "the traces have a trend and no negative samples, so they look like impedance or "
            "velocity: give the seismic."
        )
