"""Cuts a data section of LAS into a cell per curve and step. No line is dropped in silence."""

import itertools
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from seisdask.core.messages import counted
from seisdask.errors import FormatError
from seisdask.io.findings import Findings, listed_lines
from seisdask.io.las.sections import Item, Numbered, Section
from seisdask.io.table.cells import BLANKS, joined_lines, split
from seisdask.io.table.layout import transposed
from seisdask.io.table.numbers import is_missing, is_number

_SAMPLE_LINES = 30
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?(Z|[+-]\d\d:?\d\d)?|[AP]M", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}")
_QUOTED = re.compile(r"""'([^']*)'(?!\S)|"([^"]*)"(?!\S)|(\S+)""")


class Cells(NamedTuple):
    curves: list[Item]
    columns: Sequence[Any]  # Each is a list of text, or an array if all cells are plain numbers.
    lines: list[int]


def cut_rows(
    source: str, data: Section, curves: list[Item], is_wrapped: bool, findings: Findings
) -> Cells:
    lines, heading = _below_heading(data)
    if not curves:
        fault = f"{source}, line {data.line}: no section before it defines the curves"
        if not heading:
            raise FormatError(f"{fault}: add ~Curve.")
        sentence = f"{fault}, so they have the names over the columns, and no units."
        findings.add(sentence, doubtful=True)
        curves = [Item(name.upper(), "", "", "", data.line) for name in heading]
    separator = _separator([line for _, line in lines[:_SAMPLE_LINES]], len(curves))
    curves = _as_headed(source, data, curves, heading, lines[:_SAMPLE_LINES], separator, findings)
    with suppress(ValueError):  # Most files are regular, and NumPy reads those five times as fast.
        delimiter = None if separator == BLANKS else separator
        if lines and len(split(lines[0][1], separator)) == len(curves):
            table = np.loadtxt([t for _, t in lines], delimiter=delimiter, comments=None, ndmin=2)
            if table.shape == (len(lines), len(curves)):
                return Cells(curves, list(table.T), [number for number, _ in lines])
    if damaged := next((number for number, line in lines if "\0" in line.rstrip("\0 ")), None):
        raise FormatError(
            f"{source}, line {damaged}: it holds bytes that are not text: copy the file again."
        )
    joined = joined_lines([line.rstrip("\0") for _, line in lines], 0, separator)
    rows = [(lines[at][0], line, split(line, separator)) for at, line in joined]
    cutter = _unwrapped if _wraps(rows, len(curves), is_wrapped, separator) else _fitted
    cells, numbers, left_out = cutter(source, rows, curves, separator)
    if left_out:
        findings.add(
            f"{source}, {listed_lines(left_out)}: no whole row of {counted(len(curves), 'value')} "
            "stands there, so that is left out.",
            doubtful=True,
        )
    return Cells(curves, transposed(cells, len(curves)), numbers)


def _below_heading(data: Section) -> tuple[list[Numbered], list[str]]:
    """The names of the columns may follow ~A, on its line or on the next."""
    titled = "" if "|" in data.title else data.title[len(data.name) :]
    if data.name[:1].upper() != "A" and data.subject == "log" and "data" not in data.name.lower():
        titled = data.title
    heading = re.findall(r"[^\s,;]+", titled)
    start = 0
    for _, line in data.lines[:3] if data.subject == "log" else ():
        words = re.findall(r"[^\s,;]+", line)
        if line.lstrip()[:1].isdigit() or any(map(is_number, words)):
            break
        heading, start = heading if start else words, start + 1
    return data.lines[start:], heading


def _separator(sample: Sequence[str], width: int) -> str:
    """Find the separator from the rows, since DLM is often missing or untrue."""

    def fit(separator: str) -> tuple[int, int]:
        rows = [_trimmed(split(line, separator), width) for line in sample]
        numbers = sum(is_number(cell) for row in rows for cell in row[:50])
        whole = sum(len(row) == width and any(map(is_number, row)) for row in rows)
        return whole, numbers

    present = [mark for mark in "\t;," if any(mark in line for line in sample)]
    return max([*present, BLANKS], key=fit) if present else BLANKS


def _trimmed(cells: list[str], width: int) -> list[str]:
    return cells[:width] if len(cells) > width and not any(cells[width:]) else cells


def _as_headed(
    source: str,
    data: Section,
    curves: list[Item],
    heading: list[str],
    sample: Sequence[Numbered],
    separator: str,
    findings: Findings,
) -> list[Item]:
    """Where the rows and ~Curve disagree, the names over the columns may tell what they hold."""
    known = {curve.mnemonic: curve for curve in curves}
    alike = {"DEPTH": "DEPT", "DEPT": "DEPTH"}
    names = [n if n in known else alike.get(n, n) for n in map(str.upper, heading)]
    listed = [curve.mnemonic for curve in curves]
    widths = {len(split(line.strip(" ,;\t"), separator)) for _, line in sample}
    if names == listed or widths != {len(names)} or len(set(names)) < len(names):
        return curves
    place = f"{source}, line {data.line}"
    if sorted(names) == sorted(listed):
        fault = "the curves are defined in another order"
    elif set(names) < set(known) or set(names) > set(known):
        fault = f"there are {counted(len(names), 'column')} for {len(curves)} curves"
    else:
        return curves
    findings.add(
        f"{place}: {fault}, so the names over the columns say which they hold.", doubtful=True
    )
    return [known.get(name, Item(name, "", "", "", data.line)) for name in names]


