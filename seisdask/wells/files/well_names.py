"""Matches the names and numbers under which different files know one well."""

import re
from collections.abc import Callable, Iterable, Sequence

# These are the headings of a column that says which well each row belongs to.
WELL_COLUMN = (
    "(common|short)?(well|wellbore|borehole|hole|bore|wlb|wlbwellbore)(name|id|identifier|no|number|label)?"
    "|uwi(api)?|api(no|number|num|1[024])?|bhid|site?id|uniquewellid.*|скв(ажина)?|井[名号]"
)
_UNSET = re.compile(r"|nan|none|unknown|undefined|n/?a|well ?name|0+|[-_.?]+", re.IGNORECASE)


def is_set(name: str) -> bool:
    return not _UNSET.fullmatch(name.strip())


def as_names(cells: Iterable[object]) -> list[str]:
    """A number that stands for a well may have been read as a float."""
    return [str(cell).removesuffix(".0") for cell in cells]


def _parts(name: str) -> list[str]:
    return [part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", name.casefold())]


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def _same_api(first: str, second: str) -> bool:
    """An API number of 10 digits may be padded to 12 or 14 with zeros, and lose a leading one."""
    digits = [_squeezed(name) for name in (first, second)]
    if not all(each.isdecimal() and 9 <= len(each) <= 14 for each in digits):
        return False
    first, second = (each.zfill(len(each) + len(each) % 2).ljust(14, "0") for each in digits)
    return first == second


def _ends_alike(first: str, second: str) -> bool:
    """One file may put the field or the country in front: L-30 is PENOBSCOT L-30."""
    short, long = sorted((_parts(first), _parts(second)), key=len)
    extra = long[: len(long) - len(short)]
    return len(short) > 1 and long[-len(short) :] == short and all(map(str.isalpha, extra))


_TESTS: Sequence[Callable[[str, str], bool]] = (
    str.__eq__,
    lambda first, second: _parts(first) == _parts(second),
    lambda first, second: _squeezed(first) == _squeezed(second),
    _same_api,
    _ends_alike,
)


def matches(ours: Sequence[str], theirs: Sequence[str]) -> list[str]:
    """Return the names in ``theirs`` that match ours, by the strictest test that any passes."""
    for name in ours:
        for is_same in _TESTS:
            if found := [other for other in theirs if is_set(other) and is_same(name, other)]:
                return found
    return []
