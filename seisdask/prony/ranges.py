"""Checks the ranges that select frequencies and components."""

import xarray as xr

from seisdask.core.schema import origin, time_step
from seisdask.errors import ParameterError

Range = tuple[float, float]


def check_range(option: str, limits: Range) -> None:
    if limits[1] <= limits[0]:
        raise ParameterError(
            f"`{option}={limits}` is an empty range: give a lower limit and then a higher one."
        )


def check_band(ds: xr.Dataset, option: str, band: Range) -> None:
    check_range(option, band)
    nyquist = 500 / time_step(ds)
    if band[0] >= nyquist or band[1] <= 0:
        raise ParameterError(
            f"`{option}={band}` is an empty band in {origin(ds)}: choose one within 0 to "
            f"{nyquist:g} Hz."
        )


def band_variables(ds: xr.Dataset, band: Range | None) -> list[str]:
    """Check the option ``band``, and name the variables that it adds to a result."""
    if band:
        check_band(ds, "band", band)
    return ["band_rms", "band_share"] if band else []
