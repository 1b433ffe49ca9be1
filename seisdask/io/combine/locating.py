"""Finds the traces of a survey that lie at given map coordinates."""

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from seisdask.core.arrays import Floats
from seisdask.core.schema import lateral_dims, origin, require_variables
from seisdask.core.subsampling import sampled
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError


def labels_of(ds: xr.Dataset, dim: str) -> Floats:
    return ds[dim].to_numpy()


def grid_transform(ds: xr.Dataset) -> Floats | None:
    """Fit the matrix that takes (1, i, j), a trace's place in a cube, to its x and y."""
    dims = lateral_dims(ds)
    if len(dims) != 2 or min(ds.sizes[dim] for dim in dims) < 2 or "x" not in ds or "y" not in ds:
        return None
    numbered = ds[["x", "y"]].assign_coords({dim: np.arange(ds.sizes[dim]) for dim in dims})
    part = loaded(sampled(numbered, dims, 400), "Reading positions")
    x, y, i, j = (a.to_numpy().ravel() for a in xr.broadcast(*(part[n] for n in ("x", "y", *dims))))
    known = np.isfinite(x + y) & ((x != 0) | (y != 0))
    fit, _, rank, _ = np.linalg.lstsq(np.c_[np.ones(len(i)), i, j][known], np.c_[x, y][known])
    return fit if rank == 3 and abs(np.linalg.det(fit[1:])) > 1e-12 else None


def nearest_traces(ds: xr.Dataset, points: Floats) -> tuple[Floats, Floats, float]:
    """Return the place of the trace nearest each point, its distance, and the trace spacing."""
    dims = lateral_dims(ds)
    shape = [ds.sizes[dim] for dim in dims]
    if (fit := grid_transform(ds)) is not None:
        places = np.clip(
            np.round((points - fit[0]) @ np.linalg.inv(fit[1:])), 0, np.subtract(shape, 1)
        )
        distance = np.linalg.norm(fit[0] + places @ fit[1:] - points, axis=1)
        return places.astype(int), distance, float(np.linalg.norm(fit[1:], axis=1).max())
    require_variables(ds, ["x", "y"], "give line numbers instead of coordinates")
    part = loaded(ds[["x", "y"]], "Reading positions")
    known = np.column_stack(
        [a.transpose(*dims).to_numpy().ravel() for a in xr.broadcast(part["x"], part["y"])]
    )
    held = np.flatnonzero(np.isfinite(known).all(axis=1))
    steps = np.linalg.norm(np.diff(known[held], axis=0), axis=1)
    if not steps.any():
        raise DatasetError(
            f"the traces of {origin(ds)} have no distinct x and y: give line numbers instead."
        )
    distance, nearest = KDTree(known[held]).query(points)
    places = np.column_stack(np.unravel_index(held[nearest], shape))
    return places, distance, float(np.median(steps[steps > 0]))
