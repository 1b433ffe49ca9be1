"""Gaussian random fields over traces and cells, which pass through the wells.

A field is a sum of lateral waves whose wavenumbers follow the variogram's spectrum. Its value at a
trace depends on the seed and that trace's position alone, so blocks need no halo and show no seam.
"""

from typing import Literal

import numpy as np
from scipy import linalg, special

from seisdask.core.arrays import Floats

Shape = Literal["exponential", "spherical", "gaussian"]

_WAVES = 192
_GOLDEN = 0.6180339887498949, 0.7548776662466927
# This keeps the matrices of the smoothest variogram positive definite.
_NUGGET = 1e-6
_CHAINS, _SWEEPS = 32, 15


def correlation(shape: Shape, distance: Floats) -> Floats:
    """Return the correlation at a distance in ranges. At 1 it is 5 %, or zero if spherical."""
    if shape == "spherical":
        return np.where(distance < 1, 1 - 1.5 * distance + 0.5 * distance**3, 0)
    return np.exp(-3 * distance ** (2 if shape == "gaussian" else 1))


def _wavenumbers(shape: Shape, random: np.random.Generator) -> Floats:
    """Draw wavenumbers evenly over the 3D spectrum's quantiles, and project them on a plane."""
    k = np.geomspace(1e-2, 1e4, 4000)
    if shape == "spherical":
        density = special.jv(1.5, k / 2) ** 2 / k
    else:
        density = k**2 * (np.exp(-(k**2) / 12) if shape == "gaussian" else (9 + k**2) ** -2)
    total, index = np.cumsum(density * k), np.arange(_WAVES)
    size = np.interp((index + random.random()) / _WAVES, total / total[-1], k)
    height, turn = ((index * step + random.random()) % 1 for step in _GOLDEN)
    return size * np.sqrt(1 - height**2) * np.array([np.cos(np.pi * turn), np.sin(np.pi * turn)])


class Fields:
    """Independent fields of unit variance, as (traces, components, cells).

    Places are in lateral ranges. ``known`` holds each component at the wells, or NaN, as
    (chains, wells, components, cells); a realisation takes the chains in turn.
    """

    def __init__(self, shape: Shape, vertical: Floats, wells: Floats, known: Floats) -> None:
        self.shape, self.vertical, self.wells, self.known = shape, vertical, wells, known
        self.root = np.linalg.cholesky(vertical)
        self.among = _between(shape, wells, wells) + _NUGGET * np.eye(len(wells))
        self.seen = [np.isfinite(logs) for logs in known[0].swapaxes(0, 1)]
        patterns = {seen.tobytes(): seen for seen in self.seen}
        inverses = {k: precision(self.among, vertical, seen) for k, seen in patterns.items()}
        self.inverses = [inverses[seen.tobytes()] for seen in self.seen]

    def unexplained(self, places: Floats, logged: Floats) -> Floats:
        """Return the share of variance that the wells leave at each place.

        ``logged`` is the share of the window that each well's logs cover.
        """
        near = _between(self.shape, places, self.wells)
        among = self.among + np.diag(1 / np.maximum(logged, 1e-6) - 1)
        return np.clip(1 - np.sum(near * np.linalg.solve(among, near.T).T, axis=1), 0, 1)

    def draw(self, places: Floats, seed: int, number: int, white: int) -> tuple[Floats, Floats]:
        """Draw the fields, and ``white`` more numbers a trace that correlate only laterally."""
        random, count = np.random.default_rng([seed, number]), len(places)
        phases = np.vstack([places, self.wells]) @ _wavenumbers(self.shape, random)
        waves = np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(_WAVES)
        size = self.known[0, :1].shape[1:]
        drawn = waves @ random.standard_normal((2 * _WAVES, int(np.prod(size)) + white), np.float32)
        free = (drawn[:, white:].reshape(-1, size[1]) @ self.root.T).reshape(-1, *size)
        found, near = free[:count], _between(self.shape, places, self.wells)
        misses = (self.known[number % len(self.known)] - free[count:]).swapaxes(0, 1)
        for c, (miss, seen) in enumerate(zip(misses, self.seen, strict=True)):
            weights = np.zeros(miss.shape)
            weights[seen] = self.inverses[c] @ miss[seen]
            found[:, c] += near @ (weights @ self.vertical)
        return found, drawn[:count, :white]


def _between(shape: Shape, first: Floats, second: Floats) -> Floats:
    return correlation(shape, np.linalg.norm(first[:, None] - second, axis=-1))


def vertical_correlation(shape: Shape, cells: int, cells_in_range: float) -> Floats:
    lags = correlation(shape, np.arange(cells) / cells_in_range)
    return linalg.toeplitz(lags) + (1e-4 if shape == "gaussian" else _NUGGET) * np.eye(cells)


def precision(among: Floats, vertical: Floats, seen: Floats) -> Floats:
    """Invert the covariance of the cells that are ``seen`` in the wells."""
    well, cell = np.nonzero(seen)
    return np.linalg.inv(among[np.ix_(well, well)] * vertical[np.ix_(cell, cell)])


def within_bounds(
    shape: Shape, vertical: Floats, wells: Floats, low: Floats, high: Floats, seed: int
) -> Floats:
    """Draw one field at the wells between bounds, by Gibbs sampling.

    A cell whose ``low`` is NaN is not drawn.
    """
    seen, random = ~np.isnan(low), np.random.default_rng(seed)
    among = _between(shape, wells, wells) + _NUGGET * np.eye(len(wells))
    inverse, low, high = precision(among, vertical, seen), low[seen], high[seen]
    middle = special.ndtri((special.ndtr(low) + special.ndtr(high)) / 2)
    values, sd = np.repeat(middle[:, None], _CHAINS, axis=1), inverse.diagonal() ** -0.5
    for _ in range(_SWEEPS):
        for i, share in enumerate(random.random(values.shape)):
            mean = values[i] - inverse[i] @ values * sd[i] ** 2
            a, b = special.ndtr((np.array([[low[i]], [high[i]]]) - mean) / sd[i])
            step = special.ndtri(np.clip(a + share * (b - a), 1e-12, 1 - 1e-12))
            values[i] = np.clip(mean + sd[i] * step, low[i] + 1e-3, high[i] - 1e-3)
    found = np.full((_CHAINS, *seen.shape), np.nan)
    found[:, seen] = values.T
    return found
