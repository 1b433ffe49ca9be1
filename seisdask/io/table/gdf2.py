"""Reads ASEG-GDF2: records of fixed width in a .dat, which the .dfn beside it defines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdask.core.messages import counted
from seisdask.errors import FormatError
from seisdask.io.table.cells import BLANKS, split
from seisdask.io.table.layout import Field, Kind, Layout, Rows, transposed
from seisdask.io.table.numbers import is_missing, is_number, to_floats

_DEFINITION = re.compile(
    r"\s*DEFN\s*\d*\s*(?:ST\s*=\s*\w*\s*,?)?\s*(?:RT\s*=\s*(\w*))?\s*;?(.*)", re.I
)
_FORMAT = re.compile(r"(\d*)(?:1P)?([AIFEDGL]|ES|X)(\d*)(?:\.\d*)?(?:E\d+)?", re.IGNORECASE)
_KINDS: dict[str, Kind] = {"A": "text", "L": "text", "I": "int"}
_KEYS = r"\b(?:UNITS?|NULL|NAME|DESC)\s*[=:]"
_ATTRIBUTE = re.compile(rf"({_KEYS})\s*((?:(?!{_KEYS})[^,:;])*)", re.IGNORECASE)
# A semicolon begins a field only before a name and a colon. A description may hold one too.
_NEXT_FIELD = re.compile(rf";(?!\s*{_KEYS})(?=[^;:,=]+:)", re.IGNORECASE)
_NO_DATA = ("COMM", "PROJ", "TRNS")
_SAMPLE_ROWS = 40
_MOST_FIELDS, _LONGEST_RECORD = 50_000, 1_000_000


@dataclass(frozen=True)
class Records(Layout):
    spans: tuple[tuple[int, int], ...]
    skipped: tuple[str, ...]  # Records of other types begin with these.
    prefix: str  # Data records begin with this type, if the definition gives it no field.
    separator: str | None  # It is set for a file that ignores its widths.
    first_row: int
    end_mark: str = ""  # It ends each record, though the definition does not say so.
    last_record: str = ""  # This is the file's last line.

    def cut(self, lines: Sequence[str], first_line: int) -> Rows:
        numbered = [
            (number, self.bare(line))
            for number, line in enumerate(lines, first_line)
            if line.strip() and not line.startswith(self.skipped) and number >= self.first_row
        ]
        notes = []
        is_last = numbered and numbered[-1][1] == self.bare(self.last_record)
        if is_last and self._ends_early(numbered[-1][1]):
            number, line = numbered.pop()
            is_stub = 2 * len(line) < self.spans[-1][1]
            numbered += [(number, line.ljust(self.spans[-1][1]))] * (not is_stub)
            fate = "is left out" if is_stub else "its last values are missing"
            notes.append(f"its last record, in line {number}, ends early, and {fate}.")
        if self.separator:
            rows = [self._split(line, number) for number, line in numbered]
            columns = transposed(rows, len(self.fields))
        else:
            columns = self._sliced([self._checked(line, number) for number, line in numbered])
        for index, field in enumerate(self.fields):
            if field.nulls and not is_number(field.nulls[0]):
                columns[index] = ["" if cell in field.nulls else cell for cell in columns[index]]
        return Rows(columns, [number for number, _ in numbered], [], notes)

    def bare(self, line: str) -> str:
        line = line.removeprefix(self.prefix)
        return line.rstrip().removesuffix(self.end_mark) if self.end_mark else line

    def _ends_early(self, line: str) -> bool:
        """Say whether a record stops between two values, before a number. Half a value is wrong."""
        cut = [at for at, (_, stop) in enumerate(self.spans) if stop > len(line)]
        if self.separator or all(self.fields[at].kind == "text" for at in cut):
            return False
        return not line[self.spans[cut[0]][0] :].strip()

    def _split(self, line: str, number: int) -> list[str]:
        cells, width = split(line, self.separator or BLANKS), len(self.fields)
        if len(cells) < width or any(cells[width:]):
            raise FormatError(
                f"{self.source}, line {number}: {counted(len(cells), 'value')} where the .dfn "
                f"defines {width}: complete or delete that record."
            )
        return cells[:width]

    def _checked(self, line: str, number: int) -> str:
        length, end = len(line), self.spans[-1][1]
        if length == end or (length > end and not line[end:].strip()):
            return line[:end]
        lost = [f for f, (_, stop) in zip(self.fields, self.spans, strict=True) if stop > length]
        if lost and all(field.kind == "text" for field in lost):
            return line  # An editor has dropped the blanks at its end.
        if lost:
            problem = f"has too few values, as it ends before {lost[0].label} does"
        else:
            problem = f"has {length} characters where the .dfn defines {end}"
        raise FormatError(
            f"{self.source}, line {number}: the record {problem}: correct or delete that record."
        )

    def _sliced(self, records: list[str]) -> list[Sequence[str]]:
        characters = np.array(records, f"U{self.spans[-1][1]}").view("U1")
        characters = characters.reshape(len(records), self.spans[-1][1])
        columns = (characters[:, a:b].copy().view(f"U{b - a}")[:, 0] for a, b in self.spans)
        return [np.strings.strip(column).tolist() for column in columns]


def is_definition(head: Sequence[str]) -> bool:
    return any(re.match(r"\s*DEFN.*ST\s*=", line, re.IGNORECASE) for line in head[:10])


def gdf2_layout(
    source: str,
    head: Sequence[str],
    last_record: str,
    definition: str,
    lines: Sequence[str],
    description: dict[str, Any] | None,
) -> Records:
    types = _record_types(definition, lines)
    others = [name for name in types if name not in _NO_DATA]
    if not others:
        raise FormatError(f"{definition} defines no data record: give the survey's own .dfn.")
    # Of several types, the data are those with most values.
    kind = max(others, key=lambda name: len(types[name][0]))
    fields, spans = types[kind]
    skipped = ("COMM", *(name for name in types if name and name != kind), "/ ", "//", "# ")
    numbered = [(n, line) for n, line in enumerate(head, 1) if line.strip()]
    numbered = [(n, line) for n, line in numbered if not line.startswith(skipped)]
    notes = [f"records of type {name} are left out." for name in others if name != kind]
    first_row = 1
    words = re.split(r"[\s,]+", numbered[0][1].strip().lower()) if numbered else []
    if fields[0].name.lower() in words and not any(map(is_number, words)):
        first_row = numbered.pop(0)[0] + 1
        notes.append("its first line holds names, and is left out.")
    sample = [line for _, line in numbered[:_SAMPLE_ROWS]]
    if not sample:
        raise FormatError(f"{source} has no data records: copy or export it again.")
    prefix = kind if fields[0].name != "RT" and all(s.startswith(kind) for s in sample) else ""
    if prefix and sum(len(line) == spans[-1][1] for line in sample) > len(sample) // 2:
        prefix = ""
    layout = Records(
        source, "ASEG-GDF2", tuple(fields), (), {}, description,
        tuple(spans), skipped, prefix, None, first_row, "", last_record,
    )  # fmt: skip
    # Of equally good readings the first stands, which is the one that the definition gives.
    readings = [
        (*_separator(each, [each.bare(line) for line in sample]), each, remarks)
        for each, remarks in _variants(layout, sample)
    ]
    _, separator, layout, remarks = max(readings, key=lambda reading: reading[0])
    if separator:
        remarks.append("its records do not have the widths of the .dfn, so they are split instead.")
    return replace(layout, separator=separator, notes=(*notes, *remarks))


def _variants(layout: Records, sample: Sequence[str]) -> Iterator[tuple[Records, list[str]]]:
    """Yield the layout, and its variants as they occur in the standard's own examples."""
    found = [(layout, list[str]())]
    if layout.fields[0].name.upper() == "RT" and len(layout.fields) > 1:
        shift = layout.spans[0][1]
        spans = tuple((start - shift, stop - shift) for start, stop in layout.spans[1:])
        untyped = replace(layout, fields=layout.fields[1:], spans=spans)
        found.append((untyped, ["its records leave out the field RT."]))
    yield from found
    ends = {line.rstrip()[-1:] for line in sample}
    if len(ends) == 1 and (mark := ends.pop()) in tuple("*$|;#&!/\\"):
        note = f"each record ends in {mark}, which the .dfn does not define."
        yield from ((replace(each, end_mark=mark), [*remarks, note]) for each, remarks in found)


