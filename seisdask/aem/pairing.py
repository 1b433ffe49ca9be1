"""Joins two surveys over the same ground into one, by pairing their nearest soundings."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from seisdask.aem.packing import measurements, survey_and_system, without_results
from seisdask.core.aem_systems import System, system_of
from seisdask.core.arguments import Positive
from seisdask.core.methods import method
from seisdask.core.schema import origin, require_variables
from seisdask.core.soundings import CHANNEL, SOUNDING, are_degrees, in_metres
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
        The greatest distance between two paired soundings, in m.
    keep_unpaired
        Keep the soundings that have no partner, with their own channels only.

    Returns
    -------
    xarray.Dataset
        A survey with the channels of both, and ``pair_distance`` in m. Where names clash, those of
        the other survey begin with ``other_``.

    Examples
    --------
    >>> import seisdask as sd
    >>> coils = sd.synthetic.aem_survey(soundings=3, only="coils")
    >>> loop = sd.synthetic.aem_survey(soundings=3, only="moments")
    >>> both = sd.aem.pair(coils, other=loop.assign(y=loop["y"] + 4))
    >>> [survey.sizes["channel"] for survey in (coils, loop, both)]
    [12, 21, 33]
    >>> both["pair_distance"].round(3).values.tolist()
    [4.0, 4.0, 4.0]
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
    distance = np.where(paired, nearest, np.nan)[kept]
    return ds.assign(pair_distance=(SOUNDING, distance, {"units": "m"}))


def _joined(ds: xr.Dataset, other: xr.Dataset, near: Any, prefix: str) -> xr.Dataset:
    own, theirs = system_of(ds), system_of(other)
    first, second = measurements(ds, own), measurements(other, theirs)
    names = {name: _unused_name(name, ds.variables) for name in theirs.geometry}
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
    """List sets of channels, each with the distance and index of the nearest sounding with them.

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


def _unused_name(name: str, taken: Any) -> str:
    while name in taken:
        name = f"other_{name}"
    return name


def _renamed(system: System, prefix: str, variables: dict[str, str]) -> System:
    """Return the system with names for channels and variables that the first survey lacks."""

    def renamed(instrument: Any) -> Any:
        keys = ("height", "behind", "above", "beside")
        lengths = {key: getattr(instrument, key, None) for key in keys}
        update = {key: variables[v] for key, v in lengths.items() if isinstance(v, str)}
        channels = tuple(prefix + name for name in instrument.channels)
        return instrument.model_copy(update={**update, "channels": channels})

    coils, moments = tuple(map(renamed, system.coils)), tuple(map(renamed, system.moments))
    return System(coils=coils, moments=moments)
