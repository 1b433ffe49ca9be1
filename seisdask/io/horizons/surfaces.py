"""Checks the horizons that a method is given, and finds the window between two of them."""

from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.messages import suggest
from seisdask.core.schema import lateral_dims, origin, vertical_axis
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.horizons.placing import TOUCHING, placed
from seisdask.io.horizons.reading import as_picks


def surfaces_on(ds: xr.Dataset, horizons: xr.Dataset) -> dict[str, Floats]:
    """Return each horizon's times over the lateral dimensions of ``ds``, from the top down."""
    dims, horizons = lateral_dims(ds), as_picks(horizons)
    if "pick_time" in horizons and all(dim in horizons for dim in dims):
        horizons = placed(ds, horizons, None, touch=False)
    if "horizons" not in horizons.attrs:
        raise DatasetError(
            f"{origin(horizons)} is not on the survey's traces: "
            "put it there with wells.place_horizons."
        )
    names = [name for name in horizons.attrs["horizons"] if name in horizons]
    found = on_traces_of(ds, loaded(horizons[names], "Reading horizons"), "horizons")
    shape = [ds.sizes[dim] for dim in dims]
    surfaces = {
        name: np.broadcast_to(found[name].variable.set_dims(dims).to_numpy(), shape)
        for name in names
    }
    if not all(np.isfinite(surface).all() for surface in surfaces.values()):
        raise DatasetError(f"{origin(horizons)} has holes: fill them with wells.place_horizons.")
    for upper, lower in pairwise(names):
        if (surfaces[lower] < surfaces[upper] - TOUCHING).any():
            raise DatasetError(
                f"the horizons {upper} and {lower} of {origin(horizons)} cross: correct them."
            )
    return surfaces


def on_traces_of(ds: xr.Dataset, other: xr.Dataset, what: str) -> xr.Dataset:
    """Select ``other`` at the traces of ``ds``. It may be larger, or lack a dimension."""
    for dim in [str(dim) for dim in other.dims if dim != "time"]:
        if dim in ds.coords and dim in other.coords:
            places = other.get_index(dim).get_indexer(np.atleast_1d(ds[dim].to_numpy()))
            if (places >= 0).all():
                unbroken = (np.diff(places) == 1).all()
                key = slice(int(places[0]), int(places[-1]) + 1) if unbroken else places
                other = other.isel({dim: key if dim in ds.dims else int(places[0])})
                continue
        elif ds.sizes.get(dim) == other.sizes[dim]:
            continue
        raise DatasetError(
            f"the {what} and {origin(ds)} differ along {dim}: make the {what} from this survey."
        )
    return other


def per_trace_variable(ds: xr.Dataset, values: NDArray[np.number]) -> xr.Variable:
    """Return a variable with a value per trace, or with one value if all are equal."""
    is_even = values.min() == values.max()
    return xr.Variable((), values.flat[0]) if is_even else xr.Variable(lateral_dims(ds), values)


def window_on(
    ds: xr.Dataset,
    horizons: xr.Dataset | None,
    top: str | None,
    base: str | None,
    window_ms: tuple[float, float] | None,
    *,
    may_be_flat: bool = False,
) -> tuple[Floats, Floats]:
    """Return the first and last time of each trace. ``window_ms`` is added to any horizons.

    Without horizons they are two numbers, which ``per_trace_variable`` also takes. One horizon
    named alone is both ends if ``window_ms`` widens it, or if the window may be flat.
    """
    times = vertical_axis(ds)
    if horizons is None:
        if top or base:
            raise ParameterError("top and base name horizons: pass `horizons=FILE` too.")
        first, last = window_ms or times[[0, -1]]
        ends = [np.array(float(first)), np.array(float(last))]
    else:
        surfaces = surfaces_on(ds, horizons)
        names = list(surfaces)
        if unknown := [name for name in (top, base) if name and name not in names]:
            raise ParameterError(
                f"there is no horizon {unknown[0]!r}: {suggest(unknown[0], names)}"
            )
        alone = (top or base) if window_ms or may_be_flat else None
        chosen = (top or alone or names[0], base or alone or names[-1])
        if chosen[0] == chosen[1] and not (window_ms or may_be_flat):
            raise ParameterError(
                f"the window starts and ends at {chosen[0]}: "
                "name another horizon, or widen it with window_ms."
            )
        shifts = window_ms or (0, 0)
        ends = [surfaces[name] + shift for name, shift in zip(chosen, shifts, strict=True)]
    if (ends[1] < ends[0]).all() or ends[0].min() > times[-1] or ends[1].max() < times[0]:
        raise ParameterError(
            f"the window, from {ends[0].min():g} to {ends[1].max():g} ms, holds nothing of "
            f"{origin(ds)}: give a start and a later end within {times[0]:g} to {times[-1]:g} ms."
        )
    if not may_be_flat and len(times) > 1 and np.max(ends[1] - ends[0]) < times[1] - times[0]:
        raise ParameterError(
            f"the window, from {ends[0].min():g} to {ends[1].max():g} ms, is nowhere as long as a "
            f"sample of {origin(ds)}: give a longer one."
        )
    return ends[0], ends[1]