def _separator(layout: Records, sample: Sequence[str]) -> tuple[int, str | None]:
    """Return how many records are sound, and the separator under which they are.

    The separator is None where the widths hold. It is also None where nothing holds, so that the
    first bad record is reported.
    """
    fields, end = layout.fields, layout.spans[-1][1]

    def is_sound(cells: Sequence[str]) -> bool:
        return len(cells) == len(fields) and all(
            field.kind == "text" or is_number(cell) or is_missing(cell) or cell in field.nulls
            for field, cell in zip(fields, cells, strict=True)
        )

    def fits(line: str) -> bool:
        padded = len(line) >= end or fields[-1].kind == "text"
        cells = [line[start:stop].strip() for start, stop in layout.spans]
        return padded and not line[end:].strip() and "\t" not in line and is_sound(cells)

    fixed = sum(map(fits, sample))
    if fixed == len(sample):
        return fixed, None
    counts = {
        mark: sum(is_sound(split(line.rstrip(mark), mark)) for line in sample)
        for mark in (BLANKS, "\t", ",")
    }
    best = max(counts, key=lambda mark: counts[mark])
    return (counts[best], best) if counts[best] > fixed else (fixed, None)


def _record_types(
    source: str, lines: Sequence[str]
) -> dict[str, tuple[list[Field], list[tuple[int, int]]]]:
    types: dict[str, tuple[list[Field], list[tuple[int, int]]]] = {}
    ends: dict[str, int] = {}
    for number, line in enumerate(lines, 1):
        if not (found := _DEFINITION.fullmatch(line)):
            continue
        kind = (found[1] or "").upper()
        # Some files name the data's record type on its first line only.
        kind = kind or next((name for name in types if name not in _NO_DATA), "")
        listed = re.sub(r";?\s*END\s*DEFN.*", "", found[2], flags=re.IGNORECASE)
        for index, text in enumerate(part for part in _NEXT_FIELD.split(listed) if part.strip()):
            name, form, rest = (part.strip() for part in [*text.split(":", 2), "", ""][:3])
            form, _, more = form.replace(";", ",").partition(",")
            shape = _FORMAT.fullmatch(form.replace(" ", ""))
            if not shape or not (int(shape[3] or 0) or shape[2].upper() == "X"):
                if kind in _NO_DATA or (index and not re.fullmatch(r"\w?[\d.]+", form)):
                    continue
                raise FormatError(
                    f"{source}, line {number}: {name} has the format {form!r}: "
                    "write one such as I8, F10.2, 15E12.4 or A12."
                )
            fields, spans = types.setdefault(kind, ([], []))
            count, width, start = int(shape[1] or 1), int(shape[3] or 1), ends.get(kind, 0)
            ends[kind] = start + count * width
            if ends[kind] > _LONGEST_RECORD or len(fields) + count > _MOST_FIELDS or not count:
                raise FormatError(
                    f"{source}, line {number}: {name} has the format {form!r}, and a record may "
                    f"hold 1 to {_MOST_FIELDS:,} values in {_LONGEST_RECORD:,} characters: correct "
                    "it."
                )
            if shape[2].upper() != "X":
                fields += _fields(name, count, shape[2].upper(), form, f"{more},{rest}")
                spans += [(start + i * width, start + (i + 1) * width) for i in range(count)]
    return types


def _fields(name: str, count: int, letter: str, form: str, rest: str) -> list[Field]:
    stated = {key.upper()[:4]: value.strip() for key, value in _ATTRIBUTE.findall(rest)}
    free = _ATTRIBUTE.sub("", rest).strip(" ,:")
    attrs = {
        "units": stated.get("UNIT", ""),
        "long_name": stated.get("DESC") or free or stated.get("NAME", ""),
    }
    attrs = {key: value for key, value in attrs.items() if value}
    name, _, start = (part.strip() for part in name.partition("*"))  # NAME*3 starts at element 3.
    first = int(start) - 1 if start.isdigit() else 0
    elements = range(first, first + count) if count > 1 or start else [None]
    kind = _KINDS.get(letter, "float")
    nulls = stated.get("NULL", "").split()[:1]
    digits = re.search(r"\.(\d+)", form)
    if nulls and digits and is_number(nulls[0]):  # Its own format may have rounded it.
        value, places = to_floats(nulls)[0], int(digits[1])
        forms = [f".{places}f"] if letter == "F" else [f".{places}e", f".{max(places - 1, 0)}e"]
        nulls += [format(value, each) for each in forms]
    return [Field(name, element, kind, tuple(nulls), attrs) for element in elements]
