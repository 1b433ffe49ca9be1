"""Checkshots and other tables of depth and time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.schema import LONGEST_SECONDS
from seisdask.core.units import LENGTHS, known_unit
from seisdask.errors import ParameterError
from seisdask.io.findings import listed_lines
from seisdask.io.table.in_memory import Decimal, SmallTable, small_table
from seisdask.wells import time_depth as timing
from seisdask.wells.files.context import WellContext
from seisdask.wells.files.depths import Depth, depth_columns, described
from seisdask.wells.files.reports import report_table
from seisdask.wells.files.vertical_depths import (
    downwards,
    learn_path,
    mostly_positive,
    vertical_depths,
)
from seisdask.wells.files.well_names import WELL_COLUMN

# A report may list the picked time, and beside it the one that is corrected to the datum.
_CORRECTED = "(?=.*(srd|vert|corr|msl|datum))"
_TIMES = (
    f"{_CORRECTED}.*(twt|twoway).*",
    "(?!.*(int|delta|diff)).*(twt|twoway|2way).*",
    f"{_CORRECTED}(?!.*(int|delta|vel)).*(owt|oneway|time).*",
    "(?!.*(int|delta|diff)).*(owt|oneway|1way).*",
    "(?!.*(int|delta|diff|vel|drift)).*time.*|t(ms|s|0)?|tt|(temps|tiempo|zeit|врем).*|时间",
)
_AVERAGE_VELOCITY = "v(el(ocity)?)?(av[eg]?|average|mean)|(av[eg]?|average|mean)v(el(ocity)?)?"
_SPEEDS = {"m/s": 1.0, "km/s": 1000.0, "ft/s": LENGTHS["ft"]}
_SAID_UNIT = re.compile(
    r"\b(?:unit in time|time units?|(?:times?|[to]wt)\b[^:=]*?(?:\bin|[(\[]))\W*(\w+)",
    re.IGNORECASE,
)


def parse_checkshots(source: str, lines: Sequence[str], decimal: Decimal | None) -> SmallTable:
    """OpenWorks' own format has two-way time and then depth below the datum, each after a tag."""
    if not any(line.startswith("TDP1") for line in lines[:5]):
        return report_table(source, lines, decimal)
    rows = [
        re.sub(r"^TDP1\s+", "# Well: ", re.sub(r"^(TDP5|T/Z)|^TDP[2-4].*", "", line))
        for line in lines
    ]
    table = small_table(source, rows, decimal)
    if len(table.names) != 2:
        return table
    return replace(table, names=["TWT", "TVDSD"], units=["ms", ""], descriptions=["", ""])


def has_times(table: SmallTable) -> bool:
    return bool(_time_columns(table) and depth_columns(table))


def _time_columns(table: SmallTable) -> list[int]:
    """Find the columns of time by name, or else by unit. Average velocities come last."""
    by_unit = [i for i in table.numeric if known_unit(table.unit(i)) in ("s", "ms")]
    found = table.find_all(*_TIMES) or (by_unit if len(by_unit) == 1 else [])
    return found + table.find_all(_AVERAGE_VELOCITY)


class CheckshotOptions(NamedTuple):
    """The options with which the user describes the table of checkshots."""

    columns: Sequence[int | str] | None
    reference: str | None
    travel: timing.Travel | None
    time_unit: str | None


