"""What is known of a well while its files are read: its names, its units, its datums and its path.

Logs, checkshots, paths and tops all pass through one `WellContext`. It keeps what each file says,
checks the files against each other, and records whatever had to be assumed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.units import LENGTHS, known_unit
from seisdask.errors import FormatError, ParameterError
from seisdask.io.findings import Findings
from seisdask.io.table.in_memory import SmallTable
from seisdask.wells.files import well_names
from seisdask.wells.files.depths import WORDS, Depth, depth_columns, said_unit
from seisdask.wells.files.headers import Statement, statement_of, wells_named

# Two files may differ by this many metres. A kelly bushing stands a little above its drill floor.
_AGREEMENT = {"kelly_bushing": 1.0, "ground_level": 1.0, "datum": 1.0, "x": 10.0, "y": 10.0}
_HIGHEST_RIG = 20.0  # No rig stands more than this many metres above the ground.
# This rates how badly depths in m contradict the rest of the well. 0 is not at all, and 1 is beyond
# belief.
Penalty = Callable[[Floats], float]


class WellPath(NamedTuple):
    """A path in m from depth zero, over measured depths from 0. It runs straight on at its end."""

    md: Floats
    tvd: Floats
    east: Floats | None = None
    north: Floats | None = None

    def at(self, md: Floats, values: Floats) -> Floats:
        slope = (values[-1] - values[-2]) / (self.md[-1] - self.md[-2])
        return np.interp(md, self.md, values) + slope * np.maximum(md - self.md[-1], 0)


@dataclass
class WellContext:
    """What the user and the files so far have said of one well.

    Attributes
    ----------
    names
        The names by which the well may be known. The first is its title.
    is_named
        Whether the well has a real name, and is not only called after its file.
    facts, sources
        The kelly_bushing, ground_level, datum, x and y in m, and the files that gave them.
    unit, span
        The unit of depth in the logs' file, and the depths in m that the logs cover.
    implied_zero
        The height that makes vertical depths meet depths below sea level, if no file gives one.
    keeps_stated_units
        Whether ``table_unit`` applies only to the tables that state no unit.
    """

    names: list[str]
    is_named: bool
    facts: dict[str, float]
    table_unit: str | None = None
    unit: str = "m"
    span: tuple[float, float] = (0, 0)
    uwi: str | None = None
    path: WellPath | None = None
    implied_zero: float | None = None
    keeps_stated_units: bool = False
    sources: dict[str, str] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)

    @property
    def zero(self) -> float | None:
        """Return the height of depth zero above sea level, if it is known."""
        return self.facts.get("kelly_bushing", self.implied_zero)

    def take(self, source: str, statement: Statement, unit: str) -> None:
        """Adopt what a file says and no earlier one did, and compare the rest."""
        for key, (value, stated, place) in statement.facts.items():
            taken = stated or ("m" if key in "xy" else unit)
            metres = value * LENGTHS[taken]
            if key not in self.facts:
                self.facts[key], self.sources[key] = metres, f"{place} of {source}"
                if not stated and unit != "m":
                    self.findings.add(
                        f"{source} gives {key} in {place} no unit, so it is taken as {taken}."
                    )
            elif key in self.sources and abs(metres - self.facts[key]) > _AGREEMENT[key]:
                self.findings.add(
                    f"{source} has {key} {metres:.10g} m in {place}, but {self.sources[key]} has "
                    f"{self.facts[key]:.10g} m, which is used: else pass "
                    f"`{key}={round(metres, 3)}`.",
                    doubtful=True,
                )
        self._check_rig()

    def _check_rig(self) -> None:
        """Some headers give the rig's height above the ground, in place of its elevation."""
        rig, ground = self.facts.get("kelly_bushing"), self.facts.get("ground_level")
        is_from_file = "kelly_bushing" in self.sources
        if rig is None or ground is None or rig >= ground - 0.5 or not is_from_file:
            return
        place, is_height = self.sources.pop("kelly_bushing"), 0 < rig < _HIGHEST_RIG
        self.facts["kelly_bushing"] = rig + ground * is_height
        self.findings.add(
            f"{place} puts depth zero at {rig:.6g} m, below the ground at {ground:.6g} m"
            + ", so it is taken as a height above the ground" * is_height
            + ": if that is wrong, pass `kelly_bushing=METRES`.",
            doubtful=True,
        )

    def own_rows(self, source: str, owners: Sequence[NDArray[Any]]) -> NDArray[np.bool_] | None:
        """Mark this well's rows, by any column that names wells. Return None for a single well."""
        named = [well_names.as_names(column) for column in owners]
        wells = [list(filter(well_names.is_set, dict.fromkeys(names))) for names in named]
        for names, distinct in zip(named, wells, strict=True):
            if len(distinct) > 1 and len(found := well_names.matches(self.names, distinct)) == 1:
                if found[0] not in self.names:
                    self.findings.add(
                        f"{source}: its well {found[0]} is taken to be {self.names[0]}."
                    )
                return np.array(_filled_down(names)) == found[0]
        if several := next((distinct for distinct in wells if len(distinct) > 1), None):
            raise self.not_among(source, several)
        self.check_name(source, [name for distinct in wells for name in distinct])
        return None

    def not_among(self, source: str, wells: Sequence[str]) -> ParameterError:
        more = f" and {len(wells) - 12:,} more" * (len(wells) > 12)
        return ParameterError(
            f"{source} holds the wells {', '.join(wells[:12])}{more}, and not {self.names[0]}: "
            f"say which this is, as in `name={wells[0]!r}`."
        )

    def check_name(self, source: str, names: Sequence[str]) -> None:
        if names and not self.is_named:
            self.names, self.is_named = [*self.names, *names], True
        elif names and not well_names.matches(self.names, names):
            self.findings.add(
                f"{source} is of the well {names[0]}, and the logs are of {self.names[0]}: give "
                f"this well's file or, if they are one well, pass `name={names[0]!r}`.",
                doubtful=True,
            )

    def select(self, table: SmallTable) -> SmallTable:
        """Return this well's part of a table, and add the table's findings to the well's."""
        self.findings.extend(table.findings)
        columns = table.find_all(well_names.WELL_COLUMN) or [
            index
            for index in table.texts
            if well_names.matches(self.names, list(set(table.columns[index].tolist())))
        ]
        owners = [table.columns[index] for index in columns]
        headed = wells_named(table.remarks)
        if not owners and not table.header and len({name for _, name in headed}) > 1:
            starts, names = zip(*headed, strict=True)  # Each well has a block under its name.
            owners = [np.array(["", *names])[np.searchsorted(starts, table.lines)]]
        rows = self.own_rows(table.source, owners)
        if rows is None:
            self.check_name(table.source, statement_of(table.header, table.remarks, "m").names)
            return table
        return table.rows(rows)

    def states_unit(self, table: SmallTable) -> str | None:
        """Return the unit that any depth's heading gives, or else a title, for the whole table."""
        units = [known_unit(table.unit(depth.column)) for depth in depth_columns(table)]
        if (listed := table.find("(depth|md)?(units?|uom)")) in table.texts and listed is not None:
            said = {known_unit(str(cell)) for cell in set(table.columns[listed].tolist())}
            units += list(said) * (len(said) == 1)
        units += [known_unit(table.header.get("STRT", ("", ""))[1]), said_unit(table.remarks)]
        return next((unit for unit in units if unit in LENGTHS), None)

    def length_unit(self, table: SmallTable, index: int, penalty: Penalty) -> str:
        """Settle the unit of a table's main depths, and take in what the table says of the well."""
        written = table.unit(index)
        stated = known_unit(written) if written else self.states_unit(table)
        if self.table_unit and not (self.keeps_stated_units and stated in LENGTHS):
            unit = self.table_unit
        elif written and stated not in LENGTHS:
            raise FormatError(
                f"{table.source} gives {table.names[index]} in the unknown unit {written!r}: "
                "pass `table_unit='m'` or `table_unit='ft'`."
            )
        else:
            unit = stated or self._likely_unit(table, table.numbers(index), penalty)
        if len({name for _, name in wells_named(table.remarks)}) < 2:
            self.take(table.source, statement_of(table.header, table.remarks, unit), unit)
        return unit

    def _likely_unit(self, table: SmallTable, values: Floats, penalty: Penalty) -> str:
        metres, feet = (penalty(values * LENGTHS[unit]) for unit in ("m", "ft"))
        if self.unit == "m":
            unit = "ft" if feet < 0.3 and metres >= 1 else "m"
            is_sure = unit == "m" and metres <= max(feet, 1)
        else:
            unit = "ft" if feet < metres else "m"
            is_sure = min(metres, feet) < 1 <= max(metres, feet)
        other = "m" if unit == "ft" else "ft"
        self.findings.add(
            f"{table.source} gives no unit for its depths, so they are taken as {unit}, beside "
            f"logs in {self.unit} from {self.span[0]:.0f} to {self.span[1]:.0f} m: "
            f"if they are in {other}, pass `table_unit={other!r}`.",
            doubtful=not is_sure,
        )
        return unit

    def metres(self, table: SmallTable, index: int, unit: str) -> Floats:
        """Return a column in metres. It is in its table's ``unit``, unless it states another."""
        own = known_unit(table.unit(index))
        differs = own in LENGTHS and own != self.states_unit(table)
        return table.numbers(index) * LENGTHS[str(own) if differs else unit]

    def note_reference(self, table: SmallTable, depth: Depth, cure: str = "") -> None:
        name = table.names[depth.column]
        if depth.said_in:
            self.findings.add(
                f"{table.source}: by its {depth.said_in}, {name} holds "
                f"{WORDS[str(depth.reference)]}."
            )
        elif depth.reference is None:
            self.findings.add(
                f"{table.source} does not say what {name} is measured from, so it is taken to hold "
                f"{WORDS['md']}{cure}."
            )

    def vertical(self, md: Floats) -> Floats:
        return md if self.path is None else self.path.at(md, self.path.tvd) + np.minimum(md, 0)

    def height_of(self, reference: str, source: str) -> float:
        """Return how far depth zero lies above the level that a vertical depth is measured from."""
        if reference == "tvd":
            return 0.0
        datums = {"tvdss": 0.0, "tvdsd": self.facts.get("datum", 0.0)}
        level = datums.get(reference, self.facts.get("ground_level"))
        if self.zero is None or level is None:
            option = "kelly_bushing" if self.zero is None else "ground_level"
            raise ParameterError(
                f"{source} gives {WORDS[reference]}, and no file gives the height of the "
                f"{option.replace('_', ' ')}: pass `{option}=METRES`."
            )
        return self.zero - level

    def along(self, md: Floats, reference: str | None, source: str) -> Floats:
        """Convert measured depths to depths of another kind."""
        if reference in (None, "md"):
            return md
        return self.vertical(md) - self.height_of(str(reference), source)

    def measured(self, depths: Floats, reference: str | None, source: str) -> Floats:
        """Convert any depths to measured ones. Of two places at one depth, the first is taken."""
        if reference in (None, "md"):
            return depths
        tvd = depths + self.height_of(str(reference), source)
        if self.path is None:
            self.findings.add(
                f"{source} gives {WORDS[str(reference)]}, which become measured depths as if the "
                "well were vertical: if it is not, pass `deviation=FILE`."
            )
            return tvd
        md = np.r_[self.path.md[0] - 1e4, self.path.md, self.path.md[-1] + 1e4]
        deepest, first = np.unique(np.maximum.accumulate(self.vertical(md)), return_index=True)
        return np.interp(tvd, deepest, md[first], right=np.nan)


def _filled_down(names: list[str]) -> list[str]:
    """A spreadsheet may name a well on its first row only."""
    for at in range(1, len(names)):
        names[at] = names[at] if well_names.is_set(names[at]) else names[at - 1]
    return names
