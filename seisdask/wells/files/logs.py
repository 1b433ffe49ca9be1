"""A well's logs, from LAS, a table or a saved well, over rising measured depth."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.units import LENGTHS, known_unit
from seisdask.engine.execution import loaded
from seisdask.errors import FormatError, ParameterError
from seisdask.io import formats, opening
from seisdask.io.findings import Findings
from seisdask.io.las import TIME_FROM
from seisdask.io.las.reader import curves_of
from seisdask.io.las.tables import LasFile, Table, read_las
from seisdask.io.las.values import as_number
from seisdask.io.storage import Location
from seisdask.io.table.in_memory import Decimal, SmallTable, normalised_text
from seisdask.wells.files.context import WellContext
from seisdask.wells.files.depths import WORDS, Depth, depth_columns, described, said_unit
from seisdask.wells.files.headers import statement_of
from seisdask.wells.files.tables import header_of, in_words
from seisdask.wells.files.vertical_depths import downwards, learn_path
from seisdask.wells.files.well_names import WELL_COLUMN

_SAVED_AS = {
    "name": "WELL",
    "uwi": "UWI",
    "kelly_bushing": "EKB",
    "ground_level": "EGL",
    "x": "X",
    "y": "Y",
}
# Few wells are deeper than the first of these, in m. A value beyond the second is no depth.
_SELDOM_DEEPER, _NEVER_DEEPER = 9_000.0, 5e6


@dataclass
class LogFile:
    table: SmallTable
    # These are the attributes of each curve, by the name of its variable.
    attrs: dict[str, dict[str, Any]]
    las: LasFile | None = None
    runs: Sequence[Table] = ()


def open_logs(source: Location, section: int | str | None, decimal: Decimal | None) -> LogFile:
    if source.stat() is not None:
        known = (formats.LAS, formats.TABLE)
        text, found = formats.expect_text(source, "logs as LAS or a table", known)
        if found == formats.LAS:
            las = read_las(text)
            runs = las.runs(section)
            ds, lines, findings = curves_of(las, runs, section is not None)
            logs = _as_table(str(source), ds, findings)
            table = replace(
                logs.table, lines=np.array(lines), remarks=las.remarks, header=header_of(runs[0])
            )
            return LogFile(table, logs.attrs, las, runs)
    options = {"decimal": decimal if source.stat() else None, "section": section}
    ds = opening.open_location(source, **{key: value for key, value in options.items() if value})
    about = ds.attrs.get("table", {})
    notes = [f"{source}: {note}" for note in about.get("notes", ())]
    earlier = [*ds.attrs.get("assumed", ()), *notes]
    logs = _as_table(str(source), ds, Findings([], earlier))
    header = {key: (str(value), unit, "") for key, (value, unit) in ds.attrs.get("las", {}).items()}
    header |= {
        item: (str(ds.attrs[key]), "m", "") for key, item in _SAVED_AS.items() if key in ds.attrs
    }
    if ds.attrs.get("time_from") == "sonic":
        header[TIME_FROM] = ("sonic", "", "")
    titles = enumerate(about.get("titles", ()), 1)
    remarks = [(number, line.lstrip("#/ ")) for number, line in titles]
    return replace(logs, table=replace(logs.table, header=header, remarks=remarks))


def _as_table(source: str, ds: xr.Dataset, findings: Findings) -> LogFile:
    dim = next((dim for dim in ("md", "sample", "sounding") if dim in ds.dims), None)
    names = [str(name) for name, values in ds.variables.items() if values.dims == (dim,)]
    if not names:
        raise FormatError(f"{source} has no logs: give a LAS file, or a table with a column DEPTH.")
    columns = xr.Dataset({f"_{name}": ds[name].variable.to_base_variable() for name in names})
    read = loaded(columns, "Reading the well")
    attrs = {name: dict(ds[name].attrs) for name in names}
    table = SmallTable(
        source,
        [normalised_text(each.get("column", name)) for name, each in attrs.items()],
        [
            str(each.get("units", "")).strip() * (each.get("units") != "1")
            for each in attrs.values()
        ],
        [in_words(each.get("long_name", "")) for each in attrs.values()],
        [read[f"_{name}"].to_numpy() for name in names],
        [each.get("not_numeric") for each in attrs.values()],
        np.arange(ds.sizes[dim]) + 2,
        findings=findings,
    )
    return LogFile(table, attrs)


class Logs:
    """Logs are read in two steps, since those against vertical depth need the well's path."""

    def __init__(self, well: WellContext, file: LogFile, unit: str | None) -> None:
        self.well, self.attrs, table = well, file.attrs, file.table
        well.findings.extend(table.findings)
        self.index = _index_of(file)
        well.unit = unit or _unit_of(well, table, self.index.column)
        statement = statement_of(table.header, table.remarks, well.unit)
        well.names = (
            [*well.names, *statement.names] if well.is_named else statement.names or well.names
        )
        well.is_named, well.uwi = well.is_named or bool(statement.names), statement.uwi
        well.take(table.source, statement, well.unit)
        owners = [] if file.las else [table.columns[index] for index in table.find_all(WELL_COLUMN)]
        rows = well.own_rows(table.source, owners) if owners else None
        self.table = table = table if rows is None else table.rows(rows)
        self.depths = self._depths(table.numbers(self.index.column) * LENGTHS[well.unit])
        zero = (well.zero or 0) * (self.index.reference in ("tvdss", "tvdsd"))
        well.span = (float(np.nanmin(self.depths) + zero), float(np.nanmax(self.depths) + zero))

    def _depths(self, depths: Floats) -> Floats:
        table = self.table
        if np.isnan(depths).all() or np.nanmax(np.abs(depths)) > _NEVER_DEEPER:
            raise FormatError(
                f"{table.names[self.index.column]} in {table.source} holds no depths: export it "
                "again."
            )
        if self.index.reference == "tvdss" and np.nanmin(depths) < 0 < np.nanmax(depths):
            return downwards(depths, table.lines.astype(float))
        if np.count_nonzero(depths < 0) > np.count_nonzero(depths > 0):
            self.well.findings.add(
                f"{table.source} has negative depths, which are taken to point down."
            )
            return -depths
        return depths

    @property
    def is_along_hole(self) -> bool:
        return self.index.reference in ("md", None)

    def add_path(self) -> None:
        """Curves of vertical depth tell the path, or check it."""
        learn_path(self.well, replace(self.table, remarks=[]), self.depths, self.well.unit)

    def curves(self) -> xr.Dataset:
        well, table, reference = self.well, self.table, self.index.reference
        if reference not in ("md", None, "tvd") and well.zero is None:
            well.facts["kelly_bushing"] = 0.0
            well.findings.add(
                f"{table.source} has {WORDS[str(reference)]} and no height, so md counts from sea "
                "level."
            )
        md = well.measured(self.depths, reference, table.source)
        known = np.flatnonzero(np.isfinite(md))
        if not known.size:
            raise FormatError(f"{table.source} lies wholly below the well's path: check the two.")
        if len(known) < len(md):
            well.findings.add(
                f"{table.source}: {len(md) - len(known):,} rows have no measured depth, and are "
                "left out.",
                doubtful=reference not in ("md", None),
            )
        md, first, level = np.unique(md[known], return_index=True, return_inverse=True)
        variables, clashing = {}, []
        for index, (name, attrs) in enumerate(self.attrs.items()):
            if index != self.index.column:
                values, clashes = _by_level(table.columns[index][known], first, level)
                clashing += [name] * clashes
                variables[name] = ("md", values, attrs | {"units": attrs.get("units") or "1"})
        if clashing:
            well.findings.add(
                f"{table.source} has depths that come more than once with other values of "
                f"{', '.join(clashing[:4])}, and the first of each is used.",
                doubtful=len(known) > 1.02 * len(md) + 1,
            )
        coords = {"md": ("md", md, {"units": "m", "long_name": "measured depth"})}
        curves = xr.Dataset(variables, coords)
        curves.encoding = {"source": table.source}
        return curves


