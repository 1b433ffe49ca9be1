"""Reads the picks of any horizon files into one Dataset, in ms and metres."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.history import history_entry, history_of
from seisdask.core.messages import advised_for
from seisdask.core.schema import LONGEST_SECONDS
from seisdask.core.units import FOOT, MILLISECONDS, PLAIN
from seisdask.errors import FormatError
from seisdask.io.combine.joining import expand
from seisdask.io.findings import Findings
from seisdask.io.horizons.columns import PLACES
from seisdask.io.horizons.grids import Grid
from seisdask.io.horizons.headers import Statement
from seisdask.io.horizons.picks import Picks, read_grid_or_text, read_picks
from seisdask.io.storage import Location
from seisdask.io.table.in_memory import Decimal

_NULLS = (0, -999, -999.25, 9999, -9999, -9999.25)


def as_picks(horizons: xr.Dataset) -> xr.Dataset:
    """A file that was only opened, as a table or a grid, is read again as picks."""
    steps, kinds = history_of(horizons), horizons.attrs.keys()
    if not kinds & {"table", "grid"} or "horizons" in kinds or len(steps) != 1:
        return horizons
    with advised_for("wells.read_horizons"):
        picks = picks_in(steps[0]["parameters"]["source"])
    picks.encoding = horizons.encoding
    return picks


def open_horizon(source: Location) -> xr.Dataset:
    """Open a grid as ``z`` in the file's own units, or else open the file's picks."""
    findings, opened = Findings(), [history_entry("open", {"source": source.address})]
    name, grid = read_grid_or_text(source, findings)
    if not isinstance(grid, Grid):
        with advised_for("wells.read_horizons"):
            return picks_in(source.address).assign_attrs(history=opened)
    x, y = grid.positions(np.arange(grid.rows)[:, None], np.arange(grid.columns)[None])
    dims = ("row", "column") if grid.rotation else ("y", "x")
    places: dict[str, Any] = {"x": ("x", x[0]), "y": ("y", y[:, 0])}
    if grid.rotation:
        places = {"x": (dims, x), "y": (dims, y)}
    return xr.Dataset(
        {"z": (dims, grid.values, PLAIN)},
        {axis: (*place, PLAIN) for axis, place in places.items()},
        {"grid": name.partition(" ")[2], **findings.reported(), "history": opened},
    )


class _Columns:
    """Arrays that grow in place, so that no pick is ever held twice."""

    def __init__(self) -> None:
        self.arrays: dict[str, NDArray[Any]] = {}
        self.count = 0

    def append(self, part: Picks) -> None:
        start, self.count = self.count, self.count + len(part["time"])
        for name in part.keys() | self.arrays.keys():
            if name not in self.arrays:
                self.arrays[name] = np.full(start, np.nan, part[name].dtype)
            self.arrays[name].resize(self.count, refcheck=False)
            self.arrays[name][start:] = part.get(name, np.nan)


def picks_in(
    source: Any,
    columns: Sequence[str] | None = None,
    time_unit: str | None = None,
    in_feet: bool = False,
    decimal: Decimal | None = None,
) -> xr.Dataset:
    found, findings = _Columns(), Findings()
    for location in expand(source):
        statement, parts = read_picks(location, columns, decimal, findings)
        if time_unit is None:
            _check_domain(location, statement, findings)
        start, scale = found.count, FOOT if in_feet or statement.in_feet else 1
        for part in parts:
            found.append(part | {axis: part[axis] * scale for axis in "xy" if axis in part})
        if statement.in_feet:
            findings.add(f"{location} says that x and y are in feet, so they are converted to m.")
        times = found.arrays.get("time", np.empty(0))[start:]
        _to_ms(location, times, time_unit or statement.time_unit, findings)
    # Without fastpath, pandas would look at every name in search of dates.
    names = xr.Variable(("pick",), found.arrays["horizon"], PLAIN, fastpath=True)
    variables: dict[str, Any] = {"horizon": names}
    for name in PLACES:
        if name in found.arrays and not np.isnan(found.arrays[name]).all():
            attrs = {"units": "m"} if name in "xy" else PLAIN
            variables[name] = ("pick", found.arrays[name], attrs)
    variables["pick_time"] = ("pick", found.arrays["time"], MILLISECONDS)
    return xr.Dataset(variables, attrs=findings.reported())


def _check_domain(location: Location, statement: Statement, findings: Findings) -> None:
    if statement.depth_line:
        raise FormatError(
            f"{location} holds depths, by its line {statement.depth_line}: export the horizon in "
            "two-way time or, if they are times, pass `time_unit='ms'`."
        )
    if statement.depth_hint:
        findings.add(
            f"{location} speaks of depth in {statement.depth_hint}, but its values are taken as "
            "two-way times: export it in time, or confirm them with `time_unit='ms'`.",
            doubtful=True,
        )


def _to_ms(location: Location, times: Floats, unit: str | None, findings: Findings) -> None:
    """Convert times in place to ms that are positive downwards, with NaN for null values."""
    low, high = np.fmin.reduce(times, initial=np.inf), np.fmax.reduce(times, initial=-np.inf)
    null = (times >= 99_999) | (times <= -99_999)
    for value in (value for value in _NULLS if low <= value <= high):
        null |= times == value
    # -1 is a time only among other negative seconds.
    if low < 0 and not ((times < 0) & (times > -LONGEST_SECONDS) & (times != -1)).any():
        null |= times == -1
    if count := np.count_nonzero(null):
        findings.add(
            f"{location}: {count:,} times such as {times[null.argmax()]:g} are taken as missing."
        )
        times[null] = np.nan
    if np.isnan(times).all():
        raise FormatError(f"{location} holds no times: export it again.")
    if unit is None:
        unit = "s" if max(np.nanmax(times), -np.nanmin(times)) < LONGEST_SECONDS else "ms"
        findings.add(f"{location} gives no unit, so its values are taken as times in {unit}.")
    is_negative = np.count_nonzero(times < 0) > np.count_nonzero(times > 0)
    if is_negative:
        findings.add(f"{location} has negative times, which are taken to be below the datum.")
    if unit == "s" or is_negative:
        times *= (1000 if unit == "s" else 1) * (-1 if is_negative else 1)
