"""A well's tops, from a table with a row per top, a column per well or a row per well."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.core.units import LENGTHS
from seisdask.errors import FormatError
from seisdask.io.findings import listed_lines
from seisdask.io.table.cells import is_comment
from seisdask.io.table.in_memory import Decimal, SmallTable, normalised_name, small_table
from seisdask.wells.files import well_names
from seisdask.wells.files.context import WellContext
from seisdask.wells.files.depths import Depth, depth_columns, described
from seisdask.wells.files.vertical_depths import learn_path, mostly_positive

_NAMES = (
    "(surface|formation|form|fm|marker|horizon|top|pick|zone|unit|strat.*|layer)(name|top)?s?|topn",
    ".*(formation|surface|marker|horizon|lsu|strat|top)name|name|пласт|горизонт|层位?名?称?",
)
# In a table with a row per well, these columns describe the well, and are not tops.
_OF_THE_WELL = re.compile(
    "(surface|utm)?[xy](coord.*)?|east.*|north.*|lat.*|lon.*|r?kb.*|gl|rt|df|td|.*elev.*|total.*"
    "|datum|.*id|no|index|year|column\\d+|t?[to]wt.*|.*time.*"
)
_WELL_HEADING = re.compile(r"\s*well( name)?\s*:", re.IGNORECASE)
# These words stand in place of the depth of a top that the well does not have.
_ABSENT = re.compile(
    r"(?<=[,;\t ])(N[RPL]|NDE|(?i:absent|eroded|faulted out"
    r"|not (reached|present|logged|penetrated)))"
    r"(?=[,;\t]|\s*$)"
)
_WORDY = r"\S+(?: \S+)*"


class Tops:
    """Tops are read in two steps, since they may give the path that their depths need."""

    def __init__(self, well: WellContext, table: SmallTable) -> None:
        self.well, self.table = well, _by_row(well, well.select(table))
        table = self.table
        self.depth = _depth_of(well, table)
        self.names = _names_of(table, self.depth)
        self.unit = well.length_unit(table, self.depth.column, self._penalty)
        if self.depth.reference in ("md", None):
            learn_path(well, table, self._downwards(self._metres()), self.unit)

    def _metres(self) -> Floats:
        return self.well.metres(self.table, self.depth.column, self.unit)

    def _downwards(self, depths: Floats) -> Floats:
        """Tops below sea level may have either sign. The logs decide, or else the usual sign."""
        if self.depth.reference not in ("tvdss", "tvdsd"):
            return mostly_positive(depths)
        is_height = re.match(
            "z|elev|subsea|ss$", normalised_name(self.table.names[self.depth.column])
        )
        usual = -depths if is_height else mostly_positive(depths)
        zero = self.well.zero or 0
        return min((usual, -usual), key=lambda each: _outside(self.well, each + zero))

    def _penalty(self, metres: Floats) -> float:
        from_sea = self.depth.reference in ("tvdss", "tvdsd")
        return _outside(self.well, self._downwards(metres) + (self.well.zero or 0) * from_sea)

    def measured(self) -> tuple[list[str], Floats]:
        well, table = self.well, self.table
        well.note_reference(table, self.depth)
        md = well.measured(self._downwards(self._metres()), self.depth.reference, table.source)
        if np.isnan(md).any():
            lines = listed_lines(np.unique(table.lines[np.isnan(md)]).tolist())
            well.findings.add(f"{table.source}, {lines}: a top has no depth, and is left out.")
        order = [at for at in np.argsort(md, kind="stable") if np.isfinite(md[at])]
        names = [self.names[at] for at in order]
        repeated = [name for name, count in Counter(names).items() if count > 1]
        if repeated:
            well.findings.add(
                f"{table.source} has the top {repeated[0]} more than once, and each is kept: if it "
                "holds several wells, head their column Well.",
                doubtful=2 * len(repeated) > len(set(names)),
            )
        if order and _outside(well, md) >= 2:
            well.findings.add(
                f"{table.source} has all its tops below the logs, which end at {well.span[1]:.0f} "
                "m: check that they are this well's, and their unit.",
                doubtful=True,
            )
        return names, md[order]


def _outside(well: WellContext, md: Floats) -> float:
    """Rate how unlikely these tops are.

    Tops above the logs are common. Those below the logs, or above the ground, are not.
    """
    (top, base), md = well.span, md[np.isfinite(md)]
    weights = np.select([(md > 1.02 * base + 10) | (md < -10), md < top], [2, 0.6])
    return float(weights.mean()) if len(md) else 0.0


def has_tops(table: SmallTable) -> bool:
    return bool(table.texts) and bool(depth_columns(table))


def parse_tops(source: str, lines: Sequence[str], decimal: Decimal | None) -> SmallTable:
    """Read tops. A name may hold blanks, so lines that only blanks divide are cut with care."""
    if lines[0].startswith("dTect"):
        return small_table(source, _from_opendtect(lines), decimal)
    lines = [
        f"# {line}" if _WELL_HEADING.match(line) else _ABSENT.sub("NaN", line) for line in lines
    ]
    body = [line.strip() for line in lines if line.strip() and not is_comment(line)]
    rows = [line for line in body if re.search(r"\d", line)]
    marked = sum(bool(re.search(r"[\t;|\"]|,\D|\D,", line)) for line in rows)
    if "BEGIN HEADER" in body or 2 * marked >= len(rows):
        return small_table(source, lines, decimal)
    for pattern in (_WORDY, r"\S+"):
        widths = Counter(len(re.findall(pattern, line)) for line in rows)
        width, count = widths.most_common(1)[0]
        is_even = width > 1 and len(re.findall(pattern, rows[-1])) == width
        if is_even and count >= len(rows) - 2 * (len(rows) > 6):
            cut = [
                line if is_comment(line) else "\t".join(re.findall(pattern, line)) for line in lines
            ]
            with suppress(FormatError):
                table = small_table(source, cut, decimal)
                if not table.findings.discrepancies and (table.is_named or pattern == _WORDY):
                    return table
    return small_table(source, [_with_tabs(line) for line in lines], decimal)


def _from_opendtect(lines: Sequence[str]) -> list[str]:
    """OpendTect's markers are numbered keys and values. Put each on the line of its depth."""
    found, names = ["Name\tMD"], {}
    for line in lines[1:]:
        said = re.fullmatch(r"(\d+)\.(Name|Depth along hole): *(.*)", line.strip())
        if said and said[2] == "Name":
            names[said[1]] = said[3]
        if said and said[2] != "Name":
            found.append(f"{names.get(said[1], '')}\t{said[3]}")
        else:
            found.append(f"# {line}" * ("-Unit:" in line))
    return found


