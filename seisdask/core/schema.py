"""What a seismic survey is: its dimensions, its variables and their checks."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.messages import suggest
from seisdask.errors import DatasetError

VERTICAL_UNITS = {"time": "ms", "depth": "m"}
# These dimensions tell the traces of one gather apart.
GATHER_DIMS = ("offset", "angle", "azimuth")

_FINEST_MS = 0.02
# A pick or a checkshot that is earlier than this is in seconds, and not in ms.
LONGEST_SECONDS = 15

POSITIONS = {
    "x": "midpoint x",
    "y": "midpoint y",
    "source_x": "source x",
    "source_y": "source y",
    "receiver_x": "receiver x",
    "receiver_y": "receiver y",
}

# This key in the encoding of `amplitude` says that it came from SEG-Y. xarray keeps an encoding
# through selection and drops it in arithmetic. An export checks the values themselves too.
AS_READ = "as_read"
# This key in the encoding of a Dataset names the method whose result it is.
MADE_BY = "made_by"

# These describe the file's samples and mean nothing beside new ones.
TIED_TO_SAMPLES = ("ibm_raw", "sample_count", "padding_record", "padding_index")
# A survey carries these only so that it can go back to SEG-Y.
RAW_VARIABLES = (*TIED_TO_SAMPLES, "trace_header", "file_header", "file_trailer")


def require_dataset(ds: object, caller: str) -> xr.Dataset:
    if isinstance(ds, xr.Dataset):
        return ds
    cure = "open a file with seisdask.open first"
    if isinstance(ds, xr.DataArray):
        cure = "wrap it with .to_dataset(name='amplitude')"
    raise DatasetError(f"{caller} takes an xarray.Dataset, not {type(ds).__name__}: {cure}.")


def require_variables(ds: xr.Dataset, names: Sequence[str], cure: str) -> None:
    if missing := [name for name in names if name not in ds.variables]:
        raise DatasetError(f"{result_name(ds)} has no {', '.join(missing)}: {cure}.")


def origin(ds: xr.Dataset) -> str:
    """Name a Dataset in a message, by its file where that is known."""
    return str(ds.encoding.get("source", "the Dataset"))


def result_name(ds: xr.Dataset) -> str:
    """Name a Dataset by the method that made it, for a result that went to the wrong step."""
    step = ds.encoding.get(MADE_BY)
    if step is None:
        return origin(ds)
    return f"the result of {step}" + (f" on {origin(ds)}" if "source" in ds.encoding else "")


def vertical_dim(ds: xr.Dataset) -> str:
    """Return ``time`` or ``depth``, after checking that ``ds`` holds traces at all."""
    held = ", ".join(map(str, list(ds.data_vars)[:4])) or "nothing"
    require_variables(ds, ["amplitude"], f"it holds {held}; give seismic traces")
    amplitude = ds["amplitude"]
    if amplitude.dtype.kind not in "fiu":
        raise DatasetError(
            f"amplitude in {origin(ds)} is of type {amplitude.dtype}: give real numbers."
        )
    if amplitude.size == 0:
        raise DatasetError(
            f"amplitude in {origin(ds)} is empty, with sizes {dict(amplitude.sizes)}: "
            "widen the selection."
        )
    for dim in VERTICAL_UNITS:
        if dim in amplitude.dims:
            return dim
    raise DatasetError(
        f"amplitude in {origin(ds)} has dimensions {amplitude.dims}: "
        "name the one along a trace 'time' or 'depth'."
    )


def trace_dims(ds: xr.Dataset) -> tuple[Hashable, ...]:
    vertical = vertical_dim(ds)
    return tuple(dim for dim in ds["amplitude"].dims if dim != vertical)


def vertical_axis(ds: xr.Dataset) -> NDArray[np.float64]:
    """Return sample times in ms, or depths in m."""
    dim = vertical_dim(ds)
    if dim not in ds.coords or ds[dim].dtype.kind not in "fiu":
        option = "interval_ms" if dim == "time" else "depth_step"
        raise DatasetError(
            f"the sample interval of {origin(ds)} is unknown: open it with `{option}=NUMBER`, "
            f"or give it a {dim} coordinate in {VERTICAL_UNITS[dim]}."
        )
    units = ds[dim].attrs.get("units", VERTICAL_UNITS[dim])
    if units not in (VERTICAL_UNITS[dim], "milliseconds", "metres", "meters"):
        raise DatasetError(
            f"{dim} in {origin(ds)} is in {units!r}: convert it to {VERTICAL_UNITS[dim]!r}."
        )
    return ds[dim].to_numpy().astype(np.float64)


def sample_interval(ds: xr.Dataset) -> float | None:
    """Return the step of an evenly sampled vertical axis, or None if it has one sample."""
    axis = vertical_axis(ds)
    if axis.size == 1:
        return None
    step = float(axis[-1] - axis[0]) / (axis.size - 1)
    if not (step > 0 and np.allclose(np.diff(axis), step, rtol=1e-3, atol=0)):
        raise DatasetError(
            f"{vertical_dim(ds)} in {origin(ds)} does not rise in even steps: "
            "interpolate to a regular axis first."
        )
    return step


def time_step(ds: xr.Dataset) -> float:
    """Return the sample interval in ms, for a method that works in time only."""
    interval = sample_interval(ds)
    if vertical_dim(ds) != "time" or interval is None:
        raise DatasetError(f"{origin(ds)} is not a series of samples in time: give time data.")
    if interval < _FINEST_MS and "units" not in ds["time"].attrs:
        raise DatasetError(
            f"time in {origin(ds)} steps by {interval:g}, which looks like seconds: "
            "give it in ms, or set its attribute units to 'ms' if it is."
        )
    return interval


def volumes(ds: xr.Dataset) -> list[str]:
    """List the variables that have samples along a trace, amplitude first."""
    found = [
        str(name)
        for name, values in ds.data_vars.items()
        if name not in RAW_VARIABLES and values.size and set(values.dims) & set(VERTICAL_UNITS)
    ]
    impedances = [name for name in found if "impedance" in name and not name.startswith("true_")]
    return sorted(found, key=lambda name: (name != "amplitude", name not in impedances))


def with_one_volume(ds: xr.Dataset, variable: str) -> xr.Dataset:
    names = volumes(ds)
    if variable not in names:
        raise DatasetError(f"{origin(ds)} has no volume {variable!r}: {suggest(variable, names)}")
    ds = ds if variable == "amplitude" else without_amplitude(ds)
    return ds.drop_vars([name for name in names if name != variable], errors="ignore")


def as_amplitude(ds: xr.Dataset, variable: str | None = None) -> xr.Dataset:
    """Return ``ds`` with one of its volumes as the amplitude, by default the first."""
    chosen = variable or next(iter(volumes(ds)), "amplitude")
    if chosen == "amplitude" and (variable is None or variable in ds):
        return ds
    return with_one_volume(ds, chosen).rename_vars({chosen: "amplitude"})


def without_amplitude(ds: xr.Dataset) -> xr.Dataset:
    """Return the headers and axes, to which a result adds volumes of its own."""
    return ds.drop_vars(["amplitude", *TIED_TO_SAMPLES], errors="ignore")


def lateral_dims(ds: xr.Dataset) -> tuple[str, ...]:
    """List the dimensions along which traces move over the ground."""
    return tuple(str(dim) for dim in trace_dims(ds) if dim not in GATHER_DIMS)
