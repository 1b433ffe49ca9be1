"""Boundaries from a layered model or from horizons, and the groups of layers between them."""

from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdask.core.schema import as_amplitude, origin, volumes
from seisdask.engine.blocks import aligned, whole_traces
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.layers import models
from seisdask.wells.positions import stack_times


def impedance_of(ds: xr.Dataset) -> xr.Dataset:
    """Return the survey with its impedance as ``amplitude``, and ``live`` False on dead traces."""
    if "impedance" not in volumes(ds) and volumes(ds) != ["amplitude"]:
        raise DatasetError(
            f"{origin(ds)} holds no impedance: give the result of an inversion with a background."
        )
    found = as_amplitude(ds, "impedance" if "impedance" in ds else None)
    stack_times(found)
    meanings = ds["status"].attrs.get("flag_meanings", "").split() if "status" in ds else []
    if "dead" in meanings:
        live = ds["status"].variable != meanings.index("dead")
        if "live" in ds:  # Dask would align the two itself, but too slowly for a huge survey.
            traces = whole_traces(found)
            both = aligned(ds.assign(alive=live), "alive", traces) & aligned(ds, "live", traces)
            live = xr.Variable(traces.dims[:-1], both)
        found = found.assign(live=(live.dims, live.data, {"units": "1"}))
    return found


def kind_of(layering: xr.Dataset) -> str:
    """Describe a layering. Two with the same description number their boundaries alike."""
    if "horizons" in layering.attrs:
        names = [name for name in layering.attrs["horizons"] if name in layering]
        return f"the horizons {', '.join(names)}"
    return f"a model of {boundaries_of(layering).sizes['boundary'] - 1} layers"


def boundaries_of(layering: xr.Dataset) -> xr.DataArray:
    if "horizons" in layering.attrs:
        names = [name for name in layering.attrs["horizons"] if name in layering]
        return layering[names].to_dataarray("boundary").drop_vars("boundary")
    if "boundary_time" not in layering:
        raise ParameterError(
            f"{origin(layering)} has no layers: "
            "pass `layering=FILE`, a layered model or horizons that are placed on the survey."
        )
    models.layer_count(layering)
    return layering["boundary_time"]


def aligned_boundaries(
    ds: xr.Dataset, layering: xr.Dataset, traces: xr.Variable, chosen: Sequence[int] | None = None
) -> da.Array:
    found = boundaries_of(layering)
    if chosen is not None:
        models.check_indices(chosen, found.sizes["boundary"], "group_boundaries")
        found = found.isel(boundary=list(chosen))
    return models.aligned_table(ds, found, traces, "boundary", "layering")


def group_of(dividers: Any, times: Any) -> Any:
    """For each row of ``dividers`` and each time, count the dividers at or above that time."""
    return sum((times >= column[:, None] for column in dividers.T), np.zeros((1, 1), np.uint8))
