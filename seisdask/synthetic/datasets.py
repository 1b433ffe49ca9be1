"""The coordinates of synthetic cubes, and the Dataset of a synthetic well."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.units import PLAIN
from seisdask.wells.properties import UNITS, with_impedances

LINES = ("inline", "crossline")
IN_METRES = {"units": "m"}


def line_coords(inlines: int, crosslines: int) -> dict[str, Any]:
    """Number the inlines and the crosslines from 1."""
    counts = zip(LINES, (inlines, crosslines), strict=True)
    return {dim: (dim, np.arange(1, count + 1), PLAIN) for dim, count in counts}


def trace_indices(shape: tuple[int, int], tile: tuple[int, ...], first: int = 0) -> Any:
    """Return the inline and the crossline index of every trace, as two Dask arrays."""
    axes = (da.arange(first, first + n, chunks=c) for n, c in zip(shape, tile, strict=True))
    return da.meshgrid(*axes, indexing="ij")


def well_dataset(
    name: str, position: dict[str, float], md: Floats, curves: dict[str, Floats], **others: Any
) -> xr.Dataset:
    """Make a well like those of wells.read from curves over measured depth."""
    logs = {key: ("md", log, {"units": UNITS.get(key, "1")}) for key, log in curves.items()}
    attrs = {"name": name, "time_from": "checkshots", **position}
    return with_impedances(xr.Dataset(logs | others, {"md": ("md", md, IN_METRES)}, attrs))