Row = tuple[int, str, list[str]]
Cut = tuple[list[list[str]], list[int], list[int]]


def _wraps(rows: Sequence[Row], width: int, is_declared: bool, separator: str) -> bool:
    """Without WRAP, only an index that stands alone on its line is evidence enough."""
    counts = [len(cells) for _, _, cells in rows[:_SAMPLE_LINES]]
    if len(counts) < 2 or counts[0] >= width or len(_run_on(rows[0][1], separator)) >= width:
        return False
    return is_declared or (counts[0] == 1 and 1 < max(counts) < width)


def _unwrapped(source: str, rows: Sequence[Row], curves: list[Item], separator: str) -> Cut:
    width, steps, numbers = len(curves), list[list[str]](), list[int]()
    lines = [(number, _run_on(line.rstrip(separator), separator)) for number, line, _ in rows]
    opening = len(lines[0][1])
    for number, cells in lines:
        if not steps or len(steps[-1]) == width:
            if opening == 1 and len(cells) > 1:
                raise _miscounted(source, numbers[-1], f"other values up to line {number}", width)
            steps.append([])
            numbers.append(number)
        steps[-1] += cells
        if len(steps[-1]) > width:
            found = f"{len(steps[-1])} values by line {number}"
            raise _miscounted(source, numbers[-1], found, width)
    if len(steps[-1]) < width:
        return steps[:-1], numbers[:-1], numbers[-1:]
    return steps, numbers, []


def _fitted(source: str, rows: Sequence[Row], curves: list[Item], separator: str) -> Cut:
    width = len(curves)
    model = next((line for _, line, cells in rows if len(cells) == width), "")
    mends: list[Callable[[str], list[str]]] = [lambda line: _trimmed(split(line, separator), width)]
    if separator == BLANKS:
        mends += [
            _with_whole_dates,
            lambda line: _by_position(line, model),
            lambda line: _run_on(line, separator),
            _with_whole_texts,
        ]
    steps, numbers, left_out = list[list[str]](), list[int](), list[int]()
    for number, line, cells in rows:
        tried = itertools.chain([cells], (mend(line) for mend in mends))
        found = next((each for each in tried if len(each) == width), None)
        has_digits = any(character.isdigit() for character in line)
        is_last = number == rows[-1][0] and len(cells) < width and bool(steps)
        if found is not None and has_digits:
            steps.append(found)
            numbers.append(number)
        elif not has_digits or is_last:
            left_out += [number] * any(cells)
        else:
            raise _miscounted(source, number, counted(len(cells), "value"), width)
    return steps, numbers, left_out


def _miscounted(source: str, line: int, found: str, width: int) -> FormatError:
    return FormatError(
        f"{source}, line {line}: the row has {found} where {width} curves are defined, and nothing "
        "tells which curve is missing or extra: correct the row or the list of curves."
    )


def _run_on(line: str, separator: str) -> list[str]:
    """A minus sign may fill the blank between two values."""
    if separator != BLANKS or _DATE.search(line.replace(".", "x")):
        return split(line, separator)
    return split(re.sub(r"(?<=\d)-(?=[\d.])", " -", line), BLANKS)


def _by_position(line: str, model: str) -> list[str]:
    """Cut a line where the values of a whole row end, since values may touch or be blank."""
    ends = [0, *(found.end() for found in re.finditer(r"\S+", model))]
    cells = [line[start:stop] for start, stop in itertools.pairwise(ends)]
    aligned = all(
        not cell.strip() or (cell[-1] != " " and is_number(cell.strip())) for cell in cells
    )
    # A row that merely ends early may have lost any of its values.
    reaches = len(line) >= ends[-1] and not line[ends[-1] :].strip()
    return [cell.strip() for cell in cells] if aligned and reaches else []


def _with_whole_dates(line: str) -> list[str]:
    cells: list[str] = []
    for found in _QUOTED.finditer(line):
        word = found[found.lastindex or 0]
        last = cells[-1] if cells else ""
        if (_CLOCK.fullmatch(word) and _DATE.match(last)) or (
            _DATE.fullmatch(word) and _CLOCK.fullmatch(last)
        ):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _with_whole_texts(line: str) -> list[str]:
    """Words that follow one another are one value."""
    groups = itertools.groupby(line.split(), lambda word: is_number(word) or is_missing(word))
    return [cell for plain, words in groups for cell in (words if plain else [" ".join(words)])]
