"""Reads horizons as picks from files, and places them on every trace of a survey."""

from pathlib import Path
from typing import Literal

import xarray as xr

from seisdask.core.methods import method
from seisdask.core.schema import as_amplitude, lateral_dims
from seisdask.engine.execution import loaded
from seisdask.io.horizons.placing import placed
from seisdask.io.horizons.reading import as_picks, picks_in
from seisdask.io.table.in_memory import Decimal
from seisdask.wells.curves import LengthUnit
from seisdask.wells.gathers import stack_on_gathers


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
    Times become two-way ms, positive downwards, and null values become NaN.

    Parameters
    ----------
    source
        A file, a pattern or a list. A horizon that its file does not name takes the file's name.
    columns
        What each column holds, if neither a header nor the values tell: inline, crossline, x, y,
        cdp, trace, time, name or skip. Any other word is the name of a horizon in that column.
    time_unit
        The unit of the times. By default the file's, or else s if all times are under 15 and ms if
        not. It also overrules a file which says that it is in depth.
    coordinate_unit
        The unit of x and y, unless the file says feet. A survey's coordinates are in metres, even
        if its SEG-Y has feet.
    decimal
        The mark before a number's fraction, for a table in which 1,200 could be read either way.

    Returns
    -------
    xarray.Dataset
        Over ``pick``: the name of its ``horizon``, ``pick_time`` in ms, and its line numbers or
        its ``x`` and ``y`` in m. Give it to ``place_horizons``. The attribute ``assumed`` lists
        what the files left open.

    Examples
    --------
    >>> from pathlib import Path
    >>> import seisdask as sd
    >>> rows = ["inline,crossline,TWT (s)", "1,1,0.5", "1,2,0.625"]
    >>> _ = Path("Top.csv").write_text("\\n".join(rows))
    >>> picks = sd.wells.read_horizons("Top.csv")
    >>> picks["horizon"].values.tolist(), picks["pick_time"].values.tolist()
    (['Top', 'Top'], [500.0, 625.0])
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
    traces beyond the picks take the time of the nearest one.

    Parameters
    ----------
    ds
        A survey in time.
    horizons
        The result of read_horizons, or a plain table of picks from seisdask.open.
    names
        The horizons to place. By default all.
    crossing
        What to do where picks of a lower horizon lie above an upper one: raise an error, or let the
        two touch.

    Returns
    -------
    xarray.Dataset
        A variable per horizon in ms, from the top down, with ``x`` and ``y``. As CSV it is a table
        with a row per trace, which other programs import.

    Examples
    --------
    Two picks are interpolated to the five traces of a line.

    >>> from pathlib import Path
    >>> import seisdask as sd
    >>> rows = ["inline,crossline,Top (ms)", "1,1,300", "1,5,340"]
    >>> _ = Path("picks.csv").write_text("\\n".join(rows))
    >>> stack = sd.synthetic.stack(inlines=1, crosslines=5)
    >>> placed = sd.wells.place_horizons(stack, horizons=sd.wells.read_horizons("picks.csv"))
    >>> placed["Top"].values.tolist()
    [[300.0, 310.0, 320.0, 330.0, 340.0]]
    """
    ds = stack_on_gathers(as_amplitude(ds))
    surfaces = placed(ds, as_picks(horizons), names, crossing == "touch")
    positions = [n for n in ("x", "y") if n in ds and set(ds[n].dims) == set(surfaces.dims)]
    read, dims = loaded(ds[positions], "Reading positions"), lateral_dims(ds)
    return surfaces.assign({name: read[name].variable.transpose(*dims) for name in positions})
