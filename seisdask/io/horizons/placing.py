"""Gives every trace a time from scattered picks."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from seisdask.core.arrays import Floats
from seisdask.core.messages import suggest, warn
from seisdask.core.schema import lateral_dims, origin, time_step, vertical_axis
from seisdask.core.units import MILLISECONDS
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.combine.locating import labels_of, nearest_traces
from seisdask.io.segy.header_variables import per_trace

# Horizons that cross by less than this many ms only touch.
TOUCHING = 0.5
# The picks on one trace may lie this many ms from their mean.
_SCATTER = 25.0
_MOST_UNPICKED = 0.5


def placed(
    ds: xr.Dataset, horizons: xr.Dataset, names: tuple[str, ...] | None, touch: bool
) -> xr.Dataset:
    time_step(ds)
    if "pick_time" not in horizons:
        raise DatasetError(
            f"{origin(horizons)} holds no picks: read the file with wells.read_horizons."
        )
    picks, dims = loaded(horizons, "Reading picks"), lateral_dims(ds)
    shape = tuple(ds.sizes[dim] for dim in dims)
    owners, labels = pd.factorize(picks["horizon"].to_numpy())
    known, times = list(map(str, labels)), picks["pick_time"].to_numpy()
    cells, surfaces, picked = _cells(ds, picks, shape), {}, {}
    for name in names or known:
        if name not in known:
            raise ParameterError(
                f"{origin(horizons)} has no horizon {name!r}: {suggest(name, known)}"
            )
        own = (owners == known.index(name)) & (cells >= 0) & np.isfinite(times)
        if not own.any():
            raise DatasetError(
                f"no pick of the horizon {name} lies on {origin(ds)}: check its line numbers or "
                "coordinates, or give wells.place_horizons the names of the others."
            )
        counts = np.bincount(cells[own], minlength=int(np.prod(shape))).reshape(shape)
        sums = np.bincount(cells[own], times[own], counts.size).reshape(shape)
        picked[name], means = counts > 0, sums / np.maximum(counts, 1)
        apart = np.abs(times[own] - means.flat[cells[own]]) > _SCATTER
        if apart.mean() > 0.1:
            raise DatasetError(
                f"the picks of {name} in {origin(horizons)} give one trace times far apart, as "
                "two horizons or two lines would: part them, or name their columns."
            )
        surfaces[name] = fill_holes(means, picked[name])
    _warn_if_mostly_unpicked(ds, horizons, picked)
    order = sorted(surfaces, key=lambda name: surfaces[name].mean())
    for upper, lower in pairwise(order):
        crossed = (surfaces[lower] < surfaces[upper] - TOUCHING) & picked[upper] & picked[lower]
        if crossed.any() and not touch:
            first = zip(dims, np.argwhere(crossed)[0], strict=True)
            place = ", ".join(f"{dim} {labels_of(ds, dim)[at]}" for dim, at in first)
            raise DatasetError(
                f"the horizons {upper} and {lower} cross at {crossed.sum():,} traces, first at "
                f"{place}: correct the picks, or give wells.place_horizons `crossing='touch'`."
            )
        # A time that was only interpolated gives way to one that was picked.
        higher = np.minimum(surfaces[upper], surfaces[lower])
        surfaces[upper] = np.where(picked[lower] & ~picked[upper], higher, surfaces[upper])
    stacked = np.maximum.accumulate([surfaces[name] for name in order])
    axis = vertical_axis(ds)
    if stacked.min() > axis[-1] or stacked.max() < axis[0]:
        raise DatasetError(
            f"the horizons lie outside the times of {origin(ds)}: "
            "check that they are in time, and their unit."
        )
    free = [
        f"{name}_horizon" if name in ("x", "y", *dims) else re.sub(r"[/\\]", "_", name)
        for name in order
    ]
    variables = {name: (dims, each, MILLISECONDS) for name, each in zip(free, stacked, strict=True)}
    coords = {dim: ds[dim].variable for dim in dims if dim in ds.coords}
    return xr.Dataset(variables, coords, {"horizons": free})


def _warn_if_mostly_unpicked(ds: xr.Dataset, horizons: xr.Dataset, picked: dict[str, Any]) -> None:
    shares = {}
    for name, mask in picked.items():
        spans = [np.ptp(places) + 1 for places in np.nonzero(np.atleast_1d(mask))]
        shares[name] = 1 - np.prod(spans) / np.size(mask)
    if shares[worst := max(shares, key=shares.__getitem__)] > _MOST_UNPICKED:
        warn(
            f"{shares[worst]:.0%} of the traces of {origin(ds)} lie beyond the picks of {worst} in "
            f"{origin(horizons)}, and take the last pick's time: judge no result there, or cut the "
            "survey to the picks."
        )


def _cells(ds: xr.Dataset, picks: xr.Dataset, shape: tuple[int, ...]) -> Floats:
    """Return the flat index of each pick's trace, or -1 for a pick that is on none."""
    dims, cells = lateral_dims(ds), np.full(picks.sizes["pick"], -1)
    left = np.ones(len(cells), bool)
    if dims and all(dim in picks for dim in dims):
        found = np.array([ds.get_index(dim).get_indexer(picks[dim].to_numpy()) for dim in dims])
        on = (found >= 0).all(axis=0)
        for dim in ("inline", "crossline"):
            if dim in picks and dim in ds.coords and dim not in dims:
                on &= picks[dim].to_numpy() == ds[dim].to_numpy()
        cells[on] = np.ravel_multi_index(tuple(found[:, on]), shape)
        left = np.any([picks[dim].isnull() for dim in dims], axis=0)
    # CDP numbers repeat from line to line, so coordinates go first.
    elif "cdp" in picks and len(dims) == 1 and "trace_header" in ds and not _meet(ds, picks):
        numbers, first = np.unique(per_trace(ds, "CDP").to_numpy(), return_index=True)
        at = np.searchsorted(numbers, picks["cdp"].to_numpy()).clip(max=len(numbers) - 1)
        cells = np.where(numbers[at] == picks["cdp"].to_numpy(), first[at], -1)
        left = picks["cdp"].isnull().to_numpy()
    if left.any() and "x" in picks and "y" in picks:
        points = np.c_[picks["x"].to_numpy(), picks["y"].to_numpy()]
        left &= np.isfinite(points).all(axis=1)
        places, distance, spacing = nearest_traces(ds, points[left])
        nearest = np.ravel_multi_index(tuple(places.T), shape)
        cells[left] = np.where(distance <= spacing, nearest, -1)
    return cells