class Checkshots:
    """Checkshots are read in two steps, since they may give the path that their depths need."""

    def __init__(
        self,
        well: WellContext,
        table: SmallTable,
        options: CheckshotOptions,
        sonic: tuple[Floats, Floats],
    ) -> None:
        self.well, self.table, self.sonic = well, well.select(table), sonic
        table, (columns, reference, travel, time_unit) = self.table, options
        self.depth, self.time = _columns(well, table, columns)
        self.has_reference = reference is not None
        if reference:
            self.depth = Depth(self.depth.column, reference)
        self.is_velocity = self.time in table.find_all(_AVERAGE_VELOCITY)
        self.travel = "two_way" if self.is_velocity else travel or _said_travel(table, self.time)
        self.time_unit = "ms" if self.is_velocity else time_unit or _said_unit(table, self.time)
        self.unit = well.length_unit(table, self.depth.column, self._penalty)
        depths = self._downwards(well.metres(table, self.depth.column, self.unit))
        if self.depth.reference in ("md", None):
            learn_path(well, table, depths, self.unit)
        elif {"tvd", "tvdss"} <= {each.reference for each in depth_columns(table)}:
            # TVD beside depths below sea level gives the height of depth zero.
            tvd = next(each.column for each in depth_columns(table) if each.reference == "tvd")
            vertical_depths(well, table, np.abs(well.metres(table, tvd, self.unit)), self.unit)

    def _written_times(self) -> Floats:
        """Some programs write times below the datum as negative."""
        return mostly_positive(self.table.numbers(self.time))

    def _downwards(self, depths: Floats) -> Floats:
        rising = self.table.lines.astype(float) if self.is_velocity else self._written_times()
        if self.depth.reference in ("tvdss", "tvdsd"):
            return downwards(depths, rising)
        return mostly_positive(depths)

    def _penalty(self, metres: Floats) -> float:
        """Rate depths by how the times drift from the sonic, or else by the velocity they give."""
        depths, times = self._downwards(metres), self._written_times()
        known = np.flatnonzero(np.isfinite(depths + times))
        if self.is_velocity or len(known) < 2:
            return 0.5
        known = known[np.argsort(depths[known], kind="stable")]
        depths, times = depths[known], times[known]
        unit = self.time_unit or ("s" if times.max() < LONGEST_SECONDS else "ms")
        ways = [self.travel] if self.travel else list(timing.WAYS)
        scaled = [times * timing.MS_IN.get(unit, 1) * timing.WAYS[way] for way in ways]
        md, velocity = self.sonic
        vertical = self.well.vertical(md)
        along = md if self.depth.reference in ("md", None) else vertical
        along = along - (self.well.zero or 0) * (self.depth.reference in ("tvdss", "tvdsd"))
        elapsed = timing.sonic_time(vertical, velocity)
        drifts = [timing.drift(depths, each, along, elapsed) for each in scaled]
        if drifts[0] is not None:
            ratios = [max(drift or 0, 1e-9) for drift in drifts]
            return min(abs(np.log(ratio) / np.log(timing.DRIFT)) for ratio in ratios)
        speeds = [2000 * np.ptp(depths) / max(np.ptp(each), 1e-9) for each in scaled]
        is_likely = any(timing.SLOWEST < speed < timing.FASTEST for speed in speeds)
        return 2.0 if not is_likely else 1.0 if np.isfinite(elapsed).any() else 0.2

    def shots(self) -> timing.Shots:
        well, table, reference = self.well, self.table, self.depth.reference
        depths = self._downwards(well.metres(table, self.depth.column, self.unit))
        times = self._from_velocities(depths) if self.is_velocity else self._written_times()
        if not self.has_reference:
            well.note_reference(table, self.depth, ": else pass `time_depth_reference='tvdss'`")
            self._check_zero(depths, times)
        if (lacking := np.isnan(depths + times)).any():
            well.findings.add(
                f"{table.source}, {listed_lines(table.lines[lacking].tolist())}: a level lacks its "
                "depth or its time, and is left out."
            )
        places = [f"line {line}" for line in table.lines]
        return timing.Shots(
            table.source, depths, times, places, self.travel, self.time_unit, reference or "md"
        )

    def _from_velocities(self, depths: Floats) -> Floats:
        well, table = self.well, self.table
        unit = known_unit(table.units[self.time]) or f"{self.unit}/s"
        speeds = table.numbers(self.time) * _SPEEDS.get(unit, 1)
        md = well.measured(depths, self.depth.reference, table.source)
        well.findings.add(
            f"{table.source} has no times, so they follow from {table.names[self.time]}, taken in "
            f"{unit} from the seismic datum."
        )
        return 2000 * well.along(md, "tvdsd", table.source) / np.where(speeds > 0, speeds, np.nan)

    def _check_zero(self, depths: Floats, times: Floats) -> None:
        """Time zero lies at the datum, so a depth of zero beside it counts from there."""
        height = (self.well.zero or 0) - self.well.facts.get("datum", 0)
        is_open = self.depth.reference in (None, "tvd") and len(depth_columns(self.table)) < 2
        if is_open and height > 5 and (at_zero := (depths == 0) & (times == 0)).any():
            self.well.findings.add(
                f"{self.table.source}, line {self.table.lines[at_zero.argmax()]}: time zero is at "
                f"depth zero, though the kelly bushing is {height:.1f} m above the seismic datum. "
                "If the depths are below that datum pass `time_depth_reference='tvdsd'`, or "
                f"confirm them with `time_depth_reference={self.depth.reference or 'md'!r}`.",
                doubtful=True,
            )


def _columns(
    well: WellContext, table: SmallTable, columns: Sequence[int | str] | None
) -> tuple[Depth, int]:
    if columns:
        depth, time = map(table.chosen, columns)
        return described(table, depth), time
    numeric = [index for index in table.numeric if index not in table.find_all(WELL_COLUMN)]
    has_velocity = table.find(".*vel.*|v.{0,3}") is not None
    if not (depth_columns(table) or _time_columns(table) or has_velocity) and len(numeric) == 2:
        well.findings.extend((table := table.unnamed()).findings)
        is_time_first = np.nanmax(np.abs(table.numbers(numeric[0])), initial=0) < LONGEST_SECONDS
        depth, time = numeric[::-1] if is_time_first else numeric
        well.findings.add(
            f"{table.source} does not name its columns, so depth and time are taken to be "
            f"`time_depth_columns={(depth + 1, time + 1)}`."
        )
        return described(table, depth), time
    depths = depth_columns(table)
    times = [
        index
        for index in _time_columns(table)
        if index not in [depth.column for depth in depths]
        and (index in table.texts or np.isfinite(table.numbers(index)).any())
    ]
    times.sort(key=lambda index: index in table.texts)
    if not (depths and times):
        if table.find(".*vel.*|vint|vrms") is not None and not times:
            raise ParameterError(
                f"{table.listed}, with velocities and no time: add a column of times, or head one "
                "of average velocities Vavg."
            )
        raise ParameterError(
            f"{table.listed}: say which are depth and time, by name or by number from 1, with "
            "`time_depth_columns=(DEPTH, TIME)`."
        )
    if len(depths) > 1 or len(times) > 1:
        names = table.names[depths[0].column], table.names[times[0]]
        well.findings.add(f"{table.source}: of its columns, {' and '.join(names)} are used.")
    return depths[0], times[0]


def _said_travel(table: SmallTable, index: int) -> timing.Travel | None:
    heading = f"{table.names[index]} {table.units[index]}"
    texts = (heading, table.descriptions[index], " ".join(line for _, line in table.remarks))
    return next(filter(None, map(timing.travel_in, texts)), None)


def _said_unit(table: SmallTable, index: int) -> str | None:
    if written := table.unit(index):
        return known_unit(written) or written
    found = (_SAID_UNIT.search(line[:300]) for _, line in table.remarks)
    units = {known_unit(each[1]) for each in found if each} & {"s", "ms"}
    return units.pop() if len(units) == 1 else None
