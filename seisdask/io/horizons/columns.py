"""Tells which columns of a table of picks hold positions, times and names."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdask.errors import FormatError, ParameterError
from seisdask.io.table.in_memory import SmallTable, normalised_name
from seisdask.io.table.numbers import is_number

PLACES = {
    "inline": ("(inline|il|iline|inl|iln)(no|nr|number|3d)?",),
    "crossline": ("(crossline|xline|xl|crl|xln)(no|nr|number|3d)?",),
    "x": ("x|easting|east", "(cdp|cmp|utm|map|world)x|x(coord(inate)?|utm.*|easting)|utme"),
    "y": ("y|northing|north", "(cdp|cmp|utm|map|world)y|y(coord(inate)?|utm.*|northing)|utmn"),
    "cdp": ("(cdp|cmp)(no|nr|number)?",),
    "trace": ("trace(no|nr|number)?",),
}
_TIMES = (
    "twtt?(ms|s|picked|auto)?|twoway(travel)?time",
    "(time|t|owt|onewaytime|picktime)(ms|s)?",
    "z(ms|value|tvdss)?|depth.*|tvd(ss)?|elevation|value",
)
_LABELS = "(horizon|surface|event|formation|layer|marker|reflector)(name)?|name|label"
_NO_LABELS = (
    "(seismic)?line(name|id)?|survey.*|interpreter|author|remarks?|comments?|notes?|quality|status"
    "|source|date|flag|type|well.*"
)
# These headings name what is measured along a horizon, or count its points.
_ATTRIBUTES = re.compile(
    "amp(l|litude)?$|amplitude|^rms|correl|confid|quality|coheren|semblance|^dip|azimuth|curvature"
    "|freq|phase|envelope|veloc|thick|isochron|imped|poros|attrib|seed|order|weight|error|uncert"
    "|^(column|col|row|index|id|fid|no|n|i|j|segment|sp|shot(point)?|line|label|lat.*|lon.*)$"
)
# Line numbers stay below this, and map coordinates seldom do.
_LEAST_COORDINATE = 50_000


class Roles(NamedTuple):
    """The indices of the columns of positions, of times, and of the horizons' names.

    The key of a column of times is its horizon's name, or None if the column does not give it.
    """

    places: dict[str, int]
    times: dict[str | None, int]
    label: int | None


def roles_of(table: SmallTable, columns: Sequence[str] | None) -> Roles:
    if columns:
        roles = _as_told(table, columns)
    else:
        roles = _by_header(table)
        if not roles.places and (not table.is_named or table.find(*_TIMES) is None):
            roles = _by_values(table.unnamed())
    found = roles.places.keys()
    placed = {"inline", "crossline"} <= found or {"x", "y"} <= found or found & {"cdp", "trace"}
    if not (placed and roles.times):
        raise FormatError(
            f"{table.listed}, with no position or no time among them: say what each holds, "
            "as in `columns=('inline', 'crossline', 'time')`."
        )
    used = {*roles.places.values(), *roles.times.values(), roles.label}
    if not columns and (left := [name for i, name in enumerate(table.names) if i not in used]):
        table.findings.add(f"{table.source}: the columns {', '.join(left[:12])} are left out.")
    return roles


def _as_told(table: SmallTable, columns: Sequence[str]) -> Roles:
    if len(columns) > len(table.names):
        raise ParameterError(
            f"{table.source} has {len(table.names)} columns: name no more than that."
        )
    places = {role: i for i, role in enumerate(columns) if role in PLACES}
    others = {role: i for i, role in enumerate(columns) if role not in (*PLACES, "name", "skip")}
    label = columns.index("name") if "name" in columns else None
    return Roles(places, {None if role == "time" else role: i for role, i in others.items()}, label)


def _by_header(table: SmallTable) -> Roles:
    places = {role: i for role, names in PLACES.items() if (i := table.find(*names)) is not None}
    line = table.find("line(no|nr|number)?")
    if "trace" in places and "inline" not in places and line in table.numeric:
        places |= {"inline": int(line or 0), "crossline": places["trace"]}
    if (single := table.find(*_TIMES)) is not None:
        return Roles(places, {None: single}, _label(table, places))
    rest = [i for i in table.numeric if i not in places.values() and _has_values(table, i)]
    horizons = [i for i in rest if not _ATTRIBUTES.search(normalised_name(table.names[i]))]
    if horizons and (others := [table.names[i] for i in rest if i not in horizons]):
        table.findings.add(
            f"{table.source}: {', '.join(others[:6])} is taken for an attribute, and no horizon. "
            f"If it is one, pass `columns={_written(table, places, rest)}`.",
        )
    return Roles(places, {_bare(table.names[i]): i for i in horizons}, None)


def _bare(name: str) -> str:
    return re.sub(r"[_ ]*([(\[].*|_ms|_s)$", "", name) or name


def _written(table: SmallTable, places: dict[str, int], times: Sequence[int]) -> tuple[str, ...]:
    roles = {i: _bare(table.names[i]) for i in times} | {i: role for role, i in places.items()}
    return tuple(roles.get(i, "skip") for i in range(max(roles) + 1))


def _has_values(table: SmallTable, index: int) -> bool:
    return bool(np.isfinite(table.numbers(index)).any())


def _label(table: SmallTable, places: dict[str, int]) -> int | None:
    """A column of text names horizons if its heading says so, or if it is laid out as names are."""
    if (named := table.find(_LABELS)) is not None:
        return named
    for index in (i for i in table.texts if i not in table.find_all(_NO_LABELS)):
        cells = table.columns[index]
        # These are numbers with a typo among them.
        if any(is_number(str(cell)) for cell in cells[:50]):
            continue
        labels = set(cells.tolist())
        points = list(zip(*(table.columns[i].tolist() for i in places.values()), strict=True))
        tells_apart = len(set(zip(points, cells.tolist(), strict=False))) > len(set(points))
        in_runs = np.count_nonzero(cells[1:] != cells[:-1]) < len(labels) and "" not in labels
        if tells_apart or (in_runs and (len(labels) == 1 or not table.is_named)):
            if not tells_apart and len(labels) > 1:
                table.findings.add(
                    f"{table.source}: column {index + 1} is taken to name horizons, and not lines."
                )
            return index
    return None


def _by_values(table: SmallTable) -> Roles:
    """Line numbers are whole and small, and coordinates are not. The time follows them."""
    numeric = [i for i in table.numeric if _has_values(table, i)]
    values = {i: table.numbers(i) for i in numeric}
    large = [i for i in numeric[:-1] if np.nanmedian(np.abs(values[i])) >= _LEAST_COORDINATE]
    places: dict[str, int] = {}
    # A lone column before the coordinates counts shots or traces. So do two columns that are not
    # the line numbers of a grid.
    if len(large) > 1 and (at := numeric.index(large[0])) and numeric[at + 1] == large[1]:
        pair = [values[i] for i in numeric[max(at - 2, 0) : at]]
        coordinates = [values[i] for i in large[:2]]
        is_grid = len(pair) == 2 and _are_whole(pair) and _follow(pair, coordinates)
        numeric = numeric[at - 2 * is_grid :]
    while len(numeric) > 2:
        pair = [values[i] for i in numeric[:2]]
        are_lines = _are_whole(pair) and not np.nanmin(pair) < 0
        roles = ("inline", "crossline") if are_lines else ("x", "y")
        earlier = [values[i] for i in places.values()]
        if roles[0] in places or (places and not _follow(earlier, pair)):
            break
        places |= dict(zip(roles, numeric, strict=False))
        numeric = numeric[2:]
    counters = 0
    while len(numeric) > 1 and _counts(values[numeric[0]]) and not _counts(values[numeric[-1]]):
        numeric, counters = numeric[1:], counters + 1
    if places and numeric:
        told = _written(table, places, []) + ("skip",) * (numeric[0] - max(places.values()) - 1)
        table.findings.add(
            f"{table.source} does not name its columns, so they are read as "
            f"`columns={(*told, 'time')}`.",
            doubtful=counters > 0 or np.nanmedian(np.abs(values[numeric[0]])) > 20_000,
        )
    return Roles(places, {None: numeric[0]} if numeric else {}, _label(table, places))


def _are_whole(pair: Sequence[NDArray[Any]]) -> bool:
    known = np.array(pair)[np.isfinite(pair)]
    return bool((known == np.round(known)).all() and (np.abs(known) < _LEAST_COORDINATE).all())


def _counts(values: NDArray[Any]) -> bool:
    """Tell whether values rise in steady whole steps, as trace numbers do and times do not."""
    steps = np.diff(values)
    is_steady = len(steps) > 5 and steps[0] != 0 and np.mean(steps == steps[0]) > 0.9
    return bool(is_steady and _are_whole([values]))


def _follow(first: Sequence[NDArray[Any]], second: Sequence[NDArray[Any]]) -> bool:
    """Line numbers and coordinates are linear in each other, as a time and an attribute are not."""
    both = np.array([*first, *second], float).T
    both = both[np.isfinite(both).all(axis=1)]
    both -= both.sum(axis=0) / max(len(both), 1)
    left = both[:, 2:] - both[:, :2] @ np.linalg.lstsq(both[:, :2], both[:, 2:])[0]
    return bool(np.linalg.norm(left) <= 0.02 * np.linalg.norm(both[:, 2:]))
