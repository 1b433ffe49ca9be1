"""Blocks the wells' logs into one list of layers, with each well's own times and impedances."""

import itertools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from seisdask.core.arrays import Floats
from seisdask.core.messages import suggest, warn
from seisdask.errors import DatasetError, ParameterError
from seisdask.inversion.layers.calibration import FINE, Well, nearest

Average = Literal["geometric", "arithmetic", "median", "mode", "backus"]

COMMON = -1
PINCHED = 0.5  # A layer that is thinner than this many ms has pinched out.
_GAP = 2.0  # A time is logged if the log has a sample within this many ms.
_USUAL_THICKNESS = 16.0
_MOST_CELLS = 4000
_LEAST_CONTRAST = 0.002


class Markers(NamedTuple):
    """Times that correspond between wells.

    Each well has a row of rising times. The last row is the common time, in which wells are
    compared.
    """

    times: Floats

    def moved(self, times: Floats, source: int, target: int) -> Floats:
        """Convert times between two rows: stretch them between markers, and shift them beyond."""
        if not self.times.size:
            return times
        return times + np.interp(times, self.times[source], self.times[target] - self.times[source])


def markers_of(times: Floats) -> Markers:
    """Add the common time, which has each interval at its thickest so that no layer is lost."""
    times = np.maximum.accumulate(times, axis=1)
    steps = np.r_[times[0, :1], np.diff(times).max(axis=0)]
    return Markers(np.vstack([times, np.cumsum(steps)]))


def top_times(ties: Sequence[xr.Dataset], names: Sequence[str]) -> Floats:
    """Return the times of the tops, a row per well. The name ``all`` means every timed top."""
    tops = [
        tie["top_time"].to_series().dropna().sort_values(kind="stable")
        if "top_time" in tie
        else None
        for tie in ties
    ]
    lists, rows = [], []
    for tie, own in zip(ties, tops, strict=True):
        well = tie.attrs["name"]
        if own is None or own.empty:
            raise DatasetError(
                f"the well {well} has no tops within its logs: read it with `tops=FILE`."
            )
        if list(names) != ["all"]:
            if missing := [name for name in names if name not in own.index]:
                raise DatasetError(
                    f"the well {well} has no top {missing[0]!r} within its logs: "
                    f"{suggest(missing[0], own.index)}"
                )
            own = own[own.index.isin(names)]
        lists.append(list(own.index))
        rows.append(own.to_numpy())
        if lists[-1] != lists[0]:
            raise DatasetError(
                f"the wells have different layers, {ties[0].attrs['name']} under "
                f"{', '.join(lists[0])} and {well} under {', '.join(lists[-1])}: "
                "name in tops only those that all have, in one order."
            )
    return np.array(rows)


def block(
    wells: Sequence[Well],
    markers: Markers,
    window: tuple[float, float],
    forced: Floats | None,
    layers: int | None,
    least: float,
) -> Floats:
    """Return a row of boundaries for each well. ``window`` and ``forced`` are in common time."""
    given = np.unique(forced) if forced is not None else np.empty(0)
    given = given[(given > window[0]) & (given < window[1])]
    if forced is not None and not given.size:
        raise ParameterError(
            f"none of the boundaries given lies between {window[0]:.0f} and {window[1]:.0f} ms: "
            "give others, or another frame_ms."
        )
    if layers and layers <= len(given):
        raise ParameterError(
            f"the boundaries given make {len(given) + 1} layers, more than `layers={layers}`: "
            "leave that out."
        )
    common = np.r_[window[0], given, window[1]]
    if forced is None or (layers or 0) > len(given) + 1:
        common = _automatic(wells, markers, common, layers, least)
    free = ~np.isin(common, np.r_[window, given])
    starts = [markers.moved(common, COMMON, i) for i in range(len(wells))]
    found = np.array([_sharpened(*pair, free, least) for pair in zip(wells, starts, strict=True)])
    if layers is None:  # Drop boundaries within uniform rock, which could only fit noise.
        values = [layer_values(well, row, "median") for well, row in zip(wells, found, strict=True)]
        idle = free & np.r_[False, ~(np.abs(np.diff(values)) > _LEAST_CONTRAST).any(axis=0), False]
        if idle.any() and (~idle).sum() > 2:
            kept = zip(wells, found[:, ~idle], strict=True)
            found = np.array([_sharpened(well, row, free[~idle], least) for well, row in kept])
    return found


