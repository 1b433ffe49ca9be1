"""Reads numbers as people and programs write them, a column at a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Mark = Literal[".", ","]
OTHER: dict[str, Mark] = {".": ",", ",": "."}
MARKS: dict[str | None, Mark] = {"point": ".", "comma": ","}

_MISSING = re.compile(
    r"^(\*+|-+|\.|\?|nan|na|n/a|n\.a\.|#n/a|#nv|#[a-z/0]+[!?]|#{4,}|\(?null\)?|none|<na>|dummy"
    r"|undef|-?nan\(ind\)|-?1[.,]#(ind|qnan|inf|io)\d*|)$",
    re.IGNORECASE | re.MULTILINE,
)
_SPACED = re.compile(r"^[+-]?\d{1,3}(?:[ \u00a0\u202f'\u2019]\d{3})+(?:[.,]\d*)?$", re.MULTILINE)
# Fortran writes D for double precision, and drops the E before an exponent of three digits.
_FORTRAN = re.compile(r"^([+-]?\d*\.\d*)(?:[dD]|(?=[+-]\d{3}$))([+-]?\d+)$", re.MULTILINE)
_DUMMY = re.compile(r"-9{3,}(\.(9+|0|25))?")
_HUGE = 1e30
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


def _patterns(template: str) -> dict[str, re.Pattern[str]]:
    lead = r"^[+-]?[1-9]\d{0,2}"
    return {
        mark: re.compile(
            template.replace("LEAD", lead).replace("M", f"[{mark}]").replace("O", f"[{other}]"),
            re.MULTILINE,
        )
        for mark, other in OTHER.items()
    }


# M is the mark in question, and O the other one.
_EITHER = _patterns(r"LEADM\d{3}$")
_MAY_GROUP = _patterns(r"LEAD(?:M\d{3})+(?:O\d*)?$")
_GROUPS = _patterns(r"LEADM\d{3}(?:(?:M\d{3})+|(?:M\d{3})*O\d*)$")
_DIVIDES = _patterns(r"^(?!LEADM\d{3}$)[+-]?\d*M\d+(?:[eEdD][+-]?\d+)?$")


def half_width(text: str) -> str:
    """Replace the full-width letters, digits and brackets of East Asian keyboards with ASCII."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def _tidy(text: str) -> str:
    text = half_width(text).replace("\N{MINUS SIGN}", "-")
    text = _SPACED.sub(lambda found: re.sub(r"[^\d.,+-]", "", found[0]), text)
    return _FORTRAN.sub(r"\1e\2", _MISSING.sub("nan", text))


def _with_points(text: str, decimal: Mark) -> str:
    grouping = OTHER[decimal]
    if grouping in text:
        text = _MAY_GROUP[grouping].sub(lambda found: found[0].replace(grouping, ""), text)
    return text.replace(",", ".")


def joined(cells: Sequence[str]) -> str:
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        return "\n".join(cell.replace("\n", " ") for cell in cells)
    return text


def to_floats(cells: Sequence[str], decimal: Mark = ".") -> NDArray[np.float64]:
    """Convert cells, with NaN for a missing value. Raise ValueError if any other is no number."""
    text = joined(cells)
    if "_" in text:  # Python would read 2010_1 as 20101.
        raise ValueError
    plain = decimal == "." and "," not in text
    try:
        parts = cells if plain else _with_points(text, decimal).split("\n")
        return np.fromiter(map(float, parts), np.float64, len(cells))
    except ValueError:
        parts = _with_points(_tidy(text), decimal).split("\n")
        return np.fromiter(map(float, parts), np.float64, len(cells))


def is_number(cell: str, marks: Sequence[Mark] = (",", ".")) -> bool:
    """Say whether a cell is a number with any of these decimal marks."""
    if not any(c.isdigit() for c in cell):
        return False
    for decimal in marks:
        try:
            to_floats([cell], decimal)
        except ValueError:
            continue
        return True
    return False


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


@dataclass
class Stats:
    """What a whole column holds, so that its type does not depend on where a block ends."""

    whole: bool = True
    numbers: int = 0
    words: int = 0
    first_word: tuple[int, str] | None = None
    decimals: set[str] = field(default_factory=set)  # These marks are seen to be decimal.
    grouped: bool = False  # Thousands are seen to be separated.
    # For each mark, this has the line and the text of the first cell like 1,200.
    unclear: dict[str, tuple[int, str]] = field(default_factory=dict)
    lowest: list[float] = field(default_factory=list)  # These are the two least distinct values.
    huge: bool = False
    has_nulls: bool = False
    bare: bool = False  # Some cells have no mark at all.

    def add(self, cells: Sequence[str], lines: Sequence[int], nulls: Sequence[float]) -> None:
        if self.words > max(self.numbers, 100):
            return
        text = joined(cells)
        self._add_marks(text, lines)
        if "." in self.unclear and not self.decimals:
            self.bare = self.bare or bool(re.search(r"^[+-]?\d{3}$", text, re.MULTILINE))
        decimal: Mark = "," if self.decimals == {","} else "."
        try:
            values = to_floats(cells, decimal)
        except ValueError:
            self._add_words(cells, lines, decimal)
            self.whole = False
            return
        found = values[~np.isnan(values)]
        self.numbers += len(found)
        if self.whole:
            self.whole = not re.search(r"[^\d\n+-]|\d{19}", text) and len(found) == len(values)
        if nulls and (null := np.isin(found, nulls)).any():
            self.has_nulls, found = True, found[~null]
        ordinary = found[np.abs(found) < _HUGE]
        self.huge |= len(ordinary) < len(found)
        if len(ordinary):
            least = ordinary.min()
            second = ordinary[ordinary > least].min(initial=np.inf)
            self.lowest = sorted({*self.lowest, float(least), float(second)})[:2]

    def _add_marks(self, text: str, lines: Sequence[int]) -> None:
        for mark, other in OTHER.items():
            if mark not in text or (mark == "." and self.decimals == {"."} and "," not in text):
                continue
            if mark not in self.decimals and _DIVIDES[mark].search(text):
                self.decimals.add(mark)
            if not self.grouped and _GROUPS[mark].search(text):
                self.decimals.add(other)
                self.grouped = True
            if mark not in self.unclear and (found := _EITHER[mark].search(text)):
                self.unclear[mark] = (lines[text.count("\n", 0, found.start())], found[0])

    def _add_words(self, cells: Sequence[str], lines: Sequence[int], decimal: Mark) -> None:
        for cell, line in zip(cells, lines, strict=True):
            if is_number(cell, (decimal,)):
                self.numbers += 1
            elif not is_missing(cell) and cell.lower().lstrip("+-") not in ("inf", "infinity"):
                self.words += 1
                self.first_word = self.first_word or (line, cell)

    @property
    def dummy(self) -> float | None:
        """The value such as -9999 that lies far below all others, if there is one."""
        if not self.lowest or not _DUMMY.fullmatch(repr(self.lowest[0])):
            return None
        return self.lowest[0] if self.lowest[1] > self.lowest[0] / 2 else None


def without_nulls(values: NDArray[np.float64], nulls: Sequence[float]) -> NDArray[np.float64]:
    values[np.isin(values, nulls) | (np.abs(values) >= _HUGE)] = np.nan
    return values
