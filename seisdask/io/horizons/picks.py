"""Reads the picks of one horizon file, a block at a time, whatever its format."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.core.units import known_unit
from seisdask.io import formats
from seisdask.io.findings import Findings
from seisdask.io.horizons.columns import Roles, roles_of
from seisdask.io.horizons.grids import Grid, read_binary_grid, read_text_grid
from seisdask.io.horizons.headers import Statement, statement_of
from seisdask.io.horizons.iesx import iesx_parts
from seisdask.io.storage import Location
from seisdask.io.table.bulk import table_blocks
from seisdask.io.table.decoding import TextFile
from seisdask.io.table.delimited import HEAD_LINES
from seisdask.io.table.in_memory import Decimal, SmallTable

# This holds the ``horizon`` and ``time`` of each point in the file's units, and any of PLACES.
Picks = dict[str, NDArray[Any]]

_FORMATS = (formats.TABLE, formats.IESX, *formats.GRIDS)
_CHARISMA = re.compile(
    r"\s*(IN-?LINE\s*:?)\s*(?:-|-?\d[\d.]*)(?:\s+\d+)?\s+((?:X|CROSS)-?LINE\s*:?)\s*[-\d]",
    re.IGNORECASE,
)
_CLOSED_HEADER = re.compile(
    r"\A(?s:.*?)(#End_of_Horizon_ASCII_Header|^@.*,\s*(POINT|DATA|XYZ)\b[^@]*^@)",
    re.IGNORECASE | re.MULTILINE,
)
_GRID_ROWS = 2**18  # About this many nodes of a grid become picks at a time.


class PickFile(NamedTuple):
    statement: Statement
    parts: Iterator[Picks]


def read_grid_or_text(location: Location, findings: Findings) -> tuple[str, Grid | TextFile]:
    """Find a file's format, and return it with the grid, or with the text if it holds points."""
    if name := formats.binary_grid(location, formats.existing(location, location.stat())):
        return name, read_binary_grid(location, name, findings)
    text, name = formats.expect_text(location, "a horizon as points or as a grid", _FORMATS)
    return name, read_text_grid(text, name, findings) if name in formats.GRIDS else text


def read_picks(
    location: Location, columns: Sequence[str] | None, decimal: Decimal | None, findings: Findings
) -> PickFile:
    name, content = read_grid_or_text(location, findings)
    if isinstance(content, Grid):
        statement = statement_of(content.remarks, location.name)
        return PickFile(statement, _grid_parts(content, statement.name or location.stem))
    if name == formats.IESX:
        profiles = [row for row in enumerate(content.head(20), 1) if row[1].startswith("PROFILE")]
        return PickFile(statement_of(profiles, location.name), iesx_parts(content, location.stem))
    edit, header = _edit_for(content)
    tables = map(_without_end_marks, table_blocks(content, decimal, edit))
    first = next(tables)
    roles = roles_of(first, columns)
    statement = _with_headings(statement_of(header + first.remarks, location.name), first, roles)

    def parts() -> Iterator[Picks]:
        for table in itertools.chain([first], tables):
            yield from _table_parts(table, roles, statement.name or location.stem)
        findings.extend(first.findings)

    return PickFile(statement, parts())


def _named(name: str, count: int) -> NDArray[Any]:
    return np.broadcast_to(np.array(name, object), count)


def _grid_parts(grid: Grid, name: str) -> Iterator[Picks]:
    step = max(_GRID_ROWS // grid.columns, 1)
    for start in range(0, grid.rows, step):
        values = grid.values[start : start + step]
        rows, columns = np.nonzero(np.isfinite(values))
        x, y = grid.positions(rows + start, columns)
        yield {"horizon": _named(name, len(x)), "x": x, "y": y, "time": values[rows, columns]}


def _edit_for(text: TextFile) -> tuple[Callable[[str], str], list[tuple[int, str]]]:
    """Return an edit that makes a plain table of Charisma, OpenWorks or ZMAP+ points.

    The lines of the header that it drops are returned too.
    """
    head = text.head(HEAD_LINES)
    words = {word for line in head if (found := _CHARISMA.match(line)) for word in found.groups()}
    closed = _CLOSED_HEADER.search("\n".join(line[:400] for line in head))
    header = list(enumerate(head[: closed[0].count("\n") + 1], 1)) if closed else []
    is_first = True

    def edit(content: str) -> str:
        nonlocal is_first
        for word in sorted(words, key=len, reverse=True):
            content = content.replace(word, " ")
        if is_first and header:
            content = "\n" * len(header) + "".join(content.split("\n", len(header))[len(header) :])
        is_first = False
        return content

    return edit, header


def _without_end_marks(table: SmallTable) -> SmallTable:
    """IRAP ends each set of points with a row of 999."""
    numeric = [table.columns[index] for index in table.numeric[:3]]
    if len(numeric) < 3 or not (marks := numeric[0] == 999).any():
        return table
    return table.rows(~(marks & (numeric[1] == 999) & (numeric[2] == 999)))


def _with_headings(statement: Statement, table: SmallTable, roles: Roles) -> Statement:
    """A column's own heading outranks the titles."""
    if "x" in roles.places and (unit := known_unit(table.unit(roles.places["x"]))):
        statement = statement._replace(in_feet=unit == "ft")
    for index in roles.times.values():
        unit, heading = known_unit(table.unit(index)), table.heading(index)
        if unit in ("s", "ms") or re.search("twt|owt|time", heading):
            time_unit = unit if unit in ("s", "ms") else statement.time_unit
            statement = statement._replace(time_unit=time_unit, depth_line=None, depth_hint=None)
        elif unit in ("m", "ft") or re.search("depth|tvd|^elevation$", heading):
            return statement._replace(depth_line=int(max(table.lines[:1].sum() - 1, 1)))
    return statement


def _table_parts(table: SmallTable, roles: Roles, unnamed: str) -> Iterator[Picks]:
    count = len(table.lines)
    if not count:
        return
    places = {role: table.numbers(index) for role, index in roles.places.items()}
    for name, index in roles.times.items():
        names = _named(name or unnamed, count)
        if name is None and roles.label is not None:
            names = table.columns[roles.label]
            if names.dtype.kind != "O":
                names = np.array([f"{number:g}" for number in names.tolist()], object)
        ways = 2 if re.search("^owt|oneway", table.heading(index)) else 1
        yield {"horizon": names, **places, "time": table.numbers(index) * ways}
