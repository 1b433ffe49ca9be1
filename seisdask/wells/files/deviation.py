"""Reads a deviation survey as a well's path, from angles by minimum curvature or from positions."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from seisdask.core.arrays import Floats
from seisdask.core.units import LENGTHS, known_unit
from seisdask.errors import FormatError
from seisdask.io.findings import listed_lines
from seisdask.io.table.in_memory import Decimal, SmallTable
from seisdask.wells.files.context import WellContext, WellPath
from seisdask.wells.files.depths import depth_columns
from seisdask.wells.files.headers import Stated, Statement
from seisdask.wells.files.reports import report_table
from seisdask.wells.files.vertical_depths import downwards, vertical_depths

_INCLINATION = (
    "inc(l.*|deg|angle)?|.*inclination.*",
    "dev(i|iation.*|deg)?|(hole|drift)?angle|drift|(bore)?holedeviation|zenith.*|зенит.*|угол|井斜.*",
    "dip",
)
_AZIMUTH = (
    "az.*(gn|grid).*|grid.*az.*",
    "az.*|.*azimuth.*|hazi|dazi",
    "(hole|drift)?dir(ection)?|bearing|азимут.*|方位.*",
)
_EAST = ("dx|(\\w*offset)?(ew|eastwest|e)(offset)?|(x|east(ing)?)offset|(delta|offset)x|departure",
         "x|east(ing)?|(map|utm|grid)(x|e|east(ing)?)|x(coord.*|utm)")  # fmt: skip
_NORTH = ("dy|(\\w*offset)?(ns|northsouth|n)(offset)?|(y|north(ing)?)offset|(delta|offset)y",
          "y|north(ing)?|(map|utm|grid)(y|n|north(ing)?)|y(coord.*|utm)")  # fmt: skip
_BEARING = re.compile(r"\b([NS]) ?(\d+\.?\d*) ?([EW])\b")
_STEP = 2.0  # The path has a point every this many metres along the hole.
_LONGEST = 50_000.0  # No well is longer than this, in m.


def parse_survey(source: str, lines: Sequence[str], decimal: Decimal | None) -> SmallTable:
    """Reports may give a bearing as N45E, and an offset as 12.5 S."""

    def azimuth(found: re.Match[str]) -> str:
        angle = float(found[2]) * (1 if found[1] + found[3] in ("NE", "SW") else -1)
        return f"{(angle + 180 * (found[1] == 'S')) % 360:.6f}"

    def signed(line: str) -> str:
        line = re.sub(r"(?<![\w.])(\d+\.\d*) ?[SW]\b", r"-\1", _BEARING.sub(azimuth, line))
        return re.sub(r"(?<![\w.])(\d+\.\d*) ?[NE](?![\w+-])", r"\1", line)

    rows = [signed(line) if line.lstrip()[:1].isdigit() else line for line in lines]
    return report_table(source, rows, decimal)


def is_survey(table: SmallTable) -> bool:
    references = {depth.reference for depth in depth_columns(table)}
    has_md = bool(references & {"md", None})
    return has_md and (table.find(*_INCLINATION) is not None or bool(references - {"md", None}))


def read_path(well: WellContext, table: SmallTable) -> None:
    table = _named(well, well.select(table))
    depths = depth_columns(table)
    along = next((depth for depth in depths if depth.reference in ("md", None)), None)
    places = [table.find(*patterns) for patterns in (_EAST, _NORTH)]
    if not is_survey(table) and (not depths or None in places):
        raise FormatError(
            f"{table.listed}: give measured depth with inclination and azimuth, or with vertical "
            "depth and offsets, under such names."
        )
    main = (along or depths[0]).column

    def penalty(metres: Floats) -> float:
        """Rate depths by how far their end is from that of the logs. Both usually reach TD."""
        ratio = np.nanmax(np.abs(metres), initial=1) / max(well.span[1], 1)
        return float(abs(np.log(ratio)) / (0.8 if ratio > 1 else 0.5))

    unit = well.length_unit(table, main, penalty)
    md = np.abs(well.metres(table, main, unit)) if along else _along_hole(well, table, main, unit)
    angles, tvd = _angles(well, table), vertical_depths(well, table, md, unit)
    needed = angles if angles is not None else tvd
    kept = np.isfinite(md + (np.atleast_2d(needed).sum(axis=0) if needed is not None else np.nan))
    _check_stations(well, table, md, kept)
    table, md = table.rows(kept), md[kept]
    if angles is None:
        fine = np.unique(np.r_[0, md])
        computed = np.array([fine, 0 * fine, 0 * fine])
    else:
        fine, computed = _minimum_curvature(md, angles[:, kept])
    tvd = None if tvd is None else tvd[kept]
    stations = np.array([np.interp(md, fine, row) for row in computed])
    offsets = _offsets(well, table, unit, md, None if angles is None else stations[1:])
    parts = ((slice(0, 1), tvd, "vertical depths"), (slice(1, 3), offsets, "offsets"))
    for rows, stated, what in parts:
        if stated is None:
            continue
        if angles is None or _agree(well, table, md, stations[rows], stated, what):
            computed[rows] += _corrections(fine, md, np.atleast_2d(stated) - stations[rows])
    has_bearings = offsets is not None or (angles is not None and table.find(*_AZIMUTH) is not None)
    well.path = WellPath(fine, *(computed if has_bearings else computed[:1]))
    _note_ends(well, table, md, angles[0, kept][0] if angles is not None and tvd is None else 0)


def _named(well: WellContext, table: SmallTable) -> SmallTable:
    """Without names the columns are MD, inclination and azimuth, or OpendTect's X, Y, Z and MD."""
    numeric = table.numeric
    if depth_columns(table) or table.find(*_INCLINATION) is not None or len(numeric) < 3:
        return table
    values = np.nan_to_num([table.numbers(index) for index in numeric[:4]])
    legs = np.linalg.norm(np.diff(values[:3]), axis=0).sum()
    if len(values) > 3 and abs(np.ptp(values[3]) - legs) < 0.02 * legs:
        names = ["X", "Y", "TVDSS", "MD"]
    elif len(numeric) == 3 and np.abs(values[:2]).min() > 5_000:
        names = ["X", "Y", "TVDSS"]
    elif np.ptp(values[0]) > 0 and np.abs(values[1:3]).max() <= 360:
        names = ["MD", "inclination", "azimuth"]
        if values[1].max() > max(values[2].max(), 120):
            names = ["MD", "azimuth", "inclination"]
    else:
        return table
    well.findings.extend((table := table.unnamed()).findings)
    well.findings.add(
        f"{table.source} does not name its columns, so they are taken as {', '.join(names)}: "
        "if they are not, put a line of names above them.",
        doubtful=len(numeric) > len(names) or names[1] == "azimuth",
    )
    known = dict(zip(numeric, names, strict=False))
    return replace(table, names=[known.get(i, name) for i, name in enumerate(table.names)])


