"""Turns the cells of a LAS data section into values, and checks them against the header."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisdask.core.units import LENGTHS, known_unit
from seisdask.io.findings import Findings, listed_lines
from seisdask.io.las.rows import Cells
from seisdask.io.las.sections import Item
from seisdask.io.table.numbers import is_missing, is_number, to_floats

# Files that declare one null, or none, often hold another.
USUAL_NULLS = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999.99, -9999.99, -999999.0)
_HUGE = 1e30


def as_number(text: str) -> float | None:
    if not is_number(text):
        return None
    with suppress(ValueError):
        value = float(to_floats([_with_point(text)])[0])
        return value if np.isfinite(value) else None
    return None


def _with_point(cell: str) -> str:
    """LAS has no separator of thousands, so a comma is decimal unless a point stands beside it."""
    return cell if "." in cell else cell.replace(",", ".")


def curve_values(
    source: str, cells: Cells, null: float | None, findings: Findings
) -> list[NDArray[Any]]:
    found, undeclared = [], dict[float, list[str]]()
    for index, (curve, column) in enumerate(zip(cells.curves, cells.columns, strict=True)):
        values = _parsed(source, curve, column, cells.lines, null, findings)
        if values.dtype.kind == "f":
            values[np.abs(values) >= _HUGE] = np.nan
            if index or not _passes_through(values, null):
                values[values == null] = np.nan
            for value in _undeclared_nulls(values) if index else ():
                values[values == value] = np.nan
                undeclared.setdefault(value, []).append(curve.mnemonic)
        found.append(values)
    for value, names in undeclared.items():
        declared = "no NULL" if null is None else f"the NULL {null:g}"
        findings.add(
            f"{source} declares {declared}, but {value:.10g} lies far from all other values of "
            f"{', '.join(names[:6])}, and is taken as missing.",
            doubtful=null is not None and value != USUAL_NULLS[0],
        )
    return found


def _parsed(
    source: str, curve: Item, column: Any, lines: list[int], null: float | None, findings: Findings
) -> NDArray[Any]:
    if isinstance(column, np.ndarray):
        return np.array(column)
    with suppress(ValueError):
        return to_floats(list(map(_with_point, column)))
    numbers = {cell: as_number(cell) for cell in set(column)}
    words = [at for at, c in enumerate(column) if numbers[c] is None and not is_missing(c)]
    count = sum(numbers[cell] not in (None, null) for cell in column)
    if words and (len(words) > count or re.search(r"\{\s*S", curve.description)):
        return np.array(["" if null is not None and numbers[c] == null else c for c in column])
    if words:
        findings.add(
            f"{source}, {listed_lines([lines[at] for at in words])}: {curve.mnemonic} is "
            f"{column[words[0]]!r}, which is not a number and is taken as missing.",
            doubtful=True,
        )
    return np.array([numbers[cell] for cell in column], float)


def _passes_through(index: NDArray[np.float64], null: float | None) -> bool:
    """An index of elevations may well reach -999.25 on its way."""
    steps = np.abs(np.diff(index))
    beside = steps[(index[1:] == null) | (index[:-1] == null)]
    return bool(beside.size and 0 < beside.min() <= beside.max() <= 2 * np.median(steps))


def _undeclared_nulls(values: NDArray[np.float64]) -> list[float]:
    """-999 is a true value in a curve that comes near it, as an elevation or an SP may."""
    suspect = np.isin(values, USUAL_NULLS)
    others = values[~suspect]
    return [
        value
        for value in np.unique(values[suspect]).tolist()
        if not (np.abs(others - value) < 0.25 * abs(value)).any()
    ]


def check_index(
    source: str,
    cells: Cells,
    index: NDArray[Any],
    header: Mapping[str, Item],
    null: float | None,
    findings: Findings,
) -> None:
    """The header's first value, last value and step show a file that has lost rows."""
    if index.dtype.kind != "f" or not np.isfinite(index).any():
        return
    index, name = index[np.isfinite(index)], cells.curves[0].mnemonic
    said = [as_number(header[k].value) if k in header else None for k in ("STRT", "STOP", "STEP")]
    start, stop, step = (None if value == null else value for value in said)
    if start is None or stop is None or start == stop == 0:
        return
    units = [known_unit(unit) or "" for unit in (header["STRT"].unit, cells.curves[0].unit)]
    factors = {1.0, LENGTHS.get(units[0], 1) / LENGTHS.get(units[1], 1)}
    usual = float(np.median(np.abs(np.diff(index)))) if len(index) > 1 else 0.0
    digits = max(len(header[key].value.partition(".")[2]) for key in ("STRT", "STOP"))
    rounding, stride = 0.5 * 10.0**-digits + 1e-6 * np.abs(index).max(), max(usual, abs(step or 0))
    ends = [index.min(), index.max()]
    limits = np.sort([start, stop])
    miss = min(np.abs(limits * factor - ends).max() for factor in factors) - rounding
    if miss > 0.5 * stride:
        findings.add(
            f"{source}, line {header['STOP'].line}: STRT and STOP give {start:.10g} to "
            f"{stop:.10g}, but {name} runs from {index[0]:.10g} to {index[-1]:.10g}: if the file "
            "was cut short, copy it again.",
            doubtful=miss > 1.1 * stride,  # Many writers miscount by one row.
        )
    if step and len(gaps := np.flatnonzero(np.abs(np.diff(index)) > 1.6 * max(abs(step), usual))):
        at = int(gaps[0])
        findings.add(
            f"{source}, line {cells.lines[at + 1]}: {name} jumps from {index[at]:.10g} to "
            f"{index[at + 1]:.10g} although STEP is {step:g}, so rows may be lost.",
            doubtful=True,
        )
