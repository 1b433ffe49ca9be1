"""Splits delimited text into cells, as people and spreadsheets save it."""

import codecs
import csv
import io
import re
from dataclasses import dataclass

from seisdask.core.messages import warn
from seisdask.errors import FormatError
from seisdask.io.location import Location

_SEPARATORS = ",;\t|"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@dataclass(frozen=True)
class Cells:
    """Each column's text, and the line of the file on which each row ends."""

    columns: dict[str, list[str]]
    lines: list[int]
    separator: str


def read_cells(source: Location) -> Cells:
    text = _decoded(source).rstrip("\x1a")
    text = re.sub(r"\Asep=.(?=[\r\n])", "", text)  # Excel's hint
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        separator = max(_SEPARATORS, key=lambda mark: _evidence(text[:200_000], mark))
        rows = _rows(text, separator)
    except csv.Error as error:
        raise FormatError(f"{source} is not a table ({error}): save it again as CSV.") from None
    if not rows:
        raise FormatError(f"{source} has no line of column names: give a CSV table.")
    # Title lines and notes have a single cell, where a table has more.
    if any(sum(map(bool, cells)) > 1 for _, cells in rows):
        rows = rows[next(i for i, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1) :]
    (header_line, names), body = rows[0], rows[1:]
    while not names[-1]:
        names.pop()
    if twice := [name for i, name in enumerate(names) if name and name in names[:i]]:
        raise FormatError(
            f"{source}, line {header_line}: two columns are named {twice[0]!r}: rename one."
        )
    for line, cells in body:
        if any(cells[len(names) :]):
            raise FormatError(
                f"{source}, line {line}: {len(cells)} cells under {len(names)} column names: "
                f"put quotes round text that holds {separator!r}."
            )
    columns = {
        name or f"column_{i + 1}": [cells[i] if i < len(cells) else "" for _, cells in body]
        for i, name in enumerate(names)
    }
    return Cells(columns, [line for line, _ in body], separator)


def _rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    return [(line, cells) for line, cells in rows if any(cells) and not _is_comment(cells)]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and (cells[0][1:2] in " #" or not any(cells[1:]))


def _evidence(text: str, separator: str) -> tuple[int, int]:
    """How many rows agree on a width above one. Decimal commas leave the names in one cell."""
    widths = [len(cells) for _, cells in _rows(text, separator) if len(cells) > 1]
    width = max(set(widths), key=widths.count, default=0)
    return widths.count(width), width


def _decoded(source: Location) -> str:
    content = source.read()
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(f"{source} is not UTF-8, so it is read as Windows-1252: check its accented names.")
    if "\0" in text:
        raise FormatError(f"{source} is not text, so it is no CSV table: check the name.")
    return text
