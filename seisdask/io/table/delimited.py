"""Works out the separator, the header and the first row of a delimited table from its head."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from seisdask.core.units import known_unit
from seisdask.errors import FormatError
from seisdask.io.findings import listed_lines
from seisdask.io.table import DESCRIPTION_COLUMN, plain_text
from seisdask.io.table.cells import BLANKS, MARKER, Delimited, is_comment, joined_lines, split
from seisdask.io.table.description import parse_description
from seisdask.io.table.layout import Field
from seisdask.io.table.numbers import is_missing, is_number
from seisdask.io.table.workbench import workbench_facts

HEAD_LINES = 300
_SAMPLE_ROWS = 24
_MOST_TITLES = 60
_MOST_PREAMBLE = 6
# A tab, a semicolon or a bar is seldom there by chance. A comma may be decimal.
_SEPARATORS = {"\t": 0.2, ";": 0.2, "|": 0.2, ",": 0.01, BLANKS: 0.0}
_DESCRIBED = re.compile(rf'([,;\t|]) *"?{DESCRIPTION_COLUMN} \{{', re.IGNORECASE)
_DESCRIBING_COMMENT = f"/ {DESCRIPTION_COLUMN} {{"
_UNIT = re.compile(
    r"[(\[].*[)\]]|k?m|ft|feet|met\w+|m?s|pp[mt]|deg|degrees|[fnp]t(/s)?|k?hz|.?v/.*|ohm.?m|-|"
    r"|g?api|%|°|pu|dec|frac|mv|in|b/e",
    re.I,
)
_REMARKS = re.compile("notes?|comments?|remarks?", re.IGNORECASE)  # Rows may end before these.
_LABELS = ("line", "name", "id", "station", "date")
_PROSE = {"and", "are", "at", "by", "for", "from", "in", "is", "of", "on", "the", "to", "with"}
_ELEMENT = re.compile(r"(.+)\[(\d+)\]")

Numbered = tuple[int, str]


class Shape(NamedTuple):
    separator: str
    width: int
    numeric: list[bool]  # It has a value for each column.


def delimited_layout(source: str, head: Sequence[str]) -> Delimited:
    if described := _as_saved(source, head):
        return described
    numbered = [(n, line) for n, line in joined_lines(head, 1, ",;\t") if line.strip(' \t,;|"')]
    numbered = [(n, line) for n, line in numbered if not re.fullmatch(r'"?sep=."?[,;\t]*', line)]
    body = [item for item in numbered if not (is_comment(item[1]) or MARKER.fullmatch(item[1]))]
    shape = _shape([line for _, line in body])
    first = next((n for n, line in body if _is_data(split(line, shape.separator), shape)), None)
    if not any(shape.numeric) and shape.width > 1:  # All is text, under a line of names.
        full = [n for n, line in body if len(split(line, shape.separator)) >= shape.width]
        first = full[1] if len(full) > 1 and shape.separator != BLANKS else None
    if first is not None:
        first = _true_first(numbered, body, first, shape)
    if first is None:
        raise FormatError(
            f"{source} is text, but has no rows of numbers: give a table, SEG-Y or a Zarr store."
        )
    above = [item for item in numbered if item[0] < first and not MARKER.fullmatch(item[1])]
    notes: list[str] = []
    header, units = _header(above, shape, notes)
    if skipped := [n for n, line in above if _holds_data(line, shape, header)]:
        notes.append(
            f"{listed_lines(skipped)}, above the table, is left out although it holds numbers."
        )
    comments = [line.strip() for _, line in above if is_comment(line)]
    facts = workbench_facts(comments)
    fields = _fields(header or [""] * shape.width, units)
    geosoft = any(MARKER.fullmatch(line) for _, line in numbered)
    description = [
        line.removeprefix("/ ") for line in comments if line.startswith(_DESCRIBING_COMMENT)
    ]
    titles = [
        line.strip(' \t,;"')
        for _, line in above
        if not (description or _names_columns(line, header))
    ]
    return Delimited(
        source,
        "Aarhus Workbench XYZ" if facts else "Geosoft XYZ" if geosoft else "table",
        tuple(replace(field, nulls=tuple(facts.get("dummy", "").split())) for field in fields),
        tuple(notes),
        {"titles": titles[:_MOST_TITLES]} | ({"workbench": facts} if facts else {}),
        parse_description(description[0], source) if description else None,
        shape.separator,
        first,
        tuple(header),
        shape.width if all(map(_REMARKS.fullmatch, header[shape.width :])) else len(fields),
        not shape.numeric[0],
        shape.numeric.count(False),
    )


def _holds_data(line: str, shape: Shape, header: Sequence[str]) -> bool:
    """Say whether a line above the table holds data. Gate times, after empty cells, do not."""
    if is_comment(line) or line.lstrip(" ")[:1] in ",;\t" or _names_columns(line, header):
        return False
    cells = re.findall(r"[^\s,;|]+", line)
    is_numbers = len(cells) > bool(header) and all(map(is_number, cells))
    own = split(line, shape.separator)
    return is_numbers or (len(own) == shape.width > 2 and _is_like_row(own, shape))


def _names_columns(line: str, header: Sequence[str]) -> bool:
    return bool(header) and all(name in line for name in header)


def _as_saved(source: str, head: Sequence[str]) -> Delimited | None:
    """Return the layout of a CSV that seisdask wrote, whose last column's name describes it."""
    for number, line in enumerate(head, 1):
        if found := _DESCRIBED.search(line):
            start = number
            while sum(each.count('"') for each in head[start - 1 : number]) % 2 and start > 1:
                start -= 1  # A name before it holds a line break.
            _, whole = next(joined_lines(head[start - 1 :], start, found[1]))
            names = split(whole, found[1])
            description = next(
                (n for n in names if n.lower().startswith(f"{DESCRIPTION_COLUMN} {{")), ""
            )
            about: dict[str, Any] = parse_description(description, source)
            names = (
                names[:-1] if names[-1] == description else [n * (n != description) for n in names]
            )
            wide = about.get("rows") is not None
            fields = _fields([plain_text(name) for name in names], [], arrays=wide)
            header, least = (tuple(names), len(names)) if wide else ((), 1)
            return Delimited(
                source, "table", fields, (), {}, about, found[1], number + 1, header, least, True
            )
    return None


