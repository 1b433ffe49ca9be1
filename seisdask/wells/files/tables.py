"""Reads a table from one of a well's files, whether that is LAS or text."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from seisdask.io import formats
from seisdask.io.findings import Findings
from seisdask.io.las.tables import LasFile, Table, read_las
from seisdask.io.storage import Location
from seisdask.io.table.in_memory import Decimal, SmallTable, text_lines

Parse = Callable[[str, Sequence[str], Decimal | None], SmallTable]


def read_table(
    location: Location,
    what: str,
    decimal: Decimal | None,
    subjects: str,
    suits: Callable[[SmallTable], bool],
    parse: Parse,
) -> SmallTable:
    """Read a table. From LAS, take the first that ``suits``, trying those on ``subjects`` first."""
    text, found = formats.expect_text(location, what, (formats.LAS, formats.TABLE))
    if found == formats.LAS:
        las = read_las(text)
        ordered = sorted(las.tables, key=lambda table: not is_about(table, subjects))
        tables = (from_las(las, table) for table in ordered)
        return next(filter(suits, tables), None) or from_las(las, las.runs(None)[0])
    findings = Findings()
    table = parse(str(location), text_lines(text, findings), decimal)
    table.findings.extend(findings)
    return table


def is_about(table: Table, subjects: str) -> bool:
    """LAS 3.0 may hold a well's path and tops beside its logs."""
    return bool(re.search(subjects, f"{table.data.subject} {table.said('SET')}", re.IGNORECASE))


def from_las(las: LasFile, table: Table) -> SmallTable:
    curves, columns, lines, findings = table.values
    return SmallTable(
        las.source,
        [curve.mnemonic for curve in curves],
        [curve.unit for curve in curves],
        [
            in_words(curve.description) + f" {curve.value}" * curve.value.startswith("(")
            for curve in curves
        ],
        [column if column.dtype.kind == "f" else column.astype(object) for column in columns],
        [None] * len(curves),
        np.array(lines),
        [*las.remarks, *_references(table)],
        header_of(table),
        findings,
    )


def _references(table: Table) -> list[tuple[int, str]]:
    """LAS 3.0 says what the depths of tops are in an item such as TOPDR."""
    items = table.header.values()
    return [(item.line, f"depths: {item.value}") for item in items if item.mnemonic.endswith("DR")]


def in_words(description: str) -> str:
    """Return a curve's description without its number and its format."""
    return re.sub(r"^\d+\s+|\s*\{.*", "", description)


def header_of(table: Table) -> dict[str, tuple[str, str, str]]:
    return {key: (item.value, item.unit, item.description) for key, item in table.header.items()}