def _along_hole(well: WellContext, table: SmallTable, vertical: int, unit: str) -> Floats:
    """Sum measured depth as the length of straight legs between positions."""
    depths = downwards(well.metres(table, vertical, unit), table.lines.astype(float))
    reference = str(depth_columns(table)[0].reference)
    places = [well.metres(table, int(table.find(*names) or 0), unit) for names in (_EAST, _NORTH)]
    first = depths[0] + well.height_of(reference, table.source)
    well.findings.add(
        f"{table.source} has no measured depths, so they are summed along straight legs, and the "
        f"well is taken to be vertical for the {first:.0f} m above its first point.",
        doubtful=first > 100,
    )
    return first + np.r_[0, np.cumsum(np.linalg.norm(np.diff([depths, *places]), axis=0))]


def _angles(well: WellContext, table: SmallTable) -> Floats | None:
    """Return the inclination and the azimuth in radians, or None if there are no inclinations."""
    tilt, bearings = table.find(*_INCLINATION), table.find_all(*_AZIMUTH)
    if tilt is None:
        return None
    bearings.sort(key=lambda index: "grid" not in table.heading(index))
    if len(bearings) > 1:
        well.findings.add(f"{table.source}: of its azimuths, {table.names[bearings[0]]} is used.")
    found = np.zeros((2, len(table.lines)))
    for row, index in enumerate([tilt, *bearings[:1]]):
        in_radians = table.units[index].lower().startswith("rad")
        found[row] = table.numbers(index) * (1 if in_radians else np.pi / 180)
    if tilt == table.find("dip") and abs(np.nan_to_num(found[0, 0])) > np.pi / 4:
        found[0] = np.pi / 2 - np.abs(found[0])
        well.findings.add(f"{table.source}: its dips are taken to count from the horizontal.")
    found[1, (found[0] == 0) & np.isnan(found[1])] = 0  # A vertical hole has no bearing.
    if (wrong := (found[0] < 0) | (found[0] > np.pi)).any():
        raise FormatError(
            f"{table.source}, line {table.lines[wrong.argmax()]}: it is no deviation survey, since "
            f"{table.names[tilt]} is {table.numbers(tilt)[wrong.argmax()]:g}: give inclinations "
            "from 0 to 180 degrees."
        )
    return found


