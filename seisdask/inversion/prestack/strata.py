"""A grid of cells that follows the horizons, and where traces and wells lie in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.schema import lateral_dims, origin
from seisdask.core.subsampling import spread
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.geology.layering import boundaries_of
from seisdask.io.combine.locating import labels_of
from seisdask.io.horizons.surfaces import on_traces_of, surfaces_on

_SAMPLE_LINES = 12


@dataclass(frozen=True)
class Strata:
    """Cells are even steps along a reference trace, whose boundaries are the survey's means."""

    reference: Floats
    first: float
    step: float
    count: int

    def cells(self, boundaries: Floats, times: Floats) -> Floats:
        """Return the cell at each of the times, for each row of boundaries."""
        places = (moved(boundaries, self.reference[None], times) - self.first) / self.step
        # The grid was sized from a sample of the traces, so cells beyond it are mirrored into it.
        index = np.abs(np.floor(places + 0.5).astype(int)) % (2 * self.count - 2)
        return np.minimum(index, 2 * self.count - 2 - index)


def moved(source: Floats, target: Floats, times: Floats) -> Floats:
    """Stretch times so that the ``source`` boundaries fall on the ``target`` ones, row by row."""
    pairs = zip(*np.broadcast_arrays(source, target), strict=True)
    return np.array([times + np.interp(times, own, other - own) for own, other in pairs])


def boundary_table(stack: xr.Dataset, layering: xr.Dataset | None) -> xr.DataArray:
    """Return the boundaries on the survey's traces. Without a layering there is one flat one."""
    dims = lateral_dims(stack)
    if layering is None:
        return xr.DataArray([0.0], dims="boundary")
    if "boundary_time" not in layering:
        surfaces = np.stack(list(surfaces_on(stack, layering).values()), axis=-1)
        return xr.DataArray(surfaces, dims=(*dims, "boundary"))
    table = boundaries_of(layering).drop_vars("boundary", errors="ignore").rename(boundary="time")
    found = on_traces_of(stack, table.to_dataset(name="table"), "layering")["table"]
    return xr.DataArray(found.variable).rename(time="boundary")


def boundaries_at(table: xr.DataArray, keys: dict[str, Any]) -> Floats:
    part = table.isel(keys, missing_dims="ignore").transpose(..., "boundary")
    rows = loaded(part.to_dataset(name="table"), "Reading boundaries")["table"].to_numpy()
    return rows.reshape(-1, rows.shape[-1]).astype(float)


def strata_of(stack: xr.Dataset, table: xr.DataArray, times: Floats) -> Strata:
    keys = {dim: spread(stack.sizes[dim], _SAMPLE_LINES) for dim in lateral_dims(stack)}
    rows = boundaries_at(table, keys)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not rows.size:
        raise DatasetError(
            f"the layering has no times on {origin(stack)}: make it from this survey."
        )
    step, reference = float(times[1] - times[0]), rows.mean(axis=0)
    ends = moved(rows, reference[None], times[[0, -1]]) - times[0]
    first, last = np.floor(ends.min() / step + 1e-6), np.ceil(ends.max() / step - 1e-6)
    return Strata(reference, times[0] + first * step, step, int(last - first) + 1)


def lateral_axes(
    stack: xr.Dataset, ties: list[xr.Dataset], bin_size: tuple[float, ...] | None
) -> list[Floats]:
    """Return the metres along each dimension, from line numbers, so that a part keeps its place."""
    dims, axes = lateral_dims(stack), []
    per_line = ties[0].attrs.get("metres_per_line", {}) if ties else {}
    for axis, dim in enumerate(dims):
        labels = labels_of(stack, dim).astype(float)
        if bin_size:
            step = np.abs(np.diff(labels)).min() if len(labels) > 1 else 1
            axes.append(labels * bin_size[min(axis, len(bin_size) - 1)] / step)
        elif dim in per_line or len(labels) == 1:
            axes.append(labels * per_line.get(dim, 1))
        else:
            raise ParameterError(
                f"no tie gives the spacing of the traces of {origin(stack)}: "
                "pass `bin_size=METRES`."
            )
    return axes
