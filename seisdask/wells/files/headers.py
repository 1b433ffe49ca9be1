"""What a file says of its well, in a LAS header or in titles and comments."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from seisdask.core.units import LENGTHS, known_unit
from seisdask.io.las.values import USUAL_NULLS, as_number
from seisdask.wells.files.well_names import is_set

# This maps a mnemonic to its value, unit and description.
Header = Mapping[str, tuple[str, str, str]]
Remarks = Sequence[tuple[int, str]]

_IDENTIFIERS = ("UWI", "API", "APIN", "UWID")
_HEIGHTS = {
    "KB": "EKB KB KBE KBEL KBELEV ELKB KB_ELEV KB_ELEVATION ELEV_KB RKB",
    "DF": "EDF DF DFE ELDF",
    "RT": "ERT RT RTE",
    "GL": "EGL GL GLE ELGL GL_ELEV GLELEV ELEV_GL GRND",
}
_ABBREVIATIONS = {
    "KB": "r?kb|kelly.*",
    "DF": "df|d[er].*floor",
    "RT": "rt|rotary.*",
    "GL": "gl|ground.*",
}
_POSITIONS = {
    "x": "XWELL XCOORD X EAST EASTING XLOC X_LOC SURFX UTMX",
    "y": "YWELL YCOORD Y NORTH NORTHING YLOC Y_LOC SURFY UTMY",
}
_NUMBER = r"([+-]?\d+(?:[ ,]\d{3}(?![\d]))*(?:[.,]\d+)?)"
_UNIT = r"(m|met(?:er|re)s?|(?:us)?ft|f(?=\s*$)|feet|')"
_MEASURE = re.compile(
    rf"{_NUMBER}\s*{_UNIT}?(?:\s*(?:K\.?B|G\.?L|D\.?F|A?MSL|ASL)\.?)?", re.IGNORECASE
)
_ELEVATION = r"(?:[ _](?:elev\w*\.?|height))?"
_KEYS = {
    "kelly_bushing": (
        r"(?:tvd|md) reference\W[^@]{0,60}@|datum name\W[^(]{0,60}|"
        r"(?:r?kb|rt|df) ?(?:-|to|above) ?msl|well datum|(?:elev\w*\.?(?: of)?[ _]|datum )?"
        rf"(?:kelly bushing|r?k\.?b\.?|rotary table|drill ?floor){_ELEVATION}"
        r"|(?:elev\w*\.?|datum)[ _](?:rt|df)|(?:rt|df)[ _]elev\w*|tvd reference(?: elevation)?"
    ),
    "ground_level": rf"(?<!above )(?:ground(?: level)?|gl|sea ?(?:bed|floor)){_ELEVATION}",
    "rig": r"(?:r?kb|kelly bushing|rt|df)(?: height)? above (?:ground(?: level)?|gl)",
    "water": "water depth",
    "datum": rf"(?:srd|seismic(?: reference)? datum){_ELEVATION}",
    "x": r"(?:well ?head |surface )?(?:x(?:[- _]?coord\w*)?|easting)",
    "y": r"(?:well ?head |surface )?(?:y(?:[- _]?coord\w*)?|northing)",
}
# A bare x or y needs a sign after it to be told from prose.
_BETWEEN = {True: r"\s*[:=,;\t][\s:=,;]*", False: r"[\s:=,;(]+"}
_SAYS = {
    key: re.compile(
        rf"(?<![\w/-])(?:{words})\s*(?:[(\[]([^)\]]*)[)\]])?{_BETWEEN[key in _POSITIONS]}"
        rf"{_NUMBER}[ ,;\t]*\(?(?:{_UNIT}(?![a-z]))?( below| bm?sl)?",
        re.IGNORECASE,
    )
    for key, words in _KEYS.items()
}
_WELL = re.compile(
    r"(?:^|\s\s|\t)well(?:[ _]?name)?\s*[:=][\s,;]*([^\t,;]+?)\s*(?:\s\s|[\t,;]|$)",
    re.IGNORECASE,
)
_BORE = re.compile(_WELL.pattern.replace("well", "wellbore"), re.IGNORECASE)
_OF_KB = re.compile(r"^(elev\w*\W+(of )?)?(kelly bushing|kb)( elev\w*)?$", re.IGNORECASE)
_ELSEWHERE = re.compile(r"false|bottom|target|\borigin\b|delta|shift", re.IGNORECASE)
_LONGEST_LINE = 300


class Stated(NamedTuple):
    value: float
    unit: str | None
    said_as: str


class Statement(NamedTuple):
    names: list[str]
    uwi: str | None
    facts: dict[str, Stated]  # Its keys are kelly_bushing, ground_level, datum, x and y.


def statement_of(header: Header, remarks: Remarks, unit: str) -> Statement:
    """``unit`` is that of the file's depths, which heights without one share."""
    facts: dict[str, Stated] = {}
    location = ("LOC", header.get("LOC", ("",))[0])
    for place, line in [location, *((f"line {n}", text) for n, text in remarks)]:
        for key, fact in _in_words(line[:_LONGEST_LINE], place):
            facts.setdefault(key, fact)
    facts |= _in_header(header, unit)
    rig, water = facts.pop("rig", None), facts.pop("water", None)
    if water and "ground_level" not in facts:
        facts["ground_level"] = water._replace(value=-abs(water.value))
    if rig and "ground_level" in facts:
        facts.setdefault("kelly_bushing", _sum(facts["ground_level"], rig, unit))
    numbers = [header[key][0] for key in _IDENTIFIERS if key in header and is_set(header[key][0])]
    names = [header["WELL"][0]] if "WELL" in header else [name for _, name in wells_named(remarks)]
    bores = [found[1] for _, line in remarks if (found := _BORE.search(line[:_LONGEST_LINE]))]
    names = names[:1] + bores[:1] * (not header)
    return Statement([*filter(is_set, names), *numbers], next(iter(numbers), None), facts)


