"""Reads the tables that come with wells and horizons into memory, with all that their files say."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Array
from seisdask.core.messages import suggest
from seisdask.core.units import known_unit
from seisdask.errors import FormatError, ParameterError
from seisdask.io.findings import Findings
from seisdask.io.table import code_pages
from seisdask.io.table.cells import Delimited
from seisdask.io.table.decoding import TextFile, head_of
from seisdask.io.table.delimited import HEAD_LINES, delimited_layout, is_unit
from seisdask.io.table.headings import stacked_headings, uncommented, unfolded, with_plain_header
from seisdask.io.table.numbers import half_width
from seisdask.io.table.scan import Column, whole_columns

Decimal = Literal["point", "comma"]
# A bracket may also say what is measured, as in (ms TWT) or (mMD).
_QUALIFIERS = re.compile(
    r"tvd(ss|sd|msl)?|sstvd|md|b?r?kb|b?rt|[to]wt|(one|two).?way|seismic|srd|[ab]?msl|ss\b|length",
    re.I,
)
_WITH_UNIT = re.compile(r"([+-]?\d[\d.,]*) ?(m|ft|feet|'|ms|s)")
_LAST_WORD = re.compile(r"[_ ,/]+((?:\w+/)?[^\W_]+)\.?$")


@dataclass(frozen=True)
class SmallTable:
    source: str
    names: list[str]
    units: list[str]
    descriptions: list[str]
    columns: list[Array]
    problems: list[str | None]  # Each says why its column is text.
    lines: NDArray[np.int64]  # These are the line numbers of the rows.
    remarks: list[tuple[int, str]] = field(default_factory=list)  # These are titles and comments.
    header: Mapping[str, tuple[str, str, str]] = field(default_factory=dict)  # LAS has one.
    findings: Findings = field(default_factory=Findings)

    @property
    def is_named(self) -> bool:
        return any(self.descriptions) or not all(re.fullmatch(r"column_\d+", n) for n in self.names)

    @property
    def numeric(self) -> list[int]:
        return [i for i, column in enumerate(self.columns) if column.dtype.kind in "fiu"]

    @property
    def texts(self) -> list[int]:
        return [i for i, column in enumerate(self.columns) if column.dtype.kind not in "fiu"]

    @property
    def listed(self) -> str:
        """The start of a message, which names the file and lists its columns."""
        place = f", line {self.lines[0]}" if len(self.lines) else ""
        return f"{self.source}{place}: the columns are {', '.join(self.names[:30])}"

    def find(self, *patterns: str) -> int | None:
        return next(iter(self.find_all(*patterns)), None)

    def find_all(self, *patterns: str) -> list[int]:
        """List the columns whose normalised name, or else description, fits a pattern."""
        fitting = [
            index
            for texts in (self.names, self.descriptions)
            for pattern in patterns
            for index, text in enumerate(texts)
            if re.fullmatch(pattern, normalised_name(text))
        ]
        return list(dict.fromkeys(fitting))

    def chosen(self, wanted: int | str) -> int:
        """Return the index of the column with this name, or with this number from 1."""
        folded = [name.casefold() for name in self.names]
        if str(wanted).casefold() in folded:
            return folded.index(str(wanted).casefold())
        if str(wanted).isdecimal() and 0 < int(wanted) <= len(folded):
            return int(wanted) - 1
        raise ParameterError(
            f"{self.source} has no column {wanted!r}: {suggest(str(wanted), self.names)}"
        )

    def numbers(self, index: int) -> NDArray[np.float64]:
        if index in self.texts:
            problem = self.problems[index] or f"{self.source}: {self.names[index]} holds text"
            raise FormatError(f"{problem}: correct it.")
        values = self.columns[index].astype(np.float64)
        return np.where(np.isfinite(values), values, np.nan)

    def unit(self, index: int) -> str:
        """Return a column's unit from a row of its own, from brackets, or from its last word."""
        return stated_unit(self.names[index], self.units[index], self.descriptions[index])

    def heading(self, index: int) -> str:
        """Return a column's name and unit, as lower-case letters and digits."""
        return alphanumeric(f"{self.names[index]}{self.units[index]}")

    def unnamed(self) -> "SmallTable":
        """Return the table with numbered columns, if its headings are unknown or are a title."""
        if self.is_named:
            self.findings.add(
                f"{self.listed}, which are no names that are known here, so their order and values "
                "decide.",
                doubtful=True,
            )
        names = [f"column_{index + 1}" for index in range(len(self.names))]
        return replace(self, names=names, descriptions=[""] * len(names))

    def rows(self, kept: Array) -> "SmallTable":
        return replace(self, columns=[c[kept] for c in self.columns], lines=self.lines[kept])


