"""Places the window in which each trace is measured, which may follow offset or a horizon."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from seisdask.core.arrays import Array, Fields
from seisdask.core.messages import warn
from seisdask.core.schema import (
    origin,
    require_variables,
    time_step,
    trace_dims,
    vertical_axis,
    vertical_dim,
)
from seisdask.errors import DatasetError, ParameterError
from seisdask.io.segy.header_variables import per_trace
from seisdask.surface.factors import COORDINATES, offset_factor, offsets, with_keys

_TIME_COLUMNS = ("time_ms", "time", "twt", "z")
_NULLS = (-999, -999.25, -9999, -99999, -999999)
# A pick applies to traces up to this many of the picks' own spacings away.
_REACH = 3


@dataclass(frozen=True)
class Window:
    """A window of ``length`` samples, from ``start_ms`` after the trace's reference time."""

    start_ms: float
    length: int
    first_ms: float  # This is the time of the record's first sample.
    interval_ms: float
    velocity: float | None = None
    fields: tuple[str, ...] = ()
    picks: Array | None = None  # A horizon's table has a row of times, and then x and y or a key.

    def first_samples(self, fields: Fields, count: int) -> NDArray[np.intp]:
        start = np.full(count, self.start_ms - self.first_ms, np.float64)
        horizon = (
            fields.get("horizon_ms", 0.0) if self.picks is None else _times(self.picks, fields)
        )
        start += horizon - fields.get("delay_ms", 0.0)
        if self.velocity:
            start += 1000 * offsets(fields) / self.velocity
        first = np.ceil(start / self.interval_ms - 1e-6)
        # A trace with no reference time gets a window that misses its record.
        return np.asarray(np.nan_to_num(first, nan=2**30).clip(-(2**30), 2**30), np.intp)


def place_window(
    ds: xr.Dataset,
    window_ms: tuple[float, float] | None,
    velocity: float | None,
    horizon: xr.DataArray | xr.Dataset | None,
) -> tuple[xr.Dataset, Window]:
    """Return ``ds`` with the fields that the window needs, and the window."""
    if window_ms is None:
        if velocity or horizon is not None:
            raise ParameterError(
                "a window that follows offset or a horizon needs its start and end: "
                "pass `window_ms=(START, END)`."
            )
        return ds, Window(0, ds.sizes[vertical_dim(ds)], 0, 1)
    interval, times = time_step(ds), vertical_axis(ds)
    start, end = window_ms
    if end < start + interval:
        raise ParameterError(
            f"`window_ms={window_ms}` must end at least a sample ({interval:g} ms) after it starts."
        )
    fields, picks = ["delay_ms"] * ("delay_ms" in ds.variables), None
    if velocity:
        ds, names = with_keys(ds, [offset_factor(ds)])
        fields += names
    if horizon is not None:
        ds, names, picks = _with_horizon(ds, horizon)
        fields += names
    if not fields:
        record = f"the record of {origin(ds)}, {times[0]:g} to {times[-1]:g} ms"
        if min(end, times[-1]) < max(start, times[0]) + interval:
            raise ParameterError(f"`window_ms={window_ms}` lies outside {record}: move it inside.")
        if start <= times[0] - interval or end > times[-1] + interval:
            warn(f"`window_ms={window_ms}` overhangs {record}, and is cut to it.")
        start, end = max(start, times[0]), min(end, times[-1])
        start = times[np.searchsorted(times, start - 1e-6 * interval)]
    length = int((end - start) / interval + 1e-6) + 1
    if length > 2 * len(times):
        raise ParameterError(
            f"`window_ms={window_ms}` is over twice as long as the record of {origin(ds)}: "
            "shorten it."
        )
    return ds, Window(float(start), length, float(times[0]), interval, velocity, (*fields,), picks)


def _with_horizon(
    ds: xr.Dataset, horizon: xr.DataArray | xr.Dataset
) -> tuple[xr.Dataset, list[str], Array | None]:
    """Return ``ds`` with the fields that place it on the horizon, their names, and any picks."""
    times = horizon if isinstance(horizon, xr.DataArray) else _time_column(horizon)
    dims = trace_dims(ds)
    if set(times.dims) <= set(dims):
        labelled = {
            dim: ds[dim] for dim in times.dims if dim in times.indexes and dim in ds.indexes
        }
        times = times.reindex(labelled)
        if any(size != ds.sizes[dim] for dim, size in times.sizes.items()):
            raise DatasetError(
                f"the horizon has sizes {dict(times.sizes)}, which {origin(ds)} does not: "
                "give one time per trace."
            )
        return ds.assign(horizon_ms=times.variable.to_base_variable()), ["horizon_ms"], None

    table = horizon if isinstance(horizon, xr.Dataset) else times.to_dataset(name=times.name or "_")
    names = {str(name).lower(): name for name in table.variables if name != (times.name or "_")}
    by_place = "x" in names and "y" in names
    if not by_place and len(names) != 1:
        raise DatasetError(
            f"the horizon has the columns {', '.join(map(str, table.variables))}: give time_ms "
            "with x and y, or with one header such as CDP or offset."
        )
    keys = [names["x"], names["y"]] if by_place else list(names.values())
    picks = [part.to_numpy().ravel() for part in xr.broadcast(times, *(table[k] for k in keys))]
    if any(column.dtype.kind not in "fiu" for column in picks):
        raise DatasetError("the horizon holds text among its numbers: correct it.")
    known = np.isfinite(picks).all(axis=0) & ~np.isin(picks[0], _NULLS) & (abs(picks[0]) < 1e7)
    if not known.any():
        raise DatasetError("the horizon holds no times: give one that has picks.")
    picked = np.array(picks, np.float64)[:, known]
    if by_place:
        require_variables(ds, COORDINATES, "a horizon by x and y needs coordinates")
        return ds, list(COORDINATES), picked
    if str(keys[0]).lower() == "offset":
        return *with_keys(ds, [offset_factor(ds)]), picked
    return ds.assign(pick_key=per_trace(ds, str(keys[0])).variable), ["pick_key"], picked


def _time_column(horizon: xr.Dataset) -> xr.DataArray:
    by_name = {str(name).lower(): name for name in horizon.data_vars}
    found = [by_name[name] for name in _TIME_COLUMNS if name in by_name]
    if not found and len(horizon.data_vars) != 1:
        raise DatasetError(
            f"the horizon has the columns {', '.join(by_name)}: name the one with times time_ms."
        )
    return horizon[found[0] if found else next(iter(horizon.data_vars))]


def _times(picks: Array, fields: Fields) -> Array:
    """Return each trace's time: the pick nearest its midpoint, or picks interpolated by key."""
    if len(picks) == 2:
        key = fields["pick_key"] if "pick_key" in fields else offsets(fields)
        times, at = picks[:, np.argsort(picks[1])]
        reach = _REACH * np.median(np.diff(at)) if len(at) > 1 else np.inf
        near = (key >= at[0] - reach) & (key <= at[-1] + reach)
        return np.where(near, np.interp(key, at, times), np.nan)
    middle = np.stack([fields[f"source_{a}"] + fields[f"receiver_{a}"] for a in "xy"], axis=1) / 2
    tree = KDTree(picks[1:].T)
    distance, nearest = tree.query(np.nan_to_num(middle))
    # Picks may lie along lines that are far apart, so their whole extent counts as well.
    reach = max(
        _REACH * np.median(tree.query(tree.data[:1000], 2)[0][:, 1]),
        np.ptp(tree.data, axis=0).max() / 2,
    )
    near = np.isfinite(middle).all(axis=1) & (distance <= reach)
    return np.where(near, picks[0, nearest], np.nan)