def _by_level(
    values: NDArray[Any], first: NDArray[np.intp], level: NDArray[np.intp]
) -> tuple[NDArray[Any], bool]:
    """Return the first known value at each depth, and whether a later one differs from it."""
    found = values[first]
    if len(first) == len(values) or values.dtype.kind != "f":
        return found, False
    known = np.flatnonzero(np.isfinite(values))
    levels, earliest = np.unique(level[known], return_index=True)
    found[levels] = values[known[earliest]]
    return found, bool((found[level[known]] != values[known]).any())


def _index_of(file: LogFile) -> Depth:
    """Find the logs' depths. In LAS they come first, unless that is a time, a count or a TVD."""
    table = replace(file.table, remarks=[]) if file.las else file.table
    depths = depth_columns(table)
    first = described(table, 0)
    is_time = re.search("tim|date|^[to]wt", table.names[0], re.IGNORECASE)
    unit = table.unit(0)
    is_first_depth = 0 in [depth.column for depth in depths]
    is_length = known_unit(unit) in ("m", "ft") or is_first_depth
    may_be_depth = is_length or not (depths or is_time or known_unit(unit) in ("s", "ms"))
    if file.las and 0 in table.numeric and may_be_depth and first.reference in ("md", None):
        return first
    if not depths:
        raise FormatError(
            f"{table.source} has no logs against depth, but {', '.join(table.names[:12])}: give a "
            "LAS file or a table with a column DEPTH or MD."
        )
    # A curve that only covers a part cannot be the index.
    if file.las and is_first_depth and np.isnan(table.numbers(depths[0].column)).any():
        return first
    return depths[0]


def _unit_of(well: WellContext, table: SmallTable, index: int) -> str:
    name, written = table.names[index], table.unit(index)
    in_header = table.header.get("STRT", ("", "", ""))[1] if index == 0 else ""
    unit = known_unit(written or in_header) or (None if written else said_unit(table.remarks))
    if written and unit not in LENGTHS:
        raise ParameterError(
            f"{name} in {table.source} has the unknown unit {written!r}: pass `depth_unit='m'` or "
            "`depth_unit='ft'`."
        )
    if unit not in LENGTHS:
        unit = "ft" if np.nanmax(np.abs(table.numbers(index)), initial=0) > _SELDOM_DEEPER else "m"
        well.findings.add(
            f"{table.source} gives no unit for {name}, so it is taken as {unit}: pass "
            "`depth_unit='m'` or `depth_unit='ft'`.",
            doubtful=True,
        )
        return unit
    if (other := known_unit(in_header)) in ("m", "ft") and other != unit:
        start = as_number(table.header["STRT"][0])
        well.findings.add(
            f"{table.source} gives {name} in {unit}, which is used, but STRT in {other}: "
            f"else pass `depth_unit={other!r}`.",
            doubtful=bool(np.isclose(start or 0, table.numbers(index)[[0, -1]], rtol=0.01).any()),
        )
    return str(unit)
