"""What an airborne EM survey is: soundings in the order of flight, grouped into lines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.messages import suggest
from seisdask.core.schema import origin
from seisdask.errors import DatasetError, ParameterError

SOUNDING, CHANNEL, LAYER = "sounding", "channel", "layer"
# A `line` with these attributes stands in for labels that the file does not have.
NO_LINES = {"units": "1", "long_name": "file number"}


_METRES_PER_DEGREE = 111_195.0
# No aircraft moves less than this between soundings, if the unit is the metre.
_LEAST_METRES = 0.02


def with_line_index(ds: xr.Dataset) -> xr.Dataset:
    """Make ``line`` an index, so that ``sel`` works on it and ``chunk`` leaves it alone."""
    line = ds.variables.get("line")
    if line is None or line.dims != (SOUNDING,) or line.chunks or "line" in ds.xindexes:
        return ds
    return ds.set_coords("line").set_xindex("line")


def as_soundings(ds: xr.Dataset, name: str, within: str | None = None) -> xr.Dataset:
    """Return ``ds`` over soundings, after checking the dimensions of ``name``."""
    if name not in ds.variables:
        held = ", ".join(map(str, list(ds.data_vars)[:4])) or "nothing"
        cure = (
            "open an AEM file with `system='FILE.toml'`" if name == "response" else "give a model"
        )
        raise DatasetError(f"{origin(ds)} has no {name}, but {held}: {cure}.")
    # The user has selected a single sounding.
    if SOUNDING not in ds.dims and ds[name].dims == (within,):
        alone = [str(n) for n, v in ds.data_vars.items() if n != "depth" or v.ndim == 0]
        alone += ["line"] * ("line" in ds.coords)
        ds = ds.assign({n: ds.variables[n].set_dims((SOUNDING, *ds[n].dims)) for n in alone})
    if set(ds[name].dims) != {SOUNDING, within} - {None} or ds[name].dtype.kind not in "fiu":
        raise DatasetError(
            f"{name} in {origin(ds)} has dimensions {ds[name].dims} and type {ds[name].dtype}: "
            f"give numbers over {SOUNDING} and {within}."
        )
    if not ds[name].size:
        raise DatasetError(f"{name} in {origin(ds)} is empty: widen the selection.")
    return ds.transpose(SOUNDING, ...)


def line_labels(labels: NDArray[Any]) -> NDArray[Any]:
    """Make labels whole numbers where all are.

    A missing label is taken from the sounding before.
    """
    if labels.dtype.kind in "OUT":
        starts = line_starts(labels)
        try:
            numbers = [float(str(text).replace("_", "x") or "nan") for text in labels[starts]]
            # As numbers, lines 10.1 and 10.10 would merge.
            if len(set(numbers)) < len(set(labels[starts])):
                raise ValueError
        except ValueError:
            return _filled(labels, labels != "").astype(str)
        labels = np.array(numbers)[np.cumsum(starts) - 1]
    if labels.dtype.kind != "f":
        return labels
    labels = np.nan_to_num(_filled(labels, np.isfinite(labels)), posinf=0, neginf=0)
    return labels.astype(np.int64) if (labels == np.round(labels)).all() else labels


def _filled(labels: NDArray[Any], known: NDArray[np.bool_]) -> NDArray[Any]:
    places = np.where(known, np.arange(len(labels)), known.argmax())
    return labels[np.maximum.accumulate(places)]


def line_starts(line: Any) -> Any:
    """True at the first sounding of each run of one label. A Dask array stays lazy."""
    changed = (line[1:] != line[:-1]) & ((line[1:] == line[1:]) | (line[:-1] == line[:-1]))
    return np.concatenate([np.ones(1, bool), changed])


def on_lines(ds: xr.Dataset, line: NDArray[Any], wanted: Sequence[object], option: str) -> Any:
    """Say which soundings are on the wanted lines, which may be numbers or text."""
    known = np.unique(line)
    found = []
    for label in wanted:
        alike = [k for k in known if str(label) in (str(k), f"{k}.0")]
        if not alike:
            names = [*known[:12], *["..."] * (len(known) > 12)]
            cure = suggest("", names)
            raise ParameterError(f"`{option}={label}` is no line of {origin(ds)}: {cure}")
        found += alike
    return np.isin(line, found)


def in_metres(x: Floats, y: Floats, latitude: float | None = None) -> tuple[Floats, Floats]:
    """Project positions on a local plane, if they are longitudes and latitudes."""
    if not are_degrees(x, y):
        return x, y
    squeeze = np.cos(np.radians(np.nanmedian(y) if latitude is None else latitude))
    return x * squeeze * _METRES_PER_DEGREE, y * _METRES_PER_DEGREE


def are_degrees(x: Floats, y: Floats) -> bool:
    steps = np.hypot(np.diff(x), np.diff(y))
    steps = steps[steps > 0]
    if not steps.size or np.nanmax(np.abs(x)) > 360 or np.nanmax(np.abs(y)) > 90:
        return False
    return bool(np.median(steps) < _LEAST_METRES)


def dropped_out(x: Floats, y: Floats) -> NDArray[np.bool_]:
    """Find the zeros that a GPS without a fix writes, in a survey far from the origin."""
    zero, reach = (x == 0) & (y == 0), np.hypot(x, y)
    others = reach[~zero & np.isfinite(reach)]
    return zero & bool(others.size > 1 and others.min() > np.ptp(others))


def steps_along(x: Floats, y: Floats) -> Floats:
    """Return the metres between neighbours on a line, or infinity if it lacks positions.

    A position that is missing, zero, or held while the GPS waits for its next fix, is interpolated.
    """
    known = np.flatnonzero(np.isfinite(x + y) & ~dropped_out(x, y))
    points = x[known] + 1j * y[known]
    firsts = np.flatnonzero(line_starts(points)) if len(known) else known
    if len(firsts) < 2:
        return np.full(max(len(x) - 1, 0), np.inf)
    fixes = (known[firsts] + known[np.r_[firsts[1:], len(known)] - 1]) / 2
    east, north = np.diff(points[firsts].real), np.diff(points[firsts].imag)
    if are_degrees(x[known], y[known]):
        middle = np.radians(points[firsts].imag[1:] - north / 2)
        east, north = east * np.cos(middle) * _METRES_PER_DEGREE, north * _METRES_PER_DEGREE
    speeds = np.hypot(east, north) / np.diff(fixes)
    spans = np.arange(len(x) - 1) + 0.5
    sides = [np.searchsorted(fixes, spans, side) - 1 for side in ("left", "right")]
    return np.mean([speeds[np.clip(side, 0, len(speeds) - 1)] for side in sides], axis=0)
