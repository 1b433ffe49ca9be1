"""Cuts logs into the layers that fit them best."""

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.compiling import kernel


@kernel
def best_cuts(sums: Floats, counts: Floats, earliest: Floats, layers: int, least: int) -> Floats:
    """Find the cuts with the least squared error, by dynamic programming.

    ``sums`` and ``counts`` are cumulative, by cell and well. A layer that ends at a cell starts at
    ``earliest`` or later, which keeps forced cuts, and is ``least`` cells or more unless so forced.
    """
    cells = len(sums)
    explained = np.full((cells, layers + 1), -np.inf)
    starts = np.zeros((cells, layers + 1), np.int32)
    explained[0, 0] = 0.0
    for end in range(1, cells):
        forced = end + 1 == cells or earliest[end + 1] == end
        for start in range(earliest[end], max(end - least, earliest[end] - 1 + forced) + 1):
            gain = 0.0
            for well in range(sums.shape[1]):
                total = sums[end, well] - sums[start, well]
                gain += total * total / max(counts[end, well] - counts[start, well], 1.0)
            for k in range(layers):
                if explained[start, k] + gain > explained[end, k + 1]:
                    explained[end, k + 1], starts[end, k + 1] = explained[start, k] + gain, start
    while layers and explained[-1, layers] == -np.inf:
        layers -= 1
    cuts = np.full(layers + 1, cells - 1)
    for k in range(layers, 0, -1):
        cuts[k - 1] = starts[cuts[k], k]
    return cuts
