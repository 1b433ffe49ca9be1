"""Terekhov's high-order schemes for a line: Richardson extrapolation, and Adams.

They keep their running sums at the depth nodes, and interpolate them by splines through all
depths. So the terms are the outer loop, every factor stays in memory, and nothing can be tiled.
The sums are not scaled, and the solves are done by LAPACK in float64.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import lapack

from seisdask.core.arrays import Array
from seisdask.migration.kernels import unsplit
from seisdask.migration.kernels.operators import BETA, FRACTIONS, GAMMA, Axis

_BETA, _GAMMA = np.array(BETA)[:, None], np.array(GAMMA)[:, None]
# These weigh the slopes, from the newest node back.
_PREDICTOR = np.array([1901, -2774, 2616, -1274, 251]) / 720
_CORRECTOR = np.array([251, 646, -264, 106, -19]) / 720
FEWEST_LAYERS = 10


@dataclass(frozen=True)
class Medium:
    """Two-way slowness over ``[level, x]``, pads included, for layers of one thickness."""

    axis: Axis
    scale: float
    thickness: float
    at_nodes: Array
    in_halves: Array

    def rate(self, slowness: Array) -> Array:
        """Return the factor of u in S u, which is a, and more in the pads."""
        return self.scale + self.axis.absorption / slowness


def _factored(band: Array) -> Array:
    """Return LAPACK's Cholesky factor of ``band[i, j]``, which couples i to i - j."""
    return lapack.dpbtrf(band.T[::-1])[0]


class _Step:
    """A Crank-Nicolson step through one layer, given the sums in its middle."""

    def __init__(self, medium: Medium, slowness: Array, thickness: float) -> None:
        self.q = thickness / 2 * slowness
        self.t = self.q * medium.rate(slowness)
        self.damping = unsplit.damping(self.t)
        band = unsplit.coupled_band(self.t[:, None], np.array([thickness / 2]), medium.axis)
        self.factors = _factored(band[..., 0])

    def __call__(self, u: Array, past: Array) -> Array:
        rho = self.damping * (u - self.q * past[0])
        right = self.t**2 * rho / _GAMMA - self.q**2 * past[1:] / _BETA
        y = lapack.dpbtrs(self.factors, right.T.ravel())[0].reshape(-1, FRACTIONS)
        return 2 * (rho + self.t * self.damping * (y @ (1 / _GAMMA[:, 0]))) - u


class _Nodes:
    """The running sums at every node, and the psi that a field drives there."""

    def __init__(self, medium: Medium) -> None:
        self.slowness, self.growth = medium.at_nodes, 2 * medium.scale
        self.rate = medium.rate(self.slowness)
        self.kappa = (self.rate * self.slowness)[:, None] ** 2 / _GAMMA
        band = np.tile(medium.axis.band, (*self.kappa.shape[:2], 1, 1))
        band[..., 0] += self.kappa
        # No band reaches before its own first cell, so the systems can stand end to end.
        self.factors = _factored(band.reshape(-1, band.shape[-1]))
        self.p_rest = np.zeros(self.slowness.shape)
        self.p, self.q = np.zeros(self.kappa.shape), np.zeros(self.kappa.shape)

    def past(self) -> Array:
        """Return what earlier terms add to S (u - sum of psi) and to each S^2 psi, by node."""
        return np.concatenate([self.p_rest[:, None], self.rate[:, None] * self.p + self.q], axis=1)

    def psi(self, u: Array, past: Array, at: slice) -> Array:
        drive = _BETA * u[at, None]
        right = self.kappa[at] * drive - past[at, 1:] * self.slowness[at, None] ** 2
        start = at.start * right[0].size
        y = lapack.dpbtrs(self.factors[:, start : start + right.size], right.ravel())[0]
        return (y.reshape(right.shape) - drive) / _GAMMA

    def add(self, u: Array, psi: Array) -> None:
        self.q += self.growth * (self.rate[:, None] * psi + self.p)
        self.p += self.growth * psi
        self.p_rest += self.growth * (u - psi.sum(axis=1))


def _extrapolator(medium: Medium, layers: int, each_step: bool) -> Callable[[Array, Array], Array]:
    """Make a function that finds u at the first nodes, from u at the surface and the sums."""
    pairs, h = medium.in_halves[: 2 * layers].reshape(layers, 2, -1), medium.thickness
    steps = [
        (_Step(medium, pair.mean(axis=0), h), *(_Step(medium, half, h / 2) for half in pair))
        for pair in pairs
    ]

    def sweep(surface: Array, past: Array) -> Array:
        middles = make_interp_spline(np.arange(len(past)), past)(np.arange(layers) + 0.5)
        u = np.empty((layers + 1, len(surface)))
        u[0] = coarse = fine = surface
        for k, (whole, upper, lower) in enumerate(steps):
            coarse = whole(coarse, (past[k] + past[k + 1]) / 2)
            fine = lower(upper(fine, (past[k] + middles[k]) / 2), (middles[k] + past[k + 1]) / 2)
            u[k + 1] = (4 * fine - coarse) / 3
            if each_step:
                coarse = fine = u[k + 1]
        return u

    return sweep


def richardson(terms: Array, medium: Medium, *, each_step: bool = False) -> Iterator[Array]:
    """Yield each of ``terms[m, x]`` at every node. Steps of h and h/2 cancel the error in h^2."""
    nodes, count = _Nodes(medium), len(medium.at_nodes)
    sweep = _extrapolator(medium, count - 1, each_step)
    for term in terms:
        past = nodes.past()
        u = sweep(term, past)
        nodes.add(u, nodes.psi(u, past, slice(0, count)))
        yield u


def adams(terms: Array, medium: Medium) -> Iterator[Array]:
    """Yield the same by a fifth-order predictor and corrector. The count of nodes must be odd."""
    nodes, count, h = _Nodes(medium), len(medium.at_nodes), medium.thickness
    start, levels = _extrapolator(medium, 4, each_step=False), np.arange(count)
    decay, implicit = nodes.rate * nodes.slowness, h * _CORRECTOR[0]
    for term in terms:
        # The scheme is unstable without this filter of the shortest waves in depth.
        for sums in (nodes.p_rest, nodes.p, nodes.q):
            sums[1::2] = make_interp_spline(levels[::2], sums[::2], k=5)(levels[1::2])
        past = nodes.past()
        forcing = nodes.slowness * past[:, 0]
        u, psi, slope = np.empty(decay.shape), np.empty(nodes.p.shape), np.empty(decay.shape)
        u[:5] = start(term, past)
        for k in range(count):
            here = slice(k, k + 1)
            if k >= 5:
                u[k] = u[k - 1] + h * _PREDICTOR[::-1] @ slope[k - 5 : k]
                known = u[k - 1] + h * _CORRECTOR[:0:-1] @ slope[k - 4 : k] - implicit * forcing[k]
                for _ in range(2):
                    diffracted = decay[k] * nodes.psi(u, past, here)[0].sum(axis=0)
                    u[k] = (known + implicit * diffracted) / (1 + implicit * decay[k])
            psi[here] = nodes.psi(u, past, here)
            slope[k] = -decay[k] * (u[k] - psi[k].sum(axis=0)) - forcing[k]
        nodes.add(u, psi)
        yield u
