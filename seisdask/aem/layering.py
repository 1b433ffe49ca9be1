"""The layers of a model, and the prior mean and covariance of its parameters."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from seisdask.core.aem_systems import System
from seisdask.core.arrays import Floats
from seisdask.errors import ParameterError

FIXED_LAYERS, FREE_LAYERS = 30, 4
_THICKNESS_SPREAD = 1.0  # This is the standard deviation of ln thickness.
_VECTOR = 8  # Rows are padded to a multiple of this length, so that loops vectorise.


class Prior(NamedTuple):
    """What is assumed about a sounding before its data are seen.

    ``free`` says that the thicknesses are solved for. ``spread`` is the standard deviation of ln ρ,
    ``vertical`` its correlation length in layers, and ``altimeter`` the height's error in m.
    """

    thicknesses: tuple[float, ...]
    free: bool
    resistivity: float | None
    spread: float
    vertical: float
    altimeter: float

    @property
    def layers(self) -> int:
        return len(self.thicknesses) + 1

    @property
    def tops(self) -> Floats:
        return np.r_[0, np.cumsum(self.thicknesses)]

    def mean(self, log_resistivity: float) -> Floats:
        free = np.log(self.thicknesses if self.free else ())
        return np.r_[np.full(self.layers, log_resistivity), free, 0]

    def root(self) -> Floats:
        """Return the lower triangle S of the covariance SSᵀ, padded with columns of zeros."""
        layers, states = self.layers, len(self.mean(0))
        index = np.arange(layers)
        alike = math.exp(-1 / self.vertical) if self.vertical else 0.0
        root = _THICKNESS_SPREAD * np.eye(states, states + -states % _VECTOR)
        correlation = alike ** np.abs(index[:, None] - index)
        root[:layers, :layers] = self.spread * np.linalg.cholesky(correlation)
        root[-1, states - 1] = max(self.altimeter, 1e-6)
        return root

    def starts(self) -> Floats:
        """Return the whitened states η to iterate from.

        Free boundaries have local minima, so they get three starts.
        """
        starts = np.zeros((3 if self.free else 1, self.root().shape[1]))
        starts[1:, self.layers : 2 * self.layers - 1] = np.array([[-1.2], [1.0]])[: len(starts) - 1]
        return starts


def depth_range(system: System) -> tuple[float, float]:
    """Return the first layer's thickness and the half-space's depth that suit a system."""
    firsts, depths = [], []
    for pair in system.coils:
        skin_depth = 503 * math.sqrt(100 / pair.frequency)  # The ground is taken to have 100 ohm m.
        firsts.append(0.07 * skin_depth)
        depths.append(0.4 * skin_depth + 6 * pair.separation)
    for moment in system.moments:
        ends = [end for _, end in (*moment.gates, moment.subtracted_gate or moment.gates[0])]
        span = max(max(ends) - moment.gates[0][0], 1e-4)
        # This grows more slowly than diffusion, since late gates see deep only in conductive
        # ground.
        depths.append(300 * (span / 4e-3) ** 0.3)
        firsts.append(depths[-1] / 200)
    return round(min(max(min(firsts), 0.5), 5), 1), round(min(max(*depths, 30), 800), -1)


def layer_thicknesses(layers: int, first: float, depth: float) -> tuple[float, ...]:
    """Return thicknesses that grow by a constant factor, or equal ones if ``first`` is too big."""
    count = layers - 1
    if count < 2 or first * count >= depth:
        return (depth / max(count, 1),) * count
    most = (depth / first) ** (1 / (count - 1))
    growth = brentq(lambda q: first * np.sum(q ** np.arange(count)) - depth, 1, most)
    return tuple((first * growth ** np.arange(count)).tolist())


def choose_thicknesses(
    system: System, free: bool, layers: int | None, first: float | None, depth: float | None
) -> tuple[float, ...]:
    usual_first, usual_depth = depth_range(system)
    layers = layers or (FREE_LAYERS if free else FIXED_LAYERS)
    if layers == 2 and first:
        if depth not in (None, first):
            raise ParameterError("two layers have one boundary: give first_thickness or max_depth.")
        return (first,)
    depth = depth or usual_depth / (3 if free else 1)
    if first and first * (layers - 1) > depth:
        raise ParameterError(
            f"{layers} layers from `first_thickness={first:g}` do not fit above {depth:g} m: "
            "make it thinner, or raise max_depth."
        )
    usual_first = (
        depth / 2 / max(layers - 1, 1) ** 1.5 if free else usual_first * FIXED_LAYERS / layers
    )
    return layer_thicknesses(layers, first or usual_first, depth)


def interval_weights(tops: Floats, edges: Sequence[float]) -> Floats:
    """Return each layer's share of each interval between ``edges``."""
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise ParameterError(
            f"`intervals={tuple(edges)}` are no rising depths: give two or more, as in 0 20 100."
        )
    upper, lower = np.array(edges[:-1])[:, None], np.array(edges[1:])[:, None]
    overlap = np.minimum(np.r_[tops[1:], np.inf], lower) - np.maximum(tops, upper)
    return np.maximum(overlap, 0) / (lower - upper)
