"""Header fields as lazy variables."""

import numpy as np
import xarray as xr

from seisdask.core.schema import require_variables
from seisdask.core.units import FOOT
from seisdask.io.segy.fields import Endianness, Field, find_field


def header_endianness(ds: xr.Dataset) -> Endianness:
    """Return the byte order of the raw trace headers. New headers are big-endian."""
    attrs = ds["trace_header"].attrs if "trace_header" in ds.variables else {}
    return attrs.get("endianness", "big")


def header_field(ds: xr.Dataset, spec: str | int) -> xr.DataArray:
    """Return a raw field of every trace header, named as in ``find_field``."""
    require_variables(ds, ["trace_header"], f"only data from SEG-Y has header fields like {spec!r}")
    headers = ds["trace_header"]
    name, field = find_field(spec, headers.sizes["header_byte"])
    octets = headers.isel(header_byte=field.span)
    if octets.dtype != np.uint8:  # Dataset.where makes floats of all variables.
        octets = octets.fillna(0).astype(np.uint8)
    values: xr.DataArray = xr.apply_ufunc(
        Field(1, field.dtype).read,
        octets.chunk(header_byte=-1) if octets.chunks else octets,
        kwargs={"endianness": header_endianness(ds)},
        input_core_dims=[["header_byte"]],
        dask="parallelized",
        output_dtypes=[field.dtype],
        keep_attrs=False,
    )
    return values.rename(name).assign_attrs(units="1", header_field=f"{field.byte}:{field.dtype}")


def per_trace(ds: xr.Dataset, spec: str | int) -> xr.DataArray:
    """Return the variable of that name if there is one, and otherwise the header field."""
    return ds[spec] if spec in ds.variables else header_field(ds, spec)


def metres_per_unit(ds: xr.Dataset, spec: str | int) -> float:
    """Return the factor that turns ``per_trace`` into metres.

    Raw fields are in the file's own unit.
    """
    positions = ds.attrs.get("segy", {}).get("positions", {})
    in_feet = positions.get("unit") == "ft" or positions.get("feet")
    return FOOT if in_feet and "header_field" in per_trace(ds, spec).attrs else 1