def _shape(lines: Sequence[str]) -> Shape:
    """Choose the separator and the width from the head's last lines, where titles have ended."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    sample = (with_digits if 3 * len(with_digits) >= len(lines) else lines)[-_SAMPLE_ROWS:]
    scored = [_score_separator(sample, separator) for separator in _SEPARATORS]
    return max(scored, key=lambda found: found[0])[1]


def _score_separator(sample: Sequence[str], separator: str) -> tuple[float, Shape]:
    rows = [split(line, separator) for line in sample]
    figures = [sum(map(is_number, row)) for row in rows]
    votes: Counter[int] = Counter()
    for row, count in zip(rows, figures, strict=True):
        votes[len(row)] += 1 + 4 * bool(count and 3 * count >= sum(map(bool, row)))
    width = max(votes, key=lambda length: (votes[length], length), default=1)
    full = [row for row in rows if len(row) == width]
    numeric = []
    for column in zip(*full, strict=True):
        numbers = sum(map(is_number, column))
        words = len(column) - numbers - sum(map(is_missing, column))
        numeric.append(numbers > 0 and numbers >= words - 1)
    if separator != BLANKS:  # A separator may also end each line.
        while width > 1 and not any(row[width - 1] for row in full):
            width -= 1
    filled = sum(bool(cell) and not is_missing(cell) for row in rows for cell in row)
    agreement = votes[len(full[0])] / votes.total() if full else 0
    bonus = _SEPARATORS[separator] if width > 1 else -0.1
    score = (sum(figures) / max(filled, 1) + bonus + 0.1) * agreement
    return score, Shape(separator, width, numeric[:width] or [False])


def _true_first(numbered: list[Numbered], body: list[Numbered], first: int, shape: Shape) -> int:
    """Correct the first row where ``_is_data`` took names for numbers, or missed a damaged row."""
    rows = {n: split(line, shape.separator) for n, line in body[:HEAD_LINES] if n >= first - 50}
    later = [n for n in rows if n > first]
    cells = rows.get(first, ["?"])
    counted = [cell for cell in cells if cell] == list(map(str, range(sum(map(bool, cells)))))
    if later and ((counted and len(cells) > 2) or cells[0].lower() in _LABELS):
        return later[0]
    # Gate times or frequencies under the names leave the first columns empty.
    if len(later) > 1 and not any(cells[:2]) and all(rows[n][0] for n in later[:_SAMPLE_ROWS]):
        return later[0]
    if not any(re.search(r"[^\W\d_]", line) for n, line in numbered if n < first):
        return _after_preamble(rows, first, shape)
    damaged = first
    for number, line in reversed([item for item in numbered if item[0] < first]):
        cells = rows.get(number, [])
        figures = sum(is_number(cell) or (bool(cell) and is_missing(cell)) for cell in cells)
        is_ruler = bool(re.fullmatch(r"[\s=_,;|-]+", line))
        is_row = cells and not is_ruler and figures and 2 * figures >= sum(map(bool, cells))
        if is_row or _is_like_row(cells, shape):
            damaged = number
        elif MARKER.fullmatch(line) or _names(line, shape):
            return damaged
    return first


def _after_preamble(rows: dict[int, list[str]], first: int, shape: Shape) -> int:
    """Skip the few short lines, such as a count of rows, that may precede a table without names."""
    for number, cells in list(rows.items())[:_MOST_PREAMBLE]:
        is_short = len(cells) < shape.width or (shape.width > 2 and not any(cells[1:]))
        if number >= first and not is_short:
            return number
    return first


def _is_like_row(cells: list[str], shape: Shape) -> bool:
    """Say whether cells are a row despite a mistyped number, or words in a few columns."""
    under = [cell for cell, numeric in zip(cells, shape.numeric, strict=False) if numeric]
    words = [cell for cell in under if not is_number(cell)]
    has_typo = len(words) == 1 and bool(re.search(r"\d[.,]\d|^\d{3}", words[0]))
    return len(cells) >= shape.width and (has_typo or 2 * len(words) < len(under))


def _is_data(cells: list[str], shape: Shape) -> bool:
    """Say whether cells are data. A short row is, so that it is reported and is not a title."""
    under = [cell for cell, numeric in zip(cells, shape.numeric, strict=False) if numeric]
    numbers = sum(map(is_number, under))
    words = len(under) - numbers - sum(map(is_missing, under))
    if not numbers or words > (len(under) > 3 and is_number(under[0])):
        return False
    return 2 * len(cells) > shape.width or numbers > 2


def _header(above: list[Numbered], shape: Shape, notes: list[str]) -> tuple[list[str], list[str]]:
    """Return the names and the units of the columns. Either may be empty."""
    worded = [(n, line) for n, line in above if re.search(r"[^\W\d_]|\b0\W+1\W+2\b", line)]
    fitting = [(n, names) for n, line in worded if (names := _names(line, shape))]
    fitting = [item for item in fitting if _PROSE.isdisjoint(item[1])] or fitting
    if len(fitting) > 1 and fitting[-1][0] == _next_line(dict(worded), fitting[-2][0]):
        names, units = fitting[-2][1], fitting[-1][1]
        alike = len(set(units)) < 0.7 * len(set(names))
        if alike or 2 * sum(map(is_unit, units)) > len(units):
            return names, [unit.strip("()[]") for unit in units]
    if fitting:
        plain = [names for n, names in fitting if not is_comment(dict(worded)[n])]
        return plain[-1] if shape.separator != BLANKS and plain else fitting[-1][1], []
    if worded and not is_comment(worded[-1][1]):
        number, line = worded[-1]
        names = _trimmed(split(line, shape.separator), 0)
        if shape.separator != BLANKS and 2 * sum(map(bool, names)) > shape.width + 1:
            return names, []  # Its rows are then reported as too short or too long.
        if 2 * len(names) > shape.width:
            notes.append(
                f"line {number} has {len(names)} words for {shape.width} columns, so it is taken "
                "for a title and the columns are numbered."
            )
    return [], []


def _next_line(lines: dict[int, str], number: int) -> int:
    """Return the number of the line after this one, whose quoted names may run over several."""
    return number + lines[number].count("\n") + 1


def is_unit(word: str) -> bool:
    return bool(_UNIT.fullmatch(word) or known_unit(word))


def _trimmed(names: list[str], width: int) -> list[str]:
    while len(names) > width and not names[-1]:
        names = names[:-1]
    return names


def _names(line: str, shape: Shape) -> list[str] | None:
    """Cut a line into one name per column, or return None if it cannot be cut so."""
    commented = is_comment(line)
    text = re.sub(r"^\s*[#/%!]+ *", "", line) if commented else line
    if re.fullmatch(r"(\s*'[^']*'[\s,;]*)+", text):  # MATLAB quotes names like this.
        quoted = [name.strip() for name in re.findall("'([^']*)'", text)]
        return quoted if len(quoted) == shape.width else None
    own = _trimmed(split(text, shape.separator), shape.width)
    # There may be more names than values, if the last columns are empty so far.
    enough = len(own) == shape.width or (len(own) > shape.width and not commented)
    if shape.separator != BLANKS and enough and 2 * sum(map(bool, own)) > len(own):
        return own
    # R and OpendTect leave the column of row labels unnamed.
    if len(own) == shape.width - 1 > 1 and text.lstrip().startswith('"') and all(own):
        return ["label", *own]
    cuts = [
        re.split(r"\s*[,;|]\s*", text.strip(" ,;|")),
        split(text, BLANKS),
        re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", text),  # This keeps "Height (m)" whole.
        re.split(r"\s{2,}|\t", text.strip()),
    ]
    if shape.separator not in (BLANKS, "\t") and not commented:
        return None
    for names in cuts:
        if len(names) == shape.width and 2 * sum(map(is_number, names)) < len(names):
            return names if all(names) and not any(n.endswith(":") for n in names) else None
    return None


def _fields(names: Sequence[str], units: Sequence[str], arrays: bool = True) -> tuple[Field, ...]:
    fields = []
    for index, name in enumerate(names):
        unit = units[index] if index < len(units) else ""
        bracketed = re.search(r"[(\[]([^\d)\]][^)\]]*)[)\]]$", name)
        unit = unit or (bracketed[1] if bracketed else "")
        attrs = {"units": unit} if unit.strip("-") else {}
        name = " ".join(name.split()) or f"column_{index + 1}"
        found = _ELEMENT.fullmatch(name) if arrays else None
        fields.append(
            Field(found[1], int(found[2]), attrs=attrs) if found else Field(name, attrs=attrs)
        )
    return tuple(fields)
