"""Where traces and wells lie, and their horizons, for models that spread wells over a survey."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.schema import lateral_dims
from seisdask.engine.reading import Selection, as_array
from seisdask.io.combine.locating import labels_of
from seisdask.io.horizons.surfaces import surfaces_on
from seisdask.wells.positions import path_of
from seisdask.wells.tie_inputs import in_window


@dataclass(frozen=True, eq=False)
class SurveyGeometry:
    """The positions of a survey's traces, and the times of its horizons.

    ``axes`` are in metres where those are known, and else in line numbers. The last axis of
    ``horizons`` runs over the horizons.
    """

    axes: tuple[Floats, ...]
    horizons: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.horizons.shape[:-1]

    def at(self, selection: Selection) -> tuple[Floats, Floats]:
        """Return the positions and the horizon times of these traces, with a row for each."""
        picks = np.meshgrid(*map(as_array, selection), indexing="ij")
        count = math.prod(map(len, selection))
        places = [axis[at].ravel() for axis, at in zip(self.axes, picks, strict=True)]
        return np.reshape(places, (-1, count)).T, self.horizons[tuple(picks)].reshape(count, -1)

    def at_well(self, ds: xr.Dataset, tie: xr.Dataset) -> tuple[Floats, Floats]:
        """Return a well's position, and the times at which its path crosses the horizons."""
        times, path = tie["time"].to_numpy(), path_of(ds, tie)
        along = np.broadcast_to(self.horizons[tuple(path.T)], (len(times), self.horizons.shape[-1]))
        crossings = along[np.abs(along - times[:, None]).argmin(axis=0), np.arange(along.shape[1])]
        place = [axis[at] for axis, at in zip(self.axes, middle_of(ds, tie), strict=True)]
        return np.array(place), np.maximum.accumulate(crossings)


def geometry_of(
    ds: xr.Dataset, horizons: xr.Dataset | None, metres: Mapping[str, float]
) -> SurveyGeometry:
    dims = lateral_dims(ds)
    surfaces = list(surfaces_on(ds, horizons).values()) if horizons is not None else []
    return SurveyGeometry(
        tuple(labels_of(ds, dim) * float(metres.get(dim, 1)) for dim in dims),
        np.stack(surfaces, axis=-1) if surfaces else np.empty((*(ds.sizes[d] for d in dims), 0)),
    )


def middle_of(ds: xr.Dataset, tie: xr.Dataset) -> tuple[int, ...]:
    """Return the trace that stands for a deviated well: that in the middle of its tie's window."""
    window = np.flatnonzero(in_window(tie))
    return tuple(path_of(ds, tie)[window[len(window) // 2]].tolist())
