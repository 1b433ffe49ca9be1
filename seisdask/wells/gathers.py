"""Checks the angle gathers that a method is given, and makes a stack on their traces."""

import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.schema import GATHER_DIMS, origin, trace_dims
from seisdask.engine.headers import first_along, headers_without
from seisdask.errors import DatasetError

ELASTIC = ("impedance", "shear_impedance", "density")
WIDEST_ANGLE = 75.0


def is_gathers(ds: xr.Dataset) -> bool:
    return bool(set(trace_dims(ds)) & set(GATHER_DIMS))


def angles_of(ds: xr.Dataset, fewest: int = 1) -> Floats:
    """Return the angles in degrees, after checking that they are plausible and not too few."""
    dims = trace_dims(ds)
    if "offset" in dims:
        raise DatasetError(
            f"the gathers of {origin(ds)} are over offset: convert them with "
            "inversion.angle_gathers, or if that field holds angles open them with `angle_byte=37`."
        )
    if "angle" not in dims or "angle" not in ds.coords:
        raise DatasetError(
            f"{origin(ds)} has no angles: give angle gathers, or open partial stacks together "
            "with `angles=(10, 20, 30)`."
        )
    angles = ds["angle"].to_numpy().astype(np.float64)
    widest = np.abs(angles).max()
    if not widest <= WIDEST_ANGLE:
        raise DatasetError(
            f"the angles of {origin(ds)} reach {widest:g} degrees, as offsets would: convert "
            f"offsets with inversion.angle_gathers, or keep the angles up to {WIDEST_ANGLE:g}."
        )
    if 0 < widest < np.pi / 2:
        raise DatasetError(
            f"the angles of {origin(ds)} reach only {widest:g}, as radians would: give degrees."
        )
    if (count := len(np.unique(np.abs(angles)))) < fewest:
        raise DatasetError(
            f"{origin(ds)} has {count} distinct angle{'s' * (count > 1)}, too few to tell shear "
            f"from impedance: give at least {fewest}, or invert it as a stack."
        )
    return angles


def stack_on_gathers(ds: xr.Dataset) -> xr.Dataset:
    """Return a stack on the traces of gathers, for steps that need only positions and times."""
    if not is_gathers(ds):
        return ds
    return headers_without(ds).assign(amplitude=first_along(ds["amplitude"].variable, GATHER_DIMS))
