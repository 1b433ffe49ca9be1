"""Cuts out a part of a survey, and reads fields of its trace headers."""

from typing import Annotated

import numpy as np
import xarray as xr
from annotated_types import MinLen

from seisdask.core.methods import method
from seisdask.core.schema import as_amplitude, origin, vertical_axis, vertical_dim
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.segy.header_variables import header_field


@method("lazy")
def subset(
    ds: xr.Dataset,
    *,
    inline: tuple[int, int] | None = None,
    crossline: tuple[int, int] | None = None,
    offset: tuple[float, float] | None = None,
    trace: tuple[int, int] | None = None,
    window_ms: tuple[float, float] | None = None,
    depth: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Cut out lines, traces or a window, lazily.

    Each range is a first and a last value, both included. Only the part that is kept is read.

    Parameters
    ----------
    ds
        A survey.
    inline
        The range of inline numbers of a grid.
    crossline
        The range of crossline numbers of a grid.
    offset
        The range of offsets of a pre-stack grid, in m.
    trace
        The range of positions among flat traces, counted from 0.
    window_ms
        The range of times on the time axis. Where traces have a delay_ms, it is not added.
    depth
        The range of depths, in m.

    Returns
    -------
    xarray.Dataset
        That part of the survey, with all its variables in the same units.

    Examples
    --------
    >>> import seisdask as sd
    >>> cube = sd.synthetic.cube(inlines=5, crosslines=6, samples=50)
    >>> part = sd.traces.subset(cube, inline=(2, 4), window_ms=(100, 110))
    >>> part["inline"].values.tolist(), part["time"].values.tolist()
    ([2, 3, 4], [100.0, 104.0, 108.0])
    """
    result, ds = ds, as_amplitude(ds)
    vertical = vertical_dim(ds)
    ranges = {"inline": inline, "crossline": crossline, "offset": offset, "trace": trace}
    keys = {}
    for dim, limits in (ranges | {"time": window_ms, "depth": depth}).items():
        if limits is None:
            continue
        option = "window_ms" if dim == "time" else dim
        if dim not in ds["amplitude"].dims:
            raise DatasetError(
                f"{origin(ds)} has dimensions {', '.join(map(str, ds['amplitude'].dims))}, so "
                f"{option} does not apply: give a range along one of those, or use traces.select."
            )
        labels = vertical_axis(ds) if dim == vertical else ds[dim].to_numpy()
        inside = np.flatnonzero((labels > min(limits) - 1e-6) & (labels < max(limits) + 1e-6))
        if not inside.size:
            raise ParameterError(
                f"`{option}={limits}` holds nothing of {origin(ds)}: choose a range that meets "
                f"its {dim}s, {labels.min():g} to {labels.max():g}."
            )
        unbroken = inside[-1] - inside[0] + 1 == len(inside)
        keys[dim] = slice(int(inside[0]), int(inside[-1]) + 1) if unbroken else inside
    if not keys:
        raise ParameterError("no range was given: pass one, such as `window_ms=(0, 1000)`.")
    return result.isel(keys)


@method("lazy")
def headers(
    ds: xr.Dataset, *, fields: Annotated[tuple[int | str, ...], MinLen(1)], alone: bool = False
) -> xr.Dataset:
    """Read fields of the trace headers as variables, lazily.

    Values are raw: no scalar is applied. If you change such a variable, export writes it back.

    Parameters
    ----------
    ds
        A survey that came from SEG-Y or SU.
    fields
        Each is segyio's name, such as FieldRecord; a byte, such as 9; or a byte and a type, such
        as 233:int16. A byte's variable is called byte_9.
    alone
        Return only the fields and the positions, as suits a CSV table.

    Returns
    -------
    xarray.Dataset
        The survey with a variable for each field, which holds one raw value per trace.

    Examples
    --------
    >>> import seisdask as sd
    >>> _ = sd.save(sd.synthetic.line(sources=2, channels=3, samples=50), "shots.sgy")
    >>> result = sd.traces.headers(sd.open("shots.sgy"), fields=["FieldRecord", 13])
    >>> result["FieldRecord"].values.ravel().tolist()
    [1, 1, 1, 2, 2, 2]
    >>> result["byte_13"].values.ravel().tolist()
    [1, 2, 3, 1, 2, 3]
    """
    vertical = vertical_dim(ds)
    read = [header_field(ds, spec) for spec in fields]
    result = ds.assign({values.name: values for values in read})
    if not alone:
        return result
    kept = [name for name, values in result.items() if set(values.dims) <= set(read[0].dims)]
    return result[kept].drop_vars(vertical, errors="ignore")