def _check_stations(
    well: WellContext, table: SmallTable, md: Floats, kept: NDArray[np.bool_]
) -> None:
    if not kept.any() or not 0 < md[kept].max() < _LONGEST:
        raise FormatError(
            f"{table.source} is no deviation survey: give stations with all their values."
        )
    if (backward := np.diff(md[kept]) < 0).any():
        raise FormatError(
            f"{table.source}, line {table.lines[kept][backward.argmax() + 1]}: measured depth runs "
            "backwards: keep one survey of one well, with rising depths."
        )
    if not kept.all():
        well.findings.add(
            f"{table.source}, {listed_lines(table.lines[~kept].tolist())}: a station lacks a "
            "value, and is left out."
        )


def _minimum_curvature(md: Floats, angles: Floats) -> tuple[Floats, Floats]:
    """Return finely spaced measured depths, and the vertical depth, east and north at each."""
    depths, (tilt, azimuth) = np.r_[0, md], np.c_[[0, angles[1, 0]], angles]
    heading = np.array(
        [np.cos(tilt), np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth)]
    )
    # Each leg is an arc, so the heading turns at a steady rate along it.
    fine = np.unique(np.r_[depths, np.arange(0, md[-1], _STEP), md[-1] + _STEP])
    middles = (fine[1:] + fine[:-1]) / 2
    leg = np.clip(np.searchsorted(depths, middles, "right") - 1, 0, len(depths) - 2)
    share = np.clip((middles - depths[leg]) / np.maximum(np.diff(depths)[leg], 1e-9), 0, 1)
    cosines = np.clip((heading[:, 1:] * heading[:, :-1]).sum(axis=0), -1, 1)
    turn = np.clip(np.arccos(cosines)[leg], 1e-9, np.pi - 1e-6)
    before, after = np.sin((1 - share) * turn), np.sin(share * turn)
    along = (before * heading[:, leg] + after * heading[:, leg + 1]) / np.sin(turn)
    return fine, np.c_[np.zeros(3), np.cumsum(np.diff(fine) * along, axis=1)]


