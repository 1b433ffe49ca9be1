"""The tables of a well's file, be it LAS or text."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from seisdask.io import formats
from seisdask.io.findings import Findings
from seisdask.io.las.tables import LasFile, Table, read_las
from seisdask.io.location import Location
from seisdask.io.table.small import Decimal, SmallTable, small_table, text_lines

Parse = Callable[[str, Sequence[str], Decimal | None], SmallTable]


def read_table(
    location: Location,
    what: str,
    decimal: Decimal | None,
    suits: Callable[[SmallTable], bool],
    parse: Parse = small_table,
) -> SmallTable:
    """Of a LAS file with several tables, the first that ``suits``."""
    text, found = formats.expect_text(location, what, (formats.LAS, formats.TABLE))
    if found == formats.LAS:
        las = read_las(text)
        ordered = sorted(las.tables, key=lambda table: table.data.subject == "log")
        tables = (from_las(las, table) for table in ordered)
        return next(filter(suits, tables), None) or from_las(las, las.runs(None)[0])
    findings = Findings()
    table = parse(str(location), text_lines(text, findings), decimal)
    table.findings.extend(findings)
    return table


def sections_about(las: LasFile, well: str, subjects: str) -> list[Table]:
    """LAS 3.0 may hold a well's path and tops beside its logs."""
    return [
        table
        for table in las.tables
        if table.well == well and re.search(subjects, f"{table.kind[0]} {table.kind[2]}".lower())
    ]


def from_las(las: LasFile, table: Table) -> SmallTable:
    curves, columns, lines, findings = table.values
    return SmallTable(
        las.source,
        [curve.mnemonic for curve in curves],
        [curve.unit for curve in curves],
        [re.sub(r"^\d+\s+|\s*\{.*", "", curve.description) for curve in curves],
        [column if column.dtype.kind == "f" else column.astype(object) for column in columns],
        [None] * len(curves),
        np.array(lines),
        las.remarks,
        header_of(table),
        findings,
    )


def header_of(table: Table) -> dict[str, tuple[str, str, str]]:
    return {key: (item.value, item.unit, item.description) for key, item in table.header.items()}
