"""Reads a table once to settle its types and find its rows, and then any rows on demand.

Every cell is checked here, so a fault is reported on opening and not hours into a run.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisdask.core.arrays import Array
from seisdask.engine.progress import track
from seisdask.engine.reading import Selection, as_array
from seisdask.errors import FormatError
from seisdask.io.table import code_pages
from seisdask.io.table.decoding import Block, TextFile
from seisdask.io.table.layout import Field, Kind, Layout, Rows
from seisdask.io.table.numbers import MARKS, OTHER, Mark, Stats, is_number, to_floats, without_nulls

DTYPES = {"int": np.dtype(np.int64), "float": np.dtype(np.float64), "text": np.dtype(object)}
_TILE_VALUES = 2**20
_MOST_NOTES = 3


class Column(NamedTuple):
    kind: Kind
    decimal: Mark = "."
    nulls: tuple[float, ...] = ()
    problem: str | None = None  # It says why what looks like numbers is kept as text.

    def values(self, cells: Sequence[str]) -> Array:
        if self.kind == "text":
            return np.array(cells, object)
        if self.kind == "int":
            return np.fromiter(map(int, cells), np.int64, len(cells))
        return without_nulls(to_floats(cells, self.decimal), self.nulls)


@dataclass(frozen=True, eq=False)
class TableReader:
    text: TextFile
    layout: Layout
    columns: tuple[Column, ...]
    blocks: tuple[Block, ...]
    edges: tuple[int, ...]  # These are the first row of each block, and then the count of all rows.
    token: str

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.edges[-1],)

    @property
    def tile(self) -> tuple[int, ...]:
        return (2 ** min(max(_TILE_VALUES // len(self.columns), 1).bit_length() - 1, 15),)

    def read(self, selection: Selection) -> list[Array]:
        """Return an array for each column."""
        rows = as_array(selection[0])
        arrays = [np.empty(len(rows), DTYPES[column.kind]) for column in self.columns]
        owners = np.searchsorted(self.edges, rows, side="right") - 1
        for owner in np.unique(owners):
            block, places = self.blocks[owner], np.flatnonzero(owners == owner)
            cut = self.layout.cut(self.text.lines(block), block.first_line)
            within = rows[places] - self.edges[owner]
            for array, column, cells in zip(arrays, self.columns, cut.columns, strict=True):
                array[places] = column.values(cells)[within]
        return arrays


class Scan(NamedTuple):
    columns: tuple[Column, ...]
    blocks: tuple[Block, ...]
    edges: tuple[int, ...]
    kept: dict[int, Array]  # These are whole columns, by index.
    markers: list[tuple[int, str]]
    notes: list[str]


def scan(
    text: TextFile,
    layout: Layout,
    keep: Callable[[int, Field], bool],
    decimal: Mark | None,
    nulls: Sequence[float],
) -> Scan:
    fields = layout.fields
    all_stats = [Stats() for _ in fields]
    runs: dict[int, tuple[list[str], list[int]]] = {
        index: ([], []) for index, field in enumerate(fields) if keep(index, field)
    }
    declared = [_nulls(field, nulls) for field in fields]
    blocks, edges, markers, page = [], [0], [], None
    remarks: list[str] = []
    with track(f"Reading {text.location.name}", text.stat.size) as advance:
        for block, lines in text.blocks():
            rows = layout.cut(lines, block.first_line)
            page = block.code_page
            markers += [(edges[-1] + row, label) for row, label in rows.markers]
            remarks = [*remarks, *rows.notes][: _MOST_NOTES + 1]
            if rows.lines:
                for index, cells in enumerate(rows.columns):
                    if fields[index].kind != "text":
                        all_stats[index].add(cells, rows.lines, declared[index])
                for index, run in runs.items():
                    _add_runs(rows.columns[index], edges[-1], *run)
                blocks.append(block)
                edges.append(edges[-1] + len(rows.lines))
            advance(block.stop - block.start)
    if not blocks:
        raise FormatError(f"{layout.source} has no rows of data: copy or export it again.")
    if len(remarks) > _MOST_NOTES:
        remarks[-1] = "so are more such lines."
    remarks += [code_pages.note(page)] if page else []
    columns = _settle(layout, all_stats, declared, decimal, remarks)
    kept = {
        index: np.repeat(columns[index].values(cells), np.diff([*starts, edges[-1]]))
        for index, (cells, starts) in runs.items()
    }
    return Scan(columns, tuple(blocks), tuple(edges), kept, markers, remarks)


def _add_runs(cells: Sequence[str], first_row: int, values: list[str], starts: list[int]) -> None:
    for row, cell in enumerate(cells, first_row):
        if not values or cell != values[-1]:
            values.append(cell)
            starts.append(row)


def _nulls(field: Field, given: Sequence[float]) -> tuple[float, ...]:
    own = [float(to_floats([null])[0]) for null in field.nulls if is_number(null)]
    return (*own, *given)


def _settle(
    layout: Layout,
    all_stats: Sequence[Stats],
    declared: Sequence[tuple[float, ...]],
    decimal: Mark | None,
    notes: list[str],
) -> tuple[Column, ...]:
    numeric = [stats for stats in all_stats if not stats.words]
    marks = {mark for stats in numeric for mark in stats.decimals}
    grouped = any(stats.grouped for stats in numeric)
    columns, dummies = [], set[float]()
    for field, stats, nulls in zip(layout.fields, all_stats, declared, strict=True):
        if field.kind == "text" or stats.first_word:
            columns.append(_as_text(layout, field, stats, notes))
            continue
        declares = layout.description or stats.has_nulls or (field.nulls and field.kind)
        found = () if stats.dummy is None or declares else (stats.dummy,)
        dummies.update(found)
        whole = stats.whole and not (found or stats.has_nulls) and field.kind != "float"
        given = None if stats.grouped else decimal  # 1,200.5 can be read in one way only.
        mark = given or _decimal_mark(layout, field, stats, marks, grouped)
        columns.append(Column("int" if whole else "float", mark, (*nulls, *found)))
    named = [f"{value:.12g}" for value in sorted(dummies)]
    named += ["any value beyond 1e30"] * any(stats.huge for stats in numeric)
    if named:
        notes.append(f"{' and '.join(named)} is taken to mark a missing value.")
    return tuple(columns)


def _as_text(layout: Layout, field: Field, stats: Stats, notes: list[str]) -> Column:
    if not stats.first_word:
        return Column("text")
    line, cell = stats.first_word
    problem = f"line {line}: {field.label} is {cell!r}, which is not a number"
    if field.kind is not None:
        raise FormatError(f"{layout.source}, {problem}: correct it, or its format in the .dfn.")
    if stats.numbers > stats.words and not layout.description:
        notes.append(f"{problem}, so that column is text.")
    return Column("text", problem=f"{layout.source}, {problem}")


def _decimal_mark(
    layout: Layout, field: Field, stats: Stats, marks: set[str], grouped: bool
) -> Mark:
    """Decide what 1,200 means by the column's own values, or else by those of the whole file."""
    seen = stats.decimals or marks or {"."}
    mark: Mark = "," if seen == {","} else "."
    for unclear, (line, cell) in stats.unclear.items():
        # Between semicolons, 950 and 1.200 may well be a spreadsheet's whole numbers.
        doubtful = not marks and stats.bare and getattr(layout, "separator", None) == ";"
        if (seen == {unclear} and not doubtful) or (seen == {OTHER[unclear]} and grouped):
            continue
        as_decimal, as_whole = cell.replace(",", "."), cell.replace(unclear, "")
        raise FormatError(
            f"{layout.source}, line {line}: the number format is ambiguous, as {field.label} is "
            f"{cell!r}, which may be {as_decimal} or {as_whole}: say which mark is the decimal "
            "one, with `decimal='comma'` or `decimal='point'`."
        )
    return mark


def whole_columns(
    layout: Layout, rows: Rows, decimal: str | None, notes: list[str]
) -> tuple[Column, ...]:
    """Settle the columns of a table that is in memory. ``decimal`` is 'point' or 'comma'."""
    all_stats = [Stats() for _ in layout.fields]
    for stats, cells in zip(all_stats, rows.columns, strict=True):
        stats.add(cells, rows.lines, ())
    return _settle(layout, all_stats, [()] * len(all_stats), MARKS.get(decimal), notes)
