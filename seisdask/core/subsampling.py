"""Takes a bounded sample of a survey's traces."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray


def spread(count: int, most: int) -> NDArray[np.int64]:
    """Choose up to ``most`` of ``range(count)``: the first few, the last, and others all through
    it.

    The steps are uneven, so that they cannot fall in time with the length of a line or gather.
    """
    if count <= max(most, 5):
        return np.arange(count)
    golden = (np.arange(max(most - 4, 2)) * 0.6180339887498949) % 1
    return np.unique(np.r_[0:4, count - 1, (golden * count).astype(np.int64)])


def sampled(ds: xr.Dataset, dims: Sequence[Hashable], most: int) -> xr.Dataset:
    """Choose about ``most`` traces, spread over ``dims``. A small survey is returned as it is."""
    for left, dim in zip(
        range(len(dims), 0, -1), sorted(dims, key=ds.sizes.__getitem__), strict=True
    ):
        chosen = spread(ds.sizes[dim], round(most ** (1 / left)))
        most = max(most // max(len(chosen), 1), 1)
        if len(chosen) < ds.sizes[dim]:
            ds = ds.isel({dim: chosen})
    return ds
