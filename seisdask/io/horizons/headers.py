"""What the titles and comments of a horizon file say: its name, its domain and its units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from seisdask.core.units import known_unit

_IS = r"[_\s]*(?:->|:|=|_is:)\s*"
_NAME = re.compile(rf"\W*(?:horizon|surface)[_ ]?name{_IS}(.*\S)", re.IGNORECASE)
_DOMAIN = re.compile(rf"\b(?:\w*domain|z[_ ]?type){_IS}(depth|tvd|time|twt)", re.IGNORECASE)
_Z_UNIT = re.compile(
    rf"(?:(?:\b|_)z[_ ]?units?|vertical units?|unit in (?:depth|time|z)){_IS}(\w+)"
    r"|^PROFILE .*\s(\w+)\s*$",
    re.IGNORECASE,
)
_XY_UNIT = re.compile(
    rf"(?:xy[_ ]?units?|unit in x and y direction|(?:coordinate|horizontal|crs) units?|project_unit"
    rf"|^\W*units){_IS}([\w.]+(?: (?:survey )?f[eo]{{2}}t)?)|^PROFILE .*\s(\w+)\s+\w+\s*$",
    re.IGNORECASE,
)
_DEPTH_WORD = re.compile(r"(?<![a-z])(depths?|tvd(ss)?|sub-?sea)(?![a-z])", re.IGNORECASE)
_TIME_WORD = re.compile(r"(?<![a-z])(time(?! *:)|twt|owt|m?sec|ms)(?![a-z])", re.IGNORECASE)


class Statement(NamedTuple):
    """What a file says of its horizon.

    ``in_feet`` is about x and y. ``depth_line`` is the line which says that the values are depths.
    ``depth_hint`` is the place of a mere mention of depth, in a file where nothing mentions time.
    """

    name: str | None
    time_unit: str | None
    in_feet: bool
    depth_line: int | None
    depth_hint: str | None


def statement_of(remarks: Sequence[tuple[int, str]], file_name: str) -> Statement:
    def said(pattern: re.Pattern[str]) -> list[tuple[int, str]]:
        matches = ((number, pattern.search(line[:400])) for number, line in remarks)
        return [(number, found[found.lastindex or 0]) for number, found in matches if found]

    units = [(number, known_unit(word)) for number, word in said(_Z_UNIT)]
    domains = [(number, word.lower() in ("depth", "tvd")) for number, word in said(_DOMAIN)]
    time_unit = next((unit for _, unit in units if unit in ("s", "ms")), None)
    if not domains and not time_unit:
        domains = [(number, True) for number, unit in units if unit in ("m", "ft")]
    mentions = {f"line {number}": line for number, line in remarks} | {"its name": file_name}
    hints = [place for place, text in mentions.items() if _DEPTH_WORD.search(text)]
    is_silent = not (domains or time_unit or any(map(_TIME_WORD.search, mentions.values())))
    lateral = next((word for _, word in said(_XY_UNIT)), "")
    return Statement(
        next((word.strip("'\"") for _, word in said(_NAME)), None),
        time_unit,
        known_unit(lateral) == "ft" or bool(re.search("feet|foot", lateral, re.IGNORECASE)),
        domains[0][0] if domains and domains[0][1] else None,
        hints[0] if hints and is_silent else None,
    )
