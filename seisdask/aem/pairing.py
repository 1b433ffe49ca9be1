"""Two surveys over the same ground as one."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from seisdask.aem.packing import measurements, survey_and_system, without_results
from seisdask.core.arguments import Positive
from seisdask.core.methods import method
from seisdask.core.schema import origin, require_variables
from seisdask.core.soundings import CHANNEL, SOUNDING, are_degrees, in_metres
from seisdask.core.systems import System, system_of
from seisdask.engine.execution import loaded
from seisdask.errors import DatasetError


@method("reduce")
def pair(
    ds: xr.Dataset, *, other: xr.Dataset, max_distance: Positive = 25, keep_unpaired: bool = False
) -> xr.Dataset:
    """Give each sounding the channels of the nearest one in another survey, for a joint inversion.

    The channels stay lazy. Each system keeps its own height and geometry. A sounding of
    the other survey may serve more than once, so let the sparser survey lead.

    Parameters
    ----------
    ds
        The survey whose lines and positions are kept.
    other
        A survey in the same coordinates. As a file, it must be a store or a table that carries
        its system.
    max_distance
        How far apart two soundings may be, in m.
    keep_unpaired
        Keep the soundings that have no partner, with their own channels only.

    Returns
    -------
    xarray.Dataset
        A survey with the channels of both, and ``pair_distance``.
    """
    (ds, own), (other, theirs) = survey_and_system(ds), survey_and_system(other)
    found = _partners(ds, other, theirs)
    nearest = np.min([distance for _, distance, _ in found], axis=0)
    paired = nearest <= max_distance
    if not paired.any():
        raise DatasetError(
            f"no sounding of {origin(other)} is within {max_distance:g} m of one in {origin(ds)}, "
            f"the nearest being {nearest.min():.0f} m away: check that their coordinates are "
            "alike, or raise max_distance."
        )
    kept = np.flatnonzero(paired | keep_unpaired)
    ds, prefix = without_results(ds).isel({SOUNDING: kept}), ""
    while any(prefix + name in own.channels for name in theirs.channels):
        prefix += "other_"
    for channels, distance, partner in found:
        part = other.isel({SOUNDING: partner[kept]}).sel({CHANNEL: channels})
        ds = _joined(ds, part, (distance <= max_distance)[kept], prefix)
    return ds.assign(
        pair_distance=(SOUNDING, np.where(paired, nearest, np.nan)[kept], {"units": "m"})
    )


def _joined(ds: xr.Dataset, other: xr.Dataset, near: Any, prefix: str) -> xr.Dataset:
    own, theirs = system_of(ds), system_of(other)
    first, second = measurements(ds, own), measurements(other, theirs)
    names = {name: _free(name, ds.variables) for name in theirs.geometry}
    added = _renamed(theirs, prefix, names)
    system = System(coils=own.coils + added.coils, moments=own.moments + added.moments)
    order = [(own.channels + added.channels).index(name) for name in system.channels]
    variables = {
        new: xr.Variable(SOUNDING, second[old], {"units": "m"}) for old, new in names.items()
    }
    for name in ("response", "noise"):
        both = np.concatenate([first[name], np.where(near[:, None], second[name], np.nan)], axis=1)
        variables[name] = xr.Variable((SOUNDING, CHANNEL), both[:, order], {"units": system.units})
    ds = ds.drop_dims(CHANNEL).assign(variables).assign_coords(system.coordinates())
    return ds.assign_attrs(system=system.as_attribute())


def _partners(
    ds: xr.Dataset, other: xr.Dataset, system: System
) -> list[tuple[list[str], Any, Any]]:
    """Channels, with the distance and the number of the nearest sounding that has them.

    Moments may take turns along a line, so each instrument is looked for by itself.
    """
    held = other["response"].notnull() & (other["response"] != 0)
    usable = {
        str(number): held.sel({CHANNEL: list(each.channels)}).any(CHANNEL)
        & (other[each.height] > 0)
        for number, each in enumerate(system.instruments)
    }
    for survey in (ds, other):
        require_variables(survey, ["x", "y"], "name both in its system file")
    first = loaded(ds[["x", "y"]], "Reading positions")
    second = loaded(other[["x", "y"]].assign(usable), "Reading positions")
    points = [
        [each[axis].to_numpy().astype(np.float64) for axis in "xy"] for each in (first, second)
    ]
    latitude = float(np.nanmedian(points[0][1])) if are_degrees(*points[0]) else None
    own, theirs = (np.column_stack(in_metres(x, y, latitude)) for x, y in points)
    alike: dict[bytes, list[str]] = {}
    for name, instrument in zip(usable, system.instruments, strict=True):
        rows = second[name].to_numpy() & np.isfinite(theirs).all(axis=1)
        alike.setdefault(rows.tobytes(), []).extend(instrument.channels)
    asked, found = np.isfinite(own).all(axis=1), []
    for rows, channels in alike.items():
        offered = np.flatnonzero(np.frombuffer(rows, bool))
        distance, partner = np.full(len(own), np.inf), np.zeros(len(own), np.intp)
        if offered.size:
            distance[asked], nearest = KDTree(theirs[offered]).query(own[asked])
            partner[asked] = offered[nearest]
        found.append((channels, distance, partner))
    return found


def _free(name: str, taken: Any) -> str:
    while name in taken:
        name = f"other_{name}"
    return name


def _renamed(system: System, prefix: str, variables: dict[str, str]) -> System:
    """With channels and variables whose names the first survey does not use."""

    def moved(instrument: Any) -> Any:
        lengths = {
            key: getattr(instrument, key, None) for key in ("height", "behind", "above", "beside")
        }
        update: dict[str, Any] = {
            key: variables[v] for key, v in lengths.items() if isinstance(v, str)
        }
        update["channels"] = tuple(prefix + name for name in instrument.channels)
        return instrument.model_copy(update=update)

    return System(coils=tuple(map(moved, system.coils)), moments=tuple(map(moved, system.moments)))
