"""Cuts delimited lines into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from seisdask.core.messages import counted
from seisdask.errors import FormatError
from seisdask.io.table.layout import Layout, Rows, transposed
from seisdask.io.table.numbers import is_missing, is_number

BLANKS = " "
COMMENT_MARKS = ("#", "/", "%", "!")
MARKER = re.compile(
    r"\s*(line|tie|trend|base|test|random|special)\s+([^\s,;]*\d[^\s,;]*|(?-i:[A-Z])\w*(?=\s*$))"
    r"(?:\s+(?:flight|date|/).*)?[\s,;]*",
    re.IGNORECASE,
)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_LONGEST_QUOTE = 20  # lines
csv.field_size_limit(max(csv.field_size_limit(), 2**28))


def split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        if '"' not in line:
            return line.split()
        return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):  # Quotes that do not pair are ordinary characters.
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return list(map(str.strip, cells))


def is_comment(line: str) -> bool:
    """Say whether a line is a comment. A spreadsheet's error, such as #REF!, is a missing value."""
    text = line.lstrip(' "')
    return text.startswith(COMMENT_MARKS) and not is_missing(re.split(r'[\s,;|"]', text)[0])


def joined_lines(
    lines: Sequence[str], first_line: int, separator: str
) -> Iterator[tuple[int, str]]:
    """Yield numbered lines, and join those that a quoted cell runs over."""
    opening = re.compile(rf'(?:^|[{re.escape(separator)}] *)"(?:[^"]|"")*$')
    skip = 0
    for index, line in enumerate(lines):
        if skip:
            skip -= 1
            continue
        if separator != BLANKS and line.count('"') % 2 and opening.search(line):
            following = enumerate(lines[index + 1 : index + _LONGEST_QUOTE], 1)
            skip = next((ahead for ahead, text in following if text.count('"') % 2), 0)
            line = "\n".join(lines[index : index + skip + 1])
        yield first_line + index, line


@dataclass(frozen=True)
class Delimited(Layout):
    separator: str
    first_row: int  # This is a line number.
    header: tuple[str, ...]  # It is skipped where it comes again, as in files that were joined.
    least_cells: int
    begins_with_text: bool
    text_columns: int = 0

    def cut(self, lines: Sequence[str], first_line: int) -> Rows:
        width, separator = len(self.fields), self.separator
        rows: list[list[str]] = []
        numbers, markers, notes = [], [], []
        for number, line in joined_lines(lines, first_line, separator):
            if not line.lstrip()[:1].isdigit():
                if (found := MARKER.fullmatch(line)) and not self._is_header(line.split()):
                    markers.append((len(rows), f"{found[1].title()} {found[2]}"))
                    continue
                if number >= self.first_row and self._repeats_header(line, number):
                    continue
                if is_comment(line) and not self._is_row(line):
                    continue
            if number < self.first_row:
                continue
            cells = split(line, separator)
            if not any(cells):
                continue
            if self._is_remark(cells):
                what = (
                    "is no row of the table" if any(map(is_number, cells)) else "holds no numbers"
                )
                notes.append(f"line {number} {what}, and is left out.")
                continue
            rows.append(cells if len(cells) == width else self._fitted(cells, number))
            numbers.append(number)
        return Rows(transposed(rows, width), numbers, markers, notes)

    def _is_row(self, line: str) -> bool:
        """Say whether a line that begins like a comment is a row with text in its first column."""
        if not self.begins_with_text or self.separator == BLANKS or line.lstrip()[1:2] in " #/":
            return False
        return len(split(line, self.separator)) >= len(self.fields)

    def _is_header(self, cells: list[str]) -> bool:
        return tuple(cells) == self.header

    def _repeats_header(self, line: str, number: int) -> bool:
        """Say whether a line repeats the header, as in joined files. Refuse another order."""
        names = [name for name in self.header if name]
        if not names or names[0] not in line:
            return False
        text = line.lstrip(" " + "".join(COMMENT_MARKS))
        for separator in (self.separator, ","):
            found = [cell for cell in split(text, separator) if cell][: len(names)]
            if found == names:
                return True
            if sorted(found) == sorted(names):
                raise FormatError(
                    f"{self.source}, line {number}: the columns are named again, in another "
                    "order: split the file there, and open the parts as a list."
                )
        return False

    def _is_remark(self, cells: list[str]) -> bool:
        """Say whether a line is a footer or a ruler, and no row."""
        if self.description or cells[0][:1].isdigit() or len(self.fields) < 2:
            return False
        if all(re.fullmatch(r"[=_-]{3,}|", cell) for cell in cells):
            return True
        if not cells[0] and sum(map(bool, cells)) == 1:  # A sheet's table may begin in column B.
            return len(max(cells).split()) > 2
        is_full = len(cells) >= len(self.fields)
        if (is_full and self.begins_with_text) or is_number(cells[0]) or is_missing(cells[0]):
            return False
        if is_full:
            numbers = sum(map(is_number, cells))
            is_sentence = len(cells) > len(self.fields) or cells[0].endswith(":")
            words = sum(map(bool, cells)) - numbers
            return not numbers or (is_sentence and words > max(self.text_columns, 1))
        return not self.begins_with_text or not any(cells[1:])

    def _fitted(self, cells: list[str], number: int) -> list[str]:
        width = len(self.fields)
        remark = len(cells) > width and cells[width].startswith(("#", "//", "%", "!"))
        if len(cells) >= self.least_cells and (remark or not any(cells[width:])):
            return (cells + [""] * width)[:width]
        if len(cells) < width:
            cure = "complete or delete that row"
            cure += ", and write a missing value as *" * (self.separator == BLANKS)
        else:
            shown = "blanks" if self.separator == BLANKS else repr(self.separator)
            cure = f"delete the extra ones, or put quotes round a cell that holds {shown}"
        raise FormatError(
            f"{self.source}, line {number}: {counted(len(cells), 'value')} where the table has "
            f"{counted(width, 'column')}: {cure}."
        )
