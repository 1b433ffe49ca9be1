"""Learns a well's height and path from any table that has vertical depths beside measured ones."""

import numpy as np

from seisdask.core.arrays import Floats
from seisdask.io.table.in_memory import SmallTable
from seisdask.wells.files.context import WellContext, WellPath
from seisdask.wells.files.depths import depth_columns

_ROUNDING = 0.6  # Rounding may change a depth by this many metres.


def mostly_positive(values: Floats) -> Floats:
    """Change the sign of values of which most are negative."""
    return -values if np.count_nonzero(values < 0) > np.count_nonzero(values > 0) else values


def downwards(depths: Floats, rising: Floats) -> Floats:
    """Turn elevations into depths, by their trend as ``rising`` grows.

    Their signs cannot tell which they are, since a well on land may end above sea level.
    """
    known = np.isfinite(depths + rising)
    if not known.any():
        return depths
    order = np.argsort(rising[known], kind="stable")
    # The top of a well always goes down, whatever it does later.
    trend = np.diff(depths[known][order][[0, known.sum() // 2]])[0] or depths[known][0]
    return -depths if trend < 0 else depths


def vertical_depths(well: WellContext, table: SmallTable, md: Floats, unit: str) -> Floats | None:
    """Return each row's vertical depth below depth zero, or None if the table gives none.

    They may also give the height of depth zero.
    """
    columns: dict[str | None, Floats] = {}
    for depth in depth_columns(table):
        if depth.column in table.numeric and depth.reference in ("tvd", "tvdss", "tvdsd"):
            values = well.metres(table, depth.column, unit)
            # A column that never changes is the elevation of the wellhead, or was left unfilled.
            if len(np.unique(values[np.isfinite(values + md)])) > 1:
                columns.setdefault(depth.reference, downwards(values, md))
    below_zero, below_sea = columns.get("tvd"), columns.get("tvdss")
    if below_sea is None and below_zero is None and "tvdsd" in columns:
        below_sea = columns["tvdsd"] - well.facts.get("datum", 0)
    if below_sea is None and below_zero is not None and _starts_at_sea(well, md, below_zero):
        well.findings.add(
            f"{table.source}: its TVD falls short of its measured depth by the height of the kelly "
            "bushing, so it is taken to be below sea level."
        )
        below_zero, below_sea = None, below_zero
    if below_sea is None:
        return below_zero
    _learn_height(well, table.source, md, below_zero, below_sea)
    is_distinct = below_zero is not None and not np.allclose(below_zero, below_sea, equal_nan=True)
    return below_zero if is_distinct else below_sea + (well.zero or 0)


def _top(md: Floats, depths: Floats) -> list[int]:
    """Return the two shallowest rows that have both a measured and a vertical depth."""
    known = np.flatnonzero(np.isfinite(md + depths))
    return known[np.unique(md[known], return_index=True)[1]][:2].tolist()


def _starts_at_sea(well: WellContext, md: Floats, depths: Floats) -> bool:
    """Tell whether a TVD falls short of measured depth by the height of the kelly bushing.

    A leaning well may have lost just that much by chance, so this needs a shallow or vertical top.
    """
    first, zero = _top(md, depths)[0], well.zero or 0
    is_short = zero > 3 and abs(md[first] - depths[first] - zero) < _ROUNDING / 2
    return is_short and (md[first] < 100 or _starts_vertical(md, depths))


def _starts_vertical(md: Floats, depths: Floats) -> bool:
    top = _top(md, depths)
    return len(top) > 1 and bool(np.ptp(md[top] - depths[top]) < 0.005 * np.ptp(md[top]))


def _learn_height(
    well: WellContext, source: str, md: Floats, below_zero: Floats | None, below_sea: Floats
) -> None:
    top = _top(md, below_sea)
    height = float(md[top[0]] - below_sea[top[0]])
    is_exact = md[top[0]] < 100
    if below_zero is not None and np.isfinite(below_zero - below_sea).any():
        difference = float(np.nanmedian(below_zero - below_sea))
        height, is_exact = (difference, True) if abs(difference) > 0.01 else (height, is_exact)
    if well.zero is None and (is_exact or _starts_vertical(md, below_sea)):
        well.facts["kelly_bushing"], well.sources["kelly_bushing"] = round(height, 3), source
        well.findings.add(
            f"No header gives the height of depth zero, and the depths in {source} put it "
            f"{height:.2f} m above sea level{', if the well is vertical there' * (not is_exact)}."
        )
    elif well.zero is None:
        well.implied_zero = height
    # Deviation can only add to the difference.
    elif "kelly_bushing" in well.sources and (
        well.zero - height > 1 or (is_exact and height - well.zero > 1)
    ):
        well.findings.add(
            f"The depths in {source} put depth zero {height:.2f} m above sea level, but "
            f"{well.sources['kelly_bushing']} has {well.zero:.2f} m, which is used: "
            f"else pass `kelly_bushing={height:.2f}`.",
            doubtful=True,
        )


def learn_path(well: WellContext, table: SmallTable, md: Floats, unit: str) -> None:
    """A table's vertical depths become the well's path, or are checked against the one it has."""
    tvd = vertical_depths(well, table, md, unit)
    if tvd is None:
        return
    known = np.flatnonzero(np.isfinite(md + tvd))
    md, first = np.unique(md[known], return_index=True)
    tvd, lines = tvd[known][first], table.lines[known][first]
    if well.path is not None:
        errors = np.abs(well.vertical(md) - tvd)
        if (wrong := errors > 2 + 0.002 * md).any():
            well.findings.add(
                f"{table.source}, line {lines[wrong.argmax()]}: its vertical depths differ from "
                f"those of the well's path, which is used, by up to {errors.max():.1f} m: check "
                "that the files are of one well and one datum.",
                doubtful=True,
            )
    elif (steep := np.abs(np.diff(tvd)) > 1.01 * np.diff(md) + 2 * _ROUNDING).any():
        well.findings.add(
            f"{table.source}, line {lines[steep.argmax() + 1]}: vertical depth changes by more "
            "than measured depth, so the vertical depths are not used: correct them.",
            doubtful=True,
        )
    elif len(md) > 1 and np.abs(md - tvd).max() > _ROUNDING:
        if md[0] > 0:
            md, tvd = np.r_[0, md], np.r_[0, tvd]
        well.path = WellPath(md, tvd)
        well.findings.add(
            f"The well's vertical depths are those of {table.source}, which has no bearings."
        )
