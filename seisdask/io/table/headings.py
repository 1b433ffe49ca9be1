"""Finds column names that do not stand on one line over their columns."""

import re
from collections.abc import Sequence

from seisdask.io.table.cells import BLANKS, Delimited, is_comment, split
from seisdask.io.table.delimited import HEAD_LINES
from seisdask.io.table.numbers import is_number

# OpendTect and EarthVision number their columns, and RMS gives a type to those after x, y and z.
_NUMBERED = re.compile(r"(?:# *(?:\d+:|Field: *\d+)|#? *Column +\d+ *:) *(.+)")
_TYPED = re.compile(r"(?:String|Int|Float|Discrete)\s+(\S+)")
_SENTENCE = re.compile(r"[:=]| (are|is|in|for|of|the|and) ")
_OVER_LABELS = re.compile("comments?|remarks?|notes?|annotations?", re.IGNORECASE)
_MOST_STACKED = 4


def with_plain_header(lines: Sequence[str]) -> list[str]:
    """Put names that stand one to a line on a single line. Every line keeps its number."""
    lines = list(lines)
    head = [line.strip(' \t,;"') for line in lines[:HEAD_LINES]]
    listed = {i: found[1] for i, line in enumerate(head) if (found := _NUMBERED.fullmatch(line))}
    if any("Field:" in head[i] for i in listed):
        listed = {i: re.sub(r"\s+(\S+).*", r" (\1)", name) for i, name in listed.items()}
    if head and head[0].startswith("dTect") and head.count("!") > 1:  # OpendTect has its own.
        end = head.index("!", head.index("!") + 1)
        lines[:end] = [f"# {line}" * ("-Unit:" in line) for line in head[:end]]
    marks = [line.upper() for line in head]
    if "BEGIN HEADER" in marks and "END HEADER" in marks:  # Petrel writes these marks.
        first, last = marks.index("BEGIN HEADER"), marks.index("END HEADER")
        listed = {i: re.sub(r"^[A-Z]+ *,", "", head[i]) for i in range(first + 1, last) if head[i]}
        for i in (first, last, *(i for i in range(first) if marks[i].startswith("VERSION"))):
            lines[i] = ""
    elif head and _TYPED.fullmatch(head[0]):
        listed = {i: found[1] for i, line in enumerate(head) if (found := _TYPED.fullmatch(line))}
        listed = {-3: "X", -2: "Y", -1: "Z"} | listed
    elif span := _listed_after_count(head):
        listed, lines[0], lines[1] = {i: head[i] for i in span}, f"# {head[0]}", ""
    if len(listed) < 2:
        return lines
    for i in (i for i in listed if i >= 0):
        lines[i] = ""
    last = max(listed)
    # A title among the lines that follow must not pass for the names.
    while last + 1 < len(head) and head[last + 1].startswith("#"):
        lines[last], last = lines[last + 1], last + 1
    names = (re.sub(r"[,;|]", " ", name).strip(' "') for name in listed.values())
    lines[last] = "# " + ", ".join(names)
    return lines


def _listed_after_count(head: Sequence[str]) -> range:
    """Find the names of GSLIB, which has a title, a count of columns, and a name on each line."""
    if len(head) < 5 or not re.fullmatch(r"[2-9]|[1-9]\d", head[1], re.ASCII):
        return range(0)
    span = range(2, 2 + int(head[1]))
    is_named = span.stop < len(head) and all(head[i][:1].isalpha() for i in span)
    return span if is_named and len(head[span.stop].split()) == len(span) else range(0)


def stacked_headings(lines: Sequence[str], layout: Delimited) -> tuple[list[str], set[int]]:
    """Join the words over each column where headings take several lines. Also list those lines."""
    width = len(layout.fields)
    first_row = lines[layout.first_row - 1].expandtabs()
    spans = [found.span() for found in re.finditer(r"\S+", first_row)]
    stack: dict[int, list[str]] = {}
    for number in range(layout.first_row - 1, 0, -1):
        line = lines[number - 1]
        if not re.search(r"[^\W_]", line):
            if stack:
                break
            continue
        if layout.separator != BLANKS:
            cells = [*split(line.lstrip("#"), layout.separator), *[""] * width][:width]
        else:
            cells = _by_position(line, spans) if len(spans) == width else []
        is_prose = _SENTENCE.search(line) or any(map(is_number, cells))
        is_unlike = stack and is_comment(line) != is_comment(lines[max(stack) - 1])
        is_sparse = sum(map(bool, cells)) < (2 if stack else max(width / 2, 2))
        if is_prose or is_unlike or is_sparse or len(stack) == _MOST_STACKED:
            break
        stack[number] = cells
    rows = [stack[number] for number in sorted(stack)]
    headings = [" ".join(" ".join(words).split()) for words in zip(*rows, strict=True)]
    return headings or [""] * width, set(stack)


def _by_position(line: str, spans: Sequence[tuple[int, int]]) -> list[str]:
    """Give each word to the nearest column. Return nothing if the words run on as a sentence."""
    line = re.sub(r"^\s*[#!%/]+", lambda found: " " * len(found[0]), line).expandtabs()
    if len(re.split(r"\s{2,}", line.strip())) < 2:
        return []
    cells = [""] * len(spans)
    for word in re.finditer(r"\S+", line):
        gaps = [max(start - word.end(), word.start() - stop) for start, stop in spans]
        if min(gaps) <= 0 or not _OVER_LABELS.fullmatch(word[0]):
            cells[gaps.index(min(gaps))] += f" {word[0]}"
    return [cell.strip() for cell in cells]


def uncommented(lines: Sequence[str]) -> Sequence[str]:
    """Uncomment the data of a report that puts a # before every line."""
    if any(line.strip() and not line.lstrip().startswith("#") for line in lines):
        return lines
    bare = [line.strip(" \t#") for line in lines]
    return [text if text and all(map(is_number, text.split())) else f"# {text}" for text in bare]


def unfolded(lines: list[str]) -> tuple[list[str], list[int]]:
    """Put records on lines of their own, where a repeating header shows several to a line.

    Also return the number in the file of each new line.
    """
    for at, line in enumerate(lines[:HEAD_LINES]):
        is_spaced = re.search(r"\t|\s{2,}\S|[,;]", line.strip())
        names = re.split(r"\t+|\s{2,}|[,;]" if is_spaced else r"\s+", line.strip(" \t#"))
        widths = range(2, len(names) // 2 + 1)
        width = next((n for n in widths if names == names[:n] * (len(names) // n)), 0)
        if width and len(set(names)) == width and not any(map(is_number, names)):
            found, numbers = ["\t".join(names[:width])], [at + 1]
            for number, row in enumerate(lines[at + 1 :], at + 2):
                separator = r"[\s;]+" if re.search("[ \t;]", row) else ","
                cells = [] if row.startswith("#") else re.split(separator, row.strip())
                found += ["\t".join(cells[i : i + width]) for i in range(0, len(cells), width)]
                numbers += [number] * (len(found) - len(numbers))
            return found, numbers
    return lines, list(range(1, len(lines) + 1))
