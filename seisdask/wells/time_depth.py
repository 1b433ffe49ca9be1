"""Two-way time along a well: from its sonic, held to checkshots where there are any."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.schema import LONGEST_SECONDS
from seisdask.errors import FormatError, ParameterError
from seisdask.io.findings import Findings

Travel = Literal["one_way", "two_way"]
WAYS: dict[Travel, int] = {"one_way": 2, "two_way": 1}  # These factors give two-way time.

MS_IN = {"s": 1000.0, "ms": 1.0, "us": 0.001}

# A sonic and a seismic time over the same rock differ by less than this factor.
DRIFT = 1.3
# The mean velocity over a whole well lies between these, in m/s.
SLOWEST, FASTEST = 1300, 6500
_SCATTER = 0.002  # A picked time may be off by this share of itself.


class Shots(NamedTuple):
    """Checkshots, with depths in m and times as they were written, and what is known of those."""

    source: str
    depths: Floats
    times: Floats
    places: Sequence[str]
    travel: Travel | None
    unit: str | None
    reference: str = "md"


def travel_in(text: str) -> Travel | None:
    """Tell from a heading or a remark if times are one-way or two-way, unless it speaks of both."""
    patterns: dict[Travel, str] = {
        "one_way": "owt|(one|1).?way",
        "two_way": "twt|(two|2).?way|double",
    }
    text = text.lower()
    found = [way for way, words in patterns.items() if re.search(f"(?<![a-z])({words})", text)]
    return found[0] if len(found) == 1 else None


def sonic_time(depth: Floats, velocity: Floats) -> Floats:
    """Return the two-way ms from the first sample of the sonic, and NaN beyond its ends."""
    known = np.isfinite(velocity)
    if known.sum() < 2:
        return np.full(len(depth), np.nan)
    index = np.arange(len(depth))
    slowness = np.interp(index, index[known], 1 / velocity[known])
    time = np.r_[0, np.cumsum(1000 * np.diff(depth) * (slowness[1:] + slowness[:-1]))]
    first, last = index[known][[0, -1]]
    return np.where((index >= first) & (index <= last), time - time[first], np.nan)


def time_above(
    depth: float, ground: float, water_velocity: float, replacement: float | None
) -> float:
    """Return the two-way ms from the datum to ``depth``.

    ``ground`` is the depth of the sea floor, or 0 on land.
    """
    water = min(max(ground, 0), max(depth, 0))
    rock_velocity = replacement or (1600 if water else 2000)
    return 2000 * (water / water_velocity + (depth - water) / rock_velocity)


def checked_times(
    shots: Shots, depth: Floats, sonic: Floats, insists: bool, findings: Findings
) -> Floats:
    """Return the times of the shots at ``depth``, with the sonic's detail between and beyond them.

    A user who ``insists`` on the kind of travel is believed against the sonic.
    """
    depths, times = _in_order(shots, findings)
    times = times * _to_two_way_ms(shots, depths, times, depth, sonic, insists, findings)
    found = np.interp(depth, depths, times, left=np.nan, right=np.nan)
    logged = np.flatnonzero(np.isfinite(sonic))
    if not logged.size:
        return found
    knots = np.unique(np.r_[depths, depth[logged[[0, -1]]]])
    top, base = max(depths[0], depth[logged[0]]), min(depths[-1], depth[logged[-1]])
    knots = knots[(knots >= top) & (knots <= base)]
    if not knots.size:
        raise FormatError(
            f"{shots.source} covers {depths[0]:.0f} to {depths[-1]:.0f} m, which does not meet the "
            "sonic: check its depths, and pass `table_unit='ft'` if they are in feet."
        )
    at_knots = np.interp(knots, depth[logged], sonic[logged])
    corrections = np.interp(knots, depths, times) - at_knots
    found[logged] = sonic[logged] + np.interp(sonic[logged], at_knots, corrections)
    return found


def _in_order(shots: Shots, findings: Findings) -> tuple[Floats, Floats]:
    """Return the depths and times in order of depth, with repeated levels averaged."""
    known = np.flatnonzero(np.isfinite(shots.depths + shots.times))
    depths, first, level = np.unique(shots.depths[known], return_index=True, return_inverse=True)
    times = np.bincount(level, shots.times[known]) / np.bincount(level)
    if len(depths) < 2:
        raise FormatError(f"{shots.source} has fewer than two depths with a time: give more.")
    if (apart := np.abs(shots.times[known] - times[level]) > 0.01 * times.max()).any():
        at = int(known[apart.argmax()])
        raise FormatError(
            f"{shots.source}, {shots.places[at]}: the depth {shots.depths[at]:g} m has times far "
            "apart: keep one well's, and one of each."
        )
    # A level that is shot twice, centimetres apart, may give an earlier time the second time.
    falls = -np.diff(times) * (np.diff(depths) > 1)
    if falls.max() > 0:
        at = int(falls.argmax()) + 1
        fault = (
            f"{shots.source}, {shots.places[known[first[at]]]}: time runs backwards, from "
            f"{times[at - 1]:g} to {times[at]:g} at {depths[at]:g} m"
        )
        if falls.max() > _SCATTER * times[at]:
            raise FormatError(f"{fault}: correct or delete that level.")
        findings.add(f"{fault}, and is held level there.", doubtful=True)
    return depths, np.maximum.accumulate(times)


def drift(depths: Floats, times: Floats, depth: Floats, sonic: Floats) -> float | None:
    """Return the ratio of checkshot time to sonic time, or None if they overlap too little."""
    logged = np.isfinite(sonic)
    if not logged.any():
        return None
    ends = np.clip(depths[[0, -1]], depth[logged][0], depth[logged].max())
    expected = np.ptp(np.interp(ends, depth[logged], sonic[logged]))
    return float(np.ptp(np.interp(ends, depths, times)) / expected) if expected >= 10 else None


def _to_two_way_ms(
    shots: Shots,
    depths: Floats,
    times: Floats,
    depth: Floats,
    sonic: Floats,
    insists: bool,
    findings: Findings,
) -> float:
    source, unit = shots.source, shots.unit
    if unit is None:
        unit = "s" if times[-1] < LONGEST_SECONDS else "ms"
        findings.add(f"{source} gives no unit for its times, so they are taken as {unit}.")
    if unit not in MS_IN:
        raise ParameterError(
            f"{source} gives time in the unknown unit {unit!r}: pass `time_unit='ms'` or "
            "`time_unit='s'`."
        )
    ways = [shots.travel] if shots.travel else list(WAYS)
    factors = {way: MS_IN[unit] * WAYS[way] for way in ways}
    ratio = drift(depths, times, depth, sonic)
    if ratio is None:
        speed = 2000 * np.ptp(depths) / max(np.ptp(times), 1e-9)
        return _without_sonic(shots, speed, factors, findings)
    fitting = [way for way in ways if insists or 1 / DRIFT < factors[way] * ratio < DRIFT]
    if not fitting:
        said = ways[-1].replace("_", "-")
        raise ParameterError(
            f"{source} takes {factors[ways[-1]] * ratio:.3g} times as long as the sonic, if its "
            f"times are {said} in {unit}: check table_unit, time_unit and sonic_unit, or insist "
            "with `travel='two_way'` or `travel='one_way'`."
        )
    if shots.travel is None:
        findings.add(
            f"{source} does not say so, but by the sonic its times are "
            f"{fitting[0].replace('_', '-')}."
        )
    return factors[fitting[0]]


def _without_sonic(
    shots: Shots, speed: float, factors: dict[Travel, float], findings: Findings
) -> float:
    """``speed`` is the mean velocity if the times are two-way ms as they stand."""
    if shots.travel is None:
        raise ParameterError(
            f"{shots.source} does not say if its times are one-way or two-way, and no sonic "
            "tells: pass `travel='one_way'` or `travel='two_way'`."
        )
    if not 0.5 * SLOWEST < (speed := speed / factors[shots.travel]) < 1.2 * FASTEST:
        findings.add(
            f"{shots.source} gives an unlikely mean velocity of {speed:.0f} m/s: check table_unit, "
            "time_unit and travel.",
            doubtful=True,
        )
    return factors[shots.travel]