def _offsets(
    well: WellContext, table: SmallTable, unit: str, md: Floats, computed: Floats | None
) -> Floats | None:
    """Return the table's own offsets east and north. Map coordinates also place the wellhead."""
    found, easts, norths = None, table.find_all(*_EAST), table.find_all(*_NORTH)
    if len(easts) > len(norths):  # Beside both offsets, departure is the distance from the head.
        easts = [index for index in easts if index != table.find("departure")]
    for east, north in zip(easts, norths, strict=False):
        if east not in table.numeric or north not in table.numeric:
            continue
        written = np.array([table.numbers(east), table.numbers(north)])
        # Columns that repeat the place of the wellhead say nothing of the path.
        has_moved = computed is not None and np.abs(computed).max() > 1
        if not np.isfinite(written).all() or (has_moved and not np.ptp(written, axis=1).any()):
            continue
        is_on_map = np.abs(written[:, 0]).max() > 1.5 * md[0] / LENGTHS[unit] + 100
        said = known_unit(table.unit(east)) or _said_map_unit(table)
        units = [said] if said in LENGTHS else [unit, "m", "ft"][: 1 if computed is None else 3]
        reach = 0 if computed is None else np.linalg.norm(computed[:, -1] - computed[:, 0])
        spread = np.linalg.norm(written[:, -1] - written[:, 0])
        best = min(units, key=lambda each: abs(spread * LENGTHS[each] - reach) * (reach > 5))
        metres = written * LENGTHS[best]
        if is_on_map:
            first = found[:, 0] if found is not None else 0 if computed is None else computed[:, 0]
            head = metres[:, 0] - first
            if md[0] > 0 and well.facts.keys() >= {"x", "y"}:
                stated = np.array([well.facts["x"], well.facts["y"]])
                head = stated if np.linalg.norm(metres[:, 0] - stated) < md[0] else head
            place = f"{table.names[east]} and {table.names[north]}"
            facts = {
                "x": Stated(float(head[0]), "m", place),
                "y": Stated(float(head[1]), "m", place),
            }
            well.take(table.source, Statement([], None, facts), unit)
            metres = metres - head[:, None]
        found = metres if found is None else found
    return found


def _said_map_unit(table: SmallTable) -> str | None:
    pattern = re.compile(r"(?:X and Y direction: *|DX DY .* IN )(\w+)", re.IGNORECASE)
    found = (pattern.search(line[:300]) for _, line in table.remarks)
    return next((known_unit(each[1]) for each in found if each), None)


def _agree(
    well: WellContext, table: SmallTable, md: Floats, computed: Floats, stated: Floats, what: str
) -> bool:
    """Tell whether stated positions agree with the angles, and note it if they do not.

    They may differ by a tie-in point, and by a turn from true to grid north.
    """
    stated = np.atleast_2d(stated)
    known = np.isfinite(stated).all(axis=0)
    if not known.any():
        return False
    reach = [
        np.linalg.norm(each[:, known] - each[:, known][:, :1], axis=0)
        for each in (computed, stated)
    ]
    errors = np.abs(reach[0] - reach[1])
    legs = np.diff(md[known], prepend=md[known][0])
    # Angles miss the turns between stations that are far apart.
    if (wrong := errors > 1 + np.cumsum(legs * np.where(legs > 150, 0.05, 0.01))).any():
        well.findings.add(
            f"{table.source}, line {table.lines[known][wrong.argmax()]}: its {what} differ from "
            f"those of its angles, which are used, by up to {errors.max():.1f} m: check their "
            "units.",
            doubtful=True,
        )
    return not wrong.any()


def _corrections(fine: Floats, md: Floats, residuals: Floats) -> Floats:
    """Return the shifts that make the path meet the table's own positions.

    Beyond those positions the path keeps its direction.
    """
    known = np.isfinite(residuals).all(axis=0)
    start = [0.0] * bool(md[known][0] > 0)
    return np.array(
        [np.interp(fine, np.r_[start, md[known]], np.r_[start, row[known]]) for row in residuals]
    )


def _note_ends(well: WellContext, table: SmallTable, md: Floats, first_tilt: float) -> None:
    if md[0] > 50 and first_tilt > np.radians(5):
        well.findings.add(
            f"{table.source}, line {table.lines[0]}: the survey begins at {md[0]:.0f} m and "
            f"{np.degrees(first_tilt):.1f} degrees, and a steady build from the surface is assumed "
            "above that: add the shallower stations, or a column of TVD.",
            doubtful=True,
        )
    if well.span[1] > md[-1] + 30:
        well.findings.add(
            f"{table.source} ends at {md[-1]:.0f} m and the logs at {well.span[1]:.0f} m, so the "
            "well is taken to run straight on.",
            doubtful=well.span[1] > 1.25 * md[-1],
        )
