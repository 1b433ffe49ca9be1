"""Cuts a LAS file into its sections, and a header section into its items."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

from seisdask.core.units import known_unit
from seisdask.io.table.numbers import is_number

Kind = Literal["version", "well", "parameters", "curves", "data", "other"]
Numbered = tuple[int, str]

_BY_LETTER: dict[str, Kind] = {"V": "version", "W": "well", "P": "parameters", "C": "curves"}
_BY_WORD: dict[str, Kind] = {"definition": "curves", "parameter": "parameters"}
# These hold a value before the colon in every version.
_INDEX_ITEMS = ("STRT", "STOP", "STEP", "NULL")
_LABELS = {
    "WELL": "well( name)?",
    "COMP": "company( name)?",
    "FLD": "field( name)?",
    "LOC": "(well )?location",
    "SRVC": "service company.*",
    "UWI": "unique well id.*",
}
# What follows the dot of these is their text, since they have no unit.
_NAMING = ("WELL", "UWI", "API", "COMP", "FLD", "WRAP", "DLM")
# A unit follows the dot at once. The mnemonic may have dots too, as in "Cond..MS/M".
_DOTTED = re.compile(r"([^:]*?\.)\.(?!\d|\.)(\S*)(.*)|(\.\w+)\s+\.(\S*)(.*)|([^.:]*)\.(\S*)(.*)")


class Item(NamedTuple):
    mnemonic: str
    unit: str
    value: str
    description: str
    line: int


@dataclass
class Section:
    title: str  # The title is kept without its tilde.
    line: int
    kind: Kind
    lines: list[Numbered] = field(default_factory=list)  # Blank lines and comments are left out.

    @property
    def name(self) -> str:
        return re.split(r"[\s|,;]", self.title)[0]

    @property
    def subject(self) -> str:
        """The subject is 'tops' for ~Tops_Data[2], and 'log' for the sections of LAS 2.0."""
        word = re.match(r"(.+?)_(definition|parameter|data|ascii)", self.name, re.IGNORECASE)
        subject = word[1] if word else self.name if "|" in self.title else "log"
        return re.sub(r"\[.*", "", re.sub(r"^(ascii.*|curves?)$", "log", subject.lower()))


def split_sections(lines: Sequence[str]) -> tuple[list[Section], list[Numbered]]:
    """Return the sections, and the remarks: comments, and any text before the first section."""
    sections: list[Section] = []
    remarks: list[Numbered] = []
    for number, line in enumerate(lines, 1):
        text = line.strip(" \t\0\x0c\x1a")
        if not text[:1].isdigit():
            text = _without_cell_marks(text, bool(sections) and sections[-1].kind == "data")
        if text.startswith("~"):
            title = text[1:].strip()
            sections.append(Section(title, number, _kind(title, sections)))
        elif text.startswith("#") or (text and not sections):
            remarks.append((number, text.lstrip("# ")))
        elif text and sections[-1].kind == "data":
            sections[-1].lines.append((number, line))
        elif text:
            sections[-1].lines.append((number, text.replace("\0", " ")))
    for before, section in pairwise(sections):
        if section.kind == "other" and before.kind != "data" and _holds_rows(section):
            section.kind = "data" if section is sections[-1] else "other"
        elif section.kind == "data" and _is_prose(section):
            section.kind = "other"
    return sections, remarks


def _without_cell_marks(text: str, in_data: bool) -> str:
    """A spreadsheet pads short lines with separators, and puts quotes round some."""
    bare = text.rstrip(" ,;\t")
    if len(bare) > 1 and bare[0] == bare[-1] == '"' and '"' not in bare[1:-1].replace('""', ""):
        bare = bare[1:-1].replace('""', '"').strip()
    return text if in_data and bare[:1] not in "~#" else bare


def _kind(title: str, earlier: Sequence[Section]) -> Kind:
    name = re.split(r"[\s|,;]", title)[0].lower()
    if word := re.search(r"_(definition|parameter|data|ascii)", name):
        return _BY_WORD.get(word[1], "data")
    if re.fullmatch(r"[\w\[\]]+\s*\|\s*[\w\[\]]+", title) or name.startswith("a"):
        return "data"
    kind = _BY_LETTER.get(name[:1].upper(), "other")
    usual = re.match(r"([vwpc]|(ver|well|par|cur)\w*)$", name)
    # The first letter decides, but a later ~Core or ~Perforations is not what it begins like.
    return kind if usual or all(section.kind != kind for section in earlier) else "other"


def _holds_rows(section: Section) -> bool:
    cells = [cell for _, line in section.lines[:20] for cell in line.split()]
    is_other = section.name.lower().startswith("o")
    return len(cells) > 1 and not is_other and all(map(is_number, cells))


def _is_prose(section: Section) -> bool:
    """A section such as ~Annotations is not ~ASCII."""
    is_other_word = re.fullmatch(r"a(?!sc)[a-z]+", section.name.lower())
    return bool(is_other_word) and "|" not in section.title and not _holds_rows(section)


def items_of(section: Section, version: float) -> tuple[list[Item], list[Numbered]]:
    """Return the items of a header section, and its lines that are not items."""
    items, strays = [], []
    for number, line in section.lines:
        if item := _item(line, number, section.kind == "curves"):
            items.append(item)
        else:
            strays.append((number, line))
    if section.kind == "well" and _has_values_last(items, version):
        items = [_swapped(item) for item in items]
    return items, strays


def _item(line: str, number: int, is_curve: bool) -> Item | None:
    if not re.search(r"\w", line.replace("_", "")):
        return None
    patterns = (r"(?<=\s):", r"(?<!hh)(?<!mm):(?!\d\d)|:(?=[^:]*$)")
    colons = [re.search(pattern, line) for pattern in patterns]
    colon = next((found.start() for found in colons if found), len(line))
    left, description = line[:colon], line[colon + 1 :].strip()
    dotted = _DOTTED.fullmatch(left)
    if not dotted or len(left.partition(".")[0].split()) > 3:
        return _without_dot(left.split(), description, number, is_curve, colon < len(line))
    mnemonic, unit, value = (part.strip() for part in dotted.groups() if part is not None)
    mnemonic = mnemonic.lstrip(".").upper()
    if mnemonic in _NAMING or (not value and not is_curve and is_number(unit)):
        unit, value = "", f"{unit} {value}".strip()
    elif not unit and (words := value.split()) and known_unit(words[0]):
        # A blank may have come between the dot and the unit.
        is_unit = is_curve or (len(words) == 2 and is_number(words[1]))
        unit, value = (words[0], " ".join(words[1:])) if is_unit else (unit, value)
    unit = re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", unit.rstrip("."))
    return Item(mnemonic, unit, value, description, number)


def _without_dot(
    words: list[str], description: str, number: int, is_curve: bool, has_colon: bool
) -> Item | None:
    if not words:
        return None
    if is_curve:
        rest = description or " ".join(words[2:])
        return Item(words[0].upper(), "".join(words[1:2]), "", rest, number)
    if not has_colon:
        return None
    if len(words) > 1 and words[0].isupper() and len(words[0]) < 6:
        return Item(words[0], "", " ".join(words[1:]), description, number)
    return Item(" ".join(words).upper(), "", description, "", number)


def _has_values_last(items: Sequence[Item], version: float) -> bool:
    """LAS 1.2 puts a label before the colon and the value after it. VERS may be untrue."""
    votes = 0
    for item in (item for item in items if item.mnemonic in _LABELS):
        label = re.compile(_LABELS[item.mnemonic], re.IGNORECASE)
        votes += bool(label.fullmatch(item.value)) - bool(label.fullmatch(item.description))
    return votes > 0 or (votes == 0 and version < 2)


def _swapped(item: Item) -> Item:
    is_value = is_number(item.value) and not is_number(item.description)
    is_label = re.fullmatch(_LABELS.get(item.mnemonic, ".*"), item.value, re.IGNORECASE)
    if item.mnemonic in _INDEX_ITEMS or is_value or not (item.description or is_label):
        return item
    return item._replace(value=item.description, description=item.value)
