"""Which columns of a table hold depths, what they are measured from, and in what unit."""

import re
from typing import Literal, NamedTuple

from seisdask.core.units import LENGTHS, known_unit
from seisdask.io.table.in_memory import SmallTable, alphanumeric, normalised_name
from seisdask.wells.files.headers import Remarks

Reference = Literal["md", "tvd", "tvdss", "tvdsd"]
WORDS: dict[str, str] = {
    "md": "measured depths",
    "tvd": "vertical depths below the kelly bushing",
    "tvdss": "vertical depths below sea level",
    "tvdsd": "vertical depths below the seismic datum",
    "tvdgl": "vertical depths below the ground or the sea floor",
}

_DEPTH = re.compile(
    r"^(top)?(md|mdepth|ahd|tvd|sstvd|vd$|dep(th?)?$|dept|tdep|ss$|subsea|z$|elev(ation)?$)"
    r"|depth|(md|tvd|tvdss)$|^(top|topt|pick|from|measured|profond.*|profund.*|t(eu|ie)fe|глуб.*|кровля|[测井斜垂顶]?深度?)$"
)
_NO_DEPTH = re.compile(
    "base|bot|btm|thick|err|unc|total|water|source|shot(?!depth)|gun|hydroph|delta|diff|interval"
    "|unit|type|(?<!below)(?<!from)datum|^(kb|gl|rt|df)|^mdt"
)
_FORECAST = re.compile("prog|plan|predict|expect|forecast", re.IGNORECASE)
_SEA = r"a?msl|sub-?sea|sea[ _-]?level|\bb?sl\b|\bss\b"
_REFERENCES = {
    "md": r"^(top\W*)?m\.?d|meas\W*depth|measured(?! (from|below|relative))|along.?hole|\bahd"
    r"|(\b|m|ft)md(\b|r?kb|rt)|[测斜]深",
    "tvdsd": r"tvd\W*(sd|btdd)|srd|seismic|(below|from) datum",
    "tvdss": rf"tvd[\W_]*ss|ss[\W_]*tvd|depth[\W_]*ss|\b(m|ft)ss\b|{_SEA}|^z\b|^z_|^elev",
    "tvdgl": r"(tvd|vertical|below|from).*([gm]l\b|ground|mud.?line|sea.?(bed|floor))|bsf\b",
    "tvd": r"tvd|^vd\b|vertical|true.?vert|垂深",
}
_RIG = re.compile(r"\b(r?kb|k\.b|rt|df|kelly|rotary|drill ?floor|well datum)\b", re.IGNORECASE)
_BELOW = r"(?:below|from|relative to|referenced? ?(?:to|at)?|datum)[ :=]+(?:the )?(?:mean )?"
_LENGTH = r"(m|met(?:er|re)s?|ft|feet)"
_SAID_REFERENCES = {
    "tvdsd": rf"\btvdsd\b|\b(depths?|tvd)\b.*{_BELOW}(srd|seismic)",
    "tvdss": rf"\b(tvd[ _]?ss|sstvd)\b|\b(depths?|tvd)\b.*({_BELOW}(msl|sea)|sub-?sea)"
    rf"|sub-?sea depth|(?<![\d.] )(?<![\d.])\b{_LENGTH} (below (mean )?(msl|sea)|sub-?sea|ss\b)",
    "tvd": r"\btvd\b|vertical depth",
    "md": r"\bmd\b|measured depth|along.?hole",
}
# These patterns are in order from the most telling to the least.
_SAID_UNITS = (
    rf"\b(?:unit in depth|(?:depth|md|z|length)[ _-]units?)\W+{_LENGTH}\b",
    rf"\b(?:depths?|md|tvd\w*)\b[^:=]*?\bin {_LENGTH}\b",
    rf"\b(?:depths?|md|tvd\w*)\b[^:=(\d]*[(\[]{_LENGTH}\b[^:=\d]*$",
    rf"^units?\W+{_LENGTH}\b",
    rf"^(?!.*\b(?:x|y|dx|coord\w*|offsets?)\b).*(?:\bin |[(\[]|, ){_LENGTH}\b(?!/)[^:=\d]*$",
)


