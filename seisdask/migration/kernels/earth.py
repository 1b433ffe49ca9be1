"""A velocity model under the traces of a section, sampled at whatever depths are asked for."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdask.core.arrays import Array


@dataclass(frozen=True)
class Earth:
    """Two-way slowness, which is linear between the model's nodes and constant beyond them."""

    depths: Array
    slowness: Array  # [depth, trace of the model]
    shape: tuple[int, int]  # of the section
    # A sparse matrix from the model's traces to the section's. None if they match, or are one.
    spreading: Any = None
    # The traces of the section that lie far from any live trace of the model.
    uncovered: Array | None = None

    def at(self, depths: Array) -> Array:
        """As ``[depth, y, x]``."""
        nodes, span = self._around(depths)
        return self._mixed(_hats(depths, nodes), span)

    def between(self, edges: Array) -> Array:
        """The mean in each layer, so that vertical traveltime is exact however thick they are."""
        nodes, span = self._around(edges)
        knots = np.union1d(edges, nodes[(nodes > edges[0]) & (nodes < edges[-1])])
        pieces = _hats((knots[1:] + knots[:-1]) / 2, nodes) * np.diff(knots)[:, None]
        integrals = np.add.reduceat(pieces, np.searchsorted(knots, edges[:-1]))
        return self._mixed(integrals / np.diff(edges)[:, None], span)

    def _around(self, depths: Array) -> tuple[Array, slice]:
        first = max(int(np.searchsorted(self.depths, depths[0], "right")) - 1, 0)
        span = slice(first, int(np.searchsorted(self.depths, depths[-1])) + 1)
        return self.depths[span], span

    def _mixed(self, weights: Array, span: slice) -> Array:
        values = weights.astype(self.slowness.dtype) @ self.slowness[span]
        if self.spreading is not None:
            values = values @ self.spreading
        return np.broadcast_to(values, (len(values), math.prod(self.shape))).reshape(
            -1, *self.shape
        )


def _hats(depths: Array, nodes: Array) -> Array:
    """The matrix of linear interpolation."""
    place = np.interp(depths, nodes, np.arange(len(nodes)))
    return np.maximum(1 - abs(place[:, None] - np.arange(len(nodes))), 0)