def alphanumeric(text: str) -> str:
    return re.sub(r"[\W_]", "", text).lower()


def normalised_name(name: str) -> str:
    """Return a name in lower case, without its unit and without punctuation."""
    name = re.sub(r"[(\[].*[)\]]", "", name).strip()
    last = _LAST_WORD.search(name)
    return alphanumeric(name[: last.start()] if last and known_unit(last[1]) else name)


def stated_unit(name: str, unit: str, description: str = "") -> str:
    """Return a known unit wherever it stands, or else whatever stands in the place of one."""
    own = _QUALIFIERS.sub("", unit).strip(" ,-_/")
    words = [own, *re.split(r"[\s,]+", own)]
    for text in () if own else (name, description):
        words += [_QUALIFIERS.sub("", part) for part in re.findall(r"[(\[]([^)\]]*)", text)]
        words += [last[1]] if (last := _LAST_WORD.search(text)) and last[1] != "in" else []
    known = [word.strip() for word in words if known_unit(word)]
    return next((word for word in known if word != "in" or own == "in"), own)


def text_lines(text: TextFile, findings: Findings) -> list[str]:
    blocks = list(text.blocks())
    if page := blocks[-1][0].code_page:
        findings.add(f"{text.location}: {code_pages.note(page)}")
    return [line for _, lines in blocks for line in lines]


def small_table(source: str, lines: Sequence[str], decimal: Decimal | None) -> SmallTable:
    return laid_out(source, lines, decimal)[0]


def laid_out(
    source: str, given: Sequence[str], decimal: Decimal | None
) -> tuple[SmallTable, Delimited | None, Sequence[Column]]:
    """Return the table, the layout of its further rows, and its columns.

    The layout is None if the lines had to be rearranged, since then they cannot be read in blocks.
    """
    headed = with_plain_header(
        bare := uncommented(given := [normalised_text(line) for line in given])
    )
    lines, numbers = unfolded(headed)
    layout = delimited_layout(source, head_of(lines, HEAD_LINES))
    rows = layout.cut(lines, 1)
    if not rows.lines:
        raise FormatError(f"{source} has no rows of data: copy or export it again.")
    cells: Sequence[Sequence[str]] = rows.columns
    if any("END HEADER" in line for line in given[:HEAD_LINES]):  # Petrel's null has no decimals.
        cells = [["" if cell == "-999" else cell for cell in column] for column in cells]
    cells, written = zip(*map(_without_unit, cells), strict=True)
    notes = [*layout.notes, *rows.notes[:3], *["so are more such lines."] * (len(rows.notes) > 3)]
    columns = whole_columns(layout, rows._replace(columns=list(cells)), decimal, notes)
    names = [each.label for each in layout.fields]
    descriptions, stacked = stacked_headings(lines, layout)
    if len(stacked) > 1 and all(map(is_unit, names)):  # The last line alone fitted the columns.
        names = descriptions
    findings = Findings()
    for note in notes:
        if not (stacked and "taken for a title" in note):
            findings.add(f"{source}: {note}", doubtful="to mark a missing" not in note)
    used = {numbers[line - 1] for line in (*rows.lines, *sorted(stacked)[-1:])}
    stated = [each.attrs.get("units", "") for each in layout.fields]
    table = SmallTable(
        source,
        names,
        [unit or other for unit, other in zip(written, stated, strict=True)],
        descriptions,
        [column.values(own) for column, own in zip(columns, cells, strict=True)],
        [column.problem for column in columns],
        np.array([numbers[line - 1] for line in rows.lines]),
        [
            (number, line.strip(' \t#!%/,;"'))
            for number, line in enumerate(headed, 1)
            if number not in used and line.strip() and not all(name in line for name in names)
        ],
        findings=findings,
    )
    is_plain = bare is given and lines is headed and not any(written)
    return table, layout if is_plain else None, columns


def normalised_text(text: str) -> str:
    """Normalise the ways to write one letter or blank, so that names match."""
    if text.isascii():
        return text
    composed = unicodedata.normalize("NFC", half_width(text))
    return re.sub(r"\N{NO-BREAK SPACE}(?!\d{3}\b)", " ", composed)


def _without_unit(cells: Sequence[str]) -> tuple[Sequence[str], str]:
    """Strip the unit from a column whose numbers all have the same one. Return both."""
    if not _WITH_UNIT.fullmatch(next(filter(None, cells), "")):
        return cells, ""
    found = [_WITH_UNIT.fullmatch(cell) for cell in cells if cell]
    units = {known_unit(each[2]) if each else None for each in found}
    if len(units) > 1 or (unit := units.pop()) is None:
        return cells, ""
    return [_WITH_UNIT.sub(r"\1", cell) for cell in cells], unit