class Depth(NamedTuple):
    column: int
    reference: str | None  # It is None if nothing in the file says.
    said_in: str | None = None  # This is the place of the remark that gave the reference.


def reference_of(name: str, unit: str, description: str) -> str | None:
    """A description may say what a TVD is measured from, but cannot overrule a name."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    found = [
        next((key for key, words in _REFERENCES.items() if re.search(words, text.lower())), None)
        for text in (f"{name} {unit}".replace("_", " "), description)
    ]
    from_rig = _RIG.search(description) and found[1] in ("tvdss", "tvdsd")
    if found[0] == "tvd" and found[1] not in (None, "md") and not from_rig:
        return found[1]
    return found[0] or (None if from_rig else found[1])


def is_depth(name: str, unit: str, description: str = "") -> bool:
    if known_unit(unit) not in (None, *LENGTHS):
        return False
    words = normalised_name(name)
    # A depth may have an odd unit, but SS in counts and GR_TVD in API are logs.
    if unit and not known_unit(unit) and not re.match("md|tvd|dept|measured", words):
        return False
    if not _DEPTH.search(words) or re.fullmatch(r"column\d+", words):
        words = normalised_name(description)
    return bool(_DEPTH.search(words) and not _NO_DEPTH.search(words))


def depth_columns(table: SmallTable) -> list[Depth]:
    """List the columns of depth: measured ones, then those that do not say, then vertical ones."""
    found = [
        described(table, index)
        for index, name in enumerate(table.names)
        if is_depth(name, table.unit(index), table.descriptions[index])
        and (index in table.numeric or _is_damaged(table, index))
    ]
    found = [d for d in found if d.column in table.texts or _has_values(table, d.column)]
    if len(found) > 1:  # Beside others, a plain Depth is the one along the hole.
        found = [
            d._replace(reference=None, said_in=None) if _is_bare(table, d) else d for d in found
        ]
    order = ["md", None, "tvdss", "tvdsd", "tvd", "tvdgl"]
    found.sort(key=lambda depth: order.index(depth.reference))
    return sorted(found, key=lambda depth: bool(_FORECAST.search(table.names[depth.column])))


def _is_bare(table: SmallTable, depth: Depth) -> bool:
    return bool(depth.said_in) and "tvd" not in alphanumeric(table.names[depth.column])


def _is_damaged(table: SmallTable, index: int) -> bool:
    """A column of numbers with a typo in it must be reported, and not passed over."""
    cells = table.columns[index]
    return 2 * sum(str(cell).lstrip("+-")[:1].isdigit() for cell in cells) > len(cells)


def _has_values(table: SmallTable, index: int) -> bool:
    values = table.numbers(index)
    return bool((values == values).any())


def described(table: SmallTable, index: int) -> Depth:
    own = reference_of(table.names[index], table.units[index], table.descriptions[index])
    if own not in (None, "tvd") or (own and _RIG.search(table.names[index].replace("_", " "))):
        return Depth(index, own)
    said, place = said_reference(table.remarks)
    if said is None or (own and said in ("md", "tvd")):
        return Depth(index, own)
    return Depth(index, said, place)


def said_reference(remarks: Remarks) -> tuple[str | None, str | None]:
    """Return what titles and comments say that depths are, if they all agree, and where."""
    found: dict[str, str] = {}
    for number, line in remarks:
        for clause in re.split(r"[;.] |, (?=times?\b|[to]wt)", line[:300].lower()):
            said = [key for key, words in _SAID_REFERENCES.items() if re.search(words, clause)]
            said = [key for key in said if key in ("md", "tvd") or not _RIG.search(clause)]
            if said and not re.search(r"total|\btd\b|water", clause):
                found.setdefault(said[0] if "md" not in said[1:] else "both", f"line {number}")
    if found.keys() & {"tvdss", "tvdsd"}:
        found.pop("tvd", None)
    only = next(iter(found)) if len(found) == 1 and "both" not in found else None
    return only, found.get(only or "")


def said_unit(remarks: Remarks) -> str | None:
    for pattern in _SAID_UNITS:
        found = (re.search(pattern, line[:300], re.IGNORECASE) for _, line in remarks)
        if units := {known_unit(each[1]) for each in found if each}:
            return units.pop() if len(units) == 1 else None
    return None
