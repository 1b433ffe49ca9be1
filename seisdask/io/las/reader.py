"""Opens LAS as curves over ``sample``, in the file's own units."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import xarray as xr

from seisdask.core.history import history_entry
from seisdask.io.findings import Findings
from seisdask.io.las import ASSUMED
from seisdask.io.las.sections import Item
from seisdask.io.las.tables import LasFile, Table, joined, read_las
from seisdask.io.las.values import as_number
from seisdask.io.table.decoding import TextFile

# These look like numbers, and would lose their leading zeros.
_IDENTIFIERS = ("WELL", "UWI", "API", "APIN")
_OF_THE_FORMAT = ("VERS", "WRAP", "DLM")


def open_las(text: TextFile, section: int | str | None) -> xr.Dataset:
    las = read_las(text)
    ds, _, findings = curves_of(las, las.runs(section), section is not None)
    chosen = {} if section is None else {"section": section}
    opened = history_entry("open", {"source": text.location.address, **chosen})
    return ds.assign_attrs(findings.reported() | {"history": [opened]})


def curves_of(
    las: LasFile, runs: Sequence[Table], is_chosen: bool
) -> tuple[xr.Dataset, list[int], Findings]:
    """Return the runs as one Dataset, with the line of each sample and the findings."""
    values, findings = joined(runs), Findings()
    findings.extend(values.findings)
    findings.extend(_findings_of(las, las.tables if is_chosen else runs))
    variables, names = {}, variable_names(values.curves)
    for name, curve, column in zip(names, values.curves, values.columns, strict=True):
        attrs = {"units": curve.unit, "long_name": curve.description, "column": curve.mnemonic}
        variables[name] = ("sample", column, attrs)
    header = {
        key: [_typed(item), item.unit]
        for key, item in sorted(runs[0].header.items(), key=lambda pair: pair[1].line)
        if key not in _OF_THE_FORMAT
    }
    return xr.Dataset(variables, attrs={"las": header}), values.lines, findings


def _findings_of(las: LasFile, used: Sequence[Table]) -> Findings:
    """Return the findings of the whole file, and say which of its tables were left out."""
    findings = Findings()
    findings.extend(las.findings)
    if left := [table for table in las.tables if table not in used]:
        wells = {table.well for table in left} - {used[0].well}
        findings.add(
            f"{las.source} has more data sections, which are left out: "
            f"{', '.join(table.label for table in left[:12])}. "
            + f"They include the well {min(wells, default='')}. " * bool(wells)
            + f"To read one, pass `section={left[0].number}`.",
            doubtful=any(table.data.subject == "log" for table in left)
            or used[0].data.subject != "log",
        )
    for _, line in las.remarks:
        if line.startswith(ASSUMED):
            findings.add(line.removeprefix(ASSUMED))
    return findings


def variable_names(curves: Sequence[Item]) -> list[str]:
    """A mnemonic that comes twice is numbered each time."""
    bases = [re.sub(r"[:/\\]", "_", curve.mnemonic) for curve in curves]
    counts, names = Counter(bases), dict[str, None]()
    for base in bases:
        free = (f"{base}_{n}" for n in range(1, 2 * len(bases) + 1))
        free = (name for name in free if name not in names and name not in counts)
        names[base if counts[base] == 1 else next(free)] = None
    return list(names)


def _typed(item: Item) -> Any:
    number = None if item.mnemonic in _IDENTIFIERS else as_number(item.value)
    if number is None or " " in item.value:
        return item.value
    return int(item.value) if re.fullmatch(r"[+-]?\d{1,18}", item.value) else number