def wells_named(remarks: Remarks) -> list[tuple[int, str]]:
    found = ((number, _WELL.search(line[:_LONGEST_LINE])) for number, line in remarks)
    return [(number, said[1].strip("\"'")) for number, said in found if said and is_set(said[1])]


def _number(text: str) -> float | None:
    """In a height or a coordinate, a comma before three digits parts thousands."""
    if len(text) < 12 or "." in text:
        text = re.sub(r"(?<=\d)[ ,](?=\d{3}(?!\d))", "", text)
    value = as_number(text)
    return None if value in USUAL_NULLS or value is None or abs(value) > 1e9 else value


def _in_words(line: str, place: str) -> Iterator[tuple[str, Stated]]:
    for key, pattern in _SAYS.items() if not _ELSEWHERE.search(line) else ():
        if (found := pattern.search(line)) and (value := _number(found[2])):
            unit = known_unit(found[3] or found[1] or "")
            value = -abs(value) if found[4] else value
            yield key, Stated(value, unit if unit in LENGTHS else None, place)


def _item(header: Header, mnemonics: str) -> Stated | None:
    """Return the first of these items that holds a length. Programs write 0 for an unknown one."""
    for mnemonic in (name for name in mnemonics.split() if name in header):
        text, unit, description = header[mnemonic]
        found = _MEASURE.fullmatch(text.strip())
        value = _number(found[1]) if found else as_number(text)
        unit = known_unit((found[2] if found else "") or unit) or unit
        is_other = re.search("resist|temp|dens", description, re.IGNORECASE)
        if value and value not in USUAL_NULLS and (not unit or unit in LENGTHS) and not is_other:
            return Stated(value, unit or None, mnemonic)
    return None


def _level(header: Header, mnemonics: str) -> str | None:
    """Return the level that an item names, as K.B. or GROUND LEVEL do."""
    for words in (header[name][0] for name in mnemonics.split() if name in header):
        plain = re.sub(r"[\W_]", "", words).lower()
        if re.fullmatch("a?msl|(mean)?sea(level)?|sl|lat", plain):
            return "MSL"
        if level := next((k for k, p in _ABBREVIATIONS.items() if re.fullmatch(p, plain)), None):
            return level
    return None


def _sum(base: Stated, above: Stated, unit: str) -> Stated:
    metres = sum(each.value * LENGTHS[each.unit or unit] for each in (above, base))
    return Stated(metres, "m", f"{base.said_as} and {above.said_as}")


def _in_header(header: Header, unit: str) -> dict[str, Stated]:
    heights = {level: _item(header, mnemonics) for level, mnemonics in _HEIGHTS.items()}
    measured_from = _level(header, "LMF LGMEA DREF MEASUREMENT_REF DMF")
    permanent = _level(header, "PDAT PD")
    base = _item(header, "EPD EPDAT") or (heights["GL"] if permanent == "GL" else None)
    above = _item(header, "APD APDAT")
    if above and base:
        above = _sum(base, above, unit)
    elif permanent == "GL":
        above = None  # It is a height above the ground, whose own height is unknown.
    ground = heights["GL"] or (base if permanent == "GL" else None)
    is_of_rig = _level(header, "ELEV_TYPE ELEVTYPE") in ("KB", "DF", "RT")
    candidates = [
        _item(header, "EREF ELZ ELEV_MEAS_REF"),
        Stated(0, "m", "LMF") if _level(header, "LMF LGMEA") == "MSL" else None,
        ground if measured_from == "GL" else heights.get(measured_from or ""),
        *(heights[level] for level in ("KB", "DF", "RT")),
        _item(header, " ".join(key for key, item in header.items() if _OF_KB.search(item[2]))),
        _item(header, "ELEV") if is_of_rig else None,
        above,
        base if permanent == measured_from is not None else None,
    ]
    found = {key: _item(header, mnemonics) for key, mnemonics in _POSITIONS.items()}
    found |= {"kelly_bushing": next(filter(None, candidates), None), "ground_level": ground}
    found["water"] = _item(header, "WD WDEP WATD WATER_DEPTH")
    found["datum"] = _item(header, "SRD ESRD SRDE")
    return {key: fact for key, fact in found.items() if fact}
