"""Tables of numbers inside printed reports, among page headings, labels and annotations."""

import re
from collections import Counter
from collections.abc import Sequence

from seisdask.errors import FormatError
from seisdask.io.findings import listed_lines
from seisdask.io.table.in_memory import Decimal, SmallTable, small_table

_NUMBER = r"[+-]?(?:\d[\d,]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBERS = re.compile(rf"(?<!\S){_NUMBER}(?:[ \t]+{_NUMBER})+(?!\S)")


def report_table(source: str, lines: Sequence[str], decimal: Decimal | None) -> SmallTable:
    """Read a plain table, or else only the lines that hold the usual run of numbers."""
    rows, left_out = _rows_alone(lines)
    try:
        table = small_table(source, lines, decimal)
        if not (left_out and any("not a number" in each for each in table.findings.discrepancies)):
            return table
    except FormatError:
        if not left_out:
            raise
    table = small_table(source, rows, decimal)
    table.findings.add(f"{source}, {listed_lines(left_out)}: words among the rows are left out.")
    return table


def _rows_alone(lines: Sequence[str]) -> tuple[list[str], list[int]]:
    """Blank the labels and turn annotations into comments. A damaged row stays as it is."""
    runs = [max(_NUMBERS.finditer(line[:2000]), key=_width, default=None) for line in lines]
    widths = Counter(_width(run) for run in runs if run)
    width = max(widths, key=lambda each: each * widths[each], default=0)
    found, left_out, has_begun = [], [], False
    for number, (line, run) in enumerate(zip(lines, runs, strict=True), 1):
        words = line.split()
        figures = sum(bool(re.fullmatch(_NUMBER, word)) for word in words)
        if run and _width(run) == width > 2:
            has_begun, line = True, " " * run.start() + run[0]
        elif has_begun and words and 2 * figures <= len(words) and figures < width - 1:
            line = f"# {line}"
        else:
            found.append(line)
            continue
        found.append(line)
        left_out += [number] * (line.split() != words)
    return found, left_out


def _width(run: re.Match[str]) -> int:
    return len(run[0].split())