def _with_tabs(line: str) -> str:
    if is_comment(line) or len(line) > 500:
        return line
    if found := re.fullmatch(r"\s*((?:-?\d[\d.,]*\s+)+)(\S.*?)\s*", line):
        return "\t".join([*found[1].split(), found[2]])
    if found := re.fullmatch(r"\s*(\S.*?)((?:\s+-?\d+[.,]\d*)+|\s+-?\d+)\s*", line):
        return "\t".join([found[1], *found[2].split()])
    return "\t".join(re.findall(r"[^\s(]+(?:\s*\([^)]*\))?", line))


def _by_row(well: WellContext, table: SmallTable) -> SmallTable:
    """Turn a table with one row for the well and a column per top into one with a row per top."""
    wells = table.find_all(well_names.WELL_COLUMN)
    numeric = [i for i in table.numeric if i not in wells]
    tops = [i for i in numeric if not _OF_THE_WELL.fullmatch(normalised_name(table.names[i]))]
    is_wide = wells and len(table.lines) == 1 and table.find(*_NAMES) not in table.texts
    if not (is_wide and tops) or (len(tops) == 1 and len(table.texts) > len(wells)):
        return table
    well.findings.add(f"{table.source} is taken to have a row per well and a column per top.")
    names = np.array([re.sub(r"\s*[(\[].*", "", table.names[i]) for i in tops], object)
    depths = np.array([table.numbers(i)[0] for i in tops])
    return SmallTable(
        table.source,
        ["Name", "Depth"],
        ["", table.units[tops[0]]],
        ["", ""],
        [names, depths],
        [None, None],
        table.lines.repeat(len(tops)),
        table.remarks,
    )


def _depth_of(well: WellContext, table: SmallTable) -> Depth:
    headings = {re.sub(r"\s*[(\[].*", "", table.names[i]): i for i in table.numeric}
    if table.is_named and len(own := well_names.matches(well.names, list(headings))) == 1:
        return described(table, headings[own[0]])._replace(reference=None, said_in=None)
    if found := depth_columns(table):
        if len(found) > 1:
            well.findings.add(
                f"{table.source}: of its depths, {table.names[found[0].column]} is used."
            )
        return found[0]
    numeric = [i for i in table.numeric if i not in table.find_all(well_names.WELL_COLUMN)]
    if table.is_named:
        numeric = [
            i for i in numeric if not _OF_THE_WELL.fullmatch(normalised_name(table.names[i]))
        ]
        wells = [name for name, i in headings.items() if i in numeric and re.search(r"\d", name)]
        if len(wells) > 1:
            raise well.not_among(table.source, wells)
    else:  # Coordinates and a count of the rows may come first.
        numeric = [i for i in numeric if _may_be_depths(table.numbers(i))]
    if not numeric:
        raise FormatError(f"{table.listed}: give a name and a measured depth for each top.")
    if len(numeric) > 1:
        first, second = (table.numbers(index) for index in numeric[:2])
        are_bases = len(first) > 2 and np.mean(first[1:] == second[:-1]) > 0.5
        well.findings.add(
            f"{table.source} has no heading such as MD, so the depths are taken from its column "
            f"{numeric[0] + 1}: if that is wrong, head the right one MD.",
            doubtful=not are_bases and (table.is_named or len({*second.tolist()}) > 1),
        )
    return described(table, numeric[0])


def _may_be_depths(values: Floats) -> bool:
    counts = len(values) > 2 and (np.diff(values) == 1).all()
    return bool(np.nanmax(np.abs(values), initial=0) < 15_000 / LENGTHS["ft"] and not counts)


def _names_of(table: SmallTable, depth: Depth) -> list[str]:
    others = (depth.column, *table.find_all(well_names.WELL_COLUMN))
    texts = [index for index in table.texts if index not in others]
    headed = [index for index in table.find_all(*_NAMES) if index not in others]
    # Tops differ from row to row, where a well or an author does not.
    varied = sorted(texts, key=lambda index: -len(set(table.columns[index].tolist())))
    if not (choices := [*(index for index in headed if index in texts), *varied, *headed]):
        raise FormatError(f"{table.listed}: give a name and a measured depth for each top.")
    cells = table.columns[choices[0]]
    return well_names.as_names(cells) if choices[0] in table.numeric else list(map(str, cells))
