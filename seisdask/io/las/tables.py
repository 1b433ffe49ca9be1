"""The tables of a LAS file: each data section with its curves and the header that holds for it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.errors import FormatError, ParameterError
from seisdask.io.findings import Findings, listed_lines
from seisdask.io.las.rows import cut_rows
from seisdask.io.las.sections import Item, Numbered, Section, items_of, split_sections
from seisdask.io.las.values import as_number, check_index, curve_values
from seisdask.io.table import code_pages
from seisdask.io.table.decoding import TextFile
from seisdask.io.table.numbers import is_number

_TOP = re.compile(r"([^.:\t]+?)\s*(?:\.([A-Za-z]*))?[\s,]+(-?\d+\.?\d*)\s*(?::.*)?")


class Values(NamedTuple):
    curves: list[Item]
    columns: list[NDArray[Any]]
    lines: list[int]
    findings: Findings


@dataclass(eq=False)
class Table:
    source: str
    number: int  # This counts the file's data sections from 1.
    data: Section
    curves: list[Item]
    header: dict[str, Item]
    has_range: bool  # This is true if STRT and STOP describe this table.

    @property
    def label(self) -> str:
        return f"{self.number} (~{self.data.name}, line {self.data.line})"

    @property
    def well(self) -> str:
        return self.said("WELL")

    @property
    def kind(self) -> tuple[str, ...]:
        """Runs of one kind are parts of one log."""
        index = self.curves[0][:2] if self.curves else ()
        return (self.data.subject, self.well, self.said("SET"), *map(str.lower, index))

    @cached_property
    def values(self) -> Values:
        findings, null = Findings(), as_number(self.said("NULL"))
        is_wrapped = self.said("WRAP").upper().startswith(("Y", "T"))
        cells = cut_rows(self.source, self.data, self.curves, is_wrapped, findings)
        if not cells.lines:
            raise FormatError(
                f"{self.source}, line {self.data.line}: no row of data follows: export it again."
            )
        columns = curve_values(self.source, cells, null, findings)
        if self.has_range:
            check_index(self.source, cells, columns[0], self.header, null, findings)
        return Values(cells.curves, columns, cells.lines, findings)

    def said(self, mnemonic: str) -> str:
        return self.header[mnemonic].value if mnemonic in self.header else ""


@dataclass
class LasFile:
    source: str
    tables: list[Table] = field(default_factory=list)
    # These are the comments and any free text.
    remarks: list[Numbered] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)

    def runs(self, section: int | str | None) -> list[Table]:
        """Return the section that was asked for, or else the runs of the main log."""
        if section is None:
            kinds = [[t for t in self.tables if t.kind == table.kind] for table in self.tables]
            logs = [runs for runs in kinds if runs[0].well == self.tables[0].well]
            return max(logs, key=lambda runs: (runs[0].data.subject == "log", _size(runs)))
        wanted = str(section).lower().lstrip("~")
        found = [t for t in self.tables if wanted in (str(t.number), t.data.name.lower())]
        found = found or [table for table in self.tables if table.data.subject == wanted]
        if not found:
            raise ParameterError(
                f"{self.source} has no data section {section!r}, but "
                f"{', '.join(t.label for t in self.tables)}: choose one, as in `section=1`."
            )
        return [table for table in found if table.kind == found[0].kind]


def _size(runs: Sequence[Table]) -> int:
    return sum(len(run.data.lines) * len(run.curves) for run in runs)


def read_las(text: TextFile) -> LasFile:
    las = LasFile(str(text.location))
    blocks = list(text.blocks())
    sections, las.remarks = split_sections([line for _, lines in blocks for line in lines])
    for part in _joined_files(sections):
        _add_tables(las, part)
    las.remarks.sort()
    if not las.tables:
        raise FormatError(f"{las.source} has no rows of data under ~A: export it again.")
    if page := blocks[-1][0].code_page:
        las.findings.add(f"{las.source}: {code_pages.note(page)}")
    return las


def _joined_files(sections: Sequence[Section]) -> Iterator[list[Section]]:
    """Split the sections where a second LAS file has been appended to the first."""
    part: list[Section] = []
    for section in sections:
        kinds = {each.kind for each in part}
        if "data" in kinds and section.kind in kinds & {"version", "well"}:
            yield part
            part = []
        part.append(section)
    yield part


def _with_listed_tops(section: Section) -> list[Section]:
    """LAS 2.0 has no place for tops, so programs list a name and a depth a line under ~Tops."""
    if section.kind != "other" or not re.search("tops", section.title, re.IGNORECASE):
        return [section]
    tops = [(number, top) for number, line in section.lines if (top := _TOP.fullmatch(line[:200]))]
    if not tops or len(tops) < len(section.lines):
        return [section]
    curves = [(section.line, f"MD.{tops[0][1][2] or ''} :"), (section.line, "NAME. : {S}")]
    rows = [(number, f"{top[3]}\t{top[1].strip()}") for number, top in tops]
    # A section is known by its line, so the definition takes that of the first top.
    return [
        Section("Tops_Definition", tops[0][0], "curves", curves),
        Section("Tops_Data", section.line, "data", rows),
    ]


def _add_tables(las: LasFile, sections: Sequence[Section]) -> None:
    sections = [each for section in sections for each in _with_listed_tops(section)]
    stated = [item for s in sections if s.kind == "version" for item in items_of(s, 2)[0]]
    version = next((as_number(item.value) for item in stated if item.mnemonic == "VERS"), 2) or 2
    items: dict[int, list[Item]] = {}
    for section in sections:
        if section.kind == "other":
            las.remarks += section.lines
        elif section.kind != "data":
            items[section.line], strays = items_of(section, version)
            las.remarks += strays
            if rows := [n for n, line in section.lines if _is_row(line)]:
                las.findings.add(
                    f"{las.source}, {listed_lines(rows)}: numbers stand in ~{section.name}, and "
                    "are left out. If they are data, put a line ~A above them.",
                    doubtful=True,
                )
    first = len(las.tables)
    for data in (s for s in sections if s.kind == "data" and s.lines):
        header: dict[str, Item] = {}
        for section in _headers_for(data, sections):
            # Of two items with one name the first stands, and of two sections the later.
            header |= {i.mnemonic: i for i in reversed(items[section.line]) if i.value}
        definition = _definition_of(data, sections)
        curves = _curves(items[definition.line]) if definition else []
        las.tables.append(Table(las.source, len(las.tables) + 1, data, curves, header, False))
    logs = [table for table in las.tables[first:] if table.data.subject == "log"]
    if len(ranged := logs or las.tables[first:]) == 1:
        ranged[0].has_range = True


def _is_row(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all(map(is_number, words))


def _headers_for(data: Section, sections: Sequence[Section]) -> list[Section]:
    """List a table's header sections so that the later win: its own parameters, and then ~Well."""
    own = [s for s in sections if s.kind == "parameters" and s.subject in ("log", data.subject)]
    own.sort(key=lambda s: (s.line < data.line, -abs(s.line - data.line)))
    return [*own, *(s for s in sections if s.kind in ("version", "well"))]