def _meet(ds: xr.Dataset, picks: xr.Dataset) -> bool:
    """Tell whether the picks' coordinates put any of them on the survey."""
    if "x" not in picks or "y" not in picks:
        return False
    points = np.c_[picks["x"].to_numpy(), picks["y"].to_numpy()]
    with suppress(DatasetError):  # The survey may have no coordinates.
        _, distance, spacing = nearest_traces(ds, points[np.isfinite(points).all(axis=1)])
        return bool((distance <= spacing).any())
    return False


def fill_holes(surface: Floats, picked: Any) -> Floats:
    """Fill the holes in a surface linearly, and hold the nearest pick's time beyond them."""
    if picked.all():
        return surface
    if sum(size > 1 for size in surface.shape) == 1:
        known = np.flatnonzero(picked)
        return np.interp(np.arange(surface.size), known, surface.flat[known]).reshape(surface.shape)
    edge = picked & ndimage.binary_dilation(~picked, np.ones((3, 3)))
    whole = np.where(picked, surface, np.nan)
    with suppress(QhullError, ValueError):  # The picks may lie on one line.
        interpolate = LinearNDInterpolator(np.argwhere(edge), surface[edge])
        whole[~picked] = interpolate(np.argwhere(~picked))
    nearest = ndimage.distance_transform_edt(
        np.isnan(whole), return_distances=False, return_indices=True
    )
    return whole[tuple(nearest)]
