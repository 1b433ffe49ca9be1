"""Brings a waveform, however it is listed, to the one half-cycle that the model repeats."""

from collections.abc import Sequence

import numpy as np

from seisdask.core.aem_systems import Pair
from seisdask.errors import ParameterError

# The ends of a half-cycle may fail to join up by this share of the peak current.
_MISMATCH = 0.03
_JUMP_SECONDS = 1e-9


def half_cycle(
    waveform: Sequence[Sequence[float]], base_frequency: float, place: str
) -> tuple[Pair, ...]:
    """Return one half-cycle as (time, current) pairs. If several are listed, the last is kept."""
    times, currents = np.array(waveform, float).T
    half, peak = 0.5 / base_frequency, np.abs(currents).max()
    if (np.diff(times) < 0).any() or not np.ptp(currents):
        raise ParameterError(
            f"{place}: give the waveform as [time, current] in rising time, with a pulse."
        )
    for i in np.flatnonzero(np.diff(times) == 0):
        times[i + 1] = times[i] + _JUMP_SECONDS
    on = np.flatnonzero(currents)
    kept = slice(max(on[0] - 1, 0), on[-1] + 2)
    times, currents = times[kept], currents[kept]
    if times[-1] - times[0] > half:
        start = times[-1] - half
        later = times > start + _JUMP_SECONDS
        currents = np.r_[np.interp(start, times, currents), currents[later]]
        times = np.r_[start, times[later]]
    if abs(currents[0] + currents[-1]) > _MISMATCH * peak:
        raise ParameterError(
            f"{place}: the waveform does not repeat with alternating sign every {half:g} s: give "
            "its times in seconds and base_frequency in Hz, and start and end the pulse at zero."
        )
    inside = times < times[0] + half - _JUMP_SECONDS
    times, currents = np.r_[times[inside], times[0] + half], np.r_[currents[inside], -currents[0]]
    return tuple(zip(times.tolist(), currents.tolist(), strict=True))
