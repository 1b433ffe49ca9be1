"""Converts velocities over two-way time, in seconds, to interval velocities over depth."""

import numpy as np

from seisdask.core.arrays import Array

# An interval velocity below this fraction of the RMS or average velocity comes from a wrong pick.
_CREDIBLE = 0.3


def time_depth(times: Array, velocities: Array, kind: str) -> tuple[Array, Array, bool]:
    """Return times from zero, their depths, and whether any interval had to be replaced."""
    later = times > 0
    knots: Array = np.r_[0, times[later]] if later.any() else np.array([0.0, 1.0])
    v, steps = np.interp(knots, times, velocities), np.diff(knots)
    if kind == "interval":
        within, credible = (v[1:] + v[:-1]) / 2, np.ones(len(steps), bool)
    else:
        # A power of 2 gives Dix's formula, and a power of 1 the same for average velocities.
        power = 2 if kind == "rms" else 1
        within = np.maximum(np.diff(v**power * knots) / steps, 0) ** (1 / power)
        credible = within > _CREDIBLE * v[1:]
        within = np.interp(knots[1:], knots[1:][credible], within[credible])
    return knots, np.r_[0, np.cumsum(within * steps / 2)], not credible.all()


def interval_velocity(times: Array, reached: Array, depths: Array) -> Array:
    """Return the mean velocity in the cell around each depth, which keeps the traveltimes.

    ``depths`` are even. ``reached`` are the depths at ``times``. Below the last of those, the last
    velocity continues.
    """
    step = depths[1] - depths[0]
    edges = np.r_[0, depths + step / 2]
    beyond = (
        np.maximum(edges - reached[-1], 0) * (times[-1] - times[-2]) / (reached[-1] - reached[-2])
    )
    return 2 * np.diff(edges) / np.diff(np.interp(edges, reached, times) + beyond)
