"""Where the traces of a stack or a velocity lie, and whether they are evenly spaced."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Array
from seisdask.core.schema import GATHER_DIMS
from seisdask.core.units import METRES
from seisdask.errors import DatasetError
from seisdask.migration.graph import Graph

# Positions that put traces closer than this, in metres, are in degrees or kilometres.
_CLOSEST = 0.1
# A step may differ from the usual one by the first fraction, and a mean of several by the second.
_STEP_ERROR, _DRIFT, _SEVERAL = 0.15, 0.03, 8
_SKEW_DEGREES = 2.0


@dataclass(frozen=True)
class Layout:
    """The lateral dimensions of a set of traces, which are known without reading any."""

    name: str
    labels: Mapping[str, Array]  # Only the dimensions that are longer than one trace are here.
    numbered: frozenset[str]  # These dimensions have a coordinate, and are not merely counted.

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.labels)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.labels.values())

    def place(self, index: tuple[Any, ...]) -> str:
        pairs = zip(self.labels.items(), index, strict=True)
        return ", ".join(f"{dim} {labels[i]:.10g}" for (dim, labels), i in pairs) or "its one trace"

    def data_of(self, variable: xr.Variable, *inner: str) -> Any:
        """Return the data of a variable along these dimensions, and then along ``inner``."""
        others = [dim for dim in variable.dims if dim not in (*self.dims, *inner)]
        first = variable.to_base_variable().isel(dict.fromkeys(others, 0))
        sizes = dict(zip(self.dims, self.shape, strict=True)) | {d: first.sizes[d] for d in inner}
        return first.set_dims(sizes).data


@dataclass(frozen=True)
class Positions:
    """The position of each trace as x + iy. Missing ones are filled in from the rest."""

    points: Array
    known: Array
    has_y: bool
    rounding: float  # Rounding to whole metres may have moved a trace this far.
    # For a cube, this is the position at labels of zero, and its change with each label.
    affine: Array | None


def layout_of(ds: xr.Dataset, name: str) -> Layout:
    others = ("time", "depth", *GATHER_DIMS)
    dims = [str(dim) for dim, n in ds["amplitude"].sizes.items() if dim not in others and n > 1]
    if len(dims) > 2:
        raise DatasetError(f"{name} spreads along {', '.join(dims)}: select a line or a cube.")
    # The order of the dimensions must not change the result.
    dims.sort(key=lambda dim: (dim not in ("inline", "y"), dim in ("crossline", "x"), dim))
    numbered = frozenset(dim for dim in dims if dim in ds.coords and ds[dim].dtype.kind in "fiu")
    labels = {dim: ds[dim].to_numpy() if dim in numbered else range(ds.sizes[dim]) for dim in dims}
    return Layout(name, {dim: np.array(at, np.float64) for dim, at in labels.items()}, numbered)


def positions_of(ds: xr.Dataset, layout: Layout, graph: Graph) -> Any:
    """Return the ``Positions`` or a reference to them, or None if x and y are not lengths."""
    names = [name for name in "xy" if name in ds.variables]
    units = {name: str(ds[name].attrs.get("units", "m")).lower() for name in names}
    if "x" not in names or not set(units.values()) <= set(METRES):
        return None
    metres = (layout.data_of(ds.variables[name]) * METRES[units[name]] for name in names)
    return graph.call_or_add(_positions, layout, *map(graph.whole, metres))


def _positions(layout: Layout, x: Array, y: Array | None = None) -> Positions | None:
    points = np.array(x, complex)
    points.imag = 0 if y is None else y
    known = np.isfinite(points)
    if not layout.dims or len(np.unique(points[known])) < 2:
        return None
    # A position of zero that lies far from all others is an unset header.
    others = points[known & (points != 0)]
    if len(others) > 8 and abs(others).min() > abs(others - others[0]).max() / 2 > 0:
        known &= points != 0
    rounding = 0.75 if np.all(points[known] == np.round(points[known])) else 0.0
    if len(layout.dims) == 1:
        [labels] = layout.labels.values()
        order = np.argsort(labels[known])
        filled = _extended(labels, labels[known][order], points[known][order])
        return Positions(np.where(known, points, filled), known, y is not None, rounding, None)
    labels = np.stack(np.broadcast_arrays(1, *np.ix_(*layout.labels.values())), axis=-1)
    centre = labels[known].mean(axis=0) * [0, 1, 1]
    affine = np.linalg.lstsq(labels[known] - centre, points[known])[0]
    affine[0] -= centre @ affine
    return Positions(
        np.where(known, points, labels @ affine), known, y is not None, rounding, affine
    )


def _extended(at: Array, labels: Array, points: Array) -> Array:
    """Interpolate linearly, and extrapolate along the line from the first point to the last."""
    slope = (points[-1] - points[0]) / (labels[-1] - labels[0])
    return np.interp(at, labels, points) + slope * (at - at.clip(labels[0], labels[-1]))


def check_numbering(layout: Layout, dims: tuple[str, ...]) -> None:
    """Refuse uneven line numbers. A grid holds only the lines that exist, so a gap would close."""
    for dim in dims:
        steps = np.diff(layout.labels[dim])
        usual = np.median(steps)
        uneven = abs(steps - usual) > _STEP_ERROR * abs(usual)
        if dim != "trace" and uneven.any():
            at = layout.labels[dim][uneven.argmax() :]
            raise DatasetError(
                f"{dim} of {layout.name} steps from {at[0]:g} to {at[1]:g}, where its usual step "
                f"is {usual:g}: migration needs even spacing, so reindex with zero traces."
            )


def spacings(
    layout: Layout,
    positions: Positions | None,
    dims: tuple[str, ...],
    options: tuple[float | None, float | None],
) -> dict[str, float]:
    """Return the metres between traces along ``dims``.

    ``options`` are the user's line_spacing and trace_spacing, which replace what is measured.
    """
    named = list(zip(("line_spacing", "trace_spacing"), options, strict=True))
    given = {dim: named[dim == layout.dims[-1]] for dim in layout.dims if dim in dims}
    if layout.dims in (("inline",), ("y",)) and options[0] is not None:  # It is a cube's crossline.
        given = dict.fromkeys(given, named[0])
    stated = {dim: value for dim, (_, value) in given.items() if value is not None}
    if len(stated) == len(given):
        return stated
    cure = " and ".join(f"`{option}=METRES`" for option, value in given.values() if value is None)
    if positions is None:
        measured = dict.fromkeys(layout.dims, 0.0)
    elif positions.affine is None:
        measured = {layout.dims[0]: _line_spacing(layout, positions, cure)}
    else:
        measured = _cube_spacings(layout, positions, positions.affine, cure, len(given) > 1)
    found = {dim: stated.get(dim, measured[dim]) for dim in given}
    if (least := min(measured[dim] for dim in given if dim not in stated)) < _CLOSEST:
        apart = f", since they lie {least:.2g} apart" if least > 1e-6 else ""
        raise DatasetError(
            f"the traces of {layout.name} have no distinct x and y in metres{apart}: pass {cure}."
        )
    return found


def _line_spacing(layout: Layout, positions: Positions, cure: str) -> float:
    points, slack = positions.points, 2 * positions.rounding
    steps = abs(np.diff(points))
    usual, several = float(np.median(steps)), min(_SEVERAL, len(steps))
    # Rounding lengthens a path of short steps, and a bend shortens one of long steps.
    strided = points[np.r_[0 : len(steps) : _SEVERAL, len(steps)]]
    mean = float(abs(np.diff(strided if slack else points)).sum() / len(steps))
    local = np.convolve(steps, np.ones(several) / several, "valid")
    uneven = abs(steps - usual) > _STEP_ERROR * usual + min(slack, usual / 2)
    drifting = abs(local - steps.mean()) > _DRIFT * mean + slack / several
    if uneven.any() or drifting.any():
        at = int(uneven.argmax() if uneven.any() else drifting.argmax())
        there, whole = (steps[at], usual) if uneven.any() else (local[at], mean)
        cube = "open a cube with `layout='grid'`, " if layout.dims == ("trace",) else ""
        raise DatasetError(
            f"the traces of {layout.name} are {there:.4g} m apart after {layout.place((at,))}, and "
            f"{whole:.4g} m on the whole: {cube}"
            f"sort or interpolate them to even steps, or pass {cure} if the positions are wrong."
        )
    return mean


def _cube_spacings(
    layout: Layout, positions: Positions, affine: Array, cure: str, both: bool
) -> dict[str, float]:
    first, second = np.ix_(*layout.labels.values())
    distance = abs(affine[0] + first * affine[1] + second * affine[2] - positions.points)
    steps = affine[1:] * [np.median(np.diff(labels)) for labels in layout.labels.values()]
    if abs(steps).min() > 1e-6:
        if distance.max() > 0.25 * abs(steps).min() + positions.rounding:
            worst = np.unravel_index(distance.argmax(), distance.shape)
            raise DatasetError(
                f"the trace at {layout.place(worst)} of {layout.name} lies {distance.max():.4g} m "
                f"off an even grid: bin the traces, or pass {cure} if the positions are wrong."
            )
        angle = abs(np.angle(steps[0] / steps[1], deg=True))
        if both and abs(angle - 90) > _SKEW_DEGREES:
            raise DatasetError(
                f"the lines of {layout.name} cross at {angle:.0f} degrees: bin the traces on a "
                f"rectangular grid, or pass {cure} if the positions are wrong."
            )
    return dict(zip(layout.dims, map(float, abs(steps)), strict=True))
