"""A velocity model under the traces of a section, sampled at whatever depths are asked for."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdask.core.arrays import Array


@dataclass(frozen=True)
class Earth:
    """A model of two-way slowness, which is linear between its nodes and constant beyond them."""

    depths: Array
    slowness: Array  # [depth, trace of the model]
    shape: tuple[int, int]  # This is the section's shape, y by x.
    # This sparse matrix maps the model's traces to the section's. None means that none is needed.
    interpolation: Any = None
    # This is True for the section's traces that lie far from any live trace of the model.
    uncovered: Array | None = None

    def at(self, depths: Array) -> Array:
        """Return the slowness at these depths, as ``[depth, y, x]``."""
        nodes, span = self._around(depths)
        return self._weighted(_linear_weights(depths, nodes), span)

    def between(self, edges: Array) -> Array:
        """Return each layer's mean slowness, so that vertical traveltime is exact in any layer."""
        nodes, span = self._around(edges)
        knots = np.union1d(edges, nodes[(nodes > edges[0]) & (nodes < edges[-1])])
        pieces = _linear_weights((knots[1:] + knots[:-1]) / 2, nodes) * np.diff(knots)[:, None]
        integrals = np.add.reduceat(pieces, np.searchsorted(knots, edges[:-1]))
        return self._weighted(integrals / np.diff(edges)[:, None], span)

    def _around(self, depths: Array) -> tuple[Array, slice]:
        first = max(int(np.searchsorted(self.depths, depths[0], "right")) - 1, 0)
        span = slice(first, int(np.searchsorted(self.depths, depths[-1])) + 1)
        return self.depths[span], span

    def _weighted(self, weights: Array, span: slice) -> Array:
        values = weights.astype(self.slowness.dtype) @ self.slowness[span]
        if self.interpolation is not None:
            values = values @ self.interpolation
        return np.broadcast_to(values, (len(values), math.prod(self.shape))).reshape(
            -1, *self.shape
        )


def _linear_weights(depths: Array, nodes: Array) -> Array:
    """Return the matrix that interpolates linearly from the nodes to the depths."""
    place = np.interp(depths, nodes, np.arange(len(nodes)))
    return np.maximum(1 - abs(place[:, None] - np.arange(len(nodes))), 0)
