"""Matches a user's table or log of rock properties to intervals."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array
from seisdask.core.messages import warn
from seisdask.core.schema import LONGEST_SECONDS, origin
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError
from seisdask.prony.windows import WINDOW

_TOP = r"(top|start|from)(time|twt|ms|msec|s|sec)*"
_BASE = r"(base|bottom|end|to)(time|twt|ms|msec|s|sec)*"
_TIME = r"(time|twt)(ms|msec|s|sec)?"
# These columns place or number a row, and are no property of the rock.
_PLACES = (
    r"x|y|east|north|(depth?|md|tvd|tvdss|top|base|bottom)(m|ft)?"
    r"|interval|layer|window|number|no|nr|id|index"
)
_ORDER = r"(depth?|md|tvd|tvdss|top)(m|ft)?|interval|layer|window|number|no|nr"


def per_interval(
    properties: xr.Dataset, names: Sequence[str], starts: Array, ends: Array
) -> dict[str, xr.Variable]:
    """Return the mean of each numeric column in each interval, or NaN where no row lies in it."""
    columns = _columns(loaded(properties, "Reading properties"))
    weights = _weights(properties, columns, names, starts, ends)
    if not weights.any():
        raise DatasetError(
            f"no row of {origin(properties)} lies in the intervals, which run from "
            f"{np.nanmin(starts):g} to {np.nanmax(ends):g} ms: give it two-way times."
        )
    found: dict[str, xr.Variable] = {}
    for name, column in columns.items():
        if column.dtype.kind in "fiu" and not _matches(f"{_TOP}|{_BASE}|{_TIME}|{_PLACES}", name):
            known = np.isfinite(values := column.to_numpy())
            total = weights[:, known].sum(axis=1)
            means = weights[:, known] @ values[known] / np.where(total > 0, total, np.nan)
            # A well holds some curves twice: under our name, and under that of its file.
            if not any(np.allclose(means, v, 1e-3, 0, equal_nan=True) for v in found.values()):
                # Drop the unit from the name if it has become an attribute already.
                title = re.sub(r"\s*[(\[].*[)\]]$", "", name) if "units" in column.attrs else name
                attrs = {"units": column.attrs.get("units", "1")}
                found[name if title in found else title] = xr.Variable(WINDOW, means, attrs)
    if not found:
        raise DatasetError(
            f"{origin(properties)} has no column of numbers beside those that place its rows: add "
            "one, such as density, with nothing but numbers in it."
        )
    return found


def _matches(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, re.sub(r"[(\[].*[)\]]|[\W_]", "", name).lower()))


def _columns(table: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the variables along the dimension of the times, or else along the only dimension."""
    series = {str(name): v for name, v in table.variables.items() if v.ndim == 1}
    timed = [v.dims for name, v in series.items() if _matches(_TIME, name)]
    dims = timed[:1] or list({v.dims for v in series.values()})
    if len(dims) != 1:
        raise DatasetError(
            f"{origin(table)} is neither a table nor a log with times: give a row per interval, "
            "a well with a time-depth relation, or a tie."
        )
    return {name: v for name, v in series.items() if v.dims == dims[0]}


def _weights(
    table: xr.Dataset,
    columns: dict[str, xr.Variable],
    names: Sequence[str],
    starts: Array,
    ends: Array,
) -> Array:
    """Return the weight of each row in each interval, as ``[interval, row]``."""
    numeric = [name for name, column in columns.items() if column.dtype.kind in "fiu"]
    top, base, time = (
        next((name for name in numeric if _matches(pattern, name)), None)
        for pattern in (_TOP, _BASE, _TIME)
    )
    for name, column in columns.items():
        if name not in numeric and (named := _named(column.to_numpy(), names)).any():
            if not (found := named.any(axis=1)).all():
                absent = names[int(found.argmin())]
                warn(
                    f"no row of {origin(table)} names the interval {absent}, so it is left out: "
                    f"check the column {name}."
                )
            return named * 1.0
    starts, ends = starts[:, None], ends[:, None]
    if top and base and _is_time(top, columns[top]):
        first, last = _milliseconds(np.stack([columns[top], columns[base]]), ends)
        return np.nan_to_num(np.minimum(last, ends) - np.maximum(first, starts)).clip(0)
    if time:
        times = _milliseconds(columns[time].to_numpy(), ends)
        return ((times >= starts) & (times < ends)) * 1.0
    if top and _is_time(top, columns[top]):  # Each row holds down to the next top.
        first = _milliseconds(columns[top].to_numpy(), ends)
        last = np.r_[np.sort(first), np.inf][np.searchsorted(np.sort(first), first, "right")]
        return np.nan_to_num(np.minimum(last, ends) - np.maximum(first, starts)).clip(0)
    rows = next(iter(columns.values())).size
    if rows != len(names):
        raise DatasetError(
            f"{origin(table)} has {rows} rows for {len(names)} intervals: give one for each, or a "
            f"column of names such as {names[0]!r}, of top_ms and base_ms, or of time_ms. A "
            "log in depth gets its times from wells.read."
        )
    # Rows that are numbered, or have depths, may stand in any order.
    order = next(
        (columns[name].to_numpy() for name in numeric if _matches(_ORDER, name)), np.arange(rows)
    )
    return np.eye(rows)[np.argsort(order, kind="stable")]


def _is_time(name: str, column: xr.Variable) -> bool:
    """Say whether a column's name or unit marks it as time. An unmarked top may be a depth."""
    words = re.split(r"[\W_]+", f"{name} {column.attrs.get('units', '')}".lower())
    return bool({"ms", "msec", "s", "sec"} & {*words} or re.search("time|twt", name.lower()))


def _named(labels: Array, names: Sequence[str]) -> Array:
    """Match rows to intervals. A row may bear its interval's name, or that of the top horizon."""

    def plain(text: object) -> str:
        return re.sub(r"[\W_]+", "-", f"{text}".strip().casefold() + "-")

    return np.array([[plain(name).startswith(plain(label)) for label in labels] for name in names])


def _milliseconds(times: Array, ends: Array) -> Array:
    seconds = np.abs(np.nan_to_num(times)).max() < LONGEST_SECONDS < np.nanmax(ends)
    return times * (1000.0 if seconds else 1.0)