def _automatic(
    wells: Sequence[Well], markers: Markers, fixed: Floats, layers: int | None, least: float
) -> Floats:
    from seisdask.inversion.layers.kernels.blocking import best_cuts

    length = fixed[-1] - fixed[0]
    edges = np.linspace(fixed[0], fixed[-1], int(min(np.ceil(length), _MOST_CELLS)) + 1)
    sums, counts = np.zeros((2, len(edges), len(wells)))
    for i, well in enumerate(wells):
        own = markers.moved(edges, COMMON, i)
        logged = _is_logged(well, (own[1:] + own[:-1]) / 2) * np.diff(own) / np.diff(edges)
        # A median keeps a step sharp, where a mean would make a thin layer of it.
        within = own[:-1, None] + np.diff(own)[:, None] * (np.arange(9) + 0.5) / 9
        cells = np.median(nearest(within, well.log_times, well.log), axis=1)
        sums[1:, i] = np.cumsum((cells - well.log.mean()) * logged)
        counts[1:, i] = np.cumsum(logged)
    kept = np.round((fixed - fixed[0]) / (edges[1] - edges[0])).astype(int)
    earliest = kept[np.maximum(np.searchsorted(kept, np.arange(len(edges))) - 1, 0)]
    wanted = layers or max(round(length / max(_USUAL_THICKNESS, 2 * least)), 2)
    least_cells = max(int(np.ceil(least / (edges[1] - edges[0]))), 1)
    cuts = best_cuts(sums, counts, earliest, min(wanted, len(edges)), least_cells)
    if len(cuts) < 3:
        raise ParameterError(
            f"{length:g} ms hold no two layers of {least:.3g} ms: "
            "widen frame_ms, or lower min_thickness_ms."
        )
    if len(cuts) <= wanted:
        warn(
            f"only {len(cuts) - 1} layers of {least:.3g} ms or more fit in {length:g} ms, and "
            f"not {wanted}."
        )
    return np.sort(np.r_[fixed, edges[np.setdiff1d(cuts, kept)]])


def _sharpened(well: Well, boundaries: Floats, free: Floats, least: float) -> Floats:
    """Move each free boundary to the nearby time that best parts its two layers in this well."""
    boundaries = boundaries.copy()
    for j in np.tile(np.flatnonzero(free), 2):
        times, values = _samples(well, boundaries[j - 1], boundaries[j + 1])
        reach = min(boundaries[j] - boundaries[j - 1], boundaries[j + 1] - boundaries[j]) / 2
        cuts, above = times[1:] - FINE / 2, np.arange(1, len(times))
        allowed = (
            (np.abs(cuts - boundaries[j]) <= reach)
            & (cuts >= boundaries[j - 1] + least)
            & (cuts <= boundaries[j + 1] - least)
        )
        if allowed.any() and np.ptp(values) > 1e-6:
            gain = np.cumsum(values - values.mean())[:-1] ** 2 / (above * above[::-1])
            boundaries[j] = cuts[allowed][gain[allowed].argmax()]
    return boundaries


def _is_logged(well: Well, times: Floats) -> Floats:
    apart = np.abs(nearest(times, well.log_times, well.log_times) - times)
    return apart <= max(_GAP, np.ptp(well.log_times) / len(well.log_times))


def _samples(well: Well, top: float, base: float) -> tuple[Floats, Floats]:
    times = np.arange(top + FINE / 2, max(base, top + FINE), FINE)
    times = times[(times >= well.log_times[0]) & (times <= well.log_times[-1])]
    times = times[_is_logged(well, times)]
    first, last = np.searchsorted(well.log_times, [top, base + FINE])
    near = slice(max(first - 1, 0), last + 1)
    return times, nearest(times, well.log_times[near], well.log[near])


def layer_values(well: Well, boundaries: Floats, average: Average) -> Floats:
    """Return each layer's ln impedance, or NaN if the log misses it or it pinches out."""
    parts = (_samples(well, top, base)[1] for top, base in itertools.pairwise(boundaries))
    return np.array(
        [_average(logs, average) if logs.size * FINE >= PINCHED else np.nan for logs in parts]
    )


def _average(logs: Floats, average: Average) -> float:
    if average == "mode":
        # Take the middle of the shortest range that holds a third of the samples.
        ordered, third = np.sort(logs), len(logs) // 3
        start = int((ordered[third:] - ordered[: len(logs) - third]).argmin())
        return float(ordered[start + third // 2])
    if average == "backus":  # Over equal times, the velocities cancel.
        return float(np.log(np.exp(logs).sum() / np.exp(-logs).sum()) / 2)
    if average == "arithmetic":
        return float(np.log(np.exp(logs).mean()))
    return float(np.median(logs) if average == "median" else logs.mean())
