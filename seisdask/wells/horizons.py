"""Horizons: as picks from files, and as a time for every trace of a survey."""

from pathlib import Path
from typing import Literal

import xarray as xr

from seisdask.core.methods import method
from seisdask.core.schema import as_amplitude, lateral_dims
from seisdask.engine.execution import loaded
from seisdask.io.horizons.placing import placed
from seisdask.io.horizons.reading import as_picks, picks_in
from seisdask.io.table.small import Decimal
from seisdask.wells.curves import LengthUnit
from seisdask.wells.gathers import stack_beside


@method("reduce")
def read_horizons(
    source: str | Path | list[str | Path],
    *,
    columns: tuple[str, ...] | None = None,
    time_unit: Literal["s", "ms"] | None = None,
    coordinate_unit: LengthUnit = "m",
    decimal: Decimal | None = None,
) -> xr.Dataset:
    """Read picks from tables and grids, as interpretation programs export them.

    The content decides the format. Points may be a table, or come from Petrel, OpendTect,
    OpenWorks, Charisma, EarthVision or IESX. Grids may be ZMAP+, IRAP, Surfer, CPS-3, ESRI or GXF.

    Parameters
    ----------
    source
        A file, a pattern or a list. A horizon that its file does not name takes the file's name.
    columns
        What each column holds, if neither a header nor the values tell: inline, crossline, x, y,
        cdp, trace, time, name or skip. Any other word is the name of a horizon in that column.
    time_unit
        By default the file's, or else s if all times are under 15 and ms if not. It also
        overrules a file which says that it is in depth.
    coordinate_unit
        Of x and y, unless the file says feet. A survey's are in metres, also if its SEG-Y has feet.
    decimal
        For a table in which 1,200 could be either: the mark before a number's fraction.

    Returns
    -------
    xarray.Dataset
        ``horizon``, ``pick_time`` in ms and the positions of each ``pick``. Give it to
        ``place_horizons``. The attribute ``assumed`` lists what the files left open.
    """
    return picks_in(source, columns, time_unit, coordinate_unit == "ft", decimal)


@method("reduce")
def place_horizons(
    ds: xr.Dataset,
    *,
    horizons: xr.Dataset,
    names: tuple[str, ...] | None = None,
    crossing: Literal["error", "touch"] = "error",
) -> xr.Dataset:
    """Give every trace of a survey a time on each horizon.

    Picks go to their trace by line numbers, or else by coordinates. Holes are filled linearly, and
    beyond the last pick its time holds.

    Parameters
    ----------
    ds
        A survey in time.
    horizons
        The result of read_horizons, or a table of picks that needs none of its options.
    names
        The horizons to place. By default all.
    crossing
        Where picks of a lower horizon lie above an upper one: refuse, or let it touch the upper.

    Returns
    -------
    xarray.Dataset
        A variable per horizon in ms, from the top down, with ``x`` and ``y``. As CSV it is a table
        with a row per trace, which other programs import.
    """
    ds = stack_beside(as_amplitude(ds))
    surfaces = placed(ds, as_picks(horizons), names, crossing == "touch")
    positions = [
        name for name in ("x", "y") if name in ds and set(ds[name].dims) == set(surfaces.dims)
    ]
    read = loaded(ds[positions], "Reading positions")
    return surfaces.assign(
        {name: read[name].variable.transpose(*lateral_dims(ds)) for name in positions}
    )