def _definition_of(data: Section, sections: Sequence[Section]) -> Section | None:
    wanted = data.title.partition("|")[2].strip().lower()
    definitions = [section for section in sections if section.kind == "curves"]
    fitting = (
        [section for section in definitions if section.name.lower() == wanted]
        or [section for section in definitions if section.subject == data.subject]
        or definitions
    )
    return max(fitting, key=lambda s: (s.line < data.line, -abs(s.line - data.line)), default=None)


def _curves(items: list[Item]) -> list[Item]:
    """Return the curves, without a last line that only lists their names again."""
    names = [item.mnemonic for item in items]
    if len(items) > 2 and [names[-1], items[-1].unit.upper()] == names[:2]:
        items = items[:-1]
    return [item._replace(mnemonic=item.mnemonic or "UNKNOWN") for item in items]


def joined(runs: Sequence[Table]) -> Values:
    """Join runs one below the other. Where two have a curve at one depth, the first is kept."""
    if len(runs) == 1:
        return runs[0].values
    findings, lines = Findings(), [line for run in runs for line in run.values.lines]
    curves: dict[tuple[str, str, int], Item] = {}
    parts: list[dict[tuple[str, str, int], NDArray[Any]]] = []
    for run in runs:
        findings.extend(run.values.findings)
        names = [curve[:2] for curve in run.values.curves]
        keys = [
            (name, unit.lower(), names[:at].count((name, unit)))
            for at, (name, unit) in enumerate(names)
        ]
        parts.append(dict(zip(keys, run.values.columns, strict=True)))
        for key, curve in zip(keys, run.values.curves, strict=True):
            curves.setdefault(key, curve)
    indices = [run.values.columns[0] for run in runs]
    columns, overlapping = [np.concatenate(indices)], []
    for key in list(curves)[1:]:
        pieces = [
            part.get(key, np.full(len(index), np.nan))
            for part, index in zip(parts, indices, strict=True)
        ]
        if any(piece.dtype.kind != "f" for piece in pieces):
            pieces = [np.where(piece != piece, "", piece.astype(str)) for piece in pieces]
        elif columns[0].dtype.kind == "f" and _splice(indices, pieces):
            overlapping.append(key[0])
        columns.append(np.concatenate(pieces))
    sections = ", ".join(run.label for run in runs)
    overlap = f" Where they overlap, the first one's {', '.join(overlapping[:6])} stands."
    findings.add(
        f"{runs[0].source} holds several runs, in the sections {sections}, which are joined."
        f"{overlap * bool(overlapping)} To read one alone, pass `section={runs[-1].number}`.",
        doubtful=bool(overlapping),
    )
    return Values(list(curves.values()), columns, lines, findings)


def _splice(indices: Sequence[NDArray[Any]], pieces: list[NDArray[Any]]) -> bool:
    """Blank each piece where an earlier one has values. Return True if any values were lost."""
    spans: list[tuple[float, float]] = []
    lost = False
    for at, index in enumerate(indices):
        known = np.isfinite(pieces[at] + index)
        for top, base in spans:
            covered = known & (index >= top) & (index <= base)
            lost |= covered.sum() > 1
            pieces[at] = np.where(covered, np.nan, pieces[at])
        spans += [(index[known].min(), index[known].max())] if known.any() else []
    return lost
